"""Have a query engine reduce each arm to buckets, so that only those leave it.

The first scan buckets the log of each value's size, by sign, which suits most heavy-tailed data.
If much of the data is then crowded into few buckets, as with a large offset, a second scan also
buckets the distance from the centre. A last scan opens any bucket that is still crowded: it keeps
the common values exact, and cuts the rest by rank, as memory does.
Each scan serves every job that needs it.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._samples.sample import Sample
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.bucket_splitting import crowded, cutting, to_open, with_runs
from partreat_py._sources.engines.counts import small_counts
from partreat_py._sources.engines.dialects import as_cte, in_logs, join_values
from partreat_py._sources.engines.queries import Query, require_unchanged
from partreat_py._sources.engines.stacking import Job, lenders, stacked

# The relative width of a bucket, and a number of steps that makes every level positive.
_STEP, _LEVELS = 0.004, 2**18
# An opened bucket is cut in this many parts.
_PARTS = 16
# This share of the data in crowded buckets calls for a finer grid.
_MANY = 0.02
_ARM = ["job", "z"]


class Bucketed(NamedTuple):
    """One arm of a job: its finite values, if any, and the rows with other ones."""

    sample: Sample | None
    missing: int = 0
    infinite: int = 0

    @property
    def rows(self) -> int:
        return (self.sample.n if self.sample else 0) + self.missing + self.infinite


class _Grid(NamedTuple):
    """A centre, and the scale of the distances from it. At scale 0, only the log size counts."""

    centre: float = 0.0
    scale: float = 0.0


# Infinite values are counted here, and refused by name later.
@np.errstate(over="ignore", invalid="ignore")
def bucketed(
    query: Query, jobs: Sequence[Job], *, refine: bool = True, integers: Set[str] = frozenset()
) -> list[list[Bucketed]]:
    """Return the arms of each job. Without `refine` or columns of `integers`, scan once."""
    grids = dict.fromkeys(range(len(jobs)), _Grid())
    first = _first_scan(query, jobs, integers)
    is_infinite = np.isinf(first["least"]) | np.isinf(first["most"])
    missing = (first["rows"] - first["count"]).groupby([first["job"], first["z"]]).sum()
    infinite = first[is_infinite].groupby(_ARM)["count"].sum()
    buckets = first[(first["count"] > 0) & ~is_infinite]
    if refine and infinite.empty:
        buckets, grids = _refined(query, jobs, buckets)
    samples = {arm: _as_sample(own, grids[arm[0]].centre) for arm, own in buckets.groupby(_ARM)}

    def arm(*key: int) -> Bucketed:
        return Bucketed(samples.get(key), int(missing.get(key, 0)), int(infinite.get(key, 0)))

    return [[arm(k, z) for z in range(len(job.arms))] for k, job in enumerate(jobs)]


def _first_scan(query: Query, jobs: Sequence[Job], integers: Set[str]) -> pd.DataFrame:
    """Bucket by log size. A job's zeros are what its other buckets leave of its lender's rows."""
    countable = [k for k, job in enumerate(jobs) if job.column in integers]
    lender_of = lenders([job.rows for job in jobs], preferred=countable)
    asked = [job._replace(skips_zeros=k in lender_of) for k, job in enumerate(jobs)]
    counted = small_counts(query, {k: asked[k] for k in countable})
    rest = {k: _Grid() for k in range(len(jobs)) if k not in counted}
    parts = [*counted.values(), *([_scan(query, asked, rest)] if rest else [])]
    buckets = pd.concat(parts, ignore_index=True)
    rows = buckets.groupby(_ARM)["rows"].sum().to_dict()
    zeros = [
        (k, z, rows.get((lender, z), 0) - rows.get((k, z), 0))
        for k, lender in lender_of.items()
        for z in range(len(jobs[k].arms))
    ]
    skipped = pd.DataFrame(zeros, columns=[*_ARM, "rows"], dtype=np.float64)
    skipped = skipped.assign(count=skipped["rows"]).reindex(columns=buckets.columns, fill_value=0.0)
    return pd.concat([buckets, skipped], ignore_index=True) if zeros else buckets


def _refined(
    query: Query, jobs: Sequence[Job], first: pd.DataFrame
) -> tuple[pd.DataFrame, dict[int, _Grid]]:
    """Scan again wherever the first buckets are too coarse; return also each job's grid."""
    amounts = first[first["least"] != 0].groupby("job")["count"].sum()
    finer = {
        int(k): _centred_on(own)  # type: ignore[arg-type]
        for k, own in crowded(first).groupby("job")
        if own["count"].sum() > _MANY * amounts[k]
    }
    grids, buckets = dict.fromkeys(range(len(jobs)), _Grid()) | finer, first
    if finer:
        again = _scan(query, jobs, finer)
        untouched = first[~first["job"].isin(list(finer))]
        buckets = pd.concat([untouched, again[again["count"] > 0]], ignore_index=True)
    chosen = to_open(buckets)
    if len(chosen):
        opened = _open(query, jobs, grids, chosen)
        buckets = pd.concat([buckets.drop(chosen.index), opened], ignore_index=True)
    if buckets is not first:
        _require_same_totals(first, buckets, grids)
    return buckets, grids


def _require_same_totals(first: pd.DataFrame, last: pd.DataFrame, grids: dict[int, _Grid]) -> None:
    centres = last["job"].map(lambda k: grids[k].centre)
    last = last.assign(sum=last["sum"] + last["count"] * centres)
    before, after = (own.groupby(_ARM)[["count", "sum"]].sum() for own in (first, last))
    require_unchanged(before["count"].equals(after["count"]))
    sizes = first["sum"].abs().groupby([first["job"], first["z"]]).sum()
    require_unchanged(~((before["sum"] - after["sum"]).abs() > 1e-10 * sizes))


