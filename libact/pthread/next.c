// SPDX-License-Identifier: MIT
/* All are looked up at load time: dlsym() takes the loader's lock, and is not for handlers. */
#include <dlfcn.h>
#include <gnu/lib-names.h>

#include "pthread/next.h"

struct next_functions next_functions;

static void *find(const char *name)
{
	/* Nothing comes next if this library was loaded after libc. */
	return dlsym(RTLD_NEXT, name) ?: dlsym(dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD), name);
}

#define FIND(name) WRITE_ONCE(next_functions.name, (__typeof__(name) *)find(#name));

__attribute__((constructor)) void find_next_functions(void)
{
	NEXT_FUNCTIONS(FIND)
}
