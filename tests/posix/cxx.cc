// SPDX-License-Identifier: MIT
/* The C++ library's threads, thread_local and exceptions. */
#include <barrier>
#include <condition_variable>
#include <cxxabi.h>
#include <future>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "harness.h"

using namespace std::chrono_literals;

namespace
{
struct Noter {
	char event;

	~Noter()
	{
		note(event);
	}
};

template <typename Function> void together(int count, Function function)
{
	std::vector<std::jthread> threads;

	for (int i = 0; i < count; i++)
		threads.emplace_back(function, i);
}
} // namespace

TEST(threads_and_conditions)
{
	std::condition_variable changed;
	std::mutex mutex;
	int turn = 0;

	together(4, [&](int i) {
		std::unique_lock lock(mutex);

		changed.wait(lock, [&] { return turn == 3 - i; });
		note('a' + i);
		turn++;
		changed.notify_all();
	});
	STREQ(notes, "dcba");

	std::unique_lock lock(mutex);
	auto end = std::chrono::steady_clock::now() + 3ms;

	CHECK(!changed.wait_until(lock, end, [] { return false; }));
	CHECK(std::chrono::steady_clock::now() >= end);
}

TEST(timed_and_shared_locks)
{
	std::recursive_timed_mutex recursive;
	std::shared_timed_mutex shared;
	std::scoped_lock outer(recursive), inner(recursive);
	std::shared_lock reader(shared);

	together(2, [&](int) {
		CHECK(!recursive.try_lock_for(1ms));
		CHECK(!shared.try_lock_for(1ms));
		CHECK(std::shared_lock(shared, 1h).owns_lock());
	});
}

TEST(futures_carry_values_and_exceptions)
{
	std::promise<int> input;
	auto doubled = std::async(std::launch::async, [&] { return 2 * input.get_future().get(); });
	auto failed = std::async(std::launch::async, [] { throw std::range_error("range"); });

	CHECK(doubled.wait_for(1ms) == std::future_status::timeout);
	input.set_value(21);
	EQ(doubled.get(), 42);
	try {
		failed.get();
		UNREACHABLE();
	} catch (const std::range_error &error) {
		STREQ(error.what(), "range");
	}
}

TEST(atomic_waits)
{
	int rounds = 0;
	std::barrier barrier(3, [&]() noexcept { rounds++; });

	together(3, [&](int) {
		for (int i = 1; i <= 5; i++) {
			barrier.arrive_and_wait();
			EQ(rounds, i);
		}
	});
}

TEST(thread_local_objects)
{
	for (char event : { 'a', 'b' }) {
		std::thread([event] {
			thread_local Noter first{ event }, second{ static_cast<char>(event - 32) };

			note('.');
		}).join();
	}
	STREQ(notes, ".Aa.Bb");
}

TEST(exceptions_in_flight_are_private)
{
	struct Sleeper {
		~Sleeper()
		{
			std::this_thread::sleep_for(100us);
			EQ(std::uncaught_exceptions(), 1);
		}
	};

	together(4, [](int i) {
		try {
			try {
				Sleeper sleeper;
				throw i;
			} catch (...) {
				std::this_thread::sleep_for(100us);
				throw;
			}
		} catch (int caught) {
			EQ(caught, i);
			note('c');
		}
	});
	STREQ(notes, "cccc");
}

TEST(initialisation_happens_once)
{
	std::once_flag once;
	int attempts = 0;

	together(4, [&](int) {
		static int value = (settle(), note('s'), 5);

		EQ(value, 5);
		try {
			std::call_once(once, [&] {
				if (++attempts == 1)
					throw 0;
			});
		} catch (int) {
			note('t');
		}
	});
	STREQ(notes, "st");
	EQ(attempts, 2);
}

static int ready;

static void note_handler(void *)
{
	note('h');
}

THREAD(unwind)
{
	thread_local Noter last{ 'l' };
	Noter outer{ 'o' };
	int fds[2];

	OK(pipe(fds));
	pthread_cleanup_push(note_handler, nullptr);
	try {
		Noter inner{ 'i' };

		BUMP(ready);
		if (NUM(arg) == 0)
			pthread_exit(PTHREAD_CANCELED);
		else if (NUM(arg) == 1)
			std::this_thread::sleep_for(1h);
		else
			EQ(read(fds[0], &inner.event, 1), 1);
	} catch (abi::__forced_unwind &) {
		note('c');
		throw;
	}
	pthread_cleanup_pop(0);
	return nullptr;
}

TEST(exit_and_cancellation_run_destructors)
{
	for (int i = 0; i < 3; i++) {
		pthread_t thread = spawn(unwind, PTR(i));

		AWAIT(LOAD(ready) > i);
		settle();
		OK(i ? pthread_cancel(thread) : 0);
		EQ(join(thread), PTHREAD_CANCELED);
	}
	STREQ(notes, "icholicholichol");
}
