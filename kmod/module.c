// SPDX-License-Identifier: GPL-2.0-only
/* Registration, the sysctls, and the injection points that tests use. */
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/sysctl.h>
#include <linux/threads.h>

#include "engine.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

#define MAX_INJECT_US 1000U

unsigned int sched_act_max_vps __read_mostly = 1024;
unsigned int sched_act_max_activations __read_mostly = 65536;
unsigned int sched_act_min_quantum_ns __read_mostly = 50 * NSEC_PER_USEC;

static unsigned int abi_version = SCHED_ACT_ABI_VERSION;
static unsigned int vps_limit = 8192;
static unsigned int activations_limit = PID_MAX_LIMIT;
static unsigned int quantum_floor = 10 * NSEC_PER_USEC;

static struct ctl_table sysctls[] = {
	{
		.procname = "abi",
		.data = &abi_version,
		.maxlen = sizeof(unsigned int),
		.mode = 0444,
		.proc_handler = proc_douintvec,
	},
	{
		.procname = "max_vps",
		.data = &sched_act_max_vps,
		.maxlen = sizeof(unsigned int),
		.mode = 0644,
		.proc_handler = proc_douintvec_minmax,
		.extra2 = &vps_limit,
	},
	{
		.procname = "max_activations",
		.data = &sched_act_max_activations,
		.maxlen = sizeof(unsigned int),
		.mode = 0644,
		.proc_handler = proc_douintvec_minmax,
		.extra1 = SYSCTL_ONE,
		.extra2 = &activations_limit,
	},
	{
		.procname = "min_quantum_ns",
		.data = &sched_act_min_quantum_ns,
		.maxlen = sizeof(unsigned int),
		.mode = 0644,
		.proc_handler = proc_douintvec_minmax,
		.extra1 = &quantum_floor,
	},
};

static struct ctl_table_header *sysctl_header;

unsigned int sched_act_inject_points __read_mostly;
static unsigned int inject_us = 20;
static unsigned int inject_count;

void sched_act_spin(void)
{
	WRITE_ONCE(inject_count, READ_ONCE(inject_count) + 1);
	udelay(min(READ_ONCE(inject_us), MAX_INJECT_US));
}

module_param_named(inject, sched_act_inject_points, uint, 0644);
MODULE_PARM_DESC(inject, "Bit mask of the points at which to widen races");
module_param(inject_us, uint, 0644);
MODULE_PARM_DESC(inject_us, "Microseconds to spin at each of them");
module_param(inject_count, uint, 0444);
MODULE_PARM_DESC(inject_count, "Roughly how many such spins there have been");

static const struct sched_act_ops engine_ops = {
	.owner = THIS_MODULE,
	.restart = sched_act_restart,
	.ctl = sched_act_ctl,
	.attach = sched_act_attach,
	.leave = sched_act_detach,
	.user_work = sched_act_return_to_user,
	.sleep = sched_act_sleep,
	.woken = sched_act_woken,
	.wake = sched_act_wake,
	.show = sched_act_show_task,
};

static int __init sched_act_init(void)
{
	int err;

	/* A registered engine may have users at once, so that step comes last. */
	sysctl_header = register_sysctl("kernel/sched_act", sysctls);
	if (!sysctl_header)
		return -ENOMEM;

	err = sched_act_register(&engine_ops);
	if (err)
		unregister_sysctl_table(sysctl_header);
	return err;
}
module_init(sched_act_init);

static void __exit sched_act_exit(void)
{
	unregister_sysctl_table(sysctl_header);
	sched_act_unregister();
}
module_exit(sched_act_exit);

MODULE_DESCRIPTION("Scheduler activations");
MODULE_LICENSE("GPL");
