/* SPDX-License-Identifier: MIT */
#ifndef ACTRUN_H
#define ACTRUN_H

/* The statuses of env(1) and the shell, which programs avoid. */
enum {
	STATUS_FAILED = 125,
	STATUS_CANNOT_RUN = 126,
	STATUS_NOT_FOUND = 127,
};

/* The file that execvp() would run for @name, allocated, or NULL with errno set. */
char *find_program(const char *name);

/* Exit with a message unless the loader will preload a library into @path. */
void check_program(const char *path);

#endif /* ACTRUN_H */
