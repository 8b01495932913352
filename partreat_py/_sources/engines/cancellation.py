"""Avoid catastrophic cancellation when the other features predict the outcome almost exactly.

Its adjusted variance is then a small difference of large sums, each of which has rounding errors.
So a second scan adds up the residual in the outcome's place, and the outcome's sums follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import narwhals as nw
import numpy as np

from partreat_py._base.types import Floats
from partreat_py._design.moments import Cells
from partreat_py._sources.engines.dialects import as_cte, join_values
from partreat_py._sources.engines.queries import Query

# A sum of a billion rows is good to about 1e-11, so a residual of this share keeps two digits.
# A larger share would cost a scan for any far outlier, which the tail's own terms predict.
_LEAST_RESIDUAL = 1e-9
# A direction of the features with less of their variance is only that rounding.
_COLLINEAR = 1e-10


class Residualization(NamedTuple):
    """The first feature is nearly its arm's intercept, plus the slopes times the other features."""

    intercepts: Floats
    slopes: Floats

    def restored(self, cells: Cells) -> Cells:
        """Turn cells whose first feature is the residual into those of the outcome."""
        matrix = np.eye(self.slopes.size + 1)
        matrix[0, 1:] = self.slopes
        means = cells.means @ matrix.T
        means[..., 0] += self.intercepts
        return replace(cells, means=means, within=lambda w: matrix @ cells.within(w) @ matrix.T)


def residualization(cells: Cells) -> Residualization | None:
    """Regress the first feature on the others; return None if enough of it is left."""
    covariance = cells.within(np.ones_like(cells.sizes)).sum(axis=0)
    if not np.isfinite(covariance).all() or cells.clusters.max() < 2:
        return None
    scales = np.sqrt(np.abs(np.diag(covariance)[1:]))
    scales[scales == 0] = 1.0
    correlations = covariance[1:, 1:] / np.outer(scales, scales)
    inverse = np.linalg.pinv(correlations, _COLLINEAR, hermitian=True)
    slopes = inverse @ (covariance[1:, 0] / scales) / scales
    # In this quadratic form, an error in the slopes counts only by its square.
    weights = np.append(1.0, -slopes)
    residual = weights @ covariance @ weights
    # The squares that were added up include those of the arms' means.
    added = covariance[0, 0] + (cells.arm_means[:, 0] ** 2 / cells.clusters.sum(axis=0)).sum()
    if residual >= _LEAST_RESIDUAL * added:
        return None
    return Residualization(cells.arm_means[:, 0] - cells.arm_means[:, 1:] @ slopes, slopes)


def with_residuals(
    rows: Query, columns: Sequence[list[str]], fits: Sequence[Residualization]
) -> Query:
    """Put each subset's residual in its first column, which all subsets share."""
    outcome, subsets = columns[0][0], range(len(fits))
    values: dict[str, list[float]] = {"subset": list(subsets)}
    values |= {f"intercept{z}": [float(fit.intercepts[z]) for fit in fits] for z in (0, 1)}
    fitted = nw.when(nw.col("z") == 0).then(nw.col("intercept0")).otherwise(nw.col("intercept1"))
    slopes = [dict(zip(columns[k][1:], fits[k].slopes.tolist(), strict=True)) for k in subsets]
    for name in dict.fromkeys(name for own in slopes for name in own):
        values[f"{name}_slope"] = [own.get(name, 0.0) for own in slopes]
        # A column that a subset does not use may hold anything.
        slope = nw.col(f"{name}_slope")
        fitted += nw.when(slope != 0).then(slope * nw.col(name)).otherwise(0.0)
    return join_values(as_cte(rows), values, "subset").with_columns(nw.col(outcome) - fitted)
