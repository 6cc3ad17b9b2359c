// SPDX-License-Identifier: MIT
/* Creating, ending, joining and detaching threads, and what is a thread's own. */
#include <ctype.h>
#include <dlfcn.h>
#include <fenv.h>
#include <locale.h>

#include "harness.h"

static int started, released, finished;
static pthread_t main_thread;

THREAD(echo)
{
	return arg;
}

THREAD(wait_for_release)
{
	BUMP(started);
	AWAIT(LOAD(released));
	BUMP(finished);
	return arg;
}

/* The one look behind the standard API: a run on the wrong library would prove nothing. */
TEST(runs_on_the_named_implementation)
{
	static const char *const names[] = { "not started", "kernel", "stock" };
	int (*backend)(void) = dlsym(RTLD_DEFAULT, "act_backend");

	in_thread(echo, NULL);
	CHECK(running_on(backend ? names[backend()] : "nptl"));
}

THREAD(exit_early)
{
	pthread_exit(arg);
}

TEST(result)
{
	EQ(in_thread(echo, PTR(42)), 42);
	EQ(in_thread(exit_early, PTR(43)), 43);
	OK(pthread_join(spawn(echo, NULL), NULL));
}

THREAD(identify)
{
	return PTR(pthread_self());
}

TEST(identity)
{
	pthread_t before = pthread_self(), one = spawn(identify, NULL), two = spawn(identify, NULL);

	CHECK(!pthread_equal(one, two) && !pthread_equal(one, before));
	CHECK(pthread_equal(pthread_self(), before));
	CHECK(pthread_equal((pthread_t)join(one), one));
	CHECK(pthread_equal((pthread_t)join(two), two));
}

THREAD(get_pid)
{
	return PTR(getpid());
}

TEST(same_process)
{
	EQ(in_thread(get_pid, NULL), getpid());
}

THREAD(gather)
{
	BUMP(started);
	while (LOAD(started) < 200)
		sched_yield();
	return NULL;
}

TEST(many_at_once)
{
	in_threads(200, gather);
	EQ(started, 200);
}

THREAD(fibonacci)
{
	pthread_t other;

	if (NUM(arg) < 2)
		return arg;
	other = spawn(fibonacci, PTR(NUM(arg) - 1));
	return PTR(in_thread(fibonacci, PTR(NUM(arg) - 2)) + NUM(join(other)));
}

TEST(nested_creation)
{
	EQ(in_thread(fibonacci, PTR(8)), 21);
}

THREAD(join_self)
{
	return PTR(pthread_join(pthread_self(), NULL));
}

TEST(join_self)
{
	EQ(join_self(NULL), EDEADLK);
	EQ(in_thread(join_self, NULL), EDEADLK);
}

TEST(detach)
{
	pthread_t thread = spawn(wait_for_release, NULL);

	OK(pthread_detach(thread));
	EQ(pthread_detach(thread), EINVAL);
	EQ(pthread_join(thread, NULL), EINVAL);
	STORE(released, 1);
	AWAIT(LOAD(finished));
}

TEST(detach_after_the_end)
{
	pthread_t thread;

	released = 1;
	thread = spawn(wait_for_release, NULL);
	AWAIT(LOAD(finished));
	settle();
	OK(pthread_detach(thread));
}

TEST(join_with_a_limit)
{
	pthread_t thread = spawn(wait_for_release, PTR(7));
	const struct timespec *deadline = after(CLOCK_REALTIME, BRIEF);
	void *result;

	EQ(pthread_tryjoin_np(thread, &result), EBUSY);
	EQ(pthread_timedjoin_np(thread, &result, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_REALTIME, deadline));
	deadline = after(CLOCK_MONOTONIC, BRIEF);
	EQ(pthread_clockjoin_np(thread, &result, CLOCK_MONOTONIC, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_MONOTONIC, deadline));
	EQ(pthread_clockjoin_np(thread, &result, CLOCK_PROCESS_CPUTIME_ID, deadline), EINVAL);

	STORE(released, 1);
	OK(pthread_timedjoin_np(thread, &result, after(CLOCK_REALTIME, AGES)));
	EQ(result, 7);
	thread = spawn(echo, PTR(8));
	AWAIT(pthread_tryjoin_np(thread, &result) != EBUSY);
	EQ(result, 8);
}

THREAD(join_main)
{
	EQ(join(main_thread), 5);
	pass();
}

TEST(main_can_be_joined)
{
	main_thread = pthread_self();
	spawn(join_main, NULL);
	pthread_exit(PTR(5));
}

static int *exits;

static void count_exit(void)
{
	EQ(LOAD(finished), 1);
	BUMP(*exits);
}

static void leave_one_thread(void)
{
	OK(atexit(count_exit));
	in_thread(exit_early, NULL);
	spawn(wait_for_release, PTR(9));
	STORE(released, 1);
	pthread_exit(PTR(9));
}

