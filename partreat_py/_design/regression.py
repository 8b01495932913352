"""Least squares on the arm and the covariates, at any number of rows or categories."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.arrays import blocks
from partreat_py._base.types import Floats, Indices
from partreat_py._design.adjustment import require_room, revealing_error
from partreat_py._design.covariates import MOST_INDICATORS
from partreat_py._design.row_sums import category_effects
from partreat_py._design.rows import Rows

# Up to these sizes, categories get indicators: slower than absorbing them, but fitted jointly.
_MOST_LEVELS, _MOST_CELLS = 100, 2_000_000
_SWEEPS = 8


def regressors(rows: Rows) -> tuple[list[Floats], list[Indices]]:
    """Return the columns of numbers, and the codes of the covariates to absorb.

    If the outcome is in logs, each amount-like covariate is offered in logs too.
    """
    columns, absorbed = [], []
    for covariate in rows.covariates:
        levels = covariate.levels
        is_small = levels <= _MOST_LEVELS and levels * rows.outcome.size <= _MOST_CELLS
        if levels <= MOST_INDICATORS or is_small:
            columns += covariate.indicators()
        else:
            absorbed.append(np.asarray(covariate.values, np.intp))
        if rows.in_logs and not levels and (column := columns[-1]).min() >= 0:
            positive = (seen := column[rows.some])[seen > 0]
            if np.unique(positive).size > 2:
                floor = 0.0 if column.min() > 0 else np.quantile(positive, 0.05)
                columns.append(np.log(column + floor))
    return columns, absorbed


@dataclass(frozen=True, eq=False)
class ArmContrast:
    """The arm's coefficient for each outcome, and a row of residuals for each.

    `pulls` are the residuals, scaled up for their leverage, times each row's weight in the
    coefficient: their sum of squares is HC2's variance.
    """

    coefficients: Floats
    residuals: Floats
    pulls: Floats


def arm_contrast(rows: Rows, outcomes: list[Floats]) -> ArmContrast:
    """Regress each outcome on an intercept, the arm and the covariates."""
    columns, absorbed = regressors(rows)
    n, k = rows.outcome.size, len(columns)
    stacked: list[Any] = [*columns, rows.treated, *outcomes]
    if absorbed:
        sweeps = _SWEEPS if len(absorbed) > 1 else 1
        stacked = [x - category_effects(x * 1.0, absorbed, sweeps) for x in stacked]
    centres = np.array([column.mean() for column in stacked])[:, None]

    def centred(at: slice) -> Floats:
        return np.asarray(np.array([column[at] for column in stacked]) - centres, np.float64)

    gram = np.asarray(sum((block := centred(at)) @ block.T for at in blocks(0, n)))
    # Measured against the column as it came, what absorbing leaves of it may be only rounding.
    raw = [c.var() * n if absorbed else gram[j, j] for j, c in enumerate(columns)]
    norms = np.sqrt(np.where([np.ptp(c) > 0 for c in columns], raw, np.inf))
    values, vectors = np.linalg.eigh(gram[:k, :k] / np.outer(norms, norms))
    kept = values > 1e-13
    white = np.zeros((int(kept.sum()), len(stacked)))
    white[:, :k] = (vectors[:, kept] / np.sqrt(values[kept])).T / norms
    require_room(len(white) + sum(map(rows.absorbed_df, absorbed)), rows.n_randomized)
    # The arm and the outcomes, less what the covariates explain; then the outcomes less the arm.
    rest = np.eye(len(stacked))[k:] - gram[k:] @ white.T @ white
    products = rest @ gram @ rest.T
    if (unexplained := products[0, 0]) < 0.01 * rows.sizes[0] * rows.sizes[1] / n:
        raise revealing_error()
    coefficients = products[0, 1:] / unexplained
    rest[1:] -= np.outer(coefficients, rest[0])
    from_categories = [1 / np.bincount(codes).clip(1) - 1 / n for codes in absorbed]
    residuals, pulls = np.empty((2, len(outcomes), n))
    for at in blocks(0, n):
        block = centred(at)
        left = rest @ block
        room = 1 - 1 / n - ((white @ block) ** 2).sum(axis=0) - left[0] ** 2 / unexplained
        for leverage, codes in zip(from_categories, absorbed, strict=True):
            room -= leverage[codes[at]]
        residuals[:, at] = left[1:]
        least = 0.1 if len(absorbed) > 1 else 1e-12
        pulls[:, at] = left[1:] * (left[0] / unexplained / np.sqrt(np.maximum(room, least)))
    return ArmContrast(coefficients, residuals, pulls)
