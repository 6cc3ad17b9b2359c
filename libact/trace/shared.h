/* SPDX-License-Identifier: MIT */
/*
 * The memory that a traced process shares with `acttrace record`. Both are of one release, so
 * unlike the trace file this layout is free to change.
 *
 * 1. The recorder makes a sparse file, a struct arena followed by MAX_RINGS rings, and names it
 *    in the environment.
 * 2. The first process that has something to record becomes the arena's owner.
 * 3. Each of its struct vp takes a ring, and is that ring's only writer. It fills slots and then
 *    advances @head, so the recorder sees whole records, whenever the process dies.
 * 4. The recorder reads up to @head and advances @tail. A writer never waits for it.
 */
#ifndef LIBACT_TRACE_SHARED_H
#define LIBACT_TRACE_SHARED_H

#include <stddef.h>
#include <stdint.h>

#define ARENA_VARIABLE "ACT_TRACE_BUFFER"
#define ARENA_MAGIC 0x31616e6572617461ULL
#define ARENA_SIZE (256UL << 10)
#define MAX_RINGS 2048

struct arena {
	/* Written by the recorder, before the command starts. */
	uint64_t magic;
	uint32_t ring_size;
	uint32_t categories;

	/* Atomic. */
	uint32_t owner; /* a process id */
	uint32_t refused; /* processes that came later */
	uint32_t nr_rings; /* taken or asked for */
	uint64_t homeless; /* events dropped for lack of a ring */

	/* The owner's /proc/self/maps, for when it has gone before its functions are named. */
	char maps[ARENA_SIZE - 64];
};

enum slot_type {
	SLOT_TASK, /* @thread is the writer's task id, and @vp its VP, from here on */
	SLOT_GAP, /* events are dropped from here on */
	SLOT_SWITCH, /* also sets @vp */
	SLOT_CREATE,
	SLOT_EXIT,
	SLOT_READY,
	SLOT_WAIT,
	SLOT_IDLE,
	SLOT_CATEGORIES,
	SLOT_END,
	/* A struct slot_extra follows these. */
	SLOT_UPCALL,
	SLOT_NAME,
	SLOT_MARK,
	SLOT_BEGIN,
	SLOT_ENTER,
	NR_SLOT_TYPES
};

#define NO_VP 0xffff

struct slot {
	uint32_t ticks_low, ticks_high;
	uint64_t thread;
	uint32_t cpu; /* in the low 12 bits */
	uint8_t type;
	uint8_t arg;
	uint16_t vp;
};

#define SLOT_CPU_MASK 0xfff

/* Spread over the slots that follow; it ends after as many as extra_slots() says. */
struct slot_extra {
	int64_t value;
	uint64_t id;
	char text[56];
};

static inline unsigned int extra_slots(enum slot_type type)
{
	if (type < SLOT_UPCALL)
		return 0;
	if (type == SLOT_UPCALL || type == SLOT_ENTER)
		return 1;
	return sizeof(struct slot_extra) / sizeof(struct slot);
}

/* Positions are byte offsets into @slots. The ring is empty when @head equals @tail. */
struct ring {
	uint64_t head; /* by the writer (release) */
	uint64_t dropped; /* by the writer */

	/* The writer's own. Below @limit, a slot is free and is not the last. */
	uint64_t limit;
	uint32_t task, announced_task;
	uint8_t dropping;

	uint64_t tail __attribute__((aligned(64))); /* by the recorder (release) */
	struct slot slots[] __attribute__((aligned(64)));
};

static inline uint64_t ring_capacity(uint32_t ring_size)
{
	return (ring_size - offsetof(struct ring, slots)) / sizeof(struct slot) *
	       sizeof(struct slot);
}

static inline struct slot *slot_at(struct ring *ring, uint64_t position)
{
	return (struct slot *)((char *)ring->slots + position);
}

static inline uint64_t next_position(uint64_t position, uint64_t capacity)
{
	return position + sizeof(struct slot) < capacity ? position + sizeof(struct slot) : 0;
}

/* The time-stamp counter is also the kernel's trace clock. Linux keeps the CPU beside it. */
static inline __attribute__((always_inline)) void stamp(struct slot *slot)
{
	__asm__ volatile("rdtscp" : "=a"(slot->ticks_low), "=d"(slot->ticks_high), "=c"(slot->cpu));
}

static inline uint64_t slot_ticks(const struct slot *slot)
{
	return (uint64_t)slot->ticks_high << 32 | slot->ticks_low;
}

#endif /* LIBACT_TRACE_SHARED_H */
