// SPDX-License-Identifier: GPL-2.0-only
/* Signals: who gets them, when handlers run, and on which stack. */
#include <poll.h>

#include "fixture.h"

#define BIT_OF(sig) (1ULL << (sig) >> 1)

static void set_blocked(unsigned int vp, __u64 set)
{
	*(__u64 *)rig->buffer = set;
	REQUIRE(!run_sys(vp, SYS_rt_sigprocmask, SIG_SETMASK, rig->buffer, NULL, sizeof(set)));
}

static __u64 get_blocked(unsigned int vp)
{
	REQUIRE(!run_sys(vp, SYS_rt_sigprocmask, SIG_SETMASK, NULL, rig->buffer, sizeof(__u64)));
	return *(__u64 *)rig->buffer;
}

/* The handler has run exactly @count times, the last on @tid. */
static void expect_caught(unsigned int count, pid_t tid)
{
	WAIT_FOR(load(rig->caught.count) >= count);
	REQUIRE(rig->caught.count == count);
	REQUIRE(rig->caught.tid == tid);
}

static void expect_interrupted(struct job *job)
{
	REQUIRE(expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags == SCHED_ACT_EVF_SIGNAL);
	WAIT_FOR(run_state(job->tid) != 'R');
	expect_quiet(0);
	REQUIRE(!rig->caught.count);
}

static void interrupt(struct job *job)
{
	REQUIRE(!tgkill(rig->pid, job->tid, SIGUSR1));
	expect_interrupted(job);
}

TEST_F(act, G1_eintr)
{
	rig_catch(SIGUSR1, 0);
	for (int late = 0; late < 2; late++) {
		struct job *job;

		rig_start(1);
		job = expect_block(0, job_post(0, late ? late_job(0) : held_job(0)));
		interrupt(job);
		EXPECT_EQ(-EINTR, restart(0, job));
		expect_caught(1, job->tid);
		EXPECT_EQ(rig->vps[0].cursor, rig->caught.nr_records);
		rig_end();
	}
}

TEST_F(act, G1_sa_restart)
{
	struct job *job;

	rig_catch(SIGUSR1, SA_RESTART);
	rig_start(1);
	job = block_at(0, 0);
	interrupt(job);
	post_restart(0, job->block_id);
	expect_job(0, SCHED_ACT_EV_RESTARTED, job);
	expect_block(0, job);
	expect_caught(1, job->tid);
	unblock_at(0, 0, job);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, G1_nanosleep_reports_the_rest)
{
	struct timespec *time = map_shared(PAGE);
	struct job *job;

	time[0].tv_sec = 1000;
	rig_catch(SIGUSR1, SA_RESTART);
	rig_start(1);
	job = expect_block(0, start_sys(0, SYS_nanosleep, &time[0], &time[1]));
	interrupt(job);
	EXPECT_EQ(-EINTR, restart(0, job));
	EXPECT_GE(time[1].tv_sec, 1000 - PATIENCE / SEC);
}

TEST_F(act, G1_page_fault)
{
	struct trap trap;
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	trap = make_trap(0);
	job = expect_block(0, start_fn(0, job_touch, trap.page));
	interrupt(job);
	fill_trap(trap);
	EXPECT_EQ(TRAP_BYTE, restart(0, job));
	expect_caught(1, job->tid);
}

/* These calls wait with another mask, which must stay in force until the handler has run. */
TEST_F(act, G1_temporary_mask)
{
	static const __u64 none;
	const long *calls[] = { CALL(SYS_rt_sigsuspend, &none, sizeof(none)),
				CALL(SYS_ppoll, NULL, 0, NULL, &none, sizeof(none)) };

	rig_catch(SIGUSR1, 0);
	for (int i = 0; i < ARRAY_SIZE(calls); i++) {
		struct job *job;

		rig_start(1);
		set_blocked(0, BIT_OF(SIGUSR1));
		job = expect_block(0, job_post(0, job_new(job_syscall, calls[i])));
		EXPECT_EQ(BIT_OF(SIGUSR1), get_blocked(0));
		kill(rig->pid, SIGUSR1);
		expect_interrupted(job);
		stop_and_continue();
		EXPECT_EQ(-EINTR, restart(0, job));
		expect_caught(1, job->tid);
		EXPECT_EQ(BIT_OF(SIGUSR1), get_blocked(0));
		rig_end();
	}
}

