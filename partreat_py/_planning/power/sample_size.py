"""The sample-size formula, solved for the one of effect, size and power that is left out.

With s the standard error at n control units and c the test's critical value, the power of a
two-sided test is ``Phi(effect / s - c) + Phi(-effect / s - c)``. So the effect must be some z
errors (2.8 for 80% power at the 5% level). With ``sigma = s sqrt(n)``, the standard deviation per
control unit, ``n = (z sigma / effect)^2``. Sigma varies slowly with both, so this is iterated.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, fraction, whole_number
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option
from partreat_py._planning.population import Bounds

EFFECT, LIFT, N = Option("effect"), Option("lift"), Option("n")
MOST_UNITS = 10**15
_FIRST_GUESS, _MOST_STEPS = 10**8, 30
# Relative steps at which a search ends.
_SIZE_TOLERANCE, _EFFECT_TOLERANCE, _Z_TOLERANCE = 0.03, 0.005, 0.002


class PowerSolution(NamedTuple):
    """An effect, the units per arm, and the chance to detect that effect with them."""

    effect: float
    n: int
    power: float


# Takes an effect and the control units; gives the standard error.
StandardError = Callable[[float, int], float]
# Takes the control units; gives the degrees of freedom.
Degrees = Callable[[int], float]


class Unreachable(PartreatError):
    """No effect has the wanted power at a given size."""

    @classmethod
    def at(cls, n: int) -> Unreachable:
        return cls(f"With {n:,} control units, no effect reaches that power. Plan for more.")


def checked_ratio(ratio: Any) -> float:
    """Convert the treated units per control unit."""
    ratio = finite_number(ratio, "ratio")
    if not 1e-6 <= ratio <= 1e6:
        raise PartreatError(Message(Option("ratio"), f" is {ratio:g}. Pass one from 1e-6 to 1e6."))
    return float(ratio)


def checked_sequential(sequential: Any) -> bool | int:
    """Convert the size that a sequence is tuned to; True stands for the experiment's own."""
    if sequential is None or isinstance(sequential, bool | np.bool_):
        return bool(sequential)
    return whole_number(sequential, "sequential, the planned number of units,", least=2)


def checked_size_of_effect(effect: Any, lift: Any) -> tuple[float | None, float | None]:
    """Convert an effect and a lift, of which at most one is given."""
    if effect is not None and lift is not None:
        raise PartreatError(Message(EFFECT, " and ", LIFT, " say the same in two ways. Pass one."))
    if lift is None:
        return None if effect is None else finite_number(effect, "effect"), None
    lift = finite_number(lift, "lift")
    if lift <= -1:
        raise PartreatError(Message(LIFT, f" is {lift:g}. Pass a share above -1: 0.05 for 5%."))
    return None, lift


