"""Decide which of an engine's buckets are overfull, and how to split them by rank.

A group is an arm's values of one sign, between any wide gaps. Ranks count within it.
"""

from __future__ import annotations

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._samples.compress import (
    LARGEST_UNCOMPRESSED,
    TAIL_GROWTH,
    above_wide_gap,
    rows_per_bin,
)
from partreat_py._sources.engines.dialects import as_cte, in_logs
from partreat_py._sources.engines.queries import Query

# A bucket is overfull if it holds this share of its group.
_OVERFULL = 0.002
# It is overfull too if it holds over a few values, and this share of those between it and an end.
_FEW, _NEAR_END = 8, 0.25
# A value with this share of its bucket is kept apart.
_COMMON = 0.02


def overfull(buckets: pd.DataFrame) -> pd.DataFrame:
    """Return those ranked buckets that are too full, or belong to a small group."""
    return buckets[_is_too_full(buckets, few=_FEW, near_end=_NEAR_END)]


def to_split(buckets: pd.DataFrame) -> pd.DataFrame:
    """Choose the overfull of ranked buckets, and in their subsets also the ends and the median."""
    buckets = buckets[buckets["subset"].isin(overfull(buckets)["subset"].unique())]
    is_coarser_than_memory = _is_too_full(buckets, few=1, near_end=TAIL_GROWTH)
    has_median = buckets["beyond"] + buckets["count"] >= buckets["group_rows"] / 2
    return buckets[is_coarser_than_memory | (has_median & (buckets["most"] > buckets["least"]))]


def ranked(buckets: pd.DataFrame) -> pd.DataFrame:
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
    for at in buckets.groupby(["subset", "z"]).indices.values():
        gaps[at] = above_wide_gap(*(column[at] for column in columns)).cumsum()
    return gaps


def _is_too_full(buckets: pd.DataFrame, *, few: int, near_end: float) -> pd.Series[bool]:
    """Allow a bucket a `few` values, or the share `near_end` of those beyond it, up to a limit."""
    group_rows = buckets["group_rows"]
    room = np.minimum(_OVERFULL * group_rows, np.maximum(few, near_end * buckets["beyond"]))
    is_mixed = buckets["most"] > buckets["least"]
    return is_mixed & ((buckets["count"] > room) | (group_rows <= LARGEST_UNCOMPRESSED))


def cutting(buckets: pd.DataFrame) -> dict[str, Any]:
    """Return for each bucket what `with_runs` needs, and the count at which a value is common."""
    group_rows = buckets["group_rows"].to_numpy()
    longest = rows_per_bin(group_rows)
    least_common = np.minimum(_COMMON * buckets["count"], longest / 2)
    return {
        "below": buckets["below"].to_numpy(),
        "group_rows": group_rows,
        "longest": longest,
        "least_common": np.where(group_rows <= LARGEST_UNCOMPRESSED, 1.0, least_common),
    }


def with_runs(values: Query) -> Query:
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
