// SPDX-License-Identifier: MIT
/* Fork-join. To force a steal, a block here waits for its call, which a program must not do. */
#include <act/par.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../libact/rig.h"

static act_sem_t started, release;
static atomic_long calls;

static long fib(int n);
ACT_PAR_DECLARE(long, fib, int)

static long fib(int n)
{
	long a, b;

	if (n < 2)
		return n;

	ACT_PAR(a, fib, n - 1)
	{
		b = fib(n - 2);
	}
	return a + b;
}

TEST(starts_libact_by_itself, .unstarted = true)
{
	errno = EXDEV;
	CHECK_EQ(fib(20), 6765);
	CHECK_EQ(errno, EXDEV);
	CHECK_EQ(act_backend(), rig_backend);
}

TEST(one_busy_vp_has_no_steals, .vps = 1, .quantum_ns = 200 * USEC, .activations = true)
{
	uint64_t before;

	/* Page faults may block. */
	fib(27);
	before = act_par_steals();
	CHECK_EQ(fib(27), 196418);
	CHECK_EQ(act_par_steals(), before);
}

struct pair {
	double x;
	char name[24];
};

static struct pair mix(char c, double d, struct pair p, const char *s, float f, long l, short h,
		       int (*fn)(int))
{
	p.x += c + d + f + (double)(l + h + fn('a'));
	p.name[0] = s[1];
	OK(act_sem_post(&started));
	return p;
}
ACT_PAR_DECLARE(struct pair, mix, char, double, struct pair, const char *, float, long, short,
		int (*)(int))

static int negate(int value)
{
	return -value;
}

static void count_call(void)
{
	calls++;
}
ACT_PAR_DECLARE_VOID(count_call)

TEST(arguments_and_results_keep_their_types)
{
	struct pair in = { 0.25, "?air" }, out;
	int forced, evaluations = 0;

	for (forced = 1; forced >= 0; forced--) {
		memset(&out, 0, sizeof(out));
		ACT_PAR(out, mix, (evaluations++, 1), 2, in, "up", 0.5f, 1L << 40, -3, negate)
		{
			/* The call has its own copy. */
			in.x = 100;
			if (forced)
				OK(act_sem_wait(&started));
		}
		in.x = 0.25;
		CHECK(out.x == 0.75 + (double)(1L << 40) - 'a');
		CHECK(!strcmp(out.name, "pair"));
	}
	CHECK_EQ(evaluations, 2);
	CHECK_GE(act_par_steals(), 1);
}

int twice_despite_a_throw(int value);

static void return_from_block(void)
{
	ACT_PAR_VOID(count_call)
	{
		return;
	}
	CHECK(false);
}

TEST(every_way_out_of_the_block_joins)
{
	return_from_block();
	CHECK_EQ(calls, 1);

	ACT_PAR_VOID(count_call)
	{
		break;
	}
	CHECK_EQ(calls, 2);

	ACT_PAR_VOID(count_call)
	{
		ACT_PAR_VOID(count_call)
		{
			CHECK_EQ(twice_despite_a_throw(21), 42);
			goto out;
		}
	}
	CHECK(false);
out:
	CHECK_EQ(calls, 4);
}

static void mark(int letter)
{
	step(letter);
	OK(act_sem_post(&started));
}
ACT_PAR_DECLARE_VOID(mark, int)

TEST(oldest_is_stolen_first, IN_ORDER)
{
	int i;

	ACT_PAR_VOID(mark, 'a')
	{
		ACT_PAR_VOID(mark, 'b')
		{
			ACT_PAR_VOID(mark, 'c')
			{
				for (i = 0; i < 3; i++)
					OK(act_sem_wait(&started));
			}
		}
	}
	CHECK_STEPS("abc");
	CHECK_EQ(act_par_steals(), 3);
}

TEST(newest_runs_first_if_none_is_stolen, IN_ORDER)
{
	ACT_PAR_VOID(mark, 'a')
	{
		ACT_PAR_VOID(mark, 'b')
		{
			step('-');
		}
	}
	CHECK_STEPS("-ba");
}

static act_t post_and_linger(void)
{
	OK(act_sem_post(&started));
	OK(act_sleep(2 * MSEC));
	calls++;
	return act_self();
}
ACT_PAR_DECLARE(act_t, post_and_linger)

TEST(join_waits_for_the_thief_and_the_scout_wakes_each_time)
{
	act_t runner;
	int i;

	for (i = 1; i <= 10; i++) {
		ACT_PAR(runner, post_and_linger)
		{
			OK(act_sem_wait(&started));
		}
		CHECK_EQ(calls, i);
		CHECK(runner != act_self());
		OK(act_sleep(i * MSEC));
	}
}

static void set_flag(atomic_bool *flag)
{
	*flag = true;
}
ACT_PAR_DECLARE_VOID(set_flag, atomic_bool *)

TEST(steal_needs_no_help_from_a_busy_owner, .vps = 2)
{
	atomic_bool flag = false;

	ACT_PAR_VOID(set_flag, &flag)
	{
		while (!flag)
			;
	}
	CHECK_EQ(act_par_steals(), 1);
}

#define LEAVES 40

static act_barrier_t barrier;

static void spread(int count, void (*leaf)(void));
ACT_PAR_DECLARE_VOID(spread, int, void (*)(void))

static void spread(int count, void (*leaf)(void))
{
	if (count == 1) {
		leaf();
		return;
	}

	ACT_PAR_VOID(spread, count / 2, leaf)
	{
		spread(count - count / 2, leaf);
	}
}

