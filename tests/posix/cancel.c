// SPDX-License-Identifier: MIT
/* Cancellation and cleanup handlers. */
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "harness.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int ready, requested, cleaned;
static int fds[2];

static void note_cleanup(void *event)
{
	note((char)NUM(event));
}

static void count_cleanup(void *arg UNUSED)
{
	BUMP(cleaned);
}

static void cancel_when_ready(pthread_t thread)
{
	AWAIT(LOAD(ready));
	settle();
	OK(pthread_cancel(thread));
	STORE(requested, 1);
}

static void spin_until_requested(void)
{
	STORE(ready, 1);
	while (!LOAD(requested))
		sched_yield();
}

THREAD(check_state_and_type)
{
	int old;

	EQ(pthread_setcancelstate(1000, &old), EINVAL);
	EQ(pthread_setcanceltype(1000, &old), EINVAL);
	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &old));
	EQ(old, PTHREAD_CANCEL_ENABLE);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &old));
	EQ(old, PTHREAD_CANCEL_DEFERRED);
	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &old));
	EQ(old, PTHREAD_CANCEL_DISABLE);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &old));
	EQ(old, PTHREAD_CANCEL_ASYNCHRONOUS);
	return NULL;
}

TEST(state_and_type)
{
	check_state_and_type(NULL);
	in_thread(check_state_and_type, NULL);
	in_thread(check_state_and_type, NULL);
}

THREAD(nest_handlers)
{
	pthread_key_t key;

	OK(pthread_key_create(&key, note_cleanup));
	OK(pthread_setspecific(key, PTR('k')));
	pthread_cleanup_push(note_cleanup, PTR('1'));
	pthread_cleanup_push(note_cleanup, PTR('2'));
	pthread_cleanup_push(note_cleanup, PTR('x'));
	pthread_cleanup_pop(0);
	pthread_cleanup_push(note_cleanup, PTR('p'));
	pthread_cleanup_pop(1);
	if (arg)
		pthread_exit(arg);
	spin_until_requested();
	note('d');
	pthread_testcancel();
	UNREACHABLE();
	pthread_cleanup_pop(0);
	pthread_cleanup_pop(0);
	return NULL;
}

TEST(handlers_on_exit)
{
	EQ(in_thread(nest_handlers, PTR(5)), 5);
	STREQ(notes, "p21k");
}

TEST(deferred_until_a_cancellation_point)
{
	pthread_t thread = spawn(nest_handlers, NULL);

	cancel_when_ready(thread);
	EQ(join(thread), PTHREAD_CANCELED);
	STREQ(notes, "pd21k");
}

THREAD(cancel_main)
{
	cancel_when_ready((pthread_t)arg);
	EQ(join((pthread_t)arg), PTHREAD_CANCELED);
	STREQ(notes, "pd21k");
	pass();
}

TEST(main_thread)
{
	spawn(cancel_main, PTR(pthread_self()));
	nest_handlers(NULL);
}

THREAD(read_while_disabled)
{
	char byte;

	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
	STORE(ready, 1);
	EQ(read(fds[0], &byte, 1), 1);
	OK(usleep(100));
	pthread_testcancel();
	OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
	note('e');
	pthread_testcancel();
	return NULL;
}

TEST(disabled)
{
	pthread_t thread;

	OK(pipe(fds));
	thread = spawn(read_while_disabled, NULL);
	cancel_when_ready(thread);
	settle();
	EQ(write(fds[1], "x", 1), 1);
	EQ(join(thread), PTHREAD_CANCELED);
	STREQ(notes, "e");
}

THREAD(return_despite_request)
{
	STORE(ready, 1);
	OK(pthread_mutex_lock(&mutex));
	OK(pthread_mutex_unlock(&mutex));
	return PTR(3);
}

THREAD(test_cancel)
{
	pthread_testcancel();
	return PTR(4);
}

TEST(mutex_lock_is_no_cancellation_point)
{
	pthread_t thread;

	OK(pthread_mutex_lock(&mutex));
	thread = spawn(return_despite_request, NULL);
	cancel_when_ready(thread);
	settle();
	OK(pthread_mutex_unlock(&mutex));
	EQ(join(thread), 3);
	/* The request dies with its thread. */
	EQ(in_thread(test_cancel, NULL), 4);
}

static void (*blocking_call)(void);

THREAD(block)
{
	pthread_cleanup_push(count_cleanup, NULL);
	if (arg)
		OK(pthread_cancel(pthread_self()));
	STORE(ready, 1);
	blocking_call();
	pthread_cleanup_pop(0);
	return NULL;
}

