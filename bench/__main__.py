# SPDX-License-Identifier: MIT
"""Run the benchmarks, or report on the results. Start it from the top of the checkout."""

import argparse
import dataclasses
import datetime
import importlib
import os
import platform
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from .driver import report
from .driver.model import MODES, Suite
from .driver.results import Results, Run
from .driver.runner import Job, Runner

BEGIN = "<!-- Begin figures: written by `make bench-docs`. -->\n"
END = "<!-- End figures. -->\n"


def load_suites() -> list[Suite]:
    names = sorted(path.stem for path in (Path(__file__).parent / "suites").glob("[!_]*.py"))
    suites: list[Suite] = [importlib.import_module(f"bench.suites.{name}").SUITE for name in names]
    rows = [row.name for suite in suites for row in suite.rows]
    for name in rows:
        if rows.count(name) > 1:
            raise ValueError(f"two rows are named {name}")
    return sorted(suites, key=lambda suite: suite.order)


def select(suites: Sequence[Suite], pattern: str, quick: bool) -> list[Job]:
    jobs = [Job(row, mode, column) for mode in MODES for suite in suites for row in suite.rows
            if mode in row.modes and not (quick and row.heavy) for column in row.commands]
    jobs = [job for job in jobs if re.search(pattern, job.label)]
    if not jobs:
        raise ValueError(f"nothing matches '{pattern}'; --list shows the labels")
    return jobs


def narrow(suite: Suite, jobs: Sequence[Job]) -> Suite:
    """Return the part of a suite that the jobs bear on."""
    chosen = {(job.row.name, job.mode) for job in jobs}
    return dataclasses.replace(
        suite, rows=[row for row in suite.rows if any((row.name, m) in chosen for m in MODES)],
        targets=[target for target in suite.targets if (target.cell.row, target.mode) in chosen])


def describe_run(quick: bool) -> Run:
    commit = subprocess.run("git describe --always --dirty", shell=True, capture_output=True,
                            text=True, check=False).stdout.strip()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return Run(date=datetime.date.today().isoformat(), commit=commit or "unknown",
               machine=f"{model[1] if model else 'unknown'}, {len(os.sched_getaffinity(0))} CPUs",
               host_kernel=platform.release(), load=os.getloadavg()[0], quick=quick)


def verdicts(suites: Sequence[Suite], results: Results) -> list[dict[str, object]]:
    judged = [report.judge(target, results) for suite in suites for target in suite.targets]
    return [{"title": verdict.target.title, "verdict": verdict.word, "limit": verdict.target.limit,
             "measured": verdict.ratio, "from": verdict.detail} for verdict in judged]


def draw(suites: Sequence[Suite], results: Results, folder: Path) -> list[str]:
    from .driver import plots  # nothing else needs matplotlib
    return plots.draw_all(suites, results, folder)


def rewrite_docs(suites: Sequence[Suite], results: Results, page: Path) -> None:
    if not results.outcomes:
        raise ValueError("there are no results; run `make bench` first")
    head, _, rest = page.read_text().partition(BEGIN)
    _, found, tail = rest.partition(END)
    if not found:
        raise ValueError(f"{page} lacks the comments that enclose its figures")
    figures = report.render(suites, results, draw(suites, results, page.parent / "plots"))
    page.write_text(f"{head}{BEGIN}\n{report.provenance(results)}\n{figures}\n{END}{tail}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="",
                        help="a regex that selects by the label 'ROW MODE COLUMN'")
    parser.add_argument("--quick", action="store_true", help="only show that the workloads work")
    parser.add_argument("--no-plots", action="store_true", help="do without matplotlib")
    parser.add_argument("--results", type=Path, metavar="FILE",
                        help="the file to merge into (default: $O/bench/results.json)")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--list", action="store_true", help="print the labels and commands")
    instead.add_argument("--show", action="store_true", help="print the results so far")
    instead.add_argument("--docs", type=Path, metavar="PAGE", help="rewrite the page's figures")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    output = Path(os.environ.get("O", "build"))
    path = arguments.results or output / "bench/results.json"
    suites = load_suites()
    jobs = select(suites, arguments.pattern, arguments.quick)
    results = Results.load(path)
    failures = 0

    if arguments.list:
        print(*(f"{job.label}: {job.command}" for job in jobs), sep="\n")
        return 0
    if arguments.docs:
        rewrite_docs(suites, results, arguments.docs)
        return 0
    if not arguments.show:
        name = datetime.datetime.now().isoformat()
        results.runs[name] = describe_run(arguments.quick)
        runner = Runner(results, name, output)
        for _ in runner.run_all(jobs):
            results.save(path, verdicts(suites, results))
        failures = runner.failures
    print(report.render([narrow(suite, jobs) for suite in suites], results), end="", flush=True)
    if not arguments.show and not arguments.no_plots:
        draw(suites, results, path.parent / "plots")
    return 1 if failures else 0


if __name__ == "__main__":
    # Unwind, so that the guest goes too.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(main())
    except (ValueError, OSError, re.error) as error:
        print(f"bench: {error}", file=sys.stderr)
        sys.exit(2)
