/* SPDX-License-Identifier: MIT */
/* Writing to the ring of the caller's VP. Masked, and safe with vector registers live. */
#ifndef LIBACT_TRACE_RING_H
#define LIBACT_TRACE_RING_H

#include <act/trace.h>

#include "thread/thread.h"
#include "trace/shared.h"

/* arena.c. Returns false if there is no recorder; sets the categories that it asks for. */
HIDDEN bool act__arena_open(unsigned int *categories);
HIDDEN struct ring *act__arena_take_ring(enum slot_type first);
extern HIDDEN uint64_t act__ring_capacity;

/* ring.c. @extra is for the types that have one. */
HIDDEN void act__ring_write(struct act_thread *thread, unsigned int arg, enum slot_type type,
			    const struct slot_extra *extra);

/* The same from anywhere, masked or not, with @label as the text. */
HIDDEN void act__trace_write(enum slot_type type, struct act_thread *thread, int64_t value,
			     const char *label);

/* Some probe is on as long as there is a recorder, and fork() turns them all off. */
static inline bool has_recorder(void)
{
	return READ_ONCE(act__probes);
}

static ALWAYS_INLINE struct ring *this_ring(void)
{
	return vp_base_load(struct ring *, offsetof(struct vp, ring));
}

/* The fast path, for a record of one slot. */
static ALWAYS_INLINE void ring_write(struct act_thread *thread, unsigned int arg,
				     enum slot_type type)
{
	struct ring *ring = this_ring();
	uint64_t head = ring->head;
	struct slot *slot;

	if (unlikely(head >= ring->limit)) {
		act__ring_write(thread, arg, type, NULL);
		return;
	}

	slot = slot_at(ring, head);
	slot->thread = (uintptr_t)thread;
	slot->type = type;
	if (type == SLOT_READY || type == SLOT_WAIT)
		slot->arg = arg;
	if (type == SLOT_SWITCH)
		slot->vp = this_vp_index();
	stamp(slot);
	store_release(&ring->head, head + sizeof(*slot));
}

#endif /* LIBACT_TRACE_RING_H */
