// SPDX-License-Identifier: MIT
/* What -finstrument-functions calls. Alone here, so that a static link can use its own. */
#include "trace/ring.h"

void __cyg_profile_func_enter(void *function, void *caller);
void __cyg_profile_func_exit(void *function, void *caller);

void __cyg_profile_func_enter(void *function, void *caller)
{
	(void)caller;
	if (unlikely(act_trace_active & ACT_TRACE_FUNCTION))
		act__trace_write(SLOT_ENTER, NULL, (intptr_t)function, NULL);
}

void __cyg_profile_func_exit(void *function, void *caller)
{
	(void)function;
	(void)caller;
	if (unlikely(act_trace_active & ACT_TRACE_FUNCTION))
		act__trace_write(SLOT_END, NULL, 1, NULL);
}
