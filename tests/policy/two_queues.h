/* SPDX-License-Identifier: MIT */
#ifndef TESTS_POLICY_TWO_QUEUES_H
#define TESTS_POLICY_TWO_QUEUES_H

#include <act/policy.h>

/* An unblocked thread restarts at once, or else only when no other is ready. */
extern bool restart_at_once;
extern const struct act_policy two_queues;

#endif /* TESTS_POLICY_TWO_QUEUES_H */
