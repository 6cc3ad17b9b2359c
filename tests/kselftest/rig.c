// SPDX-License-Identifier: GPL-2.0-only
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "rig.h"

#define MAX_STACKS 512

struct rig *rig;

/* The subject's side. Every New moves to a stack of its own, where it may block. */

static char *stacks;

static struct rig_vp *this_vp(void)
{
	return &rig->vps[raw_page()->vp];
}

static void log_event(struct sched_act_page *page, const struct sched_act_event *event)
{
	struct job *job = (struct job *)event->cookie;
	struct rig_vp *vp = this_vp();
	struct record *record;

	if (event->type == SCHED_ACT_EV_NEW || event->type == SCHED_ACT_EV_RESTARTED) {
		page->cookie = event->cookie;
		page->level = job ? job->level : 0;
	}
	if (job && event->type == SCHED_ACT_EV_BLOCK)
		store(job->block_id, event->id);
	if (job && event->type == SCHED_ACT_EV_UNBLOCK && event->id == job->block_id)
		store(job->unblock_id, event->id);
	if (vp->nr_records == MAX_RECORDS)
		return;
	record = &vp->records[vp->nr_records];
	*record = vp->entry;
	record->event = *event;
	record->tid = sys(SYS_gettid);
	store(vp->nr_records, vp->nr_records + 1);
}

static void log_upcall(void *sp, unsigned long resume)
{
	struct rig_vp *vp = this_vp();

	REQUIRE(raw_page()->mask);
	vp->entry.upcall = ++vp->nr_upcalls;
	vp->entry.sp = (unsigned long)sp;
	vp->entry.resume = resume;
	raw_consume();
	vp->entry = (struct record){};
	raw_unmask();
}

static void handle_upcall(unsigned long *resume)
{
	log_upcall(resume, *resume);
}

static void run_job(struct job *job)
{
	bool mask = job->masked && !raw_page()->mask;

	if (mask)
		raw_set_mask(1);
	raw_page()->cookie = (unsigned long)job;
	raw_page()->level = job->level;
	store(job->tid, sys(SYS_gettid));
	job->result = job->fn(job);
	raw_page()->cookie = 0;
	if (mask)
		raw_unmask();
	store(job->done, true);
}

/* Polls, because sleeping would be a block. */
static _Noreturn void serve(void)
{
	for (;;) {
		struct job *job = swap(this_vp()->mailbox, NULL);

		if (job)
			run_job(job);
		else
			sys(SYS_sched_yield);
	}
}

static void serve_after_new(void *entry_sp)
{
	if (!load(rig->lazy_new))
		log_upcall(entry_sp, 0);
	serve();
}

static void handle_new(unsigned int vp)
{
	unsigned int stack = add(rig->nr_stacks, 1) - 1;
	char *frame = __builtin_frame_address(0);

	REQUIRE(vp == raw_page()->vp);
	REQUIRE(stack < MAX_STACKS);
	raw_jump(stacks + stack * STACK_SIZE, serve_after_new, frame + sizeof(frame));
}

static void subject_failed(void)
{
	store(rig->failed, true);
}

static _Noreturn void *start_and_serve(void *unused)
{
	rig->fd = raw_start(&rig->config);
	if (rig->fd < 0)
		fail("cannot start: %s", strerror(-rig->fd));
	REQUIRE(raw_page() == raw_pages && raw_page()->mask);
	raw_unmask();
	store(rig->started, true);
	serve();
}

static _Noreturn void be_subject(void)
{
	pthread_attr_t attr;
	pthread_t thread;
	void *stack = rig->on_thread ? map_private(STACK_SIZE) : NULL;

	on_failure = subject_failed;
	REQUIRE(!mlockall(MCL_CURRENT));
	stacks = map_private(MAX_STACKS * STACK_SIZE);
	if (rig->before_start)
		rig->before_start();
	if (!stack)
		start_and_serve(NULL);
	REQUIRE(!pthread_attr_init(&attr) && !pthread_attr_setstack(&attr, stack, STACK_SIZE));
	REQUIRE(!pthread_create(&thread, &attr, start_and_serve, NULL));
	pthread_join(thread, NULL);
	fail("the thread that called START has ended");
}

static void note_signal(int sig)
{
	rig->caught.tid = sys(SYS_gettid);
	rig->caught.vp = raw_page()->vp;
	rig->caught.nr_records = this_vp()->nr_records;
	rig->caught.sp = (unsigned long)__builtin_frame_address(0);
	add(rig->caught.count, 1);
}

void rig_catch(int sig, int flags)
{
	struct sigaction action = { .sa_handler = note_signal, .sa_flags = flags };

	REQUIRE(!sigaction(sig, &action, NULL));
}

/* The test's side. */

static const char *event_name(unsigned int type)
{
	static const char *const names[] = { "?",	  "New",   "Block", "Unblock",
					     "Restarted", "Timer", "Kick" };

	return names[type < ARRAY_SIZE(names) ? type : 0];
}

