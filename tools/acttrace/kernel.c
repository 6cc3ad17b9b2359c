// SPDX-License-Identifier: MIT
/*
 * The kernel's tracepoints as sources, one for each CPU.
 *
 * The kernel's own filter goes by the running task, but an activation is often unblocked by a
 * stranger or an interrupt. So all events are taken, and those of other processes dropped here.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "record.h"
#include "tracefs.h"

#define PID_LIMIT (1U << 22)
#define MAX_CPUS 4096
#define MAX_KERNEL_BUFFER (2U << 20)
#define INITIAL_PID_NAMESPACE 0xeffffffcU

/* In sched_switch's prev_state. With none of the low bits, the task could have run on. */
#define TASK_ASLEEP_MASK 0xff
#define TASK_DEAD_MASK 0x30

enum field {
	COMMON_PID,
	PREV_PID,
	PREV_STATE,
	NEXT_PID,
	ACT_TID,
	ACT_VP,
	ACT_ID,
	ACT_COOKIE,
	ACT_ARG,
	NR_FIELDS
};

static const char *const field_names[NR_FIELDS] = {
	" common_pid;", " prev_pid;", " prev_state;", " next_pid;", " tid;",
	" vp;",		" id;",	      " cookie;",     " arg;",
};

/* In the order of their record types. */
static const char *const act_events[] = {
	"block", "unblock", "grant", "upcall", "retire", "idle", "stall", "notify", "clone", "exit",
};

struct cpu_source {
	struct source source;
	struct tracefs_cpu buffer;
	int number;
	const char *event;
	size_t event_size;
	bool switch_half_done;
	long overruns;
	struct cpu_source *link;
};

static long offsets[NR_FIELDS], switch_id = -1, act_ids[ARRAY_SIZE(act_events)];
static struct cpu_source *cpus;
static uint8_t tasks[PID_LIMIT / 8];

void kernel_adopt_task(uint32_t task)
{
	if (task && task < PID_LIMIT)
		tasks[task / 8] |= 1 << task % 8;
}

static bool is_traced(uint32_t task)
{
	return task && task < PID_LIMIT &&
	       ((tasks[task / 8] & 1 << task % 8) || (pid_t)task == traced_process());
}

static uint64_t field(const struct cpu_source *self, enum field which, size_t size)
{
	uint64_t value = 0;

	if (offsets[which] + size <= self->event_size)
		memcpy(&value, self->event + offsets[which], size);
	return value;
}

static void decode_activation(struct cpu_source *self, struct record *record)
{
	record->task = field(self, ACT_TID, 4);
	record->vp = (int16_t)field(self, ACT_VP, 4);
	record->id = field(self, ACT_ID, 8);
	record->thread = field(self, ACT_COOKIE, 8);
	record->arg = (int32_t)field(self, ACT_ARG, 4);
}

/* One sched_switch gives two records. */
static bool decode(struct cpu_source *self, struct record *record)
{
	uint16_t id;
	size_t i;

	memcpy(&id, self->event, sizeof(id));
	record_clear(record);
	record->time = self->buffer.ticks;
	record->cpu = self->number;

	if (id == switch_id) {
		self->switch_half_done = !self->switch_half_done;
		record->type = self->switch_half_done ? REC_CPU_OFF : REC_CPU_ON;
		record->task = field(self, self->switch_half_done ? PREV_PID : NEXT_PID, 4);
		if (self->switch_half_done)
			record->arg = field(self, PREV_STATE, 4) & TASK_ASLEEP_MASK;
		return true;
	}

	for (i = 0; i < ARRAY_SIZE(act_ids); i++) {
		if (id == act_ids[i]) {
			record->type = REC_ACT_BLOCK + i;
			decode_activation(self, record);
			return true;
		}
	}
	return false;
}

static bool fetch(struct source *source)
{
	struct cpu_source *self = (struct cpu_source *)source;

	do {
		if (!self->switch_half_done)
			self->event = tracefs_next(&self->buffer, &self->event_size);
	} while (self->event && !decode(self, &source->next));
	return self->event;
}

static void count_drops(struct cpu_source *self)
{
	char path[64];
	long total;

	snprintf(path, sizeof(path), "per_cpu/cpu%d/stats", self->number);
	total = tracefs_number(path, "", "overrun:");
	if (total > self->overruns) {
		merge_dropped(total - self->overruns, NO_NUMBER, self->number, true);
		self->overruns = total;
	}
	self->buffer.overrun = false;
}

