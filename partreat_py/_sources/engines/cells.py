"""Have an engine add up the terms of many experiments, cell by cell, in one scan.

Each experiment's terms take numbered slots. A slot has the same few formulas for all experiments,
and their cuts and scales are joined to the rows as values.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.types import Floats
from partreat_py._design.moments import Cells
from partreat_py._design.terms import DENOMINATOR, OUTCOME, Term
from partreat_py._sources.backend import Roles
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.covariates import MISSING, Adjustment
from partreat_py._sources.engines.dialects import closed, in_logs
from partreat_py._sources.engines.queries import Query, chosen, flag
from partreat_py._sources.engines.stack import Job, stacked

_ROWS = "n"


class Order(NamedTuple):
    """The terms to add up in the rows of a job, less those whose outcome is `without`."""

    job: Job
    denominator: str | None
    terms: tuple[Term, ...]
    adjustment: Adjustment
    without: float | None = None


class _Formula(NamedTuple):
    """An expression, of which the log is still to be taken if `in_logs`, and the jobs it is for."""

    jobs: list[int]
    value: nw.Expr
    in_logs: bool


class _Values:
    """The numbers that differ between orders, as columns to join to their rows."""

    def __init__(self) -> None:
        self.columns: dict[str, Sequence[Any]] = {}

    def of(self, values: Sequence[Any]) -> Any:
        """Return what stands for a value per order; None is for an order that does not use it."""
        given = [value for value in values if value is not None]
        if len(set(given)) <= 1:
            return given[0] if given else 0.0
        name = f"value{len(self.columns)}"
        self.columns[name] = [given[0] if value is None else value for value in values]
        return nw.col(name)


def cells_of(query: Query, roles: Roles, orders: Sequence[Order]) -> list[Cells]:
    """Return each order's cells: of its terms, then as `Measured` lists the other features."""
    values = _Values()
    slots = _slots(orders)
    names = [f"f{k}" for k in range(len(slots))]
    formulas = {n: _formulas(slot, orders, values) for n, slot in zip(names, slots, strict=True)}
    without = values.of([order.without for order in orders])
    needed = [term.column for order in orders for _, term in order.adjustment.terms]
    needed += [order.denominator for order in orders if order.denominator]
    categories = list(dict.fromkeys(c for order in orders for _, c in order.adjustment.absorbed))
    keep = list(dict.fromkeys((*needed, *categories, *roles.cluster, *roles.strata)))
    rows = stacked(query, [order.job for order in orders], keep, values.columns)
    if trimmed := [k for k, order in enumerate(orders) if order.without is not None]:
        rows = rows.filter(~nw.col("job").is_in(trimmed) | (nw.col("y") != without))
    rows = _with_features(rows, formulas, len(orders))
    if categories:
        rows, names = _with_category_effects(rows, names, categories, orders)
    sums = _add_up(rows, names, roles)
    sums_of = dict(list(sums.groupby("job"))) if len(orders) > 1 else {0: sums}
    cells = []
    for k, order in enumerate(orders):
        own = [f"f{j}" for j, slot in enumerate(slots) if slot[k] is not None]
        if order.adjustment.absorbed:
            own += [f"{name}_effect" for name in (*own, "z")]
        queries.require_unchanged(k in sums_of)
        cells.append(_as_cells(sums_of[k], own, roles))
    return cells


def _slots(orders: Sequence[Order]) -> list[tuple[Term | None, ...]]:
    """Line up the orders' terms: those of the metric, then those of the covariates."""
    of_metric = itertools.zip_longest(*(order.terms for order in orders))
    of_covariates = itertools.zip_longest(
        *([term for _, term in order.adjustment.terms] for order in orders)
    )
    return [*of_metric, *of_covariates]


def _formulas(
    slot: Sequence[Term | None], orders: Sequence[Order], values: _Values
) -> list[_Formula]:
    """Write the terms of one slot as a few expressions."""
    cut, scale, level = (
        values.of([None if term is None else _plain(getattr(term, part)) for term in slot])
        for part in ("cut", "scale", "level")
    )
    pairs = list(zip(slot, orders, strict=True))
    fillers = [None if t is None else o.adjustment.fillers.get(t.column) for t, o in pairs]
    filler = values.of(fillers)
    users: dict[Term, list[int]] = {}
    for k, (term, order) in enumerate(pairs):
        if term is not None:
            column = {OUTCOME: "y", DENOMINATOR: order.denominator}.get(term.column) or term.column
            # Terms have one formula if they differ in their numbers alone.
            kind = None if term.level is None else min(term.level, 0)
            users.setdefault(Term(column, 0, 1, term.beyond, term.in_logs, kind), []).append(k)
    formulas = []
    for formula, places in users.items():
        x = nw.col(formula.column)
        if formula.level is not None:
            x = flag(x.is_null() if formula.level == MISSING else x == level).cast(nw.Float64)
        elif any(fillers[k] is not None for k in places):
            x = x.fill_null(filler)
        value = formula._replace(cut=cut, scale=scale).of(x, log=lambda ratio: ratio)
        formulas.append(_Formula(places, value, formula.in_logs))
    return formulas


def _with_features(rows: Query, slots: dict[str, list[_Formula]], n_jobs: int) -> Query:
    """Add a column for each slot, which is 0 in the rows of a job that has no term in it."""

    def by_job(formulas: list[_Formula], otherwise: float | None) -> Any:
        if len(formulas[0].jobs) == n_jobs:
            return formulas[0].value
        return chosen(nw.col("job"), [(own.jobs, own.value) for own in formulas], otherwise)

    parts: dict[str, list[nw.Expr]] = {name: [] for name in slots}
    ratios = {}
    for name, formulas in slots.items():
        if linear := [formula for formula in formulas if not formula.in_logs]:
            parts[name].append(by_job(linear, 0.0))
        if logged := [formula for formula in formulas if formula.in_logs]:
            ratios[f"{name}_log"] = by_job(logged, None)
            parts[name].append(nw.col(f"{name}_log").fill_null(0))
    if ratios:
        # Most ratios are 1, and need no log.
        above_one = {name: nw.when(nw.col(name) > 1).then(nw.col(name)) for name in ratios}
        rows = in_logs(rows.with_columns(**ratios).with_columns(**above_one), list(ratios))
    return rows.with_columns(**{name: sum(own[1:], own[0]) for name, own in parts.items()})


