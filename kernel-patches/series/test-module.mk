# SPDX-License-Identifier: GPL-2.0-only
obj-m += sched_act_test.o

# The kernel that the tests will run on. Without it, they do without the module.
KDIR ?= /lib/modules/$(shell uname -r)/build

modules clean:
	$(if $(wildcard $(KDIR)),$(MAKE) -C $(KDIR) M=$(CURDIR) $@)
