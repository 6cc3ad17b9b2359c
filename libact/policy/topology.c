// SPDX-License-Identifier: MIT
/* The tree of places, from a libhwloc that is loaded on demand. */
#include <act/topology.h>
#include <ctype.h>
#include <dlfcn.h>
#include <hwloc.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base.h"

#define HWLOC_LIBRARY "libhwloc.so.15"
#define MAX_CPUS 8192
#define MAX_DESCRIPTION 256

#define HWLOC_FUNCTIONS(each)                                                                     \
	each(topology_init) each(topology_set_flags) each(topology_set_synthetic)                 \
		each(topology_load) each(topology_destroy) each(topology_get_depth)               \
			each(topology_is_thissystem) each(get_obj_by_depth) each(obj_type_string) \
				each(bitmap_first)
#define DECLARE(name) __typeof__(hwloc_##name) *(name);
#define RESOLVE(name) found &= !!(hwloc.name = dlsym(library, "hwloc_" #name));

static struct {
	HWLOC_FUNCTIONS(DECLARE)
	bool loaded;
} hwloc;

struct machine {
	hwloc_topology_t handle;
	int depth;
	bool real;
	unsigned int nr_cpus;
	hwloc_obj_t *cpus; /* those that the process may use, neighbours together */
};

struct layout {
	struct act_topology topology;
	struct layout *next;
	struct act_place places[];
};

/* Covers the rest. */
static act_mutex_t lock;
static struct machine machine;
static struct layout *layouts;
static char error[MAX_DESCRIPTION];

static __attribute__((format(printf, 2, 3))) int fail(int err, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(error, sizeof(error), format, args);
	va_end(args);
	return err;
}

static int load_hwloc(void)
{
	bool found = true;
	void *library;

	if (hwloc.loaded)
		return 0;

	library = dlopen(HWLOC_LIBRARY, RTLD_NOW | RTLD_LOCAL);
	if (!library)
		return fail(ELIBACC, "it needs hwloc 2 (Debian's libhwloc15): %s", dlerror());

	HWLOC_FUNCTIONS(RESOLVE)
	if (!found) {
		dlclose(library);
		return fail(ELIBACC, "%s lacks functions of hwloc 2", HWLOC_LIBRARY);
	}
	hwloc.loaded = true;
	return 0;
}

/* hwloc would build a machine of any size, so multiply the counts that are outside brackets. */
static bool too_large(const char *text)
{
	unsigned long product = 1, count;
	int brackets = 0;
	char before = ' ';

	for (; *text; before = *text++) {
		brackets += !!strchr("([", *text) - !!strchr(")]", *text);
		if (brackets || isalnum((unsigned char)before) || !isdigit((unsigned char)*text))
			continue;

		count = strtoul(text, NULL, 0);
		if (count > MAX_CPUS / product)
			return true;
		product *= count ?: 1;
	}
	return false;
}

static int describe(hwloc_topology_t handle, const char *description)
{
	size_t length = strlen(description);
	char text[MAX_DESCRIPTION], *cross;
	bool valid = length && length < sizeof(text);

	snprintf(text, sizeof(text), "%s", description);
	if (valid && strspn(text, "0123456789x") == length) {
		valid = text[0] != 'x' && text[length - 1] != 'x' && !strstr(text, "xx");
		while ((cross = strchr(text, 'x')))
			*cross = ' ';
	}

	if (!valid || too_large(text) || hwloc.topology_set_synthetic(handle, text))
		return fail(EINVAL, "\"%.40s\" is not a topology such as 2x2x2, of up to %d CPUs",
			    description, MAX_CPUS);
	return 0;
}

static int list_cpus(struct machine *found)
{
	cpu_set_t usable[MAX_CPUS / CPU_SETSIZE];
	bool filter = found->real && !sched_getaffinity(0, sizeof(usable), usable);
	hwloc_obj_t cpu = hwloc.get_obj_by_depth(found->handle, found->depth - 1, 0);

	found->cpus = calloc(MAX_CPUS, sizeof(hwloc_obj_t));
	if (!found->cpus)
		return fail(EAGAIN, "out of memory");

	for (; cpu && found->nr_cpus < MAX_CPUS; cpu = cpu->next_cousin) {
		if (!filter || CPU_ISSET_S(cpu->os_index, sizeof(usable), usable))
			found->cpus[found->nr_cpus++] = cpu;
	}
	return found->nr_cpus ? 0 : fail(EINVAL, "hwloc knows none of the process's CPUs");
}

