/* SPDX-License-Identifier: MIT */
/* A pthread_mutex_t that belongs to one process. A shared one has glibc's layout. */
#ifndef LIBACT_PTHREAD_MUTEX_H
#define LIBACT_PTHREAD_MUTEX_H

#include "pthread/limit.h"
#include "sync/mutex.h"

/* Bits of the kind, with the values that glibc gives them. */
#define KIND_TYPE 0x03 /* PTHREAD_MUTEX_NORMAL and so on */
#define KIND_ROBUST 0x10
#define KIND_INHERIT 0x20
#define KIND_PROTECT 0x40
#define KIND_SHARED 0x80
#define KIND_PROTOCOLS (KIND_ROBUST | KIND_INHERIT | KIND_PROTECT)
#define KIND_LISTED (KIND_ROBUST | KIND_PROTECT)
/* Counts as shared, so that glibc answers with EINVAL. */
#define KIND_DESTROYED (-1)

enum consistency {
	CONSISTENT,
	OWNER_DIED,
	NOT_RECOVERABLE,
};

/* All but @lock and @kind belong to the holder, and only some kinds use them. */
struct mutex {
	act_mutex_t lock;
	int kind;
	unsigned int depth;
	/* The holder's serial number. Unlike its descriptor, no later thread has the same. */
	unsigned int holder;
	uint8_t ceiling;
	uint8_t consistency;
	uint16_t cond_waiters; /* atomic; only so that destroying it can be refused */
	struct mutex *next_held; /* if KIND_LISTED */
} __attribute__((may_alias));

_Static_assert(sizeof(struct mutex) <= sizeof(pthread_mutex_t), "size");
_Static_assert(offsetof(struct mutex, kind) == offsetof(pthread_mutex_t, __data.__kind),
	       "where the static initialisers put the type");

static inline struct mutex *as_mutex(pthread_mutex_t *mutex)
{
	return (struct mutex *)mutex;
}

/* Does the type say what happens when the holder locks again, or another thread unlocks? */
static inline bool kind_is_checked(int kind)
{
	return (kind & KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE ||
	       (kind & KIND_TYPE) == PTHREAD_MUTEX_ERRORCHECK;
}

static inline bool holds(const struct mutex *mutex)
{
	return own.serial && READ_ONCE(mutex->holder) == own.serial;
}

/* mutex.c. A NULL @limit means not to wait at all. */
HIDDEN int mutex_acquire(pthread_mutex_t *mutex, const struct limit *limit);
HIDDEN int mutex_relinquish(pthread_mutex_t *mutex);
HIDDEN int mutex_take(struct mutex *mutex, const struct limit *limit);
HIDDEN void mutex_give(struct mutex *mutex);
HIDDEN act_t mutex_owner_thread(const struct mutex *mutex);

/* protocol.c: the first lock and last unlock of a mutex with KIND_PROTOCOLS. */
HIDDEN int protocol_lock(struct mutex *mutex, const struct limit *limit);
HIDDEN void protocol_unlock(struct mutex *mutex);
HIDDEN void unlist_mutex(const struct mutex *mutex);

/* priority.c */
HIDDEN int base_priority(void);
HIDDEN void set_ceiling(int ceiling);
HIDDEN void lend_priority(struct mutex *awaited);
HIDDEN void owner_changed(void);

#endif /* LIBACT_PTHREAD_MUTEX_H */
