// SPDX-License-Identifier: GPL-2.0-only
/* The system calls: what they refuse, STATS, GUARD and the sysctls that bound them. */
#include <fcntl.h>
#include <sys/resource.h>

#include "fixture.h"

#define KERNEL_ADDRESS 0xffffffff81000000UL
#define BAD_POINTER 8UL

#ifndef SYS_mseal
#define SYS_mseal 462
#endif

#ifndef ARCH_SHSTK_ENABLE
#define ARCH_SHSTK_ENABLE 0x5001
#define ARCH_SHSTK_SHSTK 1
#endif

static long setup_with(const void *setup, size_t size)
{
	return act_ctl(SCHED_ACT_SETUP, setup, size);
}

static long setup(void)
{
	return setup_with(&rig->config.setup, sizeof(rig->config.setup));
}

/* The result of SETUP with one member of a good configuration changed. */
#define SETUP_IF(member, value)                        \
	({                                             \
		struct raw_config good_ = rig->config; \
		long ret_;                             \
		rig->config.member = (value);          \
		ret_ = setup();                        \
		rig->config = good_;                   \
		ret_;                                  \
	})

static long long min_quantum(void)
{
	return atoll(read_file(SYSCTL "min_quantum_ns"));
}

TEST_F(act, C1_invalid_setup)
{
	rig_prepare(2);
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.version, 0));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.version, atoi(read_file(SCHED_ACT_ABI_FILE)) + 1));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.flags, 1U << 31));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.nr_vps, 0));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.vp_size, sizeof(struct sched_act_vp_setup) - 1));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.quantum_ns, min_quantum() - 1));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].stack_size, SCHED_ACT_MIN_STACK - 1));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].stack_size, -PAGE));
	EXPECT_EQ(-EINVAL, setup_with(&rig->config.setup, sizeof(rig->config.setup) - 1));
	EXPECT_LE(0, SETUP_IF(setup.quantum_ns, min_quantum()));
	EXPECT_LE(0, SETUP_IF(vps[1].stack_size, SCHED_ACT_MIN_STACK));
}

TEST_F(act, C1_kernel_addresses)
{
	rig_prepare(2);
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.new_entry, KERNEL_ADDRESS));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.upcall_entry, KERNEL_ADDRESS));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.upcall_entry, 1UL << 62));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].stack, KERNEL_ADDRESS));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].tls, KERNEL_ADDRESS));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].vp_base, KERNEL_ADDRESS));
	rig->config.vps[1].sigstack_size = STACK_SIZE;
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].sigstack, KERNEL_ADDRESS));
}

TEST_F(act, C1_grown_structures)
{
	char *grown = map_private(2 * PAGE);

	rig_prepare(1);
	memcpy(grown, &rig->config.setup, sizeof(rig->config.setup));
	EXPECT_LE(0, setup_with(grown, PAGE));
	EXPECT_EQ(-E2BIG, setup_with(grown, PAGE + 1));
	grown[PAGE - 1] = 1;
	EXPECT_EQ(-E2BIG, setup_with(grown, PAGE));

	memcpy(grown, rig->config.vps, sizeof(rig->config.vps[0]));
	rig->config.setup.vps = (unsigned long)grown;
	EXPECT_LE(0, SETUP_IF(setup.vp_size, PAGE - 1));
	EXPECT_EQ(-E2BIG, SETUP_IF(setup.vp_size, PAGE));
	grown[PAGE - 1] = 0;
	EXPECT_EQ(-E2BIG, SETUP_IF(setup.vp_size, PAGE + 1));
}

TEST_F(act, C1_bad_pointers)
{
	rig_start(1);
	EXPECT_EQ(-EFAULT, setup_with((void *)BAD_POINTER, sizeof(rig->config.setup)));
	EXPECT_EQ(-EFAULT, SETUP_IF(setup.vps, BAD_POINTER));
	EXPECT_EQ(-EFAULT,
		  run_ctl(0, SCHED_ACT_STATS, BAD_POINTER, sizeof(struct sched_act_stats)));
}

