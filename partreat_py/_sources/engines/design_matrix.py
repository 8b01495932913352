"""Write the terms of many experiments as a few columns of one query.

Say that revenue and orders are each compared in arms B and C with arm A. That makes four jobs, and
`stacked` gives each its rows, so that a row of A comes four times. Revenue has four terms and
orders has one. The first term of every job goes in the column f0, the second in f1, and so on;
where a job has none, it is not read. Those of the covariates go in g0, g1 and so on. The terms in
one column mostly differ in their cuts and scales alone, so these are joined to the rows as values,
and the query does not grow with the jobs.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import narwhals as nw

from partreat_py._design.terms import DENOMINATOR, OUTCOME, Term
from partreat_py._sources.engines.covariate_summaries import MISSING, Adjustment
from partreat_py._sources.engines.dialects import as_cte, in_logs
from partreat_py._sources.engines.queries import Query, among, case_when, flag
from partreat_py._sources.engines.stacking import Job, stacked


class Order(NamedTuple):
    """The terms to add up in the rows of a job, less those whose outcome is `without`."""

    job: Job
    denominator: str | None
    terms: tuple[Term, ...]
    adjustment: Adjustment
    without: float | None = None


class _Form(NamedTuple):
    """What is left of a term without its numbers."""

    column: str
    beyond: bool
    in_logs: bool
    is_indicator: bool
    marks_gaps: bool


class _Formula(NamedTuple):
    """An expression, of which the log is still to be taken if `in_logs`, and the jobs it is for."""

    jobs: list[int]
    value: nw.Expr
    in_logs: bool


class _Values:
    """The numbers that differ between jobs, as columns to join to their rows."""

    def __init__(self) -> None:
        self.columns: dict[str, Sequence[Any]] = {}

    def of(self, values: Sequence[Any]) -> Any:
        """Return what stands for a number per job; None is for a job that does not use it."""
        given = [float(value) for value in values if value is not None]
        if len(set(given)) <= 1:
            return given[0] if given else 0.0
        name = f"value{len(self.columns)}"
        self.columns[name] = [given[0] if value is None else float(value) for value in values]
        return nw.col(name)


def with_features(
    query: Query, orders: Sequence[Order], ids: Sequence[str]
) -> tuple[Query, list[list[str]]]:
    """Stack the orders' rows with their ids and features; return also each order's columns.

    These come as `SufficientStatistics` lists them: the metric's terms, the covariates', and
    their effects.
    """
    rows, columns = with_terms(query, orders, ids)
    rows = _with_category_effects(rows, list(dict.fromkeys(itertools.chain(*columns))), orders)
    for order, names in zip(orders, columns, strict=True):
        if order.adjustment.absorbed:
            names.extend([f"{name}_effect" for name in (*names, "z")])
    return rows, columns


def with_terms(
    query: Query, orders: Sequence[Order], ids: Sequence[str]
) -> tuple[Query, list[list[str]]]:
    """Stack the orders' rows with their ids and terms; return also each order's columns."""
    of_metric = itertools.zip_longest(*(order.terms for order in orders))
    of_covariates = itertools.zip_longest(*([t for _, t in o.adjustment.terms] for o in orders))
    terms = {f"f{k}": own for k, own in enumerate(of_metric)}
    terms |= {f"g{k}": own for k, own in enumerate(of_covariates)}
    values = _Values()
    formulas = {name: _formulas(own, orders, values) for name, own in terms.items()}
    without = values.of([order.without for order in orders])
    rows = stacked(query, [order.job for order in orders], _needed(orders, ids), values.columns)
    if trimmed := [k for k, order in enumerate(orders) if order.without is not None]:
        rows = rows.filter(~among(nw.col("job"), trimmed) | (nw.col("y") != without))
    columns = [
        [name for name, own in terms.items() if own[k] is not None] for k in range(len(orders))
    ]
    return _evaluated(rows, formulas), columns


def _needed(orders: Sequence[Order], ids: Sequence[str]) -> list[str]:
    """List the working columns that must come along with `y`."""
    needed = list(ids)
    for order in orders:
        needed += [term.column for _, term in order.adjustment.terms]
        needed += [column for _, column in order.adjustment.absorbed]
        needed += [order.denominator] if order.denominator else []
    return list(dict.fromkeys(needed))


def _formulas(
    terms: Sequence[Term | None], orders: Sequence[Order], values: _Values
) -> list[_Formula]:
    """Write `Term.of` for one column, with a term or None per order, as an expression per form."""
    start = values.of([None if term is None else term.start for term in terms])
    # Where a job has no term, a slope of zero spares the engine a log.
    slope = values.of([0.0 if term is None else term.slope for term in terms])
    level = values.of([None if term is None else term.level for term in terms])
    pairs = list(zip(terms, orders, strict=True))
    fillers = [None if t is None else o.adjustment.fillers.get(t.column) for t, o in pairs]
    filler = values.of(fillers)
    jobs_of: dict[_Form, list[int]] = {}
    for k, (term, order) in enumerate(pairs):
        if term is not None:
            column = {OUTCOME: "y", DENOMINATOR: order.denominator}.get(term.column) or term.column
            is_indicator, marks_gaps = term.level is not None, term.level == MISSING
            form = _Form(column, term.beyond, term.in_logs, is_indicator, marks_gaps)
            jobs_of.setdefault(form, []).append(k)
    formulas = []
    for form, jobs in jobs_of.items():
        x = nw.col(form.column)
        if form.is_indicator:
            x = flag(x.is_null() if form.marks_gaps else x == level).cast(nw.Float64)
        elif any(fillers[k] is not None for k in jobs):
            x = x.fill_null(filler)
        line = (x - start) * slope
        if form.beyond and not form.in_logs:
            # This is max(line, 0), and far quicker than an engine's own, which minds nulls.
            line = (line + line.abs()) * 0.5
        formulas.append(_Formula(jobs, line, form.in_logs))
    return formulas


def _evaluated(rows: Query, columns: dict[str, list[_Formula]]) -> Query:
    """Add each column, with its formula for the row's job."""
    parts: dict[str, list[nw.Expr]] = {name: [] for name in columns}
    ratios = {}
    for name, formulas in columns.items():
        linear = [formula for formula in formulas if not formula.in_logs]
        logged = [formula for formula in formulas if formula.in_logs]
        if linear:
            parts[name].append(_by_job(linear, len(formulas)))
        if logged:
            ratios[f"{name}_log"] = _by_job(logged, len(formulas))
            parts[name].append(nw.col(f"{name}_log").fill_null(0))
    if ratios:
        # Most ratios are below 1, and need no log.
        above_one = {name: nw.when(nw.col(name) > 1).then(nw.col(name)) for name in ratios}
        rows = in_logs(rows.with_columns(**ratios).with_columns(**above_one), list(ratios))
    return rows.with_columns(**{name: sum(own[1:], own[0]) for name, own in parts.items()})


