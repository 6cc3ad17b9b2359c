// SPDX-License-Identifier: GPL-2.0-only
/* Upcalls: the state at entry, the mask, the threshold and what can go wrong on the way. */
#include <asm/prctl.h>
#include <asm/processor-flags.h>
#include <poll.h>
#include <sys/ptrace.h>
#include <sys/user.h>

#include "fixture.h"
#include "upcall_probes.h"

#define RESUME_OFFSET 136
#define SYSCALL_CODE "\x0f\x05"
#define USER32_CS 0x23
#define USER64_CS 0x33

static unsigned long base_of(unsigned int vp, int which)
{
	REQUIRE(!run_sys(vp, SYS_arch_prctl, which, rig->buffer));
	return *(unsigned long *)rig->buffer;
}

static void check_new(unsigned int vp, const struct record *record)
{
	const struct sched_act_vp_setup *setup = &rig->config.vps[vp];

	REQUIRE(record->sp > setup->stack && record->sp < setup->stack + setup->stack_size);
	/* As after a call instruction. */
	REQUIRE(record->sp % 16 == 8);
	REQUIRE(base_of(vp, ARCH_GET_FS) == setup->tls);
}

TEST_F(act, U1_new_entry)
{
	rig_prepare(2);
	for (int vp = 0; vp < 2; vp++) {
		rig->config.vps[vp].tls = (unsigned long)map_private(2 * PAGE) + PAGE;
		rig->config.vps[vp].stack_size -= 3 + 8 * vp;
	}
	rig_launch();
	check_new(1, expect(1, SCHED_ACT_EV_NEW));
	for (int vp = 0; vp < 2; vp++) {
		block_at(vp, vp);
		check_new(vp, &rig->vps[vp].records[rig->vps[vp].cursor - 1]);
	}
}

/* New is a C function, whatever its spare was doing when it last ran. */
static long restart_backwards(struct job *job)
{
	long ret;

	asm volatile("std; syscall; cld"
		     : "=a"(ret)
		     : "0"(SCHED_ACT_NR_RESTART), "D"(job->call[1]), "S"(0)
		     : "rcx", "r11", "memory");
	return ret;
}

static long direction_flag(struct job *job)
{
	return __builtin_ia32_readeflags_u64() & 0x400;
}

TEST_F(act, U1_direction_flag)
{
	struct job *job;

	override(SYSCTL "max_activations", "2");
	rig_start(1);
	job = block_at(0, 0);
	unblock_at(0, 0, job);
	start_fn(0, restart_backwards, job->block_id);
	expect_job(0, SCHED_ACT_EV_RESTARTED, job);
	block_at(0, 0);
	EXPECT_EQ(0, run_fn(0, direction_flag));
}

/* Carry, parity, adjust, zero, sign, direction and overflow. */
#define STATUS_FLAGS 0xcd5

static long run_probe(struct job *job)
{
	bool spin = job->call[1];

	for (int i = 0; i < NR_REGS; i++)
		probe_before.regs[i] = 0x0123456789abcdef * (i + 1);
	probe_before.flags = STATUS_FLAGS;
	if (!spin) {
		probe_before.regs[RAX] = SCHED_ACT_NR_CTL;
		probe_before.regs[RDI] = SCHED_ACT_KICK;
		probe_before.regs[RSI] = 0;
		probe_before.regs[RDX] = 0;
	}
	probe_run(spin);
	REQUIRE(raw_page()->mask);
	REQUIRE(probe_stack[0] == (unsigned long)(spin ? spin_resume : syscall_resume));

	if (!spin) {
		probe_before.regs[RAX] = 0;
		probe_before.regs[RCX] = probe_after.regs[RCX];
		/* The system call instruction itself puts the flags there. */
		probe_before.regs[R11] = probe_after.flags;
	}
	for (int i = 0; i < NR_REGS; i++)
		REQUIRE(probe_after.regs[i] == probe_before.regs[i]);
	REQUIRE(probe_after.sp == probe_before.sp - RESUME_OFFSET);
	REQUIRE((probe_after.flags & STATUS_FLAGS) == STATUS_FLAGS);
	for (int i = 0; i < RED_ZONE_WORDS; i++)
		REQUIRE(probe_stack[1 + i] == 8 * (i - RED_ZONE_WORDS));
	return true;
}

static void start_probe(void)
{
	rig_prepare(2);
	rig->config.setup.upcall_entry = (unsigned long)probe_entry;
	rig_start(2);
}

