// SPDX-License-Identifier: MIT
/*
 * Two uses of the event server: a source of our own, which polls a board of mailboxes on behalf
 * of all the threads that wait for one, and an echo service on the built-in epoll source.
 */
#include <act/io.h>
#include <netinet/in.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAILBOXES 8
#define CLIENTS 200
#define ROUNDS 5

static void check(int err, const char *what)
{
	if (err) {
		fprintf(stderr, "event_server: %s: %s\n", what, strerror(err));
		exit(1);
	}
}

static void expect(int condition, const char *what)
{
	if (!condition) {
		fprintf(stderr, "event_server: %s\n", what);
		exit(1);
	}
}

/* Like a network card's memory: it can only be polled. */
static atomic_int board[MAILBOXES];
static act_source_t board_source;
static unsigned int polls;

struct mail_request {
	struct act_request request;
	size_t box;
};

static void poll_board(act_source_t source)
{
	struct act_request *request = NULL;

	polls++;
	while ((request = act_source_next(source, request))) {
		int letter = atomic_exchange(&board[((struct mail_request *)request)->box], 0);

		if (letter)
			act_request_complete(request, letter);
	}
}

static void *await_mail(void *box)
{
	struct mail_request mail = { .box = (size_t)box };

	check(act_request_run(board_source, &mail.request, ACT_FOREVER), "waiting for mail");
	expect(mail.request.result == 'a' + (int)mail.box, "wrong letter");
	return NULL;
}

static void show_own_source(void)
{
	struct act_source_config config = { .poll_all = poll_board, .points = ACT_POLL_TIMER };
	act_t threads[MAILBOXES];
	size_t i;

	check(act_source_create(&board_source, &config), "creating a source");
	for (i = 0; i < MAILBOXES; i++)
		check(act_create(&threads[i], NULL, await_mail, (void *)i), "creating a thread");
	for (i = 0; i < MAILBOXES; i++) {
		act_sleep(2000000);
		board[i] = 'a' + (int)i;
	}
	for (i = 0; i < MAILBOXES; i++)
		act_join(threads[i], NULL);
	check(act_source_destroy(board_source), "destroying the source");
	printf("%d threads got their mail, from %u polls in all\n", MAILBOXES, polls);
}

static struct sockaddr_in address;
static act_barrier_t connected, counted;

static int new_socket(void)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	check(act_io_attach(fd), "making a socket");
	return fd;
}

static void *echo(void *arg)
{
	int fd = (int)(size_t)arg;
	char buffer[256];
	size_t size;

	while (!act_io_read(fd, buffer, sizeof(buffer), &size, ACT_FOREVER) && size)
		check(act_io_write(fd, buffer, size, NULL, ACT_FOREVER), "echoing");
	check(act_io_close(fd), "closing");
	return NULL;
}

static void *client(void *id)
{
	int fd = new_socket(), round;

	check(act_io_connect(fd, (struct sockaddr *)&address, sizeof(address), ACT_FOREVER),
	      "connecting");
	act_barrier_wait(&connected);
	act_barrier_wait(&counted);

	for (round = 0; round < ROUNDS; round++) {
		char sent[32], heard[32];
		size_t size = (size_t)sprintf(sent, "%zu/%d", (size_t)id, round), have, part;

		check(act_io_write(fd, sent, size, NULL, ACT_FOREVER), "sending");
		for (have = 0; have < size; have += part) {
			check(act_io_read(fd, heard + have, size - have, &part, ACT_FOREVER),
			      "receiving");
			expect(part, "the server hung up");
		}
		expect(!memcmp(sent, heard, size), "wrong echo");
	}
	check(act_io_close(fd), "closing");
	return NULL;
}

static void show_sockets(void)
{
	act_t clients[CLIENTS], servers[CLIENTS];
	socklen_t length = sizeof(address);
	int listener = new_socket(), fd;
	struct act_stats stats;
	size_t i;

	address.sin_family = AF_INET;
	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	expect(!bind(listener, (struct sockaddr *)&address, length) && !listen(listener, CLIENTS) &&
		       !getsockname(listener, (struct sockaddr *)&address, &length),
	       "cannot listen on the loopback address");
	act_barrier_init(&connected, CLIENTS + 1);
	act_barrier_init(&counted, CLIENTS + 1);

	for (i = 0; i < CLIENTS; i++) {
		check(act_create(&clients[i], NULL, client, (void *)i), "creating a thread");
		check(act_io_accept(listener, &fd, NULL, NULL, ACT_FOREVER), "accepting");
		check(act_create(&servers[i], NULL, echo, (void *)(size_t)fd), "creating a thread");
	}
	act_barrier_wait(&connected);
	act_stats(&stats);
	printf("%d idle connections: %lu threads on %lu kernel tasks\n", CLIENTS, stats.threads,
	       stats.kernel_tasks);
	act_barrier_wait(&counted);

	for (i = 0; i < CLIENTS; i++) {
		act_join(clients[i], NULL);
		act_join(servers[i], NULL);
	}
	check(act_io_close(listener), "closing");
	printf("%d echoes came back intact\n", CLIENTS * ROUNDS);
}

int main(void)
{
	if (act_init(NULL)) {
		fprintf(stderr, "event_server: %s\n", act_init_error());
		return 1;
	}

	show_own_source();
	show_sockets();
	return 0;
}