def _by_job(formulas: list[_Formula], count: int) -> Any:
    """Choose among some of a column's `count` formulas, with 0 for the jobs of its others."""
    if count == 1:
        return formulas[0].value
    return case_when(nw.col("job"), [(own.jobs, own.value) for own in formulas], 0.0)


def absorbed_codes(orders: Sequence[Order]) -> list[nw.Expr]:
    """Return a row's category in the first covariate that its job absorbs, in the second, etc."""
    absorbed = [[column for _, column in order.adjustment.absorbed] for order in orders]
    codes = []
    for step in itertools.zip_longest(*absorbed):
        jobs_of: dict[str, list[int]] = {}
        for k, column in enumerate(step):
            if column is not None:
                jobs_of.setdefault(column, []).append(k)
        choices = [(jobs, nw.col(column).fill_null(MISSING)) for column, jobs in jobs_of.items()]
        codes.append(case_when(nw.col("job"), choices, MISSING))
    return codes


def _with_category_effects(rows: Query, names: list[str], orders: Sequence[Order]) -> Query:
    """Do as `row_sums.category_effects`, for each feature and the arm: a step per covariate."""
    if not any(order.adjustment.absorbed for order in orders):
        return rows
    names, job = [*names, "z"], nw.col("job")
    rows = rows.with_columns(**{f"{name}_effect": nw.lit(0).cast(nw.Float64) for name in names})
    for step, codes in enumerate(absorbed_codes(orders)):
        jobs = [k for k, order in enumerate(orders) if step < len(order.adjustment.absorbed)]
        left = {f"{name}_left": nw.col(name) - nw.col(f"{name}_effect") for name in names}
        rows = as_cte(rows).with_columns(category=codes, **left)
        rows = rows.with_columns(nw.col(*left).mean().over("job", "category"))
        added = {name: flag(among(job, jobs)) * nw.col(f"{name}_left") for name in names}
        rows = rows.with_columns(nw.col(f"{name}_effect") + added[name] for name in names)
    return rows
