// SPDX-License-Identifier: GPL-2.0-only
/*
 * A small scheduler that checks every event it gets.
 *
 * Threads are short-lived and keep their activation. A VP without one restarts an unblocked
 * thread, starts a new one or goes idle. Each thread has a channel, over which whoever passes by
 * sends it the next number of a sequence.
 */
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "stress.h"

#define NR_THREADS 96

/* What one VP's queue has said about a thread. */
struct sighting {
	__u64 block_id;
	bool unblocked;
	bool ready; /* unblocked, and this VP has not tried to restart it */
};

static struct thread {
	bool in_use;
	pid_t tid;
	bool hungry; /* waits for its next number */
	__u64 block_id; /* 0 while it runs */
	__u64 sent, received;
	int channel[2], detour[2];
	char *stack;
	struct sighting sightings[MAX_VPS];
} threads[NR_THREADS];

static struct raw_config config;
static struct tally *tally;
static pid_t holders[MAX_VPS];
static unsigned int nr_threads, nr_live;

static void note_block(struct thread *thread, const struct sched_act_event *event, __u32 vp)
{
	bool again = event->flags & SCHED_ACT_EVF_AGAIN;
	__u64 last_id = swap(thread->block_id, event->id);

	REQUIRE(load(thread->in_use));
	REQUIRE(again == !!last_id && event->id != last_id);
	REQUIRE(SCHED_ACT_ID_TID(event->id) == thread->tid);
	thread->sightings[vp] = (struct sighting){ .block_id = event->id };
	add(tally->blocks, 1);
	add(tally->blocks_again, again);
}

static void check_event(struct sched_act_page *page, const struct sched_act_event *event)
{
	struct thread *thread = (struct thread *)event->cookie;
	struct sighting *sighting;

	switch (event->type) {
	case SCHED_ACT_EV_NEW:
		holders[page->vp] = event->id;
		break;
	case SCHED_ACT_EV_BLOCK:
		note_block(thread, event, page->vp);
		break;
	case SCHED_ACT_EV_UNBLOCK:
		sighting = &thread->sightings[page->vp];
		REQUIRE(sighting->block_id == event->id && !sighting->unblocked);
		sighting->unblocked = true;
		sighting->ready = true;
		break;
	case SCHED_ACT_EV_RESTARTED:
		REQUIRE(swap(thread->block_id, 0) == event->id);
		holders[page->vp] = SCHED_ACT_ID_TID(event->id);
		page->cookie = event->cookie;
		add(tally->restarts, 1);
		break;
	default:
		REQUIRE(event->type == SCHED_ACT_EV_TIMER || event->type == SCHED_ACT_EV_KICK);
	}
}

/* The caller is masked, and must be the one activation that this VP was last given to. */
static void check_holder(void)
{
	raw_consume();
	REQUIRE(holders[raw_page()->vp] == sys(SYS_gettid));
}

static void handle_upcall(unsigned long *resume)
{
	REQUIRE(raw_page()->mask);
	check_holder();
	raw_unmask();
}

static void count_signal(int sig)
{
	add(tally->signals, 1);
}

/* The caller is masked: this must be done by the time that its VP can go idle. */
static void feed(struct thread *thread)
{
	if (!swap(thread->hungry, false))
		return;
	thread->sent++;
	REQUIRE(sys(SYS_write, thread->channel[1], &thread->sent, sizeof(__u64)) == sizeof(__u64));
}

static void feed_all(void)
{
	for (unsigned int i = 0; i < nr_threads; i++)
		feed(&threads[i]);
}

static long uninterrupted(const long *call)
{
	long ret;

	do {
		ret = raw_syscall(call);
	} while (ret == -EINTR);
	return ret;
}

static void receive(struct thread *thread)
{
	struct pollfd request = { .fd = thread->channel[0], .events = POLLIN };
	int fd = request.fd;
	__u64 number;

	store(thread->hungry, true);
	if (!below(4)) {
		REQUIRE(uninterrupted(CALL(SYS_poll, &request, 1, -1)) == 1);
	} else if (thread->detour[0] && !below(2)) {
		REQUIRE(uninterrupted(CALL(SYS_splice, fd, NULL, thread->detour[1], NULL,
					   sizeof(number))) == sizeof(number));
		fd = thread->detour[0];
	}
	REQUIRE(uninterrupted(CALL(SYS_read, fd, &number, sizeof(number))) == sizeof(number));
	REQUIRE(number == ++thread->received);
}

static void take_a_step(struct thread *thread)
{
	struct timespec moment = { .tv_nsec = below(500 * USEC) };
	unsigned int vp = below(config.setup.nr_vps);
	static __u32 word;
	long ret;

	switch (below(16)) {
	case 0:
		ret = sys(SYS_nanosleep, &moment);
		REQUIRE(!ret || ret == -EINTR);
		break;
	case 1:
		ret = sys(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &moment);
		REQUIRE(!ret || ret == -EINTR || ret == -ETIMEDOUT);
		break;
	case 2:
		REQUIRE(sys(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1 + below(4)) >= 0);
		break;
	case 3:
		REQUIRE(!act_ctl(SCHED_ACT_KICK, vp));
		break;
	case 4:
		REQUIRE(!act_ctl(SCHED_ACT_ALARM, vp, 1));
		break;
	case 5:
		/* New credentials, which every activation has to take over. */
		if (!below(16))
			REQUIRE(!sys(SYS_prctl, PR_SET_KEEPCAPS, below(2)));
		break;
	case 6:
		raw_set_mask(1);
		feed_all();
		check_holder();
		raw_unmask();
		break;
	default:
		receive(thread);
	}
}

