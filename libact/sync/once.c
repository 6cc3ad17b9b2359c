// SPDX-License-Identifier: MIT
/* One-time initialisation. The object is as small as pthread_once_t, so all share a queue. */
#include "thread/wait.h"

/* A running state also has the fork epoch, so that a child does not wait for a lost thread. */
#define ONCE_RUNNING 0x1
#define ONCE_DONE 0x2
#define ONCE_WAITERS 0x4
#define ONCE_EPOCH_SHIFT 3

static struct act_waitq waiters;

struct attempt {
	act_once_t *once;
	unsigned int outcome;
};

/* Also runs when the function is left by an exception or by cancellation. */
static void conclude(struct attempt *attempt)
{
	struct act_thread *self;

	if (!(xchg(&attempt->once->state, attempt->outcome) & ONCE_WAITERS))
		return;

	self = current_thread();
	mask();
	act__waitq_wake_all(&waiters, waitq_approach(&waiters, self));
	store_release(&self->waitq, NULL);
	unmask();
}

static void run(act_once_t *once, void (*fn)(void))
{
	struct attempt attempt __attribute__((cleanup(conclude))) = { .once = once };

	fn();
	attempt.outcome = ONCE_DONE;
}

static void wait_while(act_once_t *once, unsigned int state)
{
	struct act_thread *self = current_thread(), *head;

	mask();
	head = waitq_approach(&waiters, self);
	if (cas(&once->state, state, state | ONCE_WAITERS))
		waitq_wait(&waiters, head, self, WAIT_ONCE, ACT_FOREVER);
	else
		waitq_retreat(&waiters, head, self);
	unmask();
}

int act_once(act_once_t *once, void (*fn)(void))
{
	unsigned int state;

	while (unlikely((state = load_acquire(&once->state)) != ONCE_DONE)) {
		unsigned int running = ONCE_RUNNING | act__runtime.epoch << ONCE_EPOCH_SHIFT;

		if ((state & ~ONCE_WAITERS) == running)
			wait_while(once, state);
		else if (cas(&once->state, state, running))
			run(once, fn);
	}
	return 0;
}
