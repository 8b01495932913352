"""Have an engine add up features and their products in each cell, which is an arm in a stratum."""

from __future__ import annotations

import itertools
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.types import Floats
from partreat_py._design.moments import Cells
from partreat_py._design.terms import Term
from partreat_py._sources.backend import Roles
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.design_matrix import AggregationRequest, with_features
from partreat_py._sources.engines.dialects import as_cte, join_values
from partreat_py._sources.engines.queries import Query
from partreat_py._sources.engines.stacking import zero_references

# The column of a cell's rows, and those of the sums in `Cells.leverages`.
_ROWS, _LEVERAGES = "n", ("h_squared", "b", "b_squared")
# A sum of a billion rows is good to about 1e-11, so a residual of this share keeps two digits.
# A larger share would cost a scan for any far outlier, which the tail's own terms predict.
_LEAST_RESIDUAL = 1e-9
# A direction of the features with a smaller share of their variance is only that rounding.
_COLLINEAR = 1e-10
_ByPlace = dict[int, AggregationRequest]


def cells_of(
    query: Query, roles: Roles, requests: Sequence[AggregationRequest], integers: Set[str]
) -> list[Cells]:
    """Return the cells of each request.

    If the other features predict the outcome almost exactly, its adjusted variance would be lost
    to catastrophic cancellation. A second scan then adds up the residual in the outcome's place.
    """
    cells = _first_cells(query, roles, dict(enumerate(requests)), integers)
    fits = {k: fit for k, fit in enumerate(map(_residualization, cells)) if fit is not None}
    again = _scan(query, roles, {k: requests[k] for k in fits}, list(fits.values()))
    for k, (sums, names) in again.items():
        cells[k] = fits[k].restored(_as_cells(sums, names, roles))
    return cells


def _scan(
    query: Query, roles: Roles, requests: _ByPlace, fits: Sequence[_Residualization] = ()
) -> dict[int, tuple[pd.DataFrame, list[str]]]:
    """Fetch each request's sums and name its features. Given fits, add up their residuals."""
    if not requests:
        return {}
    rows, columns = with_features(query, list(requests.values()), (*roles.cluster, *roles.strata))
    if fits:
        rows = _with_residuals(rows, columns, fits)
    sums = _add_up(rows, list(dict.fromkeys(itertools.chain(*columns))), roles)
    return {k: (sums[sums["subset"] == j], columns[j]) for j, k in enumerate(requests)}


def _first_cells(query: Query, roles: Roles, requests: _ByPlace, integers: Set[str]) -> list[Cells]:
    """Add up the features as they are, in at most two scans.

    A scan computes in every row as many products as its widest request has. Rates and counts
    (`integers`) have a single term, so they get a narrow scan of their own, which saves a quarter
    of the time. They are also the cheapest to read in full, so they serve as zero references.
    """
    narrow, reference_of = [], {}
    if not (roles.cluster or roles.strata):
        narrow = [k for k, r in requests.items() if r.subset.column in integers and not r.terms[1:]]
        reference_of = zero_references(list(map(_all_but_the_outcome, requests.values())), narrow)
    for k in reference_of:
        requests[k] = requests[k]._replace(subset=requests[k].subset._replace(skips_zeros=True))
    scanned = _scan(query, roles, {k: requests[k] for k in narrow})
    scanned |= _scan(query, roles, {k: own for k, own in requests.items() if k not in narrow})
    for k, reference in reference_of.items():
        sums, names = scanned[k]
        scanned[k] = _with_zeros(sums, scanned[reference][0], requests[k].terms, names), names
    return [_as_cells(*scanned[k], roles) for k in requests]


def _all_but_the_outcome(request: AggregationRequest) -> object:
    """Return what a request must share with its zero reference; None if it can have none."""
    rows, adjustment = request.subset.rows, request.adjustment
    if not rows or request.denominator or request.without is not None or adjustment.absorbed:
        return None
    return rows, adjustment


def _with_zeros(
    own: pd.DataFrame, reference: pd.DataFrame, terms: Sequence[Term], names: list[str]
) -> pd.DataFrame:
    """Add the rows with a zero outcome, which were skipped.

    There the metric's terms are constants. The covariates' sums are those over all rows, which
    the `reference` has, less those over the rows that were not skipped.
    """
    every_row = reference.set_index("z").sort_index()
    own = own.set_index("z").reindex(every_row.index, fill_value=0.0)
    at_zero = {name: term.of(np.zeros(1))[0] for name, term in zip(names, terms, strict=False)}
    skipped = every_row - own
    zeros = skipped["clusters"]
    sums = {name: at_zero[name] * zeros if name in at_zero else skipped[name] for name in names}
    for first, second in itertools.combinations_with_replacement(names, 2):
        name = _product(first, second)
        sums[name] = at_zero[first] * sums[second] if first in at_zero else skipped[name]
    complete = {name: own[name] + added for name, added in sums.items()}
    return pd.DataFrame(complete).assign(clusters=every_row["clusters"], group=0).reset_index()


