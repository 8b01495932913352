"""Write the design matrices of many comparisons as a few columns of one query.

Say that revenue and clicks are each compared in arms B and C with arm A. That makes four subsets,
and `stacked` gives each its rows, so that a row of A comes four times. The first term of every
subset goes in the column f0, the second in f1, and so on, and the covariates' terms in g0, g1 and
so on. The terms in one column mostly differ in their cuts and scales alone. These are joined to
the rows as values, so that the query does not grow with the number of subsets.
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
from partreat_py._sources.engines.stacking import Subset, stacked


class AggregationRequest(NamedTuple):
    """The terms to add up in the rows of a subset, less those whose outcome is `without`."""

    subset: Subset
    denominator: str | None
    terms: tuple[Term, ...]
    adjustment: Adjustment
    without: float | None = None


Requests = Sequence[AggregationRequest]
# Stacked rows, and the names of each request's columns in them.
_Rows = tuple[Query, list[list[str]]]


class _TermShape(NamedTuple):
    """A term apart from its cut and scale. Terms of one shape share an expression."""

    column: str
    beyond: bool
    in_logs: bool
    is_indicator: bool
    marks_gaps: bool


class _Formula(NamedTuple):
    """An expression for some subsets, of which the log is still to be taken if `in_logs`."""

    subsets: list[int]
    value: nw.Expr
    in_logs: bool


class _Values:
    """The numbers that differ between subsets, as columns to join to their rows."""

    def __init__(self) -> None:
        self.columns: dict[str, Sequence[Any]] = {}

    def of(self, values: Sequence[Any]) -> Any:
        """Return what stands for a number per subset; None is for a subset that does not use it."""
        given = [float(value) for value in values if value is not None]
        if len(set(given)) <= 1:
            return given[0] if given else 0.0
        name = f"value{len(self.columns)}"
        self.columns[name] = [given[0] if value is None else float(value) for value in values]
        return nw.col(name)


def with_features(query: Query, requests: Requests, ids: Sequence[str]) -> _Rows:
    """Stack the requests' rows with their ids and features.

    The columns come as `SufficientStatistics` lists them: the metric's terms, the covariates',
    and their effects.
    """
    rows, columns = with_terms(query, requests, ids)
    rows = _with_category_effects(rows, list(dict.fromkeys(itertools.chain(*columns))), requests)
    for request, names in zip(requests, columns, strict=True):
        if request.adjustment.absorbed:
            names.extend([f"{name}_effect" for name in (*names, "z")])
    return rows, columns


def with_terms(query: Query, requests: Requests, ids: Sequence[str]) -> _Rows:
    """Stack the requests' rows with their ids and terms."""
    of_metric = itertools.zip_longest(*(request.terms for request in requests))
    of_covariates = itertools.zip_longest(*([t for _, t in r.adjustment.terms] for r in requests))
    terms = {f"f{k}": own for k, own in enumerate(of_metric)}
    terms |= {f"g{k}": own for k, own in enumerate(of_covariates)}
    values = _Values()
    formulas = {name: _formulas(own, requests, values) for name, own in terms.items()}
    without = values.of([request.without for request in requests])
    rows = stacked(query, [own.subset for own in requests], _needed(requests, ids), values.columns)
    if trimmed := [k for k, request in enumerate(requests) if request.without is not None]:
        rows = rows.filter(~among(nw.col("subset"), trimmed) | (nw.col("y") != without))
    columns = [[name for name in terms if terms[name][k]] for k in range(len(requests))]
    return _evaluated(rows, formulas), columns


def _needed(requests: Requests, ids: Sequence[str]) -> list[str]:
    """List the working columns that must come along with `y`."""
    needed = list(ids)
    for request in requests:
        needed += [term.column for _, term in request.adjustment.terms]
        needed += [column for _, column in request.adjustment.absorbed]
        needed += [request.denominator] if request.denominator else []
    return needed