static int explore(struct machine *found, const char *description)
{
	int err = description ? describe(found->handle, description) : 0;

	if (err)
		return err;

	hwloc.topology_set_flags(found->handle, HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING);
	if (hwloc.topology_load(found->handle))
		return fail(EAGAIN, "hwloc cannot read the machine: %m");

	found->depth = hwloc.topology_get_depth(found->handle);
	found->real = !description && hwloc.topology_is_thissystem(found->handle);
	return list_cpus(found);
}

static void forget(struct machine *old)
{
	if (old->handle)
		hwloc.topology_destroy(old->handle);
	free(old->cpus);
}

/* A NULL @description is the real machine. */
static int load_machine(const char *description)
{
	struct machine found = { 0 };
	int err = load_hwloc();

	if (err)
		return err;
	if (hwloc.topology_init(&found.handle))
		return fail(EAGAIN, "hwloc did not start: %m");

	err = explore(&found, description);
	forget(err ? &found : &machine);
	if (!err)
		machine = found;
	return err;
}

/* What holds @vp at @depth or, on a lopsided machine, nearest above. */
static hwloc_obj_t part_of(const struct act_topology *topology, unsigned int vp, int depth)
{
	hwloc_obj_t part = machine.cpus[vp * machine.nr_cpus / topology->nr_vps];

	while (part->depth > depth)
		part = part->parent;
	return part;
}

static void add_vp(struct act_place *place, hwloc_obj_t cpu)
{
	int node = hwloc.bitmap_first(cpu->nodeset);

	place->numa_node = !place->nr_vps++ || place->numa_node == node ? node : -1;
}

/* Divide the VPs as hwloc's @depth does, or one by one if that is below the CPUs. */
static void add_level(struct layout *layout, int depth, unsigned int *previous)
{
	struct act_topology *topology = &layout->topology;
	unsigned int first = topology->nr_places, count = 0, parent = *previous, vp;
	bool singly = depth == machine.depth;
	struct act_place *places = layout->places;
	hwloc_obj_t last = NULL;

	for (vp = 0; vp < topology->nr_vps; vp++) {
		hwloc_obj_t part = part_of(topology, vp, depth);

		if (first && vp == places[parent].first_vp + places[parent].nr_vps)
			parent++;
		if (singly || part != last)
			places[first + count++] = (struct act_place){
				.kind = singly ? "VP" : hwloc.obj_type_string(part->type),
				.level = topology->nr_levels,
				.parent = first ? (int)parent : -1,
				.first_vp = vp,
				.cpu = -1,
			};
		add_vp(&places[first + count - 1], part_of(topology, vp, machine.depth));
		last = part;
	}

	if (count > first - *previous) {
		*previous = first;
		topology->nr_places += count;
		topology->nr_levels++;
	}
}

static struct layout *make_layout(unsigned int vps)
{
	size_t room = (size_t)vps * ((size_t)machine.depth + 1);
	struct layout *layout = calloc(1, sizeof(*layout) + room * sizeof(struct act_place));
	unsigned int leaves = 0, vp;
	int depth;

	if (!layout)
		return NULL;

	layout->topology = (struct act_topology){ .nr_vps = vps, .places = layout->places };
	for (depth = 0; depth <= machine.depth; depth++)
		add_level(layout, depth, &leaves);

	for (vp = 0; vp < vps && machine.real && vps <= machine.nr_cpus; vp++)
		layout->places[leaves + vp].cpu =
			(int)part_of(&layout->topology, vp, machine.depth)->os_index;

	layout->next = layouts;
	layouts = layout;
	return layout;
}

static int get(unsigned int vps, const struct act_topology **topology)
{
	const char *description = secure_getenv("ACT_TOPOLOGY");
	struct layout *layout = layouts;
	int err;

	if (!topology || !vps || vps > MAX_CPUS)
		return fail(EINVAL, "a topology needs 1 to %d VPs, and somewhere to go", MAX_CPUS);

	err = machine.handle ? 0 : load_machine(description && *description ? description : NULL);
	if (err)
		return err;

	while (layout && layout->topology.nr_vps != vps)
		layout = layout->next;
	layout = layout ?: make_layout(vps);
	if (!layout)
		return fail(EAGAIN, "out of memory");

	*topology = &layout->topology;
	return 0;
}

int act_topology_get(unsigned int vps, const struct act_topology **topology)
{
	int saved_errno = errno, err;

	act_mutex_lock(&lock);
	err = get(vps, topology);
	act_mutex_unlock(&lock);
	errno = saved_errno;
	return err;
}

int act_topology_set(const char *description)
{
	int saved_errno = errno, err;

	act_mutex_lock(&lock);
	err = layouts ? fail(EBUSY, "a topology is in use") : load_machine(description ?: "");
	act_mutex_unlock(&lock);
	errno = saved_errno;
	return err;
}

const char *act_topology_error(void)
{
	return error;
}