static _Noreturn void schedule(void *finished);

static void run_thread(void *arg)
{
	struct thread *thread = arg;

	thread->tid = sys(SYS_gettid);
	raw_page()->cookie = (unsigned long)thread;
	raw_page()->level = below(4);
	raw_page()->threshold = below(4);
	raw_unmask();
	for (int steps = below(12); steps; steps--)
		take_a_step(thread);
	raw_set_mask(1);
	REQUIRE(raw_page()->cookie == (unsigned long)thread && !load(thread->block_id));
	raw_jump((void *)config.vps[raw_page()->vp].stack, schedule, thread);
}

static void try_restart(void)
{
	unsigned int first = below(nr_threads);

	for (unsigned int i = 0; i < nr_threads; i++) {
		struct sighting *seen =
			&threads[(first + i) % nr_threads].sightings[raw_page()->vp];
		long err;

		if (!swap(seen->ready, false))
			continue;
		err = act_restart(seen->block_id);
		REQUIRE(err == -ESRCH || err == -EAGAIN);
	}
}

static void try_start(void)
{
	add(nr_live, 1);
	for (unsigned int i = 0; i < nr_threads && !load(tally->finish); i++) {
		if (!swap(threads[i].in_use, true))
			raw_jump(threads[i].stack, run_thread, &threads[i]);
	}
	add(nr_live, -1);
}

static _Noreturn void check_totals(void)
{
	struct sched_act_stats stats;

	REQUIRE(act_ctl(SCHED_ACT_STATS, &stats, sizeof(stats)) > 0);
	REQUIRE(stats.blocks == load(tally->blocks));
	REQUIRE(stats.restarted == load(tally->restarts));
	REQUIRE(stats.blocks == stats.restarted + load(tally->blocks_again));
	REQUIRE(stats.blocks == stats.held + stats.late);
	REQUIRE(!stats.unblocked);
	_exit(0);
}

/* Runs masked, on the VP's upcall stack. */
static _Noreturn void schedule(void *finished)
{
	struct thread *thread = finished;

	if (thread) {
		store(thread->in_use, false);
		add(nr_live, -1);
		add(tally->threads, 1);
	}
	for (;;) {
		check_holder();
		if (load(tally->finish) && !load(nr_live))
			check_totals();
		if (below(2))
			feed(&threads[below(nr_threads)]);
		if (below(4))
			try_restart();
		if (below(8) || !load(nr_live))
			try_start();
		feed_all();
		if (!load(nr_live))
			continue;
		if (!below(64))
			sys(SYS_exit);
		REQUIRE(act_ctl(SCHED_ACT_IDLE) == -EAGAIN);
	}
}

static void handle_new(unsigned int vp)
{
	schedule(NULL);
}

/* A stalled VP runs nothing, so threads that hold every VP depend on this ordinary one. */
static void *feed_forever(void *unused)
{
	for (;;) {
		usleep(2000);
		feed_all();
	}
	return NULL;
}

static void make_channel(struct thread *thread)
{
	switch (below(4)) {
	case 0:
		thread->channel[0] = eventfd(0, 0);
		thread->channel[1] = thread->channel[0];
		break;
	case 1:
		REQUIRE(!socketpair(AF_UNIX, below(2) ? SOCK_STREAM : SOCK_DGRAM, 0,
				    thread->channel));
		break;
	default:
		REQUIRE(!pipe(thread->channel) && !pipe(thread->detour));
	}
}

void be_orderly(struct tally *shared)
{
	static const struct raw_handlers handlers = { handle_new, handle_upcall, check_event };
	struct sigaction action = { .sa_handler = count_signal, .sa_flags = below(2) * SA_RESTART };
	pthread_t feeder;

	tally = shared;
	nr_threads = 1 + below(below(4) ? 16 : NR_THREADS);
	for (unsigned int i = 0; i < nr_threads; i++) {
		threads[i].stack = map_private(STACK_SIZE);
		make_channel(&threads[i]);
	}
	/* Only then, because a feeder that works hides a lost wake-up. */
	if (atoi(read_file(SYSCTL "max_activations")) < 2 * NR_THREADS)
		REQUIRE(!pthread_create(&feeder, NULL, feed_forever, NULL));
	REQUIRE(!sigaction(SIGUSR1, &action, NULL));
	raw_prepare(&config, 1 + below(MAX_VPS), &handlers);
	config.setup.quantum_ns = below(2) * (2 * MSEC + below(4 * MSEC));
	holders[0] = getpid();
	REQUIRE(raw_start(&config) >= 0);
	store(tally->started, true);
	raw_jump((void *)config.vps[0].stack, schedule, NULL);
}
