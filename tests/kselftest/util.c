// SPDX-License-Identifier: GPL-2.0-only
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "util.h"

#define CGROUPS "/sys/fs/cgroup"

void (*on_failure)(void);
void (*on_poll)(void);

static struct {
	void (*undo)(const char *path, const char *text);
	char *path, *text;
} duties[32];
static unsigned int nr_duties;

void fail(const char *format, ...)
{
	void (*hook)(void) = on_failure;
	char message[512];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	dprintf(STDERR_FILENO, "# %s\n", message);
	on_failure = NULL;
	on_poll = NULL;
	if (hook)
		hook();
	undo_all();
	_exit(KSFT_FAIL);
}

long long clock_ns(clockid_t clock)
{
	struct timespec now;

	REQUIRE(!clock_gettime(clock, &now));
	return now.tv_sec * SEC + now.tv_nsec;
}

void keep_waiting(struct waiter *waiter)
{
	long long now = clock_ns(CLOCK_MONOTONIC);

	if (!waiter->start)
		waiter->start = now;
	if (now - waiter->start > PATIENCE)
		fail("%s:%d: never true: %s", waiter->file, waiter->line, waiter->what);
	if (on_poll)
		on_poll();
	usleep(now - waiter->start < 20 * MSEC ? 100 : 5000);
}

static void *map(size_t size, int flags)
{
	void *area = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);

	REQUIRE(area != MAP_FAILED);
	return area;
}

void *map_private(size_t size)
{
	return map(size, MAP_PRIVATE | MAP_NORESERVE);
}

void *map_shared(size_t size)
{
	return map(size, MAP_SHARED);
}

const char *str(const char *format, ...)
{
	static char buffers[8][256];
	static unsigned int next;
	char *buffer = buffers[next++ % ARRAY_SIZE(buffers)];
	va_list args;

	va_start(args, format);
	vsnprintf(buffer, sizeof(buffers[0]), format, args);
	va_end(args);
	return buffer;
}

const char *read_file(const char *path)
{
	static char buffers[2][8192];
	static unsigned int next;
	char *buffer = buffers[next++ % ARRAY_SIZE(buffers)];
	int fd = open(path, O_RDONLY);
	ssize_t size = 0, got;

	while ((got = read(fd, buffer + size, sizeof(buffers[0]) - 1 - size)) > 0)
		size += got;
	buffer[size] = 0;
	close(fd);
	return buffer;
}

int write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);
	int err = fd < 0 || write(fd, text, strlen(text)) < 0 ? -errno : 0;

	close(fd);
	return err;
}

long long field(const char *text, const char *name)
{
	size_t length = strlen(name);

	for (const char *at = text; (at = strstr(at, name)); at++) {
		if ((at == text || at[-1] == '\n') && (at[length] == ':' || at[length] == ' '))
			return strtoull(at + length + 1, NULL, 0);
	}
	fail("no line for '%s' in '%s'", name, text);
}

bool exists(const char *path)
{
	return !access(path, F_OK);
}

bool readable(int fd)
{
	struct pollfd request = { .fd = fd, .events = POLLIN };

	return poll(&request, 1, 0) == 1 && (request.revents & POLLIN);
}

void put_byte(int fd)
{
	REQUIRE(write(fd, "x", 1) == 1);
}

void get_byte(int fd)
{
	char byte;

	REQUIRE(read(fd, &byte, 1) == 1);
}

int nr_cpus(void)
{
	cpu_set_t set;

	REQUIRE(!sched_getaffinity(0, sizeof(set), &set));
	return CPU_COUNT(&set);
}

int last_cpu(void)
{
	int cpu = CPU_SETSIZE - 1;
	cpu_set_t set;

	REQUIRE(!sched_getaffinity(0, sizeof(set), &set));
	while (!CPU_ISSET(cpu, &set))
		cpu--;
	return cpu;
}

void pin(pid_t tid, int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	REQUIRE(!sched_setaffinity(tid, sizeof(set), &set) || errno == ESRCH);
}

char run_state(pid_t tid)
{
	const char *name_end = strrchr(read_file(str("/proc/%d/task/%d/stat", tid, tid)), ')');

	return name_end ? name_end[2] : 0;
}

long long status_field(pid_t tid, const char *name)
{
	return field(read_file(str("/proc/%d/status", tid)), name);
}

