// SPDX-License-Identifier: MIT
/* One-time initialisation. */
#include "pthread/state.h"

_Static_assert(sizeof(act_once_t) == sizeof(pthread_once_t), "size");

int pthread_once(pthread_once_t *once, void (*fn)(void))
{
	return act_once((act_once_t *)once, fn);
}
EXPORT_UNDERSCORED(pthread_once);
EXPORT_MOVED(pthread_once, "2.2.5");
