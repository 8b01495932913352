"""Least squares on the arm and the covariates, at any number of rows or categories."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.arrays import blocks
from partreat_py._base.types import Floats, Indices
from partreat_py._design.adjustment import LEAST_UNEXPLAINED, require_room, revealing_error
from partreat_py._design.covariates import MOST_INDICATORS
from partreat_py._design.row_sums import category_effects
from partreat_py._design.rows import Rows

# Up to these sizes, categories get indicators: slower than absorbing them, but fitted jointly.
_MOST_LEVELS, _MOST_ENTRIES = 100, 2_000_000
_SWEEPS = 8


def regressors(rows: Rows) -> tuple[list[Floats], list[Indices]]:
    """Return the columns of numbers, and the codes of the covariates to absorb.

    If the outcome is in logs, each amount-like covariate is offered in logs too.
    """
    columns, absorbed = [], []
    for covariate in rows.covariates:
        levels = covariate.levels
        is_small = levels <= _MOST_LEVELS and levels * rows.outcome.size <= _MOST_ENTRIES
        if levels <= MOST_INDICATORS or is_small:
            columns += covariate.indicators()
        else:
            absorbed.append(np.asarray(covariate.values, np.intp))
        if rows.in_logs and not levels:
            columns += _in_logs(columns[-1], rows.some)
    return columns, absorbed


def _in_logs(column: Floats, some: Indices) -> list[Floats]:
    """Return ``log(x + floor)`` if x is an amount. With zeros, the floor is a small amount."""
    seen = column[some]
    amounts = seen[seen > 0]
    if column.min() < 0 or np.unique(amounts).size <= 2:
        return []
    floor = 0.0 if column.min() > 0 else np.quantile(amounts, 0.05)
    return [np.log(column + floor)]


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
    """Regress each outcome on an intercept, the arm and the covariates.

    With z and y what the covariates leave of the arm and an outcome, the coefficient is
    ``z'y / z'z`` (Frisch-Waugh-Lovell). Every step is a linear map of the centred columns, so only
    their products and one block of rows are held at a time.
    """
    covariates, absorbed = regressors(rows)
    n, k = rows.outcome.size, len(covariates)
    columns = _Columns([*covariates, rows.treated, *outcomes], absorbed)
    products = columns.products()
    basis = _orthonormal_basis(covariates, products, is_absorbed=bool(absorbed))
    require_room(len(basis) + sum(map(rows.absorbed_df, absorbed)), rows.n_randomized)

    unexplained = np.eye(len(products))[k:] - products[k:] @ basis.T @ basis
    arm, unexplained_outcomes = unexplained[0], unexplained[1:]
    arm_squares = float(arm @ products @ arm)
    if arm_squares < LEAST_UNEXPLAINED * rows.sizes[0] * rows.sizes[1] / n:
        raise revealing_error()
    coefficients = unexplained_outcomes @ products @ arm / arm_squares
    to_residuals = unexplained_outcomes - np.outer(coefficients, arm)

    from_categories = [_category_leverages(codes) for codes in absorbed]
    # Several absorbed covariates overlap, so their leverages may add up to more than the true one.
    least_room = 0.1 if len(absorbed) > 1 else 1e-12
    residuals, pulls = np.empty((2, len(outcomes), n))
    for at in blocks(0, n):
        block = columns.centred(at)
        own_arm = arm @ block
        leverage = 1 / n + ((basis @ block) ** 2).sum(axis=0) + own_arm**2 / arm_squares
        for by_category, codes in zip(from_categories, absorbed, strict=True):
            leverage += by_category[codes[at]]
        room = np.maximum(1 - leverage, least_room)
        residuals[:, at] = to_residuals @ block
        pulls[:, at] = residuals[:, at] * (own_arm / arm_squares / np.sqrt(room))
    return ArmContrast(coefficients, residuals, pulls)


class _Columns:
    """The columns of a regression, less the effects of the absorbed covariates."""

    def __init__(self, columns: list[Any], absorbed: list[Indices]) -> None:
        if absorbed:
            sweeps = _SWEEPS if len(absorbed) > 1 else 1
            columns = [x - category_effects(x * 1.0, absorbed, sweeps) for x in columns]
        self._columns = columns
        self._means = np.array([column.mean() for column in columns])[:, None]

    def centred(self, at: slice) -> Floats:
        """Return some rows of each column, less its mean."""
        block = np.array([column[at] for column in self._columns])
        return np.asarray(block - self._means, np.float64)

    def products(self) -> Floats:
        """Return ``X'X`` of the centred columns."""
        total = np.zeros((len(self._columns), len(self._columns)))
        for at in blocks(0, self._columns[0].size):
            block = self.centred(at)
            total += block @ block.T
        return total


def _orthonormal_basis(covariates: list[Floats], products: Floats, *, is_absorbed: bool) -> Floats:
    """Return B with ``B X'X B' = I`` that spans the covariates, the first of the columns X."""
    k = len(covariates)
    squares = np.diag(products)[:k]
    if is_absorbed:
        # Measured against the column as it came, what absorbing leaves of it may be only rounding.
        squares = np.array([column.var() * column.size for column in covariates])
    varies = [np.ptp(column) > 0 for column in covariates]
    norms = np.sqrt(np.where(varies, squares, np.inf))
    values, vectors = np.linalg.eigh(products[:k, :k] / np.outer(norms, norms))
    kept = values > 1e-13
    basis = np.zeros((int(kept.sum()), len(products)))
    basis[:, :k] = (vectors[:, kept] / np.sqrt(values[kept])).T / norms
    return basis


def _category_leverages(codes: Indices) -> Floats:
    """Return what each category of n_g rows adds to their leverage: ``1 / n_g - 1 / n``."""
    return np.asarray(1 / np.bincount(codes).clip(1) - 1 / codes.size, np.float64)
