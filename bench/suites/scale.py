# SPDX-License-Identifier: MIT
"""Crowds of threads, waiting in user space or in the kernel."""

from collections.abc import Sequence

from bench.driver.model import (ACT, ACTRUN, ICOUNT, NPTL, PEERS, TIME, Cell, Plot, Row, Suite,
                                Target, everyone)

OPERATIONS = ("create", "hand-off", "join")
METRICS = {**dict.fromkeys(OPERATIONS, TIME), "memory": "KiB"}


def ring(kind: str, title: str, size: int, columns: Sequence[str], memory: str = "2G") -> Row:
    return Row(f"{kind}.{size}", f"{size:,} {title}", everyone("scale", f"{kind} {size}", columns),
               METRICS, [ICOUNT], memory=memory, timeout=1800, heavy=size > 1000)


def growth(title: str, small: str, large: str) -> list[Target]:
    return [Target(f"{title}: {operation}", Cell(large, ACT, operation),
                   [Cell(small, ACT, operation)], 1.5) for operation in OPERATIONS]


SUITE = Suite(
    "Scale, for each thread", order=70,
    rows=[
        ring("threads", "live", 10_000, [ACT, ACTRUN, *PEERS]),
        ring("threads", "live", 1_000_000, [ACT], memory="14G"),
        ring("blocked", "blocked", 1000, [ACT, NPTL]),
        ring("blocked", "blocked", 10_000, [ACT, NPTL]),
    ],
    targets=[
        Target("KiB for each of 1,000,000 threads", Cell("threads.1000000", ACT, "memory"), [], 12),
        *growth("1,000,000 threads against 10,000", "threads.10000", "threads.1000000"),
        *growth("10,000 blocked against 1,000", "blocked.1000", "blocked.10000"),
    ],
    plots=[Plot("memory", "Memory for each thread, the kernel's included",
                {"threads.10000": "10,000 live", "threads.1000000": "1,000,000 live",
                 "blocked.10000": "10,000 blocked"}, "memory")])
