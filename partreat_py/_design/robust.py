"""Predict the outcome from covariates without letting its outliers decide.

In a randomized experiment any function of the covariates can be subtracted from both arms without
changing a constant effect, so the fit need not be right; a better one only removes more noise.
This is Cuzick's (1992) partially linear model. The choice of weights is ours.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr

from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.cuped import (
    LEAST_UNEXPLAINED,
    require_enough_units,
    revealing_error,
    shrinkage,
)
from partreat_py._design.regression import regressors
from partreat_py._design.rows import Rows
from partreat_py._samples.sample import MAD_TO_SD

# Cauchy weights with this many MADs are 95% efficient on normal noise, and ignore far outliers.
_CAUCHY_CUT = 2.385
_MOST_ITERATIONS = 100
# Reweighting the categories' means more often gains under a percent of variance.
_CATEGORY_ITERATIONS = 4


def robust_prediction(rows: Rows) -> tuple[Floats, float]:
    """Return what the covariates predict, and the factor on an error for the fit's own noise.

    With G randomized units, of whose degrees of freedom the fit uses k, that is ``G / (G - k)``.
    """
    columns, absorbed = regressors(rows)
    predicted, used_df = _from_columns(rows, columns, rows.outcome)
    for codes in absorbed:
        own_df = rows.absorbed_df(codes)
        require_enough_units(used_df + own_df, rows.n_randomized)
        effects, kept = _from_categories(rows, codes, rows.outcome - predicted)
        predicted += effects
        used_df += kept * own_df
    if absorbed and columns:
        # The first slopes took in part of the categories' effects.
        predicted += _from_columns(rows, columns, rows.outcome - predicted)[0]
    return predicted, rows.n_randomized / (rows.n_randomized - used_df)


def _from_columns(rows: Rows, columns: list[Floats], outcome: Floats) -> tuple[Floats, float]:
    """Return what some columns of numbers predict, and the number of slopes that it took."""
    some, predicted = rows.subsample, np.zeros(outcome.size)
    columns = [column for column in columns if np.ptp(column[some]) > 0]
    if not columns:
        return predicted, 0
    # The tables lie column by column in memory, the way in which every step runs.
    standard, centres, scales = _standardized(np.array([column[some] for column in columns]).T)
    chosen = _independent_columns(standard)
    standard, treated = standard[:, chosen], rows.treated[some]
    require_enough_units(chosen.size, rows.n_randomized)
    _require_hidden_arm(standard, treated)

    design = np.array([np.ones(some.size), treated, *standard.T]).T
    coefficients, covariance = _robust_fit(design, outcome[some] - _median(outcome[some]))
    slopes = coefficients[2:]
    chi_square = float(slopes @ np.linalg.pinv(covariance[2:, 2:], hermitian=True) @ slopes)
    # Without noise there is nothing to shrink for.
    kept = shrinkage(chi_square, chosen.size) if chi_square > 0 else 1.0

    def predict(at: slice) -> None:
        for k, slope in zip(chosen, kept * slopes, strict=True):
            predicted[at] += (columns[k][at] - centres[k]) * (slope / scales[k])

    rows.each_block(predict)
    return predicted, chosen.size if kept > 0 else 0


def _standardized(table: Floats) -> tuple[Floats, Floats, Floats]:
    """Return ``(x - mean) / sd`` for each column, with the means and the standard deviations."""
    centres = table.mean(axis=0)
    centred = table - centres
    # Dividing by the largest first keeps the squares from overflowing.
    largest = np.abs(centred).max(axis=0)
    scales = largest * np.linalg.norm(centred / largest, axis=0) / np.sqrt(len(table))
    return centred / scales, centres, scales


def _independent_columns(standard: Floats) -> Indices:
    """Choose columns of which none is a combination of the others, by a pivoted QR."""
    triangle, order = qr(standard / np.sqrt(len(standard)), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-8)
    return np.asarray(order[:rank], np.intp)


def _require_hidden_arm(standard: Floats, treated: Mask) -> None:
    """Refuse columns that explain nearly all of the arm by least squares."""
    arm = treated - treated.mean()
    unexplained = arm - standard @ np.linalg.lstsq(standard, arm, rcond=None)[0]
    if (unexplained**2).sum() < LEAST_UNEXPLAINED * (arm**2).sum():
        raise revealing_error()


def _median(values: Floats) -> float:
    """Do as `numpy.median` with one selection in place of three, which halves a fit's time."""
    half = values.size // 2
    parted = np.partition(values, half)
    return float(parted[half] if values.size % 2 else (parted[:half].max() + parted[half]) / 2)


