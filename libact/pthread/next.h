/* SPDX-License-Identifier: MIT */
/* glibc's own definitions of what this library overrides. */
#ifndef LIBACT_PTHREAD_NEXT_H
#define LIBACT_PTHREAD_NEXT_H

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <time.h>

#include "base.h"

int __libc_start_main(int (*main)(int, char **, char **), int argc, char **argv, void (*init)(void),
		      void (*fini)(void), void (*rtld_fini)(void), void *stack_end);

/* clang-format off */
#define NEXT_FUNCTIONS(f) \
	f(__libc_start_main) \
	f(clock_getres) f(clock_gettime) f(clock_nanosleep) f(timer_create) \
	f(pthread_barrier_destroy) f(pthread_barrier_init) f(pthread_barrier_wait) \
	f(pthread_cond_broadcast) f(pthread_cond_clockwait) f(pthread_cond_destroy) \
	f(pthread_cond_init) f(pthread_cond_signal) f(pthread_cond_wait) \
	f(pthread_mutex_clocklock) f(pthread_mutex_consistent) f(pthread_mutex_destroy) \
	f(pthread_mutex_getprioceiling) f(pthread_mutex_init) f(pthread_mutex_lock) \
	f(pthread_mutex_setprioceiling) f(pthread_mutex_trylock) f(pthread_mutex_unlock) \
	f(pthread_rwlock_clockrdlock) f(pthread_rwlock_clockwrlock) \
	f(pthread_rwlock_rdlock) f(pthread_rwlock_tryrdlock) f(pthread_rwlock_trywrlock) \
	f(pthread_rwlock_unlock) f(pthread_rwlock_wrlock) \
	f(sem_clockwait) f(sem_getvalue) f(sem_init) f(sem_post) f(sem_trywait) f(sem_wait) \
	f(pthread_clockjoin_np) f(pthread_create) f(pthread_detach) \
	f(pthread_exit) f(pthread_kill) f(pthread_sigqueue) f(pthread_tryjoin_np) \
	f(pthread_getattr_np) f(pthread_getcpuclockid) \
	f(pthread_getname_np) \
	f(pthread_setattr_default_np) f(pthread_setname_np) \
	f(sched_getaffinity) f(sched_getcpu) f(sched_getparam) f(sched_getscheduler) \
	f(sched_setaffinity) f(sched_setparam) f(sched_setscheduler)
/* clang-format on */

#define NEXT_FIELD(name) __typeof__(name) *(name);

struct next_functions {
	NEXT_FUNCTIONS(NEXT_FIELD)
};

extern HIDDEN struct next_functions next_functions;

HIDDEN void find_next_functions(void);

/* The constructors of other libraries can call before this one's has run. */
#define NEXT(name)                                             \
	({                                                     \
		if (unlikely(!READ_ONCE(next_functions.name))) \
			find_next_functions();                 \
		next_functions.name;                           \
	})

#endif /* LIBACT_PTHREAD_NEXT_H */
