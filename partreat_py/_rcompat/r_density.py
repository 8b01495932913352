"""parTreat's two density functions, and the derivatives that its estimators take."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, finite_vector, one_of
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import KernelDensity, LogDensity, point_mass_error
from partreat_py._estimators.equation import Polyline
from partreat_py._rcompat.r_list import RList
from partreat_py._samples.sample import Sample

DENSITY_OPTIONS = ("kernel", "sd_dat", "adapt", "fdat")
# Our running sums leave rounding noise where R's direct sums give a slope of exactly zero, as at
# a value with no neighbour. A root finder would follow that noise. The unit is 1 / sd.
_NOISE_IN_SLOPE = 1e-12


def estimate_density_sorted(
    x0: ArrayLike,
    dat: ArrayLike,
    estDerivs: bool = True,
    kernel: str = "triweight",
    sd_dat: str | float = "norm90",
    adapt: bool = True,
    fdat: ArrayLike | None = None,
) -> Floats:
    """Estimate a density and its first two derivatives with an adaptive kernel.

    Parameters
    ----------
    x0 : array_like
        Where to evaluate, in rising order.
    dat : array_like
        The observations, in rising order.
    estDerivs : bool
        Whether to add the two derivatives.
    kernel : {"triweight"}
        The kernel.
    sd_dat : {"norm90", "sd"} or float
        The spread that sets the bandwidths: from the 5% and 95% quantiles, the standard
        deviation, or a positive number.
    adapt : bool
        Whether kernels widen where observations are sparse.
    fdat : array_like, optional
        A pilot density at each of the sorted observations; estimated if not given.

    Returns
    -------
    ndarray
        One row per `x0`, with the columns f, f' and f'', or f alone.

    See Also
    --------
    estimate_density_d_logs : The derivatives of the log density, for unsorted data.

    Notes
    -----
    The bandwidths follow Silverman's rule of thumb. With `adapt`, each observation's is divided by
    the root of its pilot density over the pilots' geometric mean.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Appendix on the
    implementation.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import estimate_density_sorted
    >>> X = np.random.default_rng(0).normal(size=10_000)
    >>> estimate_density_sorted([0, 1], np.sort(X)).round(2)
    array([[ 0.38, -0.06, -0.18],
           [ 0.25, -0.28, -0.03]])
    """
    points, observations = _sorted_vector(x0, "x0"), _sorted_vector(dat, "dat")
    density = _fit(Sample.from_sorted(observations), kernel, sd_dat, adapt, fdat)
    f = density.derivative(points, 0)
    if not estDerivs:
        return f[:, None]
    slope = density.derivative(points, 1)
    slope[np.abs(slope) * density.sd < _NOISE_IN_SLOPE * f] = 0.0
    return np.column_stack((f, slope, density.derivative(points, 2)))


def estimate_density_d_logs(X: ArrayLike, estDerivs: bool = True, **options: Any) -> RList:
    """Estimate a density and the derivatives of its log at each distinct observation.

    Parameters
    ----------
    X : array_like
        The observations, in any order.
    estDerivs : bool
        Whether to estimate derivatives.
    **options
        `kernel`, `sd_dat`, `adapt` and `fdat` of `estimate_density_sorted`.

    Returns
    -------
    RList
        `xf`, the sorted distinct values; `f`, the matrix of `estimate_density_sorted`; and with
        derivatives `d1_logf` and `d2_logf`.

    See Also
    --------
    estimate_density_sorted : The density itself, at any points.

    Notes
    -----
    ``d1_logf = f' / f`` and ``d2_logf = f'' / f - d1_logf**2``. Pass the result on, as in ``waq(X,
    Y, **density)``, to fit one density for several calls.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Appendix on the
    implementation.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import estimate_density_d_logs
    >>> X = np.random.default_rng(0).normal(size=10_000)
    >>> density = estimate_density_d_logs(X)
    >>> np.interp([-1, 1], density.xf, density.d1_logf).round(1)  # -x, for normal data
    array([ 1.1, -1.1])
    """
    options = density_options(options)
    sample = Sample.from_values(finite_vector(X, "X"))
    if not estDerivs:
        f = _fit(sample, **options).derivative(sample.values, 0)
        return RList(xf=sample.values, f=f[:, None])
    fitted = _log_density(sample, options)
    return RList(xf=fitted.points, f=fitted.columns, d1_logf=fitted.first, d2_logf=fitted.second)


def density_options(given: dict[str, Any], derivative: ArrayLike | None = None) -> dict[str, Any]:
    """Return the density's options, and refuse a keyword that it does not take.

    Once a `derivative` is given R uses none of them, so the whole result of
    `estimate_density_d_logs` can be passed on.
    """
    passed_on = () if derivative is None else ("f", "d1_logf")
    for name in given:
        if name not in passed_on:
            one_of(name, "density argument", DENSITY_OPTIONS)
    return given if derivative is None else {}


def _log_density(sample: Sample, options: dict[str, Any]) -> LogDensity:
    density = _fit(sample, **options)
    fitted = LogDensity(density, sample.values)
    fitted.first[np.abs(fitted.first) * density.sd < _NOISE_IN_SLOPE] = 0.0
    return fitted


def estimated_derivatives(sample: Sample, options: dict[str, Any]) -> LogDensity:
    """Fit the density that R's ``...`` arguments ask for, at points to interpolate between."""
    if sample.values.size == 1:
        raise point_mass_error(sample)
    return _log_density(sample, options)


