/* SPDX-License-Identifier: MIT */
/* Everything that interrupted code may have live, and a way to keep it so. */
#ifndef TESTS_LIBACT_REGISTERS_H
#define TESTS_LIBACT_REGISTERS_H

#define REGS_VECTORS 0
#define REGS_RED_ZONE 512
#define REGS_X87 640
#define REGS_GENERAL 704
#define REGS_FLAGS 808
#define REGS_MXCSR 816
#define REGS_X87_CONTROL 820

#ifndef __ASSEMBLER__
#include <stddef.h>
#include <stdint.h>

struct registers {
	uint32_t vectors[16][8];
	uint32_t red_zone[32];
	int64_t x87[8];
	uint32_t general[13][2]; /* all but rsp, rcx and rdx */
	uint64_t flags;
	uint32_t mxcsr;
	uint16_t x87_control;
};

_Static_assert(offsetof(struct registers, x87_control) == REGS_X87_CONTROL, "layout");

struct hold {
	const volatile int *release;
	volatile int holding;
};

/* Load @in, set hold->holding, spin until *hold->release is non-zero, and store to @out. */
void hold_sse(const struct registers *in, struct registers *out, struct hold *hold);
void hold_avx(const struct registers *in, struct registers *out, struct hold *hold);
#endif

#endif /* TESTS_LIBACT_REGISTERS_H */
