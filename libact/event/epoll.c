// SPDX-License-Identifier: MIT
/* The epoll source, and the table of attached descriptors. */
#include <fcntl.h>
#include <pthread.h>
#include <sys/epoll.h>

#include "event/epoll.h"

#define BATCH 128
#define TROUBLE (EPOLLERR | EPOLLHUP)
#define INPUT_EVENTS (EPOLLIN | EPOLLRDHUP)

/* Two levels cover the most that fs.nr_open allows. Pages take memory only once used. */
#define CHUNK_BITS 16
#define CHUNK_SIZE (1U << CHUNK_BITS)
#define TABLE_BYTES ((1UL << (31 - CHUNK_BITS)) * sizeof(struct channel *))

static struct io {
	act_mutex_t start_lock;
	act_source_t source; /* once this is set, so are the next two */
	int epoll_fd;
	struct channel **table; /* grows under the source's lock */
} io;

static struct channel *channel_of(int fd)
{
	struct channel *chunk;

	if (unlikely(fd < 0 || !load_acquire(&io.source)))
		return NULL;

	chunk = load_acquire(&io.table[fd >> CHUNK_BITS]);
	return likely(chunk) ? &chunk[fd & (CHUNK_SIZE - 1)] : NULL;
}

static bool is_attached(struct channel *channel)
{
	return channel && (READ_ONCE(channel->users) & CHANNEL_ATTACHED);
}

struct channel *act__channel_get(int fd)
{
	struct channel *channel = channel_of(fd);
	unsigned int users;

	if (unlikely(!channel))
		return NULL;

	do {
		users = READ_ONCE(channel->users);
		if (unlikely(!(users & CHANNEL_ATTACHED)))
			return NULL;
	} while (unlikely(!cas(&channel->users, users, users + CHANNEL_USER)));
	return channel;
}

void act__channel_put(struct channel *channel)
{
	if (unlikely(!__atomic_sub_fetch(&channel->users, CHANNEL_USER, __ATOMIC_SEQ_CST)))
		act_sem_post(&channel->unused);
}

int act__channel_wait(struct channel *channel, enum direction direction, unsigned int seen,
		      uint64_t deadline)
{
	struct act_waitq *queue = &channel->waiters[direction];
	struct act_thread *self = current_thread(), *head;
	int err = 0;

	if (unlikely(READ_ONCE(self->node.priority) > READ_ONCE(io.source->config.priority))) {
		bool entered = enter(io.source);

		act__server_inherit(io.source);
		leave(io.source, entered);
	}

	mask();
	head = waitq_lock(queue);
	if (channel->edges[direction] == seen && is_attached(channel))
		err = waitq_wait(queue, head, self, WAIT_COND, deadline);
	else
		waitq_unlock(queue, head);
	unmask();

	if (unlikely(!is_attached(channel)))
		return ECANCELED;
	return err == ETIMEDOUT ? err : 0;
}

static void post_edge(struct channel *channel, enum direction direction)
{
	struct act_waitq *queue = &channel->waiters[direction];
	struct act_thread *head;

	mask();
	head = waitq_lock(queue);
	WRITE_ONCE(channel->edges[direction], channel->edges[direction] + 1);
	if (head)
		act__waitq_wake_all(queue, head);
	else
		waitq_unlock(queue, head);
	unmask();
}

static void dispatch(struct channel *channel, unsigned int events)
{
	struct act_io_request *request, *next;

	if (events & (INPUT_EVENTS | TROUBLE))
		post_edge(channel, INPUT);
	if (events & (EPOLLOUT | TROUBLE))
		post_edge(channel, OUTPUT);

	for (request = channel->requests; request; request = next) {
		unsigned int wanted = request->events | TROUBLE;

		next = request->next;
		if (wanted & EPOLLIN)
			wanted |= INPUT_EVENTS;
		if (events & wanted)
			act_request_complete(&request->request, (int)(events & wanted));
	}
}

static void block(act_source_t source)
{
	struct epoll_event events[BATCH];
	long count, i;

	act_mutex_unlock(&source->lock);
	count = raw_syscall(SYS_epoll_wait, io.epoll_fd, events, BATCH, -1);
	act_mutex_lock(&source->lock);

	if (count < 0 && count != -EINTR)
		act__die("the descriptor of the epoll source has been closed");
	for (i = 0; i < count; i++)
		/* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): the kernel filled it in. */
		dispatch(events[i].data.ptr, events[i].events);
}

static int control(int operation, int fd, struct channel *channel)
{
	struct epoll_event event = {
		.events = INPUT_EVENTS | EPOLLOUT | EPOLLET,
		.data.ptr = channel,
	};

	return (int)-raw_syscall(SYS_epoll_ctl, io.epoll_fd, operation, fd, &event);
}

