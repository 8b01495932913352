"""Have a query engine reduce each arm to a histogram, so that only its buckets are fetched.

The first scan buckets the log of each value's size, by sign, which suits most heavy-tailed data.
If much of the data is then in overfull buckets, as with a large offset, a second scan also buckets
the distance from the centre. A third scan splits any bucket that is still overfull: it keeps the
common values exact, and bins the rest by rank, as memory does. Small arms have their values
counted instead. Each scan serves all subsets.

A group is an arm's values of one sign, between any wide gaps. Ranks count within it.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._samples.compress import (
    LARGEST_UNCOMPRESSED,
    TAIL_GROWTH,
    above_wide_gap,
    rows_per_bin,
)
from partreat_py._samples.sample import Sample
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.dialects import as_cte, in_logs, join_values
from partreat_py._sources.engines.queries import Query, require_unchanged
from partreat_py._sources.engines.stacking import Subset, stacked, zero_references

# The relative width of a bucket, and a number of steps that makes every level positive.
_STEP, _LEVELS = 0.004, 2**18
# A split bucket is cut in this many parts.
_PARTS = 16
# This share of the data in overfull buckets calls for a finer grid.
_MANY = 0.02
# Buckets are 0.4% wide, so below 250 each whole number would have one to itself.
_LARGE = 240.0
_ARM = ["subset", "z"]
# A bucket is overfull if it holds this share of its group.
_OVERFULL = 0.002
# It is overfull too if it holds over a few values, and this share of those between it and an end.
_FEW, _NEAR_END = 8, 0.25
# A value with this share of its bucket is kept apart.
_COMMON = 0.02


class Histogram(NamedTuple):
    """One arm of a subset: its finite values, if any, and the rows with other ones."""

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
def histograms_of(
    query: Query, subsets: Sequence[Subset], integers: Set[str] = frozenset(), refine: bool = True
) -> list[list[Histogram]]:
    """Return the arms of each subset. Without `refine` or columns of `integers`, scan once."""
    grids = dict.fromkeys(range(len(subsets)), _Grid())
    first = _first_scan(query, subsets, integers)
    is_infinite = np.isinf(first["least"]) | np.isinf(first["most"])
    missing = (first["rows"] - first["count"]).groupby([first["subset"], first["z"]]).sum()
    infinite = first[is_infinite].groupby(_ARM)["count"].sum()
    buckets = first[(first["count"] > 0) & ~is_infinite]
    if refine and infinite.empty:
        buckets, grids = _refined(query, subsets, buckets)
    samples = {arm: _as_sample(own, grids[arm[0]].centre) for arm, own in buckets.groupby(_ARM)}

    def arm(*key: int) -> Histogram:
        return Histogram(samples.get(key), int(missing.get(key, 0)), int(infinite.get(key, 0)))

    return [[arm(k, z) for z in range(len(subset.arms))] for k, subset in enumerate(subsets)]


def _first_scan(query: Query, subsets: Sequence[Subset], integers: Set[str]) -> pd.DataFrame:
    """Bucket by log size. A subset's zeros are its zero reference's rows less its own."""
    countable = [k for k, own in enumerate(subsets) if own.column in integers and not own.ratio]
    reference_of = zero_references([subset.rows for subset in subsets], preferred=countable)
    asked = [subset._replace(skips_zeros=k in reference_of) for k, subset in enumerate(subsets)]
    parts, rest = [], set(range(len(subsets)))
    if countable:
        # Rates and small counts need no logs, which saves a third of the time.
        counts = _value_counts(query, {k: asked[k] for k in countable}, _LARGE)
        large = counts["subset"][counts["bucket"] == _LARGE].tolist()
        parts.append(counts[~counts["subset"].isin(large)])
        rest -= set(countable) - set(large)
    if rest:
        parts.append(_scan(query, asked, dict.fromkeys(sorted(rest), _Grid())))
    buckets = pd.concat(parts, ignore_index=True)
    rows = buckets.groupby(_ARM)["rows"].sum().to_dict()
    zeros = [
        (k, z, rows.get((reference, z), 0) - rows.get((k, z), 0))
        for k, reference in reference_of.items()
        for z in range(len(subsets[k].arms))
    ]
    skipped = pd.DataFrame(zeros, columns=[*_ARM, "rows"], dtype=np.float64)
    skipped = skipped.assign(count=skipped["rows"]).reindex(columns=buckets.columns, fill_value=0.0)
    return pd.concat([buckets, skipped], ignore_index=True) if zeros else buckets


def _value_counts(
    query: Query, subsets: dict[int, Subset], limit: float | None = None
) -> pd.DataFrame:
    """Give each value a bucket of its own, but all those of at least the size `limit` one."""
    value = nw.col("y")
    if limit is not None:
        value = nw.when(value.abs() >= limit).then(limit).otherwise(value)
    values = stacked(query, subsets).with_columns(bucket=value).group_by(*_ARM, "bucket")
    counts = queries.fetch_numbers(values.agg(rows=nw.len()))
    y, count = counts["bucket"], counts["rows"].where(counts["bucket"].notna(), 0.0)
    return counts.assign(sum=count * y, squares=count * y * y, least=y, most=y, count=count)


def _refined(
    query: Query, subsets: Sequence[Subset], first: pd.DataFrame
) -> tuple[pd.DataFrame, dict[int, _Grid]]:
    """Scan again wherever the first buckets are too coarse; return also each subset's grid."""
    sizes = first[first["least"] != 0].groupby(_ARM)["count"].sum().groupby("subset")
    # Memory keeps every value of a small arm, and to count them is far quicker than to split.
    is_small = first["subset"].map(sizes.max()) <= LARGEST_UNCOMPRESSED
    small = set(map(int, first["subset"][is_small & (first["most"] > first["least"])].unique()))
    buckets, amounts = _ranked(first[~first["subset"].isin(small)]), sizes.sum()
    finer = {
        int(k): _centred_on(own)  # type: ignore[arg-type]
        for k, own in _overfull(buckets).groupby("subset")
        if own["count"].sum() > _MANY * amounts[k]
    }
    grids = dict.fromkeys(range(len(subsets)), _Grid()) | finer
    if finer:
        again = _scan(query, subsets, finer)
        untouched = buckets[~buckets["subset"].isin(list(finer))]
        buckets = pd.concat([untouched, _ranked(again[again["count"] > 0])], ignore_index=True)
    if len(chosen := _to_split(buckets)):
        split = _split(query, subsets, grids, chosen)
        buckets = pd.concat([buckets.drop(chosen.index), split], join="inner", ignore_index=True)
    if small:
        exact = _value_counts(query, {k: subsets[k] for k in small})
        buckets = pd.concat([buckets, exact[exact["count"] > 0]], join="inner", ignore_index=True)
    _require_same_totals(first, buckets, grids)
    return buckets, grids


