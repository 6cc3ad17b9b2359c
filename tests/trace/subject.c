// SPDX-License-Identifier: MIT
/* Programs whose traces check.py knows what to expect of. */
#include <act.h>
#include <act/trace.h>
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : err(99, "line %d: %s", __LINE__, #condition))

#define PAGE_SIZE 4096
#define RUNNERS 4
#define TURNS 200
#define MARKS 5000
#define SHORT_LIVES 50000

static act_sem_t sems[RUNNERS];
static int pipes[RUNNERS][2];

static act_t start(const char *name, void *(*fn)(void *), intptr_t arg)
{
	act_t thread;

	CHECK(!act_create(&thread, &(struct act_attr){ .name = name }, fn, (void *)arg));
	return thread;
}

static void join(act_t thread)
{
	CHECK(!act_join(thread, NULL));
}

static void init(unsigned int vps)
{
	int i;

	for (i = 0; i < RUNNERS; i++)
		CHECK(!pipe(pipes[i]));
	CHECK(!act_init(&(struct act_config){ .vps = vps, .quantum_ns = ACT_QUANTUM_NONE }));
}

static void give(intptr_t to)
{
	CHECK(write(pipes[to][1], "", 1) == 1);
}

static void take(intptr_t from)
{
	char byte;

	CHECK(read(pipes[from][0], &byte, 1) == 1);
}

static void *nothing(void *unused)
{
	return unused;
}

/* With activations, one VP and no quantum, these can run in only one order. */

static void *ping(void *unused)
{
	act_yield();
	act_trace_begin("hand-over");
	act_sem_wait(&sems[0]);
	give(0);
	act_trace_end();
	return unused;
}

static void *pong(void *unused)
{
	act_yield();
	act_trace_mark("post", -42);
	act_sem_post(&sems[0]);
	return unused;
}

static void *reader(void *unused)
{
	take(0);
	return unused;
}

static void schedule(void)
{
	act_t threads[3];
	int i;

	/* Paging in code would be one more block. */
	CHECK(!mlockall(MCL_CURRENT));
	init(1);
	threads[0] = start("ping", ping, 0);
	threads[1] = start("pong", pong, 0);
	threads[2] = start("reader", reader, 0);
	for (i = 3; i--;)
		join(threads[i]);
	printf("%d\n", getpid());
}

static void *touch(void *page)
{
	CHECK(!*(volatile char *)page);
	return NULL;
}

static void fault(void)
{
	void *page = mmap(NULL, PAGE_SIZE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct uffdio_range range = { (uintptr_t)page, PAGE_SIZE };
	int fd = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	struct uffd_msg message;
	act_t thread;

	CHECK(!ioctl(fd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	CHECK(!ioctl(fd, UFFDIO_REGISTER,
		     &(struct uffdio_register){ range, UFFDIO_REGISTER_MODE_MISSING, 0 }));
	init(1);
	thread = start("faulter", touch, (intptr_t)page);
	CHECK(read(fd, &message, sizeof(message)) == sizeof(message));
	CHECK(!ioctl(fd, UFFDIO_ZEROPAGE, &(struct uffdio_zeropage){ .range = range }));
	join(thread);
}

/* A token goes round, by semaphores or by pipes. Each turn is marked with its number. */

static void *by_semaphore(void *arg)
{
	intptr_t me = (intptr_t)arg, turn;

	for (turn = me; turn < TURNS; turn += RUNNERS) {
		if (turn)
			act_sem_wait(&sems[me]);
		act_trace_mark("turn", turn);
		act_sem_post(&sems[(me + 1) % RUNNERS]);
	}
	return NULL;
}

static void *by_pipe(void *arg)
{
	intptr_t me = (intptr_t)arg, turn;

	for (turn = me; turn < TURNS; turn += RUNNERS) {
		if (turn)
			take(me);
		act_trace_mark("turn", turn);
		give((me + 1) % RUNNERS);
	}
	return NULL;
}

static void relay_with(void *(*runner)(void *))
{
	act_t threads[RUNNERS];
	char name[ACT_NAME_SIZE];
	int i;

	init(2);
	for (i = 0; i < RUNNERS; i++) {
		snprintf(name, sizeof(name), "runner %d", i);
		threads[i] = start(name, runner, i);
	}
	for (i = 0; i < RUNNERS; i++)
		join(threads[i]);
}

static void relay(void)
{
	relay_with(by_semaphore);
}

static void pipe_relay(void)
{
	relay_with(by_pipe);
}

static void *named_runner(void *arg)
{
	char name[ACT_NAME_SIZE];

	snprintf(name, sizeof(name), "runner %d", (int)(intptr_t)arg);
	act_set_name(act_self(), name);
	return by_semaphore(arg);
}

/* They are foreign, unless this runs under actrun. */
static void pthreads(void)
{
	pthread_t threads[RUNNERS];
	intptr_t i;

	for (i = 0; i < RUNNERS; i++)
		CHECK(!pthread_create(&threads[i], NULL, named_runner, (void *)i));
	for (i = 0; i < RUNNERS; i++)
		CHECK(!pthread_join(threads[i], NULL));
}

static void mark_many(void)
{
	int i;

	for (i = 0; i < MARKS; i++)
		act_trace_mark("count", i);
}

static void killed(void)
{
	init(1);
	mark_many();
	kill(getpid(), SIGKILL);
}

static char recorder_state(void)
{
	char path[32], state;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/stat", getppid());
	file = fopen(path, "r");
	CHECK(file && fscanf(file, "%*s %*s %c", &state) == 1);
	fclose(file);
	return state;
}

/* Fill the ring while nobody drains it, and then again in a race with the recorder. */
static void overflow(void)
{
	CHECK(!kill(getppid(), SIGSTOP));
	while (recorder_state() != 'T')
		sched_yield();
	mark_many();
	CHECK(!kill(getppid(), SIGCONT));
	mark_many();
}

static void no_system_calls(void)
{
	struct sock_filter only_exit[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};

	act_trace_mark("first", 0);
	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ 4, only_exit }));
	mark_many();
	_exit(0);
}

static void categories(void)
{
	int evaluated = 0;

	init(1);
	CHECK(!act_trace_categories());
	act_trace_mark("off", evaluated++);
	join(start("unseen", nothing, 0));

	CHECK(!act_trace_set_categories(ACT_TRACE_MARK));
	act_trace_mark("on", evaluated++);
	join(start("stateless", nothing, 0));

	CHECK(!act_trace_set_categories(ACT_TRACE_WAIT));
	CHECK(act_trace_categories() == (ACT_TRACE_WAIT | ACT_TRACE_SWITCH));
	act_trace_mark("off", evaluated++);
	join(start("seen", nothing, 0));

	CHECK(act_trace_set_categories(ACT_TRACE_ALL + 1) == EINVAL);
	CHECK(!act_trace_set_categories(0));
	join(start("unseen", nothing, 0));
	CHECK(evaluated == 1);
}

static void unrecorded(void)
{
	CHECK(act_trace_set_categories(ACT_TRACE_ALL) == ENOTCONN && !act_trace_categories());
	act_trace_record_mark("child", 0);
	join(start("child", nothing, 0));
}

static void forks(void)
{
	int status;

	init(1);
	act_trace_mark("parent", 0);
	if (!fork()) {
		unrecorded();
		_exit(0);
	}
	CHECK(wait(&status) > 0 && !status);
	act_trace_mark("parent", 1);
}

static void *mark_with_name(void *unused)
{
	act_trace_begin(act_name(act_self()));
	act_trace_mark(act_name(act_self()), 0);
	act_trace_end();
	return unused;
}

static void names(void)
{
	join(start("<b>&\"q\",#\n\033[2J\\\xff\xc3\xa9", mark_with_name, 0));
}

static __attribute__((noinline)) int countdown(int n)
{
	act_yield();
	return n ? countdown(n - 1) + 1 : 0;
}

static void *count(void *n)
{
	return (void *)(intptr_t)countdown((int)(intptr_t)n);
}

static void functions(void)
{
	act_t one = start("one", count, 1), two = start("two", count, 2);

	join(one);
	join(two);
}

static void short_lives(void)
{
	int i;

	init(1);
	for (i = 0; i < SHORT_LIVES; i++)
		join(start(NULL, nothing, 0));
}

#define SCENE(name)         \
	{                   \
#name, name \
	}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} scenes[] = {
		SCENE(schedule),   SCENE(fault),       SCENE(relay),	SCENE(pipe_relay),
		SCENE(pthreads),   SCENE(killed),      SCENE(overflow), SCENE(no_system_calls),
		SCENE(categories), SCENE(unrecorded),  SCENE(forks),	SCENE(names),
		SCENE(functions),  SCENE(short_lives),
	};
	size_t i;

	for (i = 0; argc == 2 && i < sizeof(scenes) / sizeof(scenes[0]); i++) {
		if (!strcmp(argv[1], scenes[i].name)) {
			scenes[i].run();
			return 0;
		}
	}
	errx(2, "usage: %s SCENE", argv[0]);
}
