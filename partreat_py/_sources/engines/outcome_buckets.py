"""Have a query engine reduce each arm to buckets, so that only those leave it.

The first scan buckets the log of each value's size, by sign, which suits most heavy-tailed data.
If much of the data is then crowded into few buckets, as with a large offset, a second scan also
buckets the distance from the centre. A last scan opens any bucket that is still crowded, to keep
its common values exact.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._samples.compress import LARGEST_UNCOMPRESSED
from partreat_py._samples.sample import Sample
from partreat_py._sources.arms import infinite_outcomes_error
from partreat_py._sources.engines import remote as engine

# The relative width of a bucket, and a number of steps that makes every level positive.
_STEP, _LEVELS = 0.004, 2**18
# A bucket is crowded if it holds this share of its arm's values of one sign.
_CROWDED = 0.002
# An opened bucket is cut in this many parts, and keeps apart each value with that share of it.
_PARTS, _COMMON = 16, 0.02
# This share of the data in crowded buckets calls for a finer grid; in one, it spoils the summary.
_MANY = 0.02


@dataclass(frozen=True)
class _Grid:
    """The buckets of a scan. Without a scale, they depend on the log size alone."""

    centre: float = 0.0
    scale: float | None = None

    def position(self) -> nw.Expr:
        """Return the coordinate whose whole part is the finest division."""
        if self.scale is None:
            return _signed_log(nw.col("y"), 0.0)
        return _signed_log((nw.col("y") - self.centre) / self.scale, 1.0)

    def bucket(self) -> nw.Expr:
        """Return a whole number that is zero for zeros and null for missing values."""
        by_size = _Grid().position().floor().cast(nw.Int64)
        if self.scale is None:
            return by_size
        return by_size + self.position().floor().cast(nw.Int64) * (4 * _LEVELS)


def _signed_log(value: nw.Expr, plus: float) -> nw.Expr:
    sign = (value > 0).cast(nw.Int8) - (value < 0).cast(nw.Int8)
    size = (value.abs() + plus if plus else value.abs()).clip(1e-307, sys.float_info.max)
    return sign * (size.log() * (1 / _STEP) + _LEVELS)


def first_buckets(frame: nw.LazyFrame[Any]) -> pd.DataFrame:
    """Bucket the column `y` by the cells of `arm`. A missing outcome has a bucket too."""
    return _fetch(_bucketed(frame, _Grid()))


def refined(
    frame: nw.LazyFrame[Any], first: pd.DataFrame, label_of: dict[Any, str], outcome: str
) -> dict[str, Sample]:
    """Return each arm's sample, scanning again where its first buckets are too coarse."""

    def usable(buckets: pd.DataFrame) -> pd.DataFrame:
        buckets = buckets.assign(label=[label_of.get(cell, "") for cell in buckets["arm"]])
        return buckets[(buckets["label"] != "") & buckets["least"].notna()]

    grid, buckets = _Grid(), usable(first)
    if infinite := buckets["count"][np.isinf(buckets["least"]) | np.isinf(buckets["most"])].sum():
        raise infinite_outcomes_error(outcome, int(infinite))
    counted = buckets.groupby("label")["count"].sum()
    crowded = _crowded(buckets)
    if crowded["count"].sum() > _MANY * buckets["count"][buckets["least"] != 0].sum():
        grid = _centred_on(crowded)
        buckets = usable(_fetch(_bucketed(frame, grid)))
        crowded = _crowded(buckets)
    if len(crowded):
        opened = usable(_fetch(_opened(frame, grid, crowded)))
        buckets = pd.concat([buckets.drop(crowded.index), opened], ignore_index=True)
    if not buckets.groupby("label")["count"].sum().equals(counted):
        raise PartreatError(
            "The table changed between scans. Cache it or read a fixed snapshot, then try again."
        )
    if (_crowded(buckets, _MANY)["count"] > 1 / _COMMON).any():
        raise PartreatError(
            f"The values of {outcome!r} lie in clusters too narrow and far apart to summarise. "
            "Load the columns into memory, or analyse each cluster by itself."
        )
    return {str(label): _as_sample(own, grid.centre) for label, own in buckets.groupby("label")}


def _aggregated(frame: nw.LazyFrame[Any], keys: list[str], count: nw.Expr) -> nw.LazyFrame[Any]:
    y = nw.col("y")
    return frame.group_by(keys).agg(
        nw.col("sum", "squares").sum(), count=count, least=y.min(), most=y.max()
    )


def _bucketed(frame: nw.LazyFrame[Any], grid: _Grid) -> nw.LazyFrame[Any]:
    deviation = nw.col("y") - grid.centre
    frame = frame.with_columns(bucket=grid.bucket(), sum=deviation, squares=deviation * deviation)
    return _aggregated(frame, ["arm", "bucket"], nw.len())


def _opened(frame: nw.LazyFrame[Any], grid: _Grid, crowded: pd.DataFrame) -> nw.LazyFrame[Any]:
    """Count each value of the crowded buckets, then merge the rare ones again."""
    wanted = (
        (nw.col("arm") == nw.lit(_as_python(cell)))
        & nw.col("bucket").is_in([int(key) for key in rows["bucket"]])
        for cell, rows in crowded.groupby("arm", observed=True)
    )
    frame = frame.with_columns(bucket=grid.bucket()).filter(reduce(or_, wanted))
    values = frame.group_by("arm", "bucket", "y").agg(n=nw.len())
    n, deviation = nw.col("n"), nw.col("y") - grid.centre
    values = values.with_columns(total=n.sum().over("arm", "bucket")).with_columns(
        common=nw.when(n >= nw.col("total") * _COMMON).then(nw.col("y")),
        part=(grid.position() * _PARTS).floor(),
        sum=deviation * n,
        squares=deviation * deviation * n,
    )
    return _aggregated(values, ["arm", "bucket", "part", "common"], n.sum())


def _as_python(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else cell


def _fetch(query: nw.LazyFrame[Any]) -> pd.DataFrame:
    result = engine.fetch(query)
    types = {"arm": object, "bucket": np.float64, "count": np.int64}
    types |= dict.fromkeys(["least", "most", "sum", "squares"], np.float64)
    return result[list(types)].astype(types)


def _crowded(buckets: pd.DataFrame, share: float = _CROWDED) -> pd.DataFrame:
    """Return the buckets of unequal values that are too full, or belong to a small group."""
    sizes = buckets.groupby(["label", np.sign(buckets["least"])])["count"].transform("sum")
    full = (buckets["count"] > share * sizes) | (sizes <= LARGEST_UNCOMPRESSED)
    return buckets[full & (buckets["most"] > buckets["least"])]


def _centred_on(crowded: pd.DataFrame) -> _Grid:
    """Centre on the crowded buckets, with a scale well below their spread."""
    sample = _as_sample(crowded, 0.0)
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
