// SPDX-License-Identifier: GPL-2.0-only
/* The life of a group, of its descriptor and of its members. */
#include <linux/anon_inodes.h>
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/sched/user.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "engine.h"
#include "trace.h"
#include "x86/arch.h"

static_assert(sizeof(struct sched_act_page) == PAGE_SIZE);

static void uncharge(struct user_struct *user, unsigned int pages)
{
	atomic_long_sub(pages, &user->locked_vm);
	free_uid(user);
}

/* The shared pages cannot be swapped, and outlive the process if it passes the descriptor on. */
static struct user_struct *charge(unsigned int pages)
{
	struct user_struct *user = get_current_user();

	if (atomic_long_add_return(pages, &user->locked_vm) <= rlimit(RLIMIT_MEMLOCK) >>
		    PAGE_SHIFT ||
	    capable(CAP_IPC_LOCK))
		return user;

	uncharge(user, pages);
	return NULL;
}

void sched_act_put_group(struct sched_act_group *group)
{
	unsigned int i;

	if (!refcount_dec_and_test(&group->refs))
		return;

	/* Any VP's timer may look at every VP's page. */
	timer_shutdown_sync(&group->reaper);
	for (i = 0; i < group->nr_vps; i++) {
		hrtimer_cancel(&group->vps[i].quantum);
		hrtimer_cancel(&group->vps[i].alarm);
	}
	for (i = 0; i < group->nr_vps; i++)
		free_page((unsigned long)group->vps[i].page);

	uncharge(group->user, group->nr_vps);
	put_cred(group->cred);
	mmdrop(group->mm);
	kvfree_rcu(group, rcu);
}

/* The group of @p's process, with a reference, or NULL. */
struct sched_act_group *sched_act_get_group(struct task_struct *p)
{
	struct sched_act_group *group;

	guard(rcu)();
	group = READ_ONCE(p->signal->sched_act);
	return group && refcount_inc_not_zero(&group->refs) ? group : NULL;
}

static vm_fault_t page_fault(struct vm_fault *vmf)
{
	struct sched_act_group *group = vmf->vma->vm_file->private_data;

	if (vmf->pgoff >= group->nr_vps)
		return VM_FAULT_SIGBUS;

	vmf->page = virt_to_page(group->vps[vmf->pgoff].page);
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct page_vm_ops = {
	.fault = page_fault,
};

static int group_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct sched_act_group *group = file->private_data;

	if (vma->vm_mm != group->mm)
		return -EPERM;
	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff >= group->nr_vps ||
	    vma_pages(vma) > group->nr_vps - vma->vm_pgoff)
		return -EINVAL;

	vm_flags_set(vma, VM_DONTCOPY | VM_DONTEXPAND);
	vma->vm_ops = &page_vm_ops;
	return 0;
}

static int group_release(struct inode *inode, struct file *file)
{
	sched_act_put_group(file->private_data);
	return 0;
}

static void group_show_fdinfo(struct seq_file *m, struct file *file)
{
	sched_act_show_group(m, file->private_data);
}

static const struct file_operations group_fops = {
	.owner = THIS_MODULE,
	.mmap = group_mmap,
	.release = group_release,
	.show_fdinfo = group_show_fdinfo,
};

static bool is_user_range(u64 start, u64 size)
{
	return start < TASK_SIZE_MAX && size <= TASK_SIZE_MAX - start;
}

static int copy_in(void *dst, size_t known, const void __user *src, size_t size)
{
	if (size < known)
		return -EINVAL;
	if (size > PAGE_SIZE)
		return -E2BIG;

	return copy_struct_from_user(dst, known, src, size);
}

static int setup_vp(struct sched_act_vp *vp, const void __user *src, size_t size)
{
	struct sched_act_vp_setup *setup = &vp->setup;
	int err = copy_in(setup, sizeof(*setup), src, size);

	if (err)
		return err;

	if (!is_user_range(setup->stack, setup->stack_size) ||
	    !is_user_range(setup->sigstack, setup->sigstack_size) ||
	    !is_user_range(setup->tls, 0) || !is_user_range(setup->vp_base, 0) ||
	    setup->stack_size < SCHED_ACT_MIN_STACK ||
	    (setup->sigstack_size && setup->sigstack_size < MINSIGSTKSZ))
		return -EINVAL;

	vp->page = (void *)get_zeroed_page(GFP_KERNEL_ACCOUNT);
	if (!vp->page)
		return -ENOMEM;

	vp->page->vp = vp->index;
	return 0;
}

static struct sched_act_group *alloc_group(const struct sched_act_setup *setup)
{
	struct sched_act_group *group;
	unsigned int i;

	group = kvzalloc(struct_size(group, vps, setup->nr_vps), GFP_KERNEL_ACCOUNT);
	if (!group)
		return NULL;

	refcount_set(&group->refs, 1);
	mmgrab(current->mm);
	group->mm = current->mm;
	group->new_entry = setup->new_entry;
	group->upcall_entry = setup->upcall_entry;
	group->nr_vps = setup->nr_vps;
	group->quantum_ns = setup->quantum_ns;
	group->clone_after = get_jiffies_64();
	raw_spin_lock_init(&group->lock);
	INIT_LIST_HEAD(&group->spares);
	INIT_LIST_HEAD(&group->idle);
	INIT_LIST_HEAD(&group->wanting);
	timer_setup(&group->reaper, sched_act_reap, 0);

