/* SPDX-License-Identifier: GPL-2.0-only */
/* All that the engine knows about x86-64. */
#ifndef _SCHED_ACT_X86_ARCH_H
#define _SCHED_ACT_X86_ARCH_H

#include <linux/compat.h>
#include <linux/ptrace.h>
#include <linux/sched/task_stack.h>
#include <linux/uaccess.h>
#include <linux/unistd.h>

#include <asm/prctl.h>
#include <asm/proto.h>
#include <asm/syscall.h>

#define SCHED_ACT_RED_ZONE 128
#define SCHED_ACT_SYSCALL_SIZE 2

/* An upcall returns with an address that no call pushed. */
static inline bool sched_act_arch_supported(void)
{
#ifdef CONFIG_X86_USER_SHADOW_STACK
	if (current->thread.features & ARCH_SHSTK_SHSTK)
		return false;
#endif
	return !in_compat_syscall() && user_64bit_mode(current_pt_regs());
}

/* -1 in an exception or interrupt. */
static inline int sched_act_arch_syscall(struct task_struct *p)
{
	return syscall_get_nr(p, task_pt_regs(p));
}

static inline unsigned int sched_act_arch_syscall_fd(void)
{
	return current_pt_regs()->di;
}

/* Has a system call just succeeded, with no signal frame built since? */
static inline bool sched_act_arch_syscall_succeeded(struct pt_regs *regs)
{
	return syscall_get_nr(current, regs) != -1 && !syscall_get_error(current, regs) &&
	       (regs->cx == regs->ip || in_compat_syscall());
}

static inline void sched_act_arch_repeat_syscall(struct pt_regs *regs)
{
	regs->ax = regs->orig_ax;
	regs->orig_ax = -1;
	regs->ip -= SCHED_ACT_SYSCALL_SIZE;
}

/*
 * If the next instruction is the restart_syscall() that an interrupted call was wound
 * back to, make that call here and return true. May sleep.
 */
static inline bool sched_act_arch_resume_restart_block(struct pt_regs *regs)
{
	if (likely(regs->ax != __NR_restart_syscall) ||
	    regs->cx != regs->ip + SCHED_ACT_SYSCALL_SIZE)
		return false;

	/* An interrupt or a fault may have come in between. */
	regs->orig_ax = __NR_restart_syscall;
	regs->ip = regs->cx;
	regs->ax = current->restart_block.fn(&current->restart_block);
	return true;
}

static inline void sched_act_arch_set_vp_base(unsigned long base)
{
	do_arch_prctl_64(current, ARCH_SET_GS, base);
}

/* Replace the user context with a call of @entry(@vp) on an empty stack. */
static inline void sched_act_arch_enter_new(struct pt_regs *regs, unsigned long entry,
					    unsigned long top, unsigned long tls, unsigned int vp)
{
	do_arch_prctl_64(current, ARCH_SET_FS, tls);

	regs->orig_ax = -1;
	regs->cs = __USER_CS;
	regs->ss = __USER_DS;
	regs->flags &= X86_EFLAGS_TF;
	regs->flags |= X86_EFLAGS_IF | X86_EFLAGS_FIXED;
	regs->ip = entry;
	regs->sp = round_down(top, 16) - sizeof(long);
	regs->bp = 0;
	regs->di = vp;

	/* Allow SYSRET. */
	regs->cx = regs->ip;
	regs->r11 = regs->flags;
}

/* @p has its parent's registers, but takes no part in a step that the parent is making. */
static inline void sched_act_arch_init_spare(struct task_struct *p)
{
	task_pt_regs(p)->flags &= ~X86_EFLAGS_TF;
}

/* A stepped instruction may run out of line, at an address that will not last. */
static inline bool sched_act_arch_can_interrupt(struct pt_regs *regs)
{
	return user_64bit_mode(regs) && !(regs->flags & X86_EFLAGS_TF);
}

static inline unsigned long __user *sched_act_arch_frame(struct pt_regs *regs)
{
	return (unsigned long __user *)(regs->sp - SCHED_ACT_RED_ZONE) - 1;
}

/* May sleep. Changes no register, so it can be repeated. */
static inline int sched_act_arch_store_frame(struct pt_regs *regs)
{
	if (!user_64bit_mode(regs))
		return -EFAULT;

	return put_user(regs->ip, sched_act_arch_frame(regs));
}

static inline void sched_act_arch_enter_upcall(struct pt_regs *regs, unsigned long entry)
{
	/* SYSCALL has clobbered rcx anyway, and SYSRET needs it to match. */
	if (syscall_get_nr(current, regs) != -1 && regs->cx == regs->ip && !in_compat_syscall())
		regs->cx = entry;

	regs->sp = (unsigned long)sched_act_arch_frame(regs);
	regs->ip = entry;
	regs->orig_ax = -1;
}

#endif /* _SCHED_ACT_X86_ARCH_H */
