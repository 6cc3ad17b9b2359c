// SPDX-License-Identifier: MIT
/* The workloads on Boost.Fiber. It has no I/O of its own, so it sits those out. */
#include <boost/fiber/all.hpp>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <sched.h>
#include <thread>
#include <vector>

#include "../workloads/harness.h"
#include "../workloads/matrix.h"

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

/* Call @work, last of all, with a work-stealing scheduler on each CPU. */
template <typename Work> void on_all_cpus(Work work)
{
	using boost::fibers::algo::work_stealing;
	cpu_set_t set;

	CHECK(!sched_getaffinity(0, sizeof(set), &set));
	int cpus = CPU_COUNT(&set);
	if (cpus == 1)
		return work();

	/* Thieves spin, which is the default. The scheduler's constructor waits for them all. */
	std::vector<std::thread> helpers;
	semaphore done;
	for (int i = 1; i < cpus; i++)
		helpers.emplace_back([&] {
			boost::fibers::use_scheduling_algorithm<work_stealing>(cpus);
			done.wait();
		});
	boost::fibers::use_scheduling_algorithm<work_stealing>(cpus);
	work();
	/* A thief would outlive the schedulers that it robs, if they ended one by one. */
	std::fflush(stdout);
	std::_Exit(0);
}

long size;

void multiply()
{
	std::vector<fiber> fibers;

	for (long i = 0; i < size; i++)
		fibers.emplace_back(multiply_band, i, size);
	for (fiber &each : fibers)
		each.join();
}

void run_matrix(long bands)
{
	size = bands;
	on_all_cpus([] { measure_product(multiply); });
}

template <typename Body> fiber small_fiber(Body body)
{
	return fiber(std::allocator_arg, boost::fibers::fixedsize_stack(65536), body);
}

long sum_range(long first, long last)
{
	if (first == last)
		return first;

	long middle = (first + last) / 2, low = 0, high = 0;
	fiber low_fiber = small_fiber([&] { low = sum_range(first, middle); });
	fiber high_fiber = small_fiber([&] { high = sum_range(middle + 1, last); });

	low_fiber.join();
	high_fiber.join();
	return low + high;
}

uint64_t sum_batch(long ops)
{
	uint64_t start = now();

	while (ops--)
		CHECK(sum_range(1, size) == size * (size + 1) / 2);
	return now() - start;
}

void run_sumtime(long bound)
{
	CHECK(bound > 1);
	size = bound;
	measure("time", sum_batch, 2 * (bound - 1));
}

/* The ring of bench/workloads/scale.c. */
void run_threads(long count)
{
	CHECK(count > 0);
	long laps = (20000 + count - 1) / count, hops = 0;
	std::vector<semaphore> ring(count + 1);
	std::vector<fiber> fibers(count);
	auto go_round = [&](long times) {
		hops = 0;
		for (long i = 0; i < times; i++) {
			ring.front().post();
			ring.back().wait();
		}
		CHECK(hops == times * count);
	};
	auto report_each = [](const char *metric, long units, auto work) {
		uint64_t start = now();

		work();
		report(metric, double(now() - start) / double(units));
	};
	long memory = memory_in_use();

	report_each("create", count, [&] {
		for (long i = 0; i < count; i++)
			fibers[i] = small_fiber([&, i] {
				for (long lap = 0; lap < laps + 3; lap++) {
					ring[i].wait();
					hops++;
					ring[i + 1].post();
				}
			});
		go_round(1);
	});
	go_round(1);
	report_each("hand-off", laps * count, [&] { go_round(laps); });
	report("memory", double(memory_in_use() - memory) / double(count));
	report_each("join", count, [&] {
		go_round(1);
		for (fiber &each : fibers)
			each.join();
	});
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
		{ "matrix", run_matrix },
		{ "sumtime", run_sumtime },
		{ "threads", run_threads },
		{ nullptr, nullptr },
	};

	return run_workload(argc, argv, workloads);
}
