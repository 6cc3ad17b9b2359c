/* SPDX-License-Identifier: GPL-2.0-only */
/* The harness, and the fixture that every test uses. */
#ifndef SCHED_ACT_FIXTURE_H
#define SCHED_ACT_FIXTURE_H

#include "kselftest_harness.h"
#include "scenes.h"

/* The rig gives up first, because it can say what it was waiting for and clean up. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT (3 * PATIENCE / SEC)

FIXTURE(act)
{
	bool unused;
};

FIXTURE_SETUP(act)
{
	if (!exists(SCHED_ACT_ABI_FILE))
		SKIP(return, "the kernel has no scheduler activations");
	if (geteuid())
		SKIP(return, "needs root");
	make_gates();
}

FIXTURE_TEARDOWN(act)
{
	if (_metadata->exit_code == KSFT_FAIL)
		fail("the state at the failure:");
	rig_end();
}

#endif
