// SPDX-License-Identifier: MIT
/* Spin locks are glibc's, except that the holder may need the VP of the thread that spins. */
#include "pthread/state.h"

#define SPINS_BEFORE_YIELD 100
#define YIELDS_BEFORE_SLEEP 100
#define SLEEP_NS (50 * NSEC_PER_USEC)

static NOINLINE void lock_contended(pthread_spinlock_t *lock)
{
	unsigned int tries;

	for (tries = 0; pthread_spin_trylock(lock); tries++) {
		if (tries < SPINS_BEFORE_YIELD)
			cpu_relax();
		else if (tries < SPINS_BEFORE_YIELD + YIELDS_BEFORE_SLEEP)
			act_yield();
		else /* A yield does nothing for a holder of lower priority. */
			act_sleep(SLEEP_NS);
	}
}

int pthread_spin_lock(pthread_spinlock_t *lock)
{
	if (unlikely(pthread_spin_trylock(lock)))
		lock_contended(lock);
	return 0;
}
EXPORT_MOVED(pthread_spin_lock, "2.2.5");