TEST_F(act, U2_registers_after_a_system_call)
{
	start_probe();
	EXPECT_TRUE(job_wait(start_fn(0, run_probe, false)));
}

static unsigned long where_is(pid_t tid)
{
	struct user_regs_struct regs;

	seize(tid, 0);
	REQUIRE(!ptrace(PTRACE_GETREGS, tid, 0, &regs));
	REQUIRE(!ptrace(PTRACE_DETACH, tid, 0, 0));
	return regs.rip;
}

TEST_F(act, U2_registers_after_an_interrupt)
{
	struct job *job;

	start_probe();
	job = start_fn(0, run_probe, true);
	WAIT_FOR(where_is(rig->pid) == (unsigned long)spin_resume);
	kick(1, 0);
	EXPECT_TRUE(job_wait(job));
}

TEST_F(act, U3_gs_follows_the_vp)
{
	struct job *job;

	rig_start(2);
	EXPECT_EQ(rig->config.vps[0].vp_base, base_of(0, ARCH_GET_GS));
	EXPECT_EQ(rig->config.vps[1].vp_base, base_of(1, ARCH_GET_GS));
	job = block_at(0, 0);
	EXPECT_EQ(rig->config.vps[0].vp_base, base_of(0, ARCH_GET_GS));
	unblock_at(0, 0, job);
	restart(1, job);
	EXPECT_EQ(rig->config.vps[1].vp_base, base_of(1, ARCH_GET_GS));
	/* The spare that held VP 1 now gets VP 0. */
	block_at(0, 0);
	EXPECT_EQ(rig->config.vps[0].vp_base, base_of(0, ARCH_GET_GS));
}

TEST_F(act, U4_masked_block_keeps_the_vp)
{
	struct job *job;

	rig_start(1);
	POKE(0, mask, 1);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->tid) && run_state(job->tid) == 'S');
	EXPECT_TRUE(task_is(job->tid, "running"));
	open_gate(0);
	EXPECT_EQ(1, job_wait(job));
	unmask(0);
	expect_quiet(0);
	EXPECT_EQ(0, counter("blocks") + counter("upcalls") + counter("stalls"));
}

TEST_F(act, U4_masked_events_wait)
{
	const struct sched_act_page *page;
	long long upcalls;
	struct job *job;

	rig_start(1);
	job = block_at(0, 0);
	upcalls = counter("upcalls");
	POKE(0, mask, 1);
	EXPECT_EQ(0, peek(0)->pending);
	open_gate(0);
	WAIT_FOR(peek(0)->pending);
	kick(0, 0);
	EXPECT_EQ(0, run_ctl(0, SCHED_ACT_FLUSH));
	page = peek(0);
	EXPECT_EQ(2, page->head - page->tail);

	POKE(0, mask, 0);
	EXPECT_NE(0, peek(0)->pending);
	EXPECT_EQ(upcalls, counter("upcalls"));
	EXPECT_EQ(0, job_wait(start_sys(0, SCHED_ACT_NR_CTL, SCHED_ACT_FLUSH)));
	EXPECT_NE(0, expect(0, SCHED_ACT_EV_UNBLOCK)->upcall);
	expect(0, SCHED_ACT_EV_KICK);
	EXPECT_EQ(upcalls + 1, counter("upcalls"));
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, U4_full_queue_masks)
{
	struct job *job;

	rig_start(1);
	POKE(0, tail, -SCHED_ACT_NR_EVENTS);
	kick(0, 0);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->tid) && run_state(job->tid) == 'S');
	EXPECT_TRUE(task_is(job->tid, "running"));
	EXPECT_EQ(0, counter("upcalls"));
	open_gate(0);
	EXPECT_EQ(1, job_wait(job));
}

#define THRESHOLD 5

static struct job *block_with_level(int gate, __u32 level)
{
	struct job *job = held_job(gate);

	job->level = level;
	return expect_block(0, job_post(0, job));
}

TEST_F(act, U5_threshold)
{
	struct job *low, *high;
	long long upcalls;

	rig_start(1);
	low = block_with_level(0, THRESHOLD - 1);
	high = block_with_level(1, THRESHOLD);
	POKE(0, threshold, THRESHOLD);
	upcalls = counter("upcalls");
	open_gate(0);
	WAIT_FOR(peek(0)->pending);
	EXPECT_NE(0, peek(0)->pending);
	EXPECT_EQ(upcalls, counter("upcalls"));
	open_gate(1);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, low);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, high);
	EXPECT_EQ(upcalls + 1, counter("upcalls"));
}

