// SPDX-License-Identifier: MIT
/*
 * All that libact knows about glibc's private layout.
 *
 * Offsets come from the _thread_db_* descriptors that glibc exports for
 * debuggers, or lie at a fixed distance from one that does. Each of the latter
 * is checked against a live thread at start-up.
 */
#include <bits/types/res_state.h>
#include <ctype.h>
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <gnu/libc-version.h>
#include <limits.h>
#include <link.h>
#include <linux/futex.h>
#include <locale.h>
#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/rseq.h>

#include "glibc/tcb.h"
#include "x86/arch.h"

#define KNOWN_VERSION "2.36"

/* Above every real thread id, and within a futex word's owner field. */
#define FIRST_FAKE_TID 0x1000000
/* In cancelhandling: the setuid broadcast waits for this TCB. */
#define SETXID_BIT 0x40
#define KEYS_PER_BLOCK 32
#define RSEQ_AREA_SIZE 32
#define MAX_FAST_MODULES 32
#define MAX_LIBC_TLS 512
#define SPAWN_STACK_SIZE 65536

struct dtv_entry {
	size_t value;
	void *to_free;
};

/* tcbhead_t, which the compiler's ABI fixes. */
struct tcb_head {
	void *tcb;
	struct dtv_entry *dtv; /* [-1] has the length, [0] the generation */
	void *self;
	int multiple_threads;
	int gscope_flag;
	uintptr_t sysinfo;
	uintptr_t stack_guard;
	uintptr_t pointer_guard;
	unsigned long unused[2];
	unsigned int feature_1;
};

struct list {
	struct list *next, *prev;
};

/* In struct pthread, from the thread id on. */
struct tcb_robust {
	pid_t tid;
	void *prev;
	struct robust_list_head head;
};

/* In struct pthread, around "specific". */
struct tcb_keys {
	struct {
		uintptr_t seq;
		void *data;
	} first_block[KEYS_PER_BLOCK];
	void *blocks[PTHREAD_KEYS_MAX / KEYS_PER_BLOCK];
	bool used;
	bool report_events;
	bool user_stack;
};

/* In _rtld_global, from _dl_stack_user on. */
struct stack_lists {
	struct list user;
	struct list cache;
	size_t cache_size;
	uintptr_t in_flight;
	uint32_t lock;
};

/* In _rtld_global, from _dl_tls_dtv_slotinfo_list on. */
struct tls_state {
	struct {
		size_t length;
		void *next;
		struct {
			size_t generation;
			void *map;
		} slots[];
	} * slotinfo;
	size_t static_count, static_used, static_optional;
	void *initial_dtv;
	size_t generation;
};

struct key_slot {
	uintptr_t seq;
	void (*destructor)(void *);
};

/* A module's block of static TLS; the offset is from the TCB. */
struct tls_block {
	ptrdiff_t offset;
	const void *image;
	size_t image_size, size;
};

static struct {
	void *(*allocate_tls)(void *tcb);
	void *(*allocate_tls_init)(void *tcb, bool init);
	void (*call_tls_dtors)(void);
	struct key_slot *key_slots;
	__typeof__(sigaction) *sigaction;
	/* Looked up early: dlsym() waits for the constructors of any dlopen(). */
	__typeof__(pthread_create) *create;
	__typeof__(pthread_attr_init) *attr_init;
	__typeof__(pthread_attr_destroy) *attr_destroy;
	__typeof__(pthread_attr_setstacksize) *set_size;
	__typeof__(pthread_attr_setdetachstate) *set_detach;
	__typeof__(pthread_attr_setsigmask_np) *set_mask;
	unsigned int *nr_kernel_threads, nr_spawned;
	struct list *kernel_threads;
	struct stack_lists *stacks;
	struct tls_state *tls;

	size_t tcb_size, static_size, align;
	size_t list, robust, keys, cancelhandling;
	ptrdiff_t errno_at, h_errno_at, resp_at, dlerror_at, self_at, locale_at, ctype_at;
	locale_t global_locale;
	long robust_futex_offset;

