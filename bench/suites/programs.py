# SPDX-License-Identifier: MIT
"""Debian's own programs, unchanged."""

from bench.driver.model import ACTRUN, HOST, ICOUNT, NPTL, TIME, WALL, Row, Suite

LAUNCHERS = {ACTRUN: "$O/bin/actrun", NPTL: ""}
PIGZ = {column: f"bench/workloads/pigz.sh {launcher}" for column, launcher in LAUNCHERS.items()}

SUITE = Suite(
    "Programs", order=60,
    rows=[
        Row("memcached", "memcached request, 4 workers, 50 connections",
            {column: f"$O/bench/client memcached 50 {launcher} memcached -u nobody -t 4"
             for column, launcher in LAUNCHERS.items()}, {"total": TIME, "server": TIME}, cpus=2),
        Row("pigz", "pigz on 8 threads, 0.6 MB", PIGZ, {"elapsed": TIME}, [WALL, HOST], cpus=2),
        # Starting a program waits for the host, which makes the instruction clock leap.
        Row("pigz.cpu", "CPU time of pigz on 8 threads, 0.6 MB", PIGZ, {"cpu": TIME}, [ICOUNT]),
    ])
