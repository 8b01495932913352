"""Stack many subsets of the rows in long format, so that one scan serves them all.

The source is first unpivoted into a branch per column of values, as by UNION ALL. A join on the
branch, segment and arm then gives each row to every subset that holds it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import narwhals as nw

from partreat_py._sources.engines.dialects import join_values
from partreat_py._sources.engines.queries import Query, among, case_when

# Room for the codes of the arms and of one column's segments, in a single key.
_CODES = 128


class _Branch(NamedTuple):
    """What subsets must share to be served by one copy of the source's rows."""

    column: str
    having: str | None
    segments: str | None
    skips_zeros: bool


class Subset(NamedTuple):
    """The rows of some arms in a segment, and the working column to take from them as `y`.

    Only the rows that have a value in the column `having` take part. With `strata`, those in a
    stratum that lacks one of two arms do not, nor those whose `y` is 0 if the subset `skips_zeros`.
    """

    column: str
    arms: tuple[int, ...]
    segment: tuple[str, int] | None = None
    having: str | None = None
    strata: tuple[str, ...] = ()
    skips_zeros: bool = False

    @property
    def rows(self) -> object:
        """A key for the subset's rows, if they are all those of its arms in its segment."""
        return None if self.having or self.strata else (self.arms, self.segment)

    @property
    def branch(self) -> _Branch:
        segments = None if self.segment is None else self.segment[0]
        return _Branch(self.column, self.having, segments, self.skips_zeros)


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
    subsets: Sequence[Subset],
    keep: Sequence[str] = (),
    values: Mapping[str, Sequence[Any]] | None = None,
) -> Query:
    """Return each subset's rows, with its place as `subset`, and the arm's place in it as `z`.

    The working columns in `keep` come along, and so do the `values`, which have one per subset.
    """
    strata = max((subset.strata for subset in subsets), key=len)
    branches = list(dict.fromkeys(subset.branch for subset in subsets))
    rows = _unpivoted(query, branches, list(dict.fromkeys((*keep, *strata))))
    members = [(k, z) for k, subset in enumerate(subsets) for z in range(len(subset.arms))]
    table: dict[str, Sequence[Any]] = {
        "key": [_key(branches.index(subsets[k].branch), subsets[k], z) for k, z in members],
        "subset": [k for k, _ in members],
        "z": [z for _, z in members],
    }
    table |= {name: [own[k] for k, _ in members] for name, own in (values or {}).items()}
    rows = join_values(rows, table, "key")
    if not strata:
        return rows
    z, cell = nw.col("z"), ["subset", *strata]
    rows = rows.with_columns(least_z=z.min().over(cell), most_z=z.max().over(cell))
    is_kept = nw.col("least_z") < nw.col("most_z")
    if exempt := [k for k, subset in enumerate(subsets) if not subset.strata]:
        is_kept |= among(nw.col("subset"), exempt)
    return rows.filter(is_kept)


def _key(branch: int, subset: Subset, z: int) -> int:
    segment = 0 if subset.segment is None else subset.segment[1]
    return (branch * _CODES + segment) * _CODES + subset.arms[z]


def _unpivoted(query: Query, branches: list[_Branch], keep: list[str]) -> Query:
    """Copy the rows once per branch, with that branch's `y` and the `key` of their subsets."""
    places: dict[tuple[str | None, str | None], list[int]] = {}
    for k, own in enumerate(branches):
        places.setdefault((own.having, own.segments), []).append(k)
    keys = [(own, _row_key(*columns)) for columns, own in places.items()]
    ys = [nw.col(own.column).cast(nw.Float64) for own in branches]
    if len(branches) == 1:
        return query.select(*keep, y=ys[0], key=keys[0][1].cast(nw.Int64))
    branch = nw.col("branch")
    copies = join_values(query, {"branch": range(len(branches))}).with_columns(y=_at(branch, ys))
    if any(own.skips_zeros for own in branches):
        keeps_zeros = among(branch, [k for k, own in enumerate(branches) if not own.skips_zeros])
        copies = copies.filter((nw.col("y").fill_null(1) != 0) | keeps_zeros)
    key = keys[0][1] if len(keys) == 1 else case_when(branch, keys, None)
    return copies.select(*keep, "y", key=(branch * _CODES**2 + key).cast(nw.Int64))


def _at(place: nw.Expr, values: list[nw.Expr], first: int = 0) -> nw.Expr:
    """Return ``values[place - first]`` in the fewest comparisons, as this runs on every copy."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    low, high = _at(place, values[:half], first), _at(place, values[half:], first + half)
    return nw.when(place < first + half).then(low).otherwise(high)


def _row_key(having: str | None, segments: str | None) -> nw.Expr:
    key = nw.col("arm") if segments is None else nw.col(segments) * _CODES + nw.col("arm")
    return key if having is None else nw.when(~nw.col(having).is_null()).then(key)
