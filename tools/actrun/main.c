// SPDX-License-Identifier: MIT
/* actrun: set the environment that puts a program's threads on libact, and become the program. */
#include <act.h>
#include <dlfcn.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdbool.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "actrun.h"

#define SIGNAL_SETXID 33

#define PTHREAD_LIBRARY "libact-pthread.so." LIBACT_MAJOR

static const char usage[] =
	"Usage: actrun [OPTION...] PROGRAM [ARG...]\n"
	"Run a dynamically linked program with its threads as libact threads.\n"
	"\n"
	"  --vps N           virtual processors (default: the usable CPUs)\n"
	"  --quantum TIME    time slice, as in 500us, 2ms or none (default: 4ms)\n"
	"  --policy NAME     scheduling policy (default: steal)\n"
	"  --require-kernel  fail if the kernel has no scheduler activations\n"
	"  --stats           print the back end and its counters at exit, on standard error\n"
	"  --help            print this text\n"
	"  --version         print the version\n"
	"\n"
	"The status is PROGRAM's, or 125 if actrun fails, 126 if PROGRAM cannot run on libact,\n"
	"and 127 if it is not found.\n";

/* Those below NR_SETTINGS each set an environment variable. */
enum {
	VPS,
	QUANTUM,
	POLICY,
	REQUIRE_KERNEL,
	STATS,
	NR_SETTINGS,
	HELP = NR_SETTINGS,
	VERSION,
	NR_OPTIONS
};

static const struct option options[NR_OPTIONS + 1] = {
	[VPS] = { "vps", required_argument, NULL, VPS },
	[QUANTUM] = { "quantum", required_argument, NULL, QUANTUM },
	[POLICY] = { "policy", required_argument, NULL, POLICY },
	[REQUIRE_KERNEL] = { "require-kernel", no_argument, NULL, REQUIRE_KERNEL },
	[STATS] = { "stats", no_argument, NULL, STATS },
	[HELP] = { "help", no_argument, NULL, HELP },
	[VERSION] = { "version", no_argument, NULL, VERSION },
};

static struct setting {
	const char *variable;
	const char *value; /* for an option that takes none */
	bool given;
} settings[NR_SETTINGS] = {
	[VPS] = { .variable = "ACT_VPS" },
	[QUANTUM] = { .variable = "ACT_QUANTUM" },
	[POLICY] = { .variable = "ACT_POLICY" },
	[REQUIRE_KERNEL] = { .variable = "ACT_BACKEND", .value = "kernel" },
	[STATS] = { .variable = "ACT_STATS", .value = "1" },
};

static void set_variable(const char *name, const char *value)
{
	if (setenv(name, value, 1))
		err(STATUS_FAILED, "cannot set %s", name);
}

static __attribute__((noreturn)) void print_and_exit(const char *text)
{
	if (fputs(text, stdout) == EOF || fflush(stdout))
		err(STATUS_FAILED, "standard output");
	exit(0);
}

static void parse_options(int argc, char **argv)
{
	int word = optind, option;

	for (; (option = getopt_long(argc, argv, "+:", options, NULL)) != -1; word = optind) {
		const char *value;

		if (option == HELP)
			print_and_exit(usage);
		if (option == VERSION)
			print_and_exit("actrun (libact) " LIBACT_VERSION "\n");
		if (option == '?')
			errx(STATUS_FAILED, "unknown option %s; see actrun --help", argv[word]);

		value = option == ':' ? NULL : settings[option].value ?: optarg;
		if (!value || !*value)
			errx(STATUS_FAILED, "%s needs a value", argv[word]);
		set_variable(settings[option].variable, value);
		settings[option].given = true;
	}
	if (optind >= argc)
		errx(STATUS_FAILED, "name a program to run; see actrun --help");
}

/* The check makes a thread, for which glibc takes over a signal that PROGRAM should inherit. */
static int check_without_trace(void)
{
	uint64_t action[4], sigmask;
	int err;

	syscall(SYS_rt_sigaction, SIGNAL_SETXID, NULL, action, sizeof(sigmask));
	syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &sigmask, sizeof(sigmask));
	err = act_check_config(NULL);
	syscall(SYS_rt_sigaction, SIGNAL_SETXID, action, NULL, sizeof(sigmask));
	syscall(SYS_rt_sigprocmask, SIG_SETMASK, &sigmask, NULL, sizeof(sigmask));
	return err;
}

/* The library blames a variable. Where an option set that, blame the option. */
static void check_config(void)
{
	const char *message;
	int i;

	if (!check_without_trace())
		return;

	message = act_init_error();
	for (i = 0; i < NR_SETTINGS; i++) {
		size_t length = strlen(settings[i].variable);

		if (settings[i].given && !strncmp(message, settings[i].variable, length))
			errx(STATUS_FAILED, "--%s%s", options[i].name, message + length);
	}
	errx(STATUS_FAILED, "%s", message);
}

/* The pthread layer lies beside the libact that the loader found for actrun itself. */
static void find_library(char path[PATH_MAX])
{
	void *libact = dlopen("libact.so." LIBACT_MAJOR, RTLD_LAZY | RTLD_NOLOAD);
	char origin[PATH_MAX], folder[PATH_MAX];

	if (!libact || dlinfo(libact, RTLD_DI_ORIGIN, origin))
		errx(STATUS_FAILED, "cannot locate libact: %s", dlerror());
	if (!realpath(origin, folder))
		err(STATUS_FAILED, "%s", origin);
	if (snprintf(path, PATH_MAX, "%s/" PTHREAD_LIBRARY, folder) >= PATH_MAX)
		errx(STATUS_FAILED, "the path of %s is too long", PTHREAD_LIBRARY);
	if (access(path, R_OK))
		err(STATUS_FAILED, "%s", path);
	if (strpbrk(path, " :"))
		errx(STATUS_FAILED, "LD_PRELOAD cannot name \"%s\": it has a space or a colon",
		     path);
}

/* Other preloaded libraries come first, so that their wrappers call libact and not glibc. */
static void preload(const char *library)
{
	const char *others = getenv("LD_PRELOAD") ?: "";
	char *list;

	if (strstr(others, library))
		return;
	if (asprintf(&list, "%s%s%s", others, *others ? ":" : "", library) < 0)
		err(STATUS_FAILED, "cannot set LD_PRELOAD");
	set_variable("LD_PRELOAD", list);
	free(list);
}

int main(int argc, char **argv)
{
	char library[PATH_MAX], *program;

	parse_options(argc, argv);
	check_config();
	find_library(library);

	program = find_program(argv[optind]);
	if (!program)
		err(errno == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN, "%s", argv[optind]);
	check_program(program);

	preload(library);
	execvp(program, argv + optind);
	err(STATUS_CANNOT_RUN, "%s", program);
}
