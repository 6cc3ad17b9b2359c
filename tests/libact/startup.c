// SPDX-License-Identifier: MIT
/* act_init(), its configuration and the environment. */
#include <act/policy.h>
#include <fcntl.h>
#include <linux/sched_act.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "rig.h"

static void check_works(void)
{
	CHECK_EQ(run_threads(8, identity), 28);
}

static void check_refused(const struct act_config *config, int err, const char *words)
{
	errno = EILSEQ;
	CHECK_EQ(act_init(config), err);
	CHECK_EQ(errno, EILSEQ);
	if (!strstr(act_init_error(), words))
		rig_fail(__FILE__, __LINE__, "no \"%s\" in \"%s\"", words, act_init_error());
	CHECK_EQ(act_vp_count(), 0);
}

TEST(nothing_runs_before_start_up, .unstarted = true)
{
	struct act_stats zero = { 0 }, now;

	memset(&now, 0xff, sizeof(now));
	act_stats(&now);
	OK(memcmp(&now, &zero, sizeof(now)));
	OK(act_check_config(NULL));
	CHECK(!act_policy_current());
	CHECK_EQ(act_backend(), ACT_BACKEND_AUTO);
	CHECK_EQ(act_vp_count(), 0);
	CHECK_EQ(act_vp(), -1);
	CHECK_EQ(act_set_quantum(MSEC), EINVAL);
}

TEST(first_create_starts_and_main_is_a_thread, .unstarted = true)
{
	act_mutex_t mutex = { 0 };
	act_t self = act_self();

	OK(act_mutex_lock(&mutex));
	check_works();
	CHECK_EQ(act_backend(), rig_backend);
	CHECK_GE(act_vp(), 0);
	CHECK(act_self() == self);
	OK(strcmp(act_name(self), "main"));
	OK(act_mutex_unlock(&mutex));
	CHECK_EQ(act_init(NULL), EBUSY);
}

static void expect_a_vp_for_each_cpu(void)
{
	cpu_set_t cpus;

	OK(sched_getaffinity(0, sizeof(cpus), &cpus));
	OK(act_init(NULL));
	CHECK_EQ(act_vp_count(), CPU_COUNT(&cpus));
}

TEST(vps_default_to_the_usable_cpus, .unstarted = true)
{
	cpu_set_t one;

	OK(unsetenv("ACT_VPS"));
	OK(in_child(expect_a_vp_for_each_cpu));
	CPU_ZERO(&one);
	CPU_SET(sched_getcpu(), &one);
	OK(sched_setaffinity(0, sizeof(one), &one));
	expect_a_vp_for_each_cpu();
}

static void expect_three_vps(void)
{
	OK(act_init(NULL));
	CHECK_EQ(act_vp_count(), 3);
	check_works();
}

TEST(good_environment_values_are_taken, .unstarted = true)
{
	static const char *const quanta[] = { "900000ns", "500us", "2ms", "1s", "none", "" };
	size_t i;

	OK(setenv("ACT_VPS", "3", 1));
	for (i = 0; i < ARRAY_SIZE(quanta); i++) {
		OK(setenv("ACT_QUANTUM", quanta[i], 1));
		OK(in_child(expect_three_vps));
	}
}

TEST(configuration_overrides_the_environment, .unstarted = true)
{
	OK(setenv("ACT_VPS", "3", 1));
	OK(setenv("ACT_QUANTUM", "bad", 1));
	OK(setenv("ACT_BACKEND", "bad", 1));
	OK(act_init(&(struct act_config){ .vps = 2, .backend = rig_backend, .quantum_ns = MSEC }));
	CHECK_EQ(act_vp_count(), 2);
	CHECK_EQ(act_backend(), rig_backend);
}

