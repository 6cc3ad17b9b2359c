// SPDX-License-Identifier: MIT
/* Names. Until it gets one, a thread has that of the process, which is the main thread's. */
#include <fcntl.h>
#include <string.h>

#include "pthread/state.h"

#define NAME_SIZE 16

/* Read or write the name of the process, with no cancellation point. Returns the length. */
static long transfer_process_name(long nr, const char *name, size_t size)
{
	long fd = raw_syscall(SYS_open, "/proc/self/comm",
			      (nr == SYS_read ? O_RDONLY : O_WRONLY) | O_CLOEXEC);
	long length;

	if (fd < 0)
		return fd;

	length = raw_syscall(nr, fd, name, size);
	raw_syscall(SYS_close, fd);
	return length;
}

int pthread_setname_np(pthread_t id, const char *name)
{
	act_t thread = id == own_id() ? act_self() : thread_of(id);
	int err = 0;

	if (strnlen(name, NAME_SIZE) == NAME_SIZE)
		return ERANGE;
	if (has_ended(id))
		return ENOENT;

	if (belongs_to_glibc(id))
		err = NEXT(pthread_setname_np)(id, name);
	else if (is_main(id))
		transfer_process_name(SYS_write, name, strlen(name));
	if (err || !thread)
		return err;

	act_set_name(thread, name);
	WRITE_ONCE(state_of(id)->named, true);
	WRITE_ONCE(state_of(id)->has_heritage, true);
	return 0;
}
EXPORT_MOVED(pthread_setname_np, "2.12");

int pthread_getname_np(pthread_t id, char *name, size_t size)
{
	bool named = READ_ONCE(state_of(id)->named);
	act_t thread = thread_of(id);
	long length;

	if (size < NAME_SIZE)
		return ERANGE;
	if (has_ended(id))
		return ENOENT;
	if (!thread || (!named && belongs_to_glibc(id)))
		return NEXT(pthread_getname_np)(id, name, size);

	if (named || (*act_name(thread) && !is_main(id))) {
		length = (long)strnlen(act_name(thread), NAME_SIZE - 1);
		memcpy(name, act_name(thread), (size_t)length);
	} else {
		/* Less the newline. Every task started with this name. */
		length = transfer_process_name(SYS_read, name, NAME_SIZE) - 1;
		if (length < 0)
			return NEXT(pthread_getname_np)(own_id(), name, size);
	}
	name[length] = '\0';
	return 0;
}
EXPORT_MOVED(pthread_getname_np, "2.12");