def _product(first: str, second: str) -> str:
    return "_".join(("product", *sorted((first, second))))


def _add_up(rows: Query, names: list[str], roles: Roles) -> pd.DataFrame:
    """Fetch each cell's sums of the features and of their products, cluster by cluster.

    Strata can lie far apart, so there each feature's mean in the cell is first taken out, to avoid
    cancellation. With clusters, the products carry CR2's weight ``1 / (1 - h)``, where h is the
    cluster's share of its cell.
    """
    rows, cell = as_cte(rows), ["subset", "z", *roles.strata]
    centres = [f"{name}_centre" for name in names] if roles.strata else []
    if centres:
        rows = rows.with_columns(**{f"{n}_centre": nw.col(n).mean().over(cell) for n in names})
        rows = as_cte(rows.with_columns(nw.col(n) - nw.col(f"{n}_centre") for n in names))
    carried = [nw.col(name).min() for name in centres]
    factors, summed = names, names
    if roles.cluster:
        clusters = rows.group_by(*cell, *roles.cluster)
        rows = _with_leverages(clusters.agg(nw.col(*names).sum(), *carried, n=nw.len()), cell)
        factors, summed = [*names, _ROWS], [*names, _ROWS, *_LEVERAGES]
    products = {}
    for first, second in itertools.combinations_with_replacement(factors, 2):
        product = nw.col(first) * nw.col(second)
        products[_product(first, second)] = product * nw.col("weight") if roles.cluster else product
    cells = rows.with_columns(**products).group_by(cell)
    sums = cells.agg(nw.col(*summed, *products).sum(), *carried, clusters=nw.len())
    return queries.fetch_numbers(sums, roles.strata)


def _with_leverages(clusters: Query, cell: list[str]) -> Query:
    """Add each cluster's `weight` and the terms of `Cells.leverages`, from its share h."""
    n, h = nw.col(_ROWS), nw.col("h")
    clusters = clusters.with_columns(n.cast(nw.Float64)).with_columns(h=n / n.sum().over(cell))
    weight = nw.when(h < 1).then(1 / (1 - h).clip(1e-300, None)).otherwise(0.0)
    b = h * h * weight
    return as_cte(clusters.with_columns(weight=weight, h_squared=h * h, b=b, b_squared=b * b))


def _as_cells(sums: pd.DataFrame, names: list[str], roles: Roles) -> Cells:
    """Centre the fetched sums. Drop a stratum that has lost an arm with a left-out outlier."""
    queries.require_unchanged(len(sums) >= 2)
    strata = sums["group"].to_numpy(np.intp)
    order = np.lexsort((sums["z"], strata))
    order = order[np.bincount(strata)[strata[order]] == 2]

    def by_cell(column: str) -> Floats:
        return np.asarray(sums[column].to_numpy()[order].reshape(-1, 2), np.float64)

    sizes = by_cell(_ROWS if roles.cluster else "clusters")
    means = np.stack([by_cell(name) / sizes for name in names], axis=-1)

    def squares(i: int, j: int) -> Floats:
        """Return ``sum S S' / (1 - h)``, where S is a cluster's sum of deviations."""
        product, both = by_cell(_product(names[i], names[j])), means[..., i] * means[..., j]
        if not roles.cluster:
            return np.asarray((product - sizes * both) * sizes / np.maximum(sizes - 1, 1))
        product -= means[..., i] * by_cell(_product(names[j], _ROWS))
        product -= means[..., j] * by_cell(_product(names[i], _ROWS))
        return np.asarray(product + both * by_cell(_product(_ROWS, _ROWS)))

    def within(weights: Floats) -> Floats:
        covariances, factors = np.empty((2, len(names), len(names))), weights / sizes**2
        for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
            covariances[:, i, j] = covariances[:, j, i] = (factors * squares(i, j)).sum(axis=0)
        return covariances

    uncentred, leverages = means, None
    if roles.strata:
        uncentred = means + np.stack([by_cell(f"{name}_centre") for name in names], axis=-1)
    if roles.cluster:
        leverages = np.array([by_cell(name).sum(axis=0) for name in _LEVERAGES])
    return Cells(sizes, by_cell("clusters"), uncentred, within, leverages)


class _Residualization(NamedTuple):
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


def _residualization(cells: Cells) -> _Residualization | None:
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
    return _Residualization(cells.arm_means[:, 0] - cells.arm_means[:, 1:] @ slopes, slopes)


def _with_residuals(
    rows: Query, columns: Sequence[list[str]], fits: Sequence[_Residualization]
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
