// SPDX-License-Identifier: MIT
/*
 * Which VPs are idle, and when to wake one.
 *
 * No ready thread is left behind. Whoever readies one queues it, runs a full
 * barrier, and reads wake_wanted. A VP that runs out of work announces that,
 * runs a full barrier, and looks at the queues once more. So one of them sees
 * the other. While a VP is searching nobody else is woken, and in return the
 * last searcher to find work wakes the next.
 */
#include "vp/vp.h"

static struct {
	act_spinlock_t lock;
	struct vp *list;
	unsigned int nr_idle, nr_searching;
	uint64_t changes;
} idle CACHE_ALIGNED;

void act__idle_reset(void)
{
	idle = (__typeof__(idle)){ 0 };
	act__vps.wake_wanted = false;
}

static void set_idleness(struct vp *vp, enum vp_idleness idleness)
{
	struct vp **link = &idle.list;

	if (vp->idleness == VP_IDLE) {
		while (*link != vp)
			link = &(*link)->next_idle;
		*link = vp->next_idle;
		idle.nr_idle--;
	}
	if (idleness == VP_IDLE) {
		vp->next_idle = idle.list;
		idle.list = vp;
		idle.nr_idle++;
	}
	idle.nr_searching += (idleness == VP_SEARCHING) - (vp->idleness == VP_SEARCHING);

	idle.changes += vp->idleness != idleness;
	WRITE_ONCE(vp->idleness, idleness);
	WRITE_ONCE(act__vps.wake_wanted, idle.nr_idle && !idle.nr_searching);
}

/* Is it worth polling for a moment? Only for one VP, and while another is running. */
bool act__idle_search(struct vp *vp)
{
	bool search;

	act_spin_lock(&idle.lock);
	search = idle.nr_searching == (vp->idleness == VP_SEARCHING) &&
		 idle.nr_idle + (vp->idleness != VP_IDLE) < act__vps.count;
	if (search)
		set_idleness(vp, VP_SEARCHING);
	act_spin_unlock(&idle.lock);
	return search;
}

/* The caller must look for work once more. Returns true if others relied on its search. */
bool act__idle_announce(struct vp *vp)
{
	bool searched;

	act_spin_lock(&idle.lock);
	searched = vp->idleness == VP_SEARCHING;
	set_idleness(vp, VP_IDLE);
	act_spin_unlock(&idle.lock);
	full_barrier();
	return searched;
}

void act__idle_end(struct vp *vp)
{
	bool searched;

	act_spin_lock(&idle.lock);
	searched = vp->idleness == VP_SEARCHING;
	set_idleness(vp, VP_BUSY);
	act_spin_unlock(&idle.lock);

	if (searched)
		act__wake_any_vp();
}

/* If every VP is idle, a number that stays the same for as long as that lasts; else 0. */
uint64_t act__all_idle_period(void)
{
	uint64_t period;

	act_spin_lock(&idle.lock);
	period = idle.nr_idle == act__vps.count ? idle.changes : 0;
	act_spin_unlock(&idle.lock);
	return period;
}

NOINLINE void act__wake_any_vp(void)
{
	struct vp *vp;

	if (!READ_ONCE(act__vps.wake_wanted))
		return;

	act_spin_lock(&idle.lock);
	vp = idle.nr_searching ? NULL : idle.list;
	if (vp)
		set_idleness(vp, VP_SEARCHING);
	act_spin_unlock(&idle.lock);

	if (vp && vp != this_vp())
		act__vps.backend->kick(vp);
}

/* A VP that is searching will look at the queues again without being told. */
void act__wake_vp(struct vp *vp)
{
	if (READ_ONCE(vp->idleness) == VP_IDLE && vp != this_vp())
		act__vps.backend->kick(vp);
}