def _with_level(rows: Query, column: str, value: nw.Expr, plus: float = 0.0) -> Query:
    """Add the signed log of a value's size, in steps; its whole part is a bucket."""
    size = (value.abs() + plus if plus else value.abs()).clip(None, sys.float_info.max)
    rows = in_logs(rows.with_columns(**{column: nw.when(value != 0).then(size)}), [column])
    level = (nw.col(column) * (1 / _STEP) + _LEVELS).fill_null(0)
    return rows.with_columns(**{column: nw.when(value < 0).then(0 - level).otherwise(level)})


def _placed(query: Query, jobs: Sequence[Job], grids: dict[int, _Grid]) -> Query:
    """Stack the jobs that have a grid; add each value's `position`, `bucket` and `deviation`."""
    y, position, distance = nw.col("y"), nw.col("position"), nw.col("distance")
    values: dict[str, Sequence[float]] = {"place": list(grids)}
    is_centred = any(grid.scale for grid in grids.values())
    if is_centred:
        values["centre"] = [grid.centre for grid in grids.values()]
        values["steepness"] = [1 / grid.scale if grid.scale else 0.0 for grid in grids.values()]
    rows = stacked(query, [jobs[k] for k in grids], (), values).with_columns(job=nw.col("place"))
    rows = _with_level(rows, "position", y)
    bucket = position.floor().cast(nw.Int64)
    if not is_centred:
        return rows.with_columns(bucket=bucket, deviation=y)
    deviation = y - nw.col("centre")
    rows = _with_level(rows, "distance", deviation * nw.col("steepness"), plus=1.0)
    rows = rows.with_columns(bucket=bucket + distance.floor().cast(nw.Int64) * (4 * _LEVELS))
    finest = nw.when(nw.col("steepness") > 0).then(distance).otherwise(position)
    return rows.with_columns(position=finest, deviation=deviation)


def _summed(placed: Query, keys: list[str], **counts: nw.Expr) -> pd.DataFrame:
    y = nw.col("y")
    sums = placed.group_by([*_ARM, *keys]).agg(
        nw.col("sum", "squares").sum(), least=y.min(), most=y.max(), **counts
    )
    return queries.fetch_numbers(sums)


def _scan(query: Query, jobs: Sequence[Job], grids: dict[int, _Grid]) -> pd.DataFrame:
    deviation = nw.col("deviation")
    rows = _placed(query, jobs, grids).with_columns(sum=deviation, squares=deviation * deviation)
    return _summed(rows, ["bucket"], count=nw.col("y").count(), rows=nw.len())


def _open(
    query: Query, jobs: Sequence[Job], grids: dict[int, _Grid], chosen: pd.DataFrame
) -> pd.DataFrame:
    """Count each value of the chosen buckets, then merge the rare ones again.

    Values merge if they lie in one part of their bucket, and their ranks in one run.
    """
    job, z, bucket = (chosen[key].to_numpy(np.int64) for key in (*_ARM, "bucket"))
    rows = _placed(query, jobs, {k: grids[k] for k in dict.fromkeys(job.tolist())})
    # One key, since a join on three leads some engines to compare every pair of rows.
    rows = rows.with_columns(
        wanted=(nw.col("bucket") * len(jobs) + nw.col("job")) * 2 + nw.col("z")
    )
    wanted = {"wanted": ((bucket * len(jobs) + job) * 2 + z).tolist()}
    values = as_cte(join_values(rows, wanted, "wanted")).group_by(*_ARM, "wanted", "y")
    counted = values.agg(nw.col("position", "deviation").min(), n=nw.len())
    n, deviation = nw.col("n"), nw.col("deviation")
    counted = with_runs(join_values(counted, wanted | cutting(chosen), "wanted"))
    # Iterations start from the median, and where the density jumps they remember their start.
    is_median = (nw.col("rank") - nw.col("group_rows") * 0.5).abs() <= n
    counted = counted.with_columns(
        common=nw.when((n >= nw.col("least_common")) | is_median).then(nw.col("y")),
        part=(nw.col("position") * _PARTS).floor(),
        sum=deviation * n,
        squares=deviation * deviation * n,
    )
    return _summed(counted, ["wanted", "part", "run", "common"], count=n.sum())


def _centred_on(buckets: pd.DataFrame) -> _Grid:
    """Centre on the crowded buckets, with a scale well below their spread."""
    sample = _as_sample(buckets, 0.0)
    middle = sample.values[sample.ranks.searchsorted(sample.n / 2)]
    # Outliers stretch a bucket, so its width says little about the spread inside it.
    is_one_bucket = sample.counts.max() > 0.2 * sample.n
    return _Grid(float(middle), sample.scale / (1e4 if is_one_bucket else 4))


def _as_sample(buckets: pd.DataFrame, centre: float) -> Sample:
    counts, least, most, sums, squares = (
        buckets[name].to_numpy(np.float64) for name in ("count", "least", "most", "sum", "squares")
    )
    means, widths = (centre + sums / counts).clip(least, most), most - least
    # A bucket's mean must not fall on a common value, or the two would merge.
    clash = (widths > 0) & np.isin(means, means[widths == 0])
    means[clash] = np.nextafter(means[clash], np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        lost = np.fmin((squares - sums**2 / counts).clip(0), counts * widths**2 / 4)
    return replace(Sample.from_points(means, counts, widths), binned_squares=float(lost.sum()))
