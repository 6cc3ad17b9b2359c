/* SPDX-License-Identifier: GPL-2.0-only */
/* Ways to block, and whole scenes, that several test programs need. */
#ifndef SCHED_ACT_SCENES_H
#define SCHED_ACT_SCENES_H

#include <sys/socket.h>

#include "rig.h"

/* A gate is a pipe, made before the launch. Jobs wait for a byte from it, and return 1. */
#define NR_GATES 6

extern int gates[NR_GATES][2];

void make_gates(void);
void open_gate(int gate);
/* Jobs that wait at a held site, and at a late one. */
struct job *held_job(int gate);
struct job *late_job(int gate);
/* Post held_job(), and expect Block and New. */
struct job *block_at(unsigned int vp, int gate);
/* Open the gate and expect Unblock. Returns its flags. */
int unblock_at(unsigned int vp, int gate, struct job *job);
/* One whole cycle: Block and New, Unblock, act_restart(), Restarted. */
void cycle(unsigned int vp, int gate);

/* A connected pair of sockets, or a listening one. @domain is AF_UNIX, or AF_INET on loopback. */
void make_sockets(int domain, int type, int fds[2]);
int make_listener(int domain, int backlog);
/* A new socket, connected to @listener. */
int connect_to(int listener);
/* Write to @fd until it is full, and return how much that took. */
size_t fill(int fd);
void drain(int fd, size_t size);

/* Have the holder of @vp make @call in an ordinary thread, and return the result. */
long in_thread(unsigned int vp, const long *call);
/* A copy of one of the subject's descriptors. */
int borrow_fd(int fd);
bool has_32_bit_mode(void);

/* A page of the subject's that faults until fill_trap(). It tops a stack below 4 GiB. */
struct trap {
	int uffd;
	char *page;
};

#define TRAP_BYTE 42

struct trap make_trap(unsigned int vp);
void fill_trap(struct trap trap);
/* Returns the byte at its first argument. */
long job_touch(struct job *job);

/* More than a queue holds. */
#define PILE (SCHED_ACT_NR_EVENTS + 8)

/* Block @count jobs on VP 0, in a futex wait that wake_pile() ends. Returns the first. */
struct job *block_pile(int count);
void wake_pile(int count);

/*
 * A crowd has activations in every state that can exist together, on two VPs: running, blocked
 * (held, late and in a fault) and spare, and then either unblocked (held and late) or idle.
 */
enum crowd_kind {
	CROWD_BUSY,
	CROWD_IDLE,
	NR_CROWD_KINDS
};

struct crowd {
	struct job *jobs[5];
	int nr_jobs;
	struct trap trap;
};

struct crowd gather(enum crowd_kind kind);
/* Let every job finish, check the results, and check that both VPs still work. */
void disperse(const struct crowd *crowd);
/* Run @scenario on a fresh subject with each kind of crowd. */
void with_each_crowd(void (*scenario)(const struct crowd *crowd));

/* Send SIGSTOP, and wait until every task has stopped. */
void stop_subject(void);
/* These return once every task of the subject has been still, and then let go. */
void stop_and_continue(void);
void freeze_and_thaw(const char *cgroup);

/* Trace @tid with @options, and stop it. */
void seize(pid_t tid, int options);
/* The wait status of a tracee's next stop. */
int next_stop(pid_t tid);

#define NO_IO_URING "needs io_uring, as in the debug kernel"

/* Open the test module's device, loading the module until undo_all(). Returns -1 without it. */
int open_blocker(void);
#define NO_BLOCKER "needs sched_act_test.ko, loaded or in $ACT_KMOD_DIR"
#define start_blocker(vp, fd, command) start_sys(vp, SYS_write, fd, command, strlen(command))
void tell_blocker(int fd, const char *command);

#endif
