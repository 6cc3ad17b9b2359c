// SPDX-License-Identifier: MIT
/* Runs the cases of one program, and holds the helpers that they share. */
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rig.h"

#define CASE_TIMEOUT_S 240
#define TEXT_SIZE 512

enum act_backend rig_backend;

static struct test_case *tests, **last_test = &tests;

/* Shared with the children, so that neither an early exit(0) nor a lost status passes. */
static struct verdict {
	bool finished, failed;
	char skipped[TEXT_SIZE];
} * verdict;

static char steps[TEXT_SIZE];
static atomic_uint nr_steps;

void rig_add(struct test_case *test)
{
	*last_test = test;
	last_test = &test->next;
}

/* Uses neither the heap nor a stream, which the case may have exhausted or locked. */
void note(const char *format, ...)
{
	char line[TEXT_SIZE] = "# ";
	va_list args;
	size_t length;

	va_start(args, format);
	vsnprintf(line + 2, sizeof(line) - 2, format, args);
	va_end(args);
	length = strlen(line);
	line[length] = '\n';
	if (write(STDOUT_FILENO, line, length + 1) < 0)
		_exit(1);
}

void rig_fail(const char *file, int line, const char *format, ...)
{
	char text[TEXT_SIZE];
	va_list args;

	verdict->failed = true;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	note("%s:%d: failed: %s", file, line, text);
	_exit(1);
}

void skip(const char *reason)
{
	snprintf(verdict->skipped, sizeof(verdict->skipped), " # SKIP %s", reason);
	verdict->finished = true;
	_exit(0);
}

act_t spawn_with(void *(*fn)(void *), void *arg, const struct act_attr *attr)
{
	act_t thread;

	OK(act_create(&thread, attr, fn, arg));
	return thread;
}

intptr_t join(act_t thread)
{
	void *result;

	OK(act_join(thread, &result));
	return (intptr_t)result;
}

intptr_t run_threads(unsigned int count, void *(*fn)(void *))
{
	act_t *threads = calloc(count, sizeof(act_t));
	intptr_t sum = 0;
	unsigned int i;

	CHECK(threads);
	for (i = 0; i < count; i++)
		threads[i] = spawn_with(fn, (void *)(intptr_t)i, NULL);
	for (i = 0; i < count; i++)
		sum += join(threads[i]);
	free(threads);
	return sum;
}

void *identity(void *arg)
{
	return arg;
}

void *wait_for_post(void *sem)
{
	OK(act_sem_wait(sem));
	return NULL;
}

struct act_stats stats(void)
{
	struct act_stats now;

	act_stats(&now);
	return now;
}

int wait_status(pid_t child)
{
	int status;

	CHECK_GE(child, 1);
	CHECK_EQ(waitpid(child, &status, 0), child);
	return status;
}

int in_child(void (*fn)(void))
{
	pid_t child = fork();

	if (!child) {
		fn();
		_exit(0);
	}
	return wait_status(child);
}

void step(int mark)
{
	unsigned int index = nr_steps++;

	CHECK(index < sizeof(steps) - 1);
	steps[index] = (char)mark;
}

void check_steps(const char *file, int line, const char *expected)
{
	steps[nr_steps] = '\0';
	if (strcmp(steps, expected) != 0)
		rig_fail(file, line, "the steps were \"%s\", not \"%s\"", steps, expected);
}

void settle(void)
{
	int priority = act_priority(act_self());

	OK(act_set_priority(act_self(), ACT_PRIORITY_MIN));
	act_yield();
	OK(act_set_priority(act_self(), priority));
}

uint32_t next_random(uint64_t *state)
{
	*state ^= *state << 13;
	*state ^= *state >> 7;
	*state ^= *state << 17;
	return (uint32_t)(*state >> 32);
}

/* A page that has to be read from its file is a block, and would change the order of threads. */
static int page_in(struct dl_phdr_info *object, size_t size UNUSED, void *arg UNUSED)
{
	const ElfW(Phdr) * phdr;
	size_t offset;

	for (phdr = object->dlpi_phdr; phdr < object->dlpi_phdr + object->dlpi_phnum; phdr++) {
		const volatile char *start = (const char *)object->dlpi_addr + phdr->p_vaddr;

		if (phdr->p_type != PT_LOAD || !phdr->p_filesz)
			continue;
		for (offset = 0; offset < phdr->p_filesz; offset += PAGE)
			(void)start[offset];
		(void)start[phdr->p_filesz - 1];
	}
	return 0;
}

