"""Solve for the one of effect, size and power that is left out, given how an error varies."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, fraction, whole_number
from partreat_py._base.interval_rule import IntervalRule

MOST_UNITS = 10**15
_FIRST_GUESS = 10**8


class Design(NamedTuple):
    """An effect, the units per arm, and the chance to detect that effect with them."""

    effect: float
    n: int
    power: float


@dataclass(frozen=True)
class Question:
    """What is given, and the test."""

    effect: float | None
    n: int | None
    power: float | None
    alpha: float
    rule: IntervalRule

    @classmethod
    def checked(cls, effect: Any, n: Any, power: Any, alpha: Any, alternative: str) -> Question:
        if sum(value is None for value in (effect, n, power)) != 1:
            raise PartreatError("Give two of effect, n and power; the third is solved for.")
        question = cls(
            None if effect is None else finite_number(effect, "effect"),
            None if n is None else whole_number(n, "n", least=2, most=MOST_UNITS),
            None if power is None else fraction(power, "power"),
            alpha := fraction(alpha, "alpha"),
            IntervalRule.checked(1 - alpha, alternative),
        )
        if question.power is not None and question.power <= question.alpha:
            raise PartreatError("power is at most alpha, which any test has. Ask for more.")
        if question.n is None and question.effect == 0:
            raise PartreatError("No sample detects an effect of 0. Pass the least that matters.")
        if question.n is None and (question.effect or 0) * question.rule.side < 0:
            raise PartreatError(
                f"A test with alternative={alternative!r} never detects that effect. For "
                "non-inferiority, pass the distance from the margin."
            )
        return question

    def chance(self, z: float, critical: float) -> float:
        """Return the power at an effect of z errors."""
        if side := self.rule.side:
            return float(ndtr(side * z - critical))
        return float(ndtr(z - critical) + ndtr(-z - critical))

    def solve(self, spread: Callable[[float, int], float], fewest: int) -> Design:
        """Solve, given the standard error times the root of n, which varies slowly with both."""
        critical, sign = self.rule.critical(), self.rule.side or 1
        effect, n, wanted = self.effect or 0.0, self.n or _FIRST_GUESS, self.power
        if wanted is None:
            return Design(
                effect, n, self.chance(effect * math.sqrt(n) / spread(effect, n), critical)
            )
        z = brentq(lambda z: self.chance(sign * z, critical) - wanted, 0, critical + 10)
        for _ in range(30):
            before = effect, n
            if self.n is None:
                n = max(fewest, math.ceil(_plannable(abs(z * spread(effect, n) / effect))))
            else:
                effect = sign * z * spread(effect, n) / math.sqrt(n)
            if np.allclose(before, (effect, n), rtol=0.005 if self.n else 0.03, atol=0):
                break
        else:
            if self.effect is None:
                raise _unreachable(n)
        if n == fewest and self.n is None:
            wanted = self.chance(effect * math.sqrt(n) / spread(effect, n), critical)
        return Design(effect, n, wanted)

    def solve_rate(self, rate: float, ratio: float) -> Design:
        """Solve for two proportions, with the pooled variance under no effect (Fleiss)."""

        def chance(effect: float, n: float) -> float:
            treated = rate + effect
            pooled = (rate + ratio * treated) / (1 + ratio)
            sd = math.sqrt(rate * (1 - rate) + max(treated * (1 - treated), 0) / ratio)
            null = math.sqrt(pooled * (1 - pooled) * (1 + 1 / ratio))
            return self.chance(effect * math.sqrt(n) / sd, self.rule.critical() * null / sd)

        effect, n, wanted = self.effect or 0.0, self.n or 0, self.power or 0.0
        if not 0 <= rate + effect <= 1:
            raise PartreatError(
                f"The baseline rate is {rate:.4g}, so an effect of {effect:g} gives the impossible "
                f"rate {rate + effect:.4g}. Pass the change in the rate, such as 0.01 for a point."
            )
        if self.power is None:
            return Design(effect, n, chance(effect, n))
        if self.effect is None:
            furthest = -rate if self.rule.side < 0 else 1 - rate
            if chance(furthest, n) < wanted:
                raise _unreachable(n)
            return Design(brentq(lambda e: chance(e, n) - wanted, 0, furthest), n, wanted)
        if chance(effect, 2) >= wanted:
            return Design(effect, 2, chance(effect, 2))
        _plannable(math.inf if chance(effect, MOST_UNITS) < wanted else 0)
        root = brentq(lambda root: chance(effect, root**2) - wanted, 1, MOST_UNITS**0.5)
        return Design(effect, round(root**2), wanted)


def _plannable(root: float) -> float:
    if not root < MOST_UNITS**0.5:
        raise PartreatError(
            f"That effect would take more than the limit of {MOST_UNITS:.0e} units. Check its unit."
        )
    return root**2


def _unreachable(n: int) -> PartreatError:
    return PartreatError(f"With n = {n:,}, no effect reaches that power. Plan for more units.")
