#!/bin/bash
# SPDX-License-Identifier: MIT
# Placement in a guest that has two NUMA nodes.

exec "$(dirname "$0")/../../scripts/vm" --smp 4 --numa 2 -- env TWO_NUMA_NODES=1 \
	"${O:-build}/tests/policy/placement" kernel \
	vps_stay_on_their_cpus bubbles_get_a_numa_node_each </dev/null