def _formulas(terms: Sequence[Term | None], requests: Requests, values: _Values) -> list[_Formula]:
    """Write `Term.of` for one column, with a term or None per request, as a formula per shape."""
    start = values.of([None if term is None else term.start for term in terms])
    # Where a subset has no term, a slope of zero spares the engine a log.
    slope = values.of([0.0 if term is None else term.slope for term in terms])
    level = values.of([None if term is None else term.level for term in terms])
    pairs = list(zip(terms, requests, strict=True))
    fillers = [None if t is None else dict(r.adjustment.fillers).get(t.column) for t, r in pairs]
    filler = values.of(fillers)
    subsets_of: dict[_TermShape, list[int]] = {}
    for k, (term, request) in enumerate(pairs):
        if term is not None:
            of_metric = {OUTCOME: "y", DENOMINATOR: request.denominator}
            column = of_metric.get(term.column) or term.column
            is_indicator, marks_gaps = term.level is not None, term.level == MISSING
            shape = _TermShape(column, term.beyond, term.in_logs, is_indicator, marks_gaps)
            subsets_of.setdefault(shape, []).append(k)
    formulas = []
    for shape, subsets in subsets_of.items():
        x = nw.col(shape.column)
        if shape.is_indicator:
            x = flag(x.is_null() if shape.marks_gaps else x == level).cast(nw.Float64)
        elif any(fillers[k] is not None for k in subsets):
            x = x.fill_null(filler)
        line = (x - start) * slope
        if shape.beyond and not shape.in_logs:
            # This is max(line, 0), and far quicker than an engine's own, which minds nulls.
            line = (line + line.abs()) * 0.5
        formulas.append(_Formula(subsets, line, shape.in_logs))
    return formulas


def _evaluated(rows: Query, columns: dict[str, list[_Formula]]) -> Query:
    """Add each column, with its formula for the row's subset."""
    parts: dict[str, list[nw.Expr]] = {name: [] for name in columns}
    ratios = {}
    for name, formulas in columns.items():
        linear = [formula for formula in formulas if not formula.in_logs]
        logged = [formula for formula in formulas if formula.in_logs]
        if linear:
            parts[name].append(_by_subset(linear, len(formulas)))
        if logged:
            ratios[f"{name}_log"] = _by_subset(logged, len(formulas))
            parts[name].append(nw.col(f"{name}_log").fill_null(0))
    if ratios:
        # Most ratios are below 1, and need no log.
        above_one = {name: nw.when(nw.col(name) > 1).then(nw.col(name)) for name in ratios}
        rows = in_logs(rows.with_columns(**ratios).with_columns(**above_one), list(ratios))
    return rows.with_columns(**{name: sum(own[1:], own[0]) for name, own in parts.items()})


def _by_subset(formulas: list[_Formula], count: int) -> Any:
    """Choose among some of a column's `count` formulas, with 0 for the subsets of its others."""
    if count == 1:
        return formulas[0].value
    return case_when(nw.col("subset"), [(own.subsets, own.value) for own in formulas], 0.0)


def absorbed_codes(requests: Requests) -> list[nw.Expr]:
    """Return a row's category in the first covariate that its subset absorbs, the second, etc."""
    absorbed = [[column for _, column in request.adjustment.absorbed] for request in requests]
    codes = []
    for step in itertools.zip_longest(*absorbed):
        subsets_of: dict[str, list[int]] = {}
        for k, column in enumerate(step):
            if column is not None:
                subsets_of.setdefault(column, []).append(k)
        choices = [(own, nw.col(column).fill_null(MISSING)) for column, own in subsets_of.items()]
        codes.append(case_when(nw.col("subset"), choices, MISSING))
    return codes


def _with_category_effects(rows: Query, names: list[str], requests: Requests) -> Query:
    """Do as `row_sums.category_effects`, for each feature and the arm: a step per covariate."""
    if not any(request.adjustment.absorbed for request in requests):
        return rows
    names, subset = [*names, "z"], nw.col("subset")
    rows = rows.with_columns(**{f"{name}_effect": nw.lit(0).cast(nw.Float64) for name in names})
    for step, codes in enumerate(absorbed_codes(requests)):
        subsets = [k for k, own in enumerate(requests) if step < len(own.adjustment.absorbed)]
        left = {f"{name}_left": nw.col(name) - nw.col(f"{name}_effect") for name in names}
        rows = as_cte(rows).with_columns(category=codes, **left)
        rows = rows.with_columns(nw.col(*left).mean().over("subset", "category"))
        added = {name: flag(among(subset, subsets)) * nw.col(f"{name}_left") for name in names}
        rows = rows.with_columns(nw.col(f"{name}_effect") + added[name] for name in names)
    return rows
