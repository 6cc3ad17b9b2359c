// SPDX-License-Identifier: MIT
/* The epoll source and its helpers, on pipes, local sockets and the loopback address. */
#include <act/io.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <unistd.h>

#include "../libact/rig.h"

static int fds[2];
static atomic_int reading;

static void make_pair(int *pair)
{
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
	OK(act_io_attach(pair[0]));
	OK(act_io_attach(pair[1]));
}

static void put(int fd, char byte)
{
	OK(act_io_write(fd, &byte, 1, NULL, ACT_FOREVER));
}

/* The next byte, 0 at the end, or a negative error number. */
static int get(int fd, uint64_t deadline)
{
	char byte = 0;
	size_t done;
	int err = act_io_read(fd, &byte, 1, &done, deadline);

	CHECK_EQ(done, !err && byte);
	return err ? -err : byte;
}

static void *reader(void *fd)
{
	reading++;
	return (void *)(intptr_t)get((int)(intptr_t)fd, ACT_FOREVER);
}

TEST(bad_descriptors_are_refused, .unstarted = true)
{
	act_source_t source;

	errno = EXDEV;
	OK(pipe(fds));
	CHECK_EQ(get(fds[0], 0), -EBADF);
	CHECK_EQ(act_io_attach(-1), EBADF);
	CHECK_EQ(act_io_attach(memfd_create("regular", 0)), EPERM);
	CHECK_EQ(act_io_write(1 << 30, "x", 1, NULL, 0), EBADF);
	CHECK_EQ(act_io_close(fds[0]), EBADF);

	OK(act_io_attach(fds[0]));
	CHECK_EQ(act_io_attach(fds[0]), EEXIST);
	CHECK(fcntl(fds[0], F_GETFL) & O_NONBLOCK);
	CHECK_EQ(act_io_read(fds[0], fds, 1, NULL, 0), EINVAL);
	CHECK_EQ(act_io_accept(fds[0], &fds[1], NULL, NULL, 0), ENOTSOCK);
	OK(act_io_detach(fds[0]));
	CHECK_EQ(get(fds[0], 0), -EBADF);
	OK(act_io_attach(fds[0]));

	OK(act_io_source(&source));
	CHECK_EQ(act_source_destroy(source), EBUSY);
	CHECK_EQ(errno, EXDEV);
}

TEST(read_waits_for_data_the_deadline_or_the_end)
{
	uint64_t deadline = act_now() + 2 * MSEC;
	act_t thread;

	OK(pipe(fds));
	OK(act_io_attach(fds[0]));
	CHECK_EQ(get(fds[0], deadline), -ETIMEDOUT);
	CHECK_GE(act_now(), deadline);

	thread = spawn(reader, fds[0]);
	AWAIT(reading == 1);
	CHECK_EQ(write(fds[1], "ab", 2), 2);
	CHECK_EQ(join(thread), 'a');
	CHECK_EQ(get(fds[0], 0), 'b');

	thread = spawn(reader, fds[0]);
	AWAIT(reading == 2);
	OK(close(fds[1]));
	CHECK_EQ(join(thread), 0);
}

#define BULK (1 << 20)

static unsigned char bulk[BULK];

static void *write_bulk(void *arg UNUSED)
{
	return (void *)(intptr_t)act_io_write(fds[1], bulk, BULK, NULL, ACT_FOREVER);
}

TEST(write_goes_on_until_all_is_sent)
{
	unsigned char part[5000];
	uint64_t random = 1;
	size_t total, done;
	act_t writer;

	for (total = 0; total < BULK; total++)
		bulk[total] = (unsigned char)next_random(&random);
	make_pair(fds);
	writer = spawn(write_bulk, 0);
	for (total = 0; total < BULK; total += done) {
		OK(act_io_read(fds[0], part, sizeof(part), &done, ACT_FOREVER));
		CHECK(done && !memcmp(part, bulk + total, done));
	}
	CHECK_EQ(join(writer), 0);

	CHECK_EQ(act_io_write(fds[1], bulk, BULK, &done, act_now() + MSEC), ETIMEDOUT);
	CHECK(done > 0 && done < BULK);

	signal(SIGPIPE, SIG_IGN);
	writer = spawn(write_bulk, 0);
	OK(shutdown(fds[0], SHUT_RDWR));
	CHECK_EQ(join(writer), EPIPE);
}