def _require_same_totals(first: pd.DataFrame, last: pd.DataFrame, grids: dict[int, _Grid]) -> None:
    centres = last["subset"].map({k: grid.centre for k, grid in grids.items()})
    last = last.assign(sum=last["sum"] + last["count"] * centres)
    before, after = (own.groupby(_ARM)[["count", "sum"]].sum() for own in (first, last))
    require_unchanged(before["count"].equals(after["count"]))
    sizes = first["sum"].abs().groupby([first["subset"], first["z"]]).sum()
    require_unchanged(~((before["sum"] - after["sum"]).abs() > 1e-10 * sizes))


def _with_level(rows: Query, column: str, value: nw.Expr, plus: float = 0.0) -> Query:
    """Add the signed log of a value's size, in steps; its whole part is a bucket."""
    size = (value.abs() + plus if plus else value.abs()).clip(None, sys.float_info.max)
    rows = in_logs(rows.with_columns(**{column: nw.when(value != 0).then(size)}), [column])
    level = (nw.col(column) * (1 / _STEP) + _LEVELS).fill_null(0)
    return rows.with_columns(**{column: nw.when(value < 0).then(0 - level).otherwise(level)})


def _placed(query: Query, subsets: Sequence[Subset], grids: dict[int, _Grid]) -> Query:
    """Stack the subsets that have a grid; add each value's `position`, `bucket` and `deviation`."""
    y, position, distance = nw.col("y"), nw.col("position"), nw.col("distance")
    values: dict[str, Sequence[float]] = {}
    is_centred = any(grid.scale for grid in grids.values())
    if is_centred:
        values["centre"] = [grid.centre for grid in grids.values()]
        values["steepness"] = [1 / grid.scale if grid.scale else 0.0 for grid in grids.values()]
    rows = _with_level(stacked(query, {k: subsets[k] for k in grids}, (), values), "position", y)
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


def _scan(query: Query, subsets: Sequence[Subset], grids: dict[int, _Grid]) -> pd.DataFrame:
    deviation = nw.col("deviation")
    rows = _placed(query, subsets, grids).with_columns(sum=deviation, squares=deviation * deviation)
    return _summed(rows, ["bucket"], count=nw.col("y").count(), rows=nw.len())