TEST(bad_environment_values_are_named, .unstarted = true)
{
	static const char *const bad[][8] = {
		{ "ACT_VPS", "0", "-1", "two", "2x", "1025", "4294967297" },
		{ "ACT_QUANTUM", "5", "0ms", "-1ms", "ms", "1.5ms", "18446744073709551617ns" },
		{ "ACT_BACKEND", "kernels", "1" },
		{ "ACT_POLICY", "stealing" },
	};
	const char *const *value;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++) {
		for (value = &bad[i][1]; *value; value++) {
			OK(setenv(bad[i][0], *value, 1));
			check_refused(NULL, EINVAL, bad[i][0]);
			CHECK(strstr(act_init_error(), *value));
			CHECK_EQ(act_check_config(NULL), EINVAL);
		}
		OK(unsetenv(bad[i][0]));
	}
	check_works();
}

static int refuse_to_start(unsigned int vps UNUSED)
{
	return EDOM;
}

TEST(bad_configurations_are_refused, .unstarted = true)
{
	struct act_policy policy = act_policy_steal;

	check_refused(&(struct act_config){ .vps = 1025 }, EINVAL, "VPs");
	check_refused(&(struct act_config){ .backend = 3 }, EINVAL, "back end");
	check_refused(&(struct act_config){ .reserved[4] = 1 }, EINVAL, "reserved");
	policy.init = refuse_to_start;
	check_refused(&(struct act_config){ .policy = &policy }, EDOM, policy.name);
	policy.pick = NULL;
	check_refused(&(struct act_config){ .policy = &policy }, EINVAL, "pick");
	check_works();
}

TEST(create_prints_why_it_cannot_start, .unstarted = true)
{
	char message[256] = "";
	int fds[2];

	OK(pipe(fds));
	CHECK_EQ(dup2(fds[1], STDERR_FILENO), STDERR_FILENO);
	OK(setenv("ACT_VPS", "many", 1));
	CHECK_EQ(act_create(NULL, NULL, identity, NULL), EINVAL);
	CHECK_GE(read(fds[0], message, sizeof(message) - 1), 1);
	CHECK(strstr(message, "ACT_VPS"));
}

TEST(auto_takes_activations_where_they_exist, .unstarted = true)
{
	bool present = !access(SCHED_ACT_ABI_FILE, F_OK);

	OK(unsetenv("ACT_BACKEND"));
	if (!present)
		check_refused(&(struct act_config){ .backend = ACT_BACKEND_KERNEL }, ENOSYS,
			      "activations");
	OK(act_init(NULL));
	CHECK_EQ(act_backend(), present ? ACT_BACKEND_KERNEL : ACT_BACKEND_STOCK);
	check_works();
}

TEST(stock_can_be_chosen_on_any_kernel, .unstarted = true)
{
	OK(setenv("ACT_BACKEND", "stock", 1));
	check_works();
	CHECK_EQ(act_backend(), ACT_BACKEND_STOCK);
	OK(stats().news);
}

TEST(too_short_a_quantum_is_refused, .unstarted = true, .activations = true)
{
	check_refused(&(struct act_config){ .quantum_ns = 1 }, EINVAL, "quantum");
	OK(act_init(NULL));
	CHECK_EQ(act_set_quantum(1), EINVAL);
	CHECK_EQ(act_set_quantum(0), EINVAL);
	OK(act_set_quantum(ACT_QUANTUM_NONE));
	check_works();
}

static void run_and_exit(void)
{
	check_works();
	exit(0);
}

TEST(act_stats_prints_a_line_at_exit, .unstarted = true)
{
	char line[512] = "";
	int fds[2];

	OK(pipe2(fds, O_NONBLOCK));
	CHECK_EQ(dup2(fds[1], STDERR_FILENO), STDERR_FILENO);
	OK(setenv("ACT_STATS", "0", 1) | setenv("ACT_VPS", "2", 1));
	OK(in_child(run_and_exit));
	CHECK_EQ(read(fds[0], line, sizeof(line) - 1), -1);

	OK(setenv("ACT_STATS", "1", 1));
	OK(in_child(run_and_exit));
	CHECK_GE(read(fds[0], line, sizeof(line) - 1), 1);
	CHECK(strstr(line, " vps=2 threads_created=8 policy=steal "));
}
