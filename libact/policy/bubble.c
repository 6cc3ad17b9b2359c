// SPDX-License-Identifier: MIT
/* The functions of <act/bubble.h>. Each is a request that runs under all of the policy's locks. */
#include <stdlib.h>

#include "policy/members.h"

struct request {
	int (*serve)(struct request *request);
	struct act_bubble *bubble;
	union {
		struct act_node *node;
		struct act_bubble *inner;
		struct joiner *joiner;
		struct act_bubble_info *info;
		uint64_t slice;
		int number;
	};
	struct act_node *caller;

	int err;
	struct act_node *unqueued; /* to put back afterwards */
	struct joiner *due;
	bool tell; /* a running or ready thread is affected */
};

static bool policy_has_bubbles(void)
{
	const struct act_policy *policy = act_policy_current();

	/* A program may wrap the other operations. */
	return policy &&
	       (policy->leave == act_policy_affinity.leave ||
		policy->leave == act_policy_gang.leave || policy->leave == act_policy_fair.leave);
}

static bool is_bubble(const struct act_bubble *bubble)
{
	return bubble && bubble->seal == act__seal_of(bubble) && policy_has_bubbles();
}

static void serve(void *arg, unsigned int vp)
{
	struct request *request = arg;
	struct act_node *node;

	act__bubble_ops->lock();
	request->err = request->serve(request);
	while ((node = request->unqueued)) {
		request->unqueued = node->next;
		act__bubble_ops->put(node, vp);
	}
	act__bubble_ops->unlock();

	if (request->tell)
		act__tell_all();
	act__release_joiners(request->due);
}

static int submit(struct request request)
{
	if (!is_bubble(request.bubble))
		return EINVAL;

	act_policy_call(serve, &request);
	return request.err;
}

#define SUBMIT(fn, target, ...) \
	submit((struct request){ .serve = (fn), .bubble = (target), __VA_ARGS__ })

/* Call this before a change that alters where, or at what level, the threads of @bubble queue. */
static void disturb(struct request *request, struct act_bubble *bubble)
{
	if (bubble->threads) {
		request->unqueued = act__bubble_ops->drain();
		request->tell = true;
	}
}

static void sum_priorities(struct act_bubble *top)
{
	struct act_bubble *bubble;

	for_each_bubble(bubble, top)
		bubble->total_priority = bubble->parent->total_priority + bubble->priority;
}

static void unplace(struct act_bubble *top)
{
	struct act_bubble *bubble;

	for_each_bubble(bubble, top)
		bubble->place = NULL;
}

static void link_into(struct act_bubble *parent, struct act_bubble *bubble)
{
	bubble->parent = parent;
	bubble->sibling = parent->child;
	parent->child = bubble;
}

static void unlink_from_parent(struct act_bubble *bubble)
{
	struct act_bubble **link = &bubble->parent->child;

	while (*link != bubble)
		link = &(*link)->sibling;
	*link = bubble->sibling;
}

static int do_create(struct request *request)
{
	link_into(&act__universe, request->bubble);
	return 0;
}

int act_bubble_create(act_bubble_t *result)
{
	int saved_errno = errno, err;
	struct act_bubble *bubble;

	if (!result)
		return EINVAL;

	err = act_policy_current() ? 0 : act_init(NULL);
	if (err && err != EBUSY)
		return err;
	if (!policy_has_bubbles())
		return ENOTSUP;

	bubble = calloc(1, sizeof(*bubble));
	errno = saved_errno;
	if (!bubble)
		return EAGAIN;

	bubble->node.flags = NODE_IS_BUBBLE;
	bubble->seal = act__seal_of(bubble);
	bubble->level = ACT_LEVEL_AUTO;
	*result = bubble;
	return SUBMIT(do_create, bubble);
}

static int do_destroy(struct request *request)
{
	struct act_bubble *bubble = request->bubble;
	unsigned int vp;

	if (bubble->threads || bubble->child)
		return EBUSY;

	for (vp = 0; vp < act__seats.count; vp++)
		cas(&act__seats.of[vp].bubble, bubble, &act__universe);
	if (act__bubble_ops->forget)
		act__bubble_ops->forget(bubble);
	unlink_from_parent(bubble);
	bubble->seal = 0;
	return 0;
}

int act_bubble_destroy(act_bubble_t bubble)
{
	int err = SUBMIT(do_destroy, bubble);

	if (!err)
		free(bubble);
	return err;
}

static int move_thread(struct request *request, struct act_bubble *to)
{
	struct act_node *node = request->node;

	if (queue_of(node)) {
		act__bubble_ops->take(node);
		node->next = NULL;
		request->unqueued = node;
	}
	act__rehouse(node, to, &request->due);
	request->tell = true;
	return 0;
}

static int do_insert(struct request *request)
{
	return is_member(request->node) ? move_thread(request, request->bubble) : ESRCH;
}

int act_bubble_insert(act_bubble_t bubble, act_t thread)
{
	return thread ? SUBMIT(do_insert, bubble, .node = act_thread_node(thread)) : EINVAL;
}

static int do_remove(struct request *request)
{
	if (!is_member(request->node) || request->node->data != request->bubble)
		return ENOENT;
	return move_thread(request, NULL);
}

