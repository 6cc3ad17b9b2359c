# SPDX-License-Identifier: MIT
"""How soon a thread reacts on one CPU while others compute."""

from bench.driver.model import (ACT, ACTRUN, FIBER, GO, NPTL, ST, TIME, Cell, Plot, Row, Suite,
                                everyone, versus)

FIFO = "NPTL-FIFO"
BUSY = (0, 1, 2, 5, 10)
PERCENTILES = {"p50": TIME, "p99": TIME}


def preemptive(arguments: str, launcher: str = "") -> dict[str, str]:
    """Only NPTL under SCHED_FIFO is privileged."""
    return {
        **everyone("latency", f"--urgent --unprivileged {arguments}", [ACT, ACTRUN], launcher),
        FIFO: everyone("latency", f"--urgent {arguments}", [NPTL], launcher)[NPTL],
        **everyone("latency", arguments, [NPTL], launcher),
    }


def echo(busy: int) -> Row:
    client = "$O/bench/client latency 1"
    return Row(f"echo.{busy}", f"TCP echo behind {busy}",
               preemptive(f"echo {busy}", client)
               | everyone("latency", f"echo {busy}", [GO, ST], client), PERCENTILES)


SUITE = Suite(
    "Latency behind compute threads", order=40,
    rows=[
        Row("wake", "Wake-up behind 10",
            preemptive("kernel-sleep 10") | everyone("latency", "sleep 10", [GO, FIBER, ST]),
            PERCENTILES),
        Row("wake.library", "The same from libact's own sleep",
            everyone("latency", "--urgent --unprivileged sleep 10", [ACT, ACTRUN]), PERCENTILES),
        *map(echo, BUSY),
    ],
    targets=[
        versus("Wake-up p50, against SCHED_FIFO", Cell("wake", ACT, "p50"), [FIFO], 1.5),
        versus("Wake-up p99, against SCHED_FIFO", Cell("wake", ACT, "p99"), [FIFO], 1.5),
        versus("Wake-up p99, against default NPTL", Cell("wake", ACT, "p99"), [NPTL], 0.01),
        versus("Wake-up p99, against Go", Cell("wake", ACT, "p99"), [GO], 0.01),
    ],
    plots=[Plot("echo", "TCP echo behind compute threads, 99th percentile",
                {f"echo.{busy}": f"{busy} computing" for busy in BUSY}, "p99")])