	/* While the TLS generation is this one, @blocks is all the TLS there is to reset. */
	size_t fast_generation;
	unsigned int nr_blocks, nr_modules;
	struct tls_block libc_block, blocks[MAX_FAST_MODULES];

	void (*on_setxid)(int sig, siginfo_t *info, void *context);
	/* The TCB of the task that started libact, and one more with that task's id. */
	char *starter, *stand_in;

	const char *missing;
	bool ready;
	pid_t next_tid;
} glibc = { .next_tid = FIRST_FAKE_TID };

#define AT(type, tcb, offset) ((type *)((char *)(tcb) + (offset)))

void *act__glibc_symbol(const char *name)
{
	static void *libc;

	if (!READ_ONCE(libc))
		WRITE_ONCE(libc, dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD));
	return libc ? dlsym(libc, name) : NULL;
}

static void *need(const char *name)
{
	void *address = act__glibc_symbol(name);

	if (!address)
		glibc.missing = name;
	return address;
}

/* A field's descriptor is its size in bits, its count and its offset. */
static size_t field(const char *name)
{
	const uint32_t *descriptor = need(name);

	return descriptor ? descriptor[2] : 0;
}

static ptrdiff_t tls_offset(const void *address)
{
	return (const char *)address - thread_pointer();
}

static int find_symbols(void)
{
	void (*static_info)(size_t * size, size_t * align) = need("_dl_get_tls_static_info");
	const uint32_t *tcb_size = need("_thread_db_sizeof_pthread");
	char *rtld = need("_rtld_global");
	size_t stacks = field("_thread_db_rtld_global__dl_stack_user");
	size_t used = field("_thread_db_rtld_global__dl_stack_used");
	size_t tls = field("_thread_db_rtld_global__dl_tls_dtv_slotinfo_list");

	glibc.allocate_tls = need("_dl_allocate_tls");
	glibc.allocate_tls_init = need("_dl_allocate_tls_init");
	glibc.call_tls_dtors = need("__call_tls_dtors");
	glibc.sigaction = need("__libc_sigaction");
	glibc.create = need("pthread_create");
	glibc.attr_init = need("pthread_attr_init");
	glibc.attr_destroy = need("pthread_attr_destroy");
	glibc.set_size = need("pthread_attr_setstacksize");
	glibc.set_detach = need("pthread_attr_setdetachstate");
	glibc.set_mask = need("pthread_attr_setsigmask_np");
	glibc.nr_kernel_threads = need("__nptl_nthreads");
	glibc.key_slots = need("__pthread_keys");
	glibc.list = field("_thread_db_pthread_list");
	glibc.robust = field("_thread_db_pthread_tid");
	glibc.keys = field("_thread_db_pthread_specific") - offsetof(struct tcb_keys, blocks);
	glibc.cancelhandling = field("_thread_db_pthread_cancelhandling");
	glibc.resp_at = tls_offset(need("__resp"));
	glibc.dlerror_at = tls_offset(need("__libc_dlerror_result"));
	glibc.errno_at = tls_offset(&errno);
	glibc.h_errno_at = tls_offset(&h_errno);
	if (glibc.missing || !static_info || !tcb_size || !rtld)
		return act__fail(ENOTSUP, "unknown C library: it has no %s", glibc.missing);

	static_info(&glibc.static_size, &glibc.align);
	glibc.tcb_size = *tcb_size;
	glibc.stacks = AT(struct stack_lists, rtld, stacks);
	glibc.kernel_threads = AT(struct list, rtld, used);
	glibc.tls = AT(struct tls_state, rtld, tls);
	return 0;
}

