// SPDX-License-Identifier: GPL-2.0-only
/* Birth, death, stops and moves, with activations in every state. */
#include <elf.h>
#include <fcntl.h>
#include <sched.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/procfs.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "fixture.h"

/* The subject ends with @status and leaves no task behind. */
static void expect_end(int status, const pid_t *tids)
{
	REQUIRE(rig_reap() == status);
	for (; *tids; tids++)
		WAIT_FOR(!run_state(*tids));
}

static int fatal_signal;

static void kill_process(const struct crowd *crowd)
{
	pid_t tids[MAX_TASKS];

	list_tasks(tids);
	kill(rig->pid, fatal_signal);
	expect_end(fatal_signal, tids);
}

TEST_F(act, L1_sigkill)
{
	fatal_signal = SIGKILL;
	with_each_crowd(kill_process);
}

TEST_F(act, L1_sigterm)
{
	fatal_signal = SIGTERM;
	with_each_crowd(kill_process);
}

TEST_F(act, L1_fatal_signal_for_each_state)
{
	static const char *const states[] = { "blocked", "unblocked", "spare", "idle" };
	pid_t tids[MAX_TASKS];

	for (int i = 0; i < ARRAY_SIZE(states); i++) {
		gather(strcmp(states[i], "idle") ? CROWD_BUSY : CROWD_IDLE);
		list_tasks(tids);
		ASSERT_EQ(0, tgkill(rig->pid, find_task(states[i]), SIGTERM));
		expect_end(SIGTERM, tids);
		rig_end();
		make_gates();
	}
}

static void exit_group(const struct crowd *crowd)
{
	pid_t tids[MAX_TASKS];

	list_tasks(tids);
	start_sys(0, SYS_exit_group, 7);
	expect_end(W_EXITCODE(7, 0), tids);
}

TEST_F(act, L1_exit_group)
{
	with_each_crowd(exit_group);
}

static bool core_has_thread(const char *core, pid_t tid)
{
	const Elf64_Phdr *notes = (const void *)(core + ((const Elf64_Ehdr *)core)->e_phoff);
	const char *at = core + notes->p_offset, *end = at + notes->p_filesz;

	REQUIRE(notes->p_type == PT_NOTE);
	while (at < end) {
		const Elf64_Nhdr *note = (const void *)at;

		at += sizeof(*note) + (note->n_namesz + 3) / 4 * 4;
		if (note->n_type == NT_PRSTATUS &&
		    !memcmp(at + offsetof(prstatus_t, pr_pid), &tid, sizeof(tid)))
			return true;
		at += (note->n_descsz + 3) / 4 * 4;
	}
	return false;
}

