// SPDX-License-Identifier: MIT
/* Loaded by tls.c, once for each TLS model. */
#include <stdbool.h>

static __thread int initialised = 77;
static __thread int zeroed[16];

/* True only on each thread's first call. */
bool use_module_tls(void)
{
	bool fresh = initialised == 77 && !zeroed[15];

	initialised++;
	zeroed[15]++;
	return fresh;
}
