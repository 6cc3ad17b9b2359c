// SPDX-License-Identifier: MIT
/*
 * A thread is announced as ready or waiting while it is still on its VP, in either order, and
 * its next VP may report it before its last one lets go. So those records only leave a note, and
 * a switch takes off the thread that is on the same task.
 *
 * A block is reported twice: by the kernel as it happens, and by the library when it hears of
 * it. The first report counts, and the block's id exposes the second.
 */
#include "model.h"

#include <act/policy.h>
#include <act/trace.h>
#include <linux/sched_act.h>
#include <stdlib.h>

#include "text.h"

#define TASK_DEAD_MASK 0x30

#define notify(model, hook, ...)                                   \
	do {                                                       \
		if ((model)->view->hook)                           \
			(model)->view->hook((model), __VA_ARGS__); \
	} while (0)

static void set_status(struct model *model, struct thread *thread, struct status status)
{
	if (!memcmp(&status, &thread->status, sizeof(status)))
		return;

	if (thread->status.state != STATE_UNKNOWN)
		notify(model, leave, thread);
	thread->status = status;
	thread->since = model->now;
	thread->started = true;
	notify(model, enter, thread);
}

static void leave_task(struct model *model, struct thread *thread)
{
	if (thread->on_task)
		table_set(&model->by_task, thread->status.task, NULL);
	thread->on_task = false;
}

static void leave_vp(struct model *model, struct thread *thread)
{
	if (table_get(&model->by_vp, thread->status.vp) == thread)
		table_set(&model->by_vp, thread->status.vp, NULL);
}

static void set_aside(struct model *model, struct thread *thread, enum state state, int cause)
{
	leave_task(model, thread);
	leave_vp(model, thread);
	set_status(model, thread, (struct status){ state, cause, thread->status.vp, 0, NO_NUMBER });
}

static void end_sections(struct model *model, struct thread *thread, enum section kind)
{
	for (; thread->depth[kind]; thread->depth[kind]--)
		notify(model, section, thread, kind, NULL);
}

static void end_thread(struct model *model, struct thread *thread)
{
	end_sections(model, thread, SECTION_MARK);
	end_sections(model, thread, SECTION_FUNCTION);
	if (thread->status.state != STATE_UNKNOWN)
		notify(model, leave, thread);
	notify(model, vanish, thread);

	leave_task(model, thread);
	leave_vp(model, thread);
	table_set(&model->by_address, thread->address, NULL);
	*(thread->prev ? &thread->prev->next : &model->first) = thread->next;
	*(thread->next ? &thread->next->prev : &model->last) = thread->prev;
	free(thread);
}

static struct thread *new_thread(struct model *model, const struct record *record)
{
	struct thread *thread = allocate(sizeof(*thread));

	thread->number = ++model->nr_threads;
	thread->address = record->thread;
	thread->status = (struct status){ STATE_UNKNOWN, 0, record->vp, 0, NO_NUMBER };
	thread->woken = CAUSE_UNKNOWN;
	thread->waits = CAUSE_UNKNOWN;
	if (record->type == REC_NAME)
		memcpy(thread->name, record->text, strlen(record->text));

	thread->prev = model->last;
	*(model->last ? &model->last->next : &model->first) = thread;
	model->last = thread;
	table_set(&model->by_address, thread->address, thread);
	notify(model, appear, thread);
	return thread;
}

static struct thread *find_thread(struct model *model, const struct record *record)
{
	return table_get(&model->by_address, record->thread);
}

/* For a record that names a thread. */
static struct thread *get_thread(struct model *model, const struct record *record)
{
	return find_thread(model, record) ?: new_thread(model, record);
}

static void switch_out(struct model *model, struct thread *thread)
{
	if (thread->woken != CAUSE_UNKNOWN)
		set_aside(model, thread, STATE_READY, thread->woken);
	else if (thread->waits != CAUSE_UNKNOWN)
		set_aside(model, thread, STATE_WAITING, thread->waits);
	else if (model->categories & ACT_TRACE_WAIT)
		leave_task(model, thread); /* its Block is about to be reported */
	else
		set_aside(model, thread, STATE_UNKNOWN, 0);
}

/* On the stock back end, a thread can run on after its VP has gone to another carrier. */
static void take_vp(struct model *model, struct thread *thread, int vp)
{
	struct thread *holder = table_get(&model->by_vp, vp);

	if (holder == thread)
		return;

	if (holder) {
		struct status status = holder->status;

		status.vp = NO_NUMBER;
		set_status(model, holder, status);
	}
	leave_vp(model, thread);
	if (vp >= 0)
		table_set(&model->by_vp, vp, thread);
}

