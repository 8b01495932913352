"""Every way in which a call may end differently here and in R, each with the check that proves it.

The manual's table of deviations is made from `DEVIATIONS` and the docstrings of their checks.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from partreat_py._base.inputs import as_floats
from partreat_py._base.types import Floats
from partreat_py._rcompat.bridge import AskR, Fields
from partreat_py._rcompat.r_atm import checked_grid
from partreat_py._rcompat.r_density import DENSITY_OPTIONS, given_derivative
from partreat_py._rcompat.r_eif import first_bracket
from partreat_py._rcompat.tolerances import FUNCTIONS, differences, root_margin

_DATA = "X", "Y", "x0", "dat", "X_pop", "Y_pop", "xf", "d1_logf", "d2_logf", "fdat"
_DERIVATIVES = "d1_logf", "d2_logf"


@dataclass(frozen=True)
class Call:
    """A call and its two results, of which one is empty if that side refused."""

    function: str
    arguments: Mapping[str, Any]
    ours: Mapping[str, Any]
    theirs: Fields
    ask_r: AskR

    def vector(self, name: str) -> Floats:
        return as_floats(self.arguments.get(name, []), name)

    def again_in_r(self, **changes: Any) -> Call:
        """Keep our result, and ask R again with other arguments. None removes one."""
        arguments = {k: v for k, v in {**self.arguments, **changes}.items() if v is not None}
        return replace(self, arguments=arguments, theirs=self.ask_r(self.function, arguments)[0])

    def agrees(self, *, ignoring: str = "") -> bool:
        """Tell whether both sides answered, and alike in every field but the one ignored."""
        if not (self.ours and self.theirs):
            return False
        found = differences(self.function, self.ours, self.theirs, self.arguments)
        return all(field.agrees for name, field in found.items() if name != ignoring)

    def is_nan_in_r(self, name: str) -> bool:
        return bool(np.isnan(self.theirs.get(name, 0.0)).any())

    def reason(self) -> str | None:
        """Name the first deviation whose check passes."""
        return next((name for name, own in DEVIATIONS.items() if own.check(self)), None)

    def with_xf(self) -> Call | None:
        """Ask R again with `xf = X`, if it stopped at a derivative without `xf`."""
        if self.theirs or "xf" in self.arguments or self.arguments.keys().isdisjoint(_DERIVATIVES):
            return None
        return self.again_in_r(xf=self.vector("X"))

    def with_two_points(self) -> Call | None:
        """Ask R again with each derivative repeated at a second point, if it stopped at one."""
        points = self.vector("xf")
        if self.theirs or np.unique(points).size != 1:
            return None
        twice = {k: np.tile(self.vector(k), 2) for k in _DERIVATIVES if k in self.arguments}
        return self.again_in_r(xf=np.append(points, np.nextafter(points, np.inf)), **twice)

    def without_start(self) -> Call | None:
        """Ask R again without `theta_init`, if it stopped at a finite one."""
        if self.theirs or np.isfinite(self.vector("theta_init")).tolist() != [True]:
            return None
        return self.again_in_r(theta_init=None)

    def is_answer_owed(self) -> bool:
        """Tell, of a call that both refuse, whether R answers once its defects are avoided."""
        again = self.with_xf() or self.with_two_points() or self.without_start()
        if again is None:
            return False
        return not again.is_accounted_for() if again.theirs else again.is_answer_owed()

    def is_accounted_for(self) -> bool:
        return self.agrees() or self.reason() is not None


Check = Callable[[Call], bool]


class Deviation(NamedTuple):
    """What differs, and the check that a call is such a case."""

    text: str
    check: Check


# In the order in which they are tried, each under the name of its check.
DEVIATIONS: dict[str, Deviation] = {}


def _deviation(text: str) -> Callable[[Check], None]:
    def register(check: Check) -> None:
        DEVIATIONS[check.__name__.removeprefix("_")] = Deviation(text, check)

    return register


def _is_corrected_trim(call: Call) -> bool:
    """Our version of R's formula gives R's numbers, and ours are those of plain trimmed means."""
    if not (call.function == "atm_diff" and call.ours and call.theirs):
        return False
    bound = inspect.signature(FUNCTIONS[call.function]).bind(**call.arguments)
    bound.apply_defaults()
    x, y = np.sort(call.vector("X")), np.sort(call.vector("Y"))
    grid = checked_grid(min(x.size, y.size), *bound.args[2:])
    as_r, fixed = grid.best(x, y, as_r=True), grid.best(x, y, as_r=False)
    is_nan = call.is_nan_in_r("se")
    if as_r is None or fixed is None or (as_r.variance < 0) != is_nan:
        return False
    found = {"tau": as_r.tau, "se": abs(as_r.variance) ** 0.5}
    reproduced = replace(call, ours=found | {"alpha": as_r.alpha, "beta": as_r.beta})
    return (
        reproduced.agrees(ignoring="se" if is_nan else "")
        and (call.ours["alpha"], call.ours["beta"]) == (fixed.alpha, fixed.beta)
        and grid.confirms(x, y, **call.ours)
    )


@_deviation(
    "R's atm_diff finds a negative variance, so it has no standard error and a wrong tau. We "
    "return the corrected estimate, with a warning."
)
def _negative_variance(call: Call) -> bool:
    """Our version of R's formula gives R's `tau`, `alpha` and `beta` and a negative variance.

    Our result is computed a second time without running sums, and beats other cuts.
    """
    return call.is_nan_in_r("se") and _is_corrected_trim(call)


@_deviation(
    "R stops at a derivative without xf, against its own help page. We take the derivative at X."
)
def _derivatives_without_xf(call: Call) -> bool:
    """With `xf = X`, R gives our numbers or differs by another deviation."""
    return (again := call.with_xf()) is not None and again.is_accounted_for()


@_deviation("R stops at a derivative at one point. We hold it constant.")
def _one_point(call: Call) -> bool:
    """With a second, equal point, R gives our numbers or differs by another deviation."""
    return (again := call.with_two_points()) is not None and again.is_accounted_for()


@_deviation("R has no corrected result. We return it when asked.")
def _corrected(call: Call) -> bool:
    """For `waq`, R gives our numbers on sorted arms. For `atm_diff`, as for a negative variance."""
    if not call.arguments.get("corrected"):
        return False
    if call.function == "atm_diff":
        return _is_corrected_trim(call)
    return call.again_in_r(X=np.sort(call.vector("X")), Y=np.sort(call.vector("Y"))).agrees()


class _REquation:
    """The estimating equation of `eif_additive`, with the score that R uses."""

    def __init__(self, call: Call) -> None:
        self.x, self.y, given = call.vector("X"), call.vector("Y"), call.arguments
        if "d1_logf" not in given:
            options = {name: given[name] for name in ("X", *DENSITY_OPTIONS) if name in given}
            given = call.ask_r("estimate_density_d_logs", options)[0]
        self.score = given_derivative(given["d1_logf"], "d1_logf", given.get("xf"), self.x)
        self.start = call.arguments.get("theta_init", np.median(self.y) - np.median(self.x))
        self.end = first_bracket(self, self.start)
        # Far from zero, a shifted outcome moves in steps of its last digit.
        self.margin = root_margin(call.ours, call.arguments) + np.spacing(abs(np.median(self.x)))

    def __call__(self, shift: float) -> float:
        return float(self.score(self.y - shift).mean() - self.score(self.x).mean())

    def has_root(self, tau: float) -> bool:
        """Tell whether `tau` is a root, and inside R's bracket if there is one."""
        low, high = (-np.inf, np.inf) if self.end is None else sorted((self.start, self.end))
        if self(self.start) == 0:
            low = high = self.start
        changes_sign = self(tau - self.margin) * self(tau + self.margin) <= 0
        return bool(changes_sign and abs(tau - np.clip(tau, low, high)) <= self.margin)


