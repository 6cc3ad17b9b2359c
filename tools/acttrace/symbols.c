// SPDX-License-Identifier: MIT
/* The names of functions. They are found while recording, so a trace needs no other file. */
#include <elf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "record.h"

#define SYMBOLS_PER_READ 1024

static bool read_at(int fd, void *data, size_t size, uint64_t offset)
{
	return pread(fd, data, size, (off_t)offset) == (ssize_t)size;
}

static bool read_section(int fd, const Elf64_Ehdr *elf, unsigned int index, Elf64_Shdr *section)
{
	return read_at(fd, section, sizeof(*section), elf->e_shoff + index * sizeof(*section));
}

static bool search_table(int fd, const Elf64_Ehdr *elf, const Elf64_Shdr *table, uint64_t address,
			 char *name)
{
	uint64_t total = table->sh_size / sizeof(Elf64_Sym), first, i;
	Elf64_Sym symbols[SYMBOLS_PER_READ];
	Elf64_Shdr strings;

	if (!read_section(fd, elf, table->sh_link, &strings))
		return false;

	for (first = 0; first < total; first += SYMBOLS_PER_READ) {
		uint64_t count = total - first < SYMBOLS_PER_READ ? total - first :
								    SYMBOLS_PER_READ;

		if (!read_at(fd, symbols, count * sizeof(*symbols),
			     table->sh_offset + first * sizeof(*symbols)))
			return false;

		for (i = 0; i < count; i++) {
			if (ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC &&
			    symbols[i].st_value == address)
				return pread(fd, name, MAX_TEXT,
					     (off_t)(strings.sh_offset + symbols[i].st_name)) > 0;
		}
	}
	return false;
}

/* The address at which the file was linked to have @offset, or 0. */
static uint64_t linked_address(int fd, const Elf64_Ehdr *elf, uint64_t offset)
{
	Elf64_Phdr segment;
	unsigned int i;

	for (i = 0; i < elf->e_phnum; i++) {
		if (read_at(fd, &segment, sizeof(segment), elf->e_phoff + i * sizeof(segment)) &&
		    segment.p_type == PT_LOAD && offset - segment.p_offset < segment.p_filesz)
			return segment.p_vaddr + offset - segment.p_offset;
	}
	return 0;
}

/* Without a symbol, the name is what addr2line would need. */
static void search_file(const char *path, uint64_t offset, char *name)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	Elf64_Shdr section;
	Elf64_Ehdr elf;
	unsigned int i;

	if (fd < 0)
		return;

	if (read_at(fd, &elf, sizeof(elf), 0) && !memcmp(elf.e_ident, ELFMAG, SELFMAG)) {
		uint64_t address = linked_address(fd, &elf, offset);

		snprintf(name, MAX_TEXT, "%.100s+0x%" PRIx64, strrchr(path, '/') + 1, address);
		for (i = 0; i < elf.e_shnum && read_section(fd, &elf, i, &section); i++) {
			if ((section.sh_type == SHT_SYMTAB || section.sh_type == SHT_DYNSYM) &&
			    search_table(fd, &elf, &section, address, name))
				break;
		}
	}
	close(fd);
}

/* Closes @maps. Its lines read "START-END PERMISSIONS OFFSET DEVICE INODE PATH". */
static bool search_maps(FILE *maps, uint64_t address, char *name)
{
	bool found = false;
	char *line = NULL;
	size_t size = 0;

	while (maps && !found && getline(&line, &size, maps) > 0) {
		char *at, *path = strchr(line, '/');
		uint64_t start = strtoull(line, &at, 16);

		if (!path || *at != '-' || address < start || address >= strtoull(at + 1, &at, 16))
			continue;

		at = *at ? strchr(at + 1, ' ') : NULL;
		path[strcspn(path, "\n")] = '\0';
		found = at;
		if (found)
			search_file(path, address - start + strtoull(at, NULL, 16), name);
	}
	free(line);
	if (maps)
		fclose(maps);
	return found;
}

const char *symbol_name(uint64_t address, pid_t pid, char *saved_maps, size_t size)
{
	static struct table known;
	char *name = table_get(&known, address), path[32];

	if (name)
		return name;

	name = allocate(MAX_TEXT + 1);
	snprintf(name, MAX_TEXT, "0x%" PRIx64, address);
	snprintf(path, sizeof(path), "/proc/%d/maps", pid);
	if (!search_maps(fopen(path, "re"), address, name))
		search_maps(fmemopen(saved_maps, strnlen(saved_maps, size), "r"), address, name);
	table_set(&known, address, name);
	return name;
}