/* An activation is the kernel's business before the library has heard of it. */
static bool is_new_activation(struct cpu_source *self, const struct record *record)
{
	if (record->type == REC_ACT_CLONE && is_traced(field(self, COMMON_PID, 4)))
		return true;
	return (record->type == REC_ACT_CLONE || record->type == REC_ACT_GRANT) &&
	       traced_process() && !tgkill(traced_process(), (pid_t)record->task, 0);
}

static bool admit(struct source *source)
{
	struct cpu_source *self = (struct cpu_source *)source;
	const struct record *record = &source->next;

	if (self->buffer.overrun)
		count_drops(self);

	if (!is_traced(record->task) && is_new_activation(self, record))
		kernel_adopt_task(record->task);
	if (!is_traced(record->task))
		return false;

	/* Its id may go to another process. */
	if (record->type == REC_CPU_OFF && (record->arg & TASK_DEAD_MASK))
		tasks[record->task / 8] &= ~(1 << record->task % 8);
	return true;
}

static bool find_fields(const char *format, enum field first, enum field last)
{
	for (; first <= last; first++) {
		offsets[first] = tracefs_number(format, field_names[first], "offset:");
		if (offsets[first] < 0)
			return false;
	}
	return true;
}

static bool enable_switches(void)
{
	static const char format[] = "events/sched/sched_switch/format";

	switch_id = tracefs_number(format, "", "ID:");
	return find_fields(format, COMMON_PID, NEXT_PID) &&
	       tracefs_write("events/sched/sched_switch/enable", "1");
}

static bool enable_activations(void)
{
	char path[96];
	size_t i;

	for (i = 0; i < ARRAY_SIZE(act_events); i++) {
		snprintf(path, sizeof(path), "events/sched_act/sched_act_%s/format", act_events[i]);
		act_ids[i] = tracefs_number(path, "", "ID:");
	}
	return find_fields(path, ACT_TID, ACT_ARG) && tracefs_write("events/sched_act/enable", "1");
}

static bool open_cpus(void)
{
	char path[64];
	int number, fd;

	for (number = 0; number < MAX_CPUS; number++) {
		struct cpu_source *self;

		snprintf(path, sizeof(path), "per_cpu/cpu%d/trace_pipe_raw", number);
		fd = tracefs_open(path, O_RDONLY | O_NONBLOCK);
		if (fd < 0)
			return errno == ENOENT && cpus;

		self = allocate(sizeof(*self));
		self->source.fetch = fetch;
		self->source.admit = admit;
		self->buffer.fd = fd;
		self->number = number;
		self->link = cpus;
		cpus = self;
	}
	return true;
}

/* Returns NULL, or why not. */
static const char *set_up(uint32_t buffer_size)
{
	const char *failure;
	struct stat namespace;
	char size[16];

	if (!stat("/proc/self/ns/pid", &namespace) && namespace.st_ino != INITIAL_PID_NAMESPACE)
		return "its task ids are not those of this PID namespace";

	failure = tracefs_create();
	if (failure)
		return failure;

	snprintf(size, sizeof(size), "%u",
		 (buffer_size < MAX_KERNEL_BUFFER ? buffer_size : MAX_KERNEL_BUFFER) >> 10);
	if (!tracefs_write("trace_clock", "x86-tsc") || !tracefs_write("buffer_size_kb", size) ||
	    !tracefs_write("options/overwrite", "1") || !open_cpus() || !enable_switches())
		return strerror(errno);
	return NULL;
}

int kernel_open(uint32_t buffer_size)
{
	const char *failure = set_up(buffer_size);
	struct cpu_source *cpu;

	if (failure) {
		warnx("recording the library's events only; cannot use tracefs: %s", failure);
		kernel_close();
		return 0;
	}

	for (cpu = cpus; cpu; cpu = cpu->link)
		merge_add(&cpu->source);
	if (enable_activations())
		return START_HAS_CPUS | START_HAS_ACTIVATIONS;

	warnx("this kernel has no sched_act tracepoints, so blocks will not name their cause");
	return START_HAS_CPUS;
}

void kernel_stop(void)
{
	if (cpus)
		tracefs_write("tracing_on", "0");
}

void kernel_close(void)
{
	struct cpu_source *cpu;

	while ((cpu = cpus)) {
		cpus = cpu->link;
		close(cpu->buffer.fd);
		free(cpu);
	}
	tracefs_destroy();
}
