// SPDX-License-Identifier: GPL-2.0-only
/*
 * /dev/sched_act_test sleeps on demand, in ways that system calls cannot be made to.
 *
 * Each write() is one command. A wait takes one token, and sleeps until there is one.
 *
 *	mutex		wait while holding a mutex
 *	lock		take that mutex and release it
 *	uninterruptible	wait in TASK_UNINTERRUPTIBLE
 *	repeat		wait three times
 *	refresh		wait, then commit a copy of the credentials, as a security module may
 *	early		prepare to sleep, get woken, and only then call schedule()
 *	brief		sleep until a hard IRQ that comes at about the same time
 *	wake		add a token
 *	wake-irq	add a token from a hard IRQ
 *
 * read() gives the number of waits that have begun, as a u32. Tokens, the count and the mutex
 * belong to the open file.
 */
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/irq_work.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/random.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/wait.h>

#define REPEATS 3
#define BRIEF_MAX_NS (200 * NSEC_PER_USEC)
/* A failed test must not leave a task that nothing can kill. */
#define UNINTERRUPTIBLE_LIMIT (60 * HZ)

struct blocker {
	wait_queue_head_t queue;
	atomic_t tokens;
	atomic_t waits;
	struct mutex mutex; /* protects nothing: it exists to be held */
	struct irq_work irq_work;
};

static bool take_token(struct blocker *blocker)
{
	return atomic_add_unless(&blocker->tokens, -1, 0);
}

static int wait_for_token(struct blocker *blocker)
{
	atomic_inc(&blocker->waits);
	return wait_event_interruptible(blocker->queue, take_token(blocker));
}

static int do_mutex(struct blocker *blocker)
{
	int err = mutex_lock_killable(&blocker->mutex);

	if (err)
		return err;
	err = wait_for_token(blocker);
	mutex_unlock(&blocker->mutex);
	return err;
}

static int do_lock(struct blocker *blocker)
{
	int err = mutex_lock_killable(&blocker->mutex);

	if (!err)
		mutex_unlock(&blocker->mutex);
	return err;
}

static int do_uninterruptible(struct blocker *blocker)
{
	atomic_inc(&blocker->waits);
	if (!wait_event_timeout(blocker->queue, take_token(blocker), UNINTERRUPTIBLE_LIMIT))
		return -ETIMEDOUT;
	return 0;
}

static int do_repeat(struct blocker *blocker)
{
	int err = 0;

	for (int i = 0; i < REPEATS && !err; i++)
		err = wait_for_token(blocker);
	return err;
}

static int do_refresh(struct blocker *blocker)
{
	int err = wait_for_token(blocker);
	struct cred *cred;

	if (err)
		return err;
	cred = prepare_creds();
	return cred ? commit_creds(cred) : -ENOMEM;
}

static int do_early(struct blocker *blocker)
{
	set_current_state(TASK_INTERRUPTIBLE);
	wake_up_process(current);
	schedule();
	return 0;
}

static int do_brief(struct blocker *blocker)
{
	ktime_t delay = get_random_u32_below(BRIEF_MAX_NS) + 1;

	set_current_state(TASK_UNINTERRUPTIBLE);
	return schedule_hrtimeout(&delay, HRTIMER_MODE_REL_HARD);
}

static int do_wake(struct blocker *blocker)
{
	atomic_inc(&blocker->tokens);
	wake_up(&blocker->queue);
	return 0;
}

static void wake_in_irq(struct irq_work *work)
{
	WARN_ON_ONCE(!in_hardirq());
	do_wake(container_of(work, struct blocker, irq_work));
}

static int do_wake_irq(struct blocker *blocker)
{
	if (!irq_work_queue(&blocker->irq_work))
		return -EBUSY;
	irq_work_sync(&blocker->irq_work);
	return 0;
}

static const struct {
	const char *name;
	int (*run)(struct blocker *blocker);
} commands[] = {
	{ .name = "mutex", .run = do_mutex },
	{ .name = "lock", .run = do_lock },
	{ .name = "uninterruptible", .run = do_uninterruptible },
	{ .name = "repeat", .run = do_repeat },
	{ .name = "refresh", .run = do_refresh },
	{ .name = "early", .run = do_early },
	{ .name = "brief", .run = do_brief },
	{ .name = "wake", .run = do_wake },
	{ .name = "wake-irq", .run = do_wake_irq },
};

static ssize_t blocker_write(struct file *file, const char __user *buf, size_t size, loff_t *pos)
{
	char name[32] = {};

	if (size >= sizeof(name))
		return -EINVAL;
	if (copy_from_user(name, buf, size))
		return -EFAULT;
	for (int i = 0; i < ARRAY_SIZE(commands); i++) {
		if (sysfs_streq(name, commands[i].name))
			return commands[i].run(file->private_data) ?: (ssize_t)size;
	}
	return -EINVAL;
}

static ssize_t blocker_read(struct file *file, char __user *buf, size_t size, loff_t *pos)
{
	struct blocker *blocker = file->private_data;
	u32 waits = atomic_read(&blocker->waits);

	if (size != sizeof(waits))
		return -EINVAL;
	if (copy_to_user(buf, &waits, sizeof(waits)))
		return -EFAULT;
	return sizeof(waits);
}

static int blocker_open(struct inode *inode, struct file *file)
{
	struct blocker *blocker = kzalloc(sizeof(*blocker), GFP_KERNEL_ACCOUNT);

	if (!blocker)
		return -ENOMEM;
	init_waitqueue_head(&blocker->queue);
	mutex_init(&blocker->mutex);
	blocker->irq_work = IRQ_WORK_INIT_HARD(wake_in_irq);
	file->private_data = blocker;
	return stream_open(inode, file);
}

static int blocker_release(struct inode *inode, struct file *file)
{
	struct blocker *blocker = file->private_data;

	mutex_destroy(&blocker->mutex);
	kfree(blocker);
	return 0;
}

static const struct file_operations blocker_fops = {
	.owner = THIS_MODULE,
	.open = blocker_open,
	.release = blocker_release,
	.read = blocker_read,
	.write = blocker_write,
};

static struct miscdevice blocker_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "sched_act_test",
	.fops = &blocker_fops,
	.mode = 0600,
};
module_misc_device(blocker_device);

MODULE_DESCRIPTION("Sleeps on demand, for the tests of scheduler activations");
MODULE_LICENSE("GPL");
