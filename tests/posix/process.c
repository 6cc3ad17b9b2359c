// SPDX-License-Identifier: MIT
/* Fork, exec and credentials in a process with threads. */
#include <grp.h>
#include <poll.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "harness.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int ticks, ready, released;
static int fds[2];

THREAD(echo)
{
	return arg;
}

THREAD(tick)
{
	for (;;) {
		OK(pthread_mutex_lock(&mutex));
		BUMP(ticks);
		free(malloc(5000));
		OK(pthread_mutex_unlock(&mutex));
		nap(MS / 4);
	}
	return NULL;
}

#define NOTER(name, event)     \
	static void name(void) \
	{                      \
		note(event);   \
	}

NOTER(prepare_1, 'A')
NOTER(prepare_2, 'B')
NOTER(parent_1, 'p')
NOTER(parent_2, 'q')
NOTER(child_1, 'c')
NOTER(child_2, 'd')

static void check_child_notes(void)
{
	STREQ(notes, "BAcd");
}

THREAD(fork_and_reap)
{
	return PTR(reap(fork_to(arg)));
}

TEST(atfork_order)
{
	OK(pthread_atfork(prepare_1, parent_1, child_1));
	OK(pthread_atfork(NULL, NULL, NULL));
	OK(pthread_atfork(prepare_2, parent_2, child_2));
	OK(in_thread(fork_and_reap, check_child_notes));
	STREQ(notes, "BApq");
}

static void lock(void)
{
	OK(pthread_mutex_lock(&mutex));
}

static void unlock(void)
{
	OK(pthread_mutex_unlock(&mutex));
}

static void start_afresh(void)
{
	int before = ticks;

	EQ(in_thread(echo, PTR(4)), 4);
	settle();
	EQ(LOAD(ticks), before);
	spawn(tick, NULL);
	AWAIT(LOAD(ticks) > before + 1);
}

static void start_afresh_and_fork(void)
{
	start_afresh();
	OK(reap(fork_to(start_afresh)));
}