/* Runs in a fresh thread of glibc's making, and names what does not match. */
static void *check_layout(void *unused)
{
	struct tcb_head *head = (struct tcb_head *)thread_pointer();
	struct tcb_robust *robust = AT(struct tcb_robust, head, glibc.robust);
	struct tcb_keys *keys = AT(struct tcb_keys, head, glibc.keys);
	struct tls_state *tls = glibc.tls;

	(void)unused;
	glibc.robust_futex_offset = robust->head.futex_offset;

	if (head->tcb != head || head->self != head || !head->multiple_threads)
		return "TCB header";
	if (robust->tid != raw_syscall(SYS_gettid) || robust->head.list.next != &robust->head.list)
		return "robust list";
	if (keys->blocks[0] != keys->first_block || keys->used || keys->user_stack ||
	    glibc.keys + offsetof(struct tcb_keys, report_events) !=
		    field("_thread_db_pthread_report_events"))
		return "key table";
	if (READ_ONCE(glibc.stacks->lock) > 2 || !glibc.stacks->cache.next)
		return "thread list";
	if (tls->static_used > glibc.static_size || tls->generation < head->dtv[0].value ||
	    tls->generation > UINT32_MAX || tls->static_count > tls->slotinfo->length)
		return "TLS state";
	return NULL;
}

static int spawn(pthread_t *thread, int detach, void *(*fn)(void *), void *arg)
{
	pthread_attr_t attr;
	sigset_t all;
	int err;

	sigfillset(&all);
	glibc.attr_init(&attr);
	glibc.set_size(&attr, SPAWN_STACK_SIZE + glibc.static_size);
	glibc.set_detach(&attr, detach);
	err = glibc.set_mask(&attr, &all) ?: glibc.create(thread, &attr, fn, arg);
	glibc.attr_destroy(&attr);
	return err ? EAGAIN : 0;
}

int act__glibc_spawn(void *(*fn)(void *), void *arg)
{
	pthread_t thread;
	int err = spawn(&thread, PTHREAD_CREATE_DETACHED, fn, arg);

	if (!err)
		__atomic_fetch_add(&glibc.nr_spawned, 1, __ATOMIC_RELAXED);
	return err;
}

void act__glibc_disown(void)
{
	__atomic_fetch_sub(&glibc.nr_spawned, 1, __ATOMIC_RELAXED);
}

bool act__glibc_has_other_threads(void)
{
	return READ_ONCE(*glibc.nr_kernel_threads) != 1 + READ_ONCE(glibc.nr_spawned);
}

void act__glibc_reset(void)
{
	glibc.nr_spawned = 0;
}

static int note_tls_block(struct dl_phdr_info *info, size_t size, void *all_static)
{
	struct tls_block block = { .offset = tls_offset(info->dlpi_tls_data) };
	const ElfW(Phdr) *phdr = info->dlpi_phdr;
	const ElfW(Phdr) *end = phdr + info->dlpi_phnum;

	(void)size;
	while (phdr < end && phdr->p_type != PT_TLS)
		phdr++;
	if (phdr == end || !info->dlpi_tls_modid)
		return 0;

	glibc.nr_modules++;
	block.image = (const char *)info->dlpi_addr + phdr->p_vaddr;
	block.image_size = phdr->p_filesz;
	block.size = phdr->p_memsz;

	if (block.offset >= 0 || (size_t)-block.offset > glibc.static_size ||
	    glibc.nr_blocks == MAX_FAST_MODULES)
		*(bool *)all_static = false;
	else if ((size_t)(glibc.errno_at - block.offset) < block.size)
		glibc.libc_block = block;
	else if (block.offset != glibc.self_at || block.size > sizeof(void *))
		glibc.blocks[glibc.nr_blocks++] = block;
	return 0;
}

static int asks_for_executable_stack(struct dl_phdr_info *info, size_t size, void *unused)
{
	int i;

	(void)size;
	(void)unused;
	for (i = 0; i < info->dlpi_phnum; i++) {
		if (info->dlpi_phdr[i].p_type == PT_GNU_STACK)
			return !!(info->dlpi_phdr[i].p_flags & PF_X);
	}
	return 0;
}

bool act__glibc_executable_stacks(void)
{
	return dl_iterate_phdr(asks_for_executable_stack, NULL);
}

