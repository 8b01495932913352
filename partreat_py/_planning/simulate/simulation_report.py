"""A simulation as blocks: the verdict and one table, then every figure and its plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import interval_heading, number, percent
from partreat_py._planning.effect_shapes import MEANINGS, NONE
from partreat_py._planning.power.variance_model import MEAN, TAIL
from partreat_py._planning.scorer import CAP, MonteCarloEstimate
from partreat_py._planning.simulate.recommendation import advice, assess, dangers
from partreat_py._planning.simulate.simulation_run import SimulationRun
from partreat_py._render.blocks import Block, Fold, Heading, Picture, Sentence, Table, as_notes
from partreat_py._render.drawing import BLUE, GREY, ORANGE, STYLE, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With fewer draws, an interval that misses 10% of the time would often pass for one of 95%.
_ENOUGH_DRAWS = 400
_TITLES = {
    "rejections": "False alarms, then power",
    "coverage": "Coverage",
    "error_ratio": "Squared error / the mean's",
}
# Markers differ too, for those who cannot tell the colours apart.
_STYLES = {TAIL: (BLUE, "o"), MEAN: (GREY, "s"), CAP: ("#8b4bab", "v")}
_OTHER_STYLES = (ORANGE, "D"), ("#1b8a5a", "^"), ("#b8336a", "P"), ("#7a6a00", "X")


def blocks_of_run(run: SimulationRun) -> list[Block]:
    """Tell one outcome's simulation. Warnings stand next to the verdict."""
    return [
        Heading(""),
        Sentence(f"{run.outcome}: {advice(run)}", leads=True),
        *map(Sentence, cautions(run)),
        *as_notes(note for note in run.notes if note.severe),
        _overview(run),
        Heading(""),
        *map(Sentence, [_how_to_read(run), *dangers(run)]),
        *as_notes(note for note in run.notes if not note.severe),
        Fold(f"{run.outcome}, by kind of effect", list(_details(run)), "each kind of effect"),
    ]


def cautions(run: SimulationRun) -> Iterator[str]:
    """Say if the verdict rests on few draws, or on a default effect that nobody would expect."""
    settings = run.settings
    if settings.draws < _ENOUGH_DRAWS:
        yield f"In {settings.draws} draws a fault can go unseen; take {_ENOUGH_DRAWS} or more."
    is_default = settings.problem.effect is None and settings.problem.lift is None
    if is_default and run.lift is not None and run.lift > 1:
        cause = f"This is for a lift of {run.lift:+,.0%}, as the mean seldom detects less here."
        yield Message(cause, " Pass the ", Option("lift"), " that you expect.")


def _overview(run: SimulationRun) -> Table:
    rows = []
    for method in run.methods:
        assessment, with_effects = assess(run, method), run.with_effects(method)
        false_alarms = f"{run.performance[NONE][method].rejections.value:.1%}"
        detects = _range(own.rejections for own in with_effects)
        covers = _range(own.coverage for own in with_effects)
        units = f"{assessment.units:.0%}" if assessment.is_safe and assessment.units else ""
        rows.append([method, assessment.verdict, false_alarms, detects, covers, units])
    header = ["method", "verdict", "false alarms", "finds the effect", "interval is right"]
    if not any(row[-1] for row in rows):
        return Table(header, [row[:-1] for row in rows], left=(0, 1))
    return Table([*header, f"{run.noun} needed"], rows, left=(0, 1))


def _range(shares: Iterable[MonteCarloEstimate]) -> str:
    values = [share.value for share in shares]
    return " to ".join(dict.fromkeys([f"{min(values):.0%}", f"{max(values):.0%}"]))


def _how_to_read(run: SimulationRun) -> str:
    effect = number(run.effect, abs(run.effect))
    if run.lift is not None:
        effect += f" ({percent(run.lift, abs(run.lift) / 3)})"
    level = run.rule.level
    ranges = " Ranges run over the kinds of effect tried." if len(run.shapes) > 1 else ""
    return (
        f"From {run.settings.draws:,} mock experiments of {run.sizes[0]:,} control and "
        f"{run.sizes[1]:,} treated {run.noun}, with no effect and with one of {effect}. A safe "
        f"method has about {100 * (1 - level):g}% false alarms or fewer, and a "
        f"{interval_heading(run.rule)} that holds the true effect {100 * level:g}% of the time."
        + ranges
    )


def _details(run: SimulationRun) -> Iterator[Block]:
    shapes = "; ".join(f"{shape!r}, {MEANINGS[shape]}" for shape in run.performance)
    yield Sentence(f"The kinds are: {shapes}. ± is a Monte Carlo error, and a plot shows two.")
    for name, title in _TITLES.items():
        rows = [
            [shape, *(_cell(name, run.measures(method, shape)[name]) for method in run.methods)]
            for shape in run.performance
        ]
        yield from (Heading(title, 3), Table(["effect", *run.methods], rows))
        yield Picture(title, partial(_draw_panel, run=run, name=name), (4.4, 3.3))
    if not run.is_rate:
        yield Heading("")
        yield Sentence(
            f"The mocks were drawn with replacement from {run.past_units:,} {run.noun}, which "
            f"cannot show values rarer than they hold: nothing goes beyond {run.largest:,.10g} "
            "before the effect. A real experiment may have such values, or another kind of effect."
        )


def _cell(name: str, measure: MonteCarloEstimate) -> str:
    if name != "error_ratio":
        return f"{measure.value:.1%} ±{100 * measure.error:.1f}"
    decimals = 4 if measure.value < 0.05 else 2
    cell = f"{measure.value:,.{decimals}f} ±{measure.error:,.{decimals}f}"
    return "" if math.isnan(measure.value) else cell


def figure_of(runs: Sequence[SimulationRun]) -> Figure:
    """Return a figure with a row of panels per outcome."""
    from matplotlib import pyplot

    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(10, 4 * len(runs)), layout="constrained")
        blocks = figure.subfigures(len(runs), 1, squeeze=False)[:, 0]
        for block, run in zip(blocks, runs, strict=True):
            block.suptitle(short(run.outcome, 90), fontweight="bold")
            panels = block.subplots(1, len(_TITLES), sharey=True, squeeze=False)[0]
            for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
                _draw_panel(axes, run, name)
                axes.set_title(title)
            handles, labels = panels[0].get_legend_handles_labels()
            block.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def _draw_panel(axes: Axes, run: SimulationRun, name: str) -> None:
    """Draw a point per method and shape with two Monte Carlo errors, and the figure to expect."""
    from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

    methods, places = run.methods, np.arange(len(run.performance))
    others = cycle(_OTHER_STYLES)
    for method, offset in zip(methods, np.linspace(-0.22, 0.22, len(methods)), strict=True):
        colour, marker = _STYLES.get(method) or next(others)
        values, errors = np.array([run.measures(method, s)[name] for s in run.performance]).T
        axes.errorbar(
            values, places + offset, xerr=2 * errors, fmt=marker, ms=4, lw=1, c=colour, label=method
        )
    axes.set_yticks(places, list(run.performance))
    axes.set_ylim(places.size - 0.5, -0.5)
    for between in places[1:] - 0.5:
        axes.axhline(between, color="#e3e5e8", lw=0.6)
    if name == "error_ratio":
        expected = 1.0
        axes.set_xscale("log")
        least, most = axes.get_xlim()
        axes.set_xlim(min(least, 0.45), max(most, 2.2))
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if most > 50 * least else (1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        expected = run.rule.level if name == "coverage" else 1 - run.rule.level
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.axvline(expected, color="black", lw=0.8, ls=":")
