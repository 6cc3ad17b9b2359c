// SPDX-License-Identifier: MIT
/* Scheduling parameters, the order that they impose, and sleeping. */
#include <sys/resource.h>

#include "harness.h"

static pthread_mutex_t mutex;
static sem_t sem;
static int released;

static int set_policy(pthread_t thread, int policy, int priority)
{
	return pthread_setschedparam(thread, policy, &(struct sched_param){ priority });
}

/* The policy and the priority in one number. */
#define SCHEDULE(policy, priority) (1000 * (policy) + (priority))

static long schedule_of(pthread_t thread)
{
	struct sched_param param;
	int policy;

	OK(pthread_getschedparam(thread, &policy, &param));
	return SCHEDULE(policy, param.sched_priority);
}

THREAD(own_schedule)
{
	return PTR(schedule_of(pthread_self()));
}

THREAD(linger)
{
	AWAIT(LOAD(released));
	return own_schedule(NULL);
}

static void become_real_time(int priority)
{
	int err = set_policy(pthread_self(), SCHED_FIFO, priority);

	if (err == EPERM && running_on("nptl"))
		skip("NPTL needs a privilege for real-time priorities");
	OK(err);
}

static pthread_t spawn_at(int policy, int priority, void *(*fn)(void *), void *arg)
{
	pthread_attr_t attr;
	pthread_t thread;

	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setinheritsched(&attr, PTHREAD_EXPLICIT_SCHED));
	OK(pthread_attr_setschedpolicy(&attr, policy));
	OK(pthread_attr_setschedparam(&attr, &(struct sched_param){ priority }));
	OK(pthread_create(&thread, &attr, fn, arg));
	return thread;
}

TEST(parameters)
{
	pthread_t thread = spawn(linger, NULL);

	EQ(schedule_of(thread), SCHEDULE(SCHED_OTHER, 0));
	become_real_time(5);
	OK(set_policy(thread, SCHED_RR, sched_get_priority_max(SCHED_RR)));
	OK(pthread_setschedprio(thread, 7));
	EQ(set_policy(thread, 1000, 1), EINVAL);
	EQ(set_policy(thread, SCHED_FIFO, sched_get_priority_max(SCHED_FIFO) + 1), EINVAL);
	EQ(set_policy(thread, SCHED_FIFO, sched_get_priority_min(SCHED_FIFO) - 1), EINVAL);
	EQ(set_policy(thread, SCHED_OTHER, 1), EINVAL);
	EQ(pthread_setschedprio(thread, 1000), EINVAL);
	EQ(schedule_of(thread), SCHEDULE(SCHED_RR, 7));
	STORE(released, 1);
	EQ(join(thread), SCHEDULE(SCHED_RR, 7));
}

TEST(inherited_or_explicit)
{
	become_real_time(5);
	EQ(in_thread(own_schedule, NULL), SCHEDULE(SCHED_FIFO, 5));
	EQ(join(spawn_at(SCHED_RR, 9, own_schedule, NULL)), SCHEDULE(SCHED_RR, 9));
	EQ(join(spawn_at(SCHED_OTHER, 0, own_schedule, NULL)), SCHEDULE(SCHED_OTHER, 0));
}

TEST(privilege)
{
	OK(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ 0, 0 }));
	OK(geteuid() ? 0 : setuid(65534));
	EQ(set_policy(spawn(linger, NULL), SCHED_FIFO, 5), running_on("nptl") ? EPERM : 0);
}

static void use_one_processor(void)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	CPU_SET(sched_getcpu(), &one);
	OK(sched_setaffinity(0, sizeof(one), &one));
	OK(setenv("ACT_VPS", "1", 1));
}

/* Run @scenario at priority 10 on one processor, where the standard fixes the order of events. */
static void check_order(void (*scenario)(void), const char *expected)
{
	size_t rehearsed;

	if (running_on("stock"))
		skip("the stock back end lets others run beside a thread that the host delays");
	use_one_processor();
	become_real_time(10);
	OK(sem_init(&sem, 0, 0));

	/* A page that must be read from disk would block a thread out of turn. */
	scenario();
	rehearsed = strlen(notes);
	scenario();
	STREQ(notes + rehearsed, expected);
}

THREAD(announce)
{
	note((char)NUM(arg));
	return NULL;
}

static void create_at_three_priorities(void)
{
	pthread_t low = spawn_at(SCHED_FIFO, 5, announce, PTR('l'));
	pthread_t equal = spawn_at(SCHED_FIFO, 10, announce, PTR('e'));
	pthread_t high = spawn_at(SCHED_FIFO, 15, announce, PTR('h'));

	note('m');
	join(low);
	join(equal);
	join(high);
}

TEST(higher_priority_runs_first)
{
	check_order(create_at_three_priorities, "hmel");
}

THREAD(announce_twice)
{
	announce(arg);
	OK(sched_yield());
	return announce(arg);
}

static void yield_among_equals(void)
{
	pthread_t low = spawn_at(SCHED_FIFO, 5, announce, PTR('l'));
	pthread_t a = spawn(announce_twice, PTR('a')), b = spawn(announce_twice, PTR('b'));

	announce_twice(PTR('m'));
	join(low);
	join(a);
	join(b);
}

TEST(yield_goes_to_the_back_of_its_priority)
{
	check_order(yield_among_equals, "mabmabl");
}

