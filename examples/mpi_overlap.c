// SPDX-License-Identifier: MIT
/*
 * Two MPI ranks overlap messages with computation, each on one VP. Several threads exchange
 * large messages with their peers while the main thread computes and never calls MPI. The event
 * server makes them progress, with one MPI_Testsome() for all.
 *
 * Run with no arguments, it starts both ranks on this machine, over shared memory.
 */
#include <act/event.h>
#include <mpi.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define TALKERS 4
#define ROUNDS 8
#define WORDS 16384
#define MAX_TRANSFERS (2 * TALKERS)

struct transfer {
	struct act_request request;
	MPI_Request handle;
};

/* Under the source's lock, like every call of MPI. */
static struct {
	int count;
	MPI_Request handles[MAX_TRANSFERS];
	struct act_request *requests[MAX_TRANSFERS];
} set;

static act_source_t source;
static atomic_int talking = TALKERS;
static atomic_ulong steps;
static atomic_int overlapped;
static int rank;

static void expect(int condition, const char *what)
{
	if (!condition) {
		fprintf(stderr, "mpi_overlap: rank %d: %s\n", rank, what);
		MPI_Abort(MPI_COMM_WORLD, 1);
	}
}

static void group(act_source_t self)
{
	struct act_request *request = NULL;

	for (set.count = 0; (request = act_source_next(self, request)); set.count++) {
		set.requests[set.count] = request;
		set.handles[set.count] = ((struct transfer *)request)->handle;
	}
}

static void poll_all(act_source_t self)
{
	MPI_Status statuses[MAX_TRANSFERS];
	int done[MAX_TRANSFERS], count, i;

	(void)self;
	MPI_Testsome(set.count, set.handles, &count, done, statuses);
	for (i = 0; i < count; i++)
		act_request_complete(set.requests[done[i]], 0);
}

static void exchange(const int *out, int *in, int tag)
{
	struct transfer transfers[2] = { 0 };
	int i;

	act_source_lock(source);
	MPI_Irecv(in, WORDS, MPI_INT, !rank, tag, MPI_COMM_WORLD, &transfers[0].handle);
	MPI_Isend(out, WORDS, MPI_INT, !rank, tag, MPI_COMM_WORLD, &transfers[1].handle);
	for (i = 0; i < 2; i++)
		expect(!act_request_submit(source, &transfers[i].request, ACT_REQUEST_ONE_SHOT),
		       "cannot submit");
	act_source_unlock(source);

	for (i = 0; i < 2; i++)
		expect(!act_request_wait(&transfers[i].request, ACT_FOREVER), "cannot wait");
}

static int word(int from, int tag, int round, int index)
{
	return ((index * ROUNDS + round) * TALKERS + tag) * 2 + from;
}

static void *talk(void *arg)
{
	static int out[TALKERS][WORDS], in[TALKERS][WORDS];
	int tag = (int)(size_t)arg, round, i;

	for (round = 0; round < ROUNDS; round++) {
		unsigned long before;

		for (i = 0; i < WORDS; i++)
			out[tag][i] = word(rank, tag, round, i);
		before = steps;
		exchange(out[tag], in[tag], tag);
		overlapped += steps != before;
		for (i = 0; i < WORDS; i++)
			expect(in[tag][i] == word(!rank, tag, round, i), "a message is wrong");
	}
	talking--;
	return NULL;
}

/* Leibniz's series, for as long as messages are under way and to six digits at least. */
static double compute_pi(void)
{
	unsigned long term;
	double sum = 0;

	for (term = 0; talking || term < 1000000; term++) {
		sum += (term % 2 ? -4.0 : 4.0) / (double)(2 * term + 1);
		atomic_store_explicit(&steps, term, memory_order_relaxed);
	}
	return sum;
}

static int launch(char *program)
{
	setenv("UCX_TLS", "self,sm", 1);
	execlp("mpiexec.mpich", "mpiexec.mpich", "-launcher", "fork", "-hosts", "127.0.0.1",
	       "-localhost", "127.0.0.1", "-n", "2", program, NULL);
	perror("mpi_overlap: mpiexec.mpich");
	return 1;
}

int main(int argc, char **argv)
{
	struct act_source_config config = {
		.group = group,
		.poll_all = poll_all,
		.points = ACT_POLL_TIMER | ACT_POLL_IDLE,
		.period_ns = 500000,
	};
	act_t threads[TALKERS];
	int level, size;
	double pi;
	size_t i;

	if (!getenv("PMI_RANK"))
		return launch(argv[0]);

	MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &level);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	expect(size == 2 && level >= MPI_THREAD_SERIALIZED, "needs two ranks, and threads in MPI");
	if (act_init(&(struct act_config){ .vps = 1 }))
		expect(0, act_init_error());
	expect(!act_source_create(&source, &config), "cannot create the source");

	/* The talkers outrank the computation, and the server takes on their priority. */
	for (i = 0; i < TALKERS; i++)
		expect(!act_create(&threads[i], &(struct act_attr){ .priority = 1 }, talk,
				   (void *)i),
		       "cannot create a thread");
	pi = compute_pi();
	for (i = 0; i < TALKERS; i++)
		act_join(threads[i], NULL);

	expect(!act_source_destroy(source), "cannot destroy the source");
	expect(pi > 3.14159 && pi < 3.14160, "the computation is wrong");
	printf("rank %d: %d exchanges of %zu KiB, %d of them during computation; pi = %.6f\n", rank,
	       TALKERS * ROUNDS, WORDS * sizeof(int) / 1024, overlapped, pi);
	MPI_Finalize();
	return 0;
}