TEST_F(act, C1_invalid_arguments)
{
	rig_start(2);
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_GUARD + 1));
	EXPECT_EQ(-EINVAL, act_ctl(-1));
	EXPECT_EQ(-EINVAL, act_ctl(SCHED_ACT_START, setup(), 1));
	EXPECT_EQ(-EINVAL, run_sys(0, SCHED_ACT_NR_RESTART, 0, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_IDLE, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_IDLE, 0, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_FLUSH, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_FLUSH, 0, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_KICK, 2));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_KICK, 1UL << 32));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_KICK, 0, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_ALARM, 2, 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_QUANTUM, min_quantum() - 1));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_QUANTUM, 0, 1));
	expect_quiet(0);
	expect_quiet(1);
}

/* Overflow must not turn these into a storm of ticks. */
TEST_F(act, C1_huge_times)
{
	rig_start(1);
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_QUANTUM, INT64_MIN));
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_ALARM, 0, INT64_MIN));
	EXPECT_EQ(0, run_ctl(0, SCHED_ACT_QUANTUM, INT64_MAX));
	EXPECT_EQ(0, run_ctl(0, SCHED_ACT_ALARM, 0, INT64_MAX));
	cycle(0, 0);
	expect_quiet(0);
}

TEST_F(act, C2_max_vps)
{
	rig_prepare(2);
	override(SYSCTL "max_vps", "1");
	EXPECT_EQ(-EPERM, setup());
	EXPECT_EQ(-EPERM, SETUP_IF(setup.nr_vps, -1));
	EXPECT_LE(0, SETUP_IF(setup.nr_vps, 1));
	override(SYSCTL "max_vps", "0");
	EXPECT_EQ(-EPERM, SETUP_IF(setup.nr_vps, 1));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_GUARD, map_private(PAGE), PAGE));
}

TEST_F(act, C2_rlimit_memlock)
{
	long fd;
	pid_t pid;

	rig_prepare(2);
	ASSERT_EQ(0, setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){ 3 * PAGE, 3 * PAGE }));
	ASSERT_EQ(0, setresuid(LONELY_UID, LONELY_UID, 0));
	EXPECT_EQ(-EINVAL, SETUP_IF(vps[1].stack_size, 0));
	fd = setup();
	EXPECT_LE(0, fd);
	EXPECT_EQ(-ENOMEM, setup());
	/* The charge is the user's, not the process's. */
	pid = fork_helper();
	if (!pid)
		_exit(setup() != -ENOMEM);
	EXPECT_EQ(0, reap(pid));
	EXPECT_LE(0, SETUP_IF(setup.nr_vps, 1));
	EXPECT_EQ(-ENOMEM, SETUP_IF(setup.nr_vps, 1));
	close(fd);
	EXPECT_LE(0, setup());
	/* CAP_IPC_LOCK lifts the limit. */
	ASSERT_EQ(0, seteuid(0));
	EXPECT_LE(0, setup());
}

static long compat_ctl(long op, long a, long b)
{
	long ret;

	asm volatile("int $0x80"
		     : "=a"(ret)
		     : "0"(SCHED_ACT_NR_CTL), "b"(op), "c"(a), "d"(b)
		     : "r8", "r9", "r10", "r11", "memory");
	return (int)ret;
}

TEST_F(act, C2_32_bit_calls)
{
	void *low = mmap(NULL, PAGE, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);

	if (!has_32_bit_mode())
		SKIP(return, "the kernel runs no 32-bit code");
	rig_prepare(1);
	memcpy(low, &rig->config.setup, sizeof(rig->config.setup));
	EXPECT_EQ(NO_SUCH_CALL, compat_ctl(SCHED_ACT_SETUP, (long)low, sizeof(rig->config.setup)));
	EXPECT_EQ(NO_SUCH_CALL, compat_ctl(SCHED_ACT_START, setup(), 0));
}

/* With a fresh shadow stack, a function can call others but cannot return. */
static _Noreturn void try_with_shadow_stack(long fd)
{
	long ret;

	asm volatile("syscall"
		     : "=a"(ret)
		     : "0"(SYS_arch_prctl), "D"(ARCH_SHSTK_ENABLE), "S"(ARCH_SHSTK_SHSTK)
		     : "rcx", "r11", "memory");
	if (ret)
		_exit(KSFT_SKIP);
	REQUIRE(setup() == -EOPNOTSUPP);
	REQUIRE(act_ctl(SCHED_ACT_START, fd) == -EOPNOTSUPP);
	_exit(KSFT_PASS);
}

