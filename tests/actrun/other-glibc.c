// SPDX-License-Identifier: MIT
/* Preloaded, this makes the C library claim a version that libact does not know. */
#include <gnu/libc-version.h>

const char *gnu_get_libc_version(void)
{
	return "2.99";
}
