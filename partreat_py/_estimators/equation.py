"""The estimating equation of a shift, in which both arms have the same mean score; its errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._estimators import USE_MEAN
from partreat_py._samples.sample import Sample

Score = Callable[[Floats], Floats]

# Distances from the start, in standard errors: one at a time, then growing.
SEARCH_STEPS = np.concatenate((np.arange(1.0, 20.0), 20 * 1.2 ** np.arange(150)))
# About two standard errors of a skewed score's log variance, times the root of n.
_VARIANCE_NOISE = 10.0


@dataclass(frozen=True, eq=False)
class Polyline:
    """A function that is linear between sorted points and constant outside them."""

    points: Floats
    values: Floats

    def __call__(self, at: Floats) -> Floats:
        return np.asarray(np.interp(at, self.points, self.values), np.float64)


class ShiftEquation:
    """Mean score of the shifted-back treated arm, less that of the control arm."""

    def __init__(self, control: Sample, treated: Sample, score: Score) -> None:
        self.control, self.treated, self.score = control, treated, score
        self.control_scores = score(control.values)
        self._baseline = control.average(self.control_scores)
        # A search comes back to the ends of its bracket.
        self._known: dict[float, float] = {}

    def treated_scores(self, shift: float) -> Floats:
        """Return the score of each treated value."""
        return self.score(self.treated.values - shift)

    def __call__(self, shift: float) -> float:
        if shift not in self._known:
            self._known[shift] = self.treated.average(self.treated_scores(shift)) - self._baseline
        return self._known[shift]

    def root_between(self, inner: float, outer: float, tolerance: float) -> float | None:
        """Solve between two shifts; None if the sign is the same at both."""
        if np.sign(self(inner)) * np.sign(self(outer)) > 0:
            return None
        low, high = sorted((inner, outer))
        # SciPy holds the function in a cycle, which would keep the arms until a collection.
        root = brentq(lambda x, f: f(x), low, high, (self,), xtol=tolerance, maxiter=2000)
        return float(root)

    def nearest_root(self, start: float, step: float, directions: tuple[int, ...]) -> float:
        """Walk away from `start` in the given directions, and solve at the first sign change."""
        inner = 0.0
        for outer in SEARCH_STEPS * step:
            found = [
                self.root_between(start + sign * inner, start + sign * outer, 1e-11 * step)
                for sign in directions
            ]
            if roots := [root for root in found if root is not None]:
                return min(roots, key=lambda root: abs(root - start))
            inner = outer
        cause = (
            "No shift gives both arms the same mean score: the arms differ in shape, or the "
            "score is flat."
        )
        ranks = Option("method", "hodges_lehmann", call="estimate")
        raise PartreatError(Message(cause, " Use ", ranks, " or ", USE_MEAN, "."))


def information_se(information: float, p: float, n: float) -> float:
    """Return the standard error of Theorem 1, for `n` units of which a share `p` is treated."""
    if not 0 < information < np.inf:
        cause = (
            f"The estimated Fisher information is {information:.3g}, so there is no standard "
            "error: the second derivative of the log density must be negative on average. "
            "Check the derivatives if you gave them; otherwise use "
        )
        raise PartreatError(Message(cause, Option("se", "robust", call="estimate"), "."))
    return float(1 / np.sqrt(p * (1 - p) * n * information))


def pooled_se(variances: tuple[float, float], sizes: tuple[int, int]) -> float:
    """Partly pool the arms' variances, which the model says are equal. The rule is ours.

    A small arm's own variance rises and falls with its estimate, which spoils the interval. So it
    is moved toward the other arm's, but no further than its own noise: if the model is wrong, the
    result is still the sandwich in large samples. Arms of one size are left as they are.
    """
    (small, own), (large, other) = sorted(zip(sizes, variances, strict=True))
    reach = np.exp(_VARIANCE_NOISE / np.sqrt(small))
    target = min(max(other, own / reach), own * reach)
    # Downward only half way, since too narrow an interval is the worse mistake.
    moved = own + (1 - small / large) * (target - own) * (1.0 if target > own else 0.5)
    return float(np.sqrt(moved / small + other / large))