TEST_F(act, U5_signal_ignores_the_threshold)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	rig_start(1);
	job = block_with_level(0, 0);
	POKE(0, threshold, THRESHOLD);
	ASSERT_EQ(0, tgkill(rig->pid, job->tid, SIGUSR1));
	EXPECT_EQ(SCHED_ACT_EVF_SIGNAL, expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags);
}

TEST_F(act, U5_signal_after_a_quiet_unblock)
{
	rig_catch(SIGUSR1, 0);
	for (int late = 0; late < 2; late++) {
		struct job *job;

		rig_start(1);
		job = expect_block(0, job_post(0, late ? late_job(0) : held_job(0)));
		POKE(0, threshold, THRESHOLD);
		open_gate(0);
		WAIT_FOR(peek(0)->pending);
		ASSERT_EQ(rig->vps[0].cursor, load(rig->vps[0].nr_records));
		ASSERT_EQ(0, tgkill(rig->pid, job->tid, SIGUSR1));
		EXPECT_NE(0, expect(0, SCHED_ACT_EV_UNBLOCK)->upcall);
		EXPECT_EQ(1, restart(0, job));
		EXPECT_EQ(job->tid, rig->caught.tid);
		rig_end();
	}
}

TEST_F(act, U5_idle_vp_ignores_the_threshold)
{
	struct job *job;

	rig_start(2);
	make_idle(1);
	store(rig->lazy_new, true);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->tid) && task_is(job->tid, "blocked"));
	POKE(0, threshold, THRESHOLD);
	POKE(0, mask, 0);
	open_gate(0);
	expect_job(0, SCHED_ACT_EV_BLOCK, job);
	expect(0, SCHED_ACT_EV_NEW);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
}

TEST_F(act, U6_no_eintr_and_same_signal_mask)
{
	const __u64 blocked = 1 << (SIGUSR2 - 1);
	struct job *job;

	rig_start(2);
	*(__u64 *)rig->buffer = blocked;
	ASSERT_EQ(0, run_sys(0, SYS_rt_sigprocmask, SIG_SETMASK, rig->buffer, NULL, 8));

	/* A masked sleeper keeps its VP, so events are aimed right at it. */
	POKE(0, mask, 1);
	job = job_post(0, held_job(0));
	WAIT_FOR(load(job->tid) && run_state(job->tid) == 'S');
	kick(1, 0);
	ASSERT_EQ(0, run_ctl(1, SCHED_ACT_ALARM, 0, 1));
	WAIT_FOR(counter("timers"));
	open_gate(0);
	EXPECT_EQ(1, job_wait(job));
	unmask(0);
	skip_records();

	cycle(0, 0);
	EXPECT_EQ(blocked, peek(0)->sigmask);
	ASSERT_EQ(0, run_sys(0, SYS_rt_sigprocmask, SIG_SETMASK, NULL, rig->buffer, 8));
	EXPECT_EQ(blocked, *(__u64 *)rig->buffer);
}

/* A stop winds a timed poll() back to restart_syscall, whose state belongs to the task. */
static struct job *start_timed_poll(void)
{
	struct pollfd *request = (struct pollfd *)rig->buffer;

	*request = (struct pollfd){ .fd = gates[0][0], .events = POLLIN };
	return start_sys(0, SYS_poll, request, 1, 10 * PATIENCE / MSEC);
}

TEST_F(act, U6_no_restarted_before_restart_syscall)
{
	struct job *job;

	rig_start(1);
	job = expect_block(0, start_timed_poll());
	stop_and_continue();
	post_restart(0, expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->id);
	EXPECT_EQ(SCHED_ACT_EVF_AGAIN, expect_job(0, SCHED_ACT_EV_BLOCK, job)->flags);
	expect(0, SCHED_ACT_EV_NEW);
	unblock_at(0, 0, job);
	EXPECT_EQ(1, restart(0, job));
}

static long unmask_first_vp(struct job *job)
{
	return swap(raw_pages[0].mask, 0);
}

