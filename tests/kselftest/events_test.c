// SPDX-License-Identifier: GPL-2.0-only
/* Events: their exact sequences, on one VP and across several. */

#include "fixture.h"

#define QUANTUM (4 * MSEC)

static void expect_ticks(unsigned int vp, int count)
{
	while (count--)
		REQUIRE(!expect(vp, SCHED_ACT_EV_TIMER)->event.flags);
}

TEST_F(act, E1_no_user_code_without_a_vp)
{
	struct job *held, *late;

	rig_start(1);
	held = block_at(0, 0);
	late = expect_block(0, job_post(0, late_job(1)));
	unblock_at(0, 0, held);
	unblock_at(0, 1, late);
	/* Once both are asleep, only a VP can bring them back. */
	WAIT_FOR(run_state(held->tid) != 'R' && run_state(late->tid) != 'R');
	expect_quiet(0);
	EXPECT_FALSE(held->done);
	EXPECT_FALSE(late->done);
	EXPECT_EQ(1, restart(0, late));
	EXPECT_FALSE(held->done);
	EXPECT_EQ(1, restart(0, held));
}

TEST_F(act, E1_one_runner_per_vp)
{
	pid_t tids[MAX_TASKS];
	int running = 0;

	rig_start(MAX_VPS);
	for (unsigned int vp = 0; vp < MAX_VPS; vp++)
		cycle(vp, 0);
	list_tasks(tids);
	for (pid_t *tid = tids; *tid; tid++) {
		if (task_is(*tid, "running"))
			running++;
		else
			WAIT_FOR(run_state(*tid) != 'R');
	}
	EXPECT_EQ(MAX_VPS, running);
}

TEST_F(act, E2_block_new_unblock_restarted)
{
	const struct sched_act_event *block;
	const struct record *new, *record;
	struct job *job;

	rig_start(1);
	job = job_post(0, held_job(0));
	block = expect_job(0, SCHED_ACT_EV_BLOCK, job);
	EXPECT_EQ(SYS_read, block->syscall);
	EXPECT_EQ(0, block->flags);
	new = expect(0, SCHED_ACT_EV_NEW);
	expect_quiet(0);

	open_gate(0);
	record = expect(0, SCHED_ACT_EV_UNBLOCK);
	EXPECT_EQ(new->tid, record->tid);
	expect_quiet(0);

	post_restart(0, block->id);
	record = expect(0, SCHED_ACT_EV_RESTARTED);
	EXPECT_EQ(job->tid, record->tid);
	EXPECT_NE(0, record->upcall);
	EXPECT_EQ(1, job_wait(job));
	expect_quiet(0);
	EXPECT_FALSE(task_is(new->tid, "running"));
}

TEST_F(act, E2_block_restarted)
{
	const struct record *restarted;
	struct job *first, *second;

	rig_start(1);
	first = block_at(0, 0);
	unblock_at(0, 0, first);
	second = job_post(0, held_job(1));
	expect_job(0, SCHED_ACT_EV_BLOCK, second);
	restarted = expect(0, SCHED_ACT_EV_RESTARTED);
	EXPECT_EQ(first->block_id, restarted->event.id);
	EXPECT_EQ(restarted[-1].upcall, restarted->upcall);
	EXPECT_EQ(1, job_wait(first));
	expect_quiet(0);
	EXPECT_EQ(0, counter("restart_calls"));
}

TEST_F(act, E2_own_unblocked_first)
{
	struct job *jobs[2], *blocker;

	rig_start(2);
	for (int vp = 0; vp < 2; vp++)
		jobs[vp] = block_at(vp, vp);
	for (int vp = 0; vp < 2; vp++)
		unblock_at(vp, vp, jobs[vp]);
	for (int vp = 1; vp >= 0; vp--) {
		blocker = job_post(1, held_job(2 + vp));
		expect_job(1, SCHED_ACT_EV_BLOCK, blocker);
		expect_job(1, SCHED_ACT_EV_RESTARTED, jobs[vp]);
		EXPECT_EQ(1, job_wait(jobs[vp]));
	}
	expect_quiet(0);
}

TEST_F(act, E2_idle_call_restarts)
{
	struct job *job;

	rig_start(1);
	job = block_at(0, 0);
	unblock_at(0, 0, job);
	post_idle(0);
	expect_job(0, SCHED_ACT_EV_RESTARTED, job);
	EXPECT_EQ(1, job_wait(job));
}

