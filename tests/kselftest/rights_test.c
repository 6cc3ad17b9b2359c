// SPDX-License-Identifier: GPL-2.0-only
/* A right that one activation gives up does not come back with another. */
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/keyctl.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/utsname.h>

#include "fixture.h"

static long (*is_dropped)(struct job *job);

static long wait_then_probe(struct job *job)
{
	REQUIRE(job_syscall(job) == 1);
	return is_dropped(job);
}

static struct job *block_then_probe(struct job *job)
{
	job->fn = wait_then_probe;
	return expect_block(0, job_post(0, job));
}

/* After @drop on VP 0, @probe is true on activations that were in every state at the time. */
static void check_drop(long (*drop)(struct job *job), long (*probe)(struct job *job))
{
	struct job *jobs[4];

	is_dropped = probe;
	rig_start(3);
	for (int i = 0; i < ARRAY_SIZE(jobs); i++)
		jobs[i] = block_then_probe(i % 2 ? late_job(i) : held_job(i));
	unblock_at(0, 0, jobs[0]);
	unblock_at(0, 1, jobs[1]);
	REQUIRE(!run_fn(1, probe));
	REQUIRE(!run_fn(0, drop));

	for (unsigned int vp = 0; vp < 3; vp++)
		REQUIRE(run_fn(vp, probe));
	REQUIRE(restart(0, jobs[0]) && restart(1, jobs[1]));
	for (int i = 2; i < ARRAY_SIZE(jobs); i++) {
		unblock_at(0, i, jobs[i]);
		REQUIRE(restart(0, jobs[i]));
	}
	/* Go through all the spares, old and retired. */
	for (int spares = counter("spares"); spares >= 0; spares--) {
		block_at(0, 4);
		REQUIRE(run_fn(0, probe));
	}
	rig_end();

	rig_start(2);
	make_idle(1);
	REQUIRE(!run_fn(0, drop));
	kick(0, 1);
	REQUIRE(run_fn(1, probe));
}

static long drop_uid(struct job *job)
{
	return sys(SYS_setresuid, NOBODY, NOBODY, NOBODY);
}

static long uid_is_dropped(struct job *job)
{
	return sys(SYS_geteuid) == NOBODY && sys(SYS_setuid, 0) == -EPERM;
}

TEST_F(act, R1_setuid)
{
	check_drop(drop_uid, uid_is_dropped);
}

static long drop_groups(struct job *job)
{
	return sys(SYS_setgroups, 1, &(gid_t){ NOBODY }) ?: sys(SYS_setgid, NOBODY);
}

static long groups_are_dropped(struct job *job)
{
	gid_t group = 0;

	return sys(SYS_getgroups, 1, &group) == 1 && group == NOBODY && sys(SYS_getgid) == NOBODY;
}

TEST_F(act, R1_groups)
{
	check_drop(drop_groups, groups_are_dropped);
}

static struct __user_cap_header_struct cap_header = { _LINUX_CAPABILITY_VERSION_3, 0 };

static long drop_caps(struct job *job)
{
	struct __user_cap_data_struct none[2] = {};

	return sys(SYS_capset, &cap_header, none);
}

static long caps_are_dropped(struct job *job)
{
	struct __user_cap_data_struct caps[2];

	REQUIRE(!sys(SYS_capget, &cap_header, caps));
	return !caps[0].permitted && !caps[1].permitted;
}

TEST_F(act, R1_capabilities)
{
	check_drop(drop_caps, caps_are_dropped);
}

static long set_nnp(struct job *job)
{
	return sys(SYS_prctl, PR_SET_NO_NEW_PRIVS, 1);
}

static long has_nnp(struct job *job)
{
	return sys(SYS_prctl, PR_GET_NO_NEW_PRIVS) == 1;
}

TEST_F(act, R1_no_new_privs)
{
	check_drop(set_nnp, has_nnp);
}

static long forbid_listing(struct job *job)
{
	__u64 handled = LANDLOCK_ACCESS_FS_READ_DIR;

	return sys(SYS_landlock_restrict_self,
		   sys(SYS_landlock_create_ruleset, &handled, sizeof(handled)));
}

static long listing_is_forbidden(struct job *job)
{
	return sys(SYS_open, "/proc", O_RDONLY | O_DIRECTORY) == -EACCES;
}

TEST_F(act, R1_landlock)
{
	if (sys(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION) < 0)
		SKIP(return, "the kernel has no Landlock");
	check_drop(forbid_listing, listing_is_forbidden);
}

