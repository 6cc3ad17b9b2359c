// SPDX-License-Identifier: GPL-2.0-only
/* What kernel developers get: /proc, fdinfo, tracepoints and injection points. */

#include "fixture.h"

#define INSTANCES "/sys/kernel/tracing/instances"

static void check_files(const struct crowd *crowd)
{
	static const char *const names[] = {
		"news",	  "blocks",	 "unblocks",	  "restarted",	   "timers",
		"kicks",  "upcalls",	 "restart_calls", "held",	   "late",
		"stalls", "spares_made", "spares_failed", "spares_reaped", "activations",
		"spares", "unblocked",	 "idle_vps",
	};
	const __u64 *stats = (const __u64 *)rig->buffer;
	bool idle = crowd->nr_jobs == 3;

	REQUIRE(vp_is(0, str("running %d\n", holder(0))));
	REQUIRE(idle ? vp_is(1, "idle") : vp_is(1, str("running %d\n", holder(1))));
	REQUIRE(!idle || find_task("idle"));
	for (int i = 0; i < crowd->nr_jobs; i++) {
		const struct job *job = crowd->jobs[i];
		const char *path = str("/proc/%d/task/%d/sched_act", rig->pid, job->tid);

		REQUIRE(field(read_file(path), "id") == job->block_id);
		REQUIRE(task_is(job->tid, i < 3 ? "blocked" : "unblocked"));
	}

	REQUIRE(run_ctl(0, SCHED_ACT_STATS, stats, sizeof(names)) == sizeof(names));
	for (int i = 0; i < ARRAY_SIZE(names); i++) {
		const char *fdinfo = read_file(str("/proc/%d/fdinfo/%d", rig->pid, rig->fd));

		REQUIRE(field(fdinfo, names[i]) == stats[i]);
		REQUIRE(counter(names[i]) == stats[i]);
	}
}

TEST_F(act, proc_and_fdinfo)
{
	with_each_crowd(check_files);
}

TEST_F(act, proc_is_empty_for_other_tasks)
{
	ASSERT_TRUE(exists("/proc/self/sched_act") && exists("/proc/thread-self/sched_act"));
	EXPECT_STREQ("", read_file("/proc/self/sched_act"));
	EXPECT_STREQ("", read_file("/proc/thread-self/sched_act"));
}

static const char *instance;

/* The trace has a line for the event @name about @tid, if that is not 0, with @detail. */
static void expect_traced(const char *name, pid_t tid, const char *detail)
{
	const char *event = str(" sched_act_%s: ", name), *who = tid ? str("tid=%d ", tid) : "";
	FILE *file = fopen(str("%s/trace", instance), "r");
	bool found = false;
	char line[512];

	REQUIRE(file);
	while (!found && fgets(line, sizeof(line), file))
		found = strstr(line, event) && strstr(line, who) && strstr(line, detail);
	fclose(file);
	if (!found)
		fail("no trace line with '%s', '%s' and '%s'", event, who, detail);
}

static const char *with_arg(int value)
{
	return str("arg=%d\n", value);
}

TEST_F(act, tracepoints)
{
	struct job *job;
	pid_t spare;

	if (!exists(INSTANCES))
		SKIP(return, "tracefs is not mounted");
	instance = make_dir(INSTANCES);
	ASSERT_EQ(0, write_file(str("%s/events/sched_act/enable", instance), "1"));
	override(SYSCTL "max_activations", "2");
	rig_start(1);
	spare = find_task("spare");
	expect_traced("clone", spare, "");

	job = block_at(0, 0);
	expect_traced("block", job->tid, with_arg(SYS_read));
	expect_traced("block", job->tid, str("id=%#llx cookie=%p", job->block_id, job));
	expect_traced("grant", spare, with_arg(SCHED_ACT_EV_NEW));
	expect_traced("upcall", spare, with_arg(SCHED_ACT_EV_NEW));

	job_post(0, held_job(1));
	WAIT_FOR(vp_is(0, "stalled"));
	expect_traced("stall", spare, "vp=0 ");
	open_gate(1);
	WAIT_FOR(vp_is(0, "running"));

	unblock_at(0, 0, job);
	expect_traced("unblock", job->tid, with_arg(1));
	expect_traced("upcall", spare, with_arg(0));
	restart(0, job);
	expect_traced("retire", spare, "");
	expect_traced("grant", job->tid, with_arg(SCHED_ACT_EV_RESTARTED));
	expect_traced("upcall", job->tid, with_arg(SCHED_ACT_EV_RESTARTED));

	kick(0, 0);
	expect_traced("notify", 0, with_arg(SCHED_ACT_EV_KICK));
	make_idle(0);
	expect_traced("idle", job->tid, "vp=0 ");
	kill(rig->pid, SIGKILL);
	rig_reap();
	expect_traced("exit", job->tid, "");
	expect_traced("exit", spare, "");
}

static long long spins(void)
{
	return atoll(read_file(MODULE "parameters/inject_count"));
}

/* Passes every injection point. The job that stays blocked makes the next call need a clone. */
static void exercise(void)
{
	struct job *late;

	block_at(0, 2);
	late = expect_block(0, job_post(0, late_job(1)));
	cycle(0, 0);
	unblock_at(0, 1, late);
	REQUIRE(restart(0, late) == 1);
}

TEST_F(act, injection_points)
{
	long long before = spins();

	override(MODULE "parameters/inject_us", "1000");
	override(MODULE "parameters/inject", "0");
	rig_start(1);
	exercise();
	EXPECT_EQ(before, spins());
	for (int point = 0; point < NR_INJECTION_POINTS; point++) {
		override(MODULE "parameters/inject", str("%d", 1 << point));
		before = spins();
		exercise();
		EXPECT_LT(before, spins());
	}
}

TEST_HARNESS_MAIN
