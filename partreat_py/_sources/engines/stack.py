"""Stack the rows of many selections, so that one scan serves every metric, arm and segment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import narwhals as nw

from partreat_py._sources.engines.dialects import joined
from partreat_py._sources.engines.queries import Query, chosen

# Room for the codes of the arms and of one column's segments, in a single key.
_CODES = 128


class Job(NamedTuple):
    """The rows of some arms in a segment, and the working column to take from them as `y`.

    Only the rows that have a value in the column `having` take part. With `strata`, those in a
    stratum that lacks one of two arms do not.
    """

    column: str
    arms: tuple[int, ...]
    segment: tuple[str, int] | None = None
    having: str | None = None
    strata: tuple[str, ...] = ()

    @property
    def layer(self) -> tuple[str, str | None, str | None]:
        """What jobs must share to be served by one copy of the rows."""
        return self.column, self.having, None if self.segment is None else self.segment[0]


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
    rows = joined(rows, table, "key")
    if not strata:
        return rows
    z, cell = nw.col("z"), ["job", *strata]
    rows = rows.with_columns(least_z=z.min().over(cell), most_z=z.max().over(cell))
    is_kept = nw.col("least_z") < nw.col("most_z")
    if exempt := [k for k, job in enumerate(jobs) if not job.strata]:
        is_kept |= nw.col("job").is_in(exempt)
    return rows.filter(is_kept)


def _key(layer: int, job: Job, z: int) -> int:
    segment = 0 if job.segment is None else job.segment[1]
    return (layer * _CODES + segment) * _CODES + job.arms[z]


def _in_layers(
    query: Query, layers: list[tuple[str, str | None, str | None]], keep: list[str]
) -> Query:
    """Copy the rows once per layer, with that layer's `y` and the `key` of their jobs."""
    places: dict[tuple[str | None, str | None], list[int]] = {}
    for k, (_, having, segments) in enumerate(layers):
        places.setdefault((having, segments), []).append(k)
    keys = [(own, _row_key(*columns)) for columns, own in places.items()]
    ys = [([k], nw.col(column).cast(nw.Float64)) for k, (column, _, _) in enumerate(layers)]
    if len(layers) == 1:
        return query.select(*keep, y=ys[0][1], key=keys[0][1].cast(nw.Int64))
    copies = joined(query, {"layer": range(len(layers))})
    layer = nw.col("layer")
    key = keys[0][1] if len(keys) == 1 else chosen(layer, keys, None)
    return copies.select(
        *keep, y=chosen(layer, ys, None), key=(layer * _CODES**2 + key).cast(nw.Int64)
    )


def _row_key(having: str | None, segments: str | None) -> nw.Expr:
    key = nw.col("arm") if segments is None else nw.col(segments) * _CODES + nw.col("arm")
    return key if having is None else nw.when(~nw.col(having).is_null()).then(key)
