// SPDX-License-Identifier: MIT
/*
 * Gangs of 5, 6 and 7 threads share the VPs. Each gang has the machine to itself for a turn, and
 * the large one gets no more turns than the small one.
 */
#include <act/bubble.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define GANGS 3
#define TURNS 12
#define SLICE_NS 20000000

static struct gang {
	int size;
	act_bubble_t bubble;
	atomic_ulong work;
} gangs[GANGS] = { { .size = 5 }, { .size = 6 }, { .size = 7 } };

/* The gang that worked last. It changes once a turn at most, unless gangs overlap. */
static struct gang *_Atomic last;
static atomic_ulong changes;
static atomic_bool stop;

static void must(int err, const char *what)
{
	if (err) {
		fprintf(stderr, "gang: cannot %s: %s\n", what, strerror(err));
		exit(1);
	}
}

static void *work(void *arg)
{
	struct gang *gang = arg;

	while (!stop) {
		changes += atomic_exchange(&last, gang) != gang;
		gang->work++;
		/* Without activations, a thread can be switched only inside libact. */
		act_yield();
	}
	return NULL;
}

static long turns_of(const struct gang *gang)
{
	struct act_bubble_info info;

	must(act_bubble_info(gang->bubble, &info), "read a bubble");
	return (long)info.turns;
}

static long all_turns(void)
{
	return turns_of(&gangs[0]) + turns_of(&gangs[1]) + turns_of(&gangs[2]);
}

/* The counts of one moment. */
static long count_turns(long turns[GANGS])
{
	long sum;
	int i;

	do {
		for (sum = 0, i = 0; i < GANGS; i++)
			sum += turns[i] = turns_of(&gangs[i]);
	} while (sum != all_turns());
	return sum;
}

static void launch(struct gang *gang)
{
	struct act_attr attr = { .flags = ACT_DETACHED };
	int i;

	must(act_bubble_create(&gang->bubble), "make a bubble");
	must(act_bubble_set_slice(gang->bubble, SLICE_NS), "set the slice");
	attr.policy_data = gang->bubble;
	for (i = 0; i < gang->size; i++)
		must(act_create(NULL, &attr, work, gang), "create a thread");
}

int main(void)
{
	long before[GANGS], after[GANGS], first, total;
	bool equal = true, apart;
	int i;

	if (act_init(&(struct act_config){ .policy = &act_policy_gang })) {
		fprintf(stderr, "gang: %s\n", act_init_error());
		return 1;
	}

	/* Main is in no gang, so it runs whenever it is ready. */
	must(act_set_priority(act_self(), 1), "set a priority");
	for (i = 0; i < GANGS; i++)
		launch(&gangs[i]);
	while (!gangs[0].work || !gangs[1].work || !gangs[2].work)
		act_sleep(SLICE_NS);

	first = count_turns(before);
	while ((total = count_turns(after) - first) < GANGS * TURNS)
		act_sleep(SLICE_NS);
	stop = true;

	for (i = 0; i < GANGS; i++) {
		long turns = after[i] - before[i];

		must(act_bubble_join(gangs[i].bubble), "join a bubble");
		printf("gang of %d: %ld turns, %lu units of work\n", gangs[i].size, turns,
		       gangs[i].work);
		equal &= labs(turns * GANGS - total) < GANGS;
	}

	apart = (long)changes <= all_turns();
	printf("The gangs had %s turns, and %s.\n", equal ? "equal" : "unequal",
	       apart ? "never overlapped" : "overlapped");
	if (!apart && act_backend() == ACT_BACKEND_STOCK) {
		puts("Without activations, a thread that the kernel delays can outlast its turn.");
		return !equal;
	}
	return !equal || !apart;
}
