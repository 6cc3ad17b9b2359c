/* SPDX-License-Identifier: MIT */
/*
 * libact: user-level threads on scheduler activations.
 *
 * Threads run ordinary C. Each has its own errno and thread-local variables,
 * may be preempted anywhere, and may make any blocking call.
 *
 * Unless stated otherwise, a function
 *  - may be called from any thread, including those that libact did not make,
 *  - may switch to another thread,
 *  - returns 0 or an error number, and leaves errno alone.
 * An object whose bytes are all zero is ready for use, and belongs to one process.
 */
#ifndef ACT_H
#define ACT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Start-up */

enum act_backend {
	ACT_BACKEND_AUTO, /* activations where the kernel has them */
	ACT_BACKEND_KERNEL, /* activations or an error */
	ACT_BACKEND_STOCK, /* plain kernel threads */
};

#define ACT_QUANTUM_NONE UINT64_MAX

struct act_policy;

/* A field that is zero takes the environment variable, or else the default. */
struct act_config {
	unsigned int vps; /* ACT_VPS; the CPUs that the process may use */
	enum act_backend backend; /* ACT_BACKEND: auto, kernel or stock */
	uint64_t quantum_ns; /* ACT_QUANTUM, as in 500us, 2ms or none; 4 ms */
	const struct act_policy *policy; /* ACT_POLICY, by name; see <act/policy.h> */
	uint64_t reserved[5]; /* zero */
};

/*
 * Start the VPs, and make the caller a libact thread if it is the main thread.
 * Optional: the first act_create() does it with a NULL @config, and prints the
 * cause of a failure. A forked child starts afresh.
 *
 * EBUSY: already started. EINVAL: a bad value. ENOSYS: activations are required
 * and missing. ENOTSUP: unknown C library. EAGAIN: out of memory or tasks.
 */
int act_init(const struct act_config *config);

/* Make the checks of act_init(), with the same errors, but start no VP. */
int act_check_config(const struct act_config *config);

/* Why the latest start-up failed, in words. */
const char *act_init_error(void);

/* The back end that runs, and its number of VPs. Before start-up, AUTO and 0. */
enum act_backend act_backend(void);
unsigned int act_vp_count(void);

/* The VP that the caller was on just now, or -1 if it is not a libact thread. */
int act_vp(void);

/* EINVAL: shorter than the kernel allows, or not started. */
int act_set_quantum(uint64_t ns);

/* Time. A deadline is a CLOCK_MONOTONIC time in nanoseconds. */

#define ACT_FOREVER UINT64_MAX

uint64_t act_now(void);
int act_sleep(uint64_t ns);
int act_sleep_until(uint64_t deadline);

/* Threads */

typedef struct act_thread *act_t;

/* A ready thread runs before, and preempts, any of lower priority. */
#define ACT_PRIORITY_MIN (-16)
#define ACT_PRIORITY_MAX 99

#define ACT_STACK_MIN 16384
#define ACT_STACK_DEFAULT 262144
#define ACT_NAME_SIZE 32
#define ACT_ANY_VP (-1)

#define ACT_DETACHED 0x1 /* cannot be joined */
#define ACT_PINNED 0x2 /* runs only on the VP in the attributes */
#define ACT_NO_TIMESLICE 0x4 /* the quantum does not end its turn */
#define ACT_DAEMON 0x8 /* does not keep the process alive */
#define ACT_CHILD_FIRST 0x10 /* runs at once, and its creator next */
#define ACT_SURVIVE_OVERFLOW 0x20 /* a stack overflow ends only this thread */

/* The result of a thread that overflowed. Its locks stay locked, glibc's included. */
#define ACT_OVERFLOWED ((void *)-2)

struct act_attr {
	size_t stack_size; /* at least this much; 0 for ACT_STACK_DEFAULT */
	void *stack; /* lowest address of a stack of the caller's, or NULL */
	const char *name; /* copied, and cut to fit ACT_NAME_SIZE */
	int priority;
	unsigned int flags;
	unsigned int vp; /* with ACT_PINNED */
	unsigned int reserved[5]; /* zero */
	void *policy_data; /* becomes act_node.data */
};

