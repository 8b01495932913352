"""A simulation as a picture, and as a page. Every piece of text passes through `tag`."""

from __future__ import annotations

import io
from collections.abc import Sequence
from itertools import cycle

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from partreat_py._analyze.report import plots
from partreat_py._planning.power.variance_model import MEAN, TAIL
from partreat_py._planning.scorer import CAP
from partreat_py._planning.simulate.simulation_run import SimulationRun
from partreat_py._planning.simulate.simulation_text import (
    COVERAGE,
    ERROR,
    READINGS,
    measures,
    method_sentences,
    opening,
    tables,
)
from partreat_py._render.display import for_notebook, tag
from partreat_py._render.document import figure_html, notes_html, whole_page

# Markers differ too, for those who cannot tell the colours apart.
_STYLES = {TAIL: (plots.BLUE, "o"), MEAN: (plots.GREY, "s"), CAP: ("#8b4bab", "v")}
_OTHER_STYLES = ("#d9600a", "D"), ("#1b8a5a", "^"), ("#b8336a", "P"), ("#7a6a00", "X")
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "partreat", "font.size": 9}


def draw(figure: Figure, runs: Sequence[SimulationRun]) -> Figure:
    """Fill a figure with a row of panels per outcome."""
    figure.set_size_inches(10, 4 * len(runs))
    figure.set_layout_engine("constrained")
    with matplotlib.rc_context(plots.STYLE):
        blocks = figure.subfigures(len(runs), 1, squeeze=False)[:, 0]
        for block, run in zip(blocks, runs, strict=True):
            block.suptitle(plots.short(run.outcome, 90), fontweight="bold")
            panels = block.subplots(1, len(READINGS), sharey=True, squeeze=False)[0]
            for axes, title in zip(panels, READINGS, strict=True):
                _panel(axes, run, title)
                axes.set_title(title)
            handles, labels = panels[0].get_legend_handles_labels()
            block.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def _panel(axes: Axes, run: SimulationRun, title: str) -> None:
    """Draw a point per method and shape with two Monte Carlo errors, and the figure to expect."""
    methods, places = run.methods, np.arange(len(run.tallies))
    others = cycle(_OTHER_STYLES)
    for method, offset in zip(methods, np.linspace(-0.22, 0.22, len(methods)), strict=True):
        colour, marker = _STYLES.get(method) or next(others)
        values, errors = np.array(measures(run, title, method)).T
        axes.errorbar(
            values, places + offset, xerr=2 * errors, fmt=marker, ms=4, lw=1, c=colour, label=method
        )
    axes.set_yticks(places, list(run.tallies))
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


def _picture(run: SimulationRun, title: str) -> bytes:
    """Draw one panel under the library's defaults, so that it does not depend on who made it."""
    with matplotlib.style.context(["default", plots.STYLE | _SVG]):
        figure, out = Figure((4.4, 3.3), layout="constrained"), io.BytesIO()
        _panel(figure.subplots(), run, title)
        figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
        figure.savefig(out, format="svg", metadata={"Date": None})
    return out.getvalue()


def _section(run: SimulationRun, *, with_pictures: bool) -> str:
    parts = [tag("p", opening(run), ' class="answer"')]
    parts.append(notes_html(note for note in run.notes if note.severe))
    for table in tables(run):
        parts.append(table.html())
        if with_pictures:
            caption = f"{table.title}, with two Monte Carlo errors"
            parts.append(figure_html(_picture(run, table.title), caption))
    parts.append(tag("h2", "What was simulated"))
    parts += [tag("p", sentence) for sentence in method_sentences(run)]
    parts.append(notes_html(note for note in run.notes if not note.severe))
    return "\n".join(parts)


def fragment_of(runs: Sequence[SimulationRun]) -> str:
    """Return the advice and the tables, for a notebook."""
    return for_notebook("\n".join(_section(own, with_pictures=False) for own in runs))


def page_of(runs: Sequence[SimulationRun]) -> str:
    """Return a whole page that loads nothing from elsewhere."""
    title = f"Mock experiments on {', '.join(own.outcome for own in runs)}"
    return whole_page(title, [_section(own, with_pictures=True) for own in runs])
