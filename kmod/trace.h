/* SPDX-License-Identifier: GPL-2.0-only */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM sched_act

#if !defined(_SCHED_ACT_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _SCHED_ACT_TRACE_H

#include <linux/tracepoint.h>

#include "engine.h"

/* clang-format off */
DECLARE_EVENT_CLASS(sched_act_transition,
	TP_PROTO(const struct sched_act *act, const struct sched_act_vp *vp, int arg),
	TP_ARGS(act, vp, arg),

	TP_STRUCT__entry(
		__field(pid_t, tid)
		__field(int, vp)
		__field(u64, id)
		__field(u64, cookie)
		__field(int, arg)
	),

	TP_fast_assign(
		__entry->tid = act ? act->task->pid : 0;
		__entry->vp = vp ? vp->index : -1;
		__entry->id = act ? act->block.id : 0;
		__entry->cookie = act ? act->block.cookie : 0;
		__entry->arg = arg;
	),

	TP_printk("tid=%d vp=%d id=0x%llx cookie=0x%llx arg=%d",
		  __entry->tid, __entry->vp, __entry->id, __entry->cookie, __entry->arg)
);

#define DEFINE_SCHED_ACT_EVENT(name)							\
	DEFINE_EVENT(sched_act_transition, name,					\
		TP_PROTO(const struct sched_act *act, const struct sched_act_vp *vp, int arg), \
		TP_ARGS(act, vp, arg))
/* clang-format on */

DEFINE_SCHED_ACT_EVENT(sched_act_block);
DEFINE_SCHED_ACT_EVENT(sched_act_unblock);
DEFINE_SCHED_ACT_EVENT(sched_act_grant);
DEFINE_SCHED_ACT_EVENT(sched_act_upcall);
DEFINE_SCHED_ACT_EVENT(sched_act_retire);
DEFINE_SCHED_ACT_EVENT(sched_act_idle);
DEFINE_SCHED_ACT_EVENT(sched_act_stall);
DEFINE_SCHED_ACT_EVENT(sched_act_notify);
DEFINE_SCHED_ACT_EVENT(sched_act_clone);
DEFINE_SCHED_ACT_EVENT(sched_act_exit);

#endif /* _SCHED_ACT_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
