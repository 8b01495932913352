"""Stack the rows of many jobs, so that one scan serves every metric, arm and segment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import narwhals as nw

from partreat_py._sources.engines.dialects import join_values
from partreat_py._sources.engines.queries import Query, among, case_when

# Room for the codes of the arms and of one column's segments, in a single key.
_CODES = 128


class _Layer(NamedTuple):
    """What jobs must share to be served by one copy of the source's rows."""

    column: str
    having: str | None
    segments: str | None
    skips_zeros: bool


class Job(NamedTuple):
    """The rows of some arms in a segment, and the working column to take from them as `y`.

    Only the rows that have a value in the column `having` take part. With `strata`, those in a
    stratum that lacks one of two arms do not, nor those whose `y` is 0 if the job `skips_zeros`.
    """

    column: str
    arms: tuple[int, ...]
    segment: tuple[str, int] | None = None
    having: str | None = None
    strata: tuple[str, ...] = ()
    skips_zeros: bool = False

    @property
    def rows(self) -> object:
        """What tells the job's rows, if they are all those of its arms in its segment."""
        return None if self.having or self.strata else (self.arms, self.segment)

    @property
    def layer(self) -> _Layer:
        segments = None if self.segment is None else self.segment[0]
        return _Layer(self.column, self.having, segments, self.skips_zeros)


def lenders(keys: Sequence[object], preferred: Sequence[int] = ()) -> dict[int, int]:
    """Map the place of each key but None to that of the first equal one, `preferred` ones first.

    Most outcomes are mostly zero. Of jobs with the same rows, only the first need visit them all,
    and the others can tell from it what they have skipped.
    """
    first: dict[object, int] = {}
    in_turn = (k for k in (*preferred, *range(len(keys))) if keys[k] is not None)
    places = {k: first.setdefault(keys[k], k) for k in in_turn}
    return {k: lender for k, lender in places.items() if lender != k}


def stacked(
    query: Query,
    jobs: Sequence[Job],
    keep: Sequence[str] = (),
    values: Mapping[str, Sequence[Any]] | None = None,
) -> Query:
    """Return each job's rows, with its place as `job`, and that of the row's arm in it as `z`.

    The working columns in `keep` come along, and so do the `values`, which have one per job.
    """
    strata = max((job.strata for job in jobs), key=len)
    layers = list(dict.fromkeys(job.layer for job in jobs))
    rows = _in_layers(query, layers, list(dict.fromkeys((*keep, *strata))))
    members = [(k, z) for k, job in enumerate(jobs) for z in range(len(job.arms))]
    table: dict[str, Sequence[Any]] = {
        "key": [_key(layers.index(jobs[k].layer), jobs[k], z) for k, z in members],
        "job": [k for k, _ in members],
        "z": [z for _, z in members],
    }
    table |= {name: [own[k] for k, _ in members] for name, own in (values or {}).items()}
    rows = join_values(rows, table, "key")
    if not strata:
        return rows
    z, cell = nw.col("z"), ["job", *strata]
    rows = rows.with_columns(least_z=z.min().over(cell), most_z=z.max().over(cell))
    is_kept = nw.col("least_z") < nw.col("most_z")
    if exempt := [k for k, job in enumerate(jobs) if not job.strata]:
        is_kept |= among(nw.col("job"), exempt)
    return rows.filter(is_kept)


def _key(layer: int, job: Job, z: int) -> int:
    segment = 0 if job.segment is None else job.segment[1]
    return (layer * _CODES + segment) * _CODES + job.arms[z]


def _in_layers(query: Query, layers: list[_Layer], keep: list[str]) -> Query:
    """Copy the rows once per layer, with that layer's `y` and the `key` of their jobs."""
    places: dict[tuple[str | None, str | None], list[int]] = {}
    for k, own in enumerate(layers):
        places.setdefault((own.having, own.segments), []).append(k)
    keys = [(own, _row_key(*columns)) for columns, own in places.items()]
    ys = [nw.col(own.column).cast(nw.Float64) for own in layers]
    if len(layers) == 1:
        return query.select(*keep, y=ys[0], key=keys[0][1].cast(nw.Int64))
    layer = nw.col("layer")
    copies = join_values(query, {"layer": range(len(layers))}).with_columns(y=_at(layer, ys))
    if any(own.skips_zeros for own in layers):
        keeps_zeros = among(layer, [k for k, own in enumerate(layers) if not own.skips_zeros])
        copies = copies.filter((nw.col("y").fill_null(1) != 0) | keeps_zeros)
    key = keys[0][1] if len(keys) == 1 else case_when(layer, keys, None)
    return copies.select(*keep, "y", key=(layer * _CODES**2 + key).cast(nw.Int64))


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
