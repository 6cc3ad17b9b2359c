// SPDX-License-Identifier: GPL-2.0-only
/* Tracers: ptrace() itself, strace and gdb. */
#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/user.h>

#include "fixture.h"

static void seize_all(pid_t tids[MAX_TASKS], int options)
{
	list_tasks(tids);
	for (pid_t *tid = tids; *tid; tid++)
		seize(*tid, options);
}

static void inspect(const struct crowd *crowd)
{
	struct user_regs_struct regs;
	pid_t tids[MAX_TASKS];

	seize_all(tids, 0);
	for (pid_t *tid = tids; *tid; tid++) {
		REQUIRE(!ptrace(PTRACE_GETREGS, *tid, 0, &regs));
		if (*tid == crowd->jobs[1]->tid)
			REQUIRE(regs.orig_rax == SYS_read && regs.rdi == gates[1][0]);
		REQUIRE(!ptrace(PTRACE_DETACH, *tid, 0, 0));
	}
	disperse(crowd);
}

TEST_F(act, L1_seize_and_detach)
{
	with_each_crowd(inspect);
}

static void kill_traced(const struct crowd *crowd)
{
	pid_t tids[MAX_TASKS];
	int status;

	seize_all(tids, 0);
	on_poll = NULL;
	kill(rig->pid, SIGKILL);
	for (pid_t *tid = tids; *tid; tid++) {
		if (*tid != rig->pid)
			WAIT_FOR(waitpid(*tid, &status, WNOHANG | __WALL) == *tid);
	}
	REQUIRE(rig_reap() == SIGKILL);
}

TEST_F(act, L1_kill_while_traced)
{
	with_each_crowd(kill_traced);
}

TEST_F(act, S1_tracer_sees_clones)
{
	unsigned long child;
	struct job *job;
	pid_t spare;

	rig_start(1);
	spare = find_task("spare");
	seize(spare, PTRACE_O_TRACECLONE);
	ASSERT_EQ(0, ptrace(PTRACE_CONT, spare, 0, 0));
	job = job_post(0, held_job(0));
	ASSERT_EQ(PTRACE_EVENT_CLONE, next_stop(spare) >> 16);
	ASSERT_EQ(0, ptrace(PTRACE_GETEVENTMSG, spare, 0, &child));
	EXPECT_EQ(PTRACE_EVENT_STOP, next_stop(child) >> 16);
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, child, 0, 0));
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, spare, 0, 0));
	expect_block(0, job);
	WAIT_FOR(task_is(child, "spare"));
	cycle(0, 1);
}

/* Run @command on the subject, with its output in the file that the result names. */
static const char *start_tool(pid_t *pid, const char *command)
{
	int output = memfd_create("output", 0);

	*pid = fork_helper();
	if (!*pid) {
		dup2(output, STDOUT_FILENO);
		dup2(output, STDERR_FILENO);
		execl("/bin/sh", "sh", "-c", str("exec %s -p %d", command, rig->pid), NULL);
		_exit(KSFT_FAIL);
	}
	return strdup(str("/proc/self/fd/%d", output));
}

static bool all_traced_by(pid_t tracer)
{
	pid_t tids[MAX_TASKS], *tid = tids;

	list_tasks(tids);
	while (*tid && status_field(*tid, "TracerPid") == tracer)
		tid++;
	return !*tid;
}

static void run_strace(const struct crowd *crowd)
{
	pid_t strace;
	const char *output = start_tool(&strace, "strace -fq -e read");
	struct job *jobs[3];

	WAIT_FOR(all_traced_by(strace));
	/* Enough blocks for new spares, which strace must follow. */
	for (int i = 0; i < ARRAY_SIZE(jobs); i++) {
		jobs[i] = job_post(0, held_job(5));
		WAIT_FOR(load(jobs[i]->block_id));
	}
	for (int i = 0; i < ARRAY_SIZE(jobs); i++)
		open_gate(5);
	for (int i = 0; i < ARRAY_SIZE(jobs); i++)
		REQUIRE(job_finish(0, jobs[i]) == 1);
	WAIT_FOR(strstr(read_file(output), "\"x\", 1)"));
	kill(strace, SIGINT);
	reap(strace);
	REQUIRE(all_traced_by(0));
	disperse(crowd);
}

TEST_F(act, L1_strace)
{
	if (!exists("/usr/bin/strace"))
		SKIP(return, "strace is not installed");
	with_each_crowd(run_strace);
}

/* One crowd only, because gdb is slow to start. */
TEST_F(act, L1_gdb)
{
	struct crowd crowd;
	const char *output;
	pid_t gdb;

	if (!exists("/usr/bin/gdb"))
		SKIP(return, "gdb is not installed");
	/* The subject then yields to gdb, instead of polling beside it. */
	pin(0, last_cpu());
	crowd = gather(CROWD_BUSY);
	output = start_tool(&gdb, "gdb -batch -nx --readnever -ex 'info threads'");
	/* No deadline but the harness's. */
	ASSERT_EQ(0, waitid(P_PID, gdb, &(siginfo_t){}, WEXITED | WNOWAIT));
	EXPECT_EQ(0, reap(gdb));
	for (int i = 0; i < crowd.nr_jobs; i++)
		REQUIRE(strstr(read_file(output), str("LWP %d", crowd.jobs[i]->tid)));
	EXPECT_TRUE(all_traced_by(0));
	disperse(&crowd);
}

TEST_HARNESS_MAIN
