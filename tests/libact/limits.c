// SPDX-License-Identifier: MIT
/* Too little memory, or too few tasks. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "rig.h"

#define MIB (1UL << 20)
#define MAX_FAILED_STARTS 200

static act_sem_t gate;

static size_t mapped_bytes(void)
{
	FILE *file = fopen("/proc/self/statm", "r");
	char text[128];

	CHECK(file && fgets(text, sizeof(text), file));
	fclose(file);
	return PAGE * strtoul(text, NULL, 10);
}

static void set_limit(int resource, rlim_t value)
{
	struct rlimit limit;

	OK(getrlimit(resource, &limit));
	limit.rlim_cur = value < limit.rlim_max ? value : limit.rlim_max;
	OK(setrlimit(resource, &limit));
}

TEST(out_of_memory_gives_eagain_and_the_program_goes_on)
{
	static act_t threads[10000];
	size_t count, round, i;
	int err;

	set_limit(RLIMIT_AS, mapped_bytes() + 40 * MIB);
	for (round = 0; round < 3; round++) {
		errno = EILSEQ;
		for (count = 0; !(err = act_create(&threads[count], NULL, wait_for_post, &gate));)
			CHECK(++count < ARRAY_SIZE(threads));
		CHECK_EQ(err, EAGAIN);
		CHECK_EQ(errno, EILSEQ);
		CHECK_GE(count, 10);
		CHECK_EQ(stats().threads, count + 1);

		for (i = 0; i < count; i++)
			OK(act_sem_post(&gate));
		for (i = 0; i < count; i++)
			join(threads[i]);
	}
	set_limit(RLIMIT_AS, RLIM_INFINITY);
	CHECK_EQ(run_threads(300, identity), 299 * 300 / 2);
}

static void *nap(void *arg)
{
	OK(usleep(100));
	OK(act_sleep(100 * USEC));
	return arg;
}

/* Raise @resource by @increment until libact starts, so that each of its steps fails once. */
static void start_at_the_limit(int resource, rlim_t limit, rlim_t increment)
{
	int failures = 0, err, i;

	for (;; limit += increment, failures++) {
		set_limit(resource, limit);
		err = act_init(&(struct act_config){ .vps = 4 });
		if (!err)
			break;
		CHECK_EQ(err, EAGAIN);
		CHECK(*act_init_error());
		/* An attempt that leaked what it had made would never succeed. */
		CHECK_LE(failures, MAX_FAILED_STARTS);
	}
	CHECK_GE(failures, 1);
	set_limit(resource, RLIM_INFINITY);
	for (i = 0; i < 10; i++)
		CHECK_EQ(run_threads(8, nap), 28);
}

TEST(start_up_without_memory_can_be_tried_again, .unstarted = true)
{
	/* Adopting main takes memory too, and has no way to fail. */
	act_self();
	start_at_the_limit(RLIMIT_AS, mapped_bytes(), 16 * PAGE);
}

/* RLIMIT_NPROC counts all the tasks of a user, and does not hold for root. */
static void become_an_unused_user(void)
{
	if (setuid(0x40000000 + getpid()))
		skip("needs the right to change to another user");
}

TEST(start_up_without_tasks_can_be_tried_again, .unstarted = true)
{
	become_an_unused_user();
	start_at_the_limit(RLIMIT_NPROC, 1, 1);
}

#define TASK_LIMIT 16
#define READERS (3 * TASK_LIMIT)

static int tokens;

static void *read_token(void *arg UNUSED)
{
	eventfd_t value;

	OK(eventfd_read(tokens, &value));
	return (void *)value;
}

static void *feed_after_a_stall(void *arg UNUSED)
{
	AWAIT(stats().stalls && stats().kernel_tasks >= TASK_LIMIT / 2);
	OK(eventfd_write(tokens, READERS));
	return NULL;
}

TEST(blocks_beyond_the_task_limit_only_stall, .unstarted = true)
{
	pthread_t feeder;

	become_an_unused_user();
	set_limit(RLIMIT_NPROC, TASK_LIMIT);
	tokens = eventfd(0, EFD_SEMAPHORE);
	OK(pthread_create(&feeder, NULL, feed_after_a_stall, NULL));
	OK(act_init(&(struct act_config){ .vps = 2 }));
	CHECK_EQ(run_threads(READERS, read_token), READERS);
	CHECK_GE(stats().stalls, 1);
	CHECK_LE(stats().kernel_tasks, TASK_LIMIT);
}