/* The restarted call does not sleep, so nothing else would announce the Kick. */
TEST_F(act, U6_upcall_follows_restart_syscall)
{
	struct job *job;

	rig_start(2);
	POKE(0, mask, 1);
	job = start_timed_poll();
	WAIT_FOR(load(job->tid) && run_state(job->tid) == 'S');
	run_fn(1, unmask_first_vp);
	kick(1, 0);
	stop_subject();
	open_gate(0);
	ASSERT_EQ(0, kill(rig->pid, SIGCONT));
	EXPECT_EQ(1, job_wait(job));
	ASSERT_EQ(1, load(rig->vps[0].nr_records));
	EXPECT_EQ(0, memcmp(SYSCALL_CODE, (char *)expect(0, SCHED_ACT_EV_KICK)->resume - 2, 2));
}

static long spin_in_sections(struct job *job)
{
	static struct rseq_cs section;
	static struct rseq area;

	/* Not on the first activation, which has the C library's area. */
	REQUIRE(!sys(SYS_rseq, &area, sizeof(area), 0, RSEQ_SIGNATURE));
	section.start_ip = (unsigned long)section_start;
	section.post_commit_offset = section_end - section_start;
	section.abort_ip = (unsigned long)section_abort;
	store(job->spinning, true);
	while (spin_in_section(&area, &section, &job->stop))
		;
	return 0;
}

TEST_F(act, U6_aborts_rseq)
{
	int aborts = 0;
	struct job *job;

	rig_start(2);
	/* Preemption aborts it too, so give it a CPU of its own where there is one. */
	pin(holder(1), last_cpu());
	pin(holder(0), 0);
	pin(0, 0);
	job = start_fn(1, spin_in_sections);
	WAIT_FOR(load(job->spinning));
	for (int i = 0; i < MAX_RECORDS / 2 && aborts < 10; i++) {
		const char *resume;

		kick(0, 1);
		resume = (const char *)expect(1, SCHED_ACT_EV_KICK)->resume;
		ASSERT_TRUE(resume < section_start || resume >= section_end);
		aborts += resume == section_abort;
	}
	EXPECT_LT(0, aborts);
}

/* Spin with the stack pointer at the first argument, without touching the stack. */
static long spin_on_stack(struct job *job)
{
	asm volatile("mov %%rsp, %%rbx\n"
		     "mov %2, %%rsp\n"
		     "movb $1, %0\n"
		     "1: cmpb $0, %1\n"
		     "je 1b\n"
		     "mov %%rbx, %%rsp"
		     : "=m"(job->spinning)
		     : "m"(job->stop), "r"(job->call[1])
		     : "rbx", "memory");
	return 0;
}

TEST_F(act, U7_store_blocks)
{
	struct trap trap;
	struct job *job;

	rig_start(2);
	trap = make_trap(0);
	job = start_fn(1, spin_on_stack, trap.page + PAGE);
	WAIT_FOR(load(job->spinning));
	kick(0, 1);
	expect(1, SCHED_ACT_EV_KICK);
	expect_block(1, job);
	fill_trap(trap);
	expect_job(1, SCHED_ACT_EV_UNBLOCK, job);
	store(job->stop, true);
	EXPECT_EQ(0, restart(1, job));
}

static void repair_stack(int sig, siginfo_t *info, void *context)
{
	*(void **)rig->buffer = info->si_addr;
	REQUIRE(!sys(SYS_mprotect, (unsigned long)info->si_addr & -PAGE, PAGE,
		     PROT_READ | PROT_WRITE));
	add(rig->caught.count, 1);
}

static char *kick_without_stack(void)
{
	char *top = (char *)map_private(STACK_SIZE) + STACK_SIZE;
	struct job *job;

	REQUIRE(!mprotect(top - PAGE, PAGE, PROT_NONE));
	rig_start(2);
	job = start_fn(1, spin_on_stack, top);
	WAIT_FOR(load(job->spinning));
	start_sys(0, SCHED_ACT_NR_CTL, SCHED_ACT_KICK, 1);
	return top;
}

TEST_F(act, U7_no_stack_is_a_signal)
{
	struct sigaction action = { .sa_sigaction = repair_stack,
				    .sa_flags = SA_SIGINFO | SA_ONSTACK };
	char *sigstack = map_private(STACK_SIZE), *top;

	ASSERT_EQ(0, sigaction(SIGSEGV, &action, NULL));
	rig_prepare(2);
	rig->config.vps[1].sigstack = (unsigned long)sigstack;
	rig->config.vps[1].sigstack_size = STACK_SIZE;
	top = kick_without_stack();
	EXPECT_GT(STACK_SIZE, expect(1, SCHED_ACT_EV_KICK)->sp - (unsigned long)sigstack);
	WAIT_FOR(load(rig->caught.count));
	EXPECT_EQ(top - RESUME_OFFSET, *(char **)rig->buffer);
}