static long old_keyring;

static long join_keyring(struct job *job)
{
	return sys(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, NULL) < 0;
}

static long keyring_is_new(struct job *job)
{
	return sys(SYS_keyctl, KEYCTL_GET_KEYRING_ID, KEY_SPEC_SESSION_KEYRING) != old_keyring;
}

TEST_F(act, R1_keyring)
{
	old_keyring = sys(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, NULL);
	if (old_keyring < 0)
		SKIP(return, "the kernel has no keyrings");
	check_drop(join_keyring, keyring_is_new);
}

#define RACED_CAPS 32

/* Drop every other capability from the bounding set, in step with the other VP. */
static long drop_alternate_caps(struct job *job)
{
	int *arrivals = (int *)rig->buffer;

	for (int cap = job->call[1]; cap < RACED_CAPS; cap += 2) {
		add(*arrivals, 1);
		while (load(*arrivals) < cap / 2 * 2 + 2)
			sys(SYS_sched_yield);
		REQUIRE(!sys(SYS_prctl, PR_CAPBSET_DROP, cap));
		REQUIRE(!sys(SYS_prctl, PR_CAPBSET_READ, cap));
	}
	return 0;
}

static long count_bounding_caps(struct job *job)
{
	long count = 0;

	for (int cap = 0; cap < RACED_CAPS; cap++)
		count += sys(SYS_prctl, PR_CAPBSET_READ, cap);
	return count;
}

TEST_F(act, R1_racing_changes)
{
	for (int round = 0; round < 5; round++) {
		struct job *jobs[2];

		rig_start(2);
		for (int vp = 0; vp < 2; vp++)
			jobs[vp] = start_fn(vp, drop_alternate_caps, vp);
		for (int vp = 0; vp < 2; vp++)
			job_finish(vp, jobs[vp]);
		EXPECT_EQ(0, run_fn(0, count_bounding_caps));
		EXPECT_EQ(0, run_fn(1, count_bounding_caps));
		rig_end();
	}
}

/* The write commits credentials that predate the drop. Made twice, it would wait again. */
TEST_F(act, R1_lost_race_repeats_no_other_call)
{
	int blocker = open_blocker();
	struct job *job;

	if (blocker < 0)
		SKIP(return, NO_BLOCKER);
	rig_start(1);
	job = expect_block(0, start_blocker(0, blocker, "refresh"));
	ASSERT_EQ(0, run_fn(0, drop_uid));
	tell_blocker(blocker, "wake");
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
	EXPECT_EQ(strlen("refresh"), restart(0, job));
	EXPECT_EQ(1, counter("blocks"));
	EXPECT_TRUE(run_fn(0, uid_is_dropped));
}

TEST_F(act, R1_adoption_keeps_the_dumpable_flag)
{
	for (int dumpable = 0; dumpable < 2; dumpable++) {
		struct job *job;

		override("/proc/sys/fs/suid_dumpable", dumpable ? "0" : "1");
		rig_start(1);
		job = block_at(0, 0);
		ASSERT_EQ(0, run_fn(0, drop_uid));
		ASSERT_EQ(!dumpable, run_sys(0, SYS_prctl, PR_GET_DUMPABLE));
		ASSERT_EQ(0, run_sys(0, SYS_prctl, PR_SET_DUMPABLE, dumpable));
		unblock_at(0, 0, job);
		restart(0, job);
		EXPECT_TRUE(run_fn(0, uid_is_dropped));
		EXPECT_EQ(dumpable, run_sys(0, SYS_prctl, PR_GET_DUMPABLE));
		rig_end();
	}
}

static long spin_until_dropped(struct job *job)
{
	job_spin(job);
	return uid_is_dropped(job);
}

/* The other VP makes no system call between the change and the probe. */
TEST_F(act, R1_reaches_user_code)
{
	struct job *spinner;

	rig_start(2);
	spinner = start_fn(1, spin_until_dropped);
	WAIT_FOR(load(spinner->spinning));
	ASSERT_EQ(0, run_fn(0, drop_uid));
	store(spinner->stop, true);
	EXPECT_TRUE(job_wait(spinner));
}

static long filter_getppid(__u32 action)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getppid, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, action),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = { ARRAY_SIZE(filter), filter };

	return sys(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
}

static long forbid_getppid(struct job *job)
{
	return filter_getppid(SECCOMP_RET_ERRNO | EXDEV);
}

