// SPDX-License-Identifier: MIT
/* The parts of the C library that have threads, locks or waits of their own. */
#include <aio.h>
#include <arpa/inet.h>
#include <dlfcn.h>
#include <linux/futex.h>
#include <mqueue.h>
#include <netdb.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "harness.h"

static int (*next_number)(void);
static int ready, done;
static sem_t notified;

THREAD(nothing)
{
	return NULL;
}

THREAD(use_plugin)
{
	BUMP(ready);
	AWAIT(LOAD(next_number));
	EQ(next_number(), 41);
	nap(MS / 4);
	EQ(next_number(), 42);
	return NULL;
}

/* Threads from before the load, later ones and ones that reuse a stack all start afresh. */
static void check_plugin(const char *name)
{
	int round;

	in_threads(4, nothing);
	for (round = 0; round < 2; round++) {
		pthread_t early;
		void *plugin;

		ready = 0;
		next_number = NULL;
		early = spawn(use_plugin, NULL);
		AWAIT(LOAD(ready));
		plugin = dlopen(name, RTLD_NOW);
		CHECK(plugin);
		STORE(next_number, dlsym(plugin, "next_number"));
		use_plugin(NULL);
		join(early);
		in_threads(6, use_plugin);
		in_threads(6, use_plugin);
		OK(dlclose(plugin));
	}
}

TEST(dlopen_with_dynamic_tls)
{
	check_plugin("plugin-global-dynamic.so");
}

TEST(dlopen_with_static_tls)
{
	check_plugin("plugin-initial-exec.so");
}

static void notify(union sigval value)
{
	EQ(in_thread(nothing, NULL), NULL);
	note((char)value.sival_int);
	OK(sem_post(&notified));
}

static struct sigevent by_thread(char event)
{
	OK(sem_init(&notified, 0, 0));
	return (struct sigevent){ .sigev_notify = SIGEV_THREAD,
				  .sigev_notify_function = notify,
				  .sigev_value.sival_int = event };
}

THREAD(await_request)
{
	const struct aiocb *request = arg;

	OK(aio_suspend(&request, 1, NULL));
	OK(aio_error(request));
	return PTR(aio_return(arg));
}

TEST(aio)
{
	char text[8] = "";
	struct aiocb request = { .aio_buf = text, .aio_nbytes = 7, .aio_sigevent = by_thread('a') };
	pthread_t waiter;
	int fds[2];

	OK(pipe(fds));
	request.aio_fildes = fds[0];
	in_thread(nothing, NULL);
	OK(aio_read(&request));
	waiter = spawn(await_request, &request);
	settle();
	EQ(aio_error(&request), EINPROGRESS);
	EQ(write(fds[1], "hello", 5), 5);
	EQ(join(waiter), 5);
	OK(sem_wait(&notified));
	STREQ(text, "hello");
	STREQ(notes, "a");
}

THREAD(run_timer)
{
	struct sigevent event = by_thread('t');
	timer_t timer;
	int i;

	OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
	for (i = 0; i < 2; i++) {
		OK(timer_settime(timer, 0, &(struct itimerspec){ .it_value = { 0, MS } }, NULL));
		OK(sem_wait(&notified));
	}
	return PTR(timer_delete(timer));
}

TEST(timer_thread)
{
	OK(in_thread(run_timer, NULL));
	STREQ(notes, "tt");
}

TEST(timer_thread_creates_the_first_thread)
{
	OK(run_timer(NULL));
	OK(in_thread(run_timer, NULL));
	STREQ(notes, "tttt");
}

THREAD(resolve)
{
	struct addrinfo hints = { .ai_family = AF_INET, .ai_flags = AI_NUMERICHOST }, *found;
	const struct sockaddr_in *address;
	char host[32];

	snprintf(host, sizeof(host), "127.0.0.%d", (int)NUM(arg) + 1);
	OK(getaddrinfo(host, "80", &hints, &found));
	address = (struct sockaddr_in *)found->ai_addr;
	EQ(ntohl(address->sin_addr.s_addr), INADDR_LOOPBACK + NUM(arg));
	EQ(ntohs(address->sin_port), 80);
	freeaddrinfo(found);
	EQ(getaddrinfo("localhost", NULL, &hints, &found), EAI_NONAME);

	/* This one goes through the name service switch and /etc/hosts. */
	hints.ai_flags = 0;
	OK(getaddrinfo("localhost", NULL, &hints, &found));
	address = (struct sockaddr_in *)found->ai_addr;
	EQ(ntohl(address->sin_addr.s_addr), INADDR_LOOPBACK);
	freeaddrinfo(found);
	return NULL;
}

