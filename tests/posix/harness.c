// SPDX-License-Identifier: MIT
/* The runner. Usage: PROGRAM nptl|stock|kernel [PATTERN...] */
#include <err.h>
#include <fnmatch.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "harness.h"

#define MAX_TESTS 512
#define DEFAULT_TIMEOUT_S 60
#define SKIP_REASON_SIZE 128
/* Not 0, which is also how a process ends that has lost its last thread. */
#define STATUS_PASSED 76
#define STATUS_SKIPPED 77

static struct test {
	char name[80];
	void (*fn)(void);
} tests[MAX_TESTS];
static int nr_tests;
static const char *implementation;
static char *skip_reason;

void add_test(const char *file, const char *name, void (*fn)(void))
{
	const char *area = basename(file);

	if (nr_tests == MAX_TESTS)
		errx(1, "too many tests");
	snprintf(tests[nr_tests].name, sizeof(tests->name), "%.*s.%s", (int)strcspn(area, "."),
		 area, name);
	tests[nr_tests++].fn = fn;
}

bool running_on(const char *name)
{
	return !strcmp(implementation, name);
}

void pass(void)
{
	_exit(STATUS_PASSED);
}

void skip(const char *why)
{
	snprintf(skip_reason, SKIP_REASON_SIZE, " # SKIP %s", why);
	_exit(STATUS_SKIPPED);
}

#define FAIL(format, ...)                                                     \
	do {                                                                  \
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);         \
		dprintf(1, "# %s:%d: " format "\n", file, line, __VA_ARGS__); \
		_exit(1);                                                     \
	} while (0)

void check_equal(const char *file, int line, const char *text, long got, long expected)
{
	if (got != expected)
		FAIL("%s is %ld, not %ld", text, got, expected);
}

void check_string(const char *file, int line, const char *got, const char *expected)
{
	if (strcmp(got, expected) != 0)
		FAIL("got \"%s\", not \"%s\"", got, expected);
}

pid_t fork_to(void (*fn)(void))
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (!child) {
		fn();
		_exit(0);
	}
	return child;
}

int reap(pid_t child)
{
	int status;

	EQ(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)), child);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

/* Whatever the test inherits from make or a shell, it starts with default signals. */
static void reset_signals(void)
{
	sigset_t none;
	int number;

	for (number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
}

static bool run(const struct test *test, int timeout_s)
{
	struct pollfd ended = { .events = POLLIN };
	pid_t child = fork();
	int status;

	CHECK(child >= 0);
	if (!child) {
		OK(setpgid(0, 0));
		test->fn();
		pass();
	}

	ended.fd = pidfd_open(child, 0);
	CHECK(ended.fd >= 0);
	if (!TEMP_FAILURE_RETRY(poll(&ended, 1, timeout_s * 1000)))
		dprintf(1, "# still running after %d seconds\n", timeout_s);
	close(ended.fd);
	kill(child, SIGKILL);
	kill(-child, SIGKILL);

	status = reap(child);
	if (status == STATUS_PASSED || status == STATUS_SKIPPED)
		return true;
	dprintf(1, "# %s %d\n", status < 0 ? "killed by signal" : "exit status", abs(status));
	return false;
}

static bool selected(const struct test *test, char **patterns)
{
	bool match = !*patterns;

	for (; *patterns; patterns++)
		match |= !fnmatch(*patterns, test->name, 0);
	return match;
}

int main(int argc, char **argv)
{
	const char *timeout = getenv("TEST_TIMEOUT");
	int i, planned = 0, number = 0, failed = 0;

	implementation = argc > 1 ? argv[1] : "";
	if (!running_on("nptl") && !running_on("stock") && !running_on("kernel"))
		errx(2, "usage: %s nptl|stock|kernel [PATTERN...]", argv[0]);

	reset_signals();
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){ 0, 0 }));
	skip_reason = shared_memory(SKIP_REASON_SIZE);

	for (i = 0; i < nr_tests; i++)
		planned += selected(&tests[i], argv + 2);
	dprintf(1, "1..%d\n", planned);

	for (i = 0; i < nr_tests; i++) {
		bool ok;

		if (!selected(&tests[i], argv + 2))
			continue;
		*skip_reason = '\0';
		ok = run(&tests[i], timeout ? atoi(timeout) : DEFAULT_TIMEOUT_S);
		failed += !ok;
		dprintf(1, "%sok %d %s%s\n", ok ? "" : "not ", ++number, tests[i].name,
			skip_reason);
	}
	return failed || !planned;
}