/* Cancel a thread that waits in @call, and then one that enters it with a request pending. */
static void check_point(void (*call)(void))
{
	pthread_t thread;

	blocking_call = call;
	thread = spawn(block, NULL);
	cancel_when_ready(thread);
	EQ(join(thread), PTHREAD_CANCELED);
	EQ(in_thread(block, "pending"), PTHREAD_CANCELED);
	EQ(cleaned, 2);
}

#define POINT(name, call)                     \
	static void block_in_##name(void)     \
	{                                     \
		long result UNUSED = (call);  \
	}                                     \
	TEST(in_##name)                       \
	{                                     \
		OK(pipe(fds));                \
		check_point(block_in_##name); \
	}

static sem_t *empty_sem(int shared)
{
	static sem_t sem;

	OK(sem_init(&sem, shared, 0));
	return &sem;
}

static int idle_socket(bool listening)
{
	int fd = socket(AF_UNIX, listening ? SOCK_STREAM : SOCK_DGRAM, 0);

	OK(bind(fd, &(struct sockaddr){ .sa_family = AF_UNIX }, sizeof(sa_family_t)));
	OK(listening ? listen(fd, 1) : 0);
	return fd;
}

/* A child that lasts as long as the test. */
static void wait_for_parent(void)
{
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
	pause();
}

static void unlock_mutex(void *arg UNUSED)
{
	OK(pthread_mutex_unlock(&mutex));
}

/* The handler finds the mutex locked again. */
static int wait_on_cond(const struct timespec *deadline)
{
	OK(pthread_mutex_lock(&mutex));
	pthread_cleanup_push(unlock_mutex, NULL);
	while (!(deadline ? pthread_cond_timedwait(&cond, &mutex, deadline) :
			    pthread_cond_wait(&cond, &mutex)))
		;
	pthread_cleanup_pop(1);
	return 0;
}

static char buffer[1 << 17];
static const struct timespec hour = { 3600, 0 };

POINT(sleep, sleep(3600))
POINT(nanosleep, nanosleep(&hour, NULL))
POINT(clock_nanosleep,
      clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, after(CLOCK_REALTIME, AGES), NULL))
POINT(pause, pause())
POINT(cond_wait, wait_on_cond(NULL))
POINT(cond_timedwait, wait_on_cond(after(CLOCK_REALTIME, AGES)))
POINT(sem_wait, sem_wait(empty_sem(0)))
POINT(shared_sem_wait, sem_wait(empty_sem(1)))
POINT(sem_timedwait, sem_timedwait(empty_sem(0), after(CLOCK_REALTIME, AGES)))
POINT(sigwait, sigwait(only(SIGUSR1), &(int){ 0 }))
POINT(sigtimedwait, sigtimedwait(only(SIGUSR1), NULL, &hour))
POINT(sigsuspend, sigsuspend(only(SIGUSR1)))
POINT(read, read(fds[0], buffer, 1))
POINT(readv, readv(fds[0], &(struct iovec){ buffer, 1 }, 1))
POINT(write, write(fds[1], buffer, sizeof(buffer)) + write(fds[1], buffer, 1))
POINT(poll, poll(&(struct pollfd){ fds[0], POLLIN, 0 }, 1, -1))
POINT(select, select(0, NULL, NULL, NULL, NULL))
POINT(epoll_wait, epoll_wait(epoll_create1(0), &(struct epoll_event){ 0 }, 1, -1))
POINT(accept, accept(idle_socket(true), NULL, NULL))
POINT(recv, recv(idle_socket(false), buffer, 1, 0))
POINT(waitpid, waitpid(fork_to(wait_for_parent), NULL, 0))

static void run_sleep(void)
{
	EQ(system("exec sleep 3600"), 0);
}

TEST(in_system)
{
	check_point(run_sleep);
	FAILS(waitpid(-1, NULL, WNOHANG), ECHILD);
}

static FILE *stream;

static void read_line(void)
{
	CHECK(fgets(buffer, 10, stream));
}

TEST(in_stdio_releases_the_stream)
{
	pthread_t thread;

	OK(pipe(fds));
	stream = fdopen(fds[0], "r");
	blocking_call = read_line;
	thread = spawn(block, NULL);
	cancel_when_ready(thread);
	EQ(join(thread), PTHREAD_CANCELED);
	OK(ftrylockfile(stream));
}

static pthread_t target;

THREAD(wait_for_byte)
{
	return PTR(read(fds[0], buffer, 1));
}

static void join_target(void)
{
	pthread_join(target, NULL);
}

TEST(in_join_leaves_the_target_joinable)
{
	OK(pipe(fds));
	target = spawn(wait_for_byte, NULL);
	check_point(join_target);
	EQ(write(fds[1], "x", 1), 1);
	EQ(join(target), 1);
}

THREAD(wait_for_signal)
{
	OK(pthread_mutex_lock(&mutex));
	pthread_cleanup_push(unlock_mutex, NULL);
	BUMP(ready);
	while (!requested)
		OK(pthread_cond_wait(&cond, &mutex));
	/* If this thread was woken before it was cancelled, the other needs a new signal. */
	OK(pthread_cond_signal(&cond));
	pthread_cleanup_pop(1);
	return NULL;
}

TEST(a_cancelled_waiter_consumes_no_signal)
{
	pthread_t first = spawn(wait_for_signal, NULL), second;

	AWAIT(LOAD(ready) == 1);
	second = spawn(wait_for_signal, NULL);
	AWAIT(LOAD(ready) == 2);
	OK(pthread_mutex_lock(&mutex));
	requested = 1;
	OK(pthread_cancel(first));
	OK(pthread_cond_signal(&cond));
	OK(pthread_mutex_unlock(&mutex));
	EQ(join(second), NULL);
	join(first);
}

static void spin(void)
{
	for (;;)
		BUMP(requested);
}

static void lock_mutex(void)
{
	pthread_mutex_lock(&mutex);
}

THREAD(run_asynchronously)
{
	pthread_cleanup_push(count_cleanup, NULL);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	STORE(ready, 1);
	blocking_call();
	pthread_cleanup_pop(0);
	return NULL;
}

static void check_asynchronous(void (*call)(void))
{
	sigset_t all;
	pthread_t thread;

	/* No mask holds a request off. */
	sigfillset(&all);
	OK(pthread_sigmask(SIG_SETMASK, &all, NULL));
	blocking_call = call;
	thread = spawn(run_asynchronously, NULL);
	cancel_when_ready(thread);
	EQ(join(thread), PTHREAD_CANCELED);
	EQ(cleaned, 1);
}

TEST(asynchronous_while_computing)
{
	check_asynchronous(spin);
}

TEST(asynchronous_in_mutex_lock)
{
	OK(pthread_mutex_lock(&mutex));
	check_asynchronous(lock_mutex);
	OK(pthread_mutex_unlock(&mutex));
	OK(pthread_mutex_trylock(&mutex));
}

TEST(asynchronous_in_read)
{
	OK(pipe(fds));
	check_asynchronous(block_in_read);
}

THREAD(turn_asynchronous)
{
	OK(pthread_cancel(pthread_self()));
	if (arg)
		OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	note('t');
	OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
	spin();
	return NULL;
}

TEST(pending_request_acts_on_turning_asynchronous)
{
	intptr_t result = in_thread(turn_asynchronous, "disabled");

	/* In glibc 2.36, pthread_setcancelstate() ends the thread without setting its result. */
	CHECK(PTR(result) == PTHREAD_CANCELED || running_on("nptl"));
	STREQ(notes, "t");
	EQ(in_thread(turn_asynchronous, NULL), PTHREAD_CANCELED);
}

static void sleep_in_cleanup(void *arg UNUSED)
{
	OK(pthread_cancel(pthread_self()));
	OK(usleep(100));
	pthread_testcancel();
	note('s');
}

THREAD(pause_with_slow_handler)
{
	pthread_cleanup_push(sleep_in_cleanup, NULL);
	STORE(ready, 1);
	pause();
	pthread_cleanup_pop(0);
	return NULL;
}

TEST(handlers_are_not_cancelled)
{
	pthread_t thread = spawn(pause_with_slow_handler, NULL);

	cancel_when_ready(thread);
	EQ(join(thread), PTHREAD_CANCELED);
	STREQ(notes, "s");
}

THREAD(defer_and_restore)
{
	int type;

	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	pthread_cleanup_push_defer_np(count_cleanup, NULL);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type));
	EQ(type, PTHREAD_CANCEL_DEFERRED);
	pthread_cleanup_pop_restore_np(1);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type));
	return PTR(type);
}

TEST(push_defer)
{
	EQ(in_thread(defer_and_restore, NULL), PTHREAD_CANCEL_ASYNCHRONOUS);
	EQ(cleaned, 1);
}

TEST(at_any_moment_after_creation)
{
	int i;

	OK(pipe(fds));
	for (i = 0; i < 60; i++) {
		pthread_t thread = spawn(wait_for_byte, NULL);
		volatile int delay;

		for (delay = 0; delay < i * i * 10; delay++)
			;
		if (i % 3 == 0)
			sched_yield();
		OK(pthread_cancel(thread));
		EQ(join(thread), PTHREAD_CANCELED);
	}
}
