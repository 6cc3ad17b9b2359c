// SPDX-License-Identifier: MIT
/* What can be read and changed about a living thread. */
#include <string.h>

#include "thread/thread.h"

void act__poke_if_running(struct act_thread *thread)
{
	unsigned int i;

	for (i = 0; i < act__vps.count; i++) {
		if (READ_ONCE(load_acquire(&act__vps.holder[i])->current) == thread)
			act__notify((int)i | ACT_NOTIFY_PREEMPT);
	}
}

/* Make a change to @thread's node count, whether it is running, ready or waiting. Masked. */
static void reconsider(struct act_thread *thread)
{
	full_barrier();
	if (thread != act__self && act__runtime.policy.remove &&
	    act__runtime.policy.remove(&thread->node))
		make_ready(thread, ACT_WOKEN);
	else
		act__poke_if_running(thread);
}

int act_set_priority(act_t thread, int priority)
{
	uint64_t traits;

	if (!thread || priority < ACT_PRIORITY_MIN || priority > ACT_PRIORITY_MAX)
		return EINVAL;
	if (thread == current_thread() && thread->foreign)
		act__start();
	if (thread->foreign)
		return EINVAL;

	mask();
	WRITE_ONCE(thread->node.priority, priority);
	do
		traits = READ_ONCE(thread->traits);
	while (!cas(&thread->traits, traits,
		    (traits & ~TRAIT_LEVEL) | (uint64_t)(priority - ACT_PRIORITY_MIN)));
	reconsider(thread);
	unmask();
	return 0;
}

int act_priority(act_t thread)
{
	return READ_ONCE(thread->node.priority);
}

int act_set_affinity(act_t thread, int vp)
{
	if (!thread)
		return EINVAL;
	if (thread == current_thread() && thread->foreign)
		act__start();
	if (thread->foreign || vp < ACT_ANY_VP || vp >= (int)act__vps.count)
		return EINVAL;

	mask();
	WRITE_ONCE(thread->node.vp, vp);
	if (vp == ACT_ANY_VP)
		__atomic_fetch_and(&thread->traits, ~TRAIT_OFF_LANE, __ATOMIC_RELAXED);
	else
		__atomic_fetch_or(&thread->traits, TRAIT_OFF_LANE, __ATOMIC_RELAXED);
	reconsider(thread);
	unmask();
	return 0;
}

int act_affinity(act_t thread)
{
	return READ_ONCE(thread->node.vp);
}

void act_set_name(act_t thread, const char *name)
{
	size_t length = name ? strnlen(name, ACT_NAME_SIZE - 1) : 0;

	if (length)
		memmove(thread->name, name, length);
	thread->name[length] = '\0';
	probe(PROBE_NAME, thread, 0);
}

const char *act_name(act_t thread)
{
	return thread->name;
}

int act_vp(void)
{
	return current_thread()->foreign ? -1 : (int)this_vp_index();
}