static int add_request(act_source_t source, struct act_request *base)
{
	struct act_io_request *request = (struct act_io_request *)base;
	struct channel *channel = channel_of(request->fd);
	int err;

	(void)source;
	if (!request->events || (request->events & ~(EPOLLIN | EPOLLOUT)))
		return EINVAL;
	if (!is_attached(channel))
		return EBADF;

	/* The kernel looks at the descriptor again, and makes an edge if it is ready. */
	err = control(EPOLL_CTL_MOD, request->fd, channel);
	if (!err) {
		request->next = channel->requests;
		channel->requests = request;
	}
	return err;
}

static void remove_request(act_source_t source, struct act_request *base)
{
	struct act_io_request *request = (struct act_io_request *)base;
	struct act_io_request **link = &channel_of(request->fd)->requests;

	(void)source;
	while (*link != request)
		link = &(*link)->next;
	*link = request->next;
}

/* The epoll set is the parent's. */
static void in_child(void)
{
	if (io.source)
		raw_syscall(SYS_close, io.epoll_fd);
	io = (struct io){ 0 };
}

static int start(void)
{
	static const struct act_source_config config = {
		.block = block,
		.add = add_request,
		.remove = remove_request,
	};
	static bool watches_forks;
	act_source_t source;
	int err;

	watches_forks = watches_forks || !pthread_atfork(NULL, NULL, in_child);
	io.table = io.table ?: act__map(TABLE_BYTES);
	if (!watches_forks || !io.table)
		return EAGAIN;

	io.epoll_fd = (int)raw_syscall(SYS_epoll_create1, EPOLL_CLOEXEC);
	if (io.epoll_fd < 0)
		return io.epoll_fd == -ENOMEM ? EAGAIN : -io.epoll_fd;

	err = act__source_create(&source, &config, true);
	if (err)
		raw_syscall(SYS_close, io.epoll_fd);
	else
		store_release(&io.source, source);
	return err;
}

int act_io_source(act_source_t *source)
{
	int err = 0;

	if (!source)
		return EINVAL;

	if (!load_acquire(&io.source)) {
		act_mutex_lock(&io.start_lock);
		err = io.source ? 0 : start();
		act_mutex_unlock(&io.start_lock);
	}
	*source = load_acquire(&io.source);
	return err;
}

static int attach(int fd)
{
	struct channel **chunk = &io.table[fd >> CHUNK_BITS], *channel;
	int err;

	if (!*chunk)
		store_release(chunk, act__map(CHUNK_SIZE * sizeof(**chunk)));
	channel = channel_of(fd);
	if (!channel)
		return EAGAIN;

	/* The kernel has the say, in case the last file of this number was given to close(). */
	err = control(EPOLL_CTL_ADD, fd, channel);
	if (!err)
		__atomic_fetch_or(&channel->users, CHANNEL_ATTACHED, __ATOMIC_SEQ_CST);
	return err == ENOMEM || err == ENOSPC ? EAGAIN : err;
}

int act__channel_attach(int fd)
{
	act_source_t source;
	int err = act_io_source(&source);
	bool entered;

	if (err)
		return err;

	entered = enter(source);
	err = attach(fd);
	leave(source, entered);
	return err;
}

int act_io_attach(int fd)
{
	long flags = raw_syscall(SYS_fcntl, fd, F_GETFL);
	int err = flags < 0 ? (int)-flags : act__channel_attach(fd);

	if (!err && !(flags & O_NONBLOCK))
		raw_syscall(SYS_fcntl, fd, F_SETFL, flags | O_NONBLOCK);
	return err;
}

/* Returns the users from before, or 0 if it was not attached. */
static unsigned int bar(struct channel *channel)
{
	unsigned int users = __atomic_fetch_and(&channel->users, ~CHANNEL_ATTACHED,
						__ATOMIC_SEQ_CST);

	if (!(users & CHANNEL_ATTACHED))
		return 0;

	while (channel->requests)
		act_request_cancel(&channel->requests->request);
	return users;
}

int act_io_detach(int fd)
{
	struct channel *channel = channel_of(fd);
	unsigned int users;
	bool entered;

	if (!channel)
		return EBADF;

	entered = enter(io.source);
	users = bar(channel);
	leave(io.source, entered);
	if (!users)
		return EBADF;

	if (users != CHANNEL_ATTACHED) {
		post_edge(channel, INPUT);
		post_edge(channel, OUTPUT);
		act_sem_wait(&channel->unused);
	}
	return control(EPOLL_CTL_DEL, fd, channel);
}
