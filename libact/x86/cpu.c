// SPDX-License-Identifier: MIT
/* What this processor and kernel offer to switch.S. */
#include <asm/hwcap2.h>
#include <asm/prctl.h>
#include <cpuid.h>
#include <stdlib.h>
#include <sys/auxv.h>

#include "x86/arch.h"

#define CPUID_XSAVE_LEAF 0xd
#define CPUID_XGETBV_IN_USE (1U << 2)
#define XSTATE_FIRST_EXTENDED 2
#define XSTATE_TILE_DATA 18
#define XSAVE_LEGACY_AND_HEADER 576

#define FOR_ASM HIDDEN __attribute__((used))

_Static_assert(sizeof(struct context_frame) == 64, "switch.S pushes eight words");

FOR_ASM bool act__has_fsgsbase;
FOR_ASM bool act__has_avx;
/* The components to save, or 0 to use FXSAVE, and the room that they need. */
FOR_ASM uint64_t act__xsave_mask;
FOR_ASM uint64_t act__xsave_size = XSAVE_LEGACY_AND_HEADER;
/* The room with AMX tiles, which are saved only while in use; 0 without AMX. */
FOR_ASM uint64_t act__xsave_tile_size;

static uint64_t xsave_size(uint64_t mask)
{
	uint64_t end = XSAVE_LEGACY_AND_HEADER;
	unsigned int size, offset, flags, unused, i;

	for (i = XSTATE_FIRST_EXTENDED; i < 63; i++) {
		if (!(mask & 1ULL << i))
			continue;
		__cpuid_count(CPUID_XSAVE_LEAF, i, size, offset, flags, unused);
		if (offset + size > end)
			end = offset + size;
	}
	return end;
}

static void probe_xsave(void)
{
	unsigned int eax, ebx, ecx, edx;
	uint64_t mask;

	__cpuid(1, eax, ebx, ecx, edx);
	if (!(ecx & bit_OSXSAVE))
		return;

	__asm__("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
	mask = (uint64_t)edx << 32 | eax;
	act__has_avx = mask & 1U << XSTATE_FIRST_EXTENDED;

	__cpuid_count(CPUID_XSAVE_LEAF, 1, eax, ebx, ecx, edx);
	if ((mask & 1ULL << XSTATE_TILE_DATA) && (eax & CPUID_XGETBV_IN_USE)) {
		act__xsave_tile_size = xsave_size(mask);
		mask &= ~(1ULL << XSTATE_TILE_DATA);
	}
	act__xsave_mask = mask;
	act__xsave_size = xsave_size(mask);
}

void act__cpu_init(void)
{
	act__has_fsgsbase = (getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) &&
			    !secure_getenv("ACT_NO_FSGSBASE");
	probe_xsave();
}

void act__set_vp_base(void *base)
{
	raw_syscall(SYS_arch_prctl, ARCH_SET_GS, base);
}

void act__set_thread_pointer(void *tcb)
{
	raw_syscall(SYS_arch_prctl, ARCH_SET_FS, tcb);
}