TEST(close_ends_the_waits_before_the_number_is_reused, IN_ORDER)
{
	act_t first, second;
	int old;

	make_pair(fds);
	old = fds[0];
	first = spawn(reader, old);
	second = spawn(reader, old);
	settle();
	OK(act_io_close(old));

	make_pair(fds);
	CHECK_EQ(fds[0], old);
	put(fds[1], 'n');
	CHECK_EQ(join(first), -ECANCELED);
	CHECK_EQ(join(second), -ECANCELED);
	CHECK_EQ(get(old, 0), 'n');
}

static void on_signal(int sig UNUSED)
{
	reading++;
}

TEST(signals_do_not_end_a_wait)
{
	act_t thread;

	make_pair(fds);
	OK(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = on_signal }, NULL));
	thread = spawn(reader, fds[0]);
	AWAIT(reading == 1);
	OK(act_kill(thread, SIGUSR1));
	AWAIT(reading == 2);
	put(fds[1], 's');
	CHECK_EQ(join(thread), 's');
}

static int new_socket(int family)
{
	int fd = socket(family, SOCK_STREAM, 0);

	OK(act_io_attach(fd));
	return fd;
}

static void *accept_and_greet(void *listener)
{
	int fd;

	OK(act_io_accept((int)(intptr_t)listener, &fd, NULL, NULL, ACT_FOREVER));
	CHECK(fcntl(fd, F_GETFD) & FD_CLOEXEC);
	put(fd, 'h');
	OK(act_io_close(fd));
	return NULL;
}

TEST(accept_and_connect)
{
	struct sockaddr_in in = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	struct sockaddr *address = (struct sockaddr *)&in;
	int listener = new_socket(AF_INET), fd = new_socket(AF_INET);
	socklen_t length = sizeof(in);
	act_t server;

	OK(bind(listener, address, length));
	OK(getsockname(listener, address, &length));
	CHECK_EQ(act_io_connect(fd, address, length, ACT_FOREVER), ECONNREFUSED);
	OK(act_io_close(fd));

	OK(listen(listener, 1));
	CHECK_EQ(act_io_accept(listener, &fd, NULL, NULL, act_now() + MSEC), ETIMEDOUT);
	server = spawn(accept_and_greet, listener);
	fd = new_socket(AF_INET);
	OK(act_io_connect(fd, address, length, ACT_FOREVER));
	CHECK_EQ(get(fd, ACT_FOREVER), 'h');
	CHECK_EQ(get(fd, ACT_FOREVER), 0);
	join(server);
}

TEST(connect_waits_for_room_at_a_local_listener)
{
	struct sockaddr_un un = { .sun_family = AF_UNIX };
	struct sockaddr *address = (struct sockaddr *)&un;
	int listener = new_socket(AF_UNIX), fd, err;
	socklen_t length = sizeof(un);
	act_t server;

	/* The kernel picks an abstract name. */
	OK(bind(listener, address, sizeof(un.sun_family)));
	OK(getsockname(listener, address, &length));
	OK(listen(listener, 1));
	do {
		fd = new_socket(AF_UNIX);
		err = act_io_connect(fd, address, length, act_now() + 3 * MSEC);
	} while (!err);
	CHECK_EQ(err, ETIMEDOUT);

	server = spawn(accept_and_greet, listener);
	OK(act_io_connect(fd, address, length, ACT_FOREVER));
	join(server);
}

TEST(one_thread_waits_for_any_descriptor)
{
	struct act_io_request requests[3] = { 0 }, *request = requests;
	struct act_request *ready;
	act_source_t source;
	int pairs[3][2], i;

	OK(act_io_source(&source));
	CHECK_EQ(act_request_submit(source, &request->request, 0), EINVAL);
	*request = (struct act_io_request){ .fd = 999, .events = EPOLLIN };
	CHECK_EQ(act_request_submit(source, &request->request, 0), EBADF);

	for (i = 0; i < 3; i++) {
		make_pair(pairs[i]);
		requests[i] = (struct act_io_request){ .fd = pairs[i][0], .events = EPOLLIN };
		OK(act_request_submit(source, &requests[i].request,
				      ACT_REQUEST_ANY | ACT_REQUEST_ONE_SHOT));
	}
	CHECK_EQ(act_source_wait(source, &ready, act_now() + MSEC), ETIMEDOUT);
	for (i = 2; i > 0; i--) {
		put(pairs[i][1], 'r');
		OK(act_source_wait(source, &ready, ACT_FOREVER));
		CHECK(ready == &requests[i].request && ready->result == EPOLLIN);
	}

	/* Its edge has passed, but it is still ready. */
	OK(act_request_run(source, &requests[1].request, ACT_FOREVER));

	OK(act_io_close(pairs[0][0]));
	CHECK_EQ(act_request_cancel(&request->request), EALREADY);
}