TEST_F(act, U7_no_stack_is_fatal)
{
	kick_without_stack();
	EXPECT_EQ(SIGSEGV, WTERMSIG(rig_reap()));
}

TEST_F(act, U8_single_step)
{
	struct user_regs_struct regs;
	struct job *job;

	rig_start(2);
	job = start_fn(1, job_spin);
	WAIT_FOR(load(job->spinning));
	seize(job->tid, 0);
	kick(0, 1);
	for (int i = 0; i < 20; i++) {
		ASSERT_EQ(0, ptrace(PTRACE_SINGLESTEP, job->tid, 0, 0));
		ASSERT_EQ(SIGTRAP, WSTOPSIG(next_stop(job->tid)));
		ASSERT_EQ(0, ptrace(PTRACE_GETREGS, job->tid, 0, &regs));
		ASSERT_GT(128, regs.rip - (unsigned long)job_spin);
	}
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, job->tid, 0, 0));
	store(job->stop, true);
	unmask(1);
	expect(1, SCHED_ACT_EV_KICK);
}

/* The call makes the kernel clone a spare. */
static long flush_while_stepping(struct job *job)
{
	unsigned long flags = __builtin_ia32_readeflags_u64();

	__builtin_ia32_writeeflags_u64(flags | X86_EFLAGS_TF);
	act_ctl(SCHED_ACT_FLUSH);
	__builtin_ia32_writeeflags_u64(flags);
	return 0;
}

TEST_F(act, U8_spare_does_not_step)
{
	unsigned int steps;

	rig_catch(SIGTRAP, 0);
	override(SYSCTL "max_activations", "1");
	rig_start(1);
	override(SYSCTL "max_activations", "100");
	WAIT_FOR(!run_fn(0, flush_while_stepping) && counter("spares"));
	steps = load(rig->caught.count);
	ASSERT_LT(0, steps);
	block_at(0, 0);
	EXPECT_EQ(steps, load(rig->caught.count));
}

struct far_pointer {
	__u32 offset, segment;
};

/* Lives below 4 GiB. */
struct compat_page {
	__u32 count, stop;
	struct far_pointer enter, leave;
	char code[64];
};

static long run_compat(struct job *job)
{
	struct compat_page *low = (struct compat_page *)job->call[1];

	asm volatile("mov %%rsp, %%r13\n"
		     "lea 1f(%%rip), %%r12\n"
		     "mov %2, %%rsp\n"
		     "ljmp *8(%0)\n"
		     "1: mov %%r13, %%rsp"
		     :
		     : "b"(low), "S"(job->call[2]), "d"((char *)low + STACK_SIZE)
		     : "r12", "r13", "memory");
	return 0;
}

static struct compat_page *map_compat(void)
{
	struct compat_page *low = mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC,
				       MAP_SHARED | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
	unsigned long code = (unsigned long)low->code;

	REQUIRE(low != MAP_FAILED);
	memcpy(low->code, compat_code, compat_end - compat_code);
	low->enter = (struct far_pointer){ code, USER32_CS };
	low->leave = (struct far_pointer){ code + (compat_leave - compat_code), USER64_CS };
	return low;
}

TEST_F(act, U8_32_bit_code_is_not_interrupted)
{
	struct compat_page *low = map_compat();
	__u32 count;

	if (!has_32_bit_mode())
		SKIP(return, "the kernel runs no 32-bit code");
	rig_start(2);
	start_fn(1, run_compat, low, &low->stop);
	WAIT_FOR(load(low->count));
	kick(0, 1);
	stop_and_continue();
	count = load(low->count);
	WAIT_FOR(load(low->count) != count);
	EXPECT_EQ(1, counter("upcalls"));
	store(low->stop, 1);
	unmask(1);
	expect(1, SCHED_ACT_EV_KICK);
}

TEST_F(act, U8_restarted_in_32_bit_code)
{
	struct compat_page *low = map_compat();
	struct trap trap;
	struct job *job;

	if (!has_32_bit_mode())
		SKIP(return, "the kernel runs no 32-bit code");
	rig_start(1);
	trap = make_trap(0);
	job = expect_block(0, start_fn(0, run_compat, low, trap.page));
	fill_trap(trap);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
	start_sys(0, SCHED_ACT_NR_RESTART, job->block_id);
	EXPECT_EQ(SIGSEGV, WTERMSIG(rig_reap()));
}

TEST_HARNESS_MAIN