static void dump_core(const struct crowd *crowd)
{
	const char *path = strdup(str("%s/core", make_dir("/tmp")));
	pid_t tids[MAX_TASKS];
	struct stat file;
	const char *core;
	int fd;

	override("/proc/sys/kernel/core_pattern", path);
	override("/proc/sys/kernel/core_uses_pid", "0");
	REQUIRE(!write_file(str("/proc/%d/coredump_filter", rig->pid), "0"));
	REQUIRE(!prlimit(rig->pid, RLIMIT_CORE, &(struct rlimit){ -1, -1 }, NULL));
	list_tasks(tids);
	kill(rig->pid, SIGQUIT);
	expect_end(SIGQUIT | WCOREFLAG, tids);

	fd = open(path, O_RDONLY);
	REQUIRE(!unlink(path) && !fstat(fd, &file));
	core = mmap(NULL, file.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	for (pid_t *tid = tids; *tid; tid++)
		REQUIRE(core_has_thread(core, *tid));
}

TEST_F(act, L1_core_dump)
{
	with_each_crowd(dump_core);
}

static void stop_twice(const struct crowd *crowd)
{
	stop_and_continue();
	stop_and_continue();
	disperse(crowd);
}

TEST_F(act, L1_stop_and_continue)
{
	with_each_crowd(stop_twice);
}

static void kill_stopped(const struct crowd *crowd)
{
	pid_t tids[MAX_TASKS];

	list_tasks(tids);
	kill(rig->pid, SIGSTOP);
	for (pid_t *tid = tids; *tid; tid++)
		WAIT_FOR(run_state(*tid) == 'T');
	kill(rig->pid, SIGKILL);
	expect_end(SIGKILL, tids);
}

TEST_F(act, L1_kill_while_stopped)
{
	with_each_crowd(kill_stopped);
}

static void freeze_v2(const struct crowd *crowd)
{
	freeze_and_thaw(make_cgroup(NULL));
	disperse(crowd);
}

TEST_F(act, L1_freezer_v2)
{
	if (!make_cgroup(NULL))
		SKIP(return, "cgroup2 is not mounted");
	undo_all();
	with_each_crowd(freeze_v2);
}

static void unmount(const char *path, const char *unused)
{
	REQUIRE(!umount(path));
}

static const char *make_v1_freezer(void)
{
	const char *root = make_dir("/tmp");

	if (mount("freezer", root, "cgroup", 0, "freezer"))
		return NULL;
	defer(unmount, root, "");
	return make_dir(root);
}

static void freeze_v1(const struct crowd *crowd)
{
	const char *cgroup = make_v1_freezer();
	const char *state = strdup(str("%s/freezer.state", cgroup));

	join_cgroup(cgroup, rig->pid);
	REQUIRE(!write_file(state, "FROZEN"));
	WAIT_FOR(!strcmp(read_file(state), "FROZEN\n"));
	REQUIRE(!write_file(state, "THAWED"));
	disperse(crowd);
}

TEST_F(act, L1_freezer_v1)
{
	if (!make_v1_freezer())
		SKIP(return, "the version 1 freezer cannot be mounted");
	undo_all();
	with_each_crowd(freeze_v1);
}

static void check_no_activation(void)
{
	REQUIRE(act_ctl(SCHED_ACT_FLUSH) == -EPERM);
	REQUIRE(act_ctl(SCHED_ACT_KICK, 0) == -EPERM);
}

static long fork_and_set_up(struct job *job)
{
	long pid = sys(SYS_fork);

	if (pid)
		return pid;
	check_no_activation();
	REQUIRE(!*read_file("/proc/self/sched_act"));
	REQUIRE(sys(SYS_msync, raw_pages, PAGE, MS_ASYNC) == -ENOMEM);
	REQUIRE(raw_map(rig->fd, 1) == -EPERM);
	REQUIRE(act_ctl(SCHED_ACT_START, rig->fd) == -EPERM);
	rig->config.setup.nr_vps = 1;
	REQUIRE(raw_start(&rig->config) >= 0);
	REQUIRE(!act_ctl(SCHED_ACT_KICK, 0) && raw_page()->head == 1);
	return sys(SYS_exit_group, 0);
}

static void expect_child_passes(long pid)
{
	REQUIRE(pid > 0 && run_sys(0, SYS_wait4, pid, rig->buffer) == pid);
	REQUIRE(*(int *)rig->buffer == 0);
}

static void fork_child(const struct crowd *crowd)
{
	bool busy = vp_is(1, "running");

	/* Its next store would wait for the end of the fork, and that would be a block. */
	if (busy)
		POKE(1, mask, 1);
	expect_child_passes(run_fn(0, fork_and_set_up));
	if (busy)
		unmask(1);
	disperse(crowd);
}

TEST_F(act, L2_fork)
{
	with_each_crowd(fork_child);
}

static int vfork_child(void *unused)
{
	char byte;

	check_no_activation();
	return sys(SYS_read, gates[0][0], &byte, 1) != 1;
}

static long vfork_and_wait(struct job *job)
{
	static char stack[STACK_SIZE];

	return clone(vfork_child, stack + sizeof(stack), CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
}

TEST_F(act, L2_vfork)
{
	struct job *job;

	rig_start(1);
	job = expect_block(0, start_fn(0, vfork_and_wait));
	cycle(0, 1);
	unblock_at(0, 0, job);
	expect_child_passes(restart(0, job));
}

static long spawn_true(struct job *job)
{
	static const char *const argv[] = { "true", NULL };
	pid_t pid;

	return -posix_spawnp(&pid, argv[0], NULL, NULL, (char **)argv, environ) ?: pid;
}

static void spawn_child(const struct crowd *crowd)
{
	expect_child_passes(job_finish(0, start_fn(0, spawn_true)));
	disperse(crowd);
}

TEST_F(act, L2_posix_spawn)
{
	with_each_crowd(spawn_child);
}

TEST_F(act, L2_thread_is_no_activation)
{
	static const struct timespec moment = { .tv_nsec = MSEC };

	rig_start(1);
	EXPECT_EQ(0, in_thread(0, CALL(SYS_nanosleep, &moment)));
	expect_quiet(0);
	EXPECT_EQ(2, counter("activations"));
}

static void exec_sleep(const struct crowd *crowd)
{
	static const char *const argv[] = { "sleep", "1000", NULL };
	pid_t tids[MAX_TASKS];

	REQUIRE(run_sys(0, SYS_execve, "/no/such/file", argv) == -ENOENT);
	expect_quiet(0);
	start_sys(0, SYS_execve, "/bin/sleep", argv);
	WAIT_FOR(atoi(read_file(str("/proc/%d/syscall", rig->pid))) == SYS_clock_nanosleep);
	REQUIRE(list_tasks(tids) == 1);
	REQUIRE(!*read_file(str("/proc/%d/sched_act", rig->pid)));
	REQUIRE(!strstr(read_file(str("/proc/%d/fdinfo/%d", rig->pid, rig->fd)), "blocks"));
	REQUIRE(strstr(read_file(str("/proc/%d/status", rig->pid)), "SigBlk:\t0000000000000000"));
}

TEST_F(act, L3_exec)
{
	with_each_crowd(exec_sleep);
}

static void exit_one(const struct crowd *crowd)
{
	pid_t tid = holder(0);

	start_sys(0, SYS_exit);
	WAIT_FOR(!run_state(tid));
	disperse(crowd);
}

TEST_F(act, L3_exit)
{
	with_each_crowd(exit_one);
}

TEST_F(act, L3_leader_exits)
{
	rig_catch(SIGUSR1, 0);
	rig_start(1);
	start_sys(0, SYS_exit);
	expect(0, SCHED_ACT_EV_NEW);
	WAIT_FOR(run_state(rig->pid) == 'Z');
	cycle(0, 0);
	kill(rig->pid, SIGUSR1);
	WAIT_FOR(load(rig->caught.count));
	start_sys(0, SYS_exit_group, 7);
	EXPECT_EQ(W_EXITCODE(7, 0), rig_reap());
}

TEST_F(act, L3_exit_without_a_spare)
{
	struct job *job;

	override(SYSCTL "max_activations", "2");
	rig_start(1);
	job = block_at(0, 0);
	start_sys(0, SYS_exit);
	WAIT_FOR(counter("activations") == 1 || load(rig->vps[0].nr_records) > 2);
	open_gate(0);
	EXPECT_EQ(1, job_finish(0, job));
}

static void close_descriptor(const struct crowd *crowd)
{
	REQUIRE(!run_sys(0, SYS_close, rig->fd));
	disperse(crowd);
}

TEST_F(act, L4_close)
{
	with_each_crowd(close_descriptor);
}

static long remap(struct job *job)
{
	return raw_map(rig->fd, 1);
}

/* Zeros take the place of the page, for the sake of the subject's own code. */
static void unmap_page(void)
{
	REQUIRE(job_wait(start_sys(0, SYS_mmap, raw_pages, PAGE, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1)) > 0);
}

TEST_F(act, L4_unmap)
{
	struct job *job;

	rig_start(1);
	unmap_page();
	store(rig->lazy_new, true);
	job = job_post(0, held_job(0));
	WAIT_FOR(counter("news"));
	open_gate(0);
	WAIT_FOR(counter("unblocks"));
	ASSERT_EQ(0, job_wait(start_fn(0, remap)));
	unmask(0);
	expect(0, SCHED_ACT_EV_BLOCK);
	expect(0, SCHED_ACT_EV_NEW);
	post_restart(0, expect(0, SCHED_ACT_EV_UNBLOCK)->event.id);
	EXPECT_EQ(1, job_wait(job));
}

static long map_pages(int flags, size_t first, size_t count)
{
	return run_sys(0, SYS_mmap, NULL, count * PAGE, PROT_READ, flags, rig->fd, first * PAGE);
}

TEST_F(act, L4_mapping_rules)
{
	long second;

	rig_start(2);
	EXPECT_EQ(-EINVAL, map_pages(MAP_PRIVATE, 0, 1));
	EXPECT_EQ(-EINVAL, map_pages(MAP_SHARED, 0, 3));
	EXPECT_EQ(-EINVAL, map_pages(MAP_SHARED, 2, 1));
	EXPECT_EQ(-EINVAL, map_pages(MAP_SHARED, 1, 2));
	EXPECT_EQ(-EINVAL, map_pages(MAP_SHARED, 1UL << 32, 1));
	second = map_pages(MAP_SHARED, 1, 1);
	ASSERT_LT(0, second);
	EXPECT_EQ(1, run_fn(0, job_touch, second + offsetof(struct sched_act_page, vp)));
	EXPECT_EQ(-EFAULT, run_sys(0, SYS_mremap, second, PAGE, 2 * PAGE, MREMAP_MAYMOVE));
}

TEST_F(act, L4_passed_descriptor)
{
	int fd;

	rig_start(1);
	fd = borrow_fd(rig->fd);
	EXPECT_EQ(-EPERM, raw_map(fd, 1));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_START, fd));
	cycle(0, 0);
	kill(rig->pid, SIGKILL);
	rig_reap();
	EXPECT_EQ(-EPERM, raw_map(fd, 1));
	EXPECT_EQ(0, field(read_file(str("/proc/self/fdinfo/%d", fd)), "activations"));
}