TEST_F(act, E3_new_at_start_up)
{
	rig_prepare(MAX_VPS);
	rig_launch();
	EXPECT_EQ(rig->pid, holder(0));
	expect_quiet(0);
	for (unsigned int vp = 1; vp < MAX_VPS; vp++) {
		EXPECT_EQ(holder(vp), expect(vp, SCHED_ACT_EV_NEW)->event.id);
		expect_quiet(vp);
	}
}

TEST_F(act, E3_new_after_exit)
{
	pid_t tid;

	rig_start(2);
	tid = holder(1);
	start_sys(1, SYS_exit);
	EXPECT_NE(tid, expect(1, SCHED_ACT_EV_NEW)->tid);
	WAIT_FOR(!run_state(tid));
	cycle(1, 0);
}

TEST_F(act, E4_fresh_id)
{
	__u64 ids[4];

	rig_start(1);
	for (int i = 0; i < ARRAY_SIZE(ids); i++) {
		struct job *job = block_at(0, 0);

		ids[i] = job->block_id;
		ASSERT_EQ(rig->pid, SCHED_ACT_ID_TID(ids[i]));
		for (int j = 0; j < i; j++)
			REQUIRE(ids[i] != ids[j]);
		open_gate(0);
		EXPECT_EQ(ids[i], expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->id);
		EXPECT_EQ(1, restart(0, job));
	}
}

TEST_F(act, E5_restart_from_any_vp)
{
	rig_start(MAX_VPS);
	for (unsigned int vp = 0; vp < MAX_VPS; vp++) {
		struct job *job = block_at(1, 0);

		unblock_at(1, 0, job);
		EXPECT_EQ(1, restart(vp, job));
		EXPECT_EQ(job->tid, holder(vp));
	}
	for (unsigned int vp = 0; vp < MAX_VPS; vp++)
		expect_quiet(vp);
}

/* Block a job on VP 0 and wake it, leaving all three events in the queue. */
static struct job *unblock_unseen(void)
{
	struct job *job;

	store(rig->lazy_new, true);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->tid) && task_is(job->tid, "blocked"));
	REQUIRE(peek(0)->mask);
	store(rig->lazy_new, false);
	open_gate(0);
	WAIT_FOR(task_is(job->tid, "unblocked"));
	return job;
}

static void expect_unseen(struct job *job)
{
	unmask(0);
	expect_job(0, SCHED_ACT_EV_BLOCK, job);
	expect(0, SCHED_ACT_EV_NEW);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
}

TEST_F(act, E5_no_move_before_the_block_is_seen)
{
	struct job *job;

	rig_start(2);
	job = unblock_unseen();
	block_at(1, 1);
	expect_unseen(job);
	EXPECT_EQ(1, restart(1, job));
}

TEST_F(act, E5_no_idle_vp_before_the_block_is_seen)
{
	struct job *job;

	rig_start(2);
	make_idle(1);
	job = unblock_unseen();
	EXPECT_TRUE(vp_is(1, "idle"));
	EXPECT_EQ(rig->vps[1].cursor, rig->vps[1].nr_records);
	expect_unseen(job);
	EXPECT_EQ(1, job_finish(0, job));
}

TEST_F(act, E6_takes_own_idle_vp)
{
	rig_start(1);
	for (int late = 0; late < 2; late++) {
		struct job *job = expect_block(0, job_post(0, late ? late_job(0) : held_job(0)));

		make_idle(0);
		open_gate(0);
		expect_job(0, SCHED_ACT_EV_RESTARTED, job);
		EXPECT_EQ(1, job_wait(job));
		expect_quiet(0);
	}
}

TEST_F(act, E6_takes_other_idle_vp)
{
	struct job *job;

	rig_start(2);
	job = block_at(0, 0);
	expect_quiet(0);
	make_idle(1);
	open_gate(0);
	expect_job(1, SCHED_ACT_EV_RESTARTED, job);
	EXPECT_EQ(1, job_wait(job));
	expect_quiet(0);
	expect_quiet(1);
}

TEST_F(act, E6_stale_unblock_stays)
{
	struct job *job;

	rig_start(2);
	job = block_at(0, 0);
	POKE(0, mask, 1);
	open_gate(0);
	WAIT_FOR(task_is(job->tid, "unblocked"));
	EXPECT_EQ(1, restart(1, job));
	unmask(0);
	EXPECT_EQ(job->block_id, expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->id);
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, job->block_id));
}

