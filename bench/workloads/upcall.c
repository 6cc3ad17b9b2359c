// SPDX-License-Identifier: MIT
/*
 * The kernel's mechanisms with no library, beside a signal and a bare system call. "total" is
 * the whole operation, and "net" is that less a getpid.
 */
#include <asm/prctl.h>
#include <err.h>
#include <linux/futex.h>
#include <linux/sched_act.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "harness.h"

#ifdef ON_LIBACT
#include "threads.h"
#endif

static long pid;
static volatile long handled;

static uint64_t getpid_batch(long ops)
{
	uint64_t start = now();

	for (long i = 0; i < ops; i++)
		CHECK(syscall(SYS_getpid) == pid);
	return now() - start;
}

static void measure_net(batch_fn *batch)
{
	long ops = calibrate(batch);

	for (long i = sample_count(); i > 0; i--) {
		double total = (double)batch(ops) / (double)ops;

		report("total", total);
		report("net", total - (double)getpid_batch(ops) / (double)ops);
	}
}

static uint64_t kick_self(long ops)
{
	uint64_t start = now();

	for (long i = 0; i < ops; i++)
		CHECK(!syscall(SCHED_ACT_NR_CTL, SCHED_ACT_KICK, 0L, 0L));
	return now() - start;
}

#ifdef ON_LIBACT

static uint64_t upcall_batch(long ops)
{
	struct act_stats before, after;
	uint64_t time;

	act_stats(&before);
	time = kick_self(ops);
	act_stats(&after);
	CHECK(after.kicks - before.kicks >= (uint64_t)ops);
	return time;
}

static void run_upcall(long size __attribute__((unused)))
{
	if (act_init(&(struct act_config){ .vps = 1, .backend = ACT_BACKEND_KERNEL }))
		errx(1, "%s", act_init_error());
	measure_net(upcall_batch);
}

static const struct workload workloads[] = { { "upcall", run_upcall }, { NULL, NULL } };

#else

static void run_getpid(long size __attribute__((unused)))
{
	measure("time", getpid_batch, 1);
}

static void count_signal(int sig __attribute__((unused)))
{
	handled++;
}

static uint64_t signal_batch(long ops)
{
	uint64_t start = now();

	handled = 0;
	for (long i = 0; i < ops; i++)
		CHECK(!syscall(SYS_tgkill, pid, pid, SIGUSR1));
	CHECK(handled == ops);
	return now() - start;
}

static void run_signal(long size __attribute__((unused)))
{
	CHECK(!sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = count_signal }, NULL));
	measure_net(signal_batch);
}

/* There is one VP, and only its holder causes events, so program order is all that it takes. */
static volatile struct sched_act_page *page;
static volatile uint64_t sleeper_id, restart_time;
static int futex_word;

static __attribute__((target("general-regs-only"))) void drain(void)
{
	page->pending = 0;
	for (unsigned int tail = page->tail; tail != page->head; page->tail = ++tail) {
		const volatile struct sched_act_event *event =
			&page->events[tail % SCHED_ACT_NR_EVENTS];

		if (event->type == SCHED_ACT_EV_UNBLOCK)
			sleeper_id = event->id;
		else if (event->type == SCHED_ACT_EV_KICK || event->type == SCHED_ACT_EV_RESTARTED)
			handled++;
	}
}

/* The compiler saves the registers that this uses, and the entry point the flags. */
static __attribute__((used, no_caller_saved_registers, target("general-regs-only"), flatten,
		      force_align_arg_pointer)) void
handle_upcall(void)
{
	do {
		page->mask = 1;
		drain();
		page->mask = 0;
	} while (page->pending);
}

void enter_upcall(void);
asm(".pushsection .text\n"
    "enter_upcall: pushf; call handle_upcall; popf; ret $128\n"
    ".popsection");

/* The main thread has blocked in restart_batch(). Wake it, and give it the VP back. */
static void enter_new(unsigned int vp __attribute__((unused)))
{
	sleeper_id = 0;
	/* It gives up its VP just before it is asleep, but by then it is queued on the futex. */
	syscall(SYS_futex, &futex_word, FUTEX_WAKE_PRIVATE, 1);
	while (!sleeper_id)
		drain();
	restart_time = now();
	syscall(SCHED_ACT_NR_RESTART, sleeper_id, 0);
	err(1, "act_restart");
}

/* Leaves upcalls masked. */
static void take_one_vp(void)
{
	static char stack[65536];
	struct sched_act_vp_setup vp = { .stack = (uintptr_t)stack, .stack_size = sizeof(stack) };
	struct sched_act_setup setup = { SCHED_ACT_ABI_VERSION,
					 .nr_vps = 1,
					 .vp_size = sizeof(vp),
					 .vps = (uintptr_t)&vp,
					 .new_entry = (uintptr_t)enter_new,
					 .upcall_entry = (uintptr_t)enter_upcall };
	long fd;

	if (access(SCHED_ACT_ABI_FILE, F_OK))
		errx(1, "this workload needs a kernel with activations");
	CHECK(!mlockall(MCL_CURRENT) && !syscall(SYS_arch_prctl, ARCH_GET_FS, &vp.tls));
	fd = syscall(SCHED_ACT_NR_CTL, SCHED_ACT_SETUP, &setup, sizeof(setup));
	CHECK(fd >= 0);
	page = mmap(NULL, SCHED_ACT_PAGE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, (int)fd, 0);
	CHECK(page != MAP_FAILED && !syscall(SCHED_ACT_NR_CTL, SCHED_ACT_START, fd, 0L));
}

static uint64_t unmasked(batch_fn *batch, long ops)
{
	uint64_t time;

	drain();
	handled = 0;
	page->mask = 0;
	time = batch(ops);
	page->mask = 1;
	CHECK(handled == ops);
	return time;
}

static uint64_t upcall_batch(long ops)
{
	return unmasked(kick_self, ops);
}

static void run_upcall(long size __attribute__((unused)))
{
	take_one_vp();
	measure_net(upcall_batch);
}

/* From the call of act_restart() to the sleeper's next line, less one reading of the clock. */
static uint64_t sleep_and_restart(long ops)
{
	int64_t total = 0;

	for (long i = 0; i < ops; i++) {
		uint64_t back, later;

		CHECK(!syscall(SYS_futex, &futex_word, FUTEX_WAIT_PRIVATE, 0, NULL));
		back = now();
		later = now();
		total += (int64_t)(back - restart_time) - (int64_t)(later - back);
	}
	return total > 0 ? total : 0;
}

static uint64_t restart_batch(long ops)
{
	return unmasked(sleep_and_restart, ops);
}

static void run_restart(long size __attribute__((unused)))
{
	take_one_vp();
	measure("time", restart_batch, 1);
}

static const struct workload workloads[] = {
	{ "getpid", run_getpid },   { "signal", run_signal }, { "upcall", run_upcall },
	{ "restart", run_restart }, { NULL, NULL },
};

#endif

int main(int argc, char **argv)
{
	pid = getpid();
	return run_workload(argc, argv, workloads);
}