int list_tasks_of(pid_t pid, pid_t tids[MAX_TASKS])
{
	DIR *dir = opendir(str("/proc/%d/task", pid));
	struct dirent *entry;
	int count = 0;

	while (dir && count < MAX_TASKS - 1 && (entry = readdir(dir))) {
		tids[count] = atoi(entry->d_name);
		count += tids[count] > 0;
	}
	tids[count] = 0;
	if (dir)
		closedir(dir);
	return count;
}

static void print_file(const char *path)
{
	fprintf(stderr, "# %s: ", path);
	for (const char *at = read_file(path); *at; at++)
		fputc(*at == '\n' ? ' ' : *at, stderr);
	fputc('\n', stderr);
}

void print_process(pid_t pid)
{
	pid_t tids[MAX_TASKS];

	if (!list_tasks_of(pid, tids))
		return;
	print_file(str("/proc/%d/sched_act", tids[tids[1] ? 1 : 0]));
	for (int i = 0; tids[i] && i < 24; i++) {
		fprintf(stderr, "# %c in %s ", run_state(tids[i]) ?: '?',
			read_file(str("/proc/%d/wchan", tids[i])));
		print_file(str("/proc/%d/task/%d/sched_act", pid, tids[i]));
	}
}

void require_alive(pid_t child)
{
	siginfo_t info = {};

	if (child && !waitid(P_PID, child, &info, WEXITED | WNOHANG | WNOWAIT) && info.si_pid &&
	    info.si_code != CLD_TRAPPED)
		fail("process %d ended with %s %d", child,
		     info.si_code == CLD_EXITED ? "status" : "signal", info.si_status);
}

void defer(void (*undo)(const char *path, const char *text), const char *path, const char *text)
{
	REQUIRE(nr_duties < ARRAY_SIZE(duties));
	duties[nr_duties].undo = undo;
	duties[nr_duties].path = strdup(path);
	duties[nr_duties++].text = strdup(text);
}

void undo_all(void)
{
	while (nr_duties) {
		nr_duties--;
		duties[nr_duties].undo(duties[nr_duties].path, duties[nr_duties].text);
	}
}

static void must_write(const char *path, const char *text)
{
	int err = write_file(path, text);

	if (err)
		fail("cannot write '%s' to %s: %s", text, path, strerror(-err));
}

void override(const char *path, const char *text)
{
	defer(must_write, path, read_file(path));
	must_write(path, text);
}

static void kill_helper(const char *name, const char *pid_text)
{
	pid_t pid = atoi(pid_text);

	/* The test may have reaped it. */
	if (!waitpid(pid, NULL, WNOHANG)) {
		kill(pid, SIGKILL);
		waitpid(pid, NULL, 0);
	}
}

pid_t fork_helper(void)
{
	pid_t pid = fork();

	REQUIRE(pid >= 0);
	if (pid) {
		defer(kill_helper, "helper", str("%d", pid));
		return pid;
	}
	nr_duties = 0;
	on_failure = NULL;
	on_poll = NULL;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	return 0;
}

int reap(pid_t pid)
{
	int status;

	WAIT_FOR(waitpid(pid, &status, WNOHANG) == pid);
	return status;
}

static void remove_dir(const char *path, const char *unused)
{
	/* A cgroup stays busy until its last task is quite gone. */
	WAIT_FOR(!rmdir(path) || errno != EBUSY);
}

const char *make_dir(const char *prefix)
{
	char *path = strdup(str("%s/sched_act.%d", prefix, getpid()));

	REQUIRE(!mkdir(path, 0755));
	defer(remove_dir, path, "");
	return path;
}

const char *make_cgroup(const char *controller)
{
	const char *control = CGROUPS "/cgroup.subtree_control";

	if (!exists(control))
		return NULL;
	if (controller && !strstr(read_file(control), controller)) {
		if (write_file(control, str("+%s", controller)))
			return NULL;
		defer(must_write, control, str("-%s", controller));
	}
	return make_dir(CGROUPS);
}

void join_cgroup(const char *cgroup, pid_t pid)
{
	must_write(str("%s/cgroup.procs", cgroup), str("%d", pid));
}

bool load_module(const char *name)
{
	const char *dir = getenv("ACT_KMOD_DIR");
	int fd = dir ? open(str("%s/%s.ko", dir, name), O_RDONLY) : -1;

	if (fd < 0)
		return false;
	REQUIRE(!syscall(SYS_finit_module, fd, "", 0));
	close(fd);
	return true;
}
