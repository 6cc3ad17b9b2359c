// SPDX-License-Identifier: MIT
/* The workloads on Boost.Fiber. It has no I/O of its own, so it sits those out. */
#include <boost/fiber/all.hpp>
#include <mutex>
#include <thread>
#include <vector>

#include "../workloads/harness.h"

namespace
{
using boost::fibers::fiber;

/* The library has none. */
class semaphore {
public:
	void wait()
	{
		std::unique_lock<boost::fibers::mutex> guard(lock);

		posted.wait(guard, [this] { return value > 0; });
		value--;
	}

	void post()
	{
		std::unique_lock<boost::fibers::mutex> guard(lock);

		value++;
		guard.unlock();
		posted.notify_one();
	}

private:
	boost::fibers::mutex lock;
	boost::fibers::condition_variable posted;
	long value = 0;
};

uint64_t yield_batch(long ops)
{
	uint64_t start = now();
	long latest = 0, switches = 0;
	auto take_turns = [&](long self) {
		for (long i = 0; i < ops; i++) {
			latest = self;
			boost::this_fiber::yield();
			switches += latest != self;
		}
	};
	fiber partner(take_turns, 1);

	take_turns(2);
	partner.join();
	CHECK(switches >= ops);
	return now() - start;
}

uint64_t create_batch(long ops)
{
	uint64_t start = now();

	for (long i = 0, result = -1; i < ops; i++) {
		fiber([&] { result = i; }).join();
		CHECK(result == i);
	}
	return now() - start;
}

uint64_t semaphore_batch(long ops)
{
	uint64_t start = now();
	semaphore ping, pong;
	long latest = -1;
	fiber partner([&] {
		for (long i = 0; i < ops; i++) {
			ping.wait();
			latest = i;
			pong.post();
		}
	});

	for (long i = 0; i < ops; i++) {
		ping.post();
		pong.wait();
		CHECK(latest == i);
	}
	partner.join();
	return now() - start;
}

uint64_t mutex_batch(long ops)
{
	uint64_t start = now();
	boost::fibers::mutex lock;

	/* Either call throws if the mutex is in the wrong state. */
	for (long i = 0; i < ops; i++) {
		lock.lock();
		lock.unlock();
	}
	return now() - start;
}

uint64_t oversleep(uint64_t deadline)
{
	using namespace std::chrono;

	boost::this_fiber::sleep_until(steady_clock::time_point(nanoseconds(deadline)));
	uint64_t time = now();
	CHECK(time >= deadline);
	return time - deadline;
}

void run_sleep(long busy)
{
	std::vector<fiber> fibers;
	bool stopping = false;

	for (long i = 0; i < busy; i++)
		fibers.emplace_back([&] {
			while (!stopping) {
				compute(20000);
				boost::this_fiber::yield();
			}
		});
	measure_delays(oversleep);
	stopping = true;
	for (fiber &each : fibers)
		each.join();
}
} // namespace

int main(int argc, char **argv)
{
	static const workload workloads[] = {
		{ "yield", [](long) { measure("time", yield_batch, 2); } },
		{ "create", [](long) { measure("time", create_batch, 1); } },
		{ "semaphore", [](long) { measure("time", semaphore_batch, 2); } },
		{ "mutex", [](long) { measure("time", mutex_batch, 1); } },
		{ "sleep", run_sleep },
		{ nullptr, nullptr },
	};

	return run_workload(argc, argv, workloads);
}
