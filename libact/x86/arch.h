/* SPDX-License-Identifier: MIT */
/* x86-64: system calls, the FS and GS bases, and contexts. */
#ifndef LIBACT_X86_ARCH_H
#define LIBACT_X86_ARCH_H

#include <sys/syscall.h>

#include "base.h"

#define PAGE_BYTES 4096UL

/* raw_syscall(nr, args...): returns a negative error number, and leaves errno alone. */
#define raw_syscall(...) RAW_SYSCALL(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define RAW_SYSCALL(nr, a, b, c, d, e, f, ...) \
	raw_syscall6(nr, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

static ALWAYS_INLINE long raw_syscall6(long nr, long a, long b, long c, long d, long e, long f)
{
	register long r10 __asm__("r10") = d;
	register long r8 __asm__("r8") = e;
	register long r9 __asm__("r9") = f;

	__asm__ volatile("syscall"
			 : "+a"(nr)
			 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return nr;
}

static ALWAYS_INLINE void cpu_relax(void)
{
	__asm__ volatile("pause" ::: "memory");
}

/* Returns the old value of bit 0. A full barrier. */
static ALWAYS_INLINE bool test_and_set_low_bit(uintptr_t *word)
{
	bool was;

	__asm__ volatile("lock btsq $0, %1" : "=@ccc"(was), "+m"(*word)::"memory");
	return was;
}

/*
 * The GS base points at the caller's VP. Each access is one instruction, so it
 * cannot straddle a migration. All three are compiler barriers.
 */
#define vp_base_store32(offset, value) \
	__asm__ volatile("movl %1, %%gs:%c0" ::"i"(offset), "i"(value) : "memory")

#define vp_base_test32(offset)                                                                   \
	({                                                                                       \
		bool set_;                                                                       \
		__asm__ volatile("cmpl $0, %%gs:%c1" : "=@ccnz"(set_) : "i"(offset) : "memory"); \
		set_;                                                                            \
	})

#define vp_base_load(type, offset)                                                            \
	({                                                                                    \
		type value_;                                                                  \
		__asm__ volatile("mov %%gs:%c1, %0" : "=r"(value_) : "i"(offset) : "memory"); \
		value_;                                                                       \
	})

HIDDEN void act__set_vp_base(void *base);
HIDDEN void act__set_thread_pointer(void *tcb);

/* The thread pointer, which is the address of glibc's TCB. */
static inline char *thread_pointer(void)
{
	return __builtin_thread_pointer();
}

/*
 * A thread's registers, as switch.S knows them. @sp is NULL from the moment a VP
 * takes the context until that VP has left the thread's stack and TCB for good.
 */
struct context {
	void *sp;
	void *tcb;
};

/* What @sp points at. */
struct context_frame {
	uint32_t mxcsr;
	uint16_t x87_control;
	uint64_t r15, r14, r13, r12, rbx, rbp;
	void (*rip)(void);
};

HIDDEN void act__cpu_init(void);
HIDDEN void act__context_entry(void);

/* Prepare a call of @fn(@arg), which must not return, with the caller's rounding modes. */
static ALWAYS_INLINE void context_init(struct context *context, void *top, void (*fn)(void *),
				       void *arg)
{
	struct context_frame *frame = (struct context_frame *)top - 1;

	__asm__ volatile("stmxcsr %0; fnstcw %1" : "=m"(frame->mxcsr), "=m"(frame->x87_control));
	frame->r12 = (uintptr_t)fn;
	frame->rbx = (uintptr_t)arg;
	frame->rip = act__context_entry;
	context->sp = frame;
}

/* Save into @from and go on with @to, whose @sp must be set. */
HIDDEN void act__context_switch(struct context *from, struct context *to);

/* The same, dropping the caller's registers. */
HIDDEN NORETURN void act__context_resume(struct context *to);

/* Save into @from and call @fn(@arg), which must not return, on another stack and TCB. */
HIDDEN void act__context_leave(struct context *from, void *top, void *tcb, void (*fn)(void *),
			       void *arg);

/* Call @fn(@arg) from code that was interrupted with vector and x87 registers live. */
HIDDEN void act__call_saving_vectors(void (*fn)(void *), void *arg);

/* The kernel's upcall_entry. It calls act__upcall(), which the thread layer defines. */
HIDDEN void act__upcall_entry(void);
HIDDEN void act__upcall(void);

/* Read @address on behalf of an upcall that has yet to do anything; see sigframe.h. */
HIDDEN void act__upcall_probe(const void *address);
extern HIDDEN const char act__upcall_begins[];

/* What act__call_saving_vectors() takes from the stack, AMX tiles aside. */
extern HIDDEN uint64_t act__xsave_size;

#endif /* LIBACT_X86_ARCH_H */
