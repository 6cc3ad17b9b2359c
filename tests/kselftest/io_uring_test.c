// SPDX-License-Identifier: GPL-2.0-only
/* io_uring completes a request in the task that submitted it, whatever has become of that task. */
#include <linux/io_uring.h>

#include "fixture.h"

#define RING_GATE 5

static struct io_uring_params params;
static char *rings;

#define RING(type, offset) ((type *)(rings + params.offset))

static void *map_ring(int ring, off_t offset)
{
	void *area = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring, offset);

	REQUIRE(area != MAP_FAILED);
	return area;
}

/* Start the subject, whose first activation submits a read of RING_GATE. Returns that task. */
static pid_t start_with_request(void)
{
	long ring = sys(SYS_io_uring_setup, 1, &params);

	if (ring < 0)
		return 0;
	rings = map_ring(ring, IORING_OFF_SQ_RING);
	rig_prepare(1);
	*(struct io_uring_sqe *)map_ring(ring, IORING_OFF_SQES) = (struct io_uring_sqe){
		.opcode = IORING_OP_READ,
		.fd = gates[RING_GATE][0],
		.addr = (unsigned long)rig->buffer,
		.len = 1,
	};
	store(*RING(__u32, sq_off.tail), 1);
	rig_start(1);
	REQUIRE(run_sys(0, SYS_io_uring_enter, ring, 1) == 1);
	return holder(0);
}

static void complete_request(void)
{
	REQUIRE(!load(*RING(__u32, cq_off.tail)));
	open_gate(RING_GATE);
	WAIT_FOR(load(*RING(__u32, cq_off.tail)));
	REQUIRE(RING(struct io_uring_cqe, cq_off.cqes)->res == 1 && rig->buffer[0] == 'x');
}

/* The interrupted read starts again, and is a new block. */
TEST_F(act, L7_blocked)
{
	struct job *job;

	if (!start_with_request())
		SKIP(return, NO_IO_URING);
	job = block_at(0, 0);
	complete_request();
	EXPECT_EQ(0, expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags);
	post_restart(0, job->block_id);
	expect_job(0, SCHED_ACT_EV_RESTARTED, job);
	unblock_at(0, 0, expect_block(0, job));
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, L7_unblocked)
{
	struct job *job;

	if (!start_with_request())
		SKIP(return, NO_IO_URING);
	job = block_at(0, 0);
	ASSERT_EQ(SCHED_ACT_EVF_HELD, unblock_at(0, 0, job));
	complete_request();
	expect_quiet(0);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, L7_idle)
{
	if (!start_with_request())
		SKIP(return, NO_IO_URING);
	make_idle(0);
	complete_request();
	expect(0, SCHED_ACT_EV_NEW);
	cycle(0, 0);
}

TEST_F(act, L7_spare)
{
	pid_t submitter = start_with_request();
	struct job *first, *second;

	if (!submitter)
		SKIP(return, NO_IO_URING);
	first = block_at(0, 0);
	second = block_at(0, 1);
	unblock_at(0, 0, first);
	ASSERT_EQ(1, restart(0, first));
	unblock_at(0, 1, second);
	ASSERT_EQ(1, restart(0, second));
	ASSERT_TRUE(task_is(submitter, "spare"));
	complete_request();
	expect_quiet(0);
	EXPECT_TRUE(task_is(submitter, "spare"));
	cycle(0, 0);
}

TEST_HARNESS_MAIN