static long getppid_is_forbidden(struct job *job)
{
	return sys(SYS_getppid) == -EXDEV;
}

TEST_F(act, R2_filter)
{
	check_drop(forbid_getppid, getppid_is_forbidden);
}

static long call_fatal_getppid(struct job *job)
{
	REQUIRE(!sys(SYS_prctl, PR_SET_DUMPABLE, 0));
	REQUIRE(!filter_getppid(SECCOMP_RET_KILL_THREAD));
	return sys(SYS_getppid);
}

TEST_F(act, R2_kill_thread_kills_the_process)
{
	rig_start(2);
	start_fn(1, call_fatal_getppid);
	EXPECT_EQ(W_EXITCODE(0, SIGSYS), rig_reap());
}

TEST_F(act, R2_strict_mode)
{
	rig_start(1);
	EXPECT_EQ(-EINVAL, run_sys(0, SYS_seccomp, SECCOMP_SET_MODE_STRICT));
	EXPECT_EQ(-EINVAL, run_sys(0, SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
}

TEST_F(act, R3_refused)
{
	static const int shared[] = { CLONE_FILES,   CLONE_FS,	     CLONE_SYSVSEM, CLONE_NEWNS,
				      CLONE_NEWUTS,  CLONE_NEWIPC,   CLONE_NEWNET,  CLONE_NEWPID,
				      CLONE_NEWUSER, CLONE_NEWCGROUP };
	int uts = open("/proc/self/ns/uts", O_RDONLY);
	long err;

	rig_start(1);
	for (int i = 0; i < ARRAY_SIZE(shared); i++)
		REQUIRE(run_sys(0, SYS_unshare, shared[i]) == -EINVAL);
	EXPECT_EQ(0, run_sys(0, SYS_unshare, 0));
	EXPECT_EQ(-EINVAL, run_sys(0, SYS_setns, uts));
	EXPECT_EQ(-EINVAL, run_sys(0, SYS_close_range, 999, 999, CLOSE_RANGE_UNSHARE));
	EXPECT_EQ(0, run_sys(0, SYS_close_range, 999, 999));
	/* A kernel may lack port I/O altogether. */
	err = sys(SYS_iopl, 0) ?: -EINVAL;
	EXPECT_EQ(err, run_sys(0, SYS_iopl, 0));
	EXPECT_EQ(err, run_sys(0, SYS_ioperm, 0x80, 1, 0));
	EXPECT_EQ(0, in_thread(0, CALL(SYS_setns, uts)));
	EXPECT_EQ(0, in_thread(0, CALL(SYS_unshare, CLONE_NEWUTS)));
}

/* None of these changes anything. An ordinary thread gets what this process gets. */
static void check_refused(const long *call)
{
	long usual = raw_syscall(call);

	REQUIRE(usual != -EINVAL);
	REQUIRE(rig_run(0, job_syscall, call) == -EINVAL);
	REQUIRE(in_thread(0, call) == usual);
}

TEST_F(act, R3_prctls)
{
	rig_start(1);
	check_refused(CALL(SYS_prctl, PR_SET_TSC, PR_TSC_ENABLE));
	check_refused(CALL(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF));
	check_refused(
		CALL(SYS_prctl, PR_SET_SPECULATION_CTRL, PR_SPEC_STORE_BYPASS, PR_SPEC_ENABLE));
}

/*
 * A security module may give EINVAL too, so this uses the file of another task, for which an
 * ordinary thread gets EACCES before any module is asked.
 */
TEST_F(act, R3_proc_attr)
{
	long fd;

	if (!exists("/proc/self/attr/exec"))
		SKIP(return, "the kernel has no security modules");
	rig_start(1);
	block_at(0, 0);
	fd = run_sys(0, SYS_open, "/proc/self/attr/exec", O_WRONLY);
	ASSERT_LE(0, fd);
	EXPECT_EQ(-EACCES, in_thread(0, CALL(SYS_write, fd, "x", 1)));
	EXPECT_EQ(-EINVAL, run_sys(0, SYS_write, fd, "x", 1));
}

static void enter_own_uts(void)
{
	REQUIRE(!unshare(CLONE_NEWUTS) && !sethostname("inside", 6));
}

TEST_F(act, R3_before_start)
{
	rig_prepare(1);
	rig->before_start = enter_own_uts;
	rig_start(1);
	block_at(0, 0);
	ASSERT_EQ(0, run_sys(0, SYS_uname, rig->buffer));
	EXPECT_STREQ("inside", ((struct utsname *)rig->buffer)->nodename);
}

TEST_F(act, R3_ids_are_those_of_the_pid_namespace)
{
	pid_t init;

	ASSERT_EQ(0, unshare(CLONE_NEWPID));
	init = fork_helper();
	if (!init) {
		/* The rig looks its subject up in /proc. */
		REQUIRE(!unshare(CLONE_NEWNS));
		REQUIRE(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
		REQUIRE(!mount("proc", "/proc", "proc", 0, NULL));
		rig_start(1);
		cycle(0, 0);
		REQUIRE(vp_is(0, "running 2\n"));
		rig_end();
		_exit(0);
	}
	EXPECT_EQ(0, reap(init));
}

TEST_F(act, R4_fresh_page_is_zero)
{
	static struct sched_act_page fresh;

	rig_prepare(MAX_VPS);
	for (int round = 0; round < 10; round++) {
		int fd = act_ctl(SCHED_ACT_SETUP, &rig->config.setup, sizeof(rig->config.setup));

		ASSERT_EQ(0, raw_map(fd, MAX_VPS));
		close(fd);
		for (fresh.vp = 0; fresh.vp < MAX_VPS; fresh.vp++) {
			fresh.mask = !!raw_pages[fresh.vp].mask;
			ASSERT_EQ(0, memcmp(&fresh, &raw_pages[fresh.vp], PAGE));
		}
		memset(raw_pages, 0xff, MAX_VPS * PAGE);
		munmap(raw_pages, MAX_VPS * PAGE);
	}
}

static void scan_pages(const struct crowd *crowd)
{
	disperse(crowd);
	REQUIRE(!run_ctl(0, SCHED_ACT_ALARM, 0, 1));
	expect(0, SCHED_ACT_EV_TIMER);
	for (unsigned int vp = 0; vp < 2; vp++) {
		const struct sched_act_page *page = peek(vp);

		for (int i = 0; i < ARRAY_SIZE(page->reserved); i++)
			REQUIRE(!page->reserved[i]);
		for (int i = 0; i < SCHED_ACT_NR_EVENTS; i++) {
			const struct sched_act_event *event = &page->events[i];
			bool of_a_block = event->type >= SCHED_ACT_EV_BLOCK &&
					  event->type <= SCHED_ACT_EV_RESTARTED;

			REQUIRE(event->type <= SCHED_ACT_EV_KICK && event->flags < 16);
			REQUIRE(event->syscall >= -1 && event->syscall <= SCHED_ACT_NR_CTL);
			REQUIRE(event->id >> 48 == 0 && !event->reserved);
			if (of_a_block)
				REQUIRE(event->cookie - (__u64)rig->jobs < sizeof(rig->jobs));
			else
				REQUIRE(!event->cookie);
		}
		REQUIRE(!page->sigmask && page->backlog <= 1 && page->pending <= 1);
	}
}

TEST_F(act, R4_no_kernel_data)
{
	with_each_crowd(scan_pages);
}

static long scribble(struct job *job)
{
	struct sched_act_page *page = &raw_pages[1];

	for (size_t i = 0; i < PAGE / sizeof(__u32); i++) {
		if (i != offsetof(struct sched_act_page, vp) / sizeof(__u32))
			store(((__u32 *)page)[i], job->call[1]);
	}
	return 0;
}

/* The stress test does this at random. VP 1's holder sleeps, masked, and sees none of it. */
TEST_F(act, R4_garbage_in_the_page)
{
	static const __u32 garbage[] = { -1U, 1U << 31, SCHED_ACT_NR_EVENTS + 1, 1 };
	struct job *sleeper;

	rig_start(2);
	for (int i = 0; i < ARRAY_SIZE(garbage); i++)
		block_at(1, i);
	POKE(1, mask, 1);
	sleeper = job_post(1, held_job(5));
	WAIT_FOR(load(sleeper->tid) && run_state(sleeper->tid) == 'S');
	for (int i = 0; i < ARRAY_SIZE(garbage); i++) {
		run_fn(0, scribble, garbage[i]);
		kick(0, 1);
		open_gate(i);
		WAIT_FOR(counter("unblocked") == i + 1);
	}
	expect_quiet(0);
	EXPECT_TRUE(vp_is(1, "running"));
}

TEST_HARNESS_MAIN
