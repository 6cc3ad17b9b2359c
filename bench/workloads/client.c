// SPDX-License-Identifier: MIT
/*
 * Start a server on loopback, and load it from outside, so that every library meets the same
 * client. It has one thread.
 *
 *	client throughput CONNECTIONS SERVER...		an echo server, on LISTENER_FD
 *	client latency 1 SERVER...			the same
 *	client memcached CONNECTIONS SERVER...		gets "-l 127.0.0.1 -p PORT" appended
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"
#include "harness.h"

#define TEXT_SIZE 256

/* Writes what is sent on a connection in the current round, or what must come back. */
typedef int message_fn(char *text, long connection, bool reply);

static struct sockaddr_in address = { .sin_family = AF_INET };
static pid_t server;
static int *sockets;
static long connections, round_number;
static message_fn *message;

static int echo_message(char *text, long connection, bool reply __attribute__((unused)))
{
	long words[MESSAGE_SIZE / sizeof(long)] = { connection, round_number };

	memcpy(text, words, MESSAGE_SIZE);
	return MESSAGE_SIZE;
}

/* One round in eight stores a new value, and the others fetch it. */
static int memcached_message(char *text, long connection, bool reply)
{
	long value = round_number / 8;

	if (round_number % 8 == 0)
		return reply ? sprintf(text, "STORED\r\n") :
			       sprintf(text, "set k%ld 0 0 32\r\n%032ld\r\n", connection, value);
	return reply ? sprintf(text, "VALUE k%ld 0 32\r\n%032ld\r\nEND\r\n", connection, value) :
		       sprintf(text, "get k%ld\r\n", connection);
}

/* In a round, send a request on each connection and then collect the replies. */
static uint64_t run_rounds(long rounds)
{
	char text[TEXT_SIZE], received[TEXT_SIZE];
	uint64_t start = now();

	for (; rounds > 0; rounds--, round_number++) {
		for (long i = 0; i < connections; i++) {
			int size = message(text, i, false);

			CHECK(send(sockets[i], text, size, MSG_NOSIGNAL) == size);
		}
		for (long i = 0; i < connections; i++) {
			int size = message(text, i, true);

			CHECK(recv(sockets[i], received, size, MSG_WAITALL) == size);
			CHECK(!memcmp(received, text, size));
		}
	}
	return now() - start;
}

static void measure_throughput(void)
{
	long rounds = calibrate(run_rounds);
	double requests = (double)(rounds * connections);
	clockid_t clock;

	CHECK(!clock_getcpuclockid(server, &clock));
	for (long i = sample_count(); i > 0; i--) {
		uint64_t used = clock_ns(clock);

		report("total", (double)run_rounds(rounds) / requests);
		report("server", (double)(clock_ns(clock) - used) / requests);
	}
}

static uint64_t echo_once(uint64_t when)
{
	kernel_sleep_until(when);
	return run_rounds(1);
}

static void measure_latency(void)
{
	/* Like a client on another machine, it must not queue behind the server's threads. */
	if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 50 }))
		err(1, "SCHED_FIFO");
	measure_delays(echo_once);
}

static int bind_loopback(void)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	socklen_t size = sizeof(address);

	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	CHECK(fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)));
	CHECK(!bind(fd, (struct sockaddr *)&address, size));
	CHECK(!getsockname(fd, (struct sockaddr *)&address, &size));
	return fd;
}

static void start_server(char **command, int listener)
{
	server = fork();
	CHECK(server >= 0);
	if (server)
		return;
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	CHECK(listener < 0 || dup2(listener, LISTENER_FD) == LISTENER_FD);
	execvp(command[0], command);
	err(127, "%s", command[0]);
}

static void start_echo_server(char **command)
{
	int listener = bind_loopback();

	CHECK(!listen(listener, SOMAXCONN));
	start_server(command, listener);
	close(listener);
}

/* The bound socket stays open, to keep the port from anybody else. */
static void start_memcached(int count, char **words)
{
	char **command = calloc(count + 5, sizeof(char *));
	char port[8];

	CHECK(command);
	bind_loopback();
	sprintf(port, "%d", ntohs(address.sin_port));
	memcpy(command, words, count * sizeof(char *));
	memcpy(command + count, (char *[]){ "-l", "127.0.0.1", "-p", port }, 4 * sizeof(char *));
	start_server(command, -1);
	free(command);
}

static int connect_to_server(void)
{
	for (;;) {
		int fd = socket(AF_INET, SOCK_STREAM, 0);

		CHECK(fd >= 0);
		if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
			return fd;
		CHECK(errno == ECONNREFUSED);
		close(fd);
		if (waitpid(server, NULL, WNOHANG))
			errx(1, "the server has ended");
		usleep(10000);
	}
}

/* Wait for an answer now and then: a full backlog would drop connections for a second. */
static void connect_all(void)
{
	char byte = 0;

	sockets = calloc(connections, sizeof(int));
	CHECK(sockets);
	for (long i = 0; i < connections; i++) {
		sockets[i] = connect_to_server();
		if (message == echo_message && i % 256 == 255)
			CHECK(write(sockets[i], &byte, 1) == 1 && read(sockets[i], &byte, 1) == 1);
	}
}

int main(int argc, char **argv)
{
	const char *kind = argc > 3 ? argv[1] : "";
	bool memcached = !strcmp(kind, "memcached"), latency = !strcmp(kind, "latency");
	int status;

	if (!memcached && !latency && strcmp(kind, "throughput") != 0)
		errx(2, "usage: client throughput|latency|memcached CONNECTIONS SERVER...");
	connections = parse_count(argv[2]);
	if (!connections)
		errx(2, "it takes at least one connection");
	setvbuf(stdout, NULL, _IOFBF, 0);

	message = memcached ? memcached_message : echo_message;
	if (memcached)
		start_memcached(argc - 3, argv + 3);
	else
		start_echo_server(argv + 3);
	connect_all();
	if (latency)
		measure_latency();
	else
		measure_throughput();

	for (long i = 0; i < connections; i++)
		close(sockets[i]);
	if (memcached)
		kill(server, SIGTERM);
	CHECK(waitpid(server, &status, 0) == server);
	if (status)
		errx(1, "the server ended with wait status %#x", status);
	return 0;
}
