# SPDX-License-Identifier: MIT
"""What the patches cost a process that does not use them."""

from bench.driver.model import ICOUNT, WITHOUT, Cell, Row, Suite, versus

PATCHED = "patched"
ROWS = [Row(f"bystander.{name}", title, dict.fromkeys([PATCHED, WITHOUT], f"$O/bench/{command}"),
            modes=[ICOUNT])
        for name, title, command in [("getpid", "getpid", "upcall getpid"),
                                     ("pipe", "pipe round trip", "io-pthread pipe"),
                                     ("futex", "futex round trip", "bystander futex"),
                                     ("fork", "fork, exit and wait", "bystander fork")]]

SUITE = Suite(
    "Processes that do not use activations", order=80, rows=ROWS,
    targets=[versus(f"Other processes: {row.title}", Cell(row.name, PATCHED), [WITHOUT], 1.01)
             for row in ROWS])