TEST_F(act, E7_blocks_again)
{
	const struct sched_act_event *again;
	struct job *job;
	__u64 id;

	rig_start(1);
	job = block_at(0, 0);
	id = job->block_id;
	ASSERT_EQ(SCHED_ACT_EVF_HELD, unblock_at(0, 0, job));
	get_byte(gates[0][0]);
	post_restart(0, id);
	again = expect_job(0, SCHED_ACT_EV_BLOCK, job);
	EXPECT_EQ(SCHED_ACT_EVF_AGAIN, again->flags);
	EXPECT_NE(id, again->id);
	expect(0, SCHED_ACT_EV_NEW);
	unblock_at(0, 0, job);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, E8_backlog)
{
	const struct sched_act_page *page;
	struct job *jobs;

	rig_start(1);
	jobs = block_pile(PILE);
	POKE(0, mask, 1);
	wake_pile(PILE);
	kick(0, 0);
	page = peek(0);
	EXPECT_GE(SCHED_ACT_NR_EVENTS, page->head - page->tail);
	EXPECT_NE(0, page->backlog);
	EXPECT_NE(0, page->pending);

	unmask(0);
	EXPECT_EQ(PILE + 1, rig->vps[0].nr_records - rig->vps[0].cursor);
	EXPECT_EQ(0, peek(0)->backlog);
	skip_records();
	for (struct job *job = jobs; job < jobs + PILE; job++) {
		ASSERT_EQ(job->block_id, job->unblock_id);
		ASSERT_EQ(0, restart(0, job));
	}
	expect_quiet(0);
}

TEST_F(act, E8_restart_from_the_backlog)
{
	struct job *jobs, *last;

	rig_start(2);
	jobs = block_pile(PILE);
	last = &jobs[PILE - 1];
	POKE(0, mask, 1);
	wake_pile(PILE);
	EXPECT_EQ(0, restart(1, last));
	unmask(0);
	for (struct job *job = jobs; job < last; job++)
		expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
	expect_quiet(0);
}

static long long soon(void)
{
	return clock_ns(CLOCK_MONOTONIC) + MSEC;
}

/* With room for New only, the Block that comes with it has to wait its turn. */
TEST_F(act, E8_block_in_the_backlog)
{
	struct job *job;

	rig_start(1);
	POKE(0, mask, 1);
	while (!peek(0)->backlog)
		kick(0, 0);
	POKE(0, mask, 0);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->block_id));
	skip_records();
	unblock_at(0, 0, job);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, E8_ticks_merge)
{
	rig_start(2);
	POKE(0, mask, 1);
	ASSERT_EQ(0, run_ctl(1, SCHED_ACT_QUANTUM, QUANTUM));
	WAIT_FOR(peek(0)->head);
	skip_records();
	/* VP 1 is the clock. */
	expect_ticks(1, 5);
	ASSERT_EQ(0, run_ctl(1, SCHED_ACT_QUANTUM, 0));
	unmask(0);
	expect_ticks(0, 1);
	expect_quiet(0);
}

/* User space may have acted on the first before it advances @tail. */
TEST_F(act, E8_kicks_do_not_merge)
{
	rig_start(1);
	POKE(0, mask, 1);
	kick(0, 0);
	kick(0, 0);
	unmask(0);
	expect(0, SCHED_ACT_EV_KICK);
	expect(0, SCHED_ACT_EV_KICK);
	expect_quiet(0);
}

TEST_F(act, E9_idle_takes_no_ticks)
{
	unsigned int records;
	long long switches;
	pid_t tid;

	rig_prepare(2);
	rig->config.setup.quantum_ns = QUANTUM;
	rig_launch();
	make_idle(1);
	WAIT_FOR(run_state(find_task("idle")) == 'S');
	tid = find_task("idle");
	switches = status_field(tid, "voluntary_ctxt_switches");
	records = rig->vps[1].nr_records;
	skip_records();
	expect_ticks(0, 10);
	EXPECT_EQ(records, rig->vps[1].nr_records);
	/* The switch that put it to sleep may have been counted after the first look. */
	EXPECT_GE(switches + 1, status_field(tid, "voluntary_ctxt_switches"));

	kick(0, 1);
	WAIT_FOR(load(rig->vps[1].nr_records) >= records + 2);
	skip_records();
	expect_ticks(1, 2);
}

/* Both come in one upcall, in either order. Returns the flags of the event of @type. */
static int expect_new_with(unsigned int vp, int type)
{
	struct rig_vp *log = &rig->vps[vp];
	const struct record *pair = &log->records[log->cursor];
	bool new_first;

	WAIT_FOR(load(log->nr_records) >= log->cursor + 2);
	new_first = pair[0].event.type == SCHED_ACT_EV_NEW;
	expect(vp, new_first ? SCHED_ACT_EV_NEW : type);
	expect(vp, new_first ? type : SCHED_ACT_EV_NEW);
	REQUIRE(pair[0].upcall == pair[1].upcall);
	expect_quiet(vp);
	return pair[new_first].event.flags;
}

