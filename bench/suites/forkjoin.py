# SPDX-License-Identifier: MIT
"""Fork-join, beside OpenMP tasks and sequential C."""

from bench.driver.model import ACT, HOST, ICOUNT, WALL, Cell, Row, Suite, versus

SEQUENTIAL = "sequential"
PROGRAMS = {ACT: "forkjoin-act", "OpenMP": "forkjoin-omp", SEQUENTIAL: "forkjoin"}


def row(name: str, title: str, arguments: str, cpus: int) -> Row:
    commands = {column: f"$O/bench/{program} {arguments}" for column, program in PROGRAMS.items()}
    return Row(f"par.{name}.{cpus}", f"{title}, {'one CPU' if cpus == 1 else 'two CPUs'}", commands,
               modes=[ICOUNT, HOST] if cpus == 1 else [WALL, HOST], cpus=cpus)


SUITE = Suite(
    "Fork-join", order=70,
    rows=[row("fib", "fib(25), forking at every call", "fib 25", 1),
          row("queens", "12 queens, the last 8 rows sequential", "queens 12", 1),
          row("fine-queens", "11 queens, forking at every choice", "fine-queens 11", 1),
          row("matrix", "Product of 192×192 matrices", "matrix 192", 1),
          row("fib", "fib(25), forking at every call", "fib 25", 2),
          row("queens", "13 queens, the last 8 rows sequential", "queens 13", 2),
          row("matrix", "Product of 320×320 matrices", "matrix 320", 2)],
    targets=[
        versus("Queens on one VP", Cell("par.queens.1", ACT), [SEQUENTIAL], 1.05),
        versus("Queens on two VPs, 1.8 times as fast", Cell("par.queens.2", ACT), [SEQUENTIAL],
               1 / 1.8, WALL),
    ])
