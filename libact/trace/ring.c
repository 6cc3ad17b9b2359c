// SPDX-License-Identifier: MIT
/* The slow path of a ring: long records, wrapping around, and running out of room. */
#include "trace/ring.h"

_Static_assert(sizeof(((struct slot_extra *)0)->text) >= ACT_TRACE_LABEL_SIZE, "labels must fit");

/* A record also needs a slot for SLOT_TASK, one for a later SLOT_GAP, and one to stay empty. */
#define SPARE_BYTES (3 * sizeof(struct slot))

struct ring act__no_ring;

static bool is_foreign(const struct vp *vp)
{
	return !vp->tcb;
}

static uint64_t room(struct ring *ring)
{
	uint64_t tail = load_acquire(&ring->tail);

	return tail > ring->head ? tail - ring->head : tail + act__ring_capacity - ring->head;
}

/* Each of these returns the position after what it wrote. */

static uint64_t put(struct ring *ring, uint64_t at, enum slot_type type, uint64_t thread,
		    unsigned int arg)
{
	struct slot *slot = slot_at(ring, at);

	slot->thread = thread;
	slot->type = type;
	slot->arg = arg;
	slot->vp = is_foreign(this_vp()) ? NO_VP : this_vp_index();
	stamp(slot);
	return next_position(at, act__ring_capacity);
}

static uint64_t put_extra(struct ring *ring, uint64_t at, const char *extra, unsigned int slots)
{
	for (; slots--; extra += sizeof(struct slot)) {
		__builtin_memcpy(slot_at(ring, at), extra, sizeof(struct slot));
		at = next_position(at, act__ring_capacity);
	}
	return at;
}

static void drop(struct ring *ring)
{
	if (!ring->dropping)
		store_release(&ring->head, put(ring, ring->head, SLOT_GAP, 0, 0));
	ring->dropping = true;
	ring->limit = 0;
	WRITE_ONCE(ring->dropped, ring->dropped + 1);
}

static void open_fast_path(struct ring *ring)
{
	uint64_t free = room(ring), last = act__ring_capacity - sizeof(struct slot);

	ring->limit = free > SPARE_BYTES ? ring->head + free - SPARE_BYTES : 0;
	if (ring->limit > last)
		ring->limit = last;
}

NOINLINE void act__ring_write(struct act_thread *thread, unsigned int arg, enum slot_type type,
			      const struct slot_extra *extra)
{
	unsigned int slots = extra ? extra_slots(type) : 0;
	struct vp *vp = this_vp();
	struct ring *ring;
	uint64_t at;

	ring = vp->ring != &act__no_ring ? vp->ring : act__arena_take_ring(type);
	if (!ring)
		return;
	vp->ring = ring;

	if (room(ring) < (1 + slots) * sizeof(struct slot) + SPARE_BYTES) {
		drop(ring);
		return;
	}

	/* A foreign VP passes from one task to another unannounced, so it has no fast path. */
	if (is_foreign(vp))
		ring->task = act__self->tid;

	at = ring->head;
	if (ring->announced_task != ring->task)
		at = put(ring, at, SLOT_TASK, ring->task, 0);
	ring->announced_task = ring->task;
	ring->dropping = false;

	at = put(ring, at, type, (uintptr_t)thread, arg);
	store_release(&ring->head, put_extra(ring, at, (const char *)extra, slots));
	if (!is_foreign(vp))
		open_fast_path(ring);
}

void act__trace_write(enum slot_type type, struct act_thread *thread, int64_t value,
		      const char *label)
{
	struct slot_extra extra = { .value = value };
	struct act_thread *self;
	bool was_masked;
	size_t i;

	if (!has_recorder())
		return;

	for (i = 0; label && label[i] && i < ACT_TRACE_LABEL_SIZE - 1; i++)
		extra.text[i] = label[i];

	self = current_thread();
	was_masked = masked();
	mask();
	/* The scheduler's loop runs as a thread that is not in use. */
	if (!thread && self->life)
		thread = self;
	act__ring_write(thread, (uint8_t)value, type, &extra);
	if (!was_masked)
		unmask();
}