def _plain(number: Any) -> float | None:
    return None if number is None else float(number)


def _with_category_effects(
    rows: Query, names: list[str], categories: list[str], orders: Sequence[Order]
) -> tuple[Query, list[str]]:
    """Do as `row_sums.category_effects`, for each feature and the arm."""
    rows = rows.with_columns(nw.col(*categories).fill_null(MISSING))
    effects = {f"{name}_effect": name for name in (*names, "z")}
    rows = rows.with_columns(**dict.fromkeys(effects, nw.lit(0).cast(nw.Float64)))
    for category in categories:
        users = [
            k for k, o in enumerate(orders) if category in dict(o.adjustment.absorbed).values()
        ]
        is_used = flag(nw.col("job").is_in(users))
        left = {f"{name}_left": nw.col(name) - nw.col(effect) for effect, name in effects.items()}
        rows = (
            closed(rows)
            .with_columns(**left)
            .with_columns(nw.col(*left).mean().over("job", category))
        )
        rows = rows.with_columns(
            **{e: nw.col(e) + is_used * nw.col(f"{name}_left") for e, name in effects.items()}
        )
    return rows, [*names, *effects]


def _product(first: str, second: str) -> str:
    return "_".join(("product", *sorted((first, second))))


def _add_up(rows: Query, names: list[str], roles: Roles) -> pd.DataFrame:
    """Fetch each cell's sums of the features and of their products, cluster by cluster.

    Strata can lie far apart, so there each feature's mean in the cell is first taken out, lest the
    products lose their digits. With clusters, the products carry CR2's weight ``1 / (1 - h)``.
    """
    rows = closed(rows)
    cell, extra = ["job", "z", *roles.strata], {}
    if roles.strata:
        centres = {f"{name}_centre": nw.col(name).mean().over(cell) for name in names}
        rows = rows.with_columns(**centres)
        rows = rows.with_columns(**{n: nw.col(n) - nw.col(f"{n}_centre") for n in names})
        extra = {name: nw.col(name).min() for name in centres}
    factors, weight = names, None
    if roles.cluster:
        rows = (
            closed(rows)
            .group_by(*cell, *roles.cluster)
            .agg(nw.col(*names).sum(), n=nw.len(), **extra)
        )
        rows = rows.with_columns(nw.col(_ROWS).cast(nw.Float64))
        rows = rows.with_columns(share=nw.col(_ROWS) / nw.col(_ROWS).sum().over(cell))
        share = nw.col("share")
        weight = nw.when(share < 1).then(1 / (1 - share).clip(1e-300, None)).otherwise(0.0)
        b = share * share * weight
        rows = rows.with_columns(h_squared=share * share, b=b, b_squared=b * b)
        extra |= {name: nw.col(name).sum() for name in (_ROWS, "h_squared", "b", "b_squared")}
        factors = [*names, _ROWS]
    products = {}
    for first, second in itertools.combinations_with_replacement(factors, 2):
        product = nw.col(first) * nw.col(second)
        products[_product(first, second)] = product if weight is None else product * weight
    sums = closed(rows).with_columns(**products).group_by(cell)
    totals = sums.agg(nw.col(*names, *products).sum(), clusters=nw.len(), **extra)
    return queries.fetch_numbers(totals, roles.strata)


def _as_cells(sums: pd.DataFrame, names: list[str], roles: Roles) -> Cells:
    """Centre the fetched sums. A stratum that a left-out outlier robs of an arm goes too."""
    strata = sums["group"].to_numpy(np.intp)
    order = np.lexsort((sums["z"], strata))
    order = order[np.bincount(strata)[strata[order]] == 2]

    def by_cell(column: str) -> Floats:
        return np.asarray(sums[column].to_numpy()[order].reshape(-1, 2), np.float64)

    sizes = by_cell(_ROWS if roles.cluster else "clusters")
    means = {name: by_cell(name) / sizes for name in names}

    def squares(first: str, second: str) -> Floats:
        """Return ``sum S S' / (1 - h)``, where S is a cluster's sum of deviations."""
        product = by_cell(_product(first, second))
        if not roles.cluster:
            return (
                (product - sizes * means[first] * means[second]) * sizes / np.maximum(sizes - 1, 1)
            )
        product -= means[first] * by_cell(_product(second, _ROWS))
        product -= means[second] * by_cell(_product(first, _ROWS))
        return product + means[first] * means[second] * by_cell(_product(_ROWS, _ROWS))

    def within(weights: Floats) -> Floats:
        covariances, factors = np.empty((2, len(names), len(names))), weights / sizes**2
        for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
            own = (factors * squares(names[i], names[j])).sum(axis=0)
            covariances[:, i, j] = covariances[:, j, i] = own
        return covariances

    centres = {name: by_cell(f"{name}_centre") if roles.strata else 0.0 for name in names}
    leverages = None
    if roles.cluster:
        leverages = np.array(
            [by_cell(name).sum(axis=0) for name in ("h_squared", "b", "b_squared")]
        )
    whole_means = np.stack([means[name] + centres[name] for name in names], axis=-1)
    return Cells(sizes, by_cell("clusters"), whole_means, within, leverages)
