// SPDX-License-Identifier: GPL-2.0-only
/*
 * A module that commits the fault named by its parameter, to show that scripts/vm notices.
 */
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/string.h>

static char *fault = "";
module_param(fault, charp, 0);

static DEFINE_MUTEX(first);
static DEFINE_MUTEX(second);

/* Keeps the compiler from removing the allocations. */
static void *object;

static void lock_both(struct mutex *outer, struct mutex *inner)
{
	mutex_lock(outer);
	mutex_lock(inner);
	mutex_unlock(inner);
	mutex_unlock(outer);
}

static int __init faulty_init(void)
{
	if (!strcmp(fault, "warn")) {
		WARN(1, "faulty: a deliberate warning\n");
	} else if (!strcmp(fault, "error")) {
		pr_err("faulty: a deliberate error\n");
	} else if (!strcmp(fault, "pin")) {
		__module_get(THIS_MODULE);
	} else if (!strcmp(fault, "leak")) {
		/* Several, since a stale pointer can hide any one of them from the scan. */
		for (int i = 0; i < 16; i++)
			WRITE_ONCE(object, kzalloc(64, GFP_KERNEL));
	} else if (!strcmp(fault, "use-after-free")) {
		WRITE_ONCE(object, kzalloc(64, GFP_KERNEL));
		kfree(object);
		pr_info("faulty: read %d\n", *(int *)READ_ONCE(object));
	} else if (!strcmp(fault, "lock-order")) {
		lock_both(&first, &second);
		lock_both(&second, &first);
	} else {
		return -EINVAL;
	}
	return 0;
}
module_init(faulty_init);

static void __exit faulty_exit(void)
{
}
module_exit(faulty_exit);

MODULE_DESCRIPTION("Deliberate faults for the tests of scripts/vm");
MODULE_LICENSE("GPL");
