# SPDX-License-Identifier: MIT
"""The driver's verdicts and its handling of failures, on commands that print set figures."""

import contextlib
import io
import sys
import tempfile
import traceback
from pathlib import Path

from bench.__main__ import load_suites
from bench.driver.model import ACT, GO, HOST, NPTL, Cell, Row, Suite, Target, versus
from bench.driver.report import judge, render
from bench.driver.results import Results, Run
from bench.driver.runner import EFFORT, Job, Runner

OURS = Cell("row", ACT)


def run(commands: dict[str, str], results: Results, timeout: int = 100) -> tuple[Row, int]:
    """Run a row on the host, and return it with the number of failures."""
    row = Row("row", "A row", commands, modes=[HOST], timeout=timeout)
    name = str(len(results.runs))
    results.runs[name] = Run("", "", "", "", 0, quick=False)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        (Path(folder) / "bench").mkdir()
        runner = Runner(results, name, Path(folder))
        list(runner.run_all([Job(row, HOST, column) for column in commands]))
    return row, runner.failures


def test_a_target_is_judged_against_the_best_peer() -> None:
    results = Results()
    row, failures = run({ACT: "echo time 10 30 900", NPTL: "echo time 90", GO: "echo time 20"},
                        results)
    assert failures == 0
    assert results.outcomes["row host NPTL"].samples == {"time": [90] * EFFORT[HOST].rounds}
    assert judge(versus("", OURS, [NPTL, GO], 1.5, HOST), results).word == "met"
    assert judge(versus("", OURS, [NPTL, GO], 1.49, HOST), results).word == "missed"
    assert judge(Target("", OURS, [], 29, HOST), results).word == "missed"
    assert "lost, 1.50× Go" in render([Suite("", [row])], results)


def test_figures_of_separate_runs_are_marked() -> None:
    results, target = Results(), versus("", OURS, [NPTL], 1, HOST)
    run({ACT: "echo time 1", NPTL: "echo time 2"}, results)
    assert "separate" not in judge(target, results).detail
    run({ACT: "echo time 3"}, results)
    verdict = judge(target, results)
    assert verdict.ratio == 1.5 and "separate" in verdict.detail


def test_a_failure_replaces_the_figure_and_meets_no_target() -> None:
    for command in ["echo time 1; false", "true", "echo time soon", "echo time nan"]:
        results = Results()
        run({ACT: "echo time 1"}, results)
        _, failures = run({ACT: command, NPTL: "echo time 2"}, results)
        assert failures and results.figure(Cell("row", NPTL), HOST), command
        assert judge(versus("", OURS, [NPTL], 1, HOST), results).word == "not measured", command


def test_a_command_that_hangs_is_given_up() -> None:
    results = Results()
    _, failures = run({ACT: "sleep 1000"}, results, timeout=1)
    assert failures == 1 and results.outcomes["row host libact"].problem == "failed: timed out"


def test_targets_and_plots_name_figures_that_exist() -> None:
    for suite in load_suites():
        rows = {row.name: row for row in suite.rows}
        for target in suite.targets:
            for cell in [target.cell, *target.against]:
                row = rows[cell.row]
                assert cell.column in row.commands and cell.metric in row.metrics, target
                assert target.mode in row.modes, target
        for plot in suite.plots:
            for name in plot.rows:
                assert plot.metric in rows[name].metrics and plot.mode in rows[name].modes, plot


def main() -> int:
    tests = [test for name, test in globals().items() if name.startswith("test_")]
    status = 0
    print(f"1..{len(tests)}")
    for number, test in enumerate(tests, 1):
        try:
            test()
            print(f"ok {number} {test.__name__}")
        except (AssertionError, KeyError):
            print(*(f"# {line}" for line in traceback.format_exc().splitlines()), sep="\n")
            print(f"not ok {number} {test.__name__}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
