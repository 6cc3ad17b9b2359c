// SPDX-License-Identifier: MIT
/* `acttrace record`: run the command, and drain its buffers until it ends. */
#include "record.h"

#include <cpuid.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define POLL_NS 5000000
/* After a round of this many records, the next follows at once. */
#define BUSY_ROUND 16384

#define CPUID_EXTENDED_FEATURES 0x80000001
#define CPUID_RDTSCP (1U << 27)

static bool has_rdtscp(void)
{
	unsigned int a, b, c, d;

	return __get_cpuid(CPUID_EXTENDED_FEATURES, &a, &b, &c, &d) && (d & CPUID_RDTSCP);
}

/* The recorder must live to finish the file and remove its instance, so it only waits for these. */
static void block_signals(sigset_t *blocked, sigset_t *original)
{
	static const int signals[] = {
		SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE, SIGXFSZ
	};
	size_t i;

	sigemptyset(blocked);
	for (i = 0; i < ARRAY_SIZE(signals); i++)
		sigaddset(blocked, signals[i]);
	sigprocmask(SIG_BLOCK, blocked, original);
	/* If it is ignored, the command's status is lost. */
	signal(SIGCHLD, SIG_DFL);
}

static int spawn(pid_t *child, char **command, const sigset_t *mask)
{
	posix_spawnattr_t attr;
	int error;

	posix_spawnattr_init(&attr);
	posix_spawnattr_setflags(&attr, POSIX_SPAWN_SETSIGMASK);
	posix_spawnattr_setsigmask(&attr, mask);
	error = posix_spawnp(child, command[0], NULL, &attr, command, environ);
	posix_spawnattr_destroy(&attr);
	if (!error)
		return 0;

	warnx("cannot run %s: %s", command[0], strerror(error));
	return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
}

static uint64_t drain(void)
{
	uint64_t now = read_ticks(), records;

	rings_discover();
	records = merge_until(now);
	rings_count_drops();
	return records;
}

/* Returns the command's status, as a shell would give it. */
static int follow(pid_t child, const sigset_t *signals)
{
	int status;

	for (;;) {
		struct timespec pause = { .tv_nsec = drain() < BUSY_ROUND ? POLL_NS : 0 };
		siginfo_t info;
		int sig = sigtimedwait(signals, &info, &pause);

		if (sig == SIGCHLD && waitpid(child, &status, WNOHANG) == child)
			return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);

		/* Those of the terminal reach the command by themselves. */
		if (sig > 0 && sig != SIGCHLD && info.si_code <= 0 && info.si_pid != getpid())
			kill(child, sig);
	}
}

static void summarise(const char *path, uint64_t records, uint64_t dropped)
{
	unsigned int refused = refused_processes();

	if (!traced_process())
		warnx("nothing was traced; a program must be linked to libact or run by actrun");
	if (refused)
		warnx("only process %d was traced, and not %u more that used libact",
		      traced_process(), refused);
	warnx("%s: %" PRIu64 " records, %" PRIu64 " events dropped%s", path, records, dropped,
	      dropped ? "; try a larger --buffer or fewer --categories" : "");
}

int record(const struct record_options *options)
{
	uint64_t records, dropped;
	sigset_t signals, original;
	int sources = 0, status;
	pid_t child = 0;
	bool started;

	if (!has_rdtscp())
		errx(STATUS_CANNOT_RECORD, "this processor lacks the rdtscp instruction");

	block_signals(&signals, &original);
	if (!rings_open(options->buffer_size, options->categories))
		return STATUS_CANNOT_RECORD;
	if (!options->no_kernel)
		sources = kernel_open(options->buffer_size);
	if (!merge_open(options->output, (int32_t)options->categories | sources)) {
		kernel_close();
		return STATUS_CANNOT_RECORD;
	}

	status = spawn(&child, options->command, &original);
	started = !status;
	if (started)
		status = follow(child, &signals);

	kernel_stop();
	drain();
	if (!merge_close(status, &records, &dropped))
		status = STATUS_CANNOT_RECORD;
	else if (started)
		summarise(options->output, records, dropped);
	kernel_close();
	return status;
}
