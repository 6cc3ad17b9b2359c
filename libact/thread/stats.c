// SPDX-License-Identifier: MIT
/* The statistics, and the line at exit that ACT_STATS asks for. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "thread/thread.h"

/* Above the descriptors that programs tend to count on. */
#define REPORT_FD_MIN 50

/* A copy of standard error, which many programs close as they exit. */
static int report_fd = -1;
static struct stat report_file;

void act_stats(struct act_stats *stats)
{
	struct vp *vp;

	memset(stats, 0, sizeof(*stats));
	if (!vps_started())
		return;

	act__vps.backend->stats(stats);
	stats->threads_created = READ_ONCE(act__runtime.created_by_foreign);
	stats->threads = (uint64_t)nr_threads();
	for (vp = load_acquire(&act__vps.all); vp; vp = vp->next_vp) {
		stats->threads_created += READ_ONCE(vp->threads_created);
		stats->preemptions += READ_ONCE(vp->preemptions);
	}
}

void act__stats_start(void)
{
	const char *value = act__variable("ACT_STATS");

	if (report_fd < 0 && value && strcmp(value, "0") != 0 &&
	    !fstat(STDERR_FILENO, &report_file))
		report_fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, REPORT_FD_MIN);
}

static __attribute__((destructor)) void report(void)
{
	struct act_stats stats;
	struct stat now;

	/* The program may have closed it and opened a file of its own there. */
	if (report_fd < 0 || !vps_started() || fstat(report_fd, &now) ||
	    now.st_dev != report_file.st_dev || now.st_ino != report_file.st_ino)
		return;

	act_stats(&stats);
	dprintf(report_fd,
		"libact: backend=%s vps=%u threads_created=%" PRIu64
		" policy=%s kernel_tasks=%" PRIu64 " preemptions=%" PRIu64 " blocks=%" PRIu64
		" unblocks=%" PRIu64 " restarted=%" PRIu64 " news=%" PRIu64 " timers=%" PRIu64
		" kicks=%" PRIu64 " stalls=%" PRIu64 "\n",
		act_backend() == ACT_BACKEND_KERNEL ? "kernel" : "stock", act_vp_count(),
		stats.threads_created, act__runtime.policy.name ?: "unnamed", stats.kernel_tasks,
		stats.preemptions, stats.blocks, stats.unblocks, stats.restarted, stats.news,
		stats.timers, stats.kicks, stats.stalls);
}
