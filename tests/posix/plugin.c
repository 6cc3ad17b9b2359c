// SPDX-License-Identifier: MIT
/* A library with thread-local storage, built for each TLS model. */

int next_number(void);

static __thread int number = 40;

int next_number(void)
{
	return ++number;
}
