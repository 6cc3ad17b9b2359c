# SPDX-License-Identifier: MIT
"""The cost of tracing."""

from bench.driver.model import ACT, MODES, TIME, Cell, Row, Suite, Target, versus

SUMTIME = "$O/bench/trace-act sumtime"
# Large enough that nothing is dropped while the recorder waits for the one CPU.
RECORD = "$O/bin/acttrace record -o /dev/null --buffer 16M"

SUITE = Suite(
    "Tracing", order=80,
    rows=[
        Row("trace-off", "A mark, with tracing off", {ACT: "$O/bench/trace-act mark-off"},
            modes=MODES),
        Row("trace-sumtime", "A thread of sumtime; the total counts the recorder, on the same CPU",
            {ACT: f"{SUMTIME} 0",
             "switches": f"{RECORD} --categories switch {SUMTIME} 1",
             "traced": f"{RECORD} {SUMTIME} 1"},
            metrics={"time": TIME, "total": TIME}, modes=MODES),
    ],
    targets=[
        Target("A probe that is off", Cell("trace-off", ACT), [], 3),
        versus("Sumtime, traced", Cell("trace-sumtime", "traced"), [ACT], 1.2),
    ])