def _robust_sd(residuals: Floats) -> float:
    """Return the scaled median distance from the median, or the mean one if most are tied."""
    distances = np.abs(residuals - _median(residuals))
    typical = _median(distances) or float(distances.mean())
    return MAD_TO_SD * typical if typical > 0 else 1.0


def _from_categories(rows: Rows, codes: Indices, outcome: Floats) -> tuple[Floats, float]:
    """Return each row's category effect under Huber's weights, and the share of it that is kept."""
    residuals, effects = outcome.copy(), np.zeros(codes.max() + 1)
    for _ in range(_CATEGORY_ITERATIONS):
        for arm, some in zip(rows.arms, rows.subsample_by_arm(), strict=True):
            residuals[arm] -= _median(residuals[some])
        cut = _CAUCHY_CUT / 2 * _robust_sd(residuals[rows.subsample])
        weights = cut / np.maximum(np.abs(residuals), cut)
        totals = np.bincount(codes, weights)
        change = np.bincount(codes, weights * residuals) / totals.clip(1e-300)
        effects += change
        residuals -= change[codes]
    counts = np.bincount(codes)
    effects -= np.average(effects, weights=counts)
    chi_square = float(counts @ effects**2 / max(_huber_variance(residuals, cut), 1e-300))
    kept = shrinkage(chi_square, int(np.count_nonzero(counts)) - 1)
    return kept * effects[codes], kept


def _huber_variance(residuals: Floats, cut: float) -> float:
    """Return the variance per row of Huber's mean: ``mean clip(r)^2 / P(|r| <= cut)^2``."""
    return float(np.mean(residuals.clip(-cut, cut) ** 2) / np.mean(np.abs(residuals) <= cut) ** 2)


def _huber_weights(distance: Floats) -> Floats:
    """Return ``1 / max(2 d, 1)``, for residuals of d times Cauchy's cut."""
    return 1 / np.maximum(2 * distance, 1)


def _cauchy_weights(distance: Floats) -> Floats:
    """Return ``1 / (1 + d^2)``."""
    return 1 / (1 + distance**2)


def _leverage_weights(design: Floats) -> Floats:
    """Return ``1 / max(r / 2, 1)^2``, so that a unit far out in a covariate decides no slope.

    r is a row's largest distance from a column's median, over the 95th percentile of these.
    """
    reach = np.zeros(len(design))
    for column in design.T:
        distances = np.abs(column - _median(column))
        typical = np.quantile(distances, 0.95)
        if typical > 0:
            reach = np.maximum(reach, distances / typical)
    return np.asarray(1 / np.maximum(reach / 2, 1) ** 2, np.float64)


def _robust_fit(design: Floats, outcome: Floats) -> tuple[Floats, Floats]:
    """Reweight least squares, from Huber's weights on to Cauchy's; return also the covariance."""
    coefficients = np.zeros(design.shape[1])
    residuals, by_leverage = outcome, _leverage_weights(design)
    for by_residual in (_huber_weights, _cauchy_weights):
        for _ in range(_MOST_ITERATIONS):
            scale = _robust_sd(residuals)
            distance = np.abs(residuals) / (_CAUCHY_CUT * scale)
            weights = by_leverage * by_residual(distance)
            weighted = design * weights[:, None]
            bread = np.linalg.pinv(design.T @ weighted, hermitian=True)
            change = bread @ (weighted.T @ residuals)
            coefficients = coefficients + change
            residuals = outcome - design @ coefficients
            if np.abs(change).max() < 0.01 * scale / np.sqrt(outcome.size):
                break
    pulls = weighted * residuals[:, None]
    return coefficients, bread @ (pulls.T @ pulls) @ bread / _flatness(distance, weights) ** 2


def _flatness(distance: Floats, weights: Floats) -> float:
    """Return the weighted mean of ``(1 - d^2) / (1 + d^2)``, and at least 0.1.

    Cauchy's weights fall as a residual grows, so the equation is this much flatter than they say.
    """
    return max(float(np.average((1 - distance**2) / (1 + distance**2), weights=weights)), 0.1)