/* @thread, which may be NULL, runs where @record was written. */
static void switch_in(struct model *model, struct thread *thread, const struct record *record)
{
	struct thread *prev = table_get(&model->by_task, record->task);

	if (prev && prev != thread)
		switch_out(model, prev);
	if (!thread)
		return;

	if (prev != thread) {
		leave_task(model, thread);
		table_set(&model->by_task, record->task, thread);
	}
	take_vp(model, thread, record->vp);
	thread->on_task = true;
	thread->woken = CAUSE_UNKNOWN;
	thread->waits = CAUSE_UNKNOWN;
	set_status(model, thread,
		   (struct status){ STATE_RUNNING, 0, record->vp, record->task, record->cpu });
}

/* The thread that wrote @record, which is news if it has no switches or they were dropped. */
static struct thread *get_writer(struct model *model, const struct record *record)
{
	struct thread *thread = get_thread(model, record);

	/* A record that was interrupted comes late, ahead of its task's return to a CPU. */
	if ((!thread->on_task || thread->status.state != STATE_RUNNING) &&
	    (model->categories & ACT_TRACE_SWITCH))
		switch_in(model, thread, record);
	return thread;
}

static void on_create(struct model *model, const struct record *record)
{
	struct thread *thread = find_thread(model, record);

	/* Its name may come first. Anything more means that an exit went unrecorded. */
	if (thread && thread->started)
		end_thread(model, thread);
	thread = get_thread(model, record);
	thread->started = true;
	if (model->categories & ACT_TRACE_SWITCH)
		set_aside(model, thread, STATE_READY, ACT_CREATED);
}

static void on_name(struct model *model, const struct record *record)
{
	struct thread *thread = get_thread(model, record);

	if (strcmp(thread->name, record->text) != 0) {
		memcpy(thread->name, record->text, strlen(record->text) + 1);
		notify(model, rename, thread);
	}
}

static void on_ready(struct model *model, const struct record *record)
{
	struct thread *thread = get_thread(model, record);
	enum state state = thread->status.state;

	if (thread->on_task)
		thread->woken = record->arg;
	else if (state == STATE_WAITING || state == STATE_UNKNOWN)
		set_aside(model, thread, STATE_READY, record->arg);
}

static void on_wait(struct model *model, const struct record *record)
{
	struct thread *thread = get_writer(model, record);

	thread->waits = record->arg;
	/* A thread outside the VPs makes way for no other. */
	if (record->vp < 0)
		switch_out(model, thread);
}

static bool is_new_block(const struct thread *thread, uint64_t id)
{
	return !thread->block_id || (int32_t)((id >> 32) - (thread->block_id >> 32)) > 0;
}

static void on_block(struct model *model, const struct record *record, int syscall)
{
	struct thread *thread = get_thread(model, record);

	if (!is_new_block(thread, record->id))
		return;

	thread->block_id = record->id;
	leave_task(model, thread);
	leave_vp(model, thread);
	set_status(model, thread,
		   (struct status){ STATE_BLOCKED, syscall, record->vp,
				    SCHED_ACT_ID_TID(record->id), NO_NUMBER });
}

static void on_unblock(struct model *model, const struct record *record)
{
	struct thread *thread = find_thread(model, record);
	struct status status;

	if (!thread || thread->on_task || thread->status.state != STATE_BLOCKED ||
	    thread->block_id != record->id)
		return;

	status = thread->status;
	status.state = STATE_READY;
	status.cause = ACT_UNBLOCKED;
	set_status(model, thread, status);
}

static void on_restarted(struct model *model, const struct record *record)
{
	struct thread *thread = get_thread(model, record);

	if (thread->status.state == STATE_READY && thread->block_id == record->id)
		notify(model, restart, thread, record->vp);
	thread->block_id = record->id;
	switch_in(model, thread, record);
	/* If the policy prefers another, this one is in its queue already. */
	thread->woken = ACT_UNBLOCKED;
}

static void on_upcall(struct model *model, const struct record *record)
{
	if (record->arg == SCHED_ACT_EV_BLOCK)
		on_block(model, record, (int)record->value);
	else if (record->arg == SCHED_ACT_EV_UNBLOCK)
		on_unblock(model, record);
	else if (record->arg == SCHED_ACT_EV_RESTARTED)
		on_restarted(model, record);
}

static void on_cpu(struct model *model, const struct record *record)
{
	struct thread *thread = table_get(&model->by_task, record->task);
	struct status status;

	if (!thread)
		return;

	status = (struct status){ STATE_RUNNING, 0, thread->status.vp, record->task, record->cpu };
	if (record->type == REC_CPU_OFF) {
		status.state = record->arg ? STATE_BLOCKED : STATE_PREEMPTED;
		status.cause = record->arg ? CAUSE_UNKNOWN : 0;
		status.cpu = NO_NUMBER;
	}

	if (record->type == REC_CPU_OFF && (record->arg & TASK_DEAD_MASK))
		end_thread(model, thread);
	else
		set_status(model, thread, status);
}

