"""Plot how each method did under each shape of effect. Matplotlib is imported only to draw."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from partreat_py._planning.power.variance_model import MEAN, TAIL
from partreat_py._planning.scorer import CAP
from partreat_py._planning.simulate.simulation_run import COVERAGE, ERROR, MEASURES, SimulationRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Markers differ too, for those who cannot tell the colours apart.
_STYLES = {TAIL: ("#0b69b7", "o"), MEAN: ("#5b6470", "s"), CAP: ("#8b4bab", "v")}
_OTHER_STYLES = ("#d9600a", "D"), ("#1b8a5a", "^"), ("#b8336a", "P"), ("#7a6a00", "X")


def figure_of(runs: Sequence[SimulationRun]) -> Figure:
    """Return a figure with a row of panels per outcome."""
    from matplotlib import pyplot

    from partreat_py._render.drawing import STYLE, short

    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(10, 4 * len(runs)), layout="constrained")
        blocks = figure.subfigures(len(runs), 1, squeeze=False)[:, 0]
        for block, run in zip(blocks, runs, strict=True):
            block.suptitle(short(run.outcome, 90), fontweight="bold")
            panels = block.subplots(1, len(MEASURES), sharey=True, squeeze=False)[0]
            for axes, title in zip(panels, MEASURES, strict=True):
                draw_panel(axes, run, title)
                axes.set_title(title)
            handles, labels = panels[0].get_legend_handles_labels()
            block.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def draw_panel(axes: Axes, run: SimulationRun, title: str) -> None:
    """Draw a point per method and shape with two Monte Carlo errors, and the figure to expect."""
    from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

    methods, places = run.methods, np.arange(len(run.performance))
    others = cycle(_OTHER_STYLES)
    for method, offset in zip(methods, np.linspace(-0.22, 0.22, len(methods)), strict=True):
        colour, marker = _STYLES.get(method) or next(others)
        values, errors = np.array(run.measured(title, method)).T
        axes.errorbar(
            values, places + offset, xerr=2 * errors, fmt=marker, ms=4, lw=1, c=colour, label=method
        )
    axes.set_yticks(places, list(run.performance))
    axes.set_ylim(places.size - 0.5, -0.5)
    for between in places[1:] - 0.5:
        axes.axhline(between, color="#e3e5e8", lw=0.6)
    if title == ERROR:
        expected = 1.0
        axes.set_xscale("log")
        least, most = axes.get_xlim()
        axes.set_xlim(min(least, 0.45), max(most, 2.2))
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if most > 50 * least else (1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        expected = run.rule.level if title == COVERAGE else 1 - run.rule.level
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.axvline(expected, color="black", lw=0.8, ls=":")
