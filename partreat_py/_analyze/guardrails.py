"""Guardrails: non-inferiority tests of the lift, for outcomes that must not get much worse.

A guardrail holds if a one-sided confidence bound rules out a harm as large as its margin, and
fails if the bound on the other side shows a larger harm. A true harm at the margin is then called
safe with the probability one minus the level. A decision that needs every guardrail to hold errs
no more often than one of them does, so the bounds are not adjusted for their number
(Schultzberg, Ankargren and Frånberg, 2024).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from partreat_py._analyze.findings import Contrast
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect, interval_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, names_of, suggestion
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import number
from partreat_py._estimate.result import Estimate, lift_of, why_no_lift
from partreat_py._sources.columns.names import folded, listed


@dataclass(frozen=True)
class Guardrail:
    """The verdict on one outcome in one treated arm.

    `limit` is the lift to rule out: the margin, negative unless lower is better. `bound` is the
    one-sided bound on the lift on the side of harm, and `best_case` that on the other side. Each
    is NaN if there is none.
    """

    limit: float
    bound: float = math.nan
    best_case: float = math.nan
    status: str = "unclear"

    @property
    def margin(self) -> float:
        return abs(self.limit)


@dataclass(frozen=True)
class Goals:
    """The outcomes in order, those in which a fall is good, and the margin of each guardrail."""

    outcomes: tuple[str, ...]
    lower_is_better: tuple[str, ...]
    margins: dict[str, float]
    notes: tuple[Diagnostic, ...]

    @classmethod
    def checked(cls, outcome: Any, lower_is_better: Any, guardrails: Any) -> Goals:
        """Check the arguments of `analyze`. A guardrail that is no outcome yet becomes one."""
        outcomes = names_of(outcome, "outcome")
        if not isinstance(guardrails, Mapping | None):
            example = Option("guardrails", {"latency": 0.02})
            raise PartreatError(Message("Each guardrail needs a margin, as in ", example, "."))
        given = {_among(str(k), outcomes) or str(k): own for k, own in (guardrails or {}).items()}
        outcomes = tuple(dict.fromkeys((*outcomes, *given)))
        lower = []
        for name in () if lower_is_better is None else names_of(lower_is_better, "lower_is_better"):
            if (found := _among(name, outcomes)) is None:
                cause = f" names {name!r}, which is no outcome.{suggestion(name, outcomes)}"
                choices = f" The outcomes are {listed(outcomes)}."
                raise PartreatError(Message(Option("lower_is_better"), cause, choices))
            lower.append(found)
        margins = {name: _margin(name, own) for name, own in given.items()}
        bare = [name for name, own in given.items() if margins[name] >= 1 and "%" not in str(own)]
        notes = tuple(_large_margin(name, margins[name], name in lower) for name in bare)
        return cls(outcomes, tuple(lower), margins, notes)


def _among(name: str, outcomes: Sequence[str]) -> str | None:
    """Find an outcome as a column is found: by its exact spelling, or else by a loose one."""
    if name in outcomes:
        return name
    return next((outcome for outcome in outcomes if folded(outcome) == folded(name)), None)


def _margin(outcome: str, given: Any) -> float:
    """Read 0.02, "0.02" or "2%"."""
    if isinstance(given, str):
        with suppress(ValueError):  # Any other text is refused below.
            given = float(given.removesuffix("%")) / (100 if given.endswith("%") else 1)
    subject = f"The margin of the guardrail on {outcome!r}"
    margin = finite_number(given, subject)
    if margin < 0:
        cause = f"{subject} is negative. It is the size of a harm, which is a fall unless you pass "
        raise PartreatError(Message(cause, Option("lower_is_better", outcome), "."))
    return margin


def _large_margin(outcome: str, margin: float, lower_is_better: bool) -> Diagnostic:
    """A bare margin such as 2 likely means 2%. Refuse it for a fall, and warn of it for a rise."""
    message = Message(
        f"The guardrail on {outcome!r} accepts a harm of {margin:.0%}. For {margin:g}%, pass ",
        Option("guardrails", {outcome: margin / 100}),
        f"; or write '{margin:.0%}' if that is meant." if lower_is_better else ".",
    )
    if not lower_is_better:
        raise PartreatError(message)
    return Diagnostic("guardrail", message, severe=True)


def judge_contrast(
    outcome: str, treated: str, contrast: Contrast | None, goals: Goals, rule: IntervalRule
) -> tuple[Guardrail, Diagnostic | None]:
    """Judge a guardrail by the answer. Note if it has no bound, or holds by a model alone."""
    margin, is_lower = goals.margins[outcome], outcome in goals.lower_is_better
    answer, results = (contrast.answer.estimate, contrast.results) if contrast else (None, {})
    guardrail = _judged(answer, margin, rule, lower_is_better=is_lower)
    subject = f"The guardrail on {outcome!r} in arm {treated!r}"
    if guardrail.status == "unclear" and math.isnan(guardrail.bound):
        why = "there is no estimate" if answer is None else why_no_lift(answer)
        message = f"{subject} has no bound on the lift, as {why}."
        if answer is not None:
            tau, se = number(answer.tau, answer.se), number(answer.se, answer.se)
            message += f" Judge it by the effect, {tau} (se {se})."
        return guardrail, Diagnostic("guardrail", message)
    if guardrail.status == "holds" and answer and answer.assumption:
        mean = results["mean"].estimate if "mean" in results else None
        if _judged(mean, margin, rule, lower_is_better=is_lower).status != "holds":
            message = (
                f"{subject} holds by the {answer.method} estimate, which assumes that "
                f"{answer.assumption}. The difference in means does not rule out the harm."
            )
            return guardrail, Diagnostic("guardrail", message)
    return guardrail, None


def _judged(
    estimate: Estimate | None, margin: float, rule: IntervalRule, *, lower_is_better: bool
) -> Guardrail:
    """Hold an estimate's lift against a margin, at the rule's level but whatever its side."""
    harm = 1 if lower_is_better else -1  # The sign of a harmful lift.
    if estimate is None:
        return Guardrail(harm * margin)
    bound = best_case = math.nan
    if lift := lift_of(estimate, _one_sided(rule, harm)):
        bound = _bound(lift, rule, harm)
    if estimate._any_lift is not None:
        # Even a lift with no upper bound, as of 2 crashes against 80, can be shown to be large.
        best_case = _bound(estimate._any_lift, rule, -harm)
    status = "unclear"
    if harm * bound < margin:
        status = "holds"
    elif harm * best_case > margin or (lower_is_better and _rose_from_zero(estimate, margin, rule)):
        status = "fails"
    return Guardrail(harm * margin, bound, best_case, status)


def _one_sided(rule: IntervalRule, side: int) -> IntervalRule:
    """Return the rule for an upper bound (side 1) or a lower one (side -1)."""
    return replace(rule, alternative="less" if side > 0 else "greater")


def _bound(effect: Effect, rule: IntervalRule, side: int) -> float:
    low, high = interval_of(effect, _one_sided(rule, side))
    end = high if side > 0 else low
    return float(end) if math.isfinite(end) else math.nan


def _rose_from_zero(estimate: Estimate, margin: float, rule: IntervalRule) -> bool:
    """Tell whether a rise from a control mean of zero, which has no lift, exceeds the margin.

    The rule is ours, and cautious: the effect is taken at its lower bound, and the rest of the
    estimate as the control mean.
    """
    if estimate.control_mean != 0:
        return False
    least = _bound(estimate, rule, -1)
    return least > margin * (estimate.tau - least)
