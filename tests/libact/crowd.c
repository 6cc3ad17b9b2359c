// SPDX-License-Identifier: MIT
/* Threads that wait in user space need no kernel task. */
#include <dirent.h>
#include <stdlib.h>

#include "rig.h"

static act_mutex_t mutex;
static act_cond_t cond, all_waiting;
static int waiting, expected;
static bool go;

static int count_tasks(void)
{
	DIR *tasks = opendir("/proc/self/task");
	struct dirent *entry;
	int count = 0;

	CHECK(tasks);
	while ((entry = readdir(tasks)))
		count += entry->d_name[0] != '.';
	closedir(tasks);
	return count;
}

static void *wait_for_go(void *arg)
{
	OK(act_mutex_lock(&mutex));
	if (++waiting == expected)
		OK(act_cond_signal(&all_waiting));
	while (!go)
		OK(act_cond_wait(&cond, &mutex));
	OK(act_mutex_unlock(&mutex));
	return arg;
}

static void wait_in_numbers(int count)
{
	act_t *threads = calloc(count, sizeof(act_t));
	int i;

	CHECK(threads);
	expected = count;
	for (i = 0; i < count; i++)
		threads[i] = spawn(wait_for_go, i, .stack_size = ACT_STACK_MIN);

	OK(act_mutex_lock(&mutex));
	while (waiting < count)
		OK(act_cond_wait(&all_waiting, &mutex));
	CHECK_EQ(stats().threads, count + 1);
	CHECK_LE(count_tasks(), count / 10);
	/* Page faults that slept may have left spares, which the kernel reaps down to two a VP. */
	while (rig_backend == ACT_BACKEND_KERNEL && count_tasks() > 3 * (int)act_vp_count() + 2)
		OK(act_sleep(100 * MSEC));
	note("%d threads wait, on %d kernel tasks", count, count_tasks());
	go = true;
	OK(act_cond_broadcast(&cond));
	OK(act_mutex_unlock(&mutex));

	for (i = 0; i < count; i++)
		CHECK_EQ(join(threads[i]), i);
	free(threads);
}

TEST(a_hundred_thousand_threads_wait_on_a_few_tasks, .activations = true)
{
	wait_in_numbers(100000);
}

TEST(thousands_wait_on_either_back_end)
{
	wait_in_numbers(3000);
}
