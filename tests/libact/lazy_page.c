// SPDX-License-Identifier: MIT
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lazy_page.h"
#include "rig.h"

struct lazy_page lazy_page_map(void)
{
	struct lazy_page page = {
		.fd = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY),
		.word = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			     0),
	};
	struct uffdio_register range = { .range = { (uintptr_t)page.word, PAGE },
					 .mode = UFFDIO_REGISTER_MODE_MISSING };

	CHECK(page.fd >= 0 && page.word != MAP_FAILED);
	OK(ioctl(page.fd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	OK(ioctl(page.fd, UFFDIO_REGISTER, &range));
	return page;
}

void lazy_page_await_fault(const struct lazy_page *page)
{
	struct uffd_msg message;

	CHECK_EQ(read(page->fd, &message, sizeof(message)), sizeof(message));
	CHECK_EQ(message.event, UFFD_EVENT_PAGEFAULT);
	CHECK_EQ(message.arg.pagefault.address, page->word);
}

void lazy_page_fill(const struct lazy_page *page, int first_word)
{
	int content[PAGE / sizeof(int)] = { first_word };
	struct uffdio_copy copy = { (uintptr_t)page->word, (uintptr_t)content, PAGE, 0, 0 };

	OK(ioctl(page->fd, UFFDIO_COPY, &copy));
}