static void on_section(struct model *model, const struct record *record)
{
	enum section kind = record->arg ? SECTION_FUNCTION : SECTION_MARK;
	struct thread *thread = get_writer(model, record);

	if (record->type == REC_BEGIN) {
		thread->has_sections[kind] = true;
		thread->depth[kind]++;
		notify(model, section, thread, kind, record->text);
	} else if (thread->depth[kind]) {
		thread->depth[kind]--;
		notify(model, section, thread, kind, NULL);
	}
}

static void on_categories(struct model *model, unsigned int categories)
{
	unsigned int ended = model->categories & ~categories;
	struct thread *thread;

	model->categories = categories;
	for (thread = model->first; ended && thread; thread = thread->next) {
		if (ended & ACT_TRACE_MARK)
			end_sections(model, thread, SECTION_MARK);
		if (ended & ACT_TRACE_FUNCTION)
			end_sections(model, thread, SECTION_FUNCTION);
		if ((ended & ACT_TRACE_SWITCH) ||
		    ((ended & ACT_TRACE_WAIT) && thread->status.state == STATE_WAITING))
			set_aside(model, thread, STATE_UNKNOWN, 0);
	}
}

static void on_dropped(struct model *model, const struct record *record)
{
	struct thread *thread = record->value ? NULL : table_get(&model->by_task, record->task);

	*(record->arg ? &model->dropped_by_kernel : &model->dropped) += (uint64_t)record->value;
	if (thread) {
		end_sections(model, thread, SECTION_MARK);
		end_sections(model, thread, SECTION_FUNCTION);
		set_aside(model, thread, STATE_UNKNOWN, 0);
	}
}

static void apply_to_thread(struct model *model, const struct record *record)
{
	if (record->type == REC_CREATE)
		on_create(model, record);
	else if (record->type == REC_EXIT && find_thread(model, record))
		end_thread(model, find_thread(model, record));
	else if (record->type == REC_NAME)
		on_name(model, record);
	else if (record->type == REC_MARK)
		get_writer(model, record);
	else if (record->type == REC_BEGIN || record->type == REC_END)
		on_section(model, record);
}

static void apply_to_schedule(struct model *model, const struct record *record)
{
	if (record->type == REC_SWITCH)
		switch_in(model, record->thread ? get_thread(model, record) : NULL, record);
	else if (record->type == REC_CPU_OFF || record->type == REC_CPU_ON)
		on_cpu(model, record);
	else if (!record->thread)
		return;
	else if (record->type == REC_READY)
		on_ready(model, record);
	else if (record->type == REC_WAIT)
		on_wait(model, record);
	else if (record->type == REC_UPCALL)
		on_upcall(model, record);
	else if (record->type == REC_ACT_BLOCK)
		on_block(model, record, record->arg);
	else if (record->type == REC_ACT_UNBLOCK)
		on_unblock(model, record);
}

/* The kernel's other events carry the thread of an earlier block. */
static bool names_thread(const struct record *record)
{
	return record->type <= REC_ACT_UNBLOCK;
}

static void apply(struct model *model, const struct record *record)
{
	bool scheduling = model->categories & ACT_TRACE_SWITCH;

	model->now = record->time;
	if (record->type == REC_CATEGORIES)
		on_categories(model, record->arg);
	else if (record->type == REC_DROPPED)
		on_dropped(model, record);
	else if (record->thread)
		apply_to_thread(model, record);

	if (scheduling)
		apply_to_schedule(model, record);
	if (event_name(record) && (scheduling || record->type < REC_CPU_OFF))
		notify(model, event, record,
		       names_thread(record) ? find_thread(model, record) : NULL);
}

bool model_open(struct model *model, FILE *in, FILE *out)
{
	struct record start;

	*model = (struct model){ .out = out };
	if (!reader_open(&model->reader, in, &start))
		return false;

	model->categories = start.arg & ACT_TRACE_ALL;
	model->sources = start.arg & (START_HAS_CPUS | START_HAS_ACTIVATIONS);
	return true;
}

void model_replay(struct model *model, const struct view *view, void *data)
{
	struct thread *thread, *next;
	struct record record;

	model->view = view;
	model->data = data;
	while (reader_next(&model->reader, &record))
		apply(model, &record);

	for (thread = model->first; thread; thread = next) {
		next = thread->next;
		end_thread(model, thread);
	}
	table_clear(&model->by_address);
	table_clear(&model->by_task);
	table_clear(&model->by_vp);
}
