# SPDX-License-Identifier: GPL-2.0-only

# define_trace.h has to find trace.h.
CFLAGS_module.o := -I$(src)

obj-$(CONFIG_SCHED_ACT) += sched_act.o

