// SPDX-License-Identifier: GPL-2.0-only
/* Uprobes, which step a copy of the probed instruction and keep its state in the task. */
#include <fcntl.h>

#include "fixture.h"

#define TRACING "/sys/kernel/tracing/"
#define PROBE "sched_act_test/load"
#define NO_UPROBES "needs uprobe events, as in the debug kernel"

/* Returns the byte at its argument. The probe is on the load. */
static long (*probed)(const void *address);

static void edit_probes(const char *path, const char *command)
{
	/* Without O_APPEND, a write could replace other people's probes. */
	int fd = open(path, O_WRONLY | O_APPEND);

	REQUIRE(write(fd, command, strlen(command)) == strlen(command));
	close(fd);
}

static bool place_probe(void)
{
	/* movzbl (%rdi), %eax; ret */
	static const char code[] = "\x0f\xb6\x07\xc3";
	int fd;

	if (!exists(TRACING "uprobe_events"))
		return false;
	fd = memfd_create("code", 0);
	REQUIRE(write(fd, code, sizeof(code)) == sizeof(code));
	probed = mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0);
	REQUIRE(probed != MAP_FAILED);
	edit_probes(TRACING "uprobe_events", str("p:" PROBE " /proc/self/fd/%d:0", fd));
	defer(edit_probes, TRACING "uprobe_events", "-:" PROBE);
	override(TRACING "events/" PROBE "/enable", "1");
	/* The breakpoint has taken the instruction's place. */
	REQUIRE(*(const char *)probed != code[0]);
	return true;
}

static long call_probed(struct job *job)
{
	return probed((void *)job->call[1]);
}

/* Leave a job unblocked, in the middle of a step. */
static struct job *fault_in_a_step(void)
{
	struct trap trap;
	struct job *job;

	rig_start(1);
	trap = make_trap(0);
	/* The first hit maps the page for the copies, which may sleep. */
	run_fn(0, call_probed, rig->buffer);
	job = expect_block(0, start_fn(0, call_probed, trap.page));
	fill_trap(trap);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
	return job;
}

TEST_F(act, U9_block_abandons_the_step)
{
	struct job *job;

	if (!place_probe())
		SKIP(return, NO_UPROBES);
	job = fault_in_a_step();
	post_restart(0, job->block_id);
	EXPECT_EQ((unsigned long)probed, expect(0, SCHED_ACT_EV_RESTARTED)->resume);
	EXPECT_EQ(TRAP_BYTE, job_wait(job));
}

TEST_F(act, U9_stop_and_kill_after_a_block)
{
	if (!place_probe())
		SKIP(return, NO_UPROBES);
	fault_in_a_step();
	stop_and_continue();
	kill(rig->pid, SIGKILL);
	EXPECT_EQ(SIGKILL, rig_reap());
}

/* Nearly all of its time goes on the breakpoint and the step. */
static long spin_in_probe(struct job *job)
{
	probed(&job->stop);
	store(job->spinning, true);
	while (!probed(&job->stop))
		;
	return 0;
}

TEST_F(act, U9_upcall_follows_the_step)
{
	struct job *job;

	if (!place_probe())
		SKIP(return, NO_UPROBES);
	rig_start(2);
	run_fn(1, call_probed, rig->buffer);
	job = start_fn(1, spin_in_probe);
	WAIT_FOR(load(job->spinning));
	for (int i = 0; i < 50; i++) {
		kick(0, 1);
		expect(1, SCHED_ACT_EV_KICK);
	}
	store(job->stop, true);
	EXPECT_EQ(0, job_wait(job));
}

TEST_HARNESS_MAIN
