"""A simulation as blocks: the verdict and one table, then every figure for those who ask."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial

from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import interval_heading, number, percent
from partreat_py._planning.effect_shapes import MEANINGS, NONE
from partreat_py._planning.scorer import MonteCarloEstimate
from partreat_py._planning.simulate.recommendation import advice, assess, dangers
from partreat_py._planning.simulate.simulation_plot import draw_panel
from partreat_py._planning.simulate.simulation_run import ERROR, MEASURES, SimulationRun
from partreat_py._render.blocks import Block, Fold, Heading, Picture, Sentence, Table, as_notes

# With fewer draws, an interval that misses 10% of the time would often pass for one of 95%.
_ENOUGH_DRAWS = 400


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
    if settings.has_default_effect and run.lift is not None and run.lift > 1:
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
    for title in MEASURES:
        write = _factor_cell if title == ERROR else _share_cell
        columns = [map(write, run.measured(title, method)) for method in run.methods]
        yield Heading(title, 3)
        yield Table(["effect", *run.methods], list(zip(run.performance, *columns, strict=True)))
        yield Picture(title, partial(draw_panel, run=run, title=title), (4.4, 3.3))
    if not run.is_rate:
        yield Heading("")
        yield Sentence(
            f"The mocks were drawn with replacement from {run.past_units:,} {run.noun}, which "
            f"cannot show values rarer than they hold: nothing goes beyond {run.largest:,.10g} "
            "before the effect. A real experiment may have such values, or another kind of effect."
        )


def _share_cell(share: MonteCarloEstimate) -> str:
    return f"{share.value:.1%} ±{100 * share.error:.1f}"


def _factor_cell(factor: MonteCarloEstimate) -> str:
    if math.isnan(factor.value):
        return ""
    decimals = 4 if factor.value < 0.05 else 2
    return f"{factor.value:,.{decimals}f} ±{factor.error:,.{decimals}f}"
