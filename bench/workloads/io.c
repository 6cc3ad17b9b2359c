// SPDX-License-Identifier: MIT
/* Threads that block in I/O. */
#include <stdlib.h>
#include <unistd.h>

#include "client.h"
#include "threads.h"

static stream_t request_in, request_out, reply_in, reply_out;

static void open_pipe(stream_t *in, stream_t *out)
{
	int ends[2];

	CHECK(!pipe(ends));
	*in = stream_open(ends[0]);
	*out = stream_open(ends[1]);
}

static void *echo_pipe(void *unused)
{
	stream_copy(request_in, reply_out);
	return unused;
}

static uint64_t pipe_batch(long ops)
{
	uint64_t start = now();

	for (long i = 0; i < ops; i++) {
		char sent = (char)i, received;

		CHECK(stream_write(request_out, &sent, 1) == 1);
		CHECK(stream_read(reply_in, &received, 1) == 1 && received == sent);
	}
	return now() - start;
}

static void run_pipe(long size __attribute__((unused)))
{
	thread_t partner;

	open_pipe(&request_in, &request_out);
	open_pipe(&reply_in, &reply_out);
	partner = spawn(echo_pipe, NULL);
	measure("time", pipe_batch, 1);
	stream_close(request_out);
	join(partner);
}

static void *echo_connection(void *connection)
{
	stream_copy((stream_t)connection, (stream_t)connection);
	stream_close((stream_t)connection);
	return NULL;
}

/* Start it through the client. */
static void run_server(long connections)
{
	thread_t *threads = calloc(connections, sizeof(thread_t));
	stream_t listener = stream_open(LISTENER_FD);

	CHECK(threads);
	for (long i = 0; i < connections; i++)
		threads[i] = spawn_small(echo_connection, (void *)stream_accept(listener));
	for (long i = 0; i < connections; i++)
		join(threads[i]);
	free(threads);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "pipe", run_pipe },
		{ "server", run_server },
		{ NULL, NULL },
	};

	threads_init();
	return run_workload(argc, argv, workloads);
}