def _split(
    query: Query, subsets: Sequence[Subset], grids: dict[int, _Grid], chosen: pd.DataFrame
) -> pd.DataFrame:
    """Count each value of the chosen buckets, then merge the rare ones again.

    Values merge if they lie in one part of their bucket, and their ranks in one run.
    """
    subset, z, bucket = (chosen[key].to_numpy(np.int64) for key in (*_ARM, "bucket"))
    rows = _placed(query, subsets, {k: grids[k] for k in dict.fromkeys(subset.tolist())})
    # One key, since a join on three leads some engines to compare every pair of rows.
    key = (nw.col("bucket") * len(subsets) + nw.col("subset")) * 2 + nw.col("z")
    wanted = {"wanted": (bucket * len(subsets) + subset) * 2 + z}
    rows = as_cte(join_values(rows.with_columns(wanted=key), wanted, "wanted"))
    values = rows.group_by(*_ARM, "wanted", "y")
    counted = values.agg(nw.col("position", "deviation").min(), n=nw.len())
    n, deviation = nw.col("n"), nw.col("deviation")
    counted = _with_runs(join_values(counted, wanted | _cutting(chosen), "wanted"))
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
    """Centre on the overfull buckets, with a scale well below their range."""
    sample = _as_sample(buckets, 0.0)
    middle = sample.values[sample.ranks.searchsorted(sample.n / 2)]
    # Outliers stretch a bucket, so its width says little about the values inside it.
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
    lost = np.fmin((squares - sums**2 / counts).clip(0), counts * widths**2 / 4)
    return replace(Sample.from_points(means, counts, widths), binned_squares=float(lost.sum()))


def _overfull(buckets: pd.DataFrame) -> pd.DataFrame:
    """Return those ranked buckets that are too full, or belong to a small group."""
    return buckets[_is_too_full(buckets, few=_FEW, near_end=_NEAR_END)]


def _to_split(buckets: pd.DataFrame) -> pd.DataFrame:
    """Choose the overfull of ranked buckets, and in their subsets also the ends and the median."""
    buckets = buckets[buckets["subset"].isin(_overfull(buckets)["subset"].unique())]
    is_coarser_than_memory = _is_too_full(buckets, few=1, near_end=TAIL_GROWTH)
    has_median = buckets["beyond"] + buckets["count"] >= buckets["group_rows"] / 2
    return buckets[is_coarser_than_memory | (has_median & (buckets["most"] > buckets["least"]))]


def _ranked(buckets: pd.DataFrame) -> pd.DataFrame:
    """Give each bucket its `group_rows`, and those `below` it and `beyond` it to the nearer end."""
    buckets = buckets.sort_values("least")
    count = buckets["count"]
    sign = np.sign(buckets["least"])
    groups = count.groupby([buckets["subset"], buckets["z"], sign, _gaps_below(buckets)])
    group_rows, below = groups.transform("sum"), groups.cumsum() - count
    beyond = np.minimum(below, group_rows - below - count)
    return buckets.assign(group_rows=group_rows, below=below, beyond=beyond)


def _gaps_below(buckets: pd.DataFrame) -> Any:
    """Count the wide gaps below each of the sorted buckets, in its arm."""
    columns = [buckets[name].to_numpy() for name in ("least", "most", "count")]
    gaps = np.zeros(len(buckets), np.intp)
    for at in buckets.groupby(_ARM).indices.values():
        gaps[at] = above_wide_gap(*(column[at] for column in columns)).cumsum()
    return gaps


def _is_too_full(buckets: pd.DataFrame, *, few: int, near_end: float) -> pd.Series[bool]:
    """Allow a bucket a `few` values, or the share `near_end` of those beyond it, up to a limit."""
    group_rows = buckets["group_rows"]
    room = np.minimum(_OVERFULL * group_rows, np.maximum(few, near_end * buckets["beyond"]))
    is_mixed = buckets["most"] > buckets["least"]
    return is_mixed & ((buckets["count"] > room) | (group_rows <= LARGEST_UNCOMPRESSED))


def _cutting(buckets: pd.DataFrame) -> dict[str, Any]:
    """Return for each bucket what `_with_runs` needs, and the count at which a value is common."""
    group_rows = buckets["group_rows"].to_numpy()
    longest = rows_per_bin(group_rows)
    least_common = np.minimum(_COMMON * buckets["count"], longest / 2)
    return {
        "below": buckets["below"].to_numpy(),
        "group_rows": group_rows,
        "longest": longest,
        "least_common": np.where(group_rows <= LARGEST_UNCOMPRESSED, 1.0, least_common),
    }


def _with_runs(values: Query) -> Query:
    """Add the `run` of each value's rank r among N: ``r / longest + log(r / (N + 1 - r)) / g``.

    So no run is longer than a bin in memory (`longest`), nor than the share g of the ranks
    beyond it. The formula is ours.
    """
    rank = nw.col("rank")
    values = values.with_columns(rank=nw.col("n").cum_sum().over("wanted", order_by="y"))
    values = as_cte(values).with_columns(rank=rank.cast(nw.Float64) + nw.col("below"))
    # Clipped, since a source that changes may have more rows by now.
    odds = rank / (nw.col("group_rows") + 1 - rank).clip(1.0, None)
    values = in_logs(values.with_columns(log_odds=odds), ["log_odds"])
    run = rank / nw.col("longest") + nw.col("log_odds") * (1 / TAIL_GROWTH)
    return values.with_columns(run=run.floor())