static void survey_tls(void)
{
	size_t generation = READ_ONCE(glibc.tls->generation);
	bool all_static = true;

	glibc.nr_blocks = 0;
	glibc.nr_modules = 0;
	dl_iterate_phdr(note_tls_block, &all_static);
	/* A module that came through dlopen() may go again. */
	if (glibc.tls->static_count != glibc.nr_modules)
		all_static = false;
	if (!all_static)
		glibc.nr_blocks = 0;
	glibc.fast_generation = all_static ? generation : SIZE_MAX;
}

/* The thread's locale is the word of glibc's TLS that uselocale() changes to its argument. */
static bool find_locale(void)
{
	locale_t *words = AT(locale_t, thread_pointer(), glibc.libc_block.offset);
	locale_t marker = newlocale(LC_ALL_MASK, "C", NULL), own = uselocale(marker);
	size_t i;

	glibc.ctype_at = tls_offset(__ctype_b_loc());
	for (i = 0; i < glibc.libc_block.size / sizeof(locale_t); i++) {
		if (READ_ONCE(words[i]) == marker)
			glibc.locale_at = tls_offset(&words[i]);
	}

	uselocale(LC_GLOBAL_LOCALE);
	glibc.global_locale = READ_ONCE(*AT(locale_t, thread_pointer(), glibc.locale_at));
	uselocale(own);
	return glibc.locale_at && glibc.global_locale != marker;
}

int act__glibc_init(const void *self)
{
	__typeof__(pthread_join) *join;
	const char *version = gnu_get_libc_version();
	void *mismatch = NULL;
	pthread_t thread;
	int err;

	if (glibc.ready)
		return 0;

	if (strcmp(version, KNOWN_VERSION) != 0)
		return act__fail(ENOTSUP, "glibc %s is unknown; libact needs %s", version,
				 KNOWN_VERSION);

	join = act__glibc_symbol("pthread_join");
	if (!join)
		return act__fail(ENOTSUP, "glibc must be linked dynamically");

	err = find_symbols();
	if (err)
		return err;

	/* This first real thread is also what turns on the locks of malloc and stdio. */
	if (spawn(&thread, PTHREAD_CREATE_JOINABLE, check_layout, NULL))
		return act__fail(EAGAIN, "cannot create a kernel thread");
	join(thread, &mismatch);

	glibc.self_at = tls_offset(self);
	survey_tls();
	if (!glibc.libc_block.size || glibc.libc_block.size > MAX_LIBC_TLS || !find_locale())
		mismatch = "TLS block";
	if (mismatch)
		return act__fail(ENOTSUP, "glibc %s is unknown: its %s differs", version,
				 (char *)mismatch);

	glibc.ready = true;
	return 0;
}

/* The resolver's state lies above the TCB, where it is touched only if it is used. */
size_t act__tcb_size(void)
{
	return glibc.static_size + glibc.align + sizeof(struct __res_state);
}

static void lock_stack_lists(void)
{
	if (cas(&glibc.stacks->lock, 0, 1))
		return;
	while (xchg(&glibc.stacks->lock, 2))
		act__futex_wait(&glibc.stacks->lock, 2, ACT_FOREVER);
}

static void unlock_stack_lists(void)
{
	if (xchg(&glibc.stacks->lock, 0) > 1)
		act__futex_wake(&glibc.stacks->lock);
}

/* On this list, dlopen() sets up a TCB's static TLS and dlclose() waits for its lookups. */
static void set_listed(void *tcb, bool listed)
{
	struct list *node = AT(struct list, tcb, glibc.list), *head = &glibc.stacks->user;

	lock_stack_lists();
	if (listed) {
		node->next = head->next;
		node->prev = head;
	}
	node->next->prev = listed ? node : node->prev;
	node->prev->next = listed ? node : node->next;
	unlock_stack_lists();
}

static struct rseq *rseq_area(void *tcb)
{
	return AT(struct rseq, tcb, __rseq_offset);
}

