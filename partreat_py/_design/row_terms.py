"""Measure the terms of a metric and its covariates on rows in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from partreat_py._base.arrays import blocks, category_means
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.covariates import Categories, Numbers, chosen_terms
from partreat_py._design.moments import At, Features, Moments
from partreat_py._design.row_sums import Products, category_effects, means_and_squares
from partreat_py._design.terms import DENOMINATOR, OUTCOME, SufficientStatistics, Term
from partreat_py._samples.sample import Sample

if TYPE_CHECKING:
    from partreat_py._design.rows import Covariate, Rows

# Numbers, or the codes of categories, by the names that terms give them. The outcome is one.
Columns = Mapping[str, Floats | Indices]


def measure_rows(rows: Rows, terms: Sequence[Term]) -> SufficientStatistics:
    """Take the moments of some terms of the metric, and of the covariates."""
    inputs = rows.n_control, rows.covariates, rows.strata
    named, absorbed = rows.memo.get("covariates", inputs, lambda: _covariate_terms(rows))
    offered, categories = [term for _, term in named], list(absorbed.values())

    def features(z: int, y: Floats, at: At) -> Floats:
        return _term_values([*terms, *offered], _columns(rows, y, at))

    if absorbed:
        moments = rows.moments(_with_effects(rows, features, categories))
    elif rows.has_design:
        moments = rows.moments(features)
    else:
        arms = rows.each_arm(lambda arm: _arm_products(rows, arm, terms, offered))
        means, squares = map(np.array, zip(*arms, strict=True))
        moments = Moments.independent(means, squares, rows.sizes)
    used = sum(map(rows.absorbed_df, categories))
    return SufficientStatistics(moments, len(terms), tuple(named), tuple(absorbed), used, features)


def _covariate_terms(rows: Rows) -> tuple[list[tuple[str, Term]], dict[str, Indices]]:
    """Return the covariates' terms, and the codes of those to absorb, with their names."""
    columns = {f"x{k}": covariate for k, covariate in enumerate(rows.covariates)}
    offered, absorbed = chosen_terms(_summary(rows, *own) for own in columns.items())
    return offered, {name: np.asarray(columns[column].values, np.intp) for name, column in absorbed}


def _summary(rows: Rows, column: str, covariate: Covariate) -> Numbers | Categories:
    if covariate.levels:
        counts = np.bincount(np.asarray(covariate.values, np.intp), minlength=covariate.levels)
        codes = Sample(np.arange(covariate.levels, dtype=np.float64), counts.astype(np.float64))
        varies = partial(_varies_within_strata, covariate, rows.strata)
        return Categories(covariate.name, column, codes, varies)
    values = np.asarray(covariate.values, np.float64)
    seen = values[rows.some]
    if not np.ptp(seen):
        seen = values  # A rare value may not show among some of the rows.
    return Numbers(covariate.name, column, Sample.from_values(seen), values.min())


def _varies_within_strata(covariate: Covariate, strata: Indices | None) -> bool:
    """Tell whether a covariate can add anything to the strata."""
    if strata is None:
        return True
    codes = covariate.values.astype(np.float64)
    return bool((category_means(codes, strata) != codes).any())


def _with_effects(rows: Rows, features: Features, categories: list[Indices]) -> Features:
    """Follow the features with their category means, and those of the arm."""
    own = features(0, rows.outcome, slice(None))
    effects = [category_effects(row, categories) for row in (*own, rows.treated.astype(float))]
    stacked = np.vstack((own, *effects))
    return lambda z, y, at: stacked[:, at]


def _columns(rows: Rows, outcome: Floats, at: At) -> Columns:
    columns = {f"x{k}": covariate.values[at] for k, covariate in enumerate(rows.covariates)}
    if rows.denominator is not None:
        columns[DENOMINATOR] = rows.denominator[at]
    return columns | {OUTCOME: outcome}


def _term_values(terms: Sequence[Term], columns: Columns) -> Floats:
    """Return a row of values for each term."""
    values = np.empty((len(terms), columns[OUTCOME].size))
    for row, term in zip(values, terms, strict=True):
        x = columns[term.column]
        row[:] = term.of(x if term.level is None else x == term.level)
    return values


def _arm_products(rows: Rows, arm: slice, own: Sequence[Term], offered: list[Term]) -> Products:
    """Add up the metric's terms and the covariates' in one arm of independent rows."""
    terms, columns = [*own, *offered], _columns(rows, rows.outcome[arm], arm)
    if rows.is_ratio or not offered or not all(term.vanishes_at_zero for term in own):
        return _term_products(terms, columns)
    # A zero adds nothing to the metric's terms, and all metrics share the covariates' sums.
    step, inputs = ("products", arm.start), (rows.n_control, rows.covariates)
    shared = rows.memo.get(step, inputs, lambda: _term_products(offered, columns))
    is_own = np.arange(len(terms)) < len(own)
    return _with_sparse_terms(shared, terms, is_own, rows.outcome[arm] != 0, columns)


def _term_products(terms: Sequence[Term], columns: Columns) -> Products:
    """Add up terms, those of a tail only in the rows beyond a cut."""
    linear = [term for term in terms if not term.beyond]
    everywhere = _products_in(blocks(0, columns[OUTCOME].size), linear, columns)
    in_a_tail = np.zeros(columns[OUTCOME].size, np.bool_)
    one_per_cut = {(term.column, term.cut): term for term in terms if term.beyond}
    for term in one_per_cut.values():
        in_a_tail |= term.is_beyond(columns[term.column])
    is_tail = np.array([term.beyond for term in terms])
    return _with_sparse_terms(everywhere, terms, is_tail, in_a_tail, columns)


def _with_sparse_terms(
    others: Products, terms: Sequence[Term], is_sparse: Mask, where: Mask, columns: Columns
) -> Products:
    """Extend the products of some terms by those of the rest, which are zero outside `where`.

    Such a term T has the sum of products ``sum T (F - mean F)`` with any F, over these rows alone.
    """
    means, squares = np.zeros(len(terms)), np.zeros((len(terms), len(terms)))
    means[~is_sparse], squares[np.ix_(~is_sparse, ~is_sparse)] = others
    at = np.flatnonzero(where)
    if at.size:
        inside = _products_in((at[part] for part in blocks(0, at.size)), terms, columns)
        means[is_sparse] = inside.means[is_sparse] * (at.size / where.size)
        between = at.size * np.outer(inside.means, inside.means - means)
        squares[is_sparse] = (inside.squares + between)[is_sparse]
        squares[:, is_sparse] = squares[is_sparse].T
    return Products(means, squares)


def _products_in(
    places: Iterable[slice | Indices], terms: Sequence[Term], columns: Columns
) -> Products:
    pieces = ({name: column[at] for name, column in columns.items()} for at in places)
    return means_and_squares(_term_values(terms, piece) for piece in pieces)
