/* SPDX-License-Identifier: MIT */
/*
 * Replaying a trace: from records to what each thread was doing, and where. Only living threads
 * are kept, so memory does not depend on the length of the trace.
 */
#ifndef ACTTRACE_MODEL_H
#define ACTTRACE_MODEL_H

#include "reader.h"
#include "util.h"

enum state {
	STATE_UNKNOWN,
	STATE_RUNNING,
	STATE_READY, /* @cause is the @arg of REC_READY */
	STATE_WAITING, /* in libact; @cause is the @arg of REC_WAIT */
	STATE_BLOCKED, /* in the kernel; @cause is a system call, or one of the two below */
	STATE_PREEMPTED, /* the kernel has given its task's CPU to another */
	NR_STATES
};

#define CAUSE_FAULT (-1)
#define CAUSE_UNKNOWN (-2)

struct status {
	enum state state;
	int cause;
	int vp; /* the last, if it is not on one now */
	uint32_t task; /* 0 for none */
	int cpu;
};

/* Sections of the two kinds nest separately. */
enum section {
	SECTION_MARK,
	SECTION_FUNCTION,
	NR_SECTIONS
};

struct thread {
	uint64_t number; /* from 1, in order of appearance */
	char name[MAX_TEXT + 1]; /* as recorded, and so not fit to print */
	struct status status;
	uint64_t since;
	bool has_sections[NR_SECTIONS];
	void *data; /* the view's */

	/* The model's own. */
	uint64_t address, block_id, depth[NR_SECTIONS];
	struct thread *next, *prev;
	bool on_task, started;
	int woken, waits; /* why it is about to leave its VP, or CAUSE_UNKNOWN */
};

struct model;

/* All are optional, and are called in order of time, which is @model->now. */
struct view {
	void (*appear)(struct model *model, struct thread *thread);
	void (*rename)(struct model *model, struct thread *thread);
	/* The status that it has had from @thread->since ends, and then the next begins. */
	void (*leave)(struct model *model, struct thread *thread);
	void (*enter)(struct model *model, struct thread *thread);
	/* It is back in user mode, and was unblocked at @thread->since. Comes before leave(). */
	void (*restart)(struct model *model, struct thread *thread, int vp);
	/* A section begins, or ends if @label is NULL. They always balance. */
	void (*section)(struct model *model, struct thread *thread, enum section kind,
			const char *label);
	/* A record that event_name() knows. @thread may be NULL. */
	void (*event)(struct model *model, const struct record *record, struct thread *thread);
	/* It exits, or the trace ends. */
	void (*vanish)(struct model *model, struct thread *thread);
};

struct model {
	struct reader reader;
	FILE *out;
	void *data; /* the view's */
	uint64_t now, nr_threads, dropped, dropped_by_kernel;
	unsigned int categories, sources;

	/* The model's own. */
	const struct view *view;
	struct table by_address, by_task, by_vp;
	struct thread *first, *last;
};

/* If it fails, and again after model_replay(), see @model->reader. */
bool model_open(struct model *model, FILE *in, FILE *out);
void model_replay(struct model *model, const struct view *view, void *data);

#endif /* ACTTRACE_MODEL_H */
