// SPDX-License-Identifier: MIT
/* The library's rings as sources. A faulty program can write anything there. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "record.h"
#include "trace/shared.h"

struct ring_source {
	struct source source;
	struct ring *ring;
	uint64_t tail, head, dropped;
	uint32_t task;
	int vp;
	bool broken;
};

static struct arena *arena;
static struct ring_source *rings[MAX_RINGS];
static uint32_t nr_rings, ring_size;
static uint64_t capacity, homeless;

static const uint8_t record_types[NR_SLOT_TYPES] = {
	[SLOT_GAP] = REC_DROPPED,   [SLOT_SWITCH] = REC_SWITCH,
	[SLOT_CREATE] = REC_CREATE, [SLOT_EXIT] = REC_EXIT,
	[SLOT_READY] = REC_READY,   [SLOT_WAIT] = REC_WAIT,
	[SLOT_IDLE] = REC_IDLE,	    [SLOT_CATEGORIES] = REC_CATEGORIES,
	[SLOT_END] = REC_END,	    [SLOT_UPCALL] = REC_UPCALL,
	[SLOT_NAME] = REC_NAME,	    [SLOT_MARK] = REC_MARK,
	[SLOT_BEGIN] = REC_BEGIN,   [SLOT_ENTER] = REC_BEGIN,
};

bool rings_open(uint32_t size, unsigned int categories)
{
	size_t total = ARENA_SIZE + (size_t)MAX_RINGS * size;
	int fd = memfd_create("acttrace", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	char path[64];

	if (fd < 0 || ftruncate(fd, (off_t)total) ||
	    fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) ||
	    (arena = mmap(NULL, total, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) == MAP_FAILED) {
		warn("cannot reserve %zu MiB of addresses for the buffers", total >> 20);
		return false;
	}
	madvise(arena, total, MADV_DONTDUMP);

	ring_size = size;
	capacity = ring_capacity(size);
	arena->magic = ARENA_MAGIC;
	arena->ring_size = size;
	arena->categories = categories;

	/* By name, so that the command has no extra descriptor, and cannot close it. */
	snprintf(path, sizeof(path), "/proc/%d/fd/%d", getpid(), fd);
	return !setenv(ARENA_VARIABLE, path, 1);
}

pid_t traced_process(void)
{
	return (pid_t)(__atomic_load_n(&arena->owner, __ATOMIC_ACQUIRE) & INT32_MAX);
}

unsigned int refused_processes(void)
{
	return __atomic_load_n(&arena->refused, __ATOMIC_RELAXED);
}

static bool give_up(struct ring_source *self)
{
	warnx("the program has overwritten one of its trace buffers, which is ignored from now on");
	self->broken = true;
	return false;
}

static inline bool take_slot(struct ring_source *self, void *slot)
{
	if (self->tail == self->head) {
		self->head = __atomic_load_n(&self->ring->head, __ATOMIC_ACQUIRE);
		if (self->head >= capacity || self->head % sizeof(struct slot))
			return give_up(self);
		if (self->tail == self->head)
			return false;
	}

	memcpy(slot, slot_at(self->ring, self->tail), sizeof(struct slot));
	self->tail = next_position(self->tail, capacity);
	__atomic_store_n(&self->ring->tail, self->tail, __ATOMIC_RELEASE);
	return true;
}

static bool take_extra(struct ring_source *self, enum slot_type type, struct record *record)
{
	struct slot_extra extra = { 0 };
	unsigned int i;

	for (i = 0; i < extra_slots(type); i++) {
		if (!take_slot(self, (char *)&extra + i * sizeof(struct slot)))
			return give_up(self);
	}

	record->value = extra.value;
	record->id = extra.id;
	if (type == SLOT_ENTER) {
		record->arg = 1;
		record_set_text(record,
				symbol_name(extra.value, traced_process(), arena->maps,
					    sizeof(arena->maps)),
				MAX_TEXT);
	} else {
		record_set_text(record, extra.text, sizeof(extra.text));
	}
	return true;
}

static bool has_arg(enum slot_type type)
{
	return type == SLOT_READY || type == SLOT_WAIT || type == SLOT_CATEGORIES ||
	       type == SLOT_END || type == SLOT_UPCALL;
}

static bool fetch(struct source *source)
{
	struct ring_source *self = (struct ring_source *)source;
	struct record *record = &source->next;
	struct slot slot;

	do {
		if (self->broken || !take_slot(self, &slot))
			return false;
		if (slot.type >= NR_SLOT_TYPES)
			return give_up(self);

		/* The stock back end moves its carriers from one VP to another. */
		if (slot.type == SLOT_TASK || slot.type == SLOT_SWITCH)
			self->vp = slot.vp > INT16_MAX ? NO_NUMBER : slot.vp;
		if (slot.type == SLOT_TASK) {
			self->task = (uint32_t)slot.thread;
			kernel_adopt_task(self->task);
		}
	} while (slot.type == SLOT_TASK);

	record_clear(record);
	record->type = record_types[slot.type];
	record->time = slot_ticks(&slot);
	record->cpu = slot.cpu & SLOT_CPU_MASK;
	record->vp = self->vp;
	record->task = self->task;
	record->thread = slot.thread;
	record->arg = has_arg(slot.type) ? slot.arg : 0;
	return !extra_slots(slot.type) || take_extra(self, slot.type, record);
}

void rings_discover(void)
{
	uint32_t count = __atomic_load_n(&arena->nr_rings, __ATOMIC_ACQUIRE);

	for (; nr_rings < count && nr_rings < MAX_RINGS; nr_rings++) {
		struct ring_source *self = allocate(sizeof(*self));

		self->ring =
			(struct ring *)((char *)arena + ARENA_SIZE + (size_t)nr_rings * ring_size);
		self->vp = NO_NUMBER;
		self->source.fetch = fetch;
		rings[nr_rings] = self;
		merge_add(&self->source);
	}
}

static void count_drops(const uint64_t *counter, uint64_t *seen, int vp)
{
	uint64_t now = __atomic_load_n(counter, __ATOMIC_RELAXED);

	if (now > *seen)
		merge_dropped(now - *seen, vp, NO_NUMBER, false);
	*seen = now;
}

void rings_count_drops(void)
{
	uint32_t i;

	count_drops(&arena->homeless, &homeless, NO_NUMBER);
	for (i = 0; i < nr_rings; i++) {
		if (!rings[i]->broken)
			count_drops(&rings[i]->ring->dropped, &rings[i]->dropped, rings[i]->vp);
	}
}
