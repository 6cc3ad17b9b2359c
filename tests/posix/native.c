// SPDX-License-Identifier: MIT
/* What only libact has: signals and binding in the native API, and its mixing with pthreads. */
#include <act.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sched.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "harness.h"

static int ready, released;
static int fds[2];

static act_t create(void *(*fn)(void *), void *arg)
{
	act_t thread;

	OK(act_create(&thread, NULL, fn, arg));
	return thread;
}

static void *finish(act_t thread)
{
	void *result;

	OK(act_join(thread, &result));
	return result;
}

THREAD(echo)
{
	return arg;
}

TEST(runs_on_the_named_back_end)
{
	in_thread(echo, NULL);
	EQ(act_backend(), running_on("kernel") ? ACT_BACKEND_KERNEL : ACT_BACKEND_STOCK);
}

static act_t hit_thread;
static void *hit_value;

static void record_hit(int signal UNUSED, siginfo_t *info, void *context UNUSED)
{
	hit_thread = act_self();
	hit_value = info->si_code == SI_QUEUE ? info->si_value.sival_ptr : NULL;
	BUMP(handled);
}

static void handle_hits(void)
{
	struct sigaction action = { .sa_sigaction = record_hit, .sa_flags = SA_SIGINFO };

	OK(sigaction(SIGUSR1, &action, NULL));
}

static void hit(act_t thread, void *value)
{
	int before = LOAD(handled);

	OK(value ? act_sigqueue(thread, SIGUSR1, value) : act_kill(thread, SIGUSR1));
	AWAIT(LOAD(handled) > before);
	EQ(hit_thread, thread);
	EQ(hit_value, value);
}

static act_sem_t gate;

THREAD(occupy)
{
	BUMP(ready);
	if (NUM(arg) == 0)
		OK(act_sem_wait(&gate));
	while (!LOAD(released)) {
		if (NUM(arg) == 1)
			FAILS(read(fds[0], &(char){ 0 }, 1), EINTR);
		else if (NUM(arg) == 2)
			act_yield();
	}
	return NULL;
}

TEST(kill_reaches_waiting_blocked_ready_and_running_threads)
{
	act_t threads[4];
	int i;

	OK(pipe(fds));
	handle_hits();
	for (i = 0; i < 4; i++)
		threads[i] = create(occupy, PTR(i));
	AWAIT(LOAD(ready) == 4);
	for (i = 0; i < 8; i++) {
		settle();
		hit(threads[i % 4], PTR(i / 4 * i));
	}
	hit(act_self(), NULL);

	OK(act_kill(threads[0], 0));
	EQ(act_kill(threads[0], NSIG), EINVAL);
	EQ(act_kill(threads[0], -1), EINVAL);
	STORE(released, 1);
	OK(act_sem_post(&gate));
	finish(threads[0]);
	EQ(act_kill(threads[0], SIGUSR1), ESRCH);
}

THREAD(wait_then_unblock)
{
	int signal;

	OK(sigwait(only(SIGUSR2), &signal));
	CHECK(is_pending(SIGUSR1) && !LOAD(handled));
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	EQ(hit_thread, act_self());
	return PTR(signal);
}

TEST(native_threads_have_masks_and_sigwait)
{
	act_t thread;

	handle_hits();
	mask_signal(SIG_BLOCK, SIGUSR1);
	mask_signal(SIG_BLOCK, SIGUSR2);
	thread = create(wait_then_unblock, NULL);
	OK(act_kill(thread, SIGUSR1));
	OK(act_kill(thread, SIGUSR2));
	EQ(finish(thread), SIGUSR2);
	CHECK(is_blocked(SIGUSR1));
}

static __thread int own_value;

/* Block in every way, so that a thread that was not bound would change its task. */
static void move_around(void)
{
	OK(poll(NULL, 0, 1));
	OK(act_sleep(MS / 10));
	act_yield();
	EQ(finish(create(echo, PTR(1))), 1);
}

THREAD(keep_task_state)
{
	int base = getpriority(PRIO_PROCESS, 0), nice = base < 19 ? base + 1 : base, i;
	act_t self = act_self();
	pid_t tid;

	own_value = 5;
	OK(act_bind());
	OK(act_bind());
	CHECK(act_self() == self && own_value == 5);
	EQ(act_vp(), -1);
	tid = (pid_t)syscall(SYS_gettid);
	OK(setpriority(PRIO_PROCESS, 0, nice));
	OK(prctl(PR_SET_TIMERSLACK, 12345 + NUM(arg)));
	for (i = 0; i < 5; i++) {
		move_around();
		EQ(syscall(SYS_gettid), tid);
		EQ(getpriority(PRIO_PROCESS, 0), nice);
		EQ(prctl(PR_GET_TIMERSLACK), 12345 + NUM(arg));
	}
	return PTR(tid);
}

TEST(bound_threads_keep_their_tasks_to_themselves)
{
	long slack = prctl(PR_GET_TIMERSLACK);
	act_t native = create(keep_task_state, PTR(0));
	pthread_t posix = spawn(keep_task_state, PTR(1));
	intptr_t first = NUM(finish(native));
	int i;

	CHECK(NUM(join(posix)) != first);
	for (i = 0; i < 5; i++) {
		move_around();
		EQ(prctl(PR_GET_TIMERSLACK), slack);
	}
	AWAIT(syscall(SYS_tgkill, getpid(), first, 0) && errno == ESRCH);
}

