/* SPDX-License-Identifier: MIT */
/* What gang and fair share. Each decision of theirs concerns all VPs, so they have one lock. */
#ifndef LIBACT_POLICY_CENTRAL_H
#define LIBACT_POLICY_CENTRAL_H

#include "policy/members.h"

HIDDEN int act__central_init(const struct bubble_ops *ops, unsigned int vps);
HIDDEN void act__central_lock(void);
/* Drop the lock, and then tell the VPs that were called for. */
HIDDEN void act__central_unlock(void);
HIDDEN bool act__central_remove(struct act_node *node);

/* The rest needs the lock. */
HIDDEN void act__central_call(int vp);
/* Call for a VP that should take a thread from @queue or the bubbles in it, if one should. */
HIDDEN void act__central_offer(const struct queue *queue);
/* The same for one thread. */
HIDDEN void act__central_offer_thread(const struct act_node *node);
/* The first thread above level @floor, in @queue or its bubbles, that @vp may run; not @skip. */
HIDDEN struct act_node *act__central_find(const struct queue *queue, unsigned int vp, int floor,
					  const struct act_node *skip);
/* Take all threads out of the bubbles' queues, and all bubbles too. */
HIDDEN struct act_node *act__central_drain(void);

#endif /* LIBACT_POLICY_CENTRAL_H */
