// SPDX-License-Identifier: MIT
/*
 * Compute threads, a thread-per-connection TCP echo server with its clients, and a thread that
 * is stuck on a page fault throughout. All calls are the plain blocking ones. The same code runs
 * on pthreads, in a child process, and then on libact.
 */
#include <act.h>
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/userfaultfd.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define COMPUTERS 6
#define CLIENTS 4
#define ECHOES_PER_CLIENT 250
#define ECHOES (CLIENTS * ECHOES_PER_CLIENT)
#define THINK_US 4000
#define PRIME_LIMIT 10000
#define PRIMES_BELOW_LIMIT 1229
#define PAGE_SIZE 4096
#define PAGE_TEXT "filled by another thread"
#define UPCALLS_SHOWN 24

struct results {
	uint64_t latencies[ECHOES];
	uint64_t elapsed;
	atomic_ulong prime_counts;
};

union thread {
	act_t act;
	pthread_t posix;
};

static struct results *results;
static bool on_libact;
static struct sockaddr_in address;
static atomic_bool echoes_done, page_read;

static void need(bool success, const char *call)
{
	if (!success)
		err(1, "%s", call);
}

static void expect(bool holds, const char *failure)
{
	if (!holds)
		errx(1, "FAILED on %s: %s", on_libact ? "libact" : "pthreads", failure);
}

/* The only two functions that know which library is in use. */

static union thread start(void *(*fn)(void *), intptr_t arg, const char *name, int priority)
{
	struct act_attr attr = { .name = name, .priority = priority };
	union thread thread;

	errno = on_libact ? act_create(&thread.act, &attr, fn, (void *)arg) :
			    pthread_create(&thread.posix, NULL, fn, (void *)arg);
	need(!errno, "creating a thread");
	return thread;
}

static void finish(const union thread *threads, int count)
{
	while (count--) {
		errno = on_libact ? act_join(threads[count].act, NULL) :
				    pthread_join(threads[count].posix, NULL);
		need(!errno, "joining a thread");
	}
}

/* The work */

static void *compute(void *unused)
{
	static const volatile unsigned int limit = PRIME_LIMIT;
	unsigned int primes, n, divisor;

	do {
		for (primes = 0, n = 2; n < limit; n++) {
			for (divisor = 2; divisor * divisor <= n && n % divisor; divisor++)
				;
			primes += divisor * divisor > n;
		}
		expect(primes == PRIMES_BELOW_LIMIT, "a count of primes is wrong");
		results->prime_counts++;
	} while (!echoes_done);
	return unused;
}

static int tcp_socket(void)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;

	need(fd >= 0, "socket");
	need(!setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)), "setsockopt");
	return fd;
}

static int listen_on_loopback(void)
{
	socklen_t size = sizeof(address);
	int fd = tcp_socket();

	address.sin_family = AF_INET;
	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	need(!bind(fd, (struct sockaddr *)&address, size), "bind");
	need(!getsockname(fd, (struct sockaddr *)&address, &size), "getsockname");
	need(!listen(fd, CLIENTS), "listen");
	return fd;
}

static void *echo(void *connection)
{
	int fd = (int)(intptr_t)connection;
	char buffer[256];
	ssize_t size;

	while ((size = read(fd, buffer, sizeof(buffer))) > 0)
		need(write(fd, buffer, size) == size, "write");
	need(!size, "read");
	close(fd);
	return NULL;
}

static void *serve(void *listener)
{
	union thread echoers[CLIENTS];
	char name[ACT_NAME_SIZE];
	int i;

	for (i = 0; i < CLIENTS; i++) {
		int fd = accept((int)(intptr_t)listener, NULL, NULL);

		need(fd >= 0, "accept");
		snprintf(name, sizeof(name), "echo %d", i);
		echoers[i] = start(echo, fd, name, 1);
	}
	finish(echoers, CLIENTS);
	return NULL;
}

