"""The result of `power`, and the blocks that tell it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import number, percent
from partreat_py._planning.population import sizes_of
from partreat_py._planning.power.sample_size import PowerSolution
from partreat_py._render.blocks import Block, Heading, Sentence, Table, as_notes
from partreat_py._render.html_writer import as_fragment
from partreat_py._render.text_writer import as_text


@dataclass(frozen=True, repr=False)
class PowerAnalysis:
    """The result of `power`. Printed, it leads with the one size to use.

    It is plain data, which can be copied, or pickled for the same version of the package.

    Attributes
    ----------
    effect, n, power : float, int, float
        The solution for `method`; `n` is the size of the control arm.
    difference_in_means : named tuple of effect, n, power
        The same question answered for the difference in means.
    method, model, alpha, ratio
        What was assumed.
    diagnostics : tuple of Diagnostic
        What to know before trusting the numbers.
    tail : named tuple of effect, n, power
        The same question answered for the tail estimate, which is the answer of an analysis.
    alternative : str
        The test's side.
    shapes : dict of str to str
        What effect each solution assumes, under "tail", `method` and "difference in means".
    control_mean, lift : float, float or None
        The baseline's mean, or its ratio of sums; and `effect` as a share of it, if it is positive.
    randomized : {"units", "clusters"}
        What `n` counts.
    sequential : bool or int
        As given: whether the test is always valid, or the planned size that it is tuned to.
    solved_for : {"n", "effect", "power"}
        The one that was left out.
    answer : str
        The method to plan by: tail, unless a model or a method other than eif was named.

    See Also
    --------
    power
    """

    effect: float
    n: int
    power: float
    difference_in_means: PowerSolution
    method: str
    model: str
    alpha: float
    ratio: float
    diagnostics: tuple[Diagnostic, ...]
    tail: PowerSolution = field(default=PowerSolution(math.nan, 0, math.nan))
    alternative: str = "two-sided"
    shapes: dict[str, str] = field(default_factory=dict, hash=False)
    control_mean: float = math.nan
    lift: float | None = None
    randomized: str = "units"
    sequential: bool | int = False
    solved_for: str = "n"
    answer: str = "tail"

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat power --json`` prints: a key for each attribute."""
        return vars(self) | {
            "difference_in_means": self.difference_in_means._asdict(),
            "diagnostics": [dict(vars(note)) for note in self.diagnostics],
            "tail": self.tail._asdict(),
        }

    def __repr__(self) -> str:
        return as_text(plan_blocks(self))

    def _repr_html_(self) -> str:
        return as_fragment(plan_blocks(self))


def plan_blocks(plan: PowerAnalysis) -> list[Block]:
    """Lead with one solution, since readers pick the smallest of several; then list them all."""
    own = PowerSolution(plan.effect, plan.n, plan.power)
    solutions = {
        "tail": plan.tail,
        plan.method: own,
        "difference in means": plan.difference_in_means,
    }
    notes = plan.diagnostics
    if plan.method == "mean" and (own == plan.difference_in_means or plan.model == "additive"):
        # That is the difference in means, which rests on no model.
        del solutions["difference in means"]
        notes = tuple(note for note in notes if note.code not in ("model_choice", "ties"))
    whose: str = "This is for tail, which an analysis answers with unless told otherwise."
    if plan.answer != "tail":
        model = "" if plan.answer == "mean" else Message(" and ", Option("model", plan.model))
        whose = Message("This is for an analysis with ", Option("methods", plan.answer), model, ".")
    size = f"{plan.randomized} per arm" if plan.ratio == 1 else f"control {plan.randomized}"
    rows = [
        [name, *_effect_and_lift(plan, effect), f"{n:,}", f"{power:.1%}", plan.shapes.get(name, "")]
        for name, (effect, n, power) in solutions.items()
    ]
    return [
        Sentence(_headline(plan, solutions[plan.answer]), leads=True),
        Sentence(whose + " " + _test(plan)),
        *as_notes(note for note in notes if note.severe),
        Table(["for comparison", "effect", "lift", size, "power", "if"], rows, left=(0, 5)),
        Heading(""),
        Sentence("Plan by another method only if simulate shows that it is safe on these data."),
        *as_notes(note for note in notes if not note.severe),
    ]


def _headline(plan: PowerAnalysis, solution: PowerSolution) -> str:
    control, treated = sizes_of(solution.n, plan.ratio)
    size = f"{control:,} {plan.randomized} per arm"
    if plan.ratio != 1:
        size = f"{control:,} control and {treated:,} treated {plan.randomized}"
    effect, lift = _effect_and_lift(plan, solution.effect)
    effect, often = f"{effect} ({lift})" if lift else effect, f"{solution.power:.0%} of the time"
    return {
        "n": f"Plan for {size}, to detect an effect of {effect} {often}.",
        "effect": f"With {size}, the smallest effect that is detected {often} is {effect}.",
        "power": f"With {size}, an effect of {effect} is detected {often}.",
    }[plan.solved_for]


def _effect_and_lift(plan: PowerAnalysis, effect: float) -> tuple[str, str]:
    if plan.lift is None:
        return number(effect, abs(effect)), ""
    lift = effect / plan.control_mean
    return number(effect, abs(effect)), percent(lift, abs(lift) / 3)


def _test(plan: PowerAnalysis) -> str:
    """Say which test is planned for."""
    sides = "two-sided" if plan.alternative == "two-sided" else f"one-sided ({plan.alternative})"
    sentence = f"The test is {sides} at {plan.alpha:g}"
    if plan.sequential:
        tuned = "that size" if plan.sequential is True else f"{plan.sequential:,} in all"
        sentence += f", always valid and tuned to {tuned}; earlier looks only add to the power"
    return f"{sentence}."
