# SPDX-License-Identifier: MIT
"""The results file: every sample, and the run that it came from."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .model import Cell


@dataclass
class Run:
    """The circumstances of one start of the driver."""

    date: str
    commit: str
    machine: str
    host_kernel: str
    load: float
    quick: bool
    accelerator: str = ""  # of the wall-time guest, if there was one


@dataclass
class Outcome:
    """What one column of one row gave in one mode."""

    run: str
    samples: dict[str, list[float]] = field(default_factory=dict)
    problem: str = ""  # why there are no samples


@dataclass(frozen=True)
class Figure:
    """The samples of one metric, summed up."""

    median: float
    low: float  # first quartile
    high: float  # third quartile
    run: str


def label(row: str, mode: str, column: str) -> str:
    """Return the key of an outcome, which is also what a selection is matched against."""
    return f"{row} {mode} {column}"


def summarise(samples: list[float], run: str) -> Figure:
    if len(samples) == 1:
        return Figure(samples[0], samples[0], samples[0], run)
    low, median, high = statistics.quantiles(samples, n=4, method="inclusive")
    return Figure(median, low, high, run)


@dataclass
class Results:
    runs: dict[str, Run] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    @staticmethod
    def load(path: Path) -> "Results":
        """Read the file, if there is one. Raises ValueError if it holds something else."""
        if not path.exists():
            return Results()
        try:
            data = json.loads(path.read_text())
            return Results({key: Run(**run) for key, run in data["runs"].items()},
                           {key: Outcome(**outcome) for key, outcome in data["outcomes"].items()})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"{path} is not a results file ({error!r}); remove it") from error

    def save(self, path: Path, targets: list[dict[str, object]]) -> None:
        used = {outcome.run for outcome in self.outcomes.values()}
        data = asdict(self)
        data["runs"] = {key: run for key, run in data["runs"].items() if key in used}
        draft = path.with_suffix(".new")
        draft.write_text(json.dumps({**data, "targets": targets}, indent=1) + "\n")
        draft.replace(path)

    def outcome(self, row: str, mode: str, column: str) -> Outcome | None:
        return self.outcomes.get(label(row, mode, column))

    def figure(self, cell: Cell, mode: str) -> Figure | None:
        outcome = self.outcome(cell.row, mode, cell.column)
        if outcome is None or cell.metric not in outcome.samples:
            return None
        return summarise(outcome.samples[cell.metric], outcome.run)