TEST_F(act, C2_shadow_stack)
{
	pid_t pid;
	int status;

	rig_prepare(1);
	pid = fork_helper();
	if (!pid)
		try_with_shadow_stack(setup());
	status = reap(pid);
	if (WIFEXITED(status) && WEXITSTATUS(status) == KSFT_SKIP)
		SKIP(return, "the CPU or the kernel has no user shadow stacks");
	EXPECT_EQ(0, status);
}

TEST_F(act, C3_start_errors)
{
	long foreign, second;

	rig_prepare(1);
	foreign = setup();
	EXPECT_EQ(FD_CLOEXEC, fcntl(foreign, F_GETFD));
	EXPECT_EQ(-EBADF, act_ctl(SCHED_ACT_START, gates[0][0]));
	EXPECT_EQ(-EBADF, act_ctl(SCHED_ACT_START, 9999));
	rig_start(1);
	EXPECT_EQ(-EPERM, run_ctl(0, SCHED_ACT_START, foreign));
	EXPECT_EQ(-EBUSY, run_ctl(0, SCHED_ACT_START, rig->fd));
	second = run_ctl(0, SCHED_ACT_SETUP, &rig->config.setup, sizeof(rig->config.setup));
	ASSERT_LE(0, second);
	EXPECT_EQ(-EBUSY, run_ctl(0, SCHED_ACT_START, second));
	EXPECT_EQ(-EBUSY, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_START, second)));
	cycle(0, 0);
}

TEST_F(act, C4_not_started)
{
	struct sched_act_stats stats;

	rig_prepare(1);
	ASSERT_LE(0, setup());
	EXPECT_EQ(-EPERM, act_restart(1));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_IDLE));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_FLUSH));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_KICK, 0));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_ALARM, 0, 1));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_QUANTUM, 0));
	EXPECT_EQ(-EPERM, act_ctl(SCHED_ACT_STATS, &stats, sizeof(stats)));
}

TEST_F(act, C4_ordinary_thread)
{
	struct job *job;

	rig_start(1);
	job = block_at(0, 0);
	unblock_at(0, 0, job);
	EXPECT_EQ(-EPERM, in_thread(0, CALL(SCHED_ACT_NR_RESTART, job->block_id)));
	EXPECT_EQ(-EPERM, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_IDLE)));
	EXPECT_EQ(-EPERM, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_FLUSH)));
	EXPECT_EQ(0, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_QUANTUM, 0)));
	EXPECT_EQ(0, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_ALARM, 0, 0)));
	EXPECT_LT(0, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_STATS, rig->buffer, PAGE)));
	EXPECT_EQ(0, in_thread(0, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_KICK, 0)));
	expect(0, SCHED_ACT_EV_KICK);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, C5_wrong_ids)
{
	struct job *job;
	__u64 old_id;

	rig_start(1);
	job = block_at(0, 0);
	old_id = job->block_id;
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, old_id));
	unblock_at(0, 0, job);
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, 0));
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, -1L));
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, job->tid));
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, old_id + (1UL << 32)));
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, find_task("spare")));
	EXPECT_EQ(1, restart(0, job));
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, old_id));

	job = block_at(0, 0);
	unblock_at(0, 0, job);
	ASSERT_EQ(SCHED_ACT_ID_TID(old_id), job->tid);
	EXPECT_EQ(-ESRCH, run_sys(0, SCHED_ACT_NR_RESTART, old_id));
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, C5_other_process)
{
	struct job *job;
	pid_t pid;

	rig_start(1);
	job = block_at(0, 0);
	unblock_at(0, 0, job);
	pid = fork_helper();
	if (!pid) {
		rig_prepare(1);
		rig_start(1);
		REQUIRE(run_sys(0, SCHED_ACT_NR_RESTART, job->block_id) == -ESRCH);
		rig_end();
		_exit(0);
	}
	EXPECT_EQ(0, reap(pid));
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, C5_two_vps_race)
{
	rig_start(2);
	for (int round = 0; round < 10; round++) {
		struct job *job = block_at(0, 0), *racers[2];

		unblock_at(0, 0, job);
		for (int vp = 0; vp < 2; vp++)
			racers[vp] = start_sys(vp, SCHED_ACT_NR_RESTART, job->block_id);
		ASSERT_EQ(1, job_wait(job));
		WAIT_FOR(load(racers[0]->done) || load(racers[1]->done));
		ASSERT_EQ(-ESRCH, racers[racers[1]->done]->result);
		expect_job(racers[0]->done, SCHED_ACT_EV_RESTARTED, job);
		expect_quiet(0);
		expect_quiet(1);
	}
}