TEST(main_binds_before_start_up)
{
	EQ(keep_task_state(NULL), getpid());
}

TEST(main_binds_after_start_up)
{
	move_around();
	keep_task_state(NULL);
}

THREAD(unshare_directory)
{
	OK(act_bind());
	OK(unshare(CLONE_FS));
	OK(chdir("/proc"));
	return occupy(NULL);
}

TEST(a_bound_thread_unshares_waits_and_takes_signals)
{
	char directory[8];
	act_t thread;

	OK(chdir("/"));
	handle_hits();
	thread = create(unshare_directory, NULL);
	AWAIT(LOAD(ready));
	STREQ(getcwd(directory, sizeof(directory)), "/");
	hit(thread, NULL);
	STORE(released, 1);
	OK(act_sem_post(&gate));
	finish(thread);
}

static pthread_mutex_t posix_mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static act_mutex_t native_mutex;
static int under_posix, under_native;

static void count_slowly(int *counter)
{
	int seen = LOAD(*counter);

	act_yield();
	STORE(*counter, seen + 1);
}

THREAD(use_both_mutexes)
{
	int i;

	CHECK(act_vp() >= 0);
	for (i = 0; i < 100; i++) {
		OK(pthread_mutex_lock(&posix_mutex));
		count_slowly(&under_posix);
		OK(pthread_mutex_unlock(&posix_mutex));
		OK(act_mutex_lock(&native_mutex));
		count_slowly(&under_native);
		OK(act_mutex_unlock(&native_mutex));
	}
	return NULL;
}

TEST(both_kinds_of_thread_use_both_kinds_of_lock)
{
	act_t native = create(use_both_mutexes, NULL);
	struct act_stats stats;

	in_threads(2, use_both_mutexes);
	finish(native);
	CHECK(under_posix == 300 && under_native == 300);
	act_stats(&stats);
	EQ(stats.threads_created, 3);
}

static pthread_t posix_id;

static void note_cleanup(void *event)
{
	note((char)NUM(event));
}

THREAD(end_the_posix_way)
{
	pthread_cleanup_push(note_cleanup, arg);
	if (NUM(arg) == 'e')
		pthread_exit(arg);
	STORE(posix_id, pthread_self());
	pause();
	pthread_cleanup_pop(0);
	return NULL;
}

THREAD(end_the_native_way)
{
	act_key_t key;

	OK(act_key_create(&key, note_cleanup));
	OK(pthread_setspecific(key, arg));
	act_exit(act_key_get(key));
}

TEST(either_api_ends_either_kind_of_thread)
{
	act_t thread;

	EQ(finish(create(end_the_posix_way, PTR('e'))), 'e');
	thread = create(end_the_posix_way, PTR('c'));
	AWAIT(LOAD(posix_id));
	OK(pthread_cancel(posix_id));
	EQ(finish(thread), PTHREAD_CANCELED);
	EQ(in_thread(end_the_native_way, PTR('k')), 'k');
	STREQ(notes, "eck");
}

THREAD(set_through_posix)
{
	OK(pthread_setschedparam(pthread_self(), SCHED_RR, &(struct sched_param){ 12 }));
	OK(pthread_setname_np(pthread_self(), "both"));
	STREQ(act_name(act_self()), "both");
	return PTR(act_priority(act_self()));
}

TEST(posix_settings_are_libacts)
{
	EQ(in_thread(set_through_posix, NULL), 12);
}

THREAD(compute_for)
{
	while (act_cpu_time(act_self()) < (uint64_t)NUM(arg))
		;
	BUMP(ready);
	return PTR(act_sem_wait(&gate));
}

TEST(cpu_time_is_per_thread)
{
	act_t busy = create(compute_for, PTR(40 * MS)), lazy = create(compute_for, PTR(0));

	AWAIT(LOAD(ready) == 2);
	CHECK(act_cpu_time(busy) >= 40 * MS);
	CHECK(act_cpu_time(lazy) < act_cpu_time(busy));
}

/* From here on, any system call of this task but exit_group() kills the process with SIGSYS. */
static void forbid_system_calls(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};

	OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
		 &(struct sock_fprog){ ARRAY_SIZE(code), code }));
}

static int switches;

THREAD(yield_for_ever)
{
	if (arg)
		mask_signal(SIG_BLOCK, SIGUSR2);
	for (;;) {
		BUMP(switches);
		sched_yield();
	}
	return NULL;
}

static void switch_without_system_calls(void *masks_differ)
{
	int goal;

	OK(act_init(&(struct act_config){ .vps = 1, .quantum_ns = ACT_QUANTUM_NONE }));
	handle(SIGUSR2, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	spawn(yield_for_ever, masks_differ);
	/* The first rounds fault the pages in, which may block. */
	while (LOAD(switches) < 100)
		act_yield();

	forbid_system_calls();
	for (goal = switches + 1000; LOAD(switches) < goal;)
		act_yield();
}

static void switch_with_equal_masks(void)
{
	switch_without_system_calls(NULL);
}

static void switch_with_different_masks(void)
{
	switch_without_system_calls("differ");
}

TEST(a_switch_between_equal_masks_makes_no_system_call)
{
	if (running_on("stock"))
		skip("the stock back end's monitor may replace the carrier at any time");
	EQ(reap(fork_to(switch_with_equal_masks)), 0);
	/* The filter does catch one. */
	EQ(reap(fork_to(switch_with_different_masks)), -SIGSYS);
}
