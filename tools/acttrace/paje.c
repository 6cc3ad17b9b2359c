// SPDX-License-Identifier: MIT
/* The Pajé format, for pj_dump and ViTE. */
#include <inttypes.h>

#include "text.h"
#include "views.h"

enum line {
	DEFINE_CONTAINER_TYPE,
	DEFINE_STATE_TYPE,
	DEFINE_EVENT_TYPE,
	DEFINE_VALUE,
	CREATE_CONTAINER,
	DESTROY_CONTAINER,
	SET_STATE,
	PUSH_STATE,
	POP_STATE,
	NEW_EVENT,
	NR_LINES
};

#define MAX_FIELDS 5

static const struct {
	const char *name, *fields[MAX_FIELDS + 1];
} lines[NR_LINES] = {
	{ "DefineContainerType", { "Name", "Type" } },
	{ "DefineStateType", { "Name", "Type" } },
	{ "DefineEventType", { "Name", "Type" } },
	{ "DefineEntityValue", { "Name", "Type", "Color" } },
	{ "CreateContainer", { "Time", "Type", "Alias", "Container", "Name" } },
	{ "DestroyContainer", { "Time", "Type", "Name" } },
	{ "SetState", { "Time", "Type", "Container", "Value" } },
	{ "PushState", { "Time", "Type", "Container", "Value" } },
	{ "PopState", { "Time", "Type", "Container" } },
	{ "NewEvent", { "Time", "Type", "Container", "Value" } },
};

static const struct {
	enum line line;
	const char *name, *parent;
} types[] = {
	{ DEFINE_CONTAINER_TYPE, "Process", "0" },  { DEFINE_CONTAINER_TYPE, "Thread", "Process" },
	{ DEFINE_CONTAINER_TYPE, "VP", "Process" }, { DEFINE_STATE_TYPE, "State", "Thread" },
	{ DEFINE_STATE_TYPE, "Cause", "Thread" },   { DEFINE_STATE_TYPE, "Place", "Thread" },
	{ DEFINE_STATE_TYPE, "Section", "Thread" }, { DEFINE_STATE_TYPE, "Function", "Thread" },
	{ DEFINE_EVENT_TYPE, "Mark", "Thread" },    { DEFINE_EVENT_TYPE, "Name", "Thread" },
	{ DEFINE_STATE_TYPE, "Runs", "VP" },	    { DEFINE_EVENT_TYPE, "Event", "VP" },
	{ DEFINE_EVENT_TYPE, "Notice", "Process" },
};

static const char *const colours[NR_STATES] = {
	"1 1 1", "0.2 0.6 0.3", "0.95 0.75 0.2", "0.8 0.8 0.8", "0.85 0.2 0.2", "0.5 0.4 0.7",
};

struct paje {
	bool has_vp[INT16_MAX + 1];
};

static void put_header(FILE *out)
{
	const char *const *field;
	size_t i;

	for (i = 0; i < NR_LINES; i++) {
		fprintf(out, "%%EventDef Paje%s %zu\n", lines[i].name, i);
		for (field = lines[i].fields; *field; field++) {
			const char *type = !strcmp(*field, "Color") ? "color" : "string";

			fprintf(out, "%% %s %s\n", *field, !strcmp(*field, "Time") ? "date" : type);
		}
		fputs("%EndEventDef\n", out);
	}
	for (i = 0; i < ARRAY_SIZE(types); i++)
		fprintf(out, "%d %s %s\n", types[i].line, types[i].name, types[i].parent);
	for (i = 0; i < NR_STATES; i++)
		fprintf(out, "%d %s State \"%s\"\n", DEFINE_VALUE, state_name(i), colours[i]);
}

/* A container's alias is a letter and a number. */
static void open_line(struct model *model, enum line line, const char *type, char letter,
		      uint64_t number)
{
	fprintf(model->out, "%d %" PRIu64 ".%09" PRIu64 " %s %c%" PRIu64, line,
		model->now / 1000000000, model->now % 1000000000, type, letter, number);
}

static void end_with_thread(FILE *out, const struct thread *thread)
{
	fputs(" \"", out);
	put_thread(out, thread->name, thread->number, SYNTAX_PAJE);
	fprintf(out, thread->name[0] ? " (%" PRIu64 ")\"\n" : "\"\n", thread->number);
}

