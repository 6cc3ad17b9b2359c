/* SPDX-License-Identifier: MIT */
/*
 * Attached descriptors. Each is in the epoll set once, edge-triggered, and the server counts its
 * edges. A thread reads the count, makes its system call, and after EAGAIN sleeps only if the
 * count is the same under the queue's lock. So it takes neither the source's lock nor an
 * epoll_ctl(), and loses no edge.
 */
#ifndef LIBACT_EVENT_EPOLL_H
#define LIBACT_EVENT_EPOLL_H

#include <act/io.h>

#include "event/source.h"

enum direction {
	INPUT,
	OUTPUT,
};

/* channel.users */
#define CHANNEL_ATTACHED 1U
#define CHANNEL_USER 2U

/* Never freed, so an event that is late is merely spurious. */
struct channel {
	unsigned int users; /* atomic */
	unsigned int edges[2]; /* written under the lock of @waiters */
	struct act_waitq waiters[2];
	act_sem_t unused; /* posted by the last user of a channel that is being detached */
	struct act_io_request *requests; /* under the source's lock */
};

/* Keep @fd from being closed until the put. NULL if it is not attached. */
HIDDEN struct channel *act__channel_get(int fd);
HIDDEN void act__channel_put(struct channel *channel);

/* Wait until the count of edges is not @seen. May return 0 early. ETIMEDOUT, ECANCELED. */
HIDDEN int act__channel_wait(struct channel *channel, enum direction direction, unsigned int seen,
			     uint64_t deadline);

/* act_io_attach() for a descriptor that is non-blocking already. */
HIDDEN int act__channel_attach(int fd);

#endif /* LIBACT_EVENT_EPOLL_H */
