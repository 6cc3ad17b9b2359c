// SPDX-License-Identifier: MIT
/* The back end on scheduler activations. Its events are handled in thread/upcall.c. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "vp/vp.h"

bool act__kernel_available(void)
{
	static int known; /* 1 for yes, -1 for no */

	if (!READ_ONCE(known))
		WRITE_ONCE(known, raw_syscall(SYS_access, SCHED_ACT_ABI_FILE, F_OK) ? -1 : 1);
	return READ_ONCE(known) > 0;
}

static void on_new(unsigned int index)
{
	struct vp *vp = act__vps.holder[index];

	/* The activation has brought the signal mask of the one before. */
	vp->sigmask = vp->page.sigmask;
	follow_vp(vp);
	act__vps.main(NULL);
}

/* Without @holders, for a set-up that will not be started. */
static long declare_vps(unsigned int count, uint64_t quantum_ns, struct vp **holders)
{
	struct sched_act_vp_setup *vps = calloc(count, sizeof(*vps));
	struct sched_act_setup setup = {
		.version = SCHED_ACT_ABI_VERSION,
		.nr_vps = count,
		.vp_size = sizeof(*vps),
		.vps = (uintptr_t)vps,
		.new_entry = (uintptr_t)on_new,
		.upcall_entry = (uintptr_t)act__upcall_entry,
		.quantum_ns = quantum_ns == ACT_QUANTUM_NONE ? 0 : quantum_ns,
	};
	unsigned int i;
	long fd;

	if (!vps)
		return -ENOMEM;

	for (i = 0; i < count; i++)
		vps[i].stack_size = SCHED_ACT_MIN_STACK;
	for (i = 0; holders && i < count; i++) {
		struct vp *vp = holders[i];

		vps[i].stack = (uintptr_t)vp->stack;
		vps[i].stack_size = (uint64_t)(vp->stack_top - vp->stack);
		vps[i].tls = (uintptr_t)vp->tcb;
		vps[i].vp_base = (uintptr_t)vp;
		vps[i].sigstack = (uintptr_t)vp->sigstack;
		vps[i].sigstack_size = SIGSTACK_SIZE;
	}
	fd = act_ctl(SCHED_ACT_SETUP, (uintptr_t)&setup, sizeof(setup));
	free(vps);
	return fd;
}

static long map_and_start(long fd)
{
	unsigned int i;

	for (i = 0; i < act__vps.count; i++) {
		long mapped = raw_syscall(SYS_mmap, &act__vps.holder[i]->page, PAGE_BYTES,
					  PROT_READ | PROT_WRITE,
					  MAP_SHARED | MAP_FIXED | MAP_POPULATE, fd,
					  i * PAGE_BYTES);

		if (mapped < 0)
			return mapped;
	}
	return act_ctl(SCHED_ACT_START, (uint64_t)fd, 0);
}

static int explain(long err, unsigned int count)
{
	switch (-err) {
	case 0:
		return 0;
	case EINVAL:
		return act__fail(EINVAL, "the quantum is under kernel.sched_act.min_quantum_ns");
	case EPERM:
		return act__fail(ENOSYS, "kernel.sched_act.max_vps does not allow %u VPs", count);
	case ENOMEM:
	case EMFILE:
	case ENFILE:
		return act__fail(EAGAIN, "cannot set up activations: %s", strerror((int)-err));
	default:
		return act__fail(ENOSYS, "cannot set up activations: %s", strerror((int)-err));
	}
}

static int check_available(void)
{
	if (act__kernel_available())
		return 0;
	return act__fail(ENOSYS, "this kernel has no scheduler activations (%s is missing)",
			 SCHED_ACT_ABI_FILE);
}

/* Would the kernel take this set-up? */
int act__kernel_check(unsigned int count, uint64_t quantum_ns)
{
	long fd;

	if (check_available())
		return ENOSYS;

	fd = declare_vps(count, quantum_ns, NULL);
	if (fd < 0)
		return explain(fd, count);
	raw_syscall(SYS_close, fd);
	return 0;
}

static int start(uint64_t quantum_ns)
{
	long fd, err;

	if (check_available())
		return ENOSYS;

	fd = declare_vps(act__vps.count, quantum_ns, act__vps.holder);
	err = fd < 0 ? fd : map_and_start(fd);
	if (fd >= 0)
		raw_syscall(SYS_close, fd);
	return explain(err, act__vps.count);
}

static void idle(struct vp *vp)
{
	(void)vp;
	act_ctl(SCHED_ACT_IDLE, 0, 0);
}

static void kick(struct vp *vp)
{
	act_ctl(SCHED_ACT_KICK, vp->index, 0);
}

static void set_alarm(unsigned int index, uint64_t deadline)
{
	/* To the kernel, 0 is no alarm at all. */
	act_ctl(SCHED_ACT_ALARM, index, deadline > INT64_MAX ? 0 : deadline ?: 1);
}

static int set_quantum(uint64_t ns)
{
	return (int)-act_ctl(SCHED_ACT_QUANTUM, ns == ACT_QUANTUM_NONE ? 0 : ns, 0);
}

static void read_stats(struct act_stats *stats)
{
	struct sched_act_stats kernel = { 0 };

	act_ctl(SCHED_ACT_STATS, (uintptr_t)&kernel, sizeof(kernel));
	stats->kernel_tasks = kernel.activations;
	stats->news = kernel.news;
	stats->blocks = kernel.blocks;
	stats->unblocks = kernel.unblocks;
	stats->restarted = kernel.restarted;
	stats->timers = kernel.timers;
	stats->kicks = kernel.kicks;
	stats->stalls = kernel.stalls;
}

const struct vp_backend act__activations = {
	.kind = ACT_BACKEND_KERNEL,
	.start = start,
	.idle = idle,
	.kick = kick,
	.alarm = set_alarm,
	.set_quantum = set_quantum,
	.stats = read_stats,
};