static void *spin(void *stop)
{
	while (!*(atomic_bool *)stop)
		;
	return NULL;
}

static void *write_then_spin(void *stop)
{
	put(fds[1], 'u');
	return spin(stop);
}

TEST(urgent_reader_passes_a_busy_thread, IN_ORDER)
{
	atomic_bool stop = false;
	act_t spinner;

	make_pair(fds);
	OK(act_set_priority(act_self(), 1));
	spinner = spawn(write_then_spin, &stop);
	CHECK_EQ(get(fds[0], ACT_FOREVER), 'u');
	stop = true;
	join(spinner);
}

static void *bounce(void *fd)
{
	int byte;

	while ((byte = get((int)(intptr_t)fd, ACT_FOREVER)) > 0)
		put((int)(intptr_t)fd, (char)byte);
	return (void *)(intptr_t)byte;
}

static void *rally(void *arg UNUSED)
{
	int pair[2], i;
	act_t partner;

	make_pair(pair);
	partner = spawn(bounce, pair[1]);
	for (i = 0; i < 300; i++) {
		put(pair[0], (char)(1 + i % 100));
		CHECK_EQ(get(pair[0], ACT_FOREVER), 1 + i % 100);
	}
	OK(act_io_close(pair[0]));
	CHECK_EQ(join(partner), 0);
	OK(act_io_close(pair[1]));
	return NULL;
}

TEST(no_edge_is_lost, .quantum_ns = 300 * USEC)
{
	pthread_t foreign;

	OK(pthread_create(&foreign, NULL, rally, NULL));
	run_threads(6, rally);
	OK(pthread_join(foreign, NULL));
}

static void use_in_child(void)
{
	CHECK_EQ(get(fds[0], 0), -EBADF);
	OK(act_io_attach(fds[1]));
	put(fds[1], 'c');
	CHECK_EQ(get(fds[1], ACT_FOREVER), 'c');
}

TEST(forked_child_has_a_source_of_its_own)
{
	act_t partner;

	make_pair(fds);
	partner = spawn(bounce, fds[0]);
	CHECK_EQ(in_child(use_in_child), 0);
	OK(act_io_close(fds[1]));
	CHECK_EQ(join(partner), 0);
}

/* IDLE_SOCKETS sets how many. */
TEST(idle_sockets_take_no_kernel_task, .activations = true)
{
	const char *wanted = getenv("IDLE_SOCKETS");
	int count = wanted ? (int)strtol(wanted, NULL, 10) & ~1 : 200, i;
	struct rlimit limit = { (rlim_t)count + 64, (rlim_t)count + 64 };
	act_t *threads = calloc((size_t)count, sizeof(act_t));
	int *sockets = calloc((size_t)count, sizeof(int));

	if (setrlimit(RLIMIT_NOFILE, &limit))
		skip("the limit on open files is too low");

	for (i = 0; i < count; i += 2)
		make_pair(&sockets[i]);
	for (i = 0; i < count; i++)
		threads[i] = spawn(reader, sockets[i], .stack_size = ACT_STACK_MIN);
	AWAIT(reading == count);

	/* Page faults may have called for spares, which are reaped in time. */
	AWAIT(stats().kernel_tasks <= 4 * act_vp_count() + 8);
	note("%d threads wait, on %lu kernel tasks", count, stats().kernel_tasks);

	for (i = 0; i < count; i++)
		put(sockets[i ^ 1], (char)(1 + i % 100));
	for (i = 0; i < count; i++)
		CHECK_EQ(join(threads[i]), 1 + i % 100);
}
