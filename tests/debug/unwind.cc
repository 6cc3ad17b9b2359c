// SPDX-License-Identifier: MIT
// backtrace() and exceptions pass through an upcall's frame, and stop at a thread's entry.
#include <act.h>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <dlfcn.h>
#include <execinfo.h>
#include <unwind.h>

static std::atomic<int> spinning, destroyed;
static bool saw_spinner, saw_upcall;
static int depth;
static _Unwind_Reason_Code walk_result;

struct counted {
	~counted()
	{
		destroyed++;
	}
};

extern "C" __attribute__((noinline, noclone)) void spin_until_thrown()
{
	for (volatile bool forever = true; forever;)
		spinning = 1;
}

// The handler's own signal frame is one; the upcall that it runs in makes a second.
static _Unwind_Reason_Code count_interruptions(_Unwind_Context *context, void *count)
{
	int interrupted;

	_Unwind_GetIPInfo(context, &interrupted);
	*static_cast<int *>(count) += interrupted;
	return _URC_NO_REASON;
}

static void on_signal(int)
{
	void *frames[64];
	int interruptions = 0;
	Dl_info info;

	depth = backtrace(frames, 64);
	for (int i = 0; i < depth; i++) {
		if (dladdr(frames[i], &info) && info.dli_sname)
			saw_spinner |= !strcmp(info.dli_sname, "spin_until_thrown");
	}
	walk_result = _Unwind_Backtrace(count_interruptions, &interruptions);
	saw_upcall = interruptions >= 2;
	throw 42;
}

static void *victim(void *arg)
{
	void (*volatile spin)() = spin_until_thrown;

	try {
		counted guard;
		spin();
	} catch (int value) {
		return value == 42 ? arg : nullptr;
	}
	return nullptr;
}

static void check(bool ok, const char *what)
{
	static int number;

	printf("%sok %d - %s\n", ok ? "" : "not ", ++number, what);
}

int main()
{
	act_config config = {};
	void *result = nullptr, *warm_up[1];
	act_t thread;

	config.vps = 1;
	config.backend = ACT_BACKEND_KERNEL;
	backtrace(warm_up, 1);
	signal(SIGUSR1, on_signal);
	if (act_init(&config) || act_create(&thread, nullptr, victim, &thread))
		return 1;

	// With one VP, this thread gets here only through an upcall that preempts the other.
	while (!spinning)
		act_yield();
	if (act_kill(thread, SIGUSR1) || act_join(thread, &result))
		return 1;

	puts("1..4");
	check(saw_upcall && saw_spinner, "backtrace() passes through an upcall");
	check(walk_result == _URC_END_OF_STACK && depth < 64, "it ends at the thread's entry");
	check(result == &thread, "an exception passes through an upcall");
	check(destroyed == 1, "it runs the destructors beyond");
}
