# SPDX-License-Identifier: MIT
"""The kernel's mechanisms, beside their nearest equivalents."""

from bench.driver.model import ACT, TIME, Cell, Row, Suite, versus

SUITE = Suite(
    "Upcalls", order=20,
    rows=[
        Row("upcall", "Raise, handle and return",
            {"raw": "$O/bench/upcall upcall", ACT: "$O/bench/upcall-act upcall",
             "signal": "$O/bench/upcall signal"}, {"total": TIME, "net": TIME}),
        Row("restart", "act_restart, until the sleeper runs",
            {"raw": "$O/bench/upcall restart", "getpid": "$O/bench/upcall getpid"}),
    ],
    targets=[
        versus("Upcall", Cell("upcall", "raw", "total"), ["signal"], 0.15),
        versus("Upcall, both net of a system call", Cell("upcall", "raw", "net"), ["signal"], 0.15),
    ])