TEST(getaddrinfo)
{
	in_threads(4, resolve);
	in_threads(4, resolve);
}

static FILE *stream;

THREAD(try_stream)
{
	return PTR(ftrylockfile(stream));
}

THREAD(write_pairs)
{
	int i;

	for (i = 0; i < 5; i++) {
		flockfile(stream);
		fputc('a' + NUM(arg), stream);
		nap(MS / 10);
		fprintf(stream, "%c", 'A' + (int)NUM(arg));
		funlockfile(stream);
	}
	return NULL;
}

TEST(flockfile)
{
	size_t size, i;
	char *text;

	stream = tmpfile();
	flockfile(stream);
	OK(ftrylockfile(stream));
	funlockfile(stream);
	CHECK(in_thread(try_stream, NULL));
	funlockfile(stream);

	stream = open_memstream(&text, &size);
	in_threads(4, write_pairs);
	OK(fclose(stream));
	EQ(size, 40);
	for (i = 0; i < size; i += 2)
		EQ(text[i] - 'a', text[i + 1] - 'A');
}

THREAD(allocate)
{
	static long *slots[32];
	long i;

	for (i = 0; i < 5000; i++) {
		long words = 2 + (i * 37 + NUM(arg)) % 300, *block = malloc(words * sizeof(long));

		block[0] = block[words - 1] = words;
		block = __atomic_exchange_n(&slots[i % 32], block, __ATOMIC_SEQ_CST);
		if (block)
			EQ(block[block[0] - 1], block[0]);
		free(block);
	}
	return NULL;
}

TEST(malloc_across_threads)
{
	in_threads(4, allocate);
}

THREAD(pass_futex)
{
	int turn, seen;

	for (turn = NUM(arg); turn < 30; turn += 3) {
		while ((seen = LOAD(done)) != turn)
			CHECK(!syscall(SYS_futex, &done, FUTEX_WAIT_PRIVATE, seen, NULL) ||
			      errno == EAGAIN);
		BUMP(done);
		CHECK(syscall(SYS_futex, &done, FUTEX_WAKE_PRIVATE, 3) >= 0);
	}
	return NULL;
}

TEST(raw_futex)
{
	in_threads(3, pass_futex);
	EQ(done, 30);
}

THREAD(receive_message)
{
	char message;

	EQ(mq_receive((mqd_t)NUM(arg), &message, 1, NULL), 1);
	return PTR(message);
}

TEST(message_queue)
{
	struct sigevent event = by_thread('q');
	pthread_t receiver;
	char name[32];
	mqd_t queue;

	snprintf(name, sizeof(name), "/libact-test-%d", getpid());
	queue = mq_open(name, O_CREAT | O_RDWR, 0600,
			&(struct mq_attr){ .mq_maxmsg = 1, .mq_msgsize = 1 });
	if (queue < 0 && errno == ENOSYS)
		skip("this kernel has no message queues");
	OK(mq_unlink(name));
	receiver = spawn(receive_message, PTR(queue));
	settle();
	OK(mq_send(queue, "a", 1, 0));
	EQ(join(receiver), 'a');

	OK(mq_notify(queue, &event));
	OK(mq_send(queue, "b", 1, 0));
	OK(sem_wait(&notified));
	STREQ(notes, "q");
}

static __thread ucontext_t caller, coroutine;

static void wait_on_another_stack(void)
{
	for (;;) {
		nap(MS / 10);
		CHECK(is_blocked(SIGUSR2));
		BUMP(done);
		OK(swapcontext(&coroutine, &caller));
	}
}

THREAD(run_coroutine)
{
	int i;

	OK(getcontext(&coroutine));
	coroutine.uc_stack = (stack_t){ .ss_sp = malloc(65536), .ss_size = 65536 };
	sigaddset(&coroutine.uc_sigmask, SIGUSR2);
	makecontext(&coroutine, wait_on_another_stack, 0);
	for (i = 0; i < 5; i++) {
		OK(swapcontext(&caller, &coroutine));
		nap(MS / 10);
		CHECK(!is_blocked(SIGUSR2));
	}
	return NULL;
}

TEST(contexts_carry_their_masks)
{
	in_threads(3, run_coroutine);
	EQ(done, 15);
}