void *act__tcb_create(char *end)
{
	const struct tcb_head *own = (const struct tcb_head *)thread_pointer();
	struct __res_state *resolver = (struct __res_state *)end - 1;
	struct tcb_head *head = (void *)(((uintptr_t)resolver - glibc.tcb_size) & -glibc.align);
	struct tcb_robust *robust = AT(struct tcb_robust, head, glibc.robust);
	struct tcb_keys *keys = AT(struct tcb_keys, head, glibc.keys);
	int saved_errno = errno;

	head->tcb = head;
	head->self = head;
	head->multiple_threads = 1;
	head->stack_guard = own->stack_guard;
	head->pointer_guard = own->pointer_guard;
	head->feature_1 = own->feature_1;

	robust->tid = __atomic_fetch_add(&glibc.next_tid, 1, __ATOMIC_RELAXED);
	robust->prev = &robust->head;
	robust->head.list.next = &robust->head.list;
	robust->head.futex_offset = glibc.robust_futex_offset;
	keys->blocks[0] = keys->first_block;
	keys->user_stack = true;
	rseq_area(head)->cpu_id = RSEQ_CPU_ID_REGISTRATION_FAILED;

	set_listed(head, true);
	if (!glibc.allocate_tls(head)) {
		set_listed(head, false);
		head = NULL;
	} else {
		*AT(struct __res_state *, head, glibc.resp_at) = resolver;
	}
	errno = saved_errno;
	return head;
}

/* Modules came or went: let glibc redo everything, around its own block. */
static COLD void reset_all_modules(struct tcb_head *head)
{
	char *libc_tls = AT(char, head, glibc.libc_block.offset);
	char saved[MAX_LIBC_TLS];
	size_t i;

	for (i = 1; i <= head->dtv[-1].value; i++) {
		free(head->dtv[i].to_free);
		head->dtv[i] = (struct dtv_entry){ 0 };
	}

	memcpy(saved, libc_tls, glibc.libc_block.size);
	glibc.allocate_tls_init(head, true);
	memcpy(libc_tls, saved, glibc.libc_block.size);
}

static NOINLINE void reset_static_modules(char *tcb)
{
	const struct tls_block *block;

	for (block = glibc.blocks; block < glibc.blocks + glibc.nr_blocks; block++)
		memset(mempcpy(tcb + block->offset, block->image, block->image_size), 0,
		       block->size - block->image_size);
}

bool act__tcb_can_reset_itself(void)
{
	return READ_ONCE(glibc.tls->generation) == glibc.fast_generation;
}

/* glibc's own block stays: it has malloc's cache and arena, which cannot be released. */
static ALWAYS_INLINE void reset_quickly(void *tcb)
{
	*AT(int, tcb, glibc.cancelhandling) = 0;
	if (glibc.nr_blocks)
		reset_static_modules(tcb);
}

void act__tcb_reset(void *tcb)
{
	if (unlikely(!act__tcb_can_reset_itself()))
		reset_all_modules(tcb);
	reset_quickly(tcb);
}

void act__tcb_reset_itself(void)
{
	reset_quickly(thread_pointer());
}

void act__tcb_enter(void)
{
	char *tcb = thread_pointer();
	locale_t global = glibc.global_locale;

	*AT(int, tcb, glibc.errno_at) = 0;
	*AT(int, tcb, glibc.h_errno_at) = 0;

	/* setlocale() leaves the ctype tables of other threads behind. */
	if (unlikely(*AT(locale_t, tcb, glibc.locale_at) != global ||
		     *AT(const unsigned short *, tcb, glibc.ctype_at) != global->__ctype_b))
		uselocale(LC_GLOBAL_LOCALE);
}

static COLD void destroy_keys(struct tcb_keys *keys)
{
	unsigned int round, key;

	/* The last round only clears what destructors keep setting. */
	for (round = 0; keys->used; round++) {
		keys->used = false;
		for (key = 0; key < PTHREAD_KEYS_MAX; key++) {
			void (*destructor)(void *);
			void *value;

			if (!keys->blocks[key / KEYS_PER_BLOCK]) {
				key += KEYS_PER_BLOCK - 1;
				continue;
			}
			value = pthread_getspecific(key);
			if (!value)
				continue;

			destructor = glibc.key_slots[key].destructor;
			pthread_setspecific(key, NULL);
			if (destructor && round < PTHREAD_DESTRUCTOR_ITERATIONS)
				destructor(value);
		}
	}
}

