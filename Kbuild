# SPDX-License-Identifier: GPL-2.0-only
ccflags-y += -I$(src)/include -I$(src)/kmod

obj-m += sched_act.o
sched_act-y := $(addprefix kmod/, control.o events.o group.o handover.o hold.o module.o \
				  rights.o show.o spares.o timers.o upcall.o)

ifneq ($(wildcard $(src)/tests/kmod/sched_act_test.c),)
obj-m += sched_act_test.o
sched_act_test-y := tests/kmod/sched_act_test.o
endif