@_deviation("R's eif_additive stops if given theta_init. We start there.")
def _theta_init(call: Call) -> bool:
    """Our `tau` solves the equation with R's score, and R gives our `se` without the argument."""
    has_our_se = (again := call.without_start()) is not None and again.agrees(ignoring="tau")
    return has_our_se and _REquation(call).has_root(call.ours["tau"])


@_deviation(
    "R's eif_additive gives tau NA when none of its ten brackets holds a root. We return the root "
    "nearest the start, searched in steps of the standard error."
)
def _no_bracket(call: Call) -> bool:
    """With R's score, no bracket holds a root and our `tau` is one. `se` is the same."""
    if not (
        call.function == "eif_additive" and call.is_nan_in_r("tau") and call.agrees(ignoring="tau")
    ):
        return False
    equation = _REquation(call)
    return equation.end is None and equation.has_root(call.ours["tau"])


@_deviation(
    "R's solver happens on one of several roots of eif_additive's equation. Ours may find "
    "another. Neither is to be trusted."
)
def _several_roots(call: Call) -> bool:
    """With R's score, both values of `tau` are roots in R's bracket. `se` is the same."""
    if not (call.function == "eif_additive" and call.agrees(ignoring="tau")):
        return False
    equation, roots = _REquation(call), (call.ours["tau"], call.theirs["tau"].item())
    return equation.end is not None and all(map(equation.has_root, roots))