TEST_F(act, C6_idle_with_events)
{
	rig_start(1);
	POKE(0, mask, 1);
	kick(0, 0);
	EXPECT_EQ(-EAGAIN, run_ctl(0, SCHED_ACT_IDLE));
	unmask(0);
	expect(0, SCHED_ACT_EV_KICK);
	make_idle(0);
}

TEST_F(act, C6_idle_with_a_backlog)
{
	rig_start(1);
	POKE(0, mask, 1);
	POKE(0, tail, -SCHED_ACT_NR_EVENTS);
	kick(0, 0);
	POKE(0, tail, 0);
	EXPECT_EQ(-EAGAIN, run_ctl(0, SCHED_ACT_IDLE));
	unmask(0);
	expect(0, SCHED_ACT_EV_KICK);
}

TEST_F(act, C6_restart_with_a_full_queue)
{
	struct job *job;

	rig_start(1);
	job = block_at(0, 0);
	unblock_at(0, 0, job);
	POKE(0, mask, 1);
	POKE(0, tail, peek(0)->head - SCHED_ACT_NR_EVENTS);
	EXPECT_EQ(-EAGAIN, run_sys(0, SCHED_ACT_NR_RESTART, job->block_id));
	POKE(0, tail, peek(0)->head);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, stats_count_events)
{
	struct sched_act_stats *stats;

	rig_start(1);
	stats = (struct sched_act_stats *)rig->buffer;
	cycle(0, 0);
	kick(0, 0);
	expect(0, SCHED_ACT_EV_KICK);
	ASSERT_EQ(sizeof(*stats), run_ctl(0, SCHED_ACT_STATS, stats, sizeof(*stats)));
	EXPECT_EQ(1, stats->news);
	EXPECT_EQ(1, stats->blocks);
	EXPECT_EQ(1, stats->unblocks);
	EXPECT_EQ(1, stats->restarted);
	EXPECT_EQ(0, stats->timers);
	EXPECT_EQ(1, stats->kicks);
	EXPECT_EQ(rig->vps[0].nr_upcalls, stats->upcalls);
	EXPECT_EQ(1, stats->restart_calls);
	EXPECT_EQ(1, stats->held);
	EXPECT_EQ(0, stats->late + stats->stalls + stats->spares_failed);
	EXPECT_EQ(1 + stats->spares_made - stats->spares_reaped, stats->activations);
	EXPECT_EQ(stats->activations - 1, stats->spares);
	EXPECT_EQ(0, stats->unblocked + stats->idle_vps);
}

TEST_F(act, stats_respect_the_size)
{
	const size_t size = sizeof(struct sched_act_stats);

	rig_start(1);
	memset(rig->buffer, 0xff, PAGE);
	EXPECT_EQ(size, run_ctl(0, SCHED_ACT_STATS, rig->buffer, size));
	EXPECT_EQ(0, rig->buffer[size - 1]);
	EXPECT_EQ(-1, rig->buffer[size]);
	EXPECT_EQ(size, run_ctl(0, SCHED_ACT_STATS, rig->buffer, size + 1));
	EXPECT_EQ(0, rig->buffer[size]);
	EXPECT_EQ(-1, rig->buffer[size + 1]);
	EXPECT_EQ(-EINVAL, run_ctl(0, SCHED_ACT_STATS, rig->buffer, size - 1));
	EXPECT_EQ(-E2BIG, run_ctl(0, SCHED_ACT_STATS, rig->buffer, PAGE + 1));
}

static bool accessible(char *address)
{
	bool ok = write(gates[0][1], address, 1) == 1;

	REQUIRE(ok || errno == EFAULT);
	return ok;
}

static int count_mappings(void)
{
	int count = 0;

	for (const char *at = read_file("/proc/self/maps"); *at; at++)
		count += *at == '\n';
	return count;
}

