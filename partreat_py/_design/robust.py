"""Predict the outcome from covariates without letting its outliers decide.

In a randomized experiment any function of the covariates can be subtracted from both arms without
changing a constant effect, so the fit need not be right; a better one only removes more noise.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr

from partreat_py._base.types import Floats, Indices
from partreat_py._design.adjustment import require_room, revealing_error, shrinkage
from partreat_py._design.regression import regressors
from partreat_py._design.rows import Rows
from partreat_py._samples.sample import MAD_TO_SD

# Cauchy weights with this many MADs are 95% efficient on normal noise, and ignore far outliers.
_CAUCHY_CUT = 2.385
_MOST_ITERATIONS = 100
# Reweighting the categories' means more often gains under a percent of variance.
_CATEGORY_ITERATIONS = 4


def robust_prediction(rows: Rows) -> tuple[Floats, float]:
    """Return what the covariates predict, and the factor on an error for the fit's own noise."""
    columns, absorbed = regressors(rows)
    predicted, used = _from_columns(rows, columns, rows.outcome)
    for codes in absorbed:
        require_room(used + (own := rows.absorbed_df(codes)), rows.n_randomized)
        effects, share = _from_categories(rows, codes, rows.outcome - predicted)
        predicted, used = predicted + effects, used + share * own
    if absorbed and columns:
        # The first slopes took in part of the categories' effects.
        predicted += _from_columns(rows, columns, rows.outcome - predicted)[0]
    return predicted, rows.n_randomized / (rows.n_randomized - used)


def _from_columns(rows: Rows, columns: list[Floats], outcome: Floats) -> tuple[Floats, float]:
    some, predicted = rows.some, np.zeros(outcome.size)
    columns = [column for column in columns if np.ptp(column[some]) > 0]
    if not columns:
        return predicted, 0
    centred = np.column_stack([column[some] for column in columns])
    centres = centred.mean(axis=0)
    centred -= centres
    scales = np.abs(centred).max(axis=0)
    scales *= np.linalg.norm(centred / scales, axis=0)
    triangle, order = qr(centred / scales, mode="r", pivoting=True)
    order = order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-8)]
    scales /= np.sqrt(some.size)
    centred, treated = (centred / scales)[:, order], rows.treated[some]
    require_room(order.size, rows.n_randomized)
    arm = treated - treated.mean()
    unexplained = arm - centred @ np.linalg.lstsq(centred, arm, rcond=None)[0]
    if (unexplained**2).sum() < 0.01 * (arm**2).sum():
        raise revealing_error()
    design = np.column_stack((np.ones(some.size), treated.astype(np.float64), centred))
    coefficients, covariance = _robust_fit(design, outcome[some] - np.median(outcome[some]))
    slopes = coefficients[2:]
    signal = float(slopes @ np.linalg.pinv(covariance[2:, 2:], hermitian=True) @ slopes)
    # Without noise there is nothing to shrink for.
    share = shrinkage(signal, order.size) if signal > 0 else 1.0
    for k, slope in zip(order, share * slopes, strict=True):
        predicted += (columns[k] - centres[k]) * (slope / scales[k])
    return predicted, order.size * bool(share)


def _spread(residuals: Floats) -> float:
    distances = np.abs(residuals - np.median(residuals))
    return MAD_TO_SD * float(np.median(distances) or distances.mean()) or 1.0


def _from_categories(rows: Rows, codes: Indices, outcome: Floats) -> tuple[Floats, float]:
    """Return each row's category effect under Huber's weights, and the share of it that is kept."""
    residuals, effects = outcome.copy(), np.zeros(codes.max() + 1)
    for _ in range(_CATEGORY_ITERATIONS):
        for arm, some in zip(rows.arms, rows.some_by_arm(), strict=True):
            residuals[arm] -= np.median(residuals[some])
        cut = _CAUCHY_CUT / 2 * _spread(residuals[rows.some])
        weights = cut / np.maximum(np.abs(residuals), cut)
        totals = np.bincount(codes, weights)
        change = np.bincount(codes, weights * residuals) / totals.clip(1e-300)
        effects += change
        residuals -= change[codes]
    counts = np.bincount(codes)
    effects -= np.average(effects, weights=counts)
    noise = np.mean(residuals.clip(-cut, cut) ** 2) / np.mean(np.abs(residuals) <= cut) ** 2
    signal = float(counts @ effects**2 / max(noise, 1e-300))
    share = shrinkage(signal, int(np.count_nonzero(counts)) - 1)
    return share * effects[codes], share


def _robust_fit(design: Floats, outcome: Floats) -> tuple[Floats, Floats]:
    """Reweight least squares, from Huber's weights on to Cauchy's; return also the covariance."""
    coefficients = np.zeros(design.shape[1])
    residuals = outcome
    # A unit far out in a covariate must not decide the slope for all the others.
    spans = np.abs(design - np.median(design, axis=0))
    typical = np.quantile(spans, 0.95, axis=0)
    reach = (spans[:, typical > 0] / typical[typical > 0]).max(axis=1, initial=0.0)
    trust = 1 / np.maximum(reach / 2, 1) ** 2
    for redescending in (False, True):
        for _ in range(_MOST_ITERATIONS):
            scale = _spread(residuals)
            distance = np.abs(residuals) / (_CAUCHY_CUT * scale)
            weights = trust / (1 + distance**2 if redescending else np.maximum(2 * distance, 1))
            weighted = design * weights[:, None]
            bread = np.linalg.pinv(design.T @ weighted, hermitian=True)
            change = bread @ (weighted.T @ residuals)
            coefficients = coefficients + change
            residuals = outcome - design @ coefficients
            if np.abs(change).max() < 0.01 * scale / np.sqrt(outcome.size):
                break
    pulls = weighted * residuals[:, None]
    # The weights fall as a residual grows, so the equation is flatter than they suggest.
    flatness = np.average((1 - distance**2) / (1 + distance**2), weights=weights)
    return coefficients, bread @ (pulls.T @ pulls) @ bread / max(flatness, 0.1) ** 2
