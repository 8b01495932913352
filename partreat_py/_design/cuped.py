"""CUPED: adjust differences in means for covariates, as in Deng et al. (2013) and Lin (2013).

The shrinkage of the slopes, and the factors on the variance for having fitted them, are ours.
"""

from __future__ import annotations

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Mask
from partreat_py._design.balance import imbalances
from partreat_py._design.moments import NO_VARIANCE, Moments, whitening
from partreat_py._design.terms import SufficientStatistics

_UNITS_PER_COLUMN = 5
# A covariate's tail gets terms of its own only with this many units for every term.
_UNITS_PER_TERM = 20
# Covariates reveal the arm if they leave less than this share of its variance unexplained.
LEAST_UNEXPLAINED = 0.01


def require_enough_units(columns: float, units: int) -> None:
    """Refuse more covariates than the randomized units can carry."""
    if units < _UNITS_PER_COLUMN * (columns + 1):
        raise PartreatError(
            f"The covariates make {columns:,.0f} columns, too many for {units:,} randomized units. "
            "Use fewer covariates, merge rare categories, or convert text to numbers."
        )


def revealing_error() -> PartreatError:
    """Build the error for covariates from which the arm can be read."""
    return PartreatError(
        "The covariates reveal the arm, so the effect cannot be told apart from them. "
        "Use only covariates measured before treatment."
    )


def shrinkage(signal: float, columns: int) -> float:
    """Return the share of k slopes to keep, ``max(0, 1 - (k + 2 sqrt(2 k)) / chi^2)``.

    `signal` is their chi-square. A fit that is mostly noise only blurs the outcome.
    """
    if not signal > 0:
        return 0.0
    by_chance = columns + 2 * (2 * columns) ** 0.5
    return max(0.0, float(1 - by_chance / signal))


def adjusted(
    measured: SufficientStatistics, target: Floats, *, as_least_squares: bool = False
) -> tuple[Floats, Moments]:
    """Take the covariates' chance differences out of each term of the outcome.

    The slopes are ``cov(dx)^-1 cov(dx, dy)``, for the differences between the arms and under the
    design. They give the least variance, and equal Lin's (2013) for independent rows. They are
    shrunk by how well they predict the weighted sum `target`. `as_least_squares` takes one
    regression's slopes instead.

    Return the adjusted terms as combinations of the features, and moments whose covariance allows
    for the fit.
    """
    moments, units = measured.moments, sum(measured.moments.units)
    if not measured.covariates and not measured.absorbed:
        return _plain_terms(measured), moments
    # An imbalance that chance cannot explain is taken out in full.
    in_full = as_least_squares or any(imbalances(measured))
    terms, absorbing_cost, absorbed_df = _without_categories(measured, target, in_full=in_full)
    outcome = terms[: measured.outcome_terms]
    covariates = terms[measured.outcome_terms :][_usable(measured, as_least_squares)]
    _require_hidden_arm(moments, covariates)

    covariance = moments.difference_covariance
    if as_least_squares and moments.df is None:
        covariance = _least_squares_covariance(moments)
    # Among uncorrelated covariates of variance one, each slope is a covariance.
    uncorrelated = whitening(covariates @ covariance @ covariates.T, units) @ covariates
    slopes = outcome @ covariance @ uncorrelated.T

    df = min(moments.degrees(target @ outcome), units) - absorbed_df
    kept = 1.0
    if not in_full:
        signal = _chi_square(target @ slopes, moments.variance(target @ outcome), df)
        kept = shrinkage(signal, len(uncorrelated))
    slopes_df = min(kept * len(uncorrelated), df / 2)
    design_df = None if moments.df is None else max(df - slopes_df, 1.0)
    widened = moments.scaled(absorbing_cost * _cost_of_slopes(df, slopes_df), design_df)
    return outcome - kept * slopes @ uncorrelated, widened


