"""Stack many subsets of the rows in long format, so that one scan serves them all.

The source is first unpivoted into a branch per column of values, as by UNION ALL. A join on the
branch, segment and arm then gives each row to every subset that holds it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from partreat_py._design.terms import ROUNDING, RatioColumn
from partreat_py._sources.engines.dialects import as_cte, join_values
from partreat_py._sources.engines.queries import Query, among, case_when

# Room for the codes of the arms and of one column's segments, in a single key.
_CODES = 128


class _Branch(NamedTuple):
    """What subsets must share to be served by one copy of the source's rows."""

    column: str
    denominator: str | None
    having: str | None
    segments: str | None
    skips_zeros: bool


class Subset(NamedTuple):
    """The rows of some arms in a segment, and the working column to take from them as `y`.

    Only the rows that have a value in the column `having` take part. With `strata`, those in a
    stratum that lacks one of two arms do not, nor those whose `y` is 0 if the subset `skips_zeros`.
    With a `ratio`, which names a denominator, `y` is that quotient or difference of the two.
    """

    column: str
    arms: tuple[int, ...]
    segment: tuple[str, int] | None = None
    having: str | None = None
    strata: tuple[str, ...] = ()
    skips_zeros: bool = False
    ratio: tuple[str, RatioColumn] | None = None

    @property
    def rows(self) -> object:
        """A key for the subset's rows, if they are all those of its arms in its segment."""
        return None if self.having or self.strata or self.ratio else (self.arms, self.segment)

    @property
    def branch(self) -> _Branch:
        segments = None if self.segment is None else self.segment[0]
        denominator = None if self.ratio is None else self.ratio[0]
        return _Branch(self.column, denominator, self.having, segments, self.skips_zeros)


def zero_references(keys: Sequence[object], preferred: Sequence[int] = ()) -> dict[int, int]:
    """Map the place of each key to that of the first equal one, `preferred` ones first.

    Most outcomes are mostly zero. Of subsets with the same rows (the same key, unless that is
    None), only one is read in full: the zero reference. The others skip their zeros, whose sums
    are the reference's less their own. This saves a third of the time on a scorecard.
    """
    first: dict[object, int] = {}
    in_turn = (k for k in (*preferred, *range(len(keys))) if keys[k] is not None)
    places = {k: first.setdefault(keys[k], k) for k in in_turn}
    return {k: reference for k, reference in places.items() if reference != k}


def stacked(
    query: Query,
    subsets: Sequence[Subset] | Mapping[int, Subset],
    keep: Sequence[str] = (),
    values: Mapping[str, Sequence[Any]] | None = None,
) -> Query:
    """Return each subset's rows, with its place as `subset`, and the arm's place in it as `z`.

    The working columns in `keep` come along, and so do the `values`, which have one per subset.
    """
    places = subsets if isinstance(subsets, Mapping) else dict(enumerate(subsets))
    strata = max((own.strata for own in places.values()), key=len)
    branches = list(dict.fromkeys(own.branch for own in places.values()))
    members = [(k, own, z) for k, own in places.items() for z in range(len(own.arms))]
    table: dict[str, Any] = {
        "key": [_key(branches.index(own.branch), own, z) for _, own, z in members],
        "subset": [k for k, _, _ in members],
        "z": [z for _, _, z in members],
    }
    for name, given in (values or {}).items():
        table[name] = np.repeat(given, [len(own.arms) for own in places.values()])
    if ratios := {k: own.ratio[1] for k, own in places.items() if own.ratio}:
        table["multiple"] = [ratios[k].multiples[z] if k in ratios else 0.0 for k, _, z in members]
    rows = join_values(_unpivoted(query, branches, [*keep, *strata]), table, "key")
    if ratios:
        rows = as_cte(rows.with_columns(y=_ratio_columns(ratios)))
    if not strata:
        return rows
    z, cell = nw.col("z"), ["subset", *strata]
    rows = rows.with_columns(least_z=z.min().over(cell), most_z=z.max().over(cell))
    is_kept = nw.col("least_z") < nw.col("most_z")
    if exempt := [k for k, own in places.items() if not own.strata]:
        is_kept |= among(nw.col("subset"), exempt)
    return rows.filter(is_kept)


def _ratio_columns(ratios: Mapping[int, RatioColumn]) -> Any:
    """Write `RatioColumn.of` as an expression, which leaves the other subsets' `y` as it is."""
    y, d = nw.col("y"), nw.col("d")
    difference = y - nw.col("multiple") * d
    is_rounding = difference.abs() <= y.abs() * ROUNDING
    formulas = {
        "denominator": d,
        "quotient": y / nw.when(d != 0).then(d),
        "difference": nw.when(is_rounding).then(0.0).otherwise(difference),
    }
    kinds = {kind: [k for k, own in ratios.items() if own.kind == kind] for kind in formulas}
    return case_when(nw.col("subset"), [(own, formulas[k]) for k, own in kinds.items() if own], y)


def _key(branch: int, subset: Subset, z: int) -> int:
    segment = 0 if subset.segment is None else subset.segment[1]
    return (branch * _CODES + segment) * _CODES + subset.arms[z]


def _unpivoted(query: Query, branches: list[_Branch], keep: list[str]) -> Query:
    """Copy the rows once per branch, with its `y`, any denominator `d`, and the `key` to join."""
    branch = nw.col("branch")

    def by_branch(expression: Callable[..., nw.Expr], arguments: list[Any]) -> Any:
        """Give each branch the expression of its arguments, which many branches may share."""
        places = {own: [k for k, a in enumerate(arguments) if a == own] for own in arguments}
        *choices, (_, last) = [(at, expression(*own)) for own, at in places.items()]
        return case_when(branch, choices, last) if choices else last

    if len(branches) > 1:
        query = join_values(query, {"branch": range(len(branches))})
    else:
        query = query.with_columns(branch=nw.lit(0))
    query = query.with_columns(y=by_branch(_as_float, [(own.column,) for own in branches]))
    if any(own.skips_zeros for own in branches):
        keeps_zeros = among(branch, [k for k, own in enumerate(branches) if not own.skips_zeros])
        query = query.filter((nw.col("y").fill_null(1) != 0) | keeps_zeros)
    key = by_branch(_row_key, [(own.having, own.segments) for own in branches])
    added = {"key": (branch * _CODES**2 + key).cast(nw.Int64)}
    if any(own.denominator for own in branches):
        added["d"] = by_branch(_as_float, [(own.denominator or own.column,) for own in branches])
    return query.select(*dict.fromkeys(keep), "y", **added)


def _as_float(column: str) -> nw.Expr:
    return nw.col(column).cast(nw.Float64)


def _row_key(having: str | None, segments: str | None) -> nw.Expr:
    key = nw.col("arm") if segments is None else nw.col(segments) * _CODES + nw.col("arm")
    return key if having is None else nw.when(~nw.col(having).is_null()).then(key)
