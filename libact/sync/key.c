// SPDX-License-Identifier: MIT
/* Keys. Each thread has a TCB, so glibc's own work; act__tcb_leave() runs the destructors. */
#include <pthread.h>

#include "base.h"

int act_key_create(act_key_t *key, void (*destructor)(void *))
{
	return pthread_key_create(key, destructor);
}

int act_key_delete(act_key_t key)
{
	return pthread_key_delete(key);
}

int act_key_set(act_key_t key, const void *value)
{
	int saved_errno = errno;
	int err = pthread_setspecific(key, value);

	errno = saved_errno;
	return err == ENOMEM ? EAGAIN : err;
}

void *act_key_get(act_key_t key)
{
	return pthread_getspecific(key);
}