TEST(last_thread_calls_exit_0)
{
	exits = shared_memory(sizeof(*exits));
	EQ(reap(fork_to(leave_one_thread)), 0);
	EQ(*exits, 1);
}

static void exit_only_thread(void)
{
	pthread_exit(PTR(9));
}

TEST(only_thread_calls_exit_0)
{
	EQ(reap(fork_to(exit_only_thread)), 0);
}

THREAD(call_exit)
{
	exit(23);
}

static void exit_from_a_thread(void)
{
	spawn(wait_for_release, NULL);
	in_thread(call_exit, NULL);
}

TEST(exit_ends_all_threads)
{
	EQ(reap(fork_to(exit_from_a_thread)), 23);
}

static __thread long initialised = 17, zeroed;

THREAD(use_own_variables)
{
	int i;

	EQ(initialised, 17);
	EQ(zeroed, 0);
	EQ(toupper('a' + NUM(arg)), 'A' + NUM(arg));
	for (i = 1; i <= 20; i++) {
		initialised = zeroed = errno = 100 * NUM(arg) + i;
		sched_yield();
		EQ(errno, 100 * NUM(arg) + i);
		EQ(initialised + zeroed, 2 * errno);
	}
	return NULL;
}

TEST(errno_and_tls_are_private_and_fresh)
{
	initialised = -1;
	in_threads(4, use_own_variables);
	in_threads(4, use_own_variables);
	EQ(initialised, -1);
}

THREAD(round_own_way)
{
	static const int modes[] = { FE_DOWNWARD, FE_TOWARDZERO, FE_TONEAREST };
	volatile double one = 1, three = 3, third;
	int i;

	EQ(fegetround(), FE_UPWARD);
	OK(fesetround(modes[NUM(arg)]));
	third = one / three;
	for (i = 0; i < 20; i++) {
		sched_yield();
		EQ(fegetround(), modes[NUM(arg)]);
		CHECK(one / three == third);
	}
	return NULL;
}

TEST(floating_point_environment_is_inherited_and_private)
{
	OK(fesetround(FE_UPWARD));
	in_threads(3, round_own_way);
	EQ(fegetround(), FE_UPWARD);
}

THREAD(change_locale)
{
	EQ(uselocale(NULL), LC_GLOBAL_LOCALE);
	uselocale(arg);
	sched_yield();
	EQ(uselocale(NULL), arg);
	return NULL;
}

TEST(locale_is_private)
{
	locale_t locale = newlocale(LC_ALL_MASK, "C", NULL);

	in_thread(change_locale, locale);
	EQ(uselocale(locale), LC_GLOBAL_LOCALE);
	in_thread(change_locale, locale);
}

THREAD(check_name)
{
	char name[16];

	BUMP(started);
	AWAIT(LOAD(released));
	OK(pthread_getname_np(pthread_self(), name, sizeof(name)));
	STREQ(name, arg);
	return NULL;
}

TEST(names)
{
	pthread_t renamed, inherits;
	char name[16];

	OK(pthread_setname_np(pthread_self(), "parent"));
	renamed = spawn(check_name, "fifteen letters");
	inherits = spawn(check_name, "parent");
	AWAIT(LOAD(started) == 2);
	OK(pthread_setname_np(renamed, "fifteen letters"));
	EQ(pthread_setname_np(renamed, "sixteen  letters"), ERANGE);
	EQ(pthread_getname_np(renamed, name, 8), ERANGE);
	OK(pthread_getname_np(renamed, name, sizeof(name)));
	STREQ(name, "fifteen letters");
	STORE(released, 1);
	join(renamed);
	join(inherits);
	check_name("parent");
}

THREAD(burn)
{
	while (now(CLOCK_THREAD_CPUTIME_ID) < 30 * MS)
		;
	BUMP(started);
	OK(sem_wait(arg));
	return NULL;
}

THREAD(own_cpu_time)
{
	return PTR(now(CLOCK_THREAD_CPUTIME_ID));
}

TEST(cpu_clocks)
{
	struct timespec resolution;
	clockid_t clock, own_clock;
	long before, process;
	pthread_t thread;
	sem_t gate;

	OK(sem_init(&gate, 0, 0));
	thread = spawn(burn, &gate);
	OK(pthread_getcpuclockid(thread, &clock));
	OK(clock_getres(clock, &resolution));
	AWAIT(LOAD(started));
	CHECK(now(clock) >= 30 * MS);

	OK(pthread_getcpuclockid(pthread_self(), &own_clock));
	before = now(CLOCK_THREAD_CPUTIME_ID);
	CHECK(now(own_clock) >= before);
	OK(sem_post(&gate));
	join(thread);

	/* A new thread starts from zero, so it cannot have the first one's share. */
	before = in_thread(own_cpu_time, NULL);
	process = now(CLOCK_PROCESS_CPUTIME_ID);
	CHECK(before <= process - 20 * MS);
}