static void open_vp_line(struct model *model, enum line line, const char *type, int vp)
{
	struct paje *paje = model->data;

	if (!paje->has_vp[vp]) {
		paje->has_vp[vp] = true;
		open_line(model, CREATE_CONTAINER, "VP", 'v', vp);
		fprintf(model->out, " p0 \"VP %d\"\n", vp);
	}
	open_line(model, line, type, 'v', vp);
}

static void appear(struct model *model, struct thread *thread)
{
	open_line(model, CREATE_CONTAINER, "Thread", 't', thread->number);
	fputs(" p0", model->out);
	end_with_thread(model->out, thread);
}

static void on_rename(struct model *model, struct thread *thread)
{
	open_line(model, NEW_EVENT, "Name", 't', thread->number);
	end_with_thread(model->out, thread);
}

static bool holds_vp(const struct status *status)
{
	return status->state == STATE_RUNNING && status->vp >= 0;
}

static void pop(struct model *model, const struct thread *thread, const char *type)
{
	open_line(model, POP_STATE, type, 't', thread->number);
	fputc('\n', model->out);
}

static void leave(struct model *model, struct thread *thread)
{
	const struct status *status = &thread->status;

	if (*cause_name(status->state, status->cause))
		pop(model, thread, "Cause");
	if (status->task)
		pop(model, thread, "Place");
	if (holds_vp(status)) {
		open_vp_line(model, POP_STATE, "Runs", status->vp);
		fputc('\n', model->out);
	}
}

static void enter(struct model *model, struct thread *thread)
{
	const struct status *status = &thread->status;
	const char *cause = cause_name(status->state, status->cause);
	FILE *out = model->out;

	open_line(model, SET_STATE, "State", 't', thread->number);
	fprintf(out, " %s\n", state_name(status->state));
	if (*cause) {
		open_line(model, PUSH_STATE, "Cause", 't', thread->number);
		fprintf(out, " \"%s\"\n", cause);
	}
	if (status->task) {
		open_line(model, PUSH_STATE, "Place", 't', thread->number);
		fprintf(out, " \"activation %" PRIu32, status->task);
		if (status->vp >= 0)
			fprintf(out, " VP %d", status->vp);
		fprintf(out, status->cpu >= 0 ? " CPU %d\"\n" : "\"\n", status->cpu);
	}
	if (holds_vp(status)) {
		open_vp_line(model, PUSH_STATE, "Runs", status->vp);
		end_with_thread(out, thread);
	}
}

static void section(struct model *model, struct thread *thread, enum section kind,
		    const char *label)
{
	const char *type = kind == SECTION_MARK ? "Section" : "Function";

	if (!label) {
		pop(model, thread, type);
		return;
	}

	open_line(model, PUSH_STATE, type, 't', thread->number);
	fputs(" \"", model->out);
	put_text(model->out, *label ? label : "-", SYNTAX_PAJE);
	fputs("\"\n", model->out);
}

static void event(struct model *model, const struct record *record, struct thread *thread)
{
	bool mark = record->type == REC_MARK, notice = record->type <= REC_CATEGORIES;

	if (mark && thread)
		open_line(model, NEW_EVENT, "Mark", 't', thread->number);
	else if (record->vp >= 0 && !notice)
		open_vp_line(model, NEW_EVENT, "Event", record->vp);
	else
		open_line(model, NEW_EVENT, "Notice", 'p', 0);

	fputs(" \"", model->out);
	put_text(model->out, mark ? record->text : event_name(record), SYNTAX_PAJE);
	fprintf(model->out, mark || notice ? " %" PRId64 "\"\n" : "\"\n", event_value(record));
}

static void vanish(struct model *model, struct thread *thread)
{
	open_line(model, DESTROY_CONTAINER, "Thread", 't', thread->number);
	fputc('\n', model->out);
}

void export_paje(struct model *model)
{
	static const struct view view = {
		.appear = appear,
		.rename = on_rename,
		.leave = leave,
		.enter = enter,
		.section = section,
		.event = event,
		.vanish = vanish,
	};
	struct paje paje = { 0 };

	put_header(model->out);
	open_line(model, CREATE_CONTAINER, "Process", 'p', 0);
	fputs(" 0 process\n", model->out);
	model_replay(model, &view, &paje);
	open_line(model, DESTROY_CONTAINER, "Process", 'p', 0);
	fputc('\n', model->out);
}
