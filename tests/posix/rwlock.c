// SPDX-License-Identifier: MIT
/* Read-write locks. */
#include "harness.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int readers, writers, writes;

THREAD(try_read)
{
	return PTR(pthread_rwlock_tryrdlock(&lock) ?: pthread_rwlock_unlock(&lock));
}

THREAD(try_write)
{
	return PTR(pthread_rwlock_trywrlock(&lock) ?: pthread_rwlock_unlock(&lock));
}

THREAD(write_once)
{
	BUMP(writers);
	OK(pthread_rwlock_wrlock(&lock));
	BUMP(writes);
	return PTR(pthread_rwlock_unlock(&lock));
}

TEST(attributes)
{
	pthread_rwlockattr_t attr;
	int value;

	OK(pthread_rwlockattr_init(&attr));
	OK(pthread_rwlockattr_getpshared(&attr, &value));
	EQ(value, PTHREAD_PROCESS_PRIVATE);
	OK(pthread_rwlockattr_getkind_np(&attr, &value));
	EQ(value, PTHREAD_RWLOCK_PREFER_READER_NP);
	EQ(pthread_rwlockattr_setpshared(&attr, 1000), EINVAL);
	EQ(pthread_rwlockattr_setkind_np(&attr, 1000), EINVAL);
	memset(&lock, 0xa5, sizeof(lock));
	OK(pthread_rwlock_init(&lock, &attr));
	OK(pthread_rwlockattr_destroy(&attr));
	OK(try_write(NULL));
	OK(pthread_rwlock_destroy(&lock));
}

THREAD(read_together)
{
	OK(pthread_rwlock_rdlock(&lock));
	BUMP(readers);
	AWAIT(LOAD(readers) == 4);
	return PTR(pthread_rwlock_unlock(&lock));
}

TEST(a_writer_releases_all_readers)
{
	int i;

	OK(pthread_rwlock_wrlock(&lock));
	for (i = 0; i < 4; i++)
		spawn(read_together, NULL);
	settle();
	EQ(LOAD(readers), 0);
	OK(pthread_rwlock_unlock(&lock));
	AWAIT(LOAD(readers) == 4);
	OK(write_once(NULL));
}

TEST(try_and_deadlock)
{
	OK(pthread_rwlock_rdlock(&lock));
	OK(in_thread(try_read, NULL));
	EQ(in_thread(try_write, NULL), EBUSY);
	EQ(try_write(NULL), EBUSY);
	OK(pthread_rwlock_unlock(&lock));

	OK(pthread_rwlock_wrlock(&lock));
	EQ(in_thread(try_read, NULL), EBUSY);
	EQ(in_thread(try_write, NULL), EBUSY);
	EQ(try_read(NULL), EBUSY);
	EQ(pthread_rwlock_rdlock(&lock), EDEADLK);
	EQ(pthread_rwlock_wrlock(&lock), EDEADLK);
}

TEST(recursive_read_passes_a_writer)
{
	pthread_t writer;

	handle(SIGUSR1, count_signal, 0);
	OK(pthread_rwlock_rdlock(&lock));
	writer = spawn(write_once, NULL);
	AWAIT(LOAD(writers));
	settle();
	OK(pthread_rwlock_rdlock(&lock));
	OK(pthread_rwlock_unlock(&lock));

	/* Nor does a signal end the writer's wait. */
	OK(pthread_kill(writer, SIGUSR1));
	AWAIT(LOAD(handled));
	settle();
	EQ(LOAD(writes), 0);
	OK(pthread_rwlock_unlock(&lock));
	OK(join(writer));
}

TEST(writer_preference)
{
	pthread_t writer;

	lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	OK(pthread_rwlock_rdlock(&lock));
	writer = spawn(write_once, NULL);
	AWAIT(in_thread(try_read, NULL) == EBUSY);
	OK(pthread_rwlock_unlock(&lock));
	OK(join(writer));
}

THREAD(time_out)
{
	__auto_type timed = arg ? pthread_rwlock_timedwrlock : pthread_rwlock_timedrdlock;
	__auto_type clocked = arg ? pthread_rwlock_clockwrlock : pthread_rwlock_clockrdlock;
	const struct timespec *deadline = after(CLOCK_REALTIME, BRIEF);

	EQ(timed(&lock, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_REALTIME, deadline));
	deadline = after(CLOCK_MONOTONIC, BRIEF);
	EQ(clocked(&lock, CLOCK_MONOTONIC, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_MONOTONIC, deadline));
	EQ(clocked(&lock, CLOCK_THREAD_CPUTIME_ID, deadline), EINVAL);
	EQ(timed(&lock, &bad_times[0]), EINVAL);
	EQ(timed(&lock, &bad_times[1]), EINVAL);
	return NULL;
}

TEST(timed)
{
	OK(pthread_rwlock_timedwrlock(&lock, &(struct timespec){ 0 }));
	in_threads(2, time_out);
	OK(pthread_rwlock_unlock(&lock));
	OK(pthread_rwlock_timedrdlock(&lock, &(struct timespec){ 0 }));
	in_thread(time_out, "writer");
	OK(in_thread(try_read, NULL));
	OK(pthread_rwlock_unlock(&lock));
	OK(try_write(NULL));
}

THREAD(read_and_write)
{
	int i;

	for (i = 0; i < 100; i++) {
		bool write = (i + NUM(arg)) % 4 == 0;
		int *holders = write ? &writers : &readers;

		OK(write ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
		BUMP(*holders);
		if (i % 25 == 0)
			nap(MS / 10);
		EQ(LOAD(writers), write);
		if (write) {
			EQ(LOAD(readers), 0);
			writes++;
		}
		__atomic_fetch_sub(holders, 1, __ATOMIC_SEQ_CST);
		OK(pthread_rwlock_unlock(&lock));
	}
	return NULL;
}

TEST(exclusion)
{
	in_threads(4, read_and_write);
	EQ(writes, 100);
}
