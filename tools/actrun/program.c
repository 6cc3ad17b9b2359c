// SPDX-License-Identifier: MIT
/*
 * Find a program, and refuse one that would ignore LD_PRELOAD: it would run on
 * kernel threads without a word.
 */
#include <elf.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <paths.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "actrun.h"

#define DEFAULT_PATH "/bin:/usr/bin"
#define GLIBC_LOADER "ld-linux-x86-64.so.2"
/* The kernel's limits for a #! line and for scripts that interpret scripts. */
#define HEAD_SIZE 256
#define MAX_INTERPRETERS 5

struct program {
	const char *given; /* what the user asked for */
	const char *path; /* that, or an interpreter of it */
	unsigned int depth;
};

static bool executable(const char *path)
{
	struct stat st;

	if (stat(path, &st))
		return false;
	errno = S_ISDIR(st.st_mode) ? EISDIR : EACCES;
	return S_ISREG(st.st_mode) && !eaccess(path, X_OK);
}

char *find_program(const char *name)
{
	const char *folder = getenv("PATH") ?: DEFAULT_PATH;
	int error = ENOENT;

	if (!*name || strchr(name, '/'))
		return executable(name) ? strdup(name) : NULL;

	do {
		int length = (int)strcspn(folder, ":");
		char *path;

		if (asprintf(&path, "%.*s/%s", length ?: 1, length ? folder : ".", name) < 0)
			return NULL;
		if (executable(path))
			return path;
		if (errno == EACCES)
			error = EACCES;
		free(path);
		folder += length;
	} while (*folder++);

	errno = error;
	return NULL;
}

static __attribute__((noreturn)) void refuse(const struct program *program, const char *why,
					     const char *detail)
{
	if (program->depth)
		errx(STATUS_CANNOT_RUN, "%s: its interpreter %s %s%s", program->given,
		     program->path, why, detail);
	errx(STATUS_CANNOT_RUN, "%s %s%s", program->given, why, detail);
}

static void check_privileges(const struct program *program, int fd)
{
	static const char effect[] = ", so the loader would not preload libact";
	struct stat st;

	if (fstat(fd, &st))
		refuse(program, "cannot be examined: ", strerror(errno));
	if (st.st_mode & S_ISUID)
		refuse(program, "is setuid", effect);
	if ((st.st_mode & S_ISGID) && (st.st_mode & S_IXGRP))
		refuse(program, "is setgid", effect);
	if (fgetxattr(fd, "security.capability", NULL, 0) > 0)
		refuse(program, "has file capabilities", effect);
}

static void read_elf(const struct program *program, int fd, void *to, size_t size, uint64_t offset)
{
	if (pread(fd, to, size, (off_t)offset) != (ssize_t)size)
		refuse(program, "is a damaged ELF file", "");
}

static void check_elf(const struct program *program, int fd)
{
	char loader[PATH_MAX] = "";
	Elf64_Ehdr header;
	Elf64_Phdr segment;
	unsigned int i;

	read_elf(program, fd, &header, sizeof(header), 0);
	if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64 ||
	    (header.e_type != ET_EXEC && header.e_type != ET_DYN))
		refuse(program, "is not an x86-64 program", "");

	for (i = 0; i < header.e_phnum; i++) {
		read_elf(program, fd, &segment, sizeof(segment),
			 header.e_phoff + i * sizeof(segment));
		if (segment.p_type == PT_INTERP && segment.p_filesz < sizeof(loader))
			read_elf(program, fd, loader, segment.p_filesz, segment.p_offset);
	}
	if (!*loader)
		refuse(program, "is statically linked", ", so libact cannot be preloaded");
	if (strcmp(basename(loader), GLIBC_LOADER) != 0)
		refuse(program, "does not use glibc: its loader is ", loader);
}

static void check(const struct program *program);

static void check_interpreter(const struct program *script, const char *path)
{
	struct program interpreter = { script->given, path, script->depth + 1 };

	if (script->depth == MAX_INTERPRETERS)
		errx(STATUS_CANNOT_RUN, "%s: too many levels of interpreters", script->given);
	check(&interpreter);
}

/* @line is what follows the #!. */
static void check_script(const struct program *script, char *line)
{
	char *path, *word;

	line[strcspn(line, "\n")] = '\0';
	path = strtok_r(line, " \t", &line);
	check_interpreter(script, path ?: _PATH_BSHELL);
	if (!path || strcmp(basename(path), "env") != 0)
		return;

	/* The real interpreter comes after env's options and assignments. */
	do {
		word = strtok_r(NULL, " \t", &line);
	} while (word && (*word == '-' || strchr(word, '=')));
	path = word ? find_program(word) : NULL;
	if (path)
		check_interpreter(script, path);
	free(path);
}

static void check(const struct program *program)
{
	int fd = open(program->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	char head[HEAD_SIZE + 1] = "";

	if (fd < 0 || pread(fd, head, HEAD_SIZE, 0) < 0)
		refuse(program, "cannot be read: ", strerror(errno));

	if (!memcmp(head, ELFMAG, SELFMAG)) {
		check_privileges(program, fd);
		check_elf(program, fd);
	} else if (!memcmp(head, "#!", 2)) {
		check_script(program, head + 2);
	} else {
		/* execvp() gives it to the shell. */
		check_interpreter(program, _PATH_BSHELL);
	}
	close(fd);
}

void check_program(const char *path)
{
	check(&(struct program){ .given = path, .path = path });
}
