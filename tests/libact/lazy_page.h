/* SPDX-License-Identifier: MIT */
/* A page on which every access sleeps, in a page fault, until the test fills it. */
#ifndef TESTS_LIBACT_LAZY_PAGE_H
#define TESTS_LIBACT_LAZY_PAGE_H

struct lazy_page {
	int fd;
	volatile int *word; /* the first */
};

struct lazy_page lazy_page_map(void);

/* Block until one more thread has faulted. */
void lazy_page_await_fault(const struct lazy_page *page);

void lazy_page_fill(const struct lazy_page *page, int first_word);

#endif /* TESTS_LIBACT_LAZY_PAGE_H */
