/* SPDX-License-Identifier: MIT */
/*
 * Input and output through the built-in epoll source. A thread that waits here takes no
 * kernel task, unlike one that blocks in a plain read().
 *
 * The conventions are those of <act.h>. Besides the errors of its system call, a function gives
 * EBADF if @fd is not attached, ETIMEDOUT at @deadline, ECANCELED if @fd is closed or detached
 * meanwhile, and never EINTR or EAGAIN for lack of data. A forked child has nothing attached.
 */
#ifndef ACT_IO_H
#define ACT_IO_H

#include <act/event.h>
#include <sys/socket.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Watch @fd and make it non-blocking. EEXIST: attached. EPERM: a regular file. EAGAIN. */
int act_io_attach(int fd);

/* Stop watching, once no other thread is using @fd here. It stays non-blocking. */
int act_io_detach(int fd);

/* Detach and close. Do not give an attached descriptor to close(). */
int act_io_close(int fd);

/* Read at least a byte, or none at the end of the file. */
int act_io_read(int fd, void *buffer, size_t size, size_t *done, uint64_t deadline);

/* Write all of it. @done may be NULL, and is set after an error too. */
int act_io_write(int fd, const void *buffer, size_t size, size_t *done, uint64_t deadline);

/* The new socket is attached, and closed on exec. @address and @length may be NULL. */
int act_io_accept(int fd, int *connection, struct sockaddr *address, socklen_t *length,
		  uint64_t deadline);

int act_io_connect(int fd, const struct sockaddr *address, socklen_t length, uint64_t deadline);

/*
 * A request for the source below. It has an event if @fd is ready when it is submitted, and each
 * time that it becomes so. The result is a mask of EPOLLIN, EPOLLOUT, EPOLLERR, EPOLLHUP and
 * EPOLLRDHUP. Closing or detaching @fd cancels it.
 */
struct act_io_request {
	struct act_request request;
	int fd;
	unsigned int events; /* EPOLLIN, EPOLLOUT or both */
	struct act_io_request *next; /* private */
};

/* The source, which cannot be destroyed. EAGAIN, EMFILE, and the errors of act_init(). */
int act_io_source(act_source_t *source);

#ifdef __cplusplus
}
#endif

#endif /* ACT_IO_H */
