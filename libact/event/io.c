// SPDX-License-Identifier: MIT
/* System calls that wait in the epoll source. */
#include "event/epoll.h"

/* Make a system call on @fd until it has something other than EAGAIN to say. */
static ALWAYS_INLINE long retry(struct channel *channel, enum direction direction,
				uint64_t deadline, long nr, int fd, const void *a, size_t b, int c)
{
	for (;;) {
		unsigned int seen = load_acquire(&channel->edges[direction]);
		long result = raw_syscall(nr, fd, a, b, c);

		if (result == -EAGAIN)
			result = -act__channel_wait(channel, direction, seen, deadline) ?: -EINTR;
		if (result != -EINTR)
			return result;
	}
}

int act_io_read(int fd, void *buffer, size_t size, size_t *done, uint64_t deadline)
{
	struct channel *channel;
	long result;

	if (unlikely(!done))
		return EINVAL;

	*done = 0;
	channel = act__channel_get(fd);
	if (unlikely(!channel))
		return EBADF;

	result = retry(channel, INPUT, deadline, SYS_read, fd, buffer, size, 0);
	act__channel_put(channel);
	if (result < 0)
		return (int)-result;

	*done = (size_t)result;
	return 0;
}

int act_io_write(int fd, const void *buffer, size_t size, size_t *done, uint64_t deadline)
{
	struct channel *channel = act__channel_get(fd);
	long result = -EBADF;
	size_t total = 0;

	if (likely(channel)) {
		do {
			result = retry(channel, OUTPUT, deadline, SYS_write, fd,
				       (const char *)buffer + total, size - total, 0);
			total += result > 0 ? (size_t)result : 0;
		} while (result > 0 && total < size);
		act__channel_put(channel);
	}

	if (done)
		*done = total;
	if (result < 0)
		return (int)-result;
	return total < size ? EIO : 0;
}

int act_io_accept(int fd, int *connection, struct sockaddr *address, socklen_t *length,
		  uint64_t deadline)
{
	struct channel *channel;
	long result;
	int err;

	if (!connection)
		return EINVAL;

	channel = act__channel_get(fd);
	if (!channel)
		return EBADF;

	do
		result = retry(channel, INPUT, deadline, SYS_accept4, fd, address, (size_t)length,
			       SOCK_NONBLOCK | SOCK_CLOEXEC);
	while (result == -ECONNABORTED);
	act__channel_put(channel);
	if (result < 0)
		return (int)-result;

	err = act__channel_attach((int)result);
	if (err)
		raw_syscall(SYS_close, result);
	else
		*connection = (int)result;
	return err;
}

/* A local socket whose listener's queue is full has no edge to wait for, only time. */
static int wait_for_room(struct channel *channel, unsigned int seen, uint64_t deadline)
{
	uint64_t soon = act_now() + NSEC_PER_MSEC;
	int err = act__channel_wait(channel, OUTPUT, seen, soon < deadline ? soon : deadline);

	return err == ETIMEDOUT && soon < deadline ? 0 : err;
}

/* Calling connect() again tells how the first call has fared. */
static int connect_channel(struct channel *channel, int fd, const struct sockaddr *address,
			   socklen_t length, uint64_t deadline)
{
	bool begun = false;
	int err;

	do {
		unsigned int seen = load_acquire(&channel->edges[OUTPUT]);

		err = (int)-raw_syscall(SYS_connect, fd, address, length);
		if (err == EINPROGRESS || err == EALREADY)
			err = act__channel_wait(channel, OUTPUT, seen, deadline);
		else if (err == EAGAIN && address->sa_family == AF_UNIX)
			err = wait_for_room(channel, seen, deadline);
		else
			return err == EISCONN && begun ? 0 : err;
		begun = true;
	} while (!err);
	return err;
}

int act_io_connect(int fd, const struct sockaddr *address, socklen_t length, uint64_t deadline)
{
	struct channel *channel = act__channel_get(fd);
	int err;

	if (!channel)
		return EBADF;

	err = connect_channel(channel, fd, address, length, deadline);
	act__channel_put(channel);
	return err;
}

int act_io_close(int fd)
{
	return act_io_detach(fd) ?: (int)-raw_syscall(SYS_close, fd);
}
