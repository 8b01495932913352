"""parTreat's influence-function estimator and its standard error."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.errors import PartreatError, warn
from partreat_py._base.inputs import finite_number, finite_vector, fraction
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._estimators.equation import Polyline, ShiftEquation, information_se
from partreat_py._rcompat.cautions import arm_with_infinities, warn_of_point_mass
from partreat_py._rcompat.r_density import (
    density_options,
    estimated_derivatives,
    given_derivative,
    second_derivative,
)
from partreat_py._rcompat.r_list import RList
from partreat_py._samples.sample import Sample

_FLAT_SCORE = (
    "The score d1_logf is constant, as it is for an outcome of two values, so every shift solves "
    "the equation. As in R, tau is then just the start of the search, and no estimate. "
)


def eif_additive(
    X: ArrayLike,
    Y: ArrayLike,
    xf: ArrayLike | None = None,
    d1_logf: ArrayLike | None = None,
    d2_logf: ArrayLike | None = None,
    theta_init: float | None = None,
    calc_se: bool = True,
    **options: Any,
) -> RList:
    """Estimate an additive effect from the efficient influence function, as parTreat does.

    Parameters
    ----------
    X, Y : array_like
        Outcomes of the control and the treated arm.
    xf : array_like, optional
        The points at which derivatives are given; `X` by default.
    d1_logf, d2_logf : array_like, optional
        First and second derivative of the log density of `X`. Without `d1_logf` both are
        estimated; without `d2_logf` that one is.
    theta_init : float, optional
        Where the search for the root starts; the difference in medians by default.
    calc_se : bool
        Whether to compute the standard error.
    **options
        `kernel`, `sd_dat`, `adapt` and `fdat` of `estimate_density_sorted`. As in R, they are not
        used if `d1_logf` is given.

    Returns
    -------
    RList
        `tau`, and `se` if asked.

    See Also
    --------
    estimate : The same method with robust errors, other models and checks of the fit.

    Notes
    -----
    `tau` solves ``mean(s(Y - tau)) = mean(s(X))``, where the score ``s`` is `d1_logf`, linear
    between the points `xf` and constant outside them. `se` is that of `eif_additive_se`. Both
    assume that the treatment shifts every outcome alike.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Section 2.4.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import eif_additive
    >>> X, Y = np.random.default_rng(0).standard_cauchy((2, 1000))
    >>> eif_additive(X, Y + 2)
    tau  1.950688
    se   0.08361989
    """
    options = density_options(options, d1_logf)
    x, y = finite_vector(X, "X"), arm_with_infinities(Y, "Y", (-np.inf, np.inf))
    control, treated = Sample.from_values(x), Sample.from_values(y)
    start = treated.median - control.median
    if theta_init is not None:
        start = finite_number(theta_init, "theta_init")
    if d1_logf is None:
        fitted = estimated_derivatives(control, options)
        score = Polyline(fitted.points, fitted.first)
        second = Polyline(fitted.points, fitted.second) if calc_se else None
    else:
        score = given_derivative(d1_logf, "d1_logf", xf, x)
        second = second_derivative(control, x, xf, d2_logf, options) if calc_se else None
    n = control.n + treated.n
    fields = {} if second is None else {"se": paper_se(control, second, treated.n / n, n)}
    if np.ptp(score.values) == 0:
        tau = start
        warn(Message(_FLAT_SCORE, "Use ", Option("method", "mean", call="estimate"), "."))
    else:
        rough_se = (control.scale or 1.0) * float(np.sqrt(1 / control.n + 1 / treated.n))
        tau = _solve(ShiftEquation(control, treated, score), start, fields.get("se", rough_se))
    warn_of_point_mass(control, treated)
    return RList(tau=tau, **fields)


@overload
def eif_additive_se(
    X: ArrayLike,
    p: float,
    xf: ArrayLike | None = None,
    d2_logf: ArrayLike | None = None,
    n: float | None = None,
    **options: Any,
) -> float: ...
@overload
def eif_additive_se(
    X: ArrayLike,
    p: float,
    xf: ArrayLike | None = None,
    d2_logf: ArrayLike | None = None,
    n: ArrayLike | None = None,
    **options: Any,
) -> float | Floats: ...
def eif_additive_se(
    X: ArrayLike,
    p: float,
    xf: ArrayLike | None = None,
    d2_logf: ArrayLike | None = None,
    n: ArrayLike | None = None,
    **options: Any,
) -> float | Floats:
    """Compute the paper's standard error of the efficient estimators, as parTreat does.

    Parameters
    ----------
    X : array_like
        Outcomes of the control arm, or others from the same distribution.
    p : float
        The share of units that is treated.
    xf : array_like, optional
        The points at which `d2_logf` is given; `X` by default.
    d2_logf : array_like, optional
        Second derivative of the log density of `X`; estimated if not given.
    n : float or array_like, optional
        The number of units in both arms; ``len(X) / (1 - p)`` by default.
    **options
        `kernel`, `sd_dat`, `adapt` and `fdat` of `estimate_density_sorted`.

    Returns
    -------
    float or ndarray
        The standard error, or one for each `n` if there are several.

    See Also
    --------
    power : Plan an experiment's size, with any method.

    Notes
    -----
    The error is ``1 / sqrt(p * (1 - p) * n * I)``, where the Fisher information ``I`` is minus the
    mean of `d2_logf` over `X`. It holds only if the treatment shifts every outcome alike.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Appendix on the
    implementation.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import eif_additive_se
    >>> past = np.random.default_rng(0).standard_cauchy(1000)
    >>> eif_additive_se(past, p=0.5, n=[1000, 4000]).round(3)
    array([0.118, 0.059])
    """
    options = density_options(options, d2_logf)
    x, share = finite_vector(X, "X"), fraction(p, "p")
    sizes = finite_vector(x.size / (1 - share) if n is None else n, "n")
    if sizes.min() <= 0:
        raise PartreatError(
            f"n is {sizes.min():g}. Pass the number of units in both arms together."
        )
    control = Sample.from_values(x)
    second = second_derivative(control, x, xf, d2_logf, options)
    errors = [paper_se(control, second, share, size) for size in sizes.tolist()]
    warn_of_point_mass(control)
    return errors[0] if sizes.size == 1 else np.array(errors)


def paper_se(control: Sample, second: Polyline, p: float, n: float) -> float:
    """Return the standard error from the mean second derivative of the log density."""
    return information_se(-control.average(second(control.values)), p, n)


def first_bracket(equation: Callable[[float], float], start: float) -> float | None:
    """Return the first of R's ten ends that has a root between itself and `start`, if any."""
    c = start or 1.0
    ends = 0.9 * c, 1.1 * c, c - 1, c + 1, 0.5 * c, 1.5 * c, -c, 2 * c, -10 * c, 10 * c
    sign = np.sign(equation(start))
    return next((end for end in ends if np.sign(equation(end)) != sign), None)


def _solve(equation: ShiftEquation, start: float, se: float) -> float:
    """Solve in the bracket that R uses, which decides the answer when there are several roots."""
    if equation(start) == 0:
        return start
    end = first_bracket(equation, start)
    root = None if end is None else equation.root_between(start, end, min(1e-12, 1e-11 * se))
    return equation.nearest_root(start, se, directions=(-1, 1)) if root is None else root