static void print_log(unsigned int vp)
{
	const struct rig_vp *log = &rig->vps[vp];
	unsigned int first = log->cursor > 12 ? log->cursor - 12 : 0;

	for (unsigned int i = first; i < log->nr_records && i < first + 24; i++) {
		const struct record *r = &log->records[i];

		fprintf(stderr, "# vp %u %s %s flags %#x syscall %d id %#llx, upcall %u of %d\n",
			vp, i < log->cursor ? "seen" : "next", event_name(r->event.type),
			r->event.flags, r->event.syscall, r->event.id, r->upcall, r->tid);
	}
}

static void kill_subject(void)
{
	pid_t pid = swap(rig->pid, 0);

	if (!pid)
		return;
	kill(pid, SIGKILL);
	/* Any traced threads come first. */
	WAIT_FOR(waitpid(-1, NULL, WNOHANG | __WALL) == pid || !exists(str("/proc/%d", pid)));
}

static void explain_failure(void)
{
	for (unsigned int vp = 0; vp < MAX_VPS; vp++)
		print_log(vp);
	print_process(rig->pid);
	kill_subject();
}

static void check_subject(void)
{
	require_alive(rig->pid);
}

void rig_prepare(unsigned int nr_vps)
{
	static const struct raw_handlers handlers = { handle_new, handle_upcall, log_event };

	rig = map_shared(sizeof(*rig));
	raw_prepare(&rig->config, nr_vps, &handlers);
}

void rig_launch(void)
{
	pid_t pid = fork_helper();

	if (!pid)
		be_subject();
	rig->pid = pid;
	on_failure = explain_failure;
	on_poll = check_subject;
	WAIT_FOR(load(rig->started));
}

void rig_start(unsigned int nr_vps)
{
	if (!rig)
		rig_prepare(nr_vps);
	rig_launch();
	for (unsigned int vp = 1; vp < nr_vps; vp++)
		expect(vp, SCHED_ACT_EV_NEW);
}

int rig_reap(void)
{
	int status;

	on_poll = NULL;
	status = reap(rig->pid);
	rig->pid = 0;
	return status;
}

static unsigned int count_before(const struct rig_vp *vp, unsigned int end, int type, __u64 id)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < end; i++)
		count += vp->records[i].event.type == type && vp->records[i].event.id == id;
	return count;
}

/* What must be true of any log: no event is doubled, and Unblock follows its Block. */
static void audit(const struct rig_vp *vp)
{
	for (unsigned int i = 0; i < load(vp->nr_records); i++) {
		const struct sched_act_event *event = &vp->records[i].event;

		REQUIRE(event->type >= SCHED_ACT_EV_NEW && event->type <= SCHED_ACT_EV_KICK);
		REQUIRE(!event->reserved);
		if (event->type >= SCHED_ACT_EV_BLOCK && event->type <= SCHED_ACT_EV_RESTARTED)
			REQUIRE(!count_before(vp, i, event->type, event->id));
		if (event->type == SCHED_ACT_EV_UNBLOCK)
			REQUIRE(count_before(vp, i, SCHED_ACT_EV_BLOCK, event->id));
	}
}

void rig_end(void)
{
	if (rig) {
		check_subject();
		REQUIRE(!rig->failed);
		for (unsigned int vp = 0; vp < MAX_VPS; vp++)
			audit(&rig->vps[vp]);
		kill_subject();
		munmap(rig, sizeof(*rig));
		rig = NULL;
	}
	on_failure = NULL;
	on_poll = NULL;
	undo_all();
}

struct job *job_new(long (*fn)(struct job *job), const long *call)
{
	struct job *job = &rig->jobs[rig->nr_jobs];

	REQUIRE(rig->nr_jobs++ < MAX_JOBS);
	*job = (struct job){ .fn = fn };
	memcpy(job->call, call, sizeof(job->call));
	return job;
}

struct job *job_post(unsigned int vp, struct job *job)
{
	WAIT_FOR(!load(rig->vps[vp].mailbox));
	store(rig->vps[vp].mailbox, job);
	return job;
}

long job_wait(struct job *job)
{
	WAIT_FOR(load(job->done));
	return job->result;
}

long job_finish(unsigned int vp, struct job *job)
{
	for (;;) {
		WAIT_FOR(load(job->done) || load(job->unblock_id));
		if (load(job->done))
			break;
		post_restart(vp, swap(job->unblock_id, 0));
	}
	skip_records();
	return job->result;
}

long job_syscall(struct job *job)
{
	return raw_syscall(job->call);
}

long job_spin(struct job *job)
{
	store(job->spinning, true);
	while (!load(job->stop))
		;
	return 0;
}

/* Run the newest job and take its slot back. */
static long run_and_free(unsigned int vp, struct job *job)
{
	long result = job_wait(job_post(vp, job));

	rig->nr_jobs--;
	return result;
}

long rig_run(unsigned int vp, long (*fn)(struct job *job), const long *call)
{
	struct job *job = job_new(fn, call);

	job->masked = true;
	return run_and_free(vp, job);
}