static void pin_subject(int cpu)
{
	pid_t tids[MAX_TASKS];

	list_tasks(tids);
	for (pid_t *tid = tids; *tid; tid++)
		pin(*tid, cpu);
}

static unsigned int cpu_of(unsigned int vp)
{
	REQUIRE(!run_sys(vp, SYS_getcpu, rig->buffer));
	return *(unsigned int *)rig->buffer;
}

TEST_F(act, L5_affinity)
{
	int cpu = last_cpu();
	struct job *job;

	if (nr_cpus() < 2)
		SKIP(return, "needs two CPUs");
	rig_start(1);
	pin_subject(0);
	pin(rig->pid, cpu);
	EXPECT_EQ(cpu, cpu_of(0));
	job = block_at(0, 0);
	EXPECT_EQ(0, cpu_of(0));
	unblock_at(0, 0, job);
	restart(0, job);
	EXPECT_EQ(cpu, cpu_of(0));
}

static void move_cpuset(const struct crowd *crowd)
{
	const char *cgroup = make_cgroup("cpuset");
	int cpu = last_cpu();

	REQUIRE(!write_file(str("%s/cpuset.cpus", cgroup), "0"));
	join_cgroup(cgroup, rig->pid);
	REQUIRE(cpu_of(0) == 0);
	REQUIRE(!write_file(str("%s/cpuset.cpus", cgroup), str("%d", cpu)));
	disperse(crowd);
	REQUIRE(cpu_of(0) == cpu && cpu_of(1) == cpu);
}

