"""Least squares on the arm and the covariates, at any number of rows or categories."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from partreat_py._base.arrays import products_of_rows
from partreat_py._base.types import Floats, Indices
from partreat_py._design.covariates import has_many
from partreat_py._design.cuped import LEAST_UNEXPLAINED, require_enough_units, revealing_error
from partreat_py._design.joint import Indicators
from partreat_py._design.moments import At
from partreat_py._design.row_sums import category_effects
from partreat_py._design.rows import Rows

# Up to these sizes, categories get indicators: slower than absorbing, but with exact leverages.
_MOST_LEVELS, _MOST_ENTRIES = 100, 2_000_000


def regressors(rows: Rows) -> tuple[list[Floats], list[Indices]]:
    """Return the columns of numbers, and the codes of the covariates to absorb.

    If the outcome is in logs, each amount-like covariate is offered in logs too.
    """
    columns, absorbed = [], []
    for covariate in rows.covariates:
        levels = covariate.levels
        is_small = levels <= _MOST_LEVELS and levels * rows.outcome.size <= _MOST_ENTRIES
        if not has_many(levels) or is_small:
            columns += covariate.indicators()
        else:
            absorbed.append(np.asarray(covariate.values, np.intp))
        if rows.in_logs and not levels:
            columns += _in_logs(columns[-1], rows.subsample)
    return columns, absorbed


def _in_logs(column: Floats, some: Indices) -> list[Floats]:
    """Return ``log(x + floor)`` if x is an amount. With zeros, the floor is a small amount."""
    seen = column[some]
    amounts = seen[seen > 0]
    if column.min() < 0 or np.unique(amounts).size <= 2:
        return []
    floor = 0.0 if column.min() > 0 else np.quantile(amounts, 0.05)
    return [np.log(column + floor)]


class _Regressors:
    """The covariates and the arm, and all that follows from them whatever the outcome.

    `columns` has them centred and less the effects of the absorbed covariates, with the arm last.
    `to_slopes` takes their products with an outcome to its coefficients. `weights` has each row's
    weight in the arm's coefficient, over the root of one minus its leverage.
    """

    def __init__(self, rows: Rows) -> None:
        covariates, self.absorbed = regressors(rows)
        self._jointly = Indicators(self.absorbed) if len(self.absorbed) > 1 else None
        n, k = rows.outcome.size, len(covariates)
        self.columns = np.empty((k + 1, n))
        given = [self.within_categories(column) for column in (*covariates, rows.treated)]
        means = [column.mean() for column in given]

        def centre(at: slice) -> Floats:
            centred = self.columns[:, at]
            for row, column, mean in zip(centred, given, means, strict=True):
                np.subtract(column[at], mean, out=row)
            return products_of_rows(centred)

        products = np.sum(rows.each_block(centre), axis=0)
        basis = _orthonormal_basis(covariates, products, is_absorbed=bool(self.absorbed))
        require_enough_units(
            len(basis) + sum(map(rows.absorbed_df, self.absorbed)), rows.n_randomized
        )
        # What the covariates leave of the arm, as a combination of the columns.
        arm = np.eye(k + 1)[k] - products[k] @ basis.T @ basis
        arm_squares = float(arm @ products @ arm)
        if arm_squares < LEAST_UNEXPLAINED * rows.sizes[0] * rows.sizes[1] / n:
            raise revealing_error()
        self.to_slopes = basis.T @ basis + np.outer(arm, arm) / arm_squares
        self.weights = self._weights(rows, basis, arm, arm_squares)

    def within_categories(self, column: Any) -> Any:
        """Take the effects of the absorbed covariates out of a column of numbers or flags."""
        if not self.absorbed:
            return column
        values = np.asarray(column, np.float64)
        if self._jointly is None:
            return values - category_effects(values, self.absorbed)
        return values - self._jointly.fitted(values)

    def _weights(self, rows: Rows, basis: Floats, arm: Floats, arm_squares: float) -> Floats:
        n = rows.outcome.size
        from_categories = [_category_leverages(codes) for codes in self.absorbed]
        # Several absorbed covariates overlap, so their leverages may add up to over the true one.
        least_left = 0.1 if len(self.absorbed) > 1 else 1e-12
        # A row's leverage is 1 / n plus its squares in these coordinates, of which the arm is last.
        to_coordinates = np.vstack((basis, arm / math.sqrt(arm_squares)))
        weights = np.empty(n)

        def weigh(at: slice) -> None:
            coordinates = to_coordinates @ self.columns[:, at]
            one_minus_leverage = 1 - 1 / n - np.einsum("ki,ki->i", coordinates, coordinates)
            for by_category, codes in zip(from_categories, self.absorbed, strict=True):
                one_minus_leverage -= by_category[codes[at]]
            weights[at] = coordinates[-1] / np.sqrt(
                arm_squares * np.maximum(one_minus_leverage, least_left)
            )

        rows.each_block(weigh)
        return weights


class LeastSquares:
    """The regression of an outcome on an intercept, the arm and the covariates.

    With z and y what the covariates leave of the arm and the outcome, the arm's `coefficient` is
    ``z'y / z'z`` (Frisch-Waugh-Lovell).
    """

    def __init__(self, rows: Rows, outcome: Any) -> None:
        inputs = rows.n_control, rows.covariates, rows.clusters, rows.in_logs
        self._regressors = own = rows.memo.get("regressors", inputs, lambda: _Regressors(rows))
        self._rows, self._outcome = rows, own.within_categories(outcome)
        self._mean = float(self._outcome.mean())
        products = rows.each_block(lambda at: own.columns[:, at] @ (self._outcome[at] - self._mean))
        self._slopes = own.to_slopes @ np.sum(products, axis=0)
        self.coefficient = float(self._slopes[-1])

    def residuals(self, at: At) -> Floats:
        residuals: Floats = self._outcome[at] - self._mean
        columns = self._regressors.columns
        # For an array of places, `take` is five times as quick as an index.
        own = columns.take(at, axis=1) if isinstance(at, np.ndarray) else columns[:, at]
        residuals -= self._slopes @ own
        return residuals

    def hc2_residuals(self, at: slice) -> Floats:
        """Return the weighted residuals, whose sum of squares is HC2's variance."""
        return self.residuals(at) * self._regressors.weights[at]

    def standard_error(self) -> float:
        """Return HC2's error of the coefficient."""
        squares = self._rows.each_block(lambda at: products_of_rows(self.hc2_residuals(at)[None]))
        return math.sqrt(np.sum(squares))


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