@_deviation(
    "With a missing value, R gives NA or, in waq's Y, a wrong number. We refuse, and count them."
)
def _missing_values(call: Call) -> bool:
    """We refuse, and the data have such a value."""
    return not call.ours and any(np.isnan(call.vector(name)).any() for name in _DATA)


@_deviation(
    "With an infinite value, R gives NaN, a density of 0, or a number for some options. We "
    "refuse, and count them, except in eif_additive's Y and at the top of atm_diff's arms, where "
    "we give R's number with a warning."
)
def _infinite_values(call: Call) -> bool:
    """We refuse, and the data have such a value where we do not take it as an outlier."""
    if call.ours:
        return False
    both, top = [-np.inf, np.inf], [np.inf]
    taken = {"eif_additive": {"Y": both}, "atm_diff": {"X": top, "Y": top}}.get(call.function, {})
    for name in _DATA:
        values = call.vector(name)
        if not np.isin(values[np.isinf(values)], taken.get(name, [])).all():
            return True
    return False


@_deviation(
    "If one value spans the 5% to the 95% quantile, R's density is 0 everywhere. We refuse, and "
    "name the point mass."
)
def _point_mass(call: Call) -> bool:
    """We refuse, R's density is nowhere positive, and the two quantiles are equal."""
    if call.ours or not call.function.startswith("estimate_density"):
        return False
    values = call.vector("dat" if "dat" in call.arguments else "X")
    density = call.theirs["f" if "f" in call.theirs else "value"]
    return not (density > 0).any() and np.ptp(np.quantile(values, [0.05, 0.95])) == 0


@_deviation(
    "R gives NaN for constant or tiny arms, an equation with no root, or information that is not "
    "positive. We refuse, and name the cause."
)
def _no_answer(call: Call) -> bool:
    """We refuse, and R's result is not finite.

    If `atm_diff` lacks only `se`, an arm is constant. If `eif_additive` lacks only `tau`, its
    equation has one sign at 200 shifts across the data.
    """
    if call.ours:
        return False
    lacking = [k for k, v in call.theirs.items() if not (v.size and np.isfinite(v).all())]
    x, y = call.vector("X"), call.vector("Y")
    # In these two cases we usually answer, so a refusal needs a cause of its own.
    if call.function == "atm_diff" and lacking == ["se"] and call.is_nan_in_r("se"):
        return bool(np.ptp(x) == 0 or np.ptp(y) == 0)
    if call.function == "eif_additive" and lacking == ["tau"] and np.isfinite(y).all():
        shifts = np.linspace(y.min() - x.max(), y.max() - x.min(), 200)
        return len(set(np.sign(list(map(_REquation(call), shifts))))) == 1
    return bool(lacking)


@_deviation(
    "R ignores an unknown argument, or completes its name. We refuse, and suggest the nearest name."
)
def _unknown_argument(call: Call) -> bool:
    """We refuse, and the call has such an argument."""
    known = {*inspect.signature(FUNCTIONS[call.function]).parameters, *DENSITY_OPTIONS}
    return not call.ours and bool(set(call.arguments) - known - {"f", "d1_logf"})


@_deviation(
    "R's integers overflow, as in atm_diff once an arm's sum passes 2^31, and its result is NA or "
    "wrong. We compute with doubles."
)
def _integer_overflow(call: Call) -> bool:
    """With the values as doubles, R gives our numbers or differs by another deviation."""
    in_r = [name for name in ("X", "Y") if hasattr(call.arguments.get(name), "rclass")]
    doubles = {name: call.vector(name) for name in in_r}
    return bool(doubles) and call.again_in_r(**doubles).is_accounted_for()
