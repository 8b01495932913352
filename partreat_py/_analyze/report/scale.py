"""Write a contrast's numbers on the scale that a reader expects: a rate in percent and points."""

from __future__ import annotations

from dataclasses import dataclass

from partreat_py._analyze.findings import Contrast
from partreat_py._base.effect import Effect, pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import interval_cell, number, pvalue_cell


@dataclass(frozen=True)
class Scale:
    """How the means and the effects of one outcome are written."""

    is_rate: bool

    @classmethod
    def of(cls, contrast: Contrast) -> Scale:
        return cls(contrast.outline.is_rate)

    def bare(self, value: float, se: float) -> str:
        """Write a value without its unit; a rate's goes to the second digit of its error only."""
        return number(100 * value, 1000 * se) if self.is_rate else number(value, se)

    def mean(self, value: float, se: float) -> str:
        # A rare event's rate keeps its first digit, however unsure the effect is.
        se = min(se, value) if self.is_rate and value > 0 else se
        return f"{self.bare(value, se)}%" if self.is_rate else self.bare(value, se)

    def effect(self, effect: Effect) -> str:
        return self._with_unit(self.bare(effect.tau, effect.se))

    def interval(self, effect: Effect, rule: IntervalRule) -> str:
        return self._with_unit(interval_cell(effect, rule, self.bare))

    def cells(self, effect: Effect, rule: IntervalRule) -> list[str]:
        """Return the cells under `effect_columns`, of which the first names the unit."""
        return [
            self.effect(effect),
            self.bare(effect.se, effect.se),
            interval_cell(effect, rule, self.bare),
            pvalue_cell(pvalue_of(effect, rule)),
        ]

    def _with_unit(self, text: str) -> str:
        return f"{text} points" if self.is_rate else text
