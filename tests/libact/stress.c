// SPDX-License-Identifier: MIT
/*
 * All primitives at once, with blocking calls, under a short quantum. STRESS_SEED chooses each
 * thread's series of actions, and STRESS_STEPS its length.
 */
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "rig.h"

#define WORKERS 24
#define PTHREADS 2
#define PHASES 4
#define ACCOUNTS 4
#define PERMITS 3

struct worker {
	uint64_t seed;
	act_t thread;
	int echo[2][2]; /* pipes to its echo thread, and back */
	long deposits;
};

static struct worker workers[WORKERS];
static uint64_t steps_per_phase;
static act_barrier_t phase_end;
static act_sem_t permits;
static __thread struct worker *me;

static struct {
	act_mutex_t mutex;
	long balance;
} accounts[ACCOUNTS];

static unsigned int random_below(unsigned int limit)
{
	return next_random(&me->seed) % limit;
}

static uint64_t some_deadline(void)
{
	return random_below(2) ? ACT_FOREVER : act_now() + random_below(300) * USEC;
}

static bool in_time(int err)
{
	CHECK(!err || err == ETIMEDOUT);
	return !err;
}

/* Lose the VP in one of the ways that there are, or keep it. */
static void dawdle(void)
{
	volatile unsigned int spins;

	switch (random_below(8)) {
	case 0:
		act_yield();
		break;
	case 1:
		OK(act_sleep(random_below(100) * USEC));
		break;
	case 2:
		OK(usleep(random_below(100)));
		break;
	case 3:
		for (spins = random_below(20000); spins; spins--)
			;
		break;
	default:
		break;
	}
}

static void deposit(void)
{
	unsigned int index = random_below(ACCOUNTS);
	long balance;

	if (!in_time(act_mutex_lock_until(&accounts[index].mutex, some_deadline())))
		return;
	balance = accounts[index].balance;
	dawdle();
	accounts[index].balance = balance + 1;
	me->deposits++;
	OK(act_mutex_unlock(&accounts[index].mutex));
}

static void use_permit(void)
{
	static atomic_int holders;

	if (!in_time(act_sem_wait_until(&permits, some_deadline())))
		return;
	CHECK_LE(++holders, PERMITS);
	dawdle();
	holders--;
	OK(act_sem_post(&permits));
}

static void read_or_write(void)
{
	static act_rwlock_t lock;
	static volatile long first, second;
	bool write = !random_below(3);

	if (!in_time((write ? act_rwlock_wrlock_until : act_rwlock_rdlock_until)(&lock,
										 some_deadline())))
		return;
	CHECK_EQ(first, second);
	if (write)
		first++;
	dawdle();
	if (write)
		second++;
	CHECK_EQ(first, second);
	OK(act_rwlock_unlock(&lock));
}

static void take_the_token(void)
{
	static act_mutex_t mutex;
	static act_cond_t returned;
	static struct worker *holder;

	OK(act_mutex_lock(&mutex));
	while (holder)
		in_time(act_cond_wait_until(&returned, &mutex, some_deadline()));
	holder = me;
	OK(act_mutex_unlock(&mutex));

	dawdle();
	OK(act_mutex_lock(&mutex));
	CHECK(holder == me);
	holder = NULL;
	OK((random_below(4) ? act_cond_signal : act_cond_broadcast)(&returned));
	OK(act_mutex_unlock(&mutex));
}

static void *echo(void *arg)
{
	struct worker *worker = arg;
	uint32_t word;

	while (read(worker->echo[0][0], &word, sizeof(word)) == sizeof(word))
		CHECK_EQ(write(worker->echo[1][1], &word, sizeof(word)), sizeof(word));
	return NULL;
}

static void call_echo(void)
{
	uint32_t word = next_random(&me->seed), answer;

	CHECK_EQ(write(me->echo[0][1], &word, sizeof(word)), sizeof(word));
	if (random_below(2))
		CHECK_EQ(poll(&(struct pollfd){ me->echo[1][0], POLLIN, 0 }, 1, -1), 1);
	CHECK_EQ(read(me->echo[1][0], &answer, sizeof(answer)), sizeof(answer));
	CHECK_EQ(answer, word);
}