@dataclass(frozen=True)
class PowerProblem:
    """What is given, and the test. A `lift` has no `effect` until `on_mean` gives it one."""

    effect: float | None
    n: int | None
    power: float | None
    alpha: float
    rule: IntervalRule
    ratio: float = 1.0
    lift: float | None = None
    sequential: bool | int = False

    @classmethod
    def checked(
        cls,
        effect: Any,
        n: Any,
        power: Any,
        alpha: Any,
        alternative: str,
        ratio: Any = 1.0,
        lift: Any = None,
        sequential: Any = None,
    ) -> PowerProblem:
        effect, lift = checked_size_of_effect(effect, lift)
        change = lift if effect is None else effect
        if sum(value is None for value in (change, n, power)) != 1:
            raise PartreatError(
                Message("Give two of ", EFFECT, " (or ", LIFT, "), ", N, " and ", Option("power"))
                + "; the third is solved for."
            )
        alpha = fraction(alpha, "alpha")
        problem = cls(
            effect,
            None if n is None else whole_number(n, "n", least=2, most=MOST_UNITS),
            None if power is None else fraction(power, "power"),
            alpha,
            IntervalRule.checked(1 - alpha, alternative),
            checked_ratio(ratio),
            lift,
            checked_sequential(sequential),
        )
        if problem.power is not None and problem.power <= problem.alpha:
            raise PartreatError("The power is at most alpha, which any test has. Ask for more.")
        if problem.n is None and change == 0:
            raise PartreatError("No sample detects an effect of 0. Pass the least that matters.")
        if problem.n is None:
            problem.require_detectable(change or 0.0)
        return problem

    def require_detectable(self, effect: float) -> None:
        """Refuse an effect on the side that the test does not look at."""
        if effect * self.rule.side < 0:
            raise PartreatError(
                Message("A test with ", Option("alternative", self.rule.alternative), " never ")
                + "detects that effect. For non-inferiority, pass the distance from the margin."
            )

    def on_mean(self, mean: float) -> PowerProblem:
        """Turn a lift into an effect."""
        if self.lift is not None and not mean > 0:
            raise PartreatError(
                f"The mean is {mean:.4g}, and a lift is a share of a positive one. "
                + Message("Pass ", EFFECT, " instead, in the outcome's units.")
            )
        return self if self.lift is None else replace(self, effect=self.lift * mean)

    def rule_at(self, n: float, *, has_design: bool = True) -> IntervalRule:
        """Return the rule of one look, taken when the control arm has n units.

        The formula always takes Student's t, which is the normal curve for plain outcomes.
        """
        if not self.sequential:
            return self.rule
        units = n * (1 + self.ratio)
        planned = units if self.sequential is True else self.sequential
        return self.rule.at_look(units, planned, has_design=has_design)

    def power_of(self, z: float, critical: float) -> float:
        """Return the power at an effect of z errors."""
        if side := self.rule.side:
            return float(ndtr(side * z - critical))
        return float(ndtr(z - critical) + ndtr(-z - critical))

    def power_at(self, effect: float, n: int, se: StandardError, degrees: Degrees) -> float:
        """Return the chance that n control units detect an effect."""
        critical = self.rule_at(n).critical(degrees(n))
        return self.power_of(effect / se(effect, n), critical)

    def solve(self, se: StandardError, fewest: int, degrees: Degrees) -> PowerSolution:
        """Solve the problem, with at least `fewest` control units."""
        effect, n, wanted = self.effect or 0.0, self.n or _FIRST_GUESS, self.power
        if wanted is None:
            return PowerSolution(effect, n, self.power_at(effect, n, se, degrees))
        if self.n is not None:
            return PowerSolution(self._effect_for(n, wanted, se, degrees), n, wanted)
        n = self._size_for(effect, wanted, se, degrees, fewest)
        if n == fewest:
            wanted = self.power_at(effect, n, se, degrees)
        return PowerSolution(effect, n, wanted)

    def _errors_needed(self, wanted: float, n: int, degrees: Degrees) -> float:
        """Return the effect, in standard errors, that has the wanted power."""
        critical, sign = self.rule_at(n).critical(degrees(n)), self.rule.side or 1
        return float(brentq(lambda z: self.power_of(sign * z, critical) - wanted, 0, critical + 10))

    def _effect_for(self, n: int, wanted: float, se: StandardError, degrees: Degrees) -> float:
        z, effect = (self.rule.side or 1) * self._errors_needed(wanted, n, degrees), 0.0
        for _ in range(_MOST_STEPS):
            before, effect = effect, z * se(effect, n)
            if abs(effect - before) <= _EFFECT_TOLERANCE * abs(effect):
                return effect
        raise Unreachable.at(n)

    def _size_for(
        self, effect: float, wanted: float, se: StandardError, degrees: Degrees, fewest: int
    ) -> int:
        n = before = _FIRST_GUESS
        for _ in range(_MOST_STEPS):
            root = abs(self._errors_needed(wanted, n, degrees) * se(effect, n) * n**0.5 / effect)
            if not root < MOST_UNITS**0.5:
                raise _too_many()
            before, n = n, max(fewest, math.ceil(root**2))
            z_before, z = (self._errors_needed(wanted, size, degrees) for size in (before, n))
            if abs(n - before) <= _SIZE_TOLERANCE * n and abs(z - z_before) <= _Z_TOLERANCE * z:
                return n
        # With few clusters, or an early look, the critical value falls so fast with n that the
        # steps go to and fro.
        sizes = range(min(n, before), max(n, before))
        return sizes.start + bisect_left(
            sizes, True, key=lambda size: self.power_at(effect, size, se, degrees) >= wanted
        )

    def solve_rate(self, mean: float, bounds: Bounds) -> PowerSolution:
        """Solve for two proportions, with the pooled variance under no effect (Fleiss)."""
        rate, ratio = bounds.rate(mean), self.ratio

        def power(effect: float, n: float) -> float:
            treated = rate + effect / bounds.span
            pooled = (rate + ratio * treated) / (1 + ratio)
            sd = math.sqrt(rate * (1 - rate) + max(treated * (1 - treated), 0) / ratio)
            null = math.sqrt(pooled * (1 - pooled) * (1 + 1 / ratio))
            z = effect / bounds.span * math.sqrt(n) / sd
            return self.power_of(z, self.rule_at(n).critical() * null / sd)

        effect, n, wanted = self.effect or 0.0, self.n or 0, self.power or 0.0
        bounds.require_possible(mean, effect)
        if self.power is None:
            return PowerSolution(effect, n, power(effect, n))
        if self.effect is None:
            furthest = (bounds.low if self.rule.side < 0 else bounds.high) - mean
            if power(furthest, n) < wanted:
                raise Unreachable.at(n)
            return PowerSolution(brentq(lambda e: power(e, n) - wanted, 0, furthest), n, wanted)
        if power(effect, 2) >= wanted:
            return PowerSolution(effect, 2, power(effect, 2))
        if power(effect, MOST_UNITS) < wanted:
            raise _too_many()
        root = brentq(lambda root: power(effect, root**2) - wanted, 1, MOST_UNITS**0.5)
        return PowerSolution(effect, round(root**2), wanted)


def _too_many() -> PartreatError:
    return PartreatError(
        f"That effect would take more than the limit of {MOST_UNITS:.0e} units. Check its unit."
    )
