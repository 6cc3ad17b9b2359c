# SPDX-License-Identifier: MIT
"""Judge the targets, and lay out results as Markdown that also reads well on a terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

from .model import ACT, HOST, ICOUNT, MODES, PEERS, TIME, WALL, Cell, Row, Suite, Target
from .results import Figure, Results


@dataclass(frozen=True)
class Verdict:
    target: Target
    word: str  # met, missed or not measured
    ratio: float | None = None  # the figure itself, for an absolute target
    detail: str = ""


def number(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 0.001 else f"{value:.5f}"


def judge(target: Target, results: Results) -> Verdict:
    figures: list[Figure] = []
    for cell in [target.cell, *target.against]:
        figure = results.figure(cell, target.mode)
        if figure is None:
            outcome = results.outcome(cell.row, target.mode, cell.column)
            why = outcome.problem.removeprefix("not measured: ") if outcome else "not run"
            return Verdict(target, "not measured", detail=f"{cell.column}: {why or 'not run'}")
        figures.append(figure)

    ratio = figures[0].median
    detail = number(ratio)
    if target.against:
        base, cell = min(zip((figure.median for figure in figures[1:]), target.against),
                         key=lambda pair: pair[0])
        if base <= 0:
            return Verdict(target, "not measured", detail=f"{cell.column} gave {number(base)}")
        ratio /= base
        detail += f" / {number(base)} ({cell.column if cell.row == target.cell.row else cell.row})"
    if len({figure.run for figure in figures}) > 1:
        detail += ", from separate runs"
    if any(results.runs[figure.run].quick for figure in figures):
        detail += ", from a quick run"
    return Verdict(target, "met" if ratio <= target.limit else "missed", ratio, detail)


def table(lines: Sequence[Sequence[str]], left: int) -> str:
    """Lay out a table whose first `left` columns are text, and the rest figures."""
    widths = [max(3, *map(len, column)) for column in zip(*lines)]
    rule = ["-" * (width - 1) + ("-" if i < left else ":") for i, width in enumerate(widths)]
    return "\n".join("| " + " | ".join(text.ljust(width) if i < left else text.rjust(width)
                                       for i, (text, width) in enumerate(zip(line, widths))) + " |"
                     for line in [lines[0], rule, *lines[1:]])


def targets_table(targets: Sequence[Target], results: Results) -> str:
    lines = [["Target", "Verdict", "Limit", "Measured", "From"]]
    for verdict in (judge(target, results) for target in targets):
        times = "×" if verdict.target.against else ""
        measured = "" if verdict.ratio is None else f"{verdict.ratio:.4g}{times}"
        lines.append([verdict.target.title, verdict.word, f"{verdict.target.limit:g}{times}",
                      measured, verdict.detail])
    return table(lines, 5)


def mode_title(mode: str, results: Results) -> str:
    used = {results.runs[outcome.run].accelerator for key, outcome in results.outcomes.items()
            if key.split()[1] == WALL}
    return {
        ICOUNT: "Guest instructions",
        WALL: "Wall time in the guest, ns, under "
              + ("KVM" if used == {"KVM"} else "emulation (no KVM)"),
        HOST: "Wall time on the host, ns, with libact on its stock back end",
    }[mode]


def entry(cell: Cell, mode: str, results: Results) -> str:
    figure = results.figure(cell, mode)
    if figure is None:
        outcome = results.outcome(cell.row, mode, cell.column)
        return outcome.problem.split(":")[0] if outcome else ""
    if mode == ICOUNT or figure.low == figure.high or not figure.median:
        return number(figure.median)
    return f"{number(figure.median)} ±{(figure.high - figure.low) / 2 / abs(figure.median):.0%}"


def standing(row: Row, metric: str, mode: str, results: Results) -> str:
    """Compare libact with the best peer."""
    ours = results.figure(Cell(row.name, ACT, metric), mode)
    peers = [(figure.median, peer) for peer in PEERS
             if (figure := results.figure(Cell(row.name, peer, metric), mode))]
    if not ours or not peers or min(peers)[0] <= 0:
        return ""
    best, peer = min(peers)
    return f"{'lost, ' if ours.median > best else ''}{ours.median / best:.2f}× {peer}"


def rows_table(rows: Sequence[Row], mode: str, results: Results) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row.commands))
    lines = [["Row", "Measure", *columns, "libact / best peer"]]
    problems = []
    for row in rows:
        for metric, its_unit in row.metrics.items():
            title = row.title if len(row.metrics) == 1 else f"{row.title}: {metric}"
            lines.append([row.name, title if its_unit == TIME else f"{title} ({its_unit})",
                          *(entry(Cell(row.name, name, metric), mode, results) for name in columns),
                          standing(row, metric, mode, results)])
        problems += [f"- {row.name}, {name}: {outcome.problem}" for name in row.commands
                     if (outcome := results.outcome(row.name, mode, name)) and outcome.problem]
    if not any(line[-1] for line in lines[1:]):
        lines = [line[:-1] for line in lines]
    return "\n\n".join(filter(None, [table(lines, 2), "\n".join(problems)]))


def measured(rows: Sequence[Row], mode: str, results: Results) -> list[Row]:
    return [row for row in rows
            if any(results.outcome(row.name, mode, column) for column in row.commands)]


def render(suites: Sequence[Suite], results: Results, plots: Sequence[str] = ()) -> str:
    """Return the report, with links to the plots that are named."""
    parts = []
    for suite in suites:
        tables = [f"{mode_title(mode, results)}:\n\n{rows_table(rows, mode, results)}"
                  for mode in MODES if (rows := measured(suite.rows, mode, results))]
        images = [f"![{plot.title}](plots/{plot.name}.svg)" for plot in suite.plots
                  if plot.name in plots]
        if tables:
            parts += [f"### {suite.title}", *images, *tables]
    targets = [target for suite in suites for target in suite.targets]
    if targets:
        summary = ["### Targets", targets_table(targets, results)]
        parts = summary + parts if plots else parts + summary
    return "\n\n".join(parts) + "\n"


def provenance(results: Results) -> str:
    return "".join(f"- {run.date}, commit {run.commit}: {run.machine}, host kernel "
                   f"{run.host_kernel}, load {run.load:.1f} at the start"
                   f"{', a quick run' if run.quick else ''}\n" for run in results.runs.values())
