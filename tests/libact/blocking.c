// SPDX-License-Identifier: MIT
/* Threads that sleep in the kernel, and the upcalls that report it. */
#include <linux/sched_act.h>
#include <pthread.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lazy_page.h"
#include "rig.h"

#define READERS 1000
#define MAX_COMPUTERS 8

static int fds[READERS];
static atomic_int started, finished, read_blocks;
static atomic_bool stop;
static atomic_ulong progress[MAX_COMPUTERS];

/* No wrapper can have seen this call. */
static long raw_read(int fd, void *buffer, size_t size)
{
	long result;

	__asm__ volatile("syscall"
			 : "=a"(result)
			 : "0"((long)SYS_read), "D"((long)fd), "S"(buffer), "d"(size)
			 : "rcx", "r11", "memory");
	return result;
}

static void *reader(void *index)
{
	uint64_t value = 0;

	started++;
	CHECK_EQ(raw_read(fds[(size_t)index], &value, sizeof(value)), sizeof(value));
	finished++;
	return (void *)value;
}

static void *compute(void *index)
{
	while (!stop)
		progress[(size_t)index]++;
	return NULL;
}

static void await_progress(unsigned int computers)
{
	unsigned int i;

	for (i = 0; i < computers; i++) {
		unsigned long before = progress[i];

		AWAIT(progress[i] != before);
	}
}

static void count_read_blocks(const struct act_upcall *upcall)
{
	read_blocks += !strcmp(upcall->event, "Block") && upcall->syscall == SYS_read;
}

static void read_beside_computers(int count)
{
	unsigned int computers = act_vp_count() < MAX_COMPUTERS ? act_vp_count() + 1 :
								  MAX_COMPUTERS;
	static act_t readers[READERS];
	struct rlimit files;
	int i;

	OK(getrlimit(RLIMIT_NOFILE, &files));
	files.rlim_cur = files.rlim_max;
	OK(setrlimit(RLIMIT_NOFILE, &files));
	act_observe_upcalls(count_read_blocks);

	for (i = 0; i < (int)computers; i++)
		spawn(compute, i);
	for (i = 0; i < count; i++) {
		fds[i] = eventfd(0, 0);
		CHECK_GE(fds[i], 0);
		readers[i] = spawn(reader, i);
	}
	AWAIT(started == count);
	if (rig_backend == ACT_BACKEND_KERNEL)
		AWAIT(read_blocks >= count);

	await_progress(computers);
	CHECK_GE(stats().kernel_tasks, count);
	OK(finished);

	for (i = count; i--;)
		OK(eventfd_write(fds[i], i + 1));
	for (i = 0; i < count; i++)
		CHECK_EQ(join(readers[i]), i + 1);
	await_progress(computers);
	stop = true;
}

TEST(a_thousand_raw_reads_finish_beside_compute_threads, .activations = true, .quantum_ns = MSEC)
{
	read_beside_computers(READERS);
	CHECK_GE(stats().restarted, READERS);
}

TEST(raw_reads_finish_on_either_back_end)
{
	read_beside_computers(40);
}

static struct lazy_page page;

static struct act_upcall seen[64];
static atomic_uint nr_seen;

static void record(const struct act_upcall *upcall)
{
	unsigned int index = nr_seen++;

	if (index < ARRAY_SIZE(seen))
		seen[index] = *upcall;
}

static void *touch_page(void *arg UNUSED)
{
	int vp = act_vp(), value = *page.word;

	CHECK_EQ(act_vp(), vp);
	finished++;
	return (void *)(intptr_t)value;
}

static void *serve_page(void *arg UNUSED)
{
	lazy_page_await_fault(&page);
	OK(finished);
	lazy_page_fill(&page, 1000 + act_vp());
	return NULL;
}

static bool saw_fault(act_t thread)
{
	unsigned int i;

	for (i = 0; i < nr_seen && i < ARRAY_SIZE(seen); i++) {
		if (seen[i].thread == thread && seen[i].syscall == -1 &&
		    !strcmp(seen[i].event, "Block"))
			return true;
	}
	return false;
}

/* With no quantum, only the Block can give the server its turn. */
TEST(a_page_fault_is_served_from_the_same_vp, .activations = true, .quantum_ns = ACT_QUANTUM_NONE)
{
	unsigned int vp;

	act_observe_upcalls(record);
	for (vp = 0; vp < act_vp_count(); vp++) {
		act_t toucher, server;

		page = lazy_page_map();
		finished = 0;
		nr_seen = 0;
		toucher = spawn(touch_page, 0, .flags = ACT_PINNED, .vp = vp);
		server = spawn(serve_page, 0, .flags = ACT_PINNED, .vp = vp);
		CHECK_EQ(join(toucher), 1000 + vp);
		join(server);
		CHECK(saw_fault(toucher));
	}
}

TEST(the_observer_sees_a_read_from_block_to_restart, IN_ORDER)
{
	static const char *const expected[] = { "Block", "New", "Unblock", "Restarted" };
	struct act_stats before = stats(), after;
	act_t thread;
	size_t i;

	fds[0] = eventfd(0, 0);
	act_observe_upcalls(record);
	thread = spawn(reader, 0, .priority = 1);
	OK(eventfd_write(fds[0], 5));
	CHECK_EQ(join(thread), 5);
	after = stats();

	CHECK_EQ(nr_seen, ARRAY_SIZE(expected));
	for (i = 0; i < ARRAY_SIZE(expected); i++) {
		OK(strcmp(seen[i].event, expected[i]));
		OK(seen[i].vp);
		CHECK(seen[i].thread == (i == 1 ? NULL : thread));
		CHECK_EQ(seen[i].tid == seen[0].tid, i != 1);
	}
	CHECK_EQ(seen[0].syscall, SYS_read);
	CHECK_EQ(after.blocks - before.blocks, 1);
	CHECK_EQ(after.news - before.news, 1);
	CHECK_EQ(after.unblocks - before.unblocks, 1);
	CHECK_EQ(after.restarted - before.restarted, 1);

	act_observe_upcalls(NULL);
	OK(act_sleep(MSEC));
	CHECK_EQ(nr_seen, ARRAY_SIZE(expected));
}

static atomic_bool main_is_done;

static void *sleep_an_hour(void *arg UNUSED)
{
	started++;
	OK(act_sleep_until(FAR_AWAY));
	return NULL;
}

static void *watch_idle_process(void *gate)
{
	struct sched_act_stats kernel;
	uint64_t ticks;

	AWAIT(main_is_done);
	do {
		OK(usleep(1000));
		CHECK_GE(syscall(SCHED_ACT_NR_CTL, SCHED_ACT_STATS, &kernel, sizeof(kernel)), 0);
	} while (kernel.idle_vps < act_vp_count());

	ticks = stats().timers;
	OK(usleep(200 * 1000));
	CHECK_EQ(stats().timers, ticks);
	CHECK_EQ(stats().news, kernel.news);
	OK(act_sem_post(gate));
	return NULL;
}

/* One thread waits in the kernel, one for a deadline and main in user space. */
TEST(an_idle_process_takes_no_ticks, .activations = true, .quantum_ns = MSEC)
{
	act_sem_t gate = { 0 };
	pthread_t watcher;

	while (stats().timers < 3)
		;
	fds[0] = eventfd(0, 0);
	spawn(reader, 0);
	spawn(sleep_an_hour, 0);
	OK(pthread_create(&watcher, NULL, watch_idle_process, &gate));
	/* An alarm counts as a Timer too, so main sets none. */
	while (started < 2)
		act_yield();
	main_is_done = true;
	OK(act_sem_wait(&gate));
}
