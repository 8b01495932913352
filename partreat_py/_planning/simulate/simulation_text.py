"""The tables and sentences of a simulation, for a terminal or a page."""

from __future__ import annotations

import math
from collections.abc import Callable

from partreat_py._base.text import interval_heading, number, percent
from partreat_py._planning.power.variance_model import MEAN
from partreat_py._planning.scores import Measure, Tally
from partreat_py._planning.shapes import MEANINGS, NONE
from partreat_py._planning.simulate.recommendation import recommendation
from partreat_py._planning.simulate.simulation_run import SimulationRun
from partreat_py._render.display import Display

# Takes a method's tally and the mean's.
Reading = Callable[[Tally, Tally], Measure]
REJECTIONS, COVERAGE, ERROR = "False alarms, then power", "Coverage", "Squared error / the mean's"
READINGS: dict[str, Reading] = {
    REJECTIONS: lambda tally, mean: tally.rejections,
    COVERAGE: lambda tally, mean: tally.coverage,
    ERROR: lambda tally, mean: tally.error_ratio(mean),
}


def measures(rehearsal: SimulationRun, title: str, method: str) -> list[Measure]:
    """Return one of `READINGS` for a method, under each shape."""
    return [READINGS[title](own[method], own[MEAN]) for own in rehearsal.tallies.values()]


def opening(rehearsal: SimulationRun) -> str:
    """Return the recommendation, with the outcome that it is for."""
    return f"{rehearsal.outcome}: {recommendation(rehearsal)}"


def tables(rehearsal: SimulationRun) -> list[Display]:
    """Return a table per reading, with a row per shape and a column per method."""
    displays = []
    for title in READINGS:
        write = _factor_cell if title == ERROR else _share_cell
        columns = [map(write, measures(rehearsal, title, method)) for method in rehearsal.methods]
        rows = [list(row) for row in zip(rehearsal.tallies, *columns, strict=True)]
        displays.append(Display(title, [["effect", *rehearsal.methods], *rows]))
    return displays


def _share_cell(share: Measure) -> str:
    return f"{share.value:.1%} ±{100 * share.error:.1f}"


def _factor_cell(factor: Measure) -> str:
    if math.isnan(factor.value):
        return ""
    decimals = 4 if factor.value < 0.05 else 2
    return f"{factor.value:,.{decimals}f} ±{factor.error:,.{decimals}f}"


def method_sentences(rehearsal: SimulationRun) -> list[str]:
    """Say what was drawn, what the shapes are, and what past data cannot show."""
    script, noun = rehearsal.script, rehearsal.noun
    effect = number(rehearsal.effect, abs(rehearsal.effect))
    if rehearsal.lift is not None:
        effect += f" ({percent(rehearsal.lift, abs(rehearsal.lift) / 3)})"
    if script.effect is None and script.lift is None:
        effect += ", which the mean detects about half the time"
    shapes = "; ".join(f"{shape!r}, {MEANINGS[shape]}" for shape in rehearsal.shapes)
    sentences = [
        f"{script.draws:,} experiments of {rehearsal.sizes[0]:,} control and "
        f"{rehearsal.sizes[1]:,} treated {noun} were drawn with replacement from "
        f"{rehearsal.past_units:,}. The true average effect is {effect}, or zero under {NONE!r}. "
        f"Coverage is that of the {interval_heading(rehearsal.rule)}; ± is a Monte Carlo error.",
        f"The shapes are: {shapes}.",
    ]
    if not rehearsal.is_rate:
        sentences.append(
            "The past data cannot show values rarer than they hold: nothing here goes beyond "
            f"{rehearsal.largest:,.10g} before the effect, or is rarer than one in "
            f"{rehearsal.past_units:,} {noun}. A real experiment may have such values, and an "
            "effect of another shape."
        )
    return sentences


def as_text(rehearsal: SimulationRun, reword: Callable[[str], str] = str) -> str:
    """Return one outcome's part of the summary. Warnings stand next to the advice."""
    severe = [reword(str(note)) for note in rehearsal.notes if note.severe]
    routine = [reword(str(note)) for note in rehearsal.notes if not note.severe]
    displays = [
        Display(sentences=[opening(rehearsal), *severe]),
        *tables(rehearsal),
        Display(sentences=method_sentences(rehearsal) + routine),
    ]
    return "\n\n".join(display.text() for display in displays)
