"""The tables and sentences of a simulation, for a terminal or a page."""

from __future__ import annotations

import math
from collections.abc import Callable

from partreat_py._base.text import interval_heading, number, percent
from partreat_py._planning.effect_shapes import MEANINGS, NONE
from partreat_py._planning.power.variance_model import MEAN
from partreat_py._planning.scorer import MonteCarloEstimate, Performance
from partreat_py._planning.simulate.recommendation import recommendation
from partreat_py._planning.simulate.simulation_run import SimulationRun
from partreat_py._render.display import Display

# Takes a method's tally and the mean's.
Reading = Callable[[Performance, Performance], MonteCarloEstimate]
REJECTIONS, COVERAGE, ERROR = "False alarms, then power", "Coverage", "Squared error / the mean's"
READINGS: dict[str, Reading] = {
    REJECTIONS: lambda tally, mean: tally.rejections,
    COVERAGE: lambda tally, mean: tally.coverage,
    ERROR: lambda tally, mean: tally.error_ratio(mean),
}


def measures(run: SimulationRun, title: str, method: str) -> list[MonteCarloEstimate]:
    """Return one of `READINGS` for a method, under each shape."""
    return [READINGS[title](own[method], own[MEAN]) for own in run.tallies.values()]


def opening(run: SimulationRun) -> str:
    """Return the recommendation, with the outcome that it is for."""
    return f"{run.outcome}: {recommendation(run)}"


def tables(run: SimulationRun) -> list[Display]:
    """Return a table per reading, with a row per shape and a column per method."""
    displays = []
    for title in READINGS:
        write = _factor_cell if title == ERROR else _share_cell
        columns = [map(write, measures(run, title, method)) for method in run.methods]
        rows = [list(row) for row in zip(run.tallies, *columns, strict=True)]
        displays.append(Display(title, [["effect", *run.methods], *rows]))
    return displays


def _share_cell(share: MonteCarloEstimate) -> str:
    return f"{share.value:.1%} ±{100 * share.error:.1f}"


def _factor_cell(factor: MonteCarloEstimate) -> str:
    if math.isnan(factor.value):
        return ""
    decimals = 4 if factor.value < 0.05 else 2
    return f"{factor.value:,.{decimals}f} ±{factor.error:,.{decimals}f}"


def method_sentences(run: SimulationRun) -> list[str]:
    """Say what was drawn, what the shapes are, and what past data cannot show."""
    settings, noun = run.settings, run.noun
    effect = number(run.effect, abs(run.effect))
    if run.lift is not None:
        effect += f" ({percent(run.lift, abs(run.lift) / 3)})"
    if settings.effect is None and settings.lift is None:
        effect += ", which the mean detects about half the time"
    shapes = "; ".join(f"{shape!r}, {MEANINGS[shape]}" for shape in run.shapes)
    sentences = [
        f"{settings.draws:,} experiments of {run.sizes[0]:,} control and "
        f"{run.sizes[1]:,} treated {noun} were drawn with replacement from "
        f"{run.past_units:,}. The true average effect is {effect}, or zero under {NONE!r}. "
        f"Coverage is that of the {interval_heading(run.rule)}; ± is a Monte Carlo error.",
        f"The shapes are: {shapes}.",
    ]
    if not run.is_rate:
        sentences.append(
            "The past data cannot show values rarer than they hold: nothing here goes beyond "
            f"{run.largest:,.10g} before the effect, or is rarer than one in "
            f"{run.past_units:,} {noun}. A real experiment may have such values, and an "
            "effect of another shape."
        )
    return sentences


def as_text(run: SimulationRun, reword: Callable[[str], str] = str) -> str:
    """Return one outcome's part of the summary. Warnings stand next to the advice."""
    severe = [reword(str(note)) for note in run.notes if note.severe]
    routine = [reword(str(note)) for note in run.notes if not note.severe]
    displays = [
        Display(sentences=[opening(run), *severe]),
        *tables(run),
        Display(sentences=method_sentences(run) + routine),
    ]
    return "\n\n".join(display.text() for display in displays)