TEST_F(act, E9_kick_wakes)
{
	rig_start(2);
	make_idle(1);
	EXPECT_EQ(1, counter("idle_vps"));
	kick(0, 1);
	EXPECT_EQ(0, expect_new_with(1, SCHED_ACT_EV_KICK));
	EXPECT_EQ(0, counter("idle_vps"));
}

TEST_F(act, E9_alarm_wakes)
{
	rig_start(2);
	make_idle(1);
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 1, soon()));
	EXPECT_EQ(SCHED_ACT_EVF_ALARM, expect_new_with(1, SCHED_ACT_EV_TIMER));
}

TEST_F(act, E9_signal_wakes)
{
	rig_catch(SIGUSR1, 0);
	rig_start(1);
	make_idle(0);
	kill(rig->pid, SIGUSR1);
	expect(0, SCHED_ACT_EV_NEW);
	WAIT_FOR(load(rig->caught.count));
	expect_quiet(0);
}

TEST_F(act, E10_preemption_is_no_block)
{
	long long switches;
	struct job *job;

	pin(0, last_cpu());
	if (!fork_helper())
		job_spin(&(struct job){});
	rig_start(1);
	job = start_fn(0, job_spin);
	WAIT_FOR(load(job->spinning));
	switches = status_field(rig->pid, "nonvoluntary_ctxt_switches");
	WAIT_FOR(status_field(rig->pid, "nonvoluntary_ctxt_switches") > switches + 5);
	store(job->stop, true);
	expect_quiet(0);
}

TEST_F(act, E10_stop_and_freeze_are_no_blocks)
{
	const char *cgroup = make_cgroup(NULL);

	if (!cgroup)
		SKIP(return, "cgroup2 is not mounted");
	rig_start(1);
	stop_and_continue();
	expect_quiet(0);
	freeze_and_thaw(cgroup);
	expect_quiet(0);
	EXPECT_EQ(0, counter("blocks") + counter("stalls"));
}

TEST_F(act, kick_interrupts_user_code)
{
	const struct record *record;
	struct job *job;

	rig_start(2);
	job = start_fn(1, job_spin);
	WAIT_FOR(load(job->spinning));
	kick(0, 1);
	record = expect(1, SCHED_ACT_EV_KICK);
	EXPECT_EQ(job->tid, record->tid);
	EXPECT_NE(0, record->upcall);
	expect_quiet(0);
}

TEST_F(act, quantum_interrupts_user_code)
{
	struct job *job;

	rig_start(2);
	job = start_fn(1, job_spin);
	WAIT_FOR(load(job->spinning));
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_QUANTUM, QUANTUM));
	expect_ticks(0, 3);
	expect_ticks(1, 3);
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_QUANTUM, 0));
	store(job->stop, true);
	run_ctl(1, SCHED_ACT_FLUSH);
	skip_records();
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 0, soon() + 5 * QUANTUM));
	EXPECT_EQ(SCHED_ACT_EVF_ALARM, expect(0, SCHED_ACT_EV_TIMER)->event.flags);
	expect_quiet(1);
}

TEST_F(act, alarm_is_not_early_and_rings_once)
{
	long long when;

	rig_start(1);
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 0, soon() + 10 * PATIENCE));
	when = soon() + 20 * MSEC;
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 0, when));
	EXPECT_EQ(SCHED_ACT_EVF_ALARM, expect(0, SCHED_ACT_EV_TIMER)->event.flags);
	EXPECT_LE(when, clock_ns(CLOCK_MONOTONIC));
	expect_quiet(0);
}

/* Returns when the alarm would have rung, or 0 if it may have rung before it was cancelled. */
static long set_and_cancel(struct job *job)
{
	long long when = soon() + job->call[1];

	REQUIRE(!act_ctl(SCHED_ACT_ALARM, 0, when));
	REQUIRE(!act_ctl(SCHED_ACT_ALARM, 0, 0));
	return clock_ns(CLOCK_MONOTONIC) < when ? when : 0;
}

TEST_F(act, alarm_can_be_cancelled)
{
	long long when = 0;

	rig_start(2);
	for (long long delay = 10 * MSEC; !when; delay *= 2) {
		skip_records();
		when = run_fn(0, set_and_cancel, delay);
	}
	ASSERT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 1, when + MSEC));
	expect(1, SCHED_ACT_EV_TIMER);
	expect_quiet(0);
}

TEST_HARNESS_MAIN
