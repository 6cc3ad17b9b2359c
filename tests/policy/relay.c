// SPDX-License-Identifier: MIT
/* A plain pthread program: a chain of threads that each add one to what they read from a pipe. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define STAGES 8
#define VALUES 100

static int pipes[STAGES + 1][2];

static void *stage(void *arg)
{
	intptr_t me = (intptr_t)arg;
	int value;

	while (read(pipes[me][0], &value, sizeof(value)) == sizeof(value)) {
		value++;
		if (write(pipes[me + 1][1], &value, sizeof(value)) != sizeof(value))
			break;
	}
	close(pipes[me + 1][1]);
	return NULL;
}

int main(void)
{
	pthread_t threads[STAGES];
	int value, sum = 0;
	intptr_t i;

	for (i = 0; i <= STAGES; i++) {
		if (pipe(pipes[i]))
			return 1;
	}
	for (i = 0; i < STAGES; i++) {
		if (pthread_create(&threads[i], NULL, stage, (void *)i))
			return 1;
	}
	for (value = 0; value < VALUES; value++) {
		if (write(pipes[0][1], &value, sizeof(value)) != sizeof(value))
			return 1;
	}
	close(pipes[0][1]);

	while (read(pipes[STAGES][0], &value, sizeof(value)) == sizeof(value))
		sum += value;
	for (i = 0; i < STAGES; i++)
		pthread_join(threads[i], NULL);
	printf("%d\n", sum);
	return 0;
}