TEST_F(act, G1_stop_does_not_end_a_call)
{
	struct pollfd request = { .fd = gates[0][0], .events = POLLIN };
	struct job *job;

	rig_start(1);
	job = expect_block(0, start_sys(0, SYS_poll, &request, 1, 10 * PATIENCE / MSEC));
	stop_and_continue();
	open_gate(0);
	EXPECT_EQ(1, job_finish(0, job));
}

TEST_F(act, G1_ignored_signal_is_no_event)
{
	signal(SIGUSR1, SIG_IGN);
	rig_start(1);
	block_at(0, 0);
	kill(rig->pid, SIGUSR1);
	kill(rig->pid, SIGWINCH);
	expect_quiet(0);
	EXPECT_TRUE(task_is(rig->pid, "blocked"));
}

TEST_F(act, G2_running_first)
{
	rig_catch(SIGUSR1, 0);
	rig_start(2);
	block_at(0, 0);
	make_idle(1);
	kill(rig->pid, SIGUSR1);
	expect_caught(1, holder(0));
	expect_quiet(0);
	EXPECT_TRUE(vp_is(1, "idle"));
}

TEST_F(act, G2_blocked_before_idle)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(2);
	job = block_at(1, 0);
	set_blocked(1, BIT_OF(SIGUSR1));
	make_idle(0);
	kill(rig->pid, SIGUSR1);
	expect_job(0, SCHED_ACT_EV_RESTARTED, job);
	EXPECT_EQ(-EINTR, job_wait(job));
	expect_caught(1, job->tid);
}

TEST_F(act, G2_idle)
{
	rig_catch(SIGUSR1, 0);
	rig_start(2);
	set_blocked(0, BIT_OF(SIGUSR1));
	make_idle(1);
	kill(rig->pid, SIGUSR1);
	expect_caught(1, expect(1, SCHED_ACT_EV_NEW)->tid);
	EXPECT_EQ(1, rig->caught.vp);
}

TEST_F(act, G2_blocked_before_unblocked)
{
	struct job *unblocked, *blocked;

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	unblocked = block_at(0, 0);
	blocked = block_at(0, 1);
	unblock_at(0, 0, unblocked);
	set_blocked(0, BIT_OF(SIGUSR1));
	kill(rig->pid, SIGUSR1);
	expect_interrupted(blocked);
	EXPECT_EQ(-EINTR, restart(0, blocked));
	expect_caught(1, blocked->tid);
}

TEST_F(act, G2_unblocked_last)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	job = expect_block(0, job_post(0, late_job(0)));
	unblock_at(0, 0, job);
	set_blocked(0, BIT_OF(SIGUSR1));
	kill(rig->pid, SIGUSR1);
	WAIT_FOR(run_state(job->tid) != 'R');
	EXPECT_EQ(0, rig->caught.count);
	EXPECT_EQ(1, job_finish(0, job));
	expect_caught(1, job->tid);
}

TEST_F(act, G2_not_stranded)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	job = block_at(0, 0);
	set_blocked(0, BIT_OF(SIGUSR1));
	kill(rig->pid, SIGUSR1);
	expect_interrupted(job);
	set_blocked(0, 0);
	expect_caught(1, holder(0));
}

TEST_F(act, G3_signal_for_a_spare)
{
	rig_catch(SIGUSR1, 0);
	rig_start(1);
	ASSERT_EQ(0, tgkill(rig->pid, find_task("spare"), SIGUSR1));
	expect_caught(1, rig->pid);
	expect_quiet(0);
}

TEST_F(act, G3_timer_for_a_spare)
{
	static const struct itimerspec soon = { .it_value.tv_nsec = 1 };
	struct sigevent *event = map_shared(PAGE);
	int *timer = (int *)(event + 1);

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	event->sigev_notify = SIGEV_THREAD_ID;
	event->sigev_signo = SIGUSR1;
	event->_sigev_un._tid = find_task("spare");
	ASSERT_EQ(0, run_sys(0, SYS_timer_create, CLOCK_MONOTONIC, event, timer));
	for (int count = 1; count <= 2; count++) {
		ASSERT_EQ(0, run_sys(0, SYS_timer_settime, *timer, 0, &soon));
		expect_caught(count, rig->pid);
	}
	expect_quiet(0);
}