static void meet(void)
{
	calls += act_barrier_wait(&barrier) == ACT_BARRIER_LAST;
}

TEST(all_tasks_may_wait_at_once_and_the_workers_end)
{
	OK(act_barrier_init(&barrier, LEAVES));
	spread(LEAVES, meet);
	CHECK_EQ(calls, 1);
	CHECK_EQ(act_par_steals(), LEAVES - 1);
	/* Main and the scout. */
	AWAIT(stats().threads == 2);
}

static int fds[2];

/* The last to arrive feeds all. */
static void block_in_kernel(void)
{
	char bytes[LEAVES] = "";

	if (++calls == LEAVES)
		CHECK_EQ(write(fds[1], bytes, LEAVES), LEAVES);
	CHECK_EQ(read(fds[0], bytes, 1), 1);
}

TEST(all_tasks_may_block_in_the_kernel_at_once, .activations = true)
{
	OK(pipe(fds));
	spread(LEAVES, block_in_kernel);
	CHECK_EQ(calls, LEAVES);
}

static int post_priority(void)
{
	OK(act_sem_post(&started));
	return act_priority(act_self());
}
ACT_PAR_DECLARE(int, post_priority)

TEST(thief_takes_the_priority_of_the_owner)
{
	int priority, seen;

	for (priority = 5; priority >= -5; priority -= 5) {
		OK(act_set_priority(act_self(), priority));
		ACT_PAR(seen, post_priority)
		{
			OK(act_sem_wait(&started));
		}
		CHECK_EQ(seen, priority);
	}
}

static void tally(int *runs)
{
	__atomic_fetch_add(runs, 1, __ATOMIC_RELAXED);
}
ACT_PAR_DECLARE_VOID(tally, int *)

/* Blocks of every length up to that of a steal, so that pops and steals meet. */
static void *race(void *seed)
{
	uint64_t random = (uintptr_t)seed + 1;
	int round;

	for (round = 0; round < 3000; round++) {
		volatile unsigned int spins = next_random(&random) % 2000;
		int outer = 0, inner = 0;

		ACT_PAR_VOID(tally, &outer)
		{
			ACT_PAR_VOID(tally, &inner)
			{
				if (round % 64 == 0)
					AWAIT(__atomic_load_n(&outer, __ATOMIC_RELAXED));
				while (spins--)
					;
			}
			CHECK_EQ(inner, 1);
		}
		CHECK_EQ(outer, 1);
	}
	return (void *)fib(22);
}

TEST(each_call_runs_once_under_preemption, .vps = 4, .quantum_ns = 200 * USEC)
{
	CHECK_EQ(run_threads(3, race), 3 * 17711);
	CHECK_GE(act_par_steals(), 3 * 3000 / 64);
	note("%lu steals", act_par_steals());
}

static void *fork_one(void *arg)
{
	act_t runner;

	ACT_PAR(runner, post_and_linger)
	{
		OK(act_sem_wait(&started));
	}
	CHECK(runner != act_self());
	return arg;
}

TEST(threads_of_both_kinds_come_and_go)
{
	pthread_t foreign;
	int i;

	for (i = 0; i < 10; i++) {
		join(spawn(fork_one, 0));
		OK(pthread_create(&foreign, NULL, fork_one, NULL));
		OK(pthread_join(foreign, NULL));
	}
	CHECK_EQ(act_par_steals(), 20);
}

static void fork_in_child(void)
{
	fork_one(NULL);
	CHECK_EQ(act_par_steals(), 1);
}

TEST(forked_child_has_workers_of_its_own)
{
	fork_one(NULL);
	CHECK_EQ(in_child(fork_in_child), 0);
	fork_one(NULL);
}

/* Misuse ends the process with a message. */
static void check_death(int status, const char *words)
{
	char message[256] = "";

	CHECK(WIFSIGNALED(status));
	CHECK_GE(read(fds[0], message, sizeof(message) - 1), 1);
	CHECK(strstr(message, words));
}

static void capture_errors(void)
{
	OK(pipe2(fds, O_NONBLOCK));
	CHECK_EQ(dup2(fds[1], STDERR_FILENO), STDERR_FILENO);
}

static void hold(void)
{
	OK(act_sem_post(&started));
	OK(act_sem_wait(&release));
}
ACT_PAR_DECLARE_VOID(hold)

TEST(forked_child_cannot_join_a_call_in_its_parent)
{
	pid_t child;

	capture_errors();
	ACT_PAR_VOID(hold)
	{
		OK(act_sem_wait(&started));
		child = fork();
		if (child)
			OK(act_sem_post(&release));
	}
	if (!child)
		_exit(0);
	check_death(wait_status(child), "running in its parent");
}

static void *exit_in_block(void *arg)
{
	ACT_PAR_VOID(count_call)
	{
		act_exit(arg);
	}
	return arg;
}

static void spawn_and_exit_in_block(void)
{
	join(spawn(exit_in_block, 0));
}

static void quit(void)
{
	act_exit(NULL);
}
ACT_PAR_DECLARE_VOID(quit)

static void exit_in_call(void)
{
	ACT_PAR_VOID(quit)
	{
		OK(act_sem_wait(&started));
	}
}

TEST(ending_a_thread_before_the_join_is_reported)
{
	capture_errors();
	check_death(in_child(spawn_and_exit_in_block), "inside the block");
	check_death(in_child(exit_in_call), "ended its thread");
}
