// SPDX-License-Identifier: MIT
/* A plain pthread program. Its two threads each print whether they are on a VP. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

static void *report(void *unused)
{
	int (*vp)(void) = dlsym(RTLD_DEFAULT, "act_vp");

	puts(vp && vp() >= 0 ? "libact" : "NPTL");
	return unused;
}

int main(void)
{
	pthread_t thread;
	int i;

	for (i = 0; i < 2; i++) {
		if (pthread_create(&thread, NULL, report, NULL) || pthread_join(thread, NULL))
			return 1;
	}
	return 0;
}