int act_bubble_remove(act_bubble_t bubble, act_t thread)
{
	return thread ? SUBMIT(do_remove, bubble, .node = act_thread_node(thread)) : EINVAL;
}

static int move_bubble(struct request *request, struct act_bubble *to)
{
	struct act_bubble *inner = request->inner, *from = inner->parent;

	disturb(request, inner);
	unlink_from_parent(inner);
	link_into(to, inner);
	act__count_threads(to, (int)inner->threads, &request->due);
	act__count_threads(from, -(int)inner->threads, &request->due);
	sum_priorities(inner);
	unplace(inner);
	return 0;
}

static unsigned int depth_below(const struct act_bubble *bubble, const struct act_bubble *outer)
{
	unsigned int depth = 0;

	for (; bubble != outer; bubble = bubble->parent)
		depth++;
	return depth;
}

static int do_insert_bubble(struct request *request)
{
	unsigned int depth = depth_below(request->bubble, &act__universe);
	struct act_bubble *bubble;

	for_each_bubble(bubble, request->inner) {
		if (bubble == request->bubble ||
		    depth + depth_below(bubble, request->inner) >= ACT_BUBBLE_DEPTH_MAX)
			return ELOOP;
	}
	return move_bubble(request, request->bubble);
}

int act_bubble_insert_bubble(act_bubble_t bubble, act_bubble_t inner)
{
	return is_bubble(inner) ? SUBMIT(do_insert_bubble, bubble, .inner = inner) : EINVAL;
}

static int do_remove_bubble(struct request *request)
{
	if (request->inner->parent != request->bubble)
		return ENOENT;
	return move_bubble(request, &act__universe);
}

int act_bubble_remove_bubble(act_bubble_t bubble, act_bubble_t inner)
{
	return is_bubble(inner) ? SUBMIT(do_remove_bubble, bubble, .inner = inner) : EINVAL;
}

static int do_join(struct request *request)
{
	struct act_bubble *bubble = request->bubble;
	struct joiner **list = bubble->threads ? &bubble->joiners : &request->due;

	if (is_member(request->caller) && is_within(request->caller->data, bubble))
		return EDEADLK;

	request->joiner->next = *list;
	*list = request->joiner;
	return 0;
}

/* Returns 0 if the joiner is due after all. Its bubble may then be gone, so search them all. */
static int do_give_up(struct request *request)
{
	struct act_bubble *bubble;
	struct joiner **link;

	for_each_bubble(bubble, &act__universe) {
		for (link = &bubble->joiners; *link; link = &(*link)->next) {
			if (*link == request->joiner) {
				*link = request->joiner->next;
				return ETIMEDOUT;
			}
		}
	}
	return 0;
}

int act_bubble_join_until(act_bubble_t bubble, uint64_t deadline)
{
	struct joiner joiner = { 0 };
	struct request give_up = { .serve = do_give_up, .joiner = &joiner };
	int err = SUBMIT(do_join, bubble, .joiner = &joiner, .caller = act_thread_node(act_self()));

	if (err || !act_sem_wait_until(&joiner.done, deadline))
		return err;

	act_policy_call(serve, &give_up);
	return give_up.err ?: act_sem_wait(&joiner.done);
}

int act_bubble_join(act_bubble_t bubble)
{
	return act_bubble_join_until(bubble, ACT_FOREVER);
}

static int do_set_priority(struct request *request)
{
	disturb(request, request->bubble);
	request->bubble->priority = request->number;
	sum_priorities(request->bubble);
	return 0;
}

int act_bubble_set_priority(act_bubble_t bubble, int priority)
{
	if (priority < ACT_PRIORITY_MIN || priority > ACT_PRIORITY_MAX)
		return EINVAL;
	return SUBMIT(do_set_priority, bubble, .number = priority);
}

static int do_set_slice(struct request *request)
{
	request->bubble->slice = request->slice;
	return 0;
}

int act_bubble_set_slice(act_bubble_t bubble, uint64_t ns)
{
	return SUBMIT(do_set_slice, bubble, .slice = ns);
}

static int do_set_level(struct request *request)
{
	disturb(request, request->bubble);
	request->bubble->level = request->number;
	unplace(request->bubble);
	return 0;
}

int act_bubble_set_level(act_bubble_t bubble, int level)
{
	return level < ACT_LEVEL_AUTO ? EINVAL : SUBMIT(do_set_level, bubble, .number = level);
}

static int do_info(struct request *request)
{
	struct act_bubble *bubble = request->bubble;

	request->info->parent = bubble->parent == &act__universe ? NULL : bubble->parent;
	request->info->threads = bubble->threads;
	request->info->place = bubble->place ? act__bubble_ops->place(bubble) : -1;
	request->info->turns = bubble->turns;
	request->info->run_ns = bubble->run_ns;
	return 0;
}

int act_bubble_info(act_bubble_t bubble, struct act_bubble_info *info)
{
	struct act_bubble_info copy = { 0 };
	int err = info ? SUBMIT(do_info, bubble, .info = &copy) : EINVAL;

	if (!err)
		*info = copy;
	return err;
}