def second_derivative(
    control: Sample,
    x: Floats,
    xf: ArrayLike | None,
    d2_logf: ArrayLike | None,
    options: dict[str, Any],
) -> Polyline:
    """Return the user's second derivative of the log density, or else estimate it."""
    if d2_logf is not None:
        return given_derivative(d2_logf, "d2_logf", xf, x)
    return Polyline(control.values, estimated_derivatives(control, options).second)


def given_derivative(values: ArrayLike, name: str, xf: ArrayLike | None, X: Floats) -> Polyline:
    """Tabulate a user's derivative: sorted by point, averaged where points repeat."""
    points = X if xf is None else finite_vector(xf, "xf")
    derivative = finite_vector(values, name)
    if derivative.size != points.size:
        raise PartreatError(
            f"{name} has {derivative.size:,} values but {'X' if xf is None else 'xf'} has "
            f"{points.size:,}. Pass xf with one point for each value of {name}."
        )
    distinct, which, counts = np.unique(points, return_inverse=True, return_counts=True)
    return Polyline(distinct, np.bincount(which, derivative) / counts)


def _sorted_vector(data: ArrayLike, name: str) -> Floats:
    values = finite_vector(data, name)
    if (values[1:] < values[:-1]).any():
        raise PartreatError(f"{name} is not sorted. Sort it first.")
    return values


def _fit(
    sample: Sample,
    kernel: str = "triweight",
    sd_dat: str | float = "norm90",
    adapt: bool = True,
    fdat: ArrayLike | None = None,
) -> KernelDensity:
    one_of(kernel, "kernel", ["triweight"])
    sd = _bandwidth_sd(sample, sd_dat)
    if not adapt:
        return KernelDensity.fixed(sample, sd)
    if fdat is None:
        return KernelDensity.adaptive(sample, sd)
    pilot = finite_vector(fdat, "fdat")
    if pilot.size != sample.n or pilot.min() <= 0:
        raise PartreatError(
            f"fdat has {pilot.size:,} values, the least {pilot.min():g}. Pass one positive "
            f"density for each of the {sample.n:,} sorted observations."
        )
    # Tied observations may be given different pilots, so each keeps its own kernel.
    sources, ones = sample.values.repeat(sample.counts.astype(np.intp)), np.ones(sample.n)
    return KernelDensity(sources, ones / sample.n, ones, sd, sample.n).adapted_to(pilot)


def _bandwidth_sd(sample: Sample, sd_dat: str | float) -> float:
    """Return the standard deviation that sets the bandwidths."""
    if not isinstance(sd_dat, str):
        if (sd := finite_number(sd_dat, "sd_dat")) <= 0:
            remedy = " Pass a positive number, 'norm90' or 'sd'."
            raise PartreatError(Message(Option("sd_dat"), f" is {sd:g}.{remedy}"))
    elif one_of(sd_dat, "sd_dat", ["norm90", "sd"]) == "norm90":
        # That of the normal distribution with the same range from the 5% to the 95% quantile.
        sd = (_quantile(sample, 0.95) - _quantile(sample, 0.05)) / (2 * float(ndtri(0.95)))
    else:
        sd = float(np.sqrt(sample.variance))
    if sd <= 0:
        raise point_mass_error(sample)
    return sd


def _quantile(sample: Sample, u: float) -> float:
    """Interpolate as a weighted mean, as R does. Far from zero, its rounding shows."""
    rank, weight = divmod(1 + (sample.n - 1) * u, 1)
    below, above = sample.order_statistic((rank, rank + 1)).tolist()
    return float(below if below == above else (1 - weight) * below + weight * above)
