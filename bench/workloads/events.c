// SPDX-License-Identifier: MIT
/* What waiting threads cost one that computes, and an echo server on the epoll source. */
#include <act/io.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "client.h"
#include "threads.h"

#define MAX_WAITERS 64
/* The task yields between slices of about 2,000 instructions, and sends one message in all. */
#define SLICE_STEPS 400
#define SLICES 1024

static struct waiter {
	struct act_request request;
	int ends[2];
	thread_t thread;
} waiters[MAX_WAITERS];

static long nr_waiters, sent;
static void (*await_input)(struct waiter *waiter);
static act_source_t source;

static struct pollfd set[MAX_WAITERS];
static struct act_request *owners[MAX_WAITERS];
static nfds_t set_size;
static int epoll_fd;

static void poll_alone(struct waiter *waiter)
{
	while (!poll(&(struct pollfd){ waiter->ends[0], POLLIN, 0 }, 1, 0))
		yield();
}

static void ask_server(struct waiter *waiter)
{
	CHECK(!act_request_run(source, &waiter->request, ACT_FOREVER));
}

static void ask_epoll(struct waiter *waiter)
{
	struct act_io_request input = { .fd = waiter->ends[0], .events = POLLIN };

	CHECK(!act_request_run(source, &input.request, ACT_FOREVER));
}

static void group(act_source_t self)
{
	struct act_request *request = NULL;

	for (set_size = 0; (request = act_source_next(self, request)); set_size++) {
		set[set_size] = (struct pollfd){ ((struct waiter *)request)->ends[0], POLLIN, 0 };
		owners[set_size] = request;
	}
}

static void poll_all(act_source_t self __attribute__((unused)))
{
	if (poll(set, set_size, 0) <= 0)
		return;
	for (nfds_t i = 0; i < set_size; i++) {
		if (set[i].revents)
			act_request_complete(owners[i], 0);
	}
}

static int add(act_source_t self __attribute__((unused)), struct act_request *request)
{
	struct epoll_event event = { EPOLLIN, .data.ptr = request };

	CHECK(!epoll_ctl(epoll_fd, EPOLL_CTL_ADD, ((struct waiter *)request)->ends[0], &event));
	return 0;
}

static void drop(act_source_t self __attribute__((unused)), struct act_request *request)
{
	CHECK(!epoll_ctl(epoll_fd, EPOLL_CTL_DEL, ((struct waiter *)request)->ends[0], NULL));
}

static void poll_epoll(act_source_t self __attribute__((unused)))
{
	struct epoll_event events[MAX_WAITERS];

	for (int i = epoll_wait(epoll_fd, events, MAX_WAITERS, 0); i > 0; i--)
		act_request_complete(events[i - 1].data.ptr, 0);
}

static void *receive(void *arg)
{
	struct waiter *waiter = arg;
	long received = 0;
	ssize_t size;
	char byte;

	do {
		await_input(waiter);
		size = read(waiter->ends[0], &byte, 1);
		received += size > 0;
	} while (size);
	return (void *)received;
}

static uint64_t task(long ops)
{
	uint64_t start = now();

	while (ops--) {
		CHECK(write(waiters[sent++ % nr_waiters].ends[1], "", 1) == 1);
		for (int i = 0; i < SLICES; i++) {
			compute(SLICE_STEPS);
			yield();
		}
	}
	return now() - start;
}

static void measure_task(long count, void (*how)(struct waiter *waiter))
{
	long received = 0;

	CHECK(count >= 1 && count <= MAX_WAITERS);
	nr_waiters = count;
	await_input = how;
	for (struct waiter *waiter = waiters; waiter < waiters + count; waiter++) {
		CHECK(!pipe2(waiter->ends, O_NONBLOCK));
		CHECK(how != ask_epoll || !act_io_attach(waiter->ends[0]));
		waiter->thread = spawn(receive, waiter);
	}

	measure("time", task, 1);
	for (struct waiter *waiter = waiters; waiter < waiters + count; waiter++) {
		close(waiter->ends[1]);
		received += (long)join(waiter->thread);
	}
	CHECK(received == sent);
}

static void run_alone(long count)
{
	measure_task(count, poll_alone);
}

static void measure_server(long count, unsigned int point)
{
	struct act_source_config config = {
		.group = group,
		.poll_all = poll_all,
		.points = point | ACT_POLL_IDLE,
		.period_ns = 50000,
	};

	CHECK(!act_source_create(&source, &config));
	measure_task(count, ask_server);
}

static void run_timer(long count)
{
	measure_server(count, ACT_POLL_TIMER);
}

static void run_yield(long count)
{
	measure_server(count, ACT_POLL_YIELD);
}

static void run_yield_epoll(long count)
{
	struct act_source_config config = {
		.add = add,
		.remove = drop,
		.poll_all = poll_epoll,
		.points = ACT_POLL_YIELD | ACT_POLL_IDLE,
	};

	epoll_fd = epoll_create1(0);
	CHECK(epoll_fd >= 0 && !act_source_create(&source, &config));
	measure_task(count, ask_server);
}

static void run_blocking(long count)
{
	CHECK(!act_io_source(&source));
	measure_task(count, ask_epoll);
}

static void *echo(void *connection)
{
	int fd = (int)(long)connection;
	char data[MESSAGE_SIZE];
	size_t size;

	for (;;) {
		CHECK(!act_io_read(fd, data, sizeof(data), &size, ACT_FOREVER));
		if (!size)
			break;
		CHECK(!act_io_write(fd, data, size, NULL, ACT_FOREVER));
	}
	CHECK(!act_io_close(fd));
	return NULL;
}

/* Start it through the client. */
static void run_server(long connections)
{
	thread_t *threads = calloc(connections, sizeof(thread_t));
	int fd;

	CHECK(threads && !act_io_attach(LISTENER_FD));
	for (long i = 0; i < connections; i++) {
		CHECK(!act_io_accept(LISTENER_FD, &fd, NULL, NULL, ACT_FOREVER));
		threads[i] = spawn_small(echo, (void *)(long)fd);
	}
	for (long i = 0; i < connections; i++)
		join(threads[i]);
	free(threads);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "alone", run_alone },
		{ "timer-poll", run_timer },
		{ "yield-poll", run_yield },
		{ "yield-epoll", run_yield_epoll },
		{ "blocking", run_blocking },
		{ "server", run_server },
		{ NULL, NULL },
	};

	threads_init();
	return run_workload(argc, argv, workloads);
}