TEST_F(act, G3_leader_is_a_spare)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(2);
	job = block_at(1, 0);
	unblock_at(1, 0, job);
	restart(0, job);
	ASSERT_TRUE(task_is(rig->pid, "spare"));
	set_blocked(1, BIT_OF(SIGUSR1));
	kill(rig->pid, SIGUSR1);
	expect_caught(1, job->tid);
	kill(rig->pid, SIGTERM);
	EXPECT_EQ(SIGTERM, WTERMSIG(rig_reap()));
}

/* A process that waits for SIGTERM must not die of it because a spare once let it through. */
TEST_F(act, G3_old_mask_of_a_spare)
{
	static const __u64 set = BIT_OF(SIGTERM);
	static const struct timespec no_wait;

	rig_start(1);
	cycle(0, 0);
	set_blocked(0, set);
	kill(rig->pid, SIGTERM);
	EXPECT_EQ(SIGTERM, run_sys(0, SYS_rt_sigtimedwait, &set, NULL, &no_wait, sizeof(set)));
}

TEST_F(act, G3_new_inherits_the_mask)
{
	struct job *job;

	rig_start(1);
	set_blocked(0, BIT_OF(SIGUSR1));
	job = block_at(0, 0);
	EXPECT_EQ(BIT_OF(SIGUSR1), get_blocked(0));
	set_blocked(0, BIT_OF(SIGUSR2));
	unblock_at(0, 0, job);
	restart(0, job);
	EXPECT_EQ(BIT_OF(SIGUSR1), get_blocked(0));
	block_at(0, 0);
	EXPECT_EQ(BIT_OF(SIGUSR1), get_blocked(0));
}

static void start_with_sigstacks(void)
{
	rig_catch(SIGUSR1, SA_ONSTACK);
	rig_prepare(2);
	for (int vp = 0; vp < 2; vp++) {
		rig->config.vps[vp].sigstack = (unsigned long)map_private(STACK_SIZE);
		rig->config.vps[vp].sigstack_size = STACK_SIZE;
	}
	rig_start(2);
}

static bool handler_runs_on(unsigned int vp, unsigned long stack)
{
	REQUIRE(!run_sys(vp, SYS_tgkill, rig->pid, holder(vp), SIGUSR1));
	return rig->caught.sp - stack < STACK_SIZE;
}

TEST_F(act, G4_stack_of_the_vp)
{
	struct job *job;

	start_with_sigstacks();
	EXPECT_TRUE(handler_runs_on(1, rig->config.vps[1].sigstack));
	job = block_at(1, 0);
	EXPECT_TRUE(handler_runs_on(1, rig->config.vps[1].sigstack));
	unblock_at(1, 0, job);
	restart(0, job);
	EXPECT_TRUE(handler_runs_on(0, rig->config.vps[0].sigstack));
}

TEST_F(act, G4_own_stack)
{
	stack_t own = { .ss_sp = map_private(STACK_SIZE), .ss_size = STACK_SIZE };
	struct job *job;

	start_with_sigstacks();
	ASSERT_EQ(0, run_sys(1, SYS_sigaltstack, &own));
	job = block_at(1, 0);
	EXPECT_TRUE(handler_runs_on(1, rig->config.vps[1].sigstack));
	unblock_at(1, 0, job);
	restart(0, job);
	EXPECT_TRUE(handler_runs_on(0, (unsigned long)own.ss_sp));
}

TEST_F(act, G5_mask_does_not_hold_signals)
{
	rig_catch(SIGUSR1, 0);
	rig_start(1);
	POKE(0, mask, 1);
	kill(rig->pid, SIGUSR1);
	expect_caught(1, rig->pid);
	EXPECT_EQ(1, peek(0)->mask);
}

TEST_HARNESS_MAIN
