// SPDX-License-Identifier: MIT
/* Finding the recorder's memory, and handing out its rings. All of tracing's system calls. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "trace/ring.h"

uint64_t act__ring_capacity;

static struct arena *arena;
static size_t ring_size;
static uint32_t pid;
static bool owned, refused;

/* Returns NULL, or why not. */
static const char *map_arena(int fd)
{
	struct {
		uint64_t magic;
		uint32_t ring_size;
	} start;
	size_t size;
	void *mapping;

	if (fcntl(fd, F_GET_SEALS) <= 0 || pread(fd, &start, sizeof(start), 0) != sizeof(start) ||
	    start.magic != ARENA_MAGIC)
		return "it is not from this release of acttrace";

	/* Rings stay inaccessible until they are taken, or mlockall() would fill them all. */
	ring_size = start.ring_size;
	size = ARENA_SIZE + MAX_RINGS * ring_size;
	mapping = mmap(NULL, size, PROT_NONE, MAP_SHARED | MAP_NORESERVE, fd, 0);
	if (mapping == MAP_FAILED || mprotect(mapping, ARENA_SIZE, PROT_READ | PROT_WRITE))
		return strerror(errno);

	madvise(mapping, size, MADV_DONTDUMP);
	arena = mapping;
	return NULL;
}

bool act__arena_open(unsigned int *categories)
{
	const char *path = secure_getenv(ARENA_VARIABLE), *failure;
	int fd;

	if (!path)
		return false;

	fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	/* A daemon may well outlive its recorder. */
	if (fd < 0 && errno == ENOENT)
		return false;

	failure = fd < 0 ? strerror(errno) : map_arena(fd);
	if (fd >= 0)
		close(fd);
	if (failure) {
		dprintf(STDERR_FILENO, "libact: cannot trace into %s: %s\n", path, failure);
		return false;
	}

	pid = getpid();
	act__ring_capacity = ring_capacity(ring_size);
	*categories = arena->categories & ACT_TRACE_ALL;
	return true;
}

static void save_maps(void)
{
	long fd = raw_syscall(SYS_open, "/proc/self/maps", O_RDONLY | O_CLOEXEC), length;
	size_t used = 0;

	if (fd < 0)
		return;

	while ((length = raw_syscall(SYS_read, fd, arena->maps + used,
				     sizeof(arena->maps) - 1 - used)) > 0)
		used += length;
	raw_syscall(SYS_close, fd);
}

/* Several VPs may get here at once. */
static bool become_owner(void)
{
	if (cas(&arena->owner, 0, pid))
		save_maps();

	if (READ_ONCE(arena->owner) == pid) {
		WRITE_ONCE(owned, true);
		return true;
	}

	if (!xchg(&refused, true))
		__atomic_fetch_add(&arena->refused, 1, __ATOMIC_RELAXED);
	WRITE_ONCE(act_trace_active, 0);
	WRITE_ONCE(act__probes, 0);
	return false;
}

struct ring *act__arena_take_ring(enum slot_type first)
{
	struct ring *ring;
	uint32_t index;

	if (!READ_ONCE(owned)) {
		/* A shell under actrun may sleep, but the trace is for the program that it runs. */
		if (!this_vp()->tcb && (first == SLOT_WAIT || first == SLOT_SWITCH))
			return NULL;
		if (!become_owner())
			return NULL;
	}

	if (READ_ONCE(arena->nr_rings) < MAX_RINGS) {
		index = __atomic_fetch_add(&arena->nr_rings, 1, __ATOMIC_SEQ_CST);
		ring = (struct ring *)((char *)arena + ARENA_SIZE + index * ring_size);
		if (index < MAX_RINGS &&
		    !raw_syscall(SYS_mprotect, ring, ring_size, PROT_READ | PROT_WRITE)) {
			ring->task = raw_syscall(SYS_gettid);
			return ring;
		}
	}

	__atomic_fetch_add(&arena->homeless, 1, __ATOMIC_RELAXED);
	return NULL;
}