TEST(a_child_has_one_thread_and_can_make_more)
{
	OK(pthread_atfork(lock, unlock, unlock));
	spawn(tick, NULL);
	spawn(tick, NULL);
	AWAIT(LOAD(ticks) > 2);
	OK(fork_and_reap(start_afresh));
	OK(in_thread(fork_and_reap, start_afresh_and_fork));
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static sem_t semaphore;
static int refusals;

THREAD(try_for_mutex)
{
	for (;; BUMP(refusals))
		EQ(pthread_mutex_timedlock(&mutex, after(CLOCK_REALTIME, 1000)), ETIMEDOUT);
	return NULL;
}

THREAD(try_for_rwlock)
{
	for (;; BUMP(refusals))
		EQ(pthread_rwlock_trywrlock(&rwlock), EBUSY);
	return NULL;
}

THREAD(try_for_semaphore)
{
	for (;; BUMP(refusals))
		FAILS(sem_trywait(&semaphore), EAGAIN);
	return NULL;
}

static void release_mutex(void)
{
	unlock();
	lock();
}

static void release_rwlock(void)
{
	OK(pthread_rwlock_unlock(&rwlock));
}

static void release_semaphore(void)
{
	OK(sem_post(&semaphore));
	OK(sem_wait(&semaphore));
}

/* The child's copy is made at any point of the other thread's attempt. */
static void fork_beside(void *(*contender)(void *), void (*release)(void))
{
	spawn(contender, NULL);
	AWAIT(LOAD(refusals));
	for (int i = 0; i < 30; i++)
		OK(reap(fork_to(release)));
}

TEST(a_child_can_release_a_contended_mutex)
{
	lock();
	fork_beside(try_for_mutex, release_mutex);
}

TEST(a_child_can_release_a_contended_rwlock)
{
	OK(pthread_rwlock_rdlock(&rwlock));
	fork_beside(try_for_rwlock, release_rwlock);
}

TEST(a_child_can_release_a_contended_semaphore)
{
	OK(sem_init(&semaphore, 0, 0));
	fork_beside(try_for_semaphore, release_semaphore);
}

static pthread_t forker;
static pthread_key_t key;

THREAD(join_forker)
{
	_exit((int)NUM(join(forker)));
}

static void check_inheritance(void)
{
	CHECK(pthread_equal(pthread_self(), forker));
	EQ(pthread_getspecific(key), &key);
	CHECK(is_blocked(SIGUSR1) && !is_pending(SIGUSR1));
	spawn(join_forker, NULL);
	pthread_exit(PTR(12));
}

THREAD(fork_with_state)
{
	forker = pthread_self();
	OK(pthread_key_create(&key, NULL));
	OK(pthread_setspecific(key, &key));
	mask_signal(SIG_BLOCK, SIGUSR1);
	OK(raise(SIGUSR1));
	return fork_and_reap(check_inheritance);
}

TEST(a_child_continues_the_thread_that_forked)
{
	EQ(in_thread(fork_with_state, NULL), 12);
}

THREAD(fork_and_return)
{
	return PTR(fork());
}

TEST(a_child_ends_with_its_thread)
{
	OK(reap((pid_t)in_thread(fork_and_return, NULL)));
}

/* The new program has the mask of the thread that called exec. */
THREAD(exec_grep)
{
	mask_signal(SIG_SETMASK, SIGUSR1);
	settle();
	return PTR(execlp("grep", "grep", "-q", "^SigBlk:.0*200$", "/proc/self/status", NULL));
}

static void exec_from_a_thread(void)
{
	spawn(tick, NULL);
	OK(in_thread(exec_grep, NULL));
}

TEST(exec)
{
	OK(reap(fork_to(exec_from_a_thread)));
}

THREAD(run_command)
{
	return PTR(system(arg));
}

TEST(system_stalls_nobody)
{
	pthread_t thread;
	char command[64];
	int back[2];

	OK(pipe(fds));
	OK(pipe(back));
	snprintf(command, sizeof(command), "echo >/dev/fd/%d; read n </dev/fd/%d; exit $n", back[1],
		 fds[0]);
	thread = spawn(run_command, command);
	EQ(read(back[0], &(char){ 0 }, 1), 1);
	EQ(write(fds[1], "7\n", 2), 2);
	EQ(join(thread), W_EXITCODE(7, 0));
	CHECK(!is_blocked(SIGCHLD));
}

THREAD(spawn_children)
{
	char *argv[] = { "false", NULL }, line[8];
	FILE *output = popen("echo hello", "r");
	pid_t child;

	STREQ(fgets(line, sizeof(line), output), "hello\n");
	OK(pclose(output));
	OK(posix_spawnp(&child, argv[0], NULL, NULL, argv, environ));
	return PTR(child);
}

TEST(any_thread_reaps_a_child)
{
	spawn(tick, NULL);
	EQ(reap((pid_t)in_thread(spawn_children, NULL)), 1);
}

static void run_until_released(void)
{
	spawn(tick, NULL);
	OK(kill(getpid(), SIGSTOP));
	AWAIT(LOAD(ticks) > 5);
}

TEST(stop_and_continue)
{
	pid_t child = fork_to(run_until_released);
	int status;

	EQ(waitpid(child, &status, WUNTRACED), child);
	CHECK(WIFSTOPPED(status));
	OK(kill(child, SIGCONT));
	OK(reap(child));
}

/* Ask the kernel, before and after a block that may change the kernel task. */
THREAD(check_ids)
{
	gid_t groups[2];
	int i;

	for (i = 0; i < 3; i++) {
		EQ(syscall(SYS_getuid), 1001);
		EQ(syscall(SYS_geteuid), 1001);
		EQ(syscall(SYS_getgid), 1002);
		EQ(syscall(SYS_getgroups, 2, groups), 1);
		EQ(groups[0], 1003);
		OK(poll(NULL, 0, 1));
	}
	return NULL;
}

THREAD(wait_and_check_ids)
{
	BUMP(ready);
	if (NUM(arg) == 0)
		EQ(read(fds[0], &(char){ 0 }, 1), 1);
	else if (NUM(arg) == 1)
		AWAIT(LOAD(released));
	while (!LOAD(released))
		;
	return check_ids(NULL);
}

THREAD(drop_privileges)
{
	OK(seteuid(1000));
	FAILS(setgid(1002), EPERM);
	OK(seteuid(0));
	OK(setgroups(1, &(gid_t){ 1003 }));
	OK(setresgid(1002, 1002, 1002));
	OK(setuid(1001));
	FAILS(setreuid(0, 0), EPERM);
	return NULL;
}

TEST(setuid_is_process_wide)
{
	pthread_t threads[3];
	int i;

	if (geteuid())
		skip("only root can change its ids");
	OK(pipe(fds));
	for (i = 0; i < 3; i++)
		threads[i] = spawn(wait_and_check_ids, PTR(i));
	AWAIT(LOAD(ready) == 3);
	settle();
	in_thread(drop_privileges, NULL);

	STORE(released, 1);
	EQ(write(fds[1], "x", 1), 1);
	for (i = 0; i < 3; i++)
		join(threads[i]);
	check_ids(NULL);
	in_threads(4, check_ids);
}
