// SPDX-License-Identifier: MIT
#include "tracefs.h"

#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define INSTANCE_PREFIX "acttrace-"

/* A page: its time, its length with flags above, and events. See events/header_page. */
#define PAGE_HEADER_SIZE 16
#define PAGE_LENGTH_MASK 0xfffff
#define PAGE_MISSED_EVENTS (1U << 31)

/* An event begins with a type below a time delta. See events/header_event. */
#define TYPE_BITS 5
#define DELTA_BITS 27
#define ABSOLUTE_TIME_MASK ((1ULL << 59) - 1)

enum {
	TYPE_LONG_DATA = 0,
	TYPE_PADDING = 29,
	TYPE_TIME_EXTEND = 30,
	TYPE_TIME_STAMP = 31,
};

static DIR *instances;
static char name[32];

/* A recorder that was killed leaves its instance running. */
static void remove_orphans(void)
{
	struct dirent *entry;

	while ((entry = readdir(instances))) {
		char *end;
		long pid;

		if (strncmp(entry->d_name, INSTANCE_PREFIX, strlen(INSTANCE_PREFIX)) != 0)
			continue;
		pid = strtol(entry->d_name + strlen(INSTANCE_PREFIX), &end, 10);
		if (!*end && pid > 0 && (pid == getpid() || (kill(pid, 0) && errno == ESRCH)))
			unlinkat(dirfd(instances), entry->d_name, AT_REMOVEDIR);
	}
}

const char *tracefs_create(void)
{
	instances = opendir("/sys/kernel/tracing/instances");
	if (!instances)
		return errno == ENOENT ? "it is not mounted on /sys/kernel/tracing" :
					 strerror(errno);

	remove_orphans();
	snprintf(name, sizeof(name), INSTANCE_PREFIX "%d", getpid());
	if (!mkdirat(dirfd(instances), name, 0700))
		return NULL;

	name[0] = '\0';
	return strerror(errno);
}

void tracefs_destroy(void)
{
	if (name[0] && unlinkat(dirfd(instances), name, AT_REMOVEDIR))
		warn("cannot remove the tracefs instance %s", name);
	name[0] = '\0';
}

int tracefs_open(const char *path, int flags)
{
	char full[256];

	snprintf(full, sizeof(full), "%s/%s", name, path);
	return openat(dirfd(instances), full, flags | O_CLOEXEC);
}

bool tracefs_write(const char *path, const char *text)
{
	int fd = tracefs_open(path, O_WRONLY);
	bool written = fd >= 0 && write(fd, text, strlen(text)) >= 0;

	if (fd >= 0)
		close(fd);
	return written;
}

long tracefs_number(const char *path, const char *context, const char *key)
{
	int fd = tracefs_open(path, O_RDONLY);
	char text[4096], *at;
	ssize_t length;

	if (fd < 0)
		return -1;
	length = read(fd, text, sizeof(text) - 1);
	close(fd);
	text[length > 0 ? length : 0] = '\0';

	at = strstr(text, context);
	at = at ? strstr(at, key) : NULL;
	return at ? strtol(at + strlen(key), NULL, 10) : -1;
}

static uint32_t word_at(const struct tracefs_cpu *cpu, size_t at)
{
	uint32_t word = 0;

	if (at + sizeof(word) <= sizeof(cpu->page))
		memcpy(&word, cpu->page + at, sizeof(word));
	return word;
}

static bool read_page(struct tracefs_cpu *cpu)
{
	ssize_t size = read(cpu->fd, cpu->page, sizeof(cpu->page));
	uint32_t commit = word_at(cpu, sizeof(cpu->ticks));

	if (size < PAGE_HEADER_SIZE)
		return false;

	memcpy(&cpu->ticks, cpu->page, sizeof(cpu->ticks));
	cpu->at = PAGE_HEADER_SIZE;
	cpu->end = PAGE_HEADER_SIZE + (commit & PAGE_LENGTH_MASK);
	if (cpu->end > (size_t)size)
		cpu->end = size;
	cpu->overrun |= !!(commit & PAGE_MISSED_EVENTS);
	return cpu->at < cpu->end;
}

const char *tracefs_next(struct tracefs_cpu *cpu, size_t *size)
{
	while (cpu->at < cpu->end || read_page(cpu)) {
		uint32_t header = word_at(cpu, cpu->at), type = header & ((1 << TYPE_BITS) - 1);
		uint64_t delta = header >> TYPE_BITS, second = word_at(cpu, cpu->at + 4);
		size_t data = cpu->at + (type == TYPE_LONG_DATA ? 8 : 4);

		if (type == TYPE_PADDING) {
			cpu->at = delta ? data + second : cpu->end;
		} else if (type == TYPE_TIME_EXTEND) {
			cpu->ticks += second << DELTA_BITS | delta;
			cpu->at += 8;
		} else if (type == TYPE_TIME_STAMP) {
			cpu->ticks = (cpu->ticks & ~ABSOLUTE_TIME_MASK) | second << DELTA_BITS |
				     delta;
			cpu->at += 8;
		} else {
			cpu->ticks += delta;
			cpu->at += 4 + (type == TYPE_LONG_DATA ? second : 4 * type);
			*size = cpu->at - data;
			if (data < cpu->at && cpu->at <= cpu->end)
				return cpu->page + data;
		}
	}
	return NULL;
}
