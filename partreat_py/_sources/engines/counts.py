"""Have an engine count the values of rates and small counts, which is quicker than bucketing."""

from __future__ import annotations

from collections.abc import Mapping

import narwhals as nw
import pandas as pd

from partreat_py._sources.engines import queries
from partreat_py._sources.engines.queries import Query
from partreat_py._sources.engines.stacking import Subset, stacked

# Buckets are 0.4% wide, so below 250 each whole number would have one to itself.
_LARGE = 240.0


def small_counts(query: Query, subsets: Mapping[int, Subset]) -> dict[int, pd.DataFrame]:
    """Return the buckets of those subsets that turn out to have no large value, by their places."""
    if not subsets:
        return {}
    rows = stacked(query, list(subsets.values()), (), {"place": list(subsets)})
    value = nw.when(nw.col("y").abs() >= _LARGE).then(_LARGE).otherwise(nw.col("y"))
    values = rows.with_columns(value=value).group_by("place", "z", "value")
    counts = queries.fetch_numbers(values.agg(rows=nw.len()))
    y, count = counts["value"], counts["rows"].where(counts["value"].notna(), 0.0)
    buckets = pd.DataFrame({"subset": counts["place"], "z": counts["z"], "bucket": y}).assign(
        sum=count * y, squares=count * y * y, least=y, most=y, count=count, rows=counts["rows"]
    )
    large = set(buckets["subset"][y == _LARGE])
    return {k: buckets[buckets["subset"] == k] for k in subsets if k not in large}
