"""The paper's large-sample theory, computed numerically for any SciPy distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import ndtr, ndtri
from scipy.stats import rv_continuous

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, finite_vector, fraction
from partreat_py._base.types import Floats
from partreat_py._density.known import checked_distribution, known_density

__all__ = [
    "efficiency_bound",
    "efficient_weights",
    "extended_huber",
    "fisher_information",
    "trimmed_mean_variance",
]
_ROOT_2PI = np.sqrt(2 * np.pi)


def fisher_information(dist: Any) -> float:
    """Return the Fisher information about location, ``I = E[(f'/f)**2]`` for the density f.

    Parameters
    ----------
    dist : scipy.stats distribution
        Frozen, like ``norm()``, or new, like ``Normal()``, here as throughout this module.

    Returns
    -------
    float

    Raises
    ------
    PartreatError
        If the information is infinite or undefined, as for the uniform and the exponential.

    See Also
    --------
    efficiency_bound : The least variance that this information allows.

    Examples
    --------
    >>> from scipy import stats
    >>> from partreat_py.theory import fisher_information
    >>> round(fisher_information(stats.cauchy()), 5)
    0.5
    """
    return known_density(dist).information


def efficiency_bound(dist: Any, p: float = 0.5) -> float:
    """Return ``1 / (p (1 - p) I)``: the least variance of a shift estimate, times all the units.

    Parameters
    ----------
    dist : scipy.stats distribution
        The control outcome.
    p : float
        The share of units treated.

    Returns
    -------
    float

    See Also
    --------
    fisher_information, efficient_weights

    References
    ----------
    Athey, Bickel, Chen, Imbens and Pollmann (2023), JRSS B 85, 1615-1638, Theorem 1.

    Examples
    --------
    >>> from scipy import stats
    >>> from partreat_py.theory import efficiency_bound
    >>> round(efficiency_bound(stats.norm(scale=2)), 3)
    16.0
    """
    p = fraction(p, "p")
    return 1 / (p * (1 - p) * fisher_information(dist))


def efficient_weights(dist: Any, u: ArrayLike) -> Floats:
    """Return the weights on quantile effects that reach the bound, ``-(log f)'' / I``.

    Parameters
    ----------
    dist : scipy.stats distribution
    u : array_like
        Levels between 0 and 1.

    Returns
    -------
    ndarray
        Like `u`. They integrate to one; at a kink in the density f the weight is infinite.

    See Also
    --------
    partreat_py.waq : The same weights, estimated from data.

    References
    ----------
    Athey, Bickel, Chen, Imbens and Pollmann (2023), JRSS B 85, 1615-1638, Section 2.4.

    Examples
    --------
    >>> from scipy import stats
    >>> from partreat_py.theory import efficient_weights
    >>> efficient_weights(stats.cauchy(), [0.1, 0.5]).round(3)
    array([-0.309,  4.   ])
    >>> float(efficient_weights(stats.laplace(), 0.5))
    inf
    """
    levels = finite_vector(np.ravel(u), "u")
    for end in (levels.min(), levels.max()):
        fraction(end, "A level in u", closed=True)
    known = known_density(dist)
    weights, masses = known.weights()
    spans = (known.levels[2:] - known.levels[:-2]) / 2
    values = np.interp(levels, known.levels[1:-1], weights / spans)
    for level, mass in masses.items():
        values[np.abs(levels - level) < 1e-6] = np.copysign(np.inf, mass)
    return values.reshape(np.shape(u))


def extended_huber(k1: float, k2: float) -> Any:
    """Return the distribution for which a trimmed mean is efficient.

    Its log density is ``-x**2 / 2`` from ``-k1`` to ``k2`` and goes on in straight lines.

    Parameters
    ----------
    k1, k2 : float
        Positive: how far left and right of zero the exponential tails begin.

    Returns
    -------
    frozen scipy.stats distribution

    See Also
    --------
    trimmed_mean_variance

    References
    ----------
    Athey, Bickel, Chen, Imbens and Pollmann (2023), JRSS B 85, 1615-1638, Section 2.6.

    Examples
    --------
    >>> from partreat_py.theory import extended_huber
    >>> huber = extended_huber(1.5, 0.7)
    >>> round(float(huber.cdf(-1.5)), 5), round(float(huber.sf(0.7)), 5)
    (0.07056, 0.36455)
    """
    k1, k2 = finite_number(k1, "k1"), finite_number(k2, "k2")
    if min(k1, k2) <= 0:
        raise PartreatError(f"k1 is {k1:g} and k2 is {k2:g}. Pass two positive numbers.")
    return _EXTENDED_HUBER(k1, k2)


def trimmed_mean_variance(dist: Any, alpha: float, beta: float) -> float:
    """Return the large-sample variance of one arm's trimmed mean, times the arm's size.

    Compare it with ``1 / fisher_information(dist)``.

    Parameters
    ----------
    dist : scipy.stats distribution
    alpha, beta : float
        The shares cut on the left and on the right. If they sum to one, a quantile is left.

    Returns
    -------
    float
        Infinite if a tail that is kept has no variance.

    See Also
    --------
    extended_huber, fisher_information

    References
    ----------
    Athey, Bickel, Chen, Imbens and Pollmann (2023), JRSS B 85, 1615-1638, Section 2.6.

    Examples
    --------
    >>> from scipy import stats
    >>> from partreat_py.theory import trimmed_mean_variance
    >>> round(trimmed_mean_variance(stats.cauchy(), 0.38, 0.38), 3)
    2.278
    """
    dist = checked_distribution(dist)
    alpha, beta = fraction(alpha, "alpha", closed=True), fraction(beta, "beta", closed=True)
    kept = 1 - alpha - beta
    if kept < -1e-12 or max(alpha, beta) == 1:
        raise PartreatError("alpha and beta cut more than the whole sample. Lower one.")
    if kept < 1e-7:
        return float(alpha * beta / dist.pdf(dist.ppf(alpha)) ** 2)
    first, centre, third = dist.ppf(alpha + kept * np.array([0.25, 0.5, 0.75]))
    unit, moments = third - first, np.zeros(2)
    for share, quantile in ((alpha, dist.ppf), (beta, dist.isf)):
        end = (quantile(share) - centre) / unit
        if share:
            moments += share * end ** np.array([1, 2])
        elif _has_no_variance((quantile(np.array([1e-9, 1e-12])) - centre) / unit):
            return np.inf
        moments += [_moment(dist, centre, unit, end, power) for power in (1, 2)]
    return float((moments[1] - moments[0] ** 2) * (unit / kept) ** 2)


def _has_no_variance(far: Floats) -> bool:
    """Tell whether squares grow as fast as the tail thins, over three powers of ten."""
    return bool((far[1] / far[0]) ** 2 > 990)


def _moment(dist: Any, centre: float, unit: float, end: float, power: int) -> float:
    """Integrate a power of the standardized outcome between zero and `end`."""

    def integrand(t: float) -> float:
        z = np.sinh(t)
        return float(dist.pdf(centre + unit * z) * unit * z**power * np.cosh(t))

    # On this scale a heavy tail dies off quickly.
    low, high = sorted((0.0, float(np.arcsinh(np.clip(end, -1e90, 1e90)))))
    breaks = [t for t in (-10.0, -3.0, 3.0, 10.0) if low < t < high]
    with np.errstate(all="ignore"):
        return float(quad(integrand, low, high, (), 1, 1e-13, 1e-11, 200, breaks or None)[0])


def _tail(k: Any) -> Any:
    """Return the area of the exponential tail beyond k, before dividing by `_total`."""
    return np.exp(-(k**2) / 2) / k


def _total(k1: Any, k2: Any) -> Any:
    return _tail(k1) + _tail(k2) + _ROOT_2PI * (ndtr(k2) - ndtr(-k1))


class _ExtendedHuber(rv_continuous):
    def _logpdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        clipped = np.clip(x, -k1, k2)
        return clipped**2 / 2 - clipped * x - np.log(_total(k1, k2))

    def _pdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return np.exp(self._logpdf(x, k1, k2))

    def _cdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        left = _tail(k1) * np.exp(k1 * np.minimum(x + k1, 0))
        middle = _ROOT_2PI * (ndtr(np.clip(x, -k1, k2)) - ndtr(-k1))
        right = -_tail(k2) * np.expm1(-k2 * np.maximum(x - k2, 0))
        return (left + middle + right) / _total(k1, k2)

    def _sf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return self._cdf(-x, k2, k1)

    def _ppf(self, u: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        below, above = u * _total(k1, k2), (1 - u) * _total(k1, k2)
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.log(k1 * below) / k1 - k1 / 2
            right = k2 / 2 - np.log(k2 * above) / k2
            middle = ndtri((below - _tail(k1)) / _ROOT_2PI + ndtr(-k1))
        return np.select([below < _tail(k1), above < _tail(k2)], [left, right], middle)

    def _isf(self, u: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return -self._ppf(u, k2, k1)


_EXTENDED_HUBER = _ExtendedHuber(name="extended_huber", shapes="k1, k2")