static void *client(void *number)
{
	int first = (int)(intptr_t)number * ECHOES_PER_CLIENT, fd = tcp_socket(), i;
	char request[64] = "", reply[sizeof(request)];

	need(!connect(fd, (struct sockaddr *)&address, sizeof(address)), "connect");
	for (i = first; i < first + ECHOES_PER_CLIENT; i++) {
		uint64_t sent;

		snprintf(request, sizeof(request), "message %d", i);
		sent = act_now();
		need(write(fd, request, sizeof(request)) == sizeof(request), "write");
		need(recv(fd, reply, sizeof(reply), MSG_WAITALL) == sizeof(reply), "recv");
		results->latencies[i] = act_now() - sent;
		expect(!memcmp(request, reply, sizeof(reply)), "an echo differs from its request");
		usleep(THINK_US);
	}
	close(fd);
	return NULL;
}

/* Whoever touches the page sleeps until it is filled through *@fd. */
static char *map_missing_page(int *fd)
{
	char *page = mmap(NULL, PAGE_SIZE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct uffdio_register range = { .range = { (uintptr_t)page, PAGE_SIZE },
					 .mode = UFFDIO_REGISTER_MODE_MISSING };

	need(page != MAP_FAILED, "mmap");
	*fd = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	need(*fd >= 0, "userfaultfd");
	need(!ioctl(*fd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }), "UFFDIO_API");
	need(!ioctl(*fd, UFFDIO_REGISTER, &range), "UFFDIO_REGISTER");
	return page;
}

static void fill_page(int fd, const char *page)
{
	static const char content[PAGE_SIZE] = PAGE_TEXT;
	struct uffdio_copy copy = { (uintptr_t)page, (uintptr_t)content, PAGE_SIZE, 0, 0 };

	need(!ioctl(fd, UFFDIO_COPY, &copy), "UFFDIO_COPY");
}

static void *read_page(void *page)
{
	expect(!strcmp(page, PAGE_TEXT), "the page has the wrong content");
	page_read = true;
	return NULL;
}

static void start_many(union thread *threads, int count, void *(*fn)(void *), const char *kind,
		       int priority)
{
	char name[ACT_NAME_SIZE];
	int i;

	for (i = 0; i < count; i++) {
		snprintf(name, sizeof(name), "%s %d", kind, i);
		threads[i] = start(fn, i, name, priority);
	}
}

static void work(void)
{
	union thread stuck, server, computers[COMPUTERS], clients[CLIENTS];
	int listener = listen_on_loopback(), fault_fd;
	char *page = map_missing_page(&fault_fd);
	uint64_t began = act_now();
	struct uffd_msg fault;

	stuck = start(read_page, (intptr_t)page, "stuck", 0);
	need(read(fault_fd, &fault, sizeof(fault)) == sizeof(fault), "reading the fault");

	server = start(serve, listener, "server", 1);
	start_many(computers, COMPUTERS, compute, "compute", 0);
	start_many(clients, CLIENTS, client, "client", 1);
	finish(clients, CLIENTS);
	echoes_done = true;
	finish(computers, COMPUTERS);
	finish(&server, 1);
	results->elapsed = act_now() - began;

	expect(!page_read, "the page fault ended before the page was filled");
	fill_page(fault_fd, page);
	finish(&stuck, 1);
}

/* The report */

static struct {
	struct act_upcall upcall;
	uint64_t time;
	char name[ACT_NAME_SIZE];
} first_upcalls[UPCALLS_SHOWN];

static atomic_uint nr_upcalls, stuck_faults;

/* Runs inside the scheduler, so it only takes notes. */
static void observe(const struct act_upcall *upcall)
{
	const char *name = upcall->thread ? act_name(upcall->thread) : "";
	unsigned int index = nr_upcalls++;

	if (upcall->syscall == -1 && !strcmp(upcall->event, "Block") && !strcmp(name, "stuck"))
		stuck_faults++;
	if (index < UPCALLS_SHOWN) {
		first_upcalls[index].upcall = *upcall;
		first_upcalls[index].time = act_now();
		memcpy(first_upcalls[index].name, name, strlen(name));
	}
}

static const char *place_of_block(int syscall_number)
{
	switch (syscall_number) {
	case -1:
		return "a page fault";
	case SYS_read:
		return "read()";
	case SYS_write:
		return "write()";
	case SYS_recvfrom:
		return "recv()";
	case SYS_accept:
		return "accept()";
	case SYS_connect:
		return "connect()";
	case SYS_clock_nanosleep:
		return "usleep()";
	case SYS_futex:
		return "futex()";
	default:
		return "another system call";
	}
}