static void raise_another(void)
{
	pthread_t thread = spawn_at(SCHED_FIFO, 5, announce, PTR('t'));

	note('1');
	OK(pthread_setschedprio(thread, 15));
	note('2');
	join(thread);
}

TEST(raising_a_priority_preempts)
{
	check_order(raise_another, "1t2");
}

THREAD(wait_and_announce)
{
	OK(sem_wait(&sem));
	return announce(arg);
}

static void post_to_waiters(void)
{
	pthread_t threads[4];
	int i;

	for (i = 0; i < 4; i++)
		threads[i] = spawn_at(SCHED_FIFO, "\13\15\14\15"[i], wait_and_announce,
				      PTR('a' + i));
	for (i = 0; i < 4; i++) {
		OK(sem_post(&sem));
		note('.');
	}
	for (i = 0; i < 4; i++)
		join(threads[i]);
}

TEST(waiters_wake_by_priority_then_age)
{
	check_order(post_to_waiters, "b.d.c.a.");
}

static void compute_beside_an_equal(void)
{
	pthread_t thread = spawn(announce, PTR('t'));
	const struct timespec *end = after(CLOCK_MONOTONIC, 20 * MS);

	while (!passed(CLOCK_MONOTONIC, end))
		;
	note('m');
	join(thread);
}

TEST(fifo_has_no_time_slice)
{
	check_order(compute_beside_an_equal, "mt");
}

static void make_mutex(int protocol)
{
	pthread_mutexattr_t attr;

	OK(pthread_mutexattr_init(&attr));
	OK(pthread_mutexattr_setprotocol(&attr, protocol));
	OK(pthread_mutexattr_setprioceiling(&attr, 20));
	OK(pthread_mutex_init(&mutex, &attr));
}

THREAD(lock_and_announce)
{
	OK(pthread_mutex_lock(&mutex));
	announce(arg);
	return PTR(pthread_mutex_unlock(&mutex));
}

/* The holder must not be kept from the high thread by the one in between. */
static void invert_priorities(void)
{
	pthread_t high, between;

	OK(pthread_mutex_lock(&mutex));
	high = spawn_at(SCHED_FIFO, 18, lock_and_announce, PTR('h'));
	between = spawn_at(SCHED_FIFO, 15, announce, PTR('b'));
	note('1');
	OK(pthread_mutex_unlock(&mutex));
	note('2');
	OK(join(high));
	join(between);
}

TEST(priority_inheritance)
{
	make_mutex(PTHREAD_PRIO_INHERIT);
	check_order(invert_priorities, "1hb2");
}

TEST(priority_ceiling)
{
	make_mutex(PTHREAD_PRIO_PROTECT);
	check_order(invert_priorities, "1hb2");
}

TEST(ceiling_errors)
{
	int ceiling;

	become_real_time(25);
	make_mutex(PTHREAD_PRIO_PROTECT);
	EQ(pthread_mutex_lock(&mutex), EINVAL);
	OK(pthread_mutex_setprioceiling(&mutex, 30, &ceiling));
	EQ(ceiling, 20);
	EQ(pthread_mutex_setprioceiling(&mutex, 1000, &ceiling), EINVAL);
	OK(pthread_mutex_getprioceiling(&mutex, &ceiling));
	EQ(ceiling, 30);
	OK(lock_and_announce(NULL));
	make_mutex(PTHREAD_PRIO_NONE);
	EQ(pthread_mutex_getprioceiling(&mutex, &ceiling), EINVAL);
}

/* Neither ever waits, and each needs the other to go on. */
THREAD(alternate)
{
	int turn;

	for (turn = NUM(arg); turn < 4; turn += 2) {
		while (LOAD(released) != turn)
			;
		BUMP(released);
	}
	return NULL;
}

TEST(ordinary_threads_share_a_processor)
{
	use_one_processor();
	in_threads(2, alternate);
	EQ(released, 4);
}

THREAD(sleep_in_every_way)
{
	const clockid_t clocks[] = { CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME };
	const struct timespec brief = { 0, BRIEF }, *end = after(CLOCK_MONOTONIC, 2 * BRIEF);
	size_t i;

	OK(nanosleep(&brief, NULL));
	OK(usleep(BRIEF / 1000));
	CHECK(passed(CLOCK_MONOTONIC, end));
	OK(sleep(0));
	for (i = 0; i < ARRAY_SIZE(clocks); i++) {
		end = after(clocks[i], BRIEF);
		OK(clock_nanosleep(clocks[i], 0, &brief, NULL));
		CHECK(passed(clocks[i], end));
		end = after(clocks[i], BRIEF);
		OK(clock_nanosleep(clocks[i], TIMER_ABSTIME, end, NULL));
		CHECK(passed(clocks[i], end));
		OK(clock_nanosleep(clocks[i], TIMER_ABSTIME, &brief, NULL));
	}

	FAILS(nanosleep(&bad_times[0], NULL), EINVAL);
	FAILS(nanosleep(&(struct timespec){ -1, 0 }, NULL), EINVAL);
	EQ(clock_nanosleep(CLOCK_MONOTONIC, 0, &bad_times[1], NULL), EINVAL);
	EQ(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, &brief, NULL), EINVAL);
	EQ(clock_nanosleep(1000, 0, &brief, NULL), EINVAL);
	return NULL;
}

TEST(sleeps)
{
	sleep_in_every_way(NULL);
	in_threads(3, sleep_in_every_way);
}
