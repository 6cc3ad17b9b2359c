// SPDX-License-Identifier: MIT
/* A thread's state in words. The formatting is by hand, because stdio takes locks. */
#include <act/debug.h>
#include <string.h>

#include "debug/debug.h"
#include "sync/mutex.h"

struct line {
	char text[320];
	size_t length;
};

static const char *const wait_names[] = {
	[WAIT_MUTEX] = "for mutex",	     [WAIT_COND] = "on condition",
	[WAIT_SEM] = "on semaphore",	     [WAIT_READ] = "to read-lock",
	[WAIT_WRITE] = "to write-lock",	     [WAIT_BARRIER] = "at barrier",
	[WAIT_ONCE] = "for a once function", [WAIT_JOIN] = "to join",
	[WAIT_SLEEP] = "in a sleep",
};

static void put_char(struct line *line, char c)
{
	if (line->length < sizeof(line->text) - 1)
		line->text[line->length++] = c;
}

static void put(struct line *line, const char *text)
{
	while (*text)
		put_char(line, *text++);
}

static void put_digits(struct line *line, uint64_t number, unsigned int base)
{
	char digits[20];
	size_t count = 0;

	do {
		digits[count++] = "0123456789abcdef"[number % base];
		number /= base;
	} while (number);
	while (count)
		put_char(line, digits[--count]);
}

static void put_number(struct line *line, const char *before, long number)
{
	put(line, before);
	put(line, number < 0 ? "-" : "");
	put_digits(line, (uint64_t)(number < 0 ? -number : number), 10);
}

static void put_address(struct line *line, const void *address)
{
	put(line, " 0x");
	put_digits(line, (uintptr_t)address, 16);
}

static void put_thread(struct line *line, const struct act_thread *thread)
{
	size_t i;

	put(line, "thread");
	put_address(line, thread);
	put(line, " \"");
	for (i = 0; i < ACT_NAME_SIZE && thread->name[i]; i++) {
		unsigned char c = (unsigned char)thread->name[i];

		put_char(line, c < ' ' || c == '"' || c == 0x7f ? '?' : (char)c);
	}
	put(line, "\"");
}

/* The object may be freed at any moment, so only what the waiter noted is followed. */
static void put_wait(struct line *line, struct act_thread *thread)
{
	struct act_thread *other = READ_ONCE(thread->joining);
	enum wait_kind kind = READ_ONCE(thread->wait_kind);
	char *queue = (char *)READ_ONCE(thread->waitq);

	put(line, "waiting ");
	put(line, wait_names[kind]);
	if (kind == WAIT_MUTEX && queue) {
		put_address(line, queue - offsetof(act_mutex_t, waiters));
		other = READ_ONCE(thread->mutex_holder);
		put(line, other ? ", then held by" : "");
	} else if (kind < WAIT_ONCE) {
		put_address(line, queue);
	}

	if (other && (kind == WAIT_MUTEX || kind == WAIT_JOIN)) {
		put(line, " ");
		put_thread(line, other);
	}
	if (READ_ONCE(thread->timer.heap))
		put(line, ", with a deadline");
}

static void put_kernel_block(struct line *line, struct act_thread *thread, uint64_t id)
{
	put(line, READ_ONCE(thread->scheduled) ? "unblocked" : "blocked");
	if (thread->block_syscall < 0)
		put(line, " in a page fault");
	else
		put_number(line, " in system call ", thread->block_syscall);
	put_number(line, " on task ", SCHED_ACT_ID_TID(id));
}

static void put_state(struct line *line, struct act_thread *thread)
{
	uint64_t block_id = READ_ONCE(thread->block_id);
	struct vp *vp = load_acquire(&act__vps.all);

	while (vp && READ_ONCE(vp->current) != thread)
		vp = vp->next_vp;

	if (READ_ONCE(thread->life) & LIFE_EXITED)
		put(line, "exited, and not joined");
	else if (READ_ONCE(thread->wake) == WAKE_WAITING)
		put_wait(line, thread);
	else if (thread->foreign)
		put_number(line, "on its own kernel task ", thread->tid);
	else if (block_id)
		put_kernel_block(line, thread, block_id);
	else if (vp)
		put_number(line, "running on VP ", vp->index);
	else
		put(line, "ready");
}

void act__write_text(int fd, const char *text)
{
	size_t left = strlen(text);

	while (left) {
		long written = raw_syscall(SYS_write, fd, text, left);

		if (written <= 0 && written != -EINTR)
			return;
		if (written > 0) {
			text += written;
			left -= (size_t)written;
		}
	}
}

static void begin_line(struct line *line, struct act_thread *thread)
{
	line->length = 0;
	put(line, "  ");
	put_thread(line, thread);
	put_number(line, ", priority ", thread->node.priority);
	put(line, ": ");
}

static void end_line(struct line *line, int fd)
{
	put(line, "\n");
	line->text[line->length] = '\0';
	act__write_text(fd, line->text);
}

void act__describe_thread(int fd, struct act_thread *thread)
{
	struct line line;

	begin_line(&line, thread);
	put_state(&line, thread);
	end_line(&line, fd);
}

void act__describe_mutex_wait(int fd, struct act_thread *thread, act_mutex_t *mutex)
{
	struct line line;

	begin_line(&line, thread);
	put(&line, "waiting for mutex");
	put_address(&line, mutex);
	put(&line, ", held by ");
	put_thread(&line, mutex_owner(mutex));
	end_line(&line, fd);
}

void act_dump_threads(int fd)
{
	struct act_thread *thread;

	act__write_text(fd, "libact: threads\n");
	for (thread = load_acquire(&act__runtime.threads); thread; thread = thread->next_thread) {
		if (READ_ONCE(thread->life) & LIFE_USED)
			act__describe_thread(fd, thread);
	}
}