void act__tcb_leave(void)
{
	char *tcb = thread_pointer();
	struct tcb_keys *keys = AT(struct tcb_keys, tcb, glibc.keys);

	glibc.call_tls_dtors();
	if (unlikely(keys->used)) {
		destroy_keys(keys);
		glibc.call_tls_dtors();
	}

	/* The first call returns a pending message, and the second frees it. */
	if (unlikely(*AT(void *, tcb, glibc.dlerror_at)) && dlerror())
		dlerror();
}

void act__tcb_untie(void)
{
	char *tcb = thread_pointer();
	struct rseq *rseq = rseq_area(tcb);

	if ((int)rseq->cpu_id >= 0)
		raw_syscall(SYS_rseq, rseq, RSEQ_AREA_SIZE, RSEQ_FLAG_UNREGISTER, RSEQ_SIG);
	rseq->cpu_id = RSEQ_CPU_ID_REGISTRATION_FAILED;
}

size_t act__tcb_cancel_offset(void)
{
	return field("_thread_db_pthread_cancelhandling");
}

size_t act__tcb_tid_offset(void)
{
	return field("_thread_db_pthread_tid");
}

size_t act__tcb_robust_offset(void)
{
	return act__tcb_tid_offset() + offsetof(struct tcb_robust, head);
}

void act__glibc_sigaction(int sig, const struct sigaction *action, struct sigaction *old)
{
	__typeof__(sigaction) *fn = glibc.sigaction ?: act__glibc_symbol("__libc_sigaction");

	if (!fn)
		act__die("unknown C library: it has no __libc_sigaction");
	fn(sig, action, old);
}

void act__glibc_take_setxid(const struct sigaction *action)
{
	size_t size = ROUND_UP(act__tcb_size(), PAGE_BYTES);
	char *memory = act__map(size);
	struct sigaction old;

	/* The broadcast skips its caller's TCB, though that caller may be on another task. */
	glibc.starter = thread_pointer();
	glibc.stand_in = memory ? act__tcb_create(memory + size) : NULL;
	if (glibc.stand_in)
		*AT(pid_t, glibc.stand_in, glibc.robust) = (pid_t)raw_syscall(SYS_gettid);

	act__glibc_sigaction(SIGNAL_SETXID, action, &old);
	if (old.sa_sigaction != action->sa_sigaction)
		glibc.on_setxid = old.sa_sigaction;
}

static bool awaited(char *tcb)
{
	return tcb && (READ_ONCE(*AT(int, tcb, glibc.cancelhandling)) & SETXID_BIT);
}

/* The broadcaster holds the lock of the list. */
static char *find_signalled_tcb(void)
{
	long tid = raw_syscall(SYS_gettid);
	struct list *node;

	for (node = glibc.kernel_threads->next; node != glibc.kernel_threads; node = node->next) {
		char *tcb = (char *)node - glibc.list;

		if (*AT(pid_t, tcb, glibc.robust) == tid && tcb != glibc.starter && awaited(tcb))
			return tcb;
	}
	return NULL;
}

void act__glibc_run_setxid(int sig, siginfo_t *info, void *context)
{
	static act_spinlock_t lock;
	char *volatile own = thread_pointer(); /* the compiler takes it for a constant */
	char *tcb;

	act_spin_lock(&lock);
	tcb = find_signalled_tcb();
	if (!tcb && *AT(pid_t, own, glibc.robust) == raw_syscall(SYS_gettid) && awaited(own))
		tcb = own;
	/* If the starter's task is a spare, its signals go to any task of the process. */
	if (!tcb)
		tcb = awaited(glibc.stand_in) ? glibc.stand_in : glibc.starter;

	if (awaited(tcb)) {
		act__set_thread_pointer(tcb);
		glibc.on_setxid(sig, info, context);
		act__set_thread_pointer(own);
	}
	act_spin_unlock(&lock);
}
