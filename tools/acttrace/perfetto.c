// SPDX-License-Identifier: MIT
/* The Trace Event format, in JSON, as Perfetto and chrome://tracing read it. */
#include <inttypes.h>

#include "text.h"
#include "views.h"

/* Tracks come in groups, which the format calls processes. */
enum group {
	GROUP_THREADS = 1,
	GROUP_VPS,
	GROUP_CPUS,
	GROUP_RECORDER,
	NR_GROUPS
};

static const char *const group_names[NR_GROUPS] = { NULL, "Threads", "VPs", "CPUs", "Recorder" };
static const char *const section_names[NR_SECTIONS] = { "marks", "functions" };

/* Viewers want track numbers to be unique across groups, and to differ from the groups' own. */
#define TRACKS_PER_GROUP 0x8000
#define FIRST_THREAD_TRACK (NR_GROUPS * TRACKS_PER_GROUP)

struct perfetto {
	uint8_t named[FIRST_THREAD_TRACK / 8];
};

struct track {
	enum group group;
	uint64_t number;
};

static struct track state_track(const struct thread *thread)
{
	return (struct track){ GROUP_THREADS,
			       FIRST_THREAD_TRACK + thread->number * (1 + NR_SECTIONS) };
}

static struct track section_track(const struct thread *thread, enum section kind)
{
	return (struct track){ GROUP_THREADS, state_track(thread).number + 1 + kind };
}

static void put_time(FILE *out, const char *key, uint64_t ns)
{
	fprintf(out, ",\"%s\":%" PRIu64 ".%03" PRIu64, key, ns / 1000, ns % 1000);
}

/* The caller adds the rest, and the closing brace. */
static void open_event(FILE *out, char phase, struct track track, uint64_t time)
{
	fprintf(out, ",\n{\"ph\":\"%c\",\"pid\":%d,\"tid\":%" PRIu64, phase, track.group,
		track.number);
	put_time(out, "ts", time);
}

static void open_track_name(FILE *out, struct track track)
{
	open_event(out, 'M', track, 0);
	fputs(",\"name\":\"thread_name\",\"args\":{\"name\":\"", out);
}

static struct track numbered_track(struct model *model, enum group group, const char *kind,
				   int16_t index)
{
	struct track track = { group, group * TRACKS_PER_GROUP + index };
	struct perfetto *perfetto = model->data;

	if (!(perfetto->named[track.number / 8] & 1 << track.number % 8)) {
		perfetto->named[track.number / 8] |= 1 << track.number % 8;
		open_track_name(model->out, track);
		fprintf(model->out, group == GROUP_RECORDER ? "%s\"}}" : "%s %d\"}}", kind, index);
	}
	return track;
}

static void put_place(FILE *out, const struct thread *thread, int vp, uint32_t task, int cpu)
{
	if (thread)
		fprintf(out, ",\"thread\":%" PRIu64, thread->number);
	if (task)
		fprintf(out, ",\"activation\":%" PRIu32, task);
	if (vp >= 0)
		fprintf(out, ",\"vp\":%d", vp);
	if (cpu >= 0)
		fprintf(out, ",\"cpu\":%d", cpu);
}

static void put_slice(struct model *model, const struct thread *thread, struct track track)
{
	const struct status *status = &thread->status;
	const char *cause = cause_name(status->state, status->cause);
	FILE *out = model->out;

	open_event(out, 'X', track, thread->since);
	put_time(out, "dur", model->now - thread->since);
	fputs(",\"cat\":\"state\",\"name\":\"", out);
	if (track.group == GROUP_THREADS)
		fprintf(out, *cause ? "%s: %s" : "%s", state_name(status->state), cause);
	else
		put_thread(out, thread->name, thread->number, SYNTAX_JSON);

	fprintf(out, "\",\"args\":{\"state\":\"%s\"", state_name(status->state));
	if (*cause)
		fprintf(out, ",\"cause\":\"%s\"", cause);
	put_place(out, thread, status->vp, status->task, status->cpu);
	fputs("}}", out);
}

static void leave(struct model *model, struct thread *thread)
{
	const struct status *status = &thread->status;

	put_slice(model, thread, state_track(thread));
	if (status->state != STATE_RUNNING)
		return;

	if (status->vp >= 0)
		put_slice(model, thread, numbered_track(model, GROUP_VPS, "VP", status->vp));
	/* Without the kernel's events, a CPU would seem to run several threads at once. */
	if (status->cpu >= 0 && (model->sources & START_HAS_CPUS))
		put_slice(model, thread, numbered_track(model, GROUP_CPUS, "CPU", status->cpu));
}

static void section(struct model *model, struct thread *thread, enum section kind,
		    const char *label)
{
	open_event(model->out, label ? 'B' : 'E', section_track(thread, kind), model->now);
	if (label) {
		fprintf(model->out, ",\"cat\":\"%s\",\"name\":\"", section_names[kind]);
		put_text(model->out, label, SYNTAX_JSON);
		fputc('"', model->out);
	}
	fputc('}', model->out);
}

static void event(struct model *model, const struct record *record, struct thread *thread)
{
	bool mark = record->type == REC_MARK, global = record->type <= REC_CATEGORIES;
	FILE *out = model->out;
	struct track track;

	if (mark && thread)
		track = state_track(thread);
	else if (record->vp >= 0 && !global)
		track = numbered_track(model, GROUP_VPS, "VP", record->vp);
	else
		track = numbered_track(model, GROUP_RECORDER, "events", 0);

	open_event(out, 'i', track, model->now);
	fprintf(out, ",\"s\":\"%c\",\"cat\":\"%s\",\"name\":\"", global ? 'g' : 't',
		mark ? "marks" : "event");
	put_text(out, mark ? record->text : event_name(record), SYNTAX_JSON);
	fprintf(out, "\",\"args\":{\"value\":%" PRId64, event_value(record));
	put_place(out, thread, record->vp, record->task, record->cpu);
	fputs("}}", out);
}

/* Tracks are named last, because a thread may be named at any time. */
static void vanish(struct model *model, struct thread *thread)
{
	enum section kind;

	open_track_name(model->out, state_track(thread));
	put_thread(model->out, thread->name, thread->number, SYNTAX_JSON);
	fputs("\"}}", model->out);

	for (kind = 0; kind < NR_SECTIONS; kind++) {
		if (!thread->has_sections[kind])
			continue;
		open_track_name(model->out, section_track(thread, kind));
		put_thread(model->out, thread->name, thread->number, SYNTAX_JSON);
		fprintf(model->out, " (%s)\"}}", section_names[kind]);
	}
}

void export_perfetto(struct model *model)
{
	static const struct view view = {
		.leave = leave,
		.section = section,
		.event = event,
		.vanish = vanish,
	};
	struct perfetto perfetto = { 0 };
	enum group group;

	fputs("{\"displayTimeUnit\":\"ns\",\"traceEvents\":[", model->out);
	for (group = GROUP_THREADS; group < NR_GROUPS; group++)
		fprintf(model->out,
			"%s\n{\"ph\":\"M\",\"pid\":%d,\"tid\":0,\"ts\":0,\"name\":\"process_name\","
			"\"args\":{\"name\":\"%s\"}}",
			group == GROUP_THREADS ? "" : ",", group, group_names[group]);

	model_replay(model, &view, &perfetto);
	fprintf(model->out,
		"\n],\"otherData\":{\"droppedByLibrary\":%" PRIu64 ",\"droppedByKernel\":%" PRIu64
		"}}\n",
		model->dropped, model->dropped_by_kernel);
}