TEST_F(act, guard_pages)
{
	char *area = map_private(4 * PAGE);
	int mappings = count_mappings();
	pid_t pid;

	memset(area, 1, 2 * PAGE);
	ASSERT_EQ(0, act_ctl(SCHED_ACT_GUARD, area + PAGE, 2 * PAGE));
	EXPECT_EQ(mappings, count_mappings());
	EXPECT_TRUE(accessible(area + PAGE - 1));
	EXPECT_FALSE(accessible(area + PAGE));
	EXPECT_FALSE(accessible(area + 3 * PAGE - 1));
	EXPECT_TRUE(accessible(area + 3 * PAGE));

	pid = fork_helper();
	if (!pid)
		_exit(load(area[PAGE]));
	EXPECT_EQ(SIGSEGV, WTERMSIG(reap(pid)));

	ASSERT_EQ(0, madvise(area + PAGE, PAGE, MADV_DONTNEED));
	EXPECT_EQ(0, area[PAGE]);
	EXPECT_FALSE(accessible(area + 2 * PAGE));
}

TEST_F(act, guard_survives_fork_untouched)
{
	char *area = mmap((void *)(1UL << 40), PAGE, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pid_t pid;

	ASSERT_EQ(0, act_ctl(SCHED_ACT_GUARD, area, PAGE));
	pid = fork_helper();
	if (!pid)
		_exit(accessible(area));
	EXPECT_EQ(0, reap(pid));
}

TEST_F(act, guard_refuses_other_ranges)
{
	char *area = map_private(3 * PAGE);

	ASSERT_EQ(0, munmap(area + PAGE, PAGE));
	EXPECT_EQ(-EINVAL, act_ctl(SCHED_ACT_GUARD, area + 1, PAGE));
	EXPECT_EQ(-EINVAL, act_ctl(SCHED_ACT_GUARD, area, PAGE - 1));
	EXPECT_GT(0, act_ctl(SCHED_ACT_GUARD, area, -PAGE));
	EXPECT_GT(0, act_ctl(SCHED_ACT_GUARD, area, 3 * PAGE));
	EXPECT_GT(0, act_ctl(SCHED_ACT_GUARD, area + PAGE, PAGE));
	EXPECT_GT(0, act_ctl(SCHED_ACT_GUARD, KERNEL_ADDRESS, PAGE));
	EXPECT_EQ(-EINVAL, act_ctl(SCHED_ACT_GUARD, map_shared(PAGE), PAGE));
	EXPECT_TRUE(accessible(area));
}

/* As for MADV_DONTNEED, a seal protects the contents of what cannot be written. */
static void check_sealed(char *area)
{
	REQUIRE(!sys(SYS_mseal, area, PAGE));
	REQUIRE(sys(SYS_madvise, area, PAGE, MADV_DONTNEED) == -EPERM);
	REQUIRE(act_ctl(SCHED_ACT_GUARD, area, PAGE) == -EINVAL);
	REQUIRE(accessible(area) && load(*area) == 1);
}

TEST_F(act, guard_refuses_sealed_read_only_memory)
{
	char *area = memset(map_private(PAGE), 1, PAGE);

	ASSERT_EQ(0, mprotect(area, PAGE, PROT_READ));
	check_sealed(area);
}

TEST_F(act, guard_refuses_sealed_memory_under_a_key)
{
	char *area = memset(map_private(PAGE), 1, PAGE);
	int key = pkey_alloc(0, PKEY_DISABLE_WRITE);

	if (key < 0)
		SKIP(return, "the CPU or the kernel has no protection keys");
	ASSERT_EQ(0, pkey_mprotect(area, PAGE, PROT_READ | PROT_WRITE, key));
	check_sealed(area);
}

TEST_F(act, sysctl_bounds)
{
	EXPECT_EQ(SCHED_ACT_ABI_VERSION, atoi(read_file(SCHED_ACT_ABI_FILE)));
	EXPECT_GT(0, write_file(SCHED_ACT_ABI_FILE, "2"));
	override(SYSCTL "min_quantum_ns", "10000");
	EXPECT_EQ(-EINVAL, write_file(SYSCTL "min_quantum_ns", "9999"));
	rig_prepare(1);
	EXPECT_LE(0, SETUP_IF(setup.quantum_ns, 10000));
	EXPECT_EQ(-EINVAL, SETUP_IF(setup.quantum_ns, 9999));
}

TEST_HARNESS_MAIN