static __attribute__((noreturn)) void run_case(const struct test_case *test, const sigset_t *mask)
{
	struct act_config config = { .vps = test->vps, .quantum_ns = test->quantum_ns };

	OK(setpgid(0, 0));
	OK(prctl(PR_SET_PDEATHSIG, SIGKILL));
	OK(sigprocmask(SIG_SETMASK, mask, NULL));
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }));

	if (!test->unstarted) {
		if (act_init(&config))
			rig_fail(__FILE__, __LINE__, "act_init: %s", act_init_error());
		CHECK_EQ(act_backend(), rig_backend);
	}
	test->run();
	verdict->finished = true;
	exit(0);
}

static void show_engine_state(pid_t child)
{
	char text[TEXT_SIZE];
	FILE *file;

	snprintf(text, sizeof(text), "/proc/%d/sched_act", child);
	file = fopen(text, "r");
	if (!file)
		return;
	while (fgets(text, sizeof(text), file))
		note("  %.*s", (int)strcspn(text, "\n"), text);
	fclose(file);
}

static bool passes(const struct test_case *test)
{
	const char *limit = getenv("CASE_TIMEOUT");
	struct timespec timeout = { .tv_sec = limit ? strtol(limit, NULL, 10) : CASE_TIMEOUT_S };
	sigset_t sigchld, mask;
	pid_t child;
	int status;

	*verdict = (struct verdict){ 0 };
	sigemptyset(&sigchld);
	sigaddset(&sigchld, SIGCHLD);
	OK(sigprocmask(SIG_BLOCK, &sigchld, &mask));
	child = fork();
	CHECK_GE(child, 0);
	if (!child)
		run_case(test, &mask);

	while (sigtimedwait(&sigchld, NULL, &timeout) < 0) {
		if (errno == EINTR)
			continue;
		note("timed out after %ld s", (long)timeout.tv_sec);
		show_engine_state(child);
		break;
	}
	kill(-child, SIGKILL);
	status = wait_status(child);
	OK(sigprocmask(SIG_SETMASK, &mask, NULL));

	if (WIFSIGNALED(status))
		note("%s", strsignal(WTERMSIG(status)));
	else if (!verdict->finished && !verdict->failed)
		note("exited early, with %d", WEXITSTATUS(status));
	return !status && verdict->finished && !verdict->failed;
}

static bool is_selected(const struct test_case *test, char **names)
{
	bool named = !*names;

	for (; *names; names++)
		named |= !strcmp(*names, test->name);
	return named && (!test->activations || rig_backend == ACT_BACKEND_KERNEL);
}

int main(int argc, char **argv)
{
	const struct test_case *test;
	int count = 0, failures = 0;

	if (argc < 2 || (strcmp(argv[1], "kernel") != 0 && strcmp(argv[1], "stock") != 0)) {
		fprintf(stderr, "usage: %s kernel|stock [CASE...]\n", argv[0]);
		return 2;
	}
	rig_backend = strcmp(argv[1], "stock") ? ACT_BACKEND_KERNEL : ACT_BACKEND_STOCK;

	for (test = tests; test; test = test->next)
		count += is_selected(test, argv + 2);
	if (!count || count < argc - 2) {
		fprintf(stderr, "%s: no such case for the %s back end\n", argv[0], argv[1]);
		return 2;
	}

	verdict = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (verdict == MAP_FAILED || setenv("ACT_BACKEND", argv[1], 1) || unsetenv("ACT_QUANTUM") ||
	    unsetenv("ACT_POLICY")) {
		perror(argv[0]);
		return 2;
	}
	dl_iterate_phdr(page_in, NULL);

	dprintf(STDOUT_FILENO, "TAP version 13\n1..%d\n", count);
	for (count = 0, test = tests; test; test = test->next) {
		uint64_t start = act_now();
		bool passed;

		if (!is_selected(test, argv + 2))
			continue;
		passed = passes(test);
		failures += !passed;
		if (act_now() - start >= SEC)
			note("%s took %.1f s", test->name, (double)(act_now() - start) / SEC);
		dprintf(STDOUT_FILENO, "%s %d - %s%s\n", passed ? "ok" : "not ok", ++count,
			test->name, verdict->skipped);
	}
	return !!failures;
}
