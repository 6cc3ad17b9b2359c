// SPDX-License-Identifier: MIT
/* SIZE threads that each wait for a slow page, compute, and go on. Start it through the pager. */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "pager.h"
#include "threads.h"

#define MAX_THREADS 256
#define PAGES_EACH 8L
#define STEPS_PER_PAGE 10000

static char *memory;
static size_t length;
static long nr_threads;

static void map_slow_memory(void)
{
	int uffd = (int)syscall(SYS_userfaultfd, O_NONBLOCK | UFFD_USER_MODE_ONLY);
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	struct descriptor_message parcel;
	struct cmsghdr *control;

	memory = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	CHECK(uffd >= 0 && memory != MAP_FAILED);
	range.range = (struct uffdio_range){ (uintptr_t)memory, length };
	CHECK(!ioctl(uffd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	CHECK(!ioctl(uffd, UFFDIO_REGISTER, &range));

	prepare_message(&parcel);
	control = CMSG_FIRSTHDR(&parcel.header);
	*control = (struct cmsghdr){ CMSG_LEN(sizeof(uffd)), SOL_SOCKET, SCM_RIGHTS };
	memcpy(CMSG_DATA(control), &uffd, sizeof(uffd));
	CHECK(sendmsg(PAGER_FD, &parcel.header, 0) == 1);
	close(uffd);
}

static void *visit_pages(void *first)
{
	for (long i = 0; i < PAGES_EACH; i++) {
		char *page = (char *)first + i * PAGE_BYTES;

		CHECK(*(char *volatile *)page == page);
		compute(STEPS_PER_PAGE);
	}
	return NULL;
}

static uint64_t fault_batch(long ops)
{
	thread_t threads[MAX_THREADS];
	long count = nr_threads;
	uint64_t start = now();

	while (ops--) {
		CHECK(!madvise(memory, length, MADV_DONTNEED));
		for (long i = 0; i < count; i++)
			threads[i] = spawn(visit_pages, memory + i * PAGES_EACH * PAGE_BYTES);
		for (long i = 0; i < count; i++)
			join(threads[i]);
	}
	return now() - start;
}

static void run_faults(long threads)
{
	CHECK(threads > 0 && threads <= MAX_THREADS);
	nr_threads = threads;
	length = threads * PAGES_EACH * PAGE_BYTES;
	map_slow_memory();
	measure("time", fault_batch, threads * PAGES_EACH);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = { { "faults", run_faults }, { NULL, NULL } };

	threads_init();
	return run_workload(argc, argv, workloads);
}