TEST_F(act, L5_cpuset)
{
	if (!make_cgroup("cpuset"))
		SKIP(return, "needs the cpuset controller of cgroup2");
	undo_all();
	with_each_crowd(move_cpuset);
}

static const char *online_file(int cpu)
{
	return str("/sys/devices/system/cpu/cpu%d/online", cpu);
}

static void unplug(const struct crowd *crowd)
{
	int cpu = last_cpu();

	pin_subject(cpu);
	/* The timer is now on the CPU that goes away. */
	REQUIRE(!run_ctl(0, SCHED_ACT_ALARM, 0, clock_ns(CLOCK_MONOTONIC) + 10 * PATIENCE));
	override(online_file(cpu), "0");
	disperse(crowd);
	REQUIRE(cpu_of(0) != cpu && cpu_of(1) != cpu);
	REQUIRE(!run_ctl(0, SCHED_ACT_ALARM, 0, 1));
	expect(0, SCHED_ACT_EV_TIMER);
}

TEST_F(act, L5_cpu_unplug)
{
	if (nr_cpus() < 2 || !exists(online_file(last_cpu())))
		SKIP(return, "needs a second CPU that can go offline");
	with_each_crowd(unplug);
}

static long unload(void)
{
	return sys(SYS_delete_module, "sched_act", O_NONBLOCK);
}

static void reload(const char *name, const char *unused)
{
	if (!exists(SCHED_ACT_ABI_FILE))
		REQUIRE(load_module(name));
}

TEST_F(act, L6_unload)
{
	int fd;

	if (!exists(MODULE "refcnt") || !getenv("ACT_KMOD_DIR"))
		SKIP(return, "needs the engine as a module, and a copy in $ACT_KMOD_DIR");
	defer(reload, "sched_act", "");
	rig_prepare(1);
	fd = act_ctl(SCHED_ACT_SETUP, &rig->config.setup, sizeof(rig->config.setup));
	EXPECT_EQ(-EWOULDBLOCK, unload());
	ASSERT_EQ(0, raw_map(fd, 1));
	close(fd);
	EXPECT_EQ(-EWOULDBLOCK, unload());
	munmap(raw_pages, PAGE);

	rig_start(1);
	ASSERT_EQ(0, run_sys(0, SYS_close, rig->fd));
	unmap_page();
	EXPECT_EQ(-EWOULDBLOCK, unload());
	kill(rig->pid, SIGKILL);
	rig_reap();

	WAIT_FOR(!unload());
	EXPECT_FALSE(exists(SCHED_ACT_ABI_FILE));
	EXPECT_EQ(NO_SUCH_CALL, act_ctl(SCHED_ACT_FLUSH));
	EXPECT_EQ(NO_SUCH_CALL, act_restart(0));
	rig_end();
	rig_start(1);
	cycle(0, 0);
}

TEST_HARNESS_MAIN
