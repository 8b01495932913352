"""Have an engine count the values of rates and small counts, which is quicker than bucketing."""

from __future__ import annotations

from collections.abc import Mapping

import narwhals as nw
import pandas as pd

from partreat_py._sources.engines import queries
from partreat_py._sources.engines.queries import Query
from partreat_py._sources.engines.stacking import Job, stacked

# Buckets are 0.4% wide, so below 250 each whole number would have one to itself.
_LARGE = 240.0


def small_counts(query: Query, jobs: Mapping[int, Job]) -> dict[int, pd.DataFrame]:
    """Return the buckets of those jobs that turn out to have no large value, by their places."""
    if not jobs:
        return {}
    rows = stacked(query, list(jobs.values()), (), {"place": list(jobs)})
    value = nw.when(nw.col("y").abs() >= _LARGE).then(_LARGE).otherwise(nw.col("y"))
    values = rows.with_columns(value=value).group_by("place", "z", "value")
    counts = queries.fetch_numbers(values.agg(rows=nw.len()))
    y, count = counts["value"], counts["rows"].where(counts["value"].notna(), 0.0)
    buckets = pd.DataFrame({"job": counts["place"], "z": counts["z"], "bucket": y}).assign(
        sum=count * y, squares=count * y * y, least=y, most=y, count=count, rows=counts["rows"]
    )
    large = set(buckets["job"][y == _LARGE])
    return {k: buckets[buckets["job"] == k] for k in jobs if k not in large}
