// SPDX-License-Identifier: MIT
/* How a process ends, and fork(). */
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rig.h"

static act_mutex_t mutex;
static act_sem_t gate;
static act_once_t once;
static act_key_t key;
static atomic_int started;
static atomic_int *tally; /* shared with children */

static void add_to_tally(void *amount)
{
	*tally += (int)(intptr_t)amount;
}

static void add_100(void)
{
	*tally += 100;
}

static void share_tally(void)
{
	tally = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(tally != MAP_FAILED);
	OK(act_key_create(&key, add_to_tally));
}

static void *outlive(void *main_thread)
{
	CHECK_EQ(join(main_thread), 5);
	OK(usleep(1000));
	add_to_tally((void *)1);
	return NULL;
}

static void exit_from_main(void)
{
	OK(atexit(add_100));
	OK(act_init(NULL));
	OK(act_key_set(key, (void *)10));
	spawn(outlive, act_self());
	act_exit((void *)5);
}

TEST(main_can_exit_and_be_joined, .unstarted = true)
{
	share_tally();
	OK(in_child(exit_from_main));
	CHECK_EQ(*tally, 111);
}

static void *outlive_key(void *arg UNUSED)
{
	AWAIT(*tally);
	add_to_tally((void *)1);
	return NULL;
}

static void *start_from_pthread(void *arg UNUSED)
{
	return spawn(outlive_key, 0);
}

static void exit_from_unscheduled_main(void)
{
	pthread_t thread;

	OK(atexit(add_100));
	OK(pthread_create(&thread, NULL, start_from_pthread, NULL));
	OK(pthread_join(thread, NULL));
	OK(act_key_set(key, (void *)10));
	act_exit(NULL);
}

TEST(the_last_thread_ends_a_process_that_a_pthread_started, .unstarted = true)
{
	share_tally();
	OK(in_child(exit_from_unscheduled_main));
	CHECK_EQ(*tally, 111);
}

static void *stay_busy(void *kind)
{
	started++;
	for (;;) {
		if ((size_t)kind == 0)
			pause();
		else if ((size_t)kind == 1)
			act_sleep(100 * USEC);
		else if ((size_t)kind == 2)
			act_sem_wait(&gate);
		else
			free(calloc(1, 5000));
	}
	return NULL;
}

static void start_busy_threads(void)
{
	int i;

	started = 0;
	for (i = 0; i < 4; i++)
		spawn(stay_busy, i);
	AWAIT(started == 4);
}

static void *exit_with_7(void *arg UNUSED)
{
	exit(7);
}

static void exit_among_busy_threads(void)
{
	start_busy_threads();
	join(spawn(exit_with_7, 0));
}

TEST(exit_ends_threads_in_every_state, .unstarted = true)
{
	CHECK_EQ(in_child(exit_among_busy_threads), W_EXITCODE(7, 0));
}

static void *nap(void *arg)
{
	OK(usleep(100));
	OK(act_sleep(100 * USEC));
	return arg;
}

static void start_afresh(void)
{
	CHECK_EQ(act_vp_count(), 0);
	OK(act_sem_post(&gate));
	CHECK_EQ(act_sem_value(&gate), 1);
	OK(act_sem_wait(&gate));

	OK(act_init(&(struct act_config){ .vps = 2 }));
	CHECK_EQ(act_backend(), rig_backend);
	CHECK_GE(act_vp(), 0);
	CHECK_EQ(run_threads(8, nap), 28);
	CHECK_EQ(stats().threads_created, 8);
	CHECK_EQ(stats().threads, 1);
}

static void start_afresh_twice(void)
{
	start_afresh();
	OK(in_child(start_afresh));
}

static void *fork_a_few(void *arg UNUSED)
{
	int i;

	for (i = 0; i < 2; i++)
		OK(in_child(start_afresh_twice));
	return NULL;
}

TEST(a_child_of_any_thread_starts_afresh, .quantum_ns = MSEC)
{
	start_busy_threads();
	fork_a_few(NULL);
	join(spawn(fork_a_few, 0));
	CHECK_EQ(run_threads(8, nap), 28);
}

static void *lock_and_unlock(void *arg UNUSED)
{
	started++;
	OK(act_mutex_lock(&mutex));
	OK(act_mutex_unlock(&mutex));
	return NULL;
}

static void unlock_and_reuse(void)
{
	OK(act_mutex_unlock(&mutex));
	run_threads(4, lock_and_unlock);
}

TEST(a_child_unlocks_a_mutex_that_lost_threads_waited_for, IN_ORDER)
{
	OK(act_mutex_lock(&mutex));
	spawn(lock_and_unlock, 0);
	settle();
	OK(in_child(unlock_and_reuse));
}

static void never_finish(void)
{
	started++;
	OK(act_sem_wait(&gate));
}

static void *begin_once(void *arg UNUSED)
{
	OK(act_once(&once, never_finish));
	return NULL;
}

static void finish_once(void)
{
	OK(act_once(&once, add_100));
}

TEST(a_child_redoes_an_unfinished_once)
{
	share_tally();
	spawn(begin_once, 0);
	AWAIT(started);
	OK(in_child(finish_once));
	CHECK_EQ(*tally, 100);
}

enum ending {
	RETURN,
	EXIT,
	RESTART_AND_RETURN
};

static void *fork_and_end(void *ending)
{
	pid_t child = fork();

	if (child)
		return (void *)(intptr_t)wait_status(child);

	OK(atexit(add_100));
	OK(act_key_set(key, (void *)10));
	if ((size_t)ending == RESTART_AND_RETURN)
		spawn(outlive_key, 0);
	if ((size_t)ending == EXIT)
		act_exit(NULL);
	return NULL;
}

static void check_ending(enum ending ending, int total)
{
	share_tally();
	OK(join(spawn(fork_and_end, ending)));
	CHECK_EQ(*tally, total);
}

TEST(a_child_ends_when_its_thread_returns)
{
	check_ending(RETURN, 110);
}

TEST(a_child_ends_when_its_thread_exits)
{
	check_ending(EXIT, 110);
}

TEST(a_restarted_child_ends_with_its_last_thread)
{
	check_ending(RESTART_AND_RETURN, 111);
}

static void *run_shell(void *index)
{
	/* NOLINTNEXTLINE(cert-env33-c) */
	CHECK_EQ(system("exit 3"), W_EXITCODE(3, 0));
	return index;
}

TEST(threads_run_other_programs)
{
	CHECK_EQ(run_threads(3, run_shell), 3);
}