static void explain(const struct act_upcall *upcall, const char *name)
{
	if (!strcmp(upcall->event, "New"))
		printf("task %d takes over the VP\n", upcall->tid);
	else if (!strcmp(upcall->event, "Block"))
		printf("\"%s\" sleeps in %s, on task %d\n", name, place_of_block(upcall->syscall),
		       upcall->tid);
	else if (!strcmp(upcall->event, "Unblock"))
		printf("\"%s\" can go on\n", name);
	else if (!strcmp(upcall->event, "Restarted"))
		printf("\"%s\" is back, on task %d\n", name, upcall->tid);
	else if (*name)
		printf("interrupts \"%s\"\n", name);
	else
		printf("finds the VP between threads\n");
}

static void print_upcalls(const struct act_stats *stats)
{
	unsigned int i;

	printf("\nThe first upcalls\n");
	for (i = 0; i < UPCALLS_SHOWN; i++) {
		const struct act_upcall *upcall = &first_upcalls[i].upcall;

		printf("  %7.2f ms  VP %u  %-9s  ",
		       (double)(int64_t)(first_upcalls[i].time - first_upcalls[0].time) / 1e6,
		       upcall->vp, upcall->event);
		explain(upcall, first_upcalls[i].name);
	}

	printf("\nAll upcall events\n");
	printf("  New %lu, Block %lu, Unblock %lu, Restarted %lu, Timer %lu, Kick %lu\n",
	       stats->news, stats->blocks, stats->unblocks, stats->restarted, stats->timers,
	       stats->kicks);
}

static int compare(const void *a, const void *b)
{
	uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;

	return (x > y) - (x < y);
}

static void print_row(const char *library, struct results *row)
{
	static const int percentiles[] = { 50, 90, 99, 100 };
	size_t i;

	qsort(row->latencies, ECHOES, sizeof(row->latencies[0]), compare);
	printf("  %-9s", library);
	for (i = 0; i < sizeof(percentiles) / sizeof(percentiles[0]); i++)
		printf("%9lu", row->latencies[(ECHOES - 1) * percentiles[i] / 100] / 1000);
	printf("%17.0f\n", (double)row->prime_counts * 1e9 / (double)row->elapsed);
}

static void work_on_pthreads(void)
{
	pid_t child = fork();
	int status;

	need(child >= 0, "fork");
	if (!child) {
		work();
		_exit(0);
	}
	need(waitpid(child, &status, 0) == child, "waitpid");
	expect(!status, "the run did not finish");
}

int main(void)
{
	struct results *both = mmap(NULL, 2 * sizeof(*both), PROT_READ | PROT_WRITE,
				    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	struct act_stats stats;

	need(both != MAP_FAILED, "mmap");
	if (act_init(&(struct act_config){ .backend = ACT_BACKEND_KERNEL }))
		errx(1, "%s; `make demo` runs this in a guest that has them", act_init_error());

	printf("On %u VPs: %d threads count primes, %d clients each send %d messages to a TCP echo\n"
	       "server, and one thread is stuck on a page fault until they have all finished.\n",
	       act_vp_count(), COMPUTERS, CLIENTS, ECHOES_PER_CLIENT);
	fflush(stdout);

	results = &both[0];
	work_on_pthreads();

	results = &both[1];
	on_libact = true;
	act_set_priority(act_self(), 1);
	act_observe_upcalls(observe);
	work();
	act_observe_upcalls(NULL);
	act_stats(&stats);

	expect(stuck_faults, "the page fault was not reported as a Block");
	expect(stats.news && stats.unblocks && stats.timers && stats.restarted >= ECHOES,
	       "upcalls are missing");
	print_upcalls(&stats);

	printf("\nEcho round trip, in microseconds\n");
	printf("  %-9s%9s%9s%9s%9s%17s\n", "", "median", "90%", "99%", "worst", "prime counts/s");
	print_row("libact", &both[1]);
	print_row("pthreads", &both[0]);
	printf("  On libact the network threads have priority 1; pthreads have the default policy.\n");

	printf("\nAll echoes, all counts of primes and the page were correct.\n");
	return 0;
}