/*
 * Run @fn(@arg) in a new thread. @thread and @attr may be NULL.
 * EINVAL: a bad attribute. EAGAIN: out of memory. Also the errors of act_init().
 */
int act_create(act_t *thread, const struct act_attr *attr, void *(*fn)(void *), void *arg);

/*
 * Wait for @thread to end, and release it. @result may be NULL.
 * EINVAL: detached, or being joined. EDEADLK: the joins would form a cycle.
 * ESRCH: already released. ETIMEDOUT.
 */
int act_join(act_t thread, void **result);
int act_join_until(act_t thread, void **result, uint64_t deadline);

/* Release @thread when it ends. EINVAL and ESRCH as for act_join(). */
int act_detach(act_t thread);

/*
 * End the caller, after the destructors of its keys and thread-local objects.
 * The stack is not unwound. When the last thread ends, the process exits with 0.
 */
void act_exit(void *result) __attribute__((noreturn));

/* Let the ready threads of at least the caller's priority run first. */
void act_yield(void);

/* Never switches. */
act_t act_self(void);

/* @thread must be valid. EINVAL: out of range, or a thread that libact does not schedule. */
int act_set_priority(act_t thread, int priority);
int act_priority(act_t thread);
int act_set_affinity(act_t thread, int vp); /* or ACT_ANY_VP */
int act_affinity(act_t thread);

void act_set_name(act_t thread, const char *name);
const char *act_name(act_t thread);

/*
 * The CPU time that @thread has used, in nanoseconds. Up to the first call for a thread it
 * is sampled once per quantum. After that it is exact, and that thread's switches are slower.
 */
uint64_t act_cpu_time(act_t thread);

/*
 * Tie the caller to one kernel task for the rest of its life, for the sake of state that the
 * kernel keeps per task: thread id, namespaces, nice value, robust futexes. The kernel
 * schedules it from then on, outside the VPs. EAGAIN: out of memory or tasks.
 */
int act_bind(void);

/*
 * Signals. libact overrides sigaction(), pthread_sigmask(), sigaltstack() and their kin, so
 * masks, pending signals and alternate stacks belong to threads. These two are
 * async-signal-safe. EINVAL: a bad signal. ESRCH: released. EAGAIN: too many are queued.
 */
int act_kill(act_t thread, int sig);
int act_sigqueue(act_t thread, int sig, void *value);

/*
 * Synchronisation. Waiters are served by priority, then in order of arrival.
 * The _until forms return ETIMEDOUT, and the try forms EBUSY. Fields are private.
 */

struct act_waitq {
	uintptr_t word;
};

typedef struct {
	uintptr_t owner;
	struct act_waitq waiters;
} act_mutex_t;

int act_mutex_lock(act_mutex_t *mutex); /* EDEADLK: the caller holds it */
int act_mutex_lock_until(act_mutex_t *mutex, uint64_t deadline);
int act_mutex_trylock(act_mutex_t *mutex);
int act_mutex_unlock(act_mutex_t *mutex); /* EPERM: the caller does not */

typedef struct {
	struct act_waitq waiters;
} act_cond_t;

/* May return 0 without a signal. EPERM: the caller does not hold @mutex. */
int act_cond_wait(act_cond_t *cond, act_mutex_t *mutex);
int act_cond_wait_until(act_cond_t *cond, act_mutex_t *mutex, uint64_t deadline);
int act_cond_signal(act_cond_t *cond);
int act_cond_broadcast(act_cond_t *cond);
/* Wait until timed-out waiters have let go of @cond. EBUSY: a thread waits. */
int act_cond_destroy(act_cond_t *cond);

typedef struct {
	struct act_waitq waiters;
	unsigned int value;
} act_sem_t;

