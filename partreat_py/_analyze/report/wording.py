"""How the parts of a readout name comparisons and write their numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from partreat_py._analyze.findings import Breakdown, Contrast
from partreat_py._base.effect import Effect, pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import interval_cell, joined, number, pvalue_cell

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

K = TypeVar("K")
V = TypeVar("V")

# Of more comparisons, tables of segments or like notes than this, some are folded away.
MOST_UNFOLDED = 2


@dataclass(frozen=True)
class Scale:
    """How one outcome's means and effects are written: a rate's in percent and in points."""

    is_rate: bool

    @classmethod
    def of(cls, contrast: Contrast) -> Scale:
        return cls(contrast.outline.is_rate)

    def bare(self, value: float, se: float) -> str:
        """Write a value without its unit; a rate's goes to the second digit of its error only."""
        return number(100 * value, 1000 * se) if self.is_rate else number(value, se)

    def mean(self, value: float, se: float) -> str:
        if math.isnan(value):
            return ""
        if not self.is_rate:
            return self.bare(value, se)
        # A rare event's rate keeps its first digit, however unsure the effect is.
        return f"{self.bare(value, min(se, value) if value > 0 else se)}%"

    def effect(self, effect: Effect) -> str:
        return self._with_unit(self.bare(effect.tau, effect.se))

    def interval(self, effect: Effect, rule: IntervalRule) -> str:
        return self._with_unit(interval_cell(effect, rule, self.bare))

    def cells(self, effect: Effect, rule: IntervalRule) -> list[str]:
        """Return the cells under `effect_columns`, of which the first names the unit."""
        se, interval = self.bare(effect.se, effect.se), interval_cell(effect, rule, self.bare)
        return [self.effect(effect), se, interval, pvalue_cell(pvalue_of(effect, rule))]

    def _with_unit(self, text: str) -> str:
        return f"{text} points" if self.is_rate else text


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """Return the values under each key, in the order given."""
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def quoted(labels: Iterable[str]) -> str:
    """Write "'a', 'b' and 'c'", each label once."""
    return joined([repr(label) for label in dict.fromkeys(labels)])


def p_equals(pvalue: float) -> str:
    """Write "p = 0.0123" or "p < 0.0001"."""
    return f"p = {pvalue_cell(pvalue)}".replace("= <", "< ")


def numerator_of(contrast: Contrast, analysis: Analysis) -> str | None:
    """Name what a ratio's samples hold, such as "good - sessions"; None if it is no ratio."""
    if not contrast.outline.is_ratio:
        return None
    numerator, denominator = analysis._request.parts(contrast.outcome)
    origin = contrast.outline.origin
    times = "" if abs(origin) == 1 else f"{abs(origin):.6g} * "
    return f"{numerator} {'-' if origin > 0 else '+'} {times}{denominator}" if origin else numerator


def outcome_name(outcome: str, analysis: Analysis) -> str:
    """Name an outcome, and say so if it is capped."""
    request = analysis._request
    is_capped = any(column in request.cap for column in request.parts(outcome))
    return f"capped {outcome}" if is_capped else outcome


def title_of(part: Contrast | Breakdown, analysis: Analysis) -> str:
    """Name a comparison, or its table of segments."""
    if isinstance(part, Breakdown):
        return f"{title_of(part.contrast, analysis)}, by {part.by}"
    return f"{outcome_name(part.outcome, analysis)}: {part.treated} against {part.control}"


def treated_arms(analysis: Analysis) -> list[str]:
    """List the arms that are compared with the control arm."""
    arms = [contrast.treated for contrast in analysis._contrasts]
    return list(dict.fromkeys([*arms, *(arm for _, arm in analysis._guardrails)]))


def comparison_names(comparisons: Iterable[Contrast | tuple[str, str]], analysis: Analysis) -> str:
    """List comparisons by their outcomes, with the arms wherever not all of them are meant."""
    pairs = (own if isinstance(own, tuple) else (own.outcome, own.treated) for own in comparisons)
    names = []
    for outcome, arms in grouped(dict.fromkeys(pairs)).items():
        if len(arms) == len(treated_arms(analysis)):
            names.append(repr(outcome))
        else:
            names.append(f"{outcome!r} ({'arm' if len(arms) == 1 else 'arms'} {quoted(arms)})")
    return joined(names)


def grouped_sentences(
    contrasts: Collection[Contrast], say: Callable[[Contrast], str], analysis: Analysis
) -> list[str]:
    """Say each thing once, with the comparisons of which it holds. `say` may return nothing."""
    places = grouped((say(contrast), contrast) for contrast in contrasts)
    return [
        f"For {comparison_names(own, analysis)}, " + text for text, own in places.items() if text
    ]