const struct record *expect(unsigned int vp, int type)
{
	struct waiter waiter = { event_name(type), "an event of VP", vp, 0 };
	struct rig_vp *log = &rig->vps[vp];
	const struct record *record = &log->records[log->cursor];

	while (load(log->nr_records) == log->cursor)
		keep_waiting(&waiter);
	if (record->event.type != type)
		fail("VP %u: %s instead of %s", vp, event_name(record->event.type), waiter.what);
	log->cursor++;
	return record;
}

const struct sched_act_event *expect_job(unsigned int vp, int type, struct job *job)
{
	const struct sched_act_event *event = &expect(vp, type)->event;

	REQUIRE(event->cookie == (unsigned long)job);
	REQUIRE(SCHED_ACT_ID_TID(event->id) == job->tid);
	return event;
}

struct job *expect_block(unsigned int vp, struct job *job)
{
	const struct record *fresh;

	expect_job(vp, SCHED_ACT_EV_BLOCK, job);
	fresh = expect(vp, SCHED_ACT_EV_NEW);
	REQUIRE(fresh->upcall && fresh->upcall == fresh[-1].upcall);
	REQUIRE(fresh->tid != job->tid && fresh->event.id == fresh->tid);
	return job;
}

static long consume(struct job *job)
{
	raw_consume();
	return 0;
}

void expect_quiet(unsigned int vp)
{
	run_fn(vp, consume);
	REQUIRE(rig->vps[vp].cursor == load(rig->vps[vp].nr_records));
}

void skip_records(void)
{
	for (unsigned int vp = 0; vp < MAX_VPS; vp++)
		rig->vps[vp].cursor = load(rig->vps[vp].nr_records);
}

/* Make a call that gives the VP away, once the queue is empty. */
static long give_way(struct job *job)
{
	long err;

	do {
		raw_consume();
		err = raw_syscall(job->call);
	} while (err == -EAGAIN);
	return err;
}

static void post_give_way(unsigned int vp, const long *call)
{
	struct job *job = job_new(give_way, call);

	job->masked = true;
	job_post(vp, job);
	WAIT_FOR(load(job->tid));
}

void post_restart(unsigned int vp, __u64 id)
{
	post_give_way(vp, CALL(SCHED_ACT_NR_RESTART, id));
}

long restart(unsigned int vp, struct job *job)
{
	__u64 id = job->block_id;

	REQUIRE(!load(job->done));
	post_restart(vp, id);
	REQUIRE(expect_job(vp, SCHED_ACT_EV_RESTARTED, job)->id == id);
	return job_wait(job);
}

void post_idle(unsigned int vp)
{
	post_give_way(vp, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_IDLE));
}

void make_idle(unsigned int vp)
{
	post_idle(vp);
	WAIT_FOR(vp_is(vp, "idle"));
}

void kick(unsigned int from, unsigned int to)
{
	REQUIRE(!run_and_free(from,
			      job_new(job_syscall, CALL(SCHED_ACT_NR_CTL, SCHED_ACT_KICK, to))));
}

static long write_word(struct job *job)
{
	return swap(*(__u32 *)((char *)raw_page() + job->call[1]), job->call[2]);
}

void poke(unsigned int vp, size_t offset, __u32 value)
{
	run_and_free(vp, job_new(write_word, CALL(0, offset, value)));
}

static long copy_page(struct job *job)
{
	const __u64 *from = (const __u64 *)raw_page();

	for (size_t i = 0; i < PAGE / sizeof(*from); i++)
		((__u64 *)rig->buffer)[i] = load(from[i]);
	return 0;
}

const struct sched_act_page *peek(unsigned int vp)
{
	run_and_free(vp, job_new(copy_page, CALL(0)));
	return (const struct sched_act_page *)rig->buffer;
}

static long clear_mask(struct job *job)
{
	raw_unmask();
	return 0;
}

void unmask(unsigned int vp)
{
	run_and_free(vp, job_new(clear_mask, CALL(0)));
}

/* Through a live task, since the leader may have exited. */
static const char *process_state(void)
{
	const char *text = read_file(str("/proc/%d/sched_act", rig->pid));
	pid_t tids[MAX_TASKS];

	if (*text)
		return text;
	list_tasks(tids);
	for (int i = 0; tids[i] && !*text; i++)
		text = read_file(str("/proc/%d/sched_act", tids[i]));
	return text;
}

long long counter(const char *name)
{
	return field(process_state(), name);
}

bool vp_is(unsigned int vp, const char *state)
{
	const char *text = process_state();

	return strstr(text, str("\nvp %u: %s", vp, state));
}

bool task_is(pid_t tid, const char *state)
{
	const char *text = read_file(str("/proc/%d/task/%d/sched_act", rig->pid, tid));

	return strstr(text, str("state: %s\n", state));
}

int list_tasks(pid_t tids[MAX_TASKS])
{
	return list_tasks_of(rig->pid, tids);
}

pid_t find_task(const char *state)
{
	pid_t tids[MAX_TASKS], *tid = tids;

	list_tasks(tids);
	while (*tid && !task_is(*tid, state))
		tid++;
	return *tid;
}

pid_t holder(unsigned int vp)
{
	return run_sys(vp, SYS_gettid);
}
