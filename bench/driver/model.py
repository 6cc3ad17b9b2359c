# SPDX-License-Identifier: MIT
"""What a suite declares: rows to measure, targets to judge and plots to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# Modes: guest instructions, wall time in the guest, wall time on the host's own kernel.
ICOUNT, WALL, HOST = "icount", "wall", "host"
MODES = (ICOUNT, WALL, HOST)
GUEST = (ICOUNT, WALL)

# The usual columns. A row may name others.
ACT, ACTRUN, NPTL, GO, FIBER, ST = "libact", "actrun", "NPTL", "Go", "Boost.Fiber", "ST"
PEERS = (NPTL, GO, FIBER, ST)

# The column of this name runs on a kernel built with CONFIG_SCHED_ACT=n.
WITHOUT = "configured-out"

# The unit of a metric that is printed in nanoseconds, which are instructions under ICOUNT.
TIME = "time"


@dataclass(frozen=True)
class Row:
    """One workload, run by several implementations."""

    name: str  # no spaces
    title: str  # says what one operation is
    commands: Mapping[str, str]  # by column, which has no spaces either
    metrics: Mapping[str, str] = field(default_factory=lambda: {"time": TIME})  # name: unit
    modes: Sequence[str] = GUEST
    cpus: int = 1  # for wall times; instructions are always counted on one
    memory: str = "2G"  # of the guest
    timeout: int = 180  # host seconds for one command
    heavy: bool = False  # take one sample of one operation, and leave out of --quick


@dataclass(frozen=True)
class Cell:
    """Names one figure."""

    row: str
    column: str
    metric: str = "time"


@dataclass(frozen=True)
class Target:
    """Met if `cell` is at most `limit` times the least of `against`, or `limit` without any."""

    title: str
    cell: Cell
    against: Sequence[Cell]
    limit: float
    mode: str = ICOUNT


@dataclass(frozen=True)
class Plot:
    """Bars for one metric: a group for each row, and in it a bar for each column."""

    name: str  # of the SVG file
    title: str
    rows: Mapping[str, str]  # name: label
    metric: str = "time"
    mode: str = ICOUNT


@dataclass(frozen=True)
class Suite:
    """A family of rows. Lower values are better in all of them."""

    title: str
    rows: Sequence[Row]
    targets: Sequence[Target] = ()
    plots: Sequence[Plot] = ()
    order: int = 100  # in the report


def everyone(family: str, arguments: str, columns: Sequence[str] = (ACT, ACTRUN, *PEERS),
             launcher: str = "") -> dict[str, str]:
    """Return the commands that run one workload of a family on each thread library."""
    programs = {
        ACT: f"$O/bench/{family}-act",
        ACTRUN: f"$O/bin/actrun $O/bench/{family}-pthread",
        NPTL: f"$O/bench/{family}-pthread",
        GO: "$O/bench/go-peer",
        FIBER: "$O/bench/fiber-peer",
        ST: f"$O/bench/{family}-st",
    }
    return {column: f"{launcher} {programs[column]} {arguments}".strip() for column in columns}


def versus(title: str, cell: Cell, columns: Sequence[str], limit: float,
           mode: str = ICOUNT) -> Target:
    """Return a target that compares a cell with the best of other columns in its row."""
    return Target(title, cell, [Cell(cell.row, name, cell.metric) for name in columns], limit, mode)
