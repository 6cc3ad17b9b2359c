// SPDX-License-Identifier: GPL-2.0-only
#include <asm/prctl.h>
#include <sys/mman.h>

#include "raw.h"
#include "util.h"

struct sched_act_page *raw_pages;
static struct raw_handlers handlers;

long raw_syscall(const long *call)
{
	register long r10 asm("r10") = call[4];
	register long r8 asm("r8") = call[5];
	register long r9 asm("r9") = call[6];
	long ret;

	asm volatile("syscall"
		     : "=a"(ret)
		     : "0"(call[0]), "D"(call[1]), "S"(call[2]), "d"(call[3]), "r"(r10), "r"(r8),
		       "r"(r9)
		     : "rcx", "r11", "memory");
	return ret;
}

void raw_upcall(unsigned long *resume)
{
	handlers.on_upcall(resume);
}

void raw_prepare(struct raw_config *config, unsigned int nr_vps, const struct raw_handlers *h)
{
	unsigned long tls;

	handlers = *h;
	raw_pages = map_private(MAX_VPS * PAGE);
	REQUIRE(!sys(SYS_arch_prctl, ARCH_GET_FS, &tls));
	config->setup = (struct sched_act_setup){
		.version = SCHED_ACT_ABI_VERSION,
		.nr_vps = nr_vps,
		.vp_size = sizeof(config->vps[0]),
		.vps = (unsigned long)config->vps,
		.new_entry = (unsigned long)h->on_new,
		.upcall_entry = (unsigned long)raw_trampoline,
	};
	for (unsigned int vp = 0; vp < nr_vps; vp++) {
		config->vps[vp] = (struct sched_act_vp_setup){
			.stack = (unsigned long)map_private(STACK_SIZE),
			.stack_size = STACK_SIZE,
			.tls = tls,
			.vp_base = (unsigned long)&raw_pages[vp],
		};
	}
}

long raw_map(int fd, unsigned int nr_vps)
{
	long ret = sys(SYS_mmap, raw_pages, nr_vps * PAGE, PROT_READ | PROT_WRITE,
		       MAP_SHARED | MAP_FIXED | MAP_POPULATE, fd);

	return ret < 0 ? ret : 0;
}

long raw_start(struct raw_config *config)
{
	long fd = act_ctl(SCHED_ACT_SETUP, &config->setup, sizeof(config->setup));
	long err;

	if (fd < 0)
		return fd;
	err = raw_map(fd, config->setup.nr_vps) ?: act_ctl(SCHED_ACT_START, fd);
	if (err)
		sys(SYS_close, fd);
	return err ?: fd;
}

void raw_jump(void *stack, void (*fn)(void *arg), void *arg)
{
	asm volatile("mov %0, %%rsp; call *%1; ud2"
		     :
		     : "r"((char *)stack + STACK_SIZE), "r"(fn), "D"(arg)
		     : "memory");
	__builtin_unreachable();
}

/* One instruction, because unmasked code can change VP between two. */
static __u32 read_word(size_t offset)
{
	__u32 word;

	asm volatile("movl %%gs:(%1), %0" : "=r"(word) : "r"(offset) : "memory");
	return word;
}

struct sched_act_page *raw_page(void)
{
	return &raw_pages[read_word(offsetof(struct sched_act_page, vp))];
}

void raw_set_mask(__u32 mask)
{
	asm volatile("movl %0, %%gs:(%1)"
		     :
		     : "r"(mask), "r"(offsetof(struct sched_act_page, mask))
		     : "memory");
}

void raw_consume(void)
{
	struct sched_act_page *page = raw_page();

	do {
		swap(page->pending, 0);
		while (page->tail != load(page->head)) {
			handlers.on_event(page, &page->events[page->tail % SCHED_ACT_NR_EVENTS]);
			store(page->tail, page->tail + 1);
		}
	} while (load(page->backlog) && !act_ctl(SCHED_ACT_FLUSH));
}

void raw_unmask(void)
{
	for (;;) {
		raw_set_mask(0);
		if (!read_word(offsetof(struct sched_act_page, pending)))
			return;
		raw_set_mask(1);
		raw_consume();
	}
}
