/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The bare ABI: system calls, set-up, the two entry points and the event queue.
 *
 * Activations share the first thread's TLS, so they use sys(), which returns -errno. The GS base
 * of each VP is its shared page.
 */
#ifndef SCHED_ACT_RAW_H
#define SCHED_ACT_RAW_H

#include <linux/sched_act.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>

#define MAX_VPS 4
#define PAGE SCHED_ACT_PAGE_SIZE
#define STACK_SIZE (16 * PAGE)

#define load(var) __atomic_load_n(&(var), __ATOMIC_ACQUIRE)
#define store(var, value) __atomic_store_n(&(var), value, __ATOMIC_RELEASE)
#define swap(var, value) __atomic_exchange_n(&(var), value, __ATOMIC_SEQ_CST)
#define add(var, value) __atomic_add_fetch(&(var), value, __ATOMIC_SEQ_CST)

/* A system call's number and arguments; those left out are zero. */
#define CALL_(n, a, b, c, d, e, f, ...) \
	((const long[]){ n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f) })
#define CALL(...) CALL_(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define CALL_WORDS 7

#define sys(...) raw_syscall(CALL(__VA_ARGS__))
#define act_ctl(...) sys(SCHED_ACT_NR_CTL, __VA_ARGS__)
#define act_restart(id) sys(SCHED_ACT_NR_RESTART, id)
/* The result of a system call that does not exist. */
#define NO_SUCH_CALL sys(-1)

struct raw_config {
	struct sched_act_setup setup;
	struct sched_act_vp_setup vps[MAX_VPS];
};

/* All run masked. @on_upcall gets the address at which the resume address lies. */
struct raw_handlers {
	void (*on_new)(unsigned int vp);
	void (*on_upcall)(unsigned long *resume);
	void (*on_event)(struct sched_act_page *page, const struct sched_act_event *event);
};

extern struct sched_act_page *raw_pages;

long raw_syscall(const long *call);

/* The upcall entry, and what it calls. */
void raw_trampoline(void);
void raw_upcall(unsigned long *resume);

/* Fill in @config and reserve the address range of raw_pages. */
void raw_prepare(struct raw_config *config, unsigned int nr_vps, const struct raw_handlers *h);
/* Map the pages of @fd at raw_pages. Returns 0 or -errno. */
long raw_map(int fd, unsigned int nr_vps);
/* SETUP, map and START. Returns the descriptor or -errno. */
long raw_start(struct raw_config *config);

/* Abandon the current stack and call @fn, which must not return, on the one at @stack. */
_Noreturn void raw_jump(void *stack, void (*fn)(void *arg), void *arg);

struct sched_act_page *raw_page(void);
void raw_set_mask(__u32 mask);
/* Pass the queue and the backlog to on_event(). The caller is masked. */
void raw_consume(void);
/* Clear the mask, having consumed whatever is pending. */
void raw_unmask(void);

#endif