#define ACT_SEM_MAX 0x7fffffffU

int act_sem_init(act_sem_t *sem, unsigned int value); /* EINVAL: over ACT_SEM_MAX */
int act_sem_wait(act_sem_t *sem);
int act_sem_wait_until(act_sem_t *sem, uint64_t deadline);
int act_sem_trywait(act_sem_t *sem);
int act_sem_post(act_sem_t *sem); /* EOVERFLOW */
unsigned int act_sem_value(const act_sem_t *sem);

typedef struct {
	struct act_waitq waiters;
	act_t writer;
	unsigned int readers;
	unsigned int flags;
} act_rwlock_t;

/* Readers pass waiting writers, and so may lock recursively. By default they queue. */
#define ACT_RWLOCK_PREFER_READERS 0x1

int act_rwlock_init(act_rwlock_t *lock, unsigned int flags); /* EINVAL */
int act_rwlock_rdlock(act_rwlock_t *lock); /* EDEADLK: the caller is the writer */
int act_rwlock_rdlock_until(act_rwlock_t *lock, uint64_t deadline);
int act_rwlock_tryrdlock(act_rwlock_t *lock);
int act_rwlock_wrlock(act_rwlock_t *lock); /* EDEADLK */
int act_rwlock_wrlock_until(act_rwlock_t *lock, uint64_t deadline);
int act_rwlock_trywrlock(act_rwlock_t *lock);
int act_rwlock_unlock(act_rwlock_t *lock); /* EPERM: free, or another thread writes */

typedef struct {
	struct act_waitq waiters;
	unsigned int count;
	unsigned int arrived;
	unsigned int round;
} act_barrier_t;

/* What one thread of each round gets in place of 0. */
#define ACT_BARRIER_LAST (-1)

/* A barrier needs this call. EINVAL: @count is 0. */
int act_barrier_init(act_barrier_t *barrier, unsigned int count);
int act_barrier_wait(act_barrier_t *barrier);
/* A thread that times out no longer counts as arrived, and uses @barrier until it returns. */
int act_barrier_wait_until(act_barrier_t *barrier, uint64_t deadline);

typedef struct {
	unsigned int state;
} act_once_t;

/* If @fn throws, the next caller runs it again. */
int act_once(act_once_t *once, void (*fn)(void));

/* Keys are glibc's, so they can be mixed with pthread_key_t. */
typedef unsigned int act_key_t;

int act_key_create(act_key_t *key, void (*destructor)(void *)); /* EAGAIN: none left */
int act_key_delete(act_key_t key); /* EINVAL */
int act_key_set(act_key_t key, const void *value); /* EINVAL, EAGAIN */
void *act_key_get(act_key_t key);

/* Observation */

struct act_stats {
	uint64_t threads_created;
	uint64_t threads; /* alive now, with main */
	uint64_t kernel_tasks; /* activations or carriers now */
	uint64_t preemptions;
	/* Upcall events. The stock back end has none. */
	uint64_t news, blocks, unblocks, restarted, timers, kicks;
	/* Blocks that kept their VP for lack of a kernel task. */
	uint64_t stalls;
	uint64_t reserved[13];
};

/* All zero before start-up. */
void act_stats(struct act_stats *stats);

struct act_upcall {
	const char *event; /* "New", "Block", "Unblock", "Restarted", "Timer" or "Kick" */
	unsigned int vp;
	act_t thread; /* the one that it concerns or interrupts, or NULL; may have ended */
	int tid; /* the activation, or 0 */
	int syscall; /* for Block: its number, or -1 for a page fault */
};

/*
 * Call @fn for each upcall event, or stop with NULL. It runs inside the
 * scheduler, on any VP: it must not block, allocate or call libact, except for
 * act_name() and act_now().
 */
void act_observe_upcalls(void (*fn)(const struct act_upcall *upcall));

#ifdef __cplusplus
}
#endif

#endif /* ACT_H */