	for (i = 0; i < group->nr_vps; i++) {
		struct sched_act_vp *vp = &group->vps[i];

		vp->group = group;
		vp->index = i;
		INIT_LIST_HEAD(&vp->node);
		INIT_LIST_HEAD(&vp->unblocked);
		INIT_LIST_HEAD(&vp->backlog);
		sched_act_init_timers(vp);
	}
	return group;
}

long sched_act_setup(const struct sched_act_setup __user *usetup, size_t size)
{
	unsigned int i, max_vps = READ_ONCE(sched_act_max_vps);
	struct sched_act_group *group;
	struct sched_act_setup setup;
	struct user_struct *user;
	int ret;

	if (!sched_act_arch_supported())
		return -EOPNOTSUPP;

	ret = copy_in(&setup, sizeof(setup), usetup, size);
	if (ret)
		return ret;

	if (setup.version != SCHED_ACT_ABI_VERSION || setup.flags || !setup.nr_vps ||
	    !is_user_range(setup.new_entry, 0) || !is_user_range(setup.upcall_entry, 0) ||
	    !sched_act_valid_quantum(setup.quantum_ns))
		return -EINVAL;
	if (setup.nr_vps > max_vps)
		return -EPERM;

	user = charge(setup.nr_vps);
	if (!user)
		return -ENOMEM;

	group = alloc_group(&setup);
	if (!group) {
		uncharge(user, setup.nr_vps);
		return -ENOMEM;
	}
	group->user = user;

	for (i = 0; i < setup.nr_vps && !ret; i++)
		ret = setup_vp(&group->vps[i], u64_to_user_ptr(setup.vps + (u64)i * setup.vp_size),
			       setup.vp_size);
	if (!ret)
		ret = anon_inode_getfd("[sched_act]", &group_fops, group, O_RDWR | O_CLOEXEC);
	if (ret < 0)
		sched_act_put_group(group);
	return ret;
}

struct sched_act *sched_act_alloc(struct sched_act_group *group)
{
	struct sched_act *act = kzalloc(sizeof(*act), GFP_KERNEL_ACCOUNT);

	if (!act)
		return NULL;

	refcount_inc(&group->refs);
	act->group = group;
	act->block.type = SCHED_ACT_EV_BLOCK;
	INIT_LIST_HEAD(&act->node);
	INIT_LIST_HEAD(&act->backlog_node);
	return act;
}

void sched_act_free(struct sched_act *act)
{
	sched_act_put_group(act->group);
	kfree_rcu(act, rcu);
}

static void add_member(struct sched_act *act, struct task_struct *p)
{
	struct sched_act_stats *stats = &act->group->stats;

	act->task = p;
	act->tid = task_pid_vnr(p);
	WRITE_ONCE(stats->activations, stats->activations + 1);
	sched_act_join(p, act);
}

/* Only current itself can change its sighand, so this needs no RCU. */
static inline spinlock_t *current_siglock(void)
{
	return &unrcu_pointer(current->sighand)->siglock;
}

static int start_group(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	spinlock_t *siglock = current_siglock();
	int err = -EBUSY;

	spin_lock_irq(siglock);
	raw_spin_lock(&group->lock);
	if (!group->started && !current->signal->sched_act) {
		group->started = true;
		group->cred = get_current_cred();
		add_member(act, current);
		sched_act_begin(act);
		/* Pairs with the address dependency in sched_act_get_group(). */
		smp_store_release(&current->signal->sched_act, group);
		err = 0;
	}
	raw_spin_unlock(&group->lock);
	spin_unlock_irq(siglock);
	return err;
}

long sched_act_start(unsigned int fd)
{
	struct sched_act_group *group;
	struct sched_act *act;
	int err;

	CLASS(fd, f)(fd);

	if (!sched_act_arch_supported())
		return -EOPNOTSUPP;
	if (fd_empty(f) || fd_file(f)->f_op != &group_fops)
		return -EBADF;

	group = fd_file(f)->private_data;
	if (group->mm != current->mm)
		return -EPERM;

	act = sched_act_alloc(group);
	if (!act)
		return -ENOMEM;

	err = start_group(act);
	if (err)
		sched_act_free(act);
	return err;
}

void sched_act_attach(struct sched_act *act, struct task_struct *p)
{
	sched_act_arch_init_spare(p);
	sched_act_inject(SCHED_ACT_INJECT_CLONE);

	raw_spin_lock_irq(&act->group->lock);
	add_member(act, p);
	act->group->stats.spares_made++;
	trace_sched_act_clone(act, NULL, 0);
	sched_act_offer(act);
	raw_spin_unlock_irq(&act->group->lock);
}

void sched_act_detach(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	bool last;

	sched_act_wake_successor(act);

	scoped_guard(raw_spinlock_irq, &group->lock) {
		sched_act_withdraw(act);
		WRITE_ONCE(group->stats.activations, group->stats.activations - 1);
		last = !group->stats.activations;
	}

	if (last) {
		spinlock_t *siglock = current_siglock();

		spin_lock_irq(siglock);
		WRITE_ONCE(current->signal->sched_act, NULL);
		spin_unlock_irq(siglock);
	}

	current->sched_act.rights_changed = false;
	sched_act_free(act);
}