static void *child(void *seed)
{
	struct worker self = { .seed = (uintptr_t)seed };

	CHECK(!me);
	me = &self;
	use_permit();
	return seed;
}

static void create_child(void)
{
	uint64_t seed = next_random(&me->seed) | 1;
	act_t thread = spawn(child, seed, .priority = (int)random_below(3) - 1,
			     .stack_size = (size_t)ACT_STACK_DEFAULT >> random_below(3));
	void *result;

	dawdle();
	if (random_below(4) && in_time(act_join_until(thread, &result, some_deadline())))
		CHECK_EQ(result, seed);
	else
		OK(act_detach(thread));
}

static void use_the_heap(void)
{
	size_t size = 1 + random_below(8000);
	volatile unsigned char *block = malloc(size);

	CHECK(block);
	block[0] = block[size - 1] = (unsigned char)size;
	dawdle();
	CHECK(block[0] == (unsigned char)size && block[size - 1] == block[0]);
	free((void *)block);
}

static void meddle(void)
{
	act_t victim = workers[PTHREADS + random_below(WORKERS - PTHREADS)].thread;

	if (random_below(2))
		OK(act_set_priority(victim, (int)random_below(3) - 1));
	else
		OK(act_set_affinity(victim, (int)random_below(act_vp_count() + 1) - 1));
}

static void *work(void *worker)
{
	static void (*const actions[])(void) = {
		deposit,   use_permit,	 read_or_write, take_the_token,
		call_echo, create_child, use_the_heap,	meddle,
	};
	uint64_t phase, i;
	act_t echoer;

	me = worker;
	OK(pipe(me->echo[0]) | pipe(me->echo[1]));
	echoer = spawn(echo, me);
	act_barrier_wait(&phase_end);

	for (phase = 0; phase < PHASES; phase++) {
		for (i = 0; i < steps_per_phase; i++) {
			actions[random_below(ARRAY_SIZE(actions))]();
			CHECK(me == worker);
		}
		act_barrier_wait(&phase_end);
	}
	OK(close(me->echo[0][1]));
	return (void *)join(echoer);
}

static uint64_t setting(const char *name, uint64_t fallback)
{
	const char *text = getenv(name);
	uint64_t value = fallback;
	char *end;

	if (text) {
		value = strtoull(text, &end, 0);
		if (*end || !value)
			rig_fail(__FILE__, __LINE__, "%s is not a positive number", name);
	}
	return value;
}

static void stress(void)
{
	uint64_t seed = setting("STRESS_SEED", 1);
	pthread_t pthreads[PTHREADS];
	long balance = 0;
	int i;

	note("STRESS_SEED=%lu", seed);
	steps_per_phase = setting("STRESS_STEPS", 400) / PHASES;
	OK(act_sem_init(&permits, PERMITS));
	OK(act_barrier_init(&phase_end, WORKERS + 1));
	for (i = 0; i < WORKERS; i++) {
		workers[i].seed = (seed * WORKERS + i) * 0x9e3779b97f4a7c15 | 1;
		if (i < PTHREADS)
			OK(pthread_create(&pthreads[i], NULL, work, &workers[i]));
		else
			workers[i].thread = spawn(work, &workers[i]);
	}
	for (i = 0; i <= PHASES; i++)
		act_barrier_wait(&phase_end);

	for (i = 0; i < WORKERS; i++) {
		OK(i < PTHREADS ? pthread_join(pthreads[i], NULL) : join(workers[i].thread));
		balance += workers[i].deposits;
	}
	for (i = 0; i < ACCOUNTS; i++)
		balance -= accounts[i].balance;
	OK(balance);
	AWAIT(stats().threads == 1);
}

TEST(mixed_load_with_a_short_quantum, .quantum_ns = 300 * USEC)
{
	stress();
}

/* No tick makes up for a lost wake-up. */
TEST(mixed_load_without_a_quantum, .quantum_ns = ACT_QUANTUM_NONE)
{
	stress();
}
