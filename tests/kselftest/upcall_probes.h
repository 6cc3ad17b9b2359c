/* SPDX-License-Identifier: GPL-2.0-only */
/* Code for upcalls to interrupt, where every register or instruction matters. */
#ifndef SCHED_ACT_UPCALL_PROBES_H
#define SCHED_ACT_UPCALL_PROBES_H

#define NR_REGS 15
#define RED_ZONE_WORDS 16
#define RSEQ_SIGNATURE 0x53053053

#ifndef __ASSEMBLER__
#include <linux/rseq.h>
#include <stdbool.h>

enum {
	RAX,
	RBX,
	RCX,
	RDX,
	RSI,
	RDI,
	R11 = 10
};

struct snapshot {
	unsigned long regs[NR_REGS], sp, flags;
};

/*
 * probe_run() fills the red zone with its own offsets, loads probe_before, and then spins or makes
 * a system call. With probe_entry() as the upcall entry, it returns at the first upcall, whose
 * registers are then in probe_after, and whose stack is in probe_stack.
 */
void probe_run(bool spin);
void probe_entry(void);
extern struct snapshot probe_before, probe_after;
extern unsigned long probe_stack[1 + RED_ZONE_WORDS];
extern const char spin_resume[], syscall_resume[];

/* Stay in a critical section until *stop is set. Returns true if it was aborted instead. */
bool spin_in_section(struct rseq *area, struct rseq_cs *section, bool *stop);
extern const char section_start[], section_end[], section_abort[];

/*
 * 32-bit code that counts at (%ebx) until the byte at (%esi) is set. It leaves by the far pointer
 * at 16(%ebx), which should lead to compat_leave, and from there to %r12.
 */
extern const char compat_code[], compat_leave[], compat_end[];
#endif

#endif
