"""Have an engine add up features and their products in each cell, which is an arm in a stratum."""

from __future__ import annotations

import itertools
from collections.abc import Sequence, Set
from typing import NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.types import Floats
from partreat_py._design.moments import Cells
from partreat_py._sources.backend import Roles
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.cancellation import (
    Residualization,
    residualization,
    with_residuals,
)
from partreat_py._sources.engines.design_matrix import AggregationRequest, with_features
from partreat_py._sources.engines.dialects import as_cte
from partreat_py._sources.engines.queries import Query
from partreat_py._sources.engines.stacking import zero_references

# The column of a cell's rows, and those of the sums in `Cells.leverages`.
_ROWS, _LEVERAGES = "n", ("h_squared", "b", "b_squared")


class _Scanned(NamedTuple):
    """A request's sums, a row per cell, and the columns of its features."""

    sums: pd.DataFrame
    names: list[str]


def cells_of(
    query: Query, roles: Roles, requests: Sequence[AggregationRequest], integers: Set[str]
) -> list[Cells]:
    """Return the cells of each request."""
    cells = _first_cells(query, roles, requests, integers)
    fits = {k: fit for k, fit in enumerate(map(residualization, cells)) if fit is not None}
    if fits:
        again = _scan(query, roles, [requests[k] for k in fits], list(fits.values()))
        for k, (sums, names) in zip(fits, again, strict=True):
            cells[k] = fits[k].restored(_as_cells(sums, names, roles))
    return cells


def _scan(
    query: Query,
    roles: Roles,
    requests: Sequence[AggregationRequest],
    fits: Sequence[Residualization] = (),
) -> list[_Scanned]:
    """Fetch each request's sums, with residuals for outcomes if given fits."""
    rows, columns = with_features(query, requests, (*roles.cluster, *roles.strata))
    if fits:
        rows = with_residuals(rows, columns, fits)
    sums = _add_up(rows, list(dict.fromkeys(itertools.chain(*columns))), roles)
    if len(requests) == 1:
        return [_Scanned(sums, columns[0])]
    return [_Scanned(sums[sums["subset"] == k], names) for k, names in enumerate(columns)]


def _first_cells(
    query: Query, roles: Roles, requests: Sequence[AggregationRequest], integers: Set[str]
) -> list[Cells]:
    """Add up the features as they are, in at most two scans.

    A scan computes in every row as many products as its widest request has. Rates and counts
    (`integers`) have a single term, so they get a narrow scan of their own, which saves a quarter
    of the time. They are also the cheapest to read in full, so they serve as zero references.
    """
    narrow, reference_of = [], {}
    if not (roles.cluster or roles.strata):
        narrow = [
            k for k, o in enumerate(requests) if o.subset.column in integers and len(o.terms) == 1
        ]
        reference_of = zero_references(
            [_all_but_the_outcome(request) for request in requests], preferred=narrow
        )
    wide = [k for k in range(len(requests)) if k not in narrow]
    asked = [
        request._replace(subset=request.subset._replace(skips_zeros=k in reference_of))
        for k, request in enumerate(requests)
    ]
    scanned: dict[int, _Scanned] = {}
    for places in (narrow, wide):
        if places:
            own = _scan(query, roles, [asked[k] for k in places])
            scanned.update(zip(places, own, strict=True))
    cells = []
    for k, request in enumerate(requests):
        sums, names = scanned[k]
        if k in reference_of:
            sums = _with_zeros(sums, scanned[reference_of[k]].sums, request, names)
        cells.append(_as_cells(sums, names, roles))
    return cells


def _all_but_the_outcome(request: AggregationRequest) -> object:
    """Return what a request must share with its zero reference; None if it can have none."""
    adjustment = request.adjustment
    if request.denominator or request.without is not None or adjustment.absorbed:
        return None
    return request.subset.rows and (
        request.subset.rows,
        *adjustment.terms,
        *adjustment.fillers.items(),
    )


def _with_zeros(
    own: pd.DataFrame, reference: pd.DataFrame, request: AggregationRequest, names: list[str]
) -> pd.DataFrame:
    """Add the rows with a zero outcome, which were skipped.

    There the metric's terms are constants. The covariates' sums are those over all rows, which
    the `reference` has, less those over the rows that were not skipped.
    """
    every_row = reference.set_index("z").sort_index()
    own = own.set_index("z").reindex(every_row.index, fill_value=0.0)
    at_zero = {
        name: term.of(np.zeros(1))[0] for name, term in zip(names, request.terms, strict=False)
    }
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
