// SPDX-License-Identifier: MIT
/*
 * Slow memory, for as many threads at once as care to fault.
 *
 *	pager PROGRAM...
 *
 * The program registers a range with a userfaultfd, and sends that over the socket PAGER_FD. Each
 * fault is served DELAY_NS later, with a page whose first word is its own address.
 */
#include <err.h>
#include <errno.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "harness.h"
#include "pager.h"

#define DELAY_NS 1000000
#define MAX_FAULTS 1024

static struct fault {
	uint64_t address, due;
} queue[MAX_FAULTS];
static unsigned long head, tail;

/* Return -1 if the program ended without sending one. */
static int receive_descriptor(int channel)
{
	struct descriptor_message parcel;
	int fd;

	prepare_message(&parcel);
	if (recvmsg(channel, &parcel.header, 0) <= 0)
		return -1;
	CHECK(CMSG_FIRSTHDR(&parcel.header));
	memcpy(&fd, CMSG_DATA(CMSG_FIRSTHDR(&parcel.header)), sizeof(fd));
	return fd;
}

static void take_faults(int uffd)
{
	struct uffd_msg message;

	while (read(uffd, &message, sizeof(message)) == sizeof(message)) {
		CHECK(message.event == UFFD_EVENT_PAGEFAULT && head - tail < MAX_FAULTS);
		queue[head++ % MAX_FAULTS] = (struct fault){ message.arg.pagefault.address,
							     now() + DELAY_NS };
	}
}

/* A signal makes a thread fault twice, so the page may be there already, or the program gone. */
static void fill(int uffd, uint64_t address)
{
	static uint64_t page[PAGE_BYTES / sizeof(uint64_t)];
	struct uffdio_copy copy = { .dst = address, .src = (uintptr_t)page, .len = PAGE_BYTES };

	page[0] = address;
	CHECK(!ioctl(uffd, UFFDIO_COPY, &copy) || errno == EEXIST || errno == ESRCH ||
	      errno == ENOENT);
}

/* Until the program closes its end of the channel. */
static void serve(int uffd, int channel)
{
	struct pollfd fds[] = { { uffd, POLLIN, 0 }, { channel, POLLIN, 0 } };

	while (!fds[1].revents) {
		const struct fault *next = &queue[tail % MAX_FAULTS];
		uint64_t time = now();
		struct timespec wait = to_timespec(next->due - time);

		if (tail != head && next->due <= time) {
			fill(uffd, next->address);
			tail++;
			continue;
		}
		CHECK(ppoll(fds, 2, tail != head ? &wait : NULL, NULL) >= 0);
		take_faults(uffd);
	}
}

int main(int argc, char **argv)
{
	int ends[2], uffd, status;
	pid_t child;

	if (argc < 2)
		errx(2, "usage: pager PROGRAM...");
	CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	child = fork();
	CHECK(child >= 0);
	if (!child) {
		close(ends[0]);
		CHECK(dup2(ends[1], PAGER_FD) == PAGER_FD);
		execvp(argv[1], argv + 1);
		err(127, "%s", argv[1]);
	}
	close(ends[1]);

	uffd = receive_descriptor(ends[0]);
	if (uffd >= 0)
		serve(uffd, ends[0]);
	CHECK(waitpid(child, &status, 0) == child);
	if (status)
		errx(1, "the program ended with wait status %#x", status);
	return 0;
}
