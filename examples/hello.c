// SPDX-License-Identifier: MIT
/* One thread blocks in a plain read(), and another on the same VP goes on and feeds it. */
#include <act.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int fds[2];

static void *reader(void *buffer)
{
	return read(fds[0], buffer, 31) > 0 ? buffer : NULL;
}

static void *writer(void *text)
{
	return write(fds[1], text, strlen((char *)text)) > 0 ? text : NULL;
}

int main(void)
{
	struct act_config config = { .vps = 1 };
	char buffer[32] = "", text[] = "Hello";
	act_t threads[2];
	void *heard;

	if (act_init(&config)) {
		fprintf(stderr, "hello: %s\n", act_init_error());
		return 1;
	}

	if (pipe(fds) || act_create(&threads[0], NULL, reader, buffer) ||
	    act_create(&threads[1], NULL, writer, text) || act_join(threads[0], &heard) ||
	    act_join(threads[1], NULL) || !heard) {
		fprintf(stderr, "hello: the threads failed\n");
		return 1;
	}

	printf("%s from libact, on %s\n", buffer,
	       act_backend() == ACT_BACKEND_KERNEL ? "scheduler activations" : "a stock kernel");
	return 0;
}
