// SPDX-License-Identifier: MIT
/*
 * Scheduler activations with no library, on one virtual processor (VP).
 *
 * main() reads from an empty pipe, and so blocks. The kernel gives the VP to a new activation,
 * which writes to the pipe, hears that the reader is unblocked, and restarts it.
 *
 *	scripts/vm -- build/examples/raw_upcalls
 */
#include <asm/prctl.h>
#include <err.h>
#include <linux/sched_act.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct sched_act_page *page;
static int pipe_fds[2];

static unsigned short history[16];
static unsigned int history_length;
static __u64 unblocked_id;

static long act_ctl(unsigned int op, __u64 a, __u64 b)
{
	return syscall(SCHED_ACT_NR_CTL, op, a, b);
}

/* Upcalls interrupt any code. What they run leaves the vector registers alone, to save none. */
#define UPCALL_CODE __attribute__((target("general-regs-only")))

/* The caller is masked. */
static UPCALL_CODE void consume_events(void)
{
	__atomic_exchange_n(&page->pending, 0, __ATOMIC_SEQ_CST);
	while (page->tail != __atomic_load_n(&page->head, __ATOMIC_ACQUIRE)) {
		const struct sched_act_event *event =
			&page->events[page->tail % SCHED_ACT_NR_EVENTS];

		if (history_length < sizeof(history) / sizeof(history[0]))
			history[history_length++] = event->type;
		if (event->type == SCHED_ACT_EV_UNBLOCK)
			unblocked_id = event->id;
		__atomic_store_n(&page->tail, page->tail + 1, __ATOMIC_RELEASE);
	}
}

static UPCALL_CODE void set_mask(__u32 mask)
{
	__atomic_store_n(&page->mask, mask, __ATOMIC_SEQ_CST);
}

/* Clearing the mask starts no upcall, so look for events that came while it was set. */
static __attribute__((used)) UPCALL_CODE void consume_and_unmask(void)
{
	do {
		set_mask(1);
		consume_events();
		set_mask(0);
	} while (__atomic_load_n(&page->pending, __ATOMIC_SEQ_CST));
}

/* The kernel has stepped over the red zone and pushed the resume address. All else is ours. */
void upcall_entry(void);
asm(".pushsection .text\n"
    "upcall_entry:\n"
    "	pushf\n"
    "	.irp reg, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11, rbp\n"
    "	push %\\reg\n"
    "	.endr\n"
    "	mov %rsp, %rbp\n"
    "	and $-16, %rsp\n"
    "	cld\n"
    "	call consume_and_unmask\n"
    "	mov %rbp, %rsp\n"
    "	.irp reg, rbp, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"
    "	pop %\\reg\n"
    "	.endr\n"
    "	popf\n"
    "	ret $128\n"
    ".popsection");

/* A fresh activation holds the VP. It stays masked, because the upcall stack is the VP's. */
static _Noreturn void new_entry(unsigned int vp __attribute__((unused)))
{
	if (write(pipe_fds[1], "hello", 6) != 6)
		err(1, "write");
	for (;;) {
		consume_events();
		/* Either call returns only if it has to be thought over. */
		if (unblocked_id)
			syscall(SCHED_ACT_NR_RESTART, unblocked_id, 0);
		else
			act_ctl(SCHED_ACT_IDLE, 0, 0);
	}
}

static void start_activations(void)
{
	static char upcall_stack[64 * 1024];
	struct sched_act_vp_setup vp = {
		.stack = (unsigned long)upcall_stack,
		.stack_size = sizeof(upcall_stack),
	};
	struct sched_act_setup setup = {
		.version = SCHED_ACT_ABI_VERSION,
		.nr_vps = 1,
		.vp_size = sizeof(vp),
		.vps = (unsigned long)&vp,
		.new_entry = (unsigned long)new_entry,
		.upcall_entry = (unsigned long)upcall_entry,
	};
	int fd;

	if (access(SCHED_ACT_ABI_FILE, F_OK))
		errx(1, "this kernel has no scheduler activations; try scripts/vm");
	/* New borrows main()'s TLS. A real library gives each thread its own. */
	syscall(SYS_arch_prctl, ARCH_GET_FS, &vp.tls);
	fd = act_ctl(SCHED_ACT_SETUP, (unsigned long)&setup, sizeof(setup));
	if (fd < 0)
		err(1, "SCHED_ACT_SETUP");
	page = mmap(NULL, SCHED_ACT_PAGE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (page == MAP_FAILED)
		err(1, "mmap");
	if (act_ctl(SCHED_ACT_START, fd, 0))
		err(1, "SCHED_ACT_START");
}

int main(void)
{
	static const char *const names[] = { "?", "New", "Block", "Unblock", "Restarted" };
	static const unsigned short expected[16] = { SCHED_ACT_EV_BLOCK, SCHED_ACT_EV_NEW,
						     SCHED_ACT_EV_UNBLOCK, SCHED_ACT_EV_RESTARTED };
	char text[8] = "";

	/* A page fault that reads the disk would be a block too. */
	mlockall(MCL_CURRENT);
	if (pipe(pipe_fds))
		err(1, "pipe");
	start_activations();

	consume_and_unmask();
	if (read(pipe_fds[0], text, sizeof(text) - 1) < 0)
		err(1, "read");
	set_mask(1);

	for (unsigned int i = 0; i < history_length; i++)
		puts(names[history[i] <= SCHED_ACT_EV_RESTARTED ? history[i] : 0]);
	printf("read \"%s\"\n", text);
	if (strcmp(text, "hello") || memcmp(history, expected, sizeof(expected)))
		errx(1, "that is not what should have happened");
	return 0;
}