def _plain_terms(measured: SufficientStatistics) -> Floats:
    """Return the terms of the outcome and of the covariates, as combinations of the features."""
    count = measured.outcome_terms + len(measured.covariates)
    return np.eye(count, measured.moments.means.shape[1])


def _without_categories(
    measured: SufficientStatistics, target: Floats, *, in_full: bool
) -> tuple[Floats, float, float]:
    """Absorb the covariates of many categories, if that gains more than it costs.

    Return the terms, the factor on their covariance, and the degrees of freedom used.
    """
    moments, plain = measured.moments, _plain_terms(measured)
    if not measured.absorbed:
        return plain, 1.0, 0.0
    units = sum(moments.units)
    require_enough_units(measured.absorbed_df, units)
    # The last feature is the arm's mean in each category.
    unexplained = 1 - moments.difference[-1]
    if unexplained < LEAST_UNEXPLAINED:
        raise revealing_error()
    within = _within_categories(plain, moments.difference, unexplained)
    cost = _cost_of_categories(measured.absorbed_df, units, unexplained)
    before = moments.variance(target @ plain[: target.size])
    after = cost * moments.variance(target @ within[: target.size])
    if in_full or after < before:
        return within, cost, measured.absorbed_df
    return plain, 1.0, 0.0


def _within_categories(terms: Floats, difference: Floats, unexplained: float) -> Floats:
    """Return ``y - mean_g(y) + b mean_g(arm)`` for each term y, with g a row's category.

    b is the arm's coefficient within categories (Frisch-Waugh-Lovell), so that the arm's share in
    the category means stays in.
    """
    category_means = np.roll(terms, len(terms), axis=1)
    within = terms - category_means
    within[:, -1] = within @ difference / unexplained
    return within


def _cost_of_categories(absorbed_df: float, units: int, unexplained: float) -> float:
    """Return ``1 / ((1 - k / n) (1 - R^2))``, for k categories that explain R^2 of the arm."""
    return 1 / ((1 - absorbed_df / units) * min(unexplained, 1))


def _cost_of_slopes(df: float, slopes_df: float) -> float:
    """Return ``(df + k) / (df - k)``: k slopes add noise, and make the residuals look smaller."""
    return (df + slopes_df) / (df - slopes_df)


def _usable(measured: SufficientStatistics, as_least_squares: bool) -> Mask:
    """Choose the covariates' terms: the linear ones, and those of their tails if there is room."""
    units = sum(measured.moments.units)
    is_linear = np.array([not term.beyond for _, term in measured.covariates], np.bool_)
    require_enough_units(int(is_linear.sum()), units)
    if as_least_squares or units < _UNITS_PER_TERM * is_linear.size:
        return is_linear
    return np.ones_like(is_linear)


def _least_squares_covariance(moments: Moments) -> Floats:
    """Return both arms' sums of squares and products over n^2, which weight each row alike."""
    squares = [moments.block(z, z) * n * (n - 1) for z, n in enumerate(moments.sizes)]
    return (squares[0] + squares[1]) / sum(moments.units) ** 2


def _chi_square(slopes: Floats, variance: float, df: float) -> float:
    """Return ``(df - k) explained / (variance - explained)`` for k uncorrelated covariates."""
    explained = float((slopes**2).sum())
    residual = max(variance - explained, 1e-12 * explained, 1e-300)
    return (df - slopes.size) * explained / residual


def _require_hidden_arm(moments: Moments, covariates: Floats) -> None:
    """Refuse covariates whose Hotelling's ``T^2 = n R^2 / (1 - R^2)`` explains the arm."""
    units, difference = sum(moments.units), covariates @ moments.difference
    covariance = covariates @ moments.difference_covariance @ covariates.T
    # A covariate that is constant within each arm has no variance at all.
    ridge = np.eye(difference.size) * (NO_VARIANCE / units + 1e-13 * np.trace(covariance))
    t_squared = difference @ np.linalg.solve(covariance + ridge, difference)
    if t_squared > units * (1 - LEAST_UNEXPLAINED) / LEAST_UNEXPLAINED:
        raise revealing_error()
