/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The rig lets a test be a straight line of code.
 *
 * The test itself is an ordinary process. rig_start() forks the *subject*, whose activations only
 * log their events and run the *jobs* that the test posts to their VP. They never call
 * act_restart() or IDLE unasked. The subject has the descriptors and addresses that the test had
 * at rig_start(); *rig and map_shared() memory stay common to both.
 *
 * The subject's memory is locked, so the only blocks are those that a test asks for.
 */
#ifndef SCHED_ACT_RIG_H
#define SCHED_ACT_RIG_H

#include <signal.h>

#include "raw.h"
#include "util.h"

#define MAX_JOBS 256
#define MAX_RECORDS 1024

struct job {
	long (*fn)(struct job *job);
	long call[CALL_WORDS];
	bool masked;
	__u32 level;

	/* Written by the subject. A job's address is its cookie. */
	pid_t tid;
	bool done;
	long result;
	__u64 block_id;
	__u64 unblock_id;

	/* For jobs that spin: the job sets the first and ends when the test sets the second. */
	bool spinning, stop;
};

/* An event, and the circumstances in which it was consumed. */
struct record {
	struct sched_act_event event;
	pid_t tid;
	unsigned int upcall; /* counts from 1 on each VP; 0 if found by testing @pending */
	unsigned long sp; /* at the upcall's entry */
	unsigned long resume;
};

struct rig_vp {
	struct job *mailbox;
	unsigned int nr_upcalls;
	unsigned int nr_records;
	unsigned int cursor; /* the next record that the test will look at */
	struct record entry;
	struct record records[MAX_RECORDS];
};

/* The last run of rig_catch()'s handler. */
struct caught {
	unsigned int count;
	pid_t tid;
	unsigned int vp;
	unsigned int nr_records;
	unsigned long sp;
};

struct rig {
	/* A test may change these between rig_prepare() and rig_launch(). */
	struct raw_config config;
	void (*before_start)(void);
	/* START is called by a second thread, while the leader sleeps. */
	bool on_thread;
	/* While set, New leaves the mask set and the events in the queue. */
	bool lazy_new;

	pid_t pid;
	int fd;
	bool started, failed;
	struct caught caught;
	struct rig_vp vps[MAX_VPS];
	struct job jobs[MAX_JOBS];
	unsigned int nr_jobs, nr_stacks;
	/* Scratch space for the arguments and results of jobs. */
	_Alignas(__u64) char buffer[PAGE];
};

extern struct rig *rig;

void rig_prepare(unsigned int nr_vps);
void rig_launch(void);
/* Prepare unless that is done, launch, and take each other VP's first New. */
void rig_start(unsigned int nr_vps);
/* Wait for the subject to end, and return its wait status. */
int rig_reap(void);
/* Check the log, kill the subject and undo the test's changes. rig_start() may follow. */
void rig_end(void);

/* Jobs run with the mask as they find it, unless @masked is set. */
struct job *job_new(long (*fn)(struct job *job), const long *call);
struct job *job_post(unsigned int vp, struct job *job);
long job_wait(struct job *job);
/* Restart @job from @vp whenever it is unblocked, until it is done. Skips all records. */
long job_finish(unsigned int vp, struct job *job);
long job_syscall(struct job *job);
long job_spin(struct job *job);

#define start_fn(vp, fn, ...) job_post(vp, job_new(fn, CALL(0, ##__VA_ARGS__)))
#define start_sys(vp, ...) job_post(vp, job_new(job_syscall, CALL(__VA_ARGS__)))

/* Run a masked job, whose sleeps are therefore not blocks, and return its result. */
long rig_run(unsigned int vp, long (*fn)(struct job *job), const long *call);
#define run_fn(vp, fn, ...) rig_run(vp, fn, CALL(0, ##__VA_ARGS__))
#define run_sys(vp, ...) rig_run(vp, job_syscall, CALL(__VA_ARGS__))
#define run_ctl(vp, ...) run_sys(vp, SCHED_ACT_NR_CTL, __VA_ARGS__)

/* The next record of @vp, which must be of @type. */
const struct record *expect(unsigned int vp, int type);
/* The same, for an event about @job. Returns the event. */
const struct sched_act_event *expect_job(unsigned int vp, int type, struct job *job);
/* Block for @job and New, in one upcall. Returns @job. */
struct job *expect_block(unsigned int vp, struct job *job);
/* @vp runs, and has no event in its log or its queue that the test has not seen. */
void expect_quiet(unsigned int vp);
void skip_records(void);

void post_restart(unsigned int vp, __u64 id);
/* Restart @job, expect Restarted, and return the job's result. */
long restart(unsigned int vp, struct job *job);
void post_idle(unsigned int vp);
/* Make @vp idle and wait until it is. */
void make_idle(unsigned int vp);
/* Have the holder of @from kick @to. */
void kick(unsigned int from, unsigned int to);

/* These leave the queue alone. */
void poke(unsigned int vp, size_t offset, __u32 value);
#define POKE(vp, member, value) poke(vp, offsetof(struct sched_act_page, member), value)
const struct sched_act_page *peek(unsigned int vp);
/* Clear the mask by the protocol, consuming what is pending. */
void unmask(unsigned int vp);

/* From /proc. */
long long counter(const char *name);
bool vp_is(unsigned int vp, const char *state);
bool task_is(pid_t tid, const char *state);
int list_tasks(pid_t tids[MAX_TASKS]);
/* A task in @state, or 0. */
pid_t find_task(const char *state);
/* The thread id of the activation that serves @vp. */
pid_t holder(unsigned int vp);

/* Before the launch: have the subject note @sig in rig->caught. */
void rig_catch(int sig, int flags);

#endif
