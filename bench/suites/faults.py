# SPDX-License-Identifier: MIT
"""Threads that block in page faults, which no wrapper around system calls can see."""

from bench.driver.model import ACT, ACTRUN, GO, NPTL, ST, Plot, Row, Suite, everyone

THREADS = (1, 16)

SUITE = Suite(
    "Slow pages", order=35,
    rows=[Row(f"faults.{count}", f"A page that takes 1 ms, {count} at a time",
              everyone("faults", f"faults {count}", [ACT, ACTRUN, NPTL, GO, ST], "$O/bench/pager"))
          for count in THREADS],
    plots=[Plot("faults", "Time for each page, when a fault takes 1 ms",
                {f"faults.{count}": f"{count} faulting" for count in THREADS})])
