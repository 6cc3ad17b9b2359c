// SPDX-License-Identifier: MIT
/*
 * Usage: memcached-client PORT. Several connections at once store and fetch values and bump one
 * counter on the loopback address. Prints the replies that do not depend on timing.
 */
#include <arpa/inet.h>
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CLIENTS 6
#define ROUNDS 50

static struct client {
	pthread_t thread;
	FILE *server, *log;
	char *replies;
	size_t size;
} clients[CLIENTS];

static void connect_client(struct client *client, const char *port)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
				       .sin_port = htons(strtoul(port, NULL, 10)),
				       .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)))
		err(1, "port %s", port);
	client->server = fdopen(fd, "r");
	client->log = open_memstream(&client->replies, &client->size);
	if (!client->server || !client->log)
		err(1, "stream");
}

#define SEND(client, ...) dprintf(fileno((client)->server), __VA_ARGS__)

/* Log the replies up to the end of a "get", which must have found its key. */
static void receive(struct client *client)
{
	char line[256];
	int values = 0;

	do {
		if (!fgets(line, sizeof(line), client->server))
			errx(1, "the server hung up");
		values += !strncmp(line, "VALUE ", 6);
		fputs(line, client->log);
	} while (strcmp(line, "END\r\n") != 0);
	if (values != 1)
		errx(1, "a value is missing");
}

static void *converse(void *arg)
{
	struct client *client = arg;
	int number = (int)(client - clients), i;

	for (i = 0; i < ROUNDS; i++) {
		SEND(client, "set k%d.%d 0 0 8\r\n%08d\r\nincr total %d noreply\r\nget k%d.%d\r\n",
		     number, i, number * i, i, number, i / 2);
		receive(client);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	int i;

	if (argc != 2)
		errx(2, "usage: %s PORT", argv[0]);
	for (i = 0; i < CLIENTS; i++)
		connect_client(&clients[i], argv[1]);

	SEND(clients, "set total 0 0 1\r\n0\r\nget total\r\n");
	receive(clients);
	for (i = 0; i < CLIENTS; i++) {
		if (pthread_create(&clients[i].thread, NULL, converse, &clients[i]))
			errx(1, "cannot create a thread");
	}
	for (i = 0; i < CLIENTS; i++)
		pthread_join(clients[i].thread, NULL);
	SEND(clients, "get total\r\n");
	receive(clients);

	for (i = 0; i < CLIENTS; i++) {
		fclose(clients[i].log);
		fputs(clients[i].replies, stdout);
	}
	return 0;
}
