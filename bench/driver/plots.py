# SPDX-License-Identifier: MIT
"""Draw the suites' plots as SVG."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from .model import ACT, ACTRUN, FIBER, GO, ICOUNT, NPTL, ST, TIME, Cell, Plot, Suite
from .report import mode_title, number
from .results import Results

COLOURS = {ACT: "#0b5394", ACTRUN: "#6fa8dc", NPTL: "#e69f00", GO: "#009e73", FIBER: "#cc79a7",
           ST: "#999999"}
OTHER_COLOURS = ("#d55e00", "#674ea7", "#7f6000", "#45818e")
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "libact", "font.size": 9,
         "axes.spines.top": False, "axes.spines.right": False}


def draw(plot: Plot, suite: Suite, results: Results, path: Path) -> bool:
    """Write the plot, unless none of it has been measured."""
    rows = {row.name: row for row in suite.rows}
    groups = {name: bars for name in plot.rows if (bars := {
        column: figure for column in rows[name].commands
        if (figure := results.figure(Cell(name, column, plot.metric), plot.mode))})}
    if not groups:
        return False
    columns = list(dict.fromkeys(column for bars in groups.values() for column in bars))
    others = [column for column in columns if column not in COLOURS]
    colours = COLOURS | {column: OTHER_COLOURS[i % len(OTHER_COLOURS)]
                         for i, column in enumerate(others)}

    height = 1.3 + 0.16 * sum(len(bars) + 1 for bars in groups.values())
    canvas = Figure(figsize=(8, height), layout="constrained")
    axes = canvas.subplots()
    handles, ticks, position = {}, [], 0
    for bars in groups.values():
        ticks.append(position + (len(bars) - 1) / 2)
        for column, figure in bars.items():
            spread = [[figure.median - figure.low], [figure.high - figure.median]]
            handles[column] = axes.barh(position, figure.median, 0.9, color=colours[column],
                                        xerr=None if plot.mode == ICOUNT else spread)
            axes.bar_label(handles[column], [number(figure.median)], padding=3, fontsize=8)
            position += 1
        position += 1

    medians = [figure.median for bars in groups.values() for figure in bars.values()]
    unit = rows[next(iter(groups))].metrics[plot.metric]
    caption = mode_title(plot.mode, results) if unit == TIME else unit
    if 0 < 20 * min(medians) < max(medians):
        axes.set_xscale("log")
        caption += " (log scale)"
    axes.margins(x=0.14, y=0.02)
    axes.invert_yaxis()
    axes.set_yticks(ticks, [plot.rows[name] for name in groups])
    axes.set(title=plot.title, xlabel=f"{caption}; lower is better")
    axes.legend(handles.values(), handles.keys(), frameon=False, loc="upper left",
                bbox_to_anchor=(1, 1))
    canvas.savefig(path, metadata={"Date": None, "Creator": None})
    return True


def draw_all(suites: Sequence[Suite], results: Results, folder: Path) -> list[str]:
    """Return the names of the plots that were written."""
    folder.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(STYLE):
        return [plot.name for suite in suites for plot in suite.plots
                if draw(plot, suite, results, folder / f"{plot.name}.svg")]
