"""Have an engine cross the absorbed covariates of many experiments, pair by pair, in one scan."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from partreat_py._design.joint import CrossTables
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.design_matrix import (
    AggregationRequest,
    absorbed_codes,
    with_terms,
)
from partreat_py._sources.engines.dialects import as_cte, join_values
from partreat_py._sources.engines.queries import Query, case_when


def cross_tables_of(query: Query, requests: Sequence[AggregationRequest]) -> list[CrossTables]:
    """Return the tables of each request, which must absorb at least two covariates."""
    rows, columns = with_terms(query, requests, ())
    codes = {f"code{k}": own for k, own in enumerate(absorbed_codes(requests))}
    pairs = list(itertools.combinations(range(len(codes)), 2))
    firsts, seconds = zip(*pairs, strict=True)
    rows = join_values(as_cte(rows).with_columns(**codes), {"first": firsts, "second": seconds})
    by_place = [([k], nw.col(name)) for k, name in enumerate(codes)]
    rows = rows.with_columns(
        first_code=case_when(nw.col("first"), by_place, None),
        second_code=case_when(nw.col("second"), by_place, None),
    )
    names = list(dict.fromkeys(itertools.chain(*columns)))
    cells = as_cte(rows).group_by("subset", "z", "first", "second", "first_code", "second_code")
    sums = queries.fetch_numbers(cells.agg(nw.col(*names).sum(), n=nw.len()))
    queries.require_unchanged(sums["subset"].nunique() == len(requests))
    return [
        _as_tables(sums[sums["subset"] == k], len(request.adjustment.absorbed), columns[k])
        for k, request in enumerate(requests)
    ]


def _as_tables(cells: pd.DataFrame, covariates: int, names: list[str]) -> CrossTables:
    """Number all covariates' categories in one sequence, and place each cell by its two."""
    cells = cells[cells["second"] < covariates]
    ends = cells[["first", "second"]].to_numpy(np.int64)
    codes = cells[["first_code", "second_code"]].to_numpy(np.int64)
    codes = codes - codes.min()
    room = codes.max() + 1
    categories, numbers = np.unique((ends * room + codes).ravel(), return_inverse=True)
    numbers, size = numbers.reshape(-1, 2), categories.size
    starts = categories.searchsorted(np.arange(covariates + 1) * room)
    counts, sums = [], []
    for z in (0, 1):
        in_arm = (cells["z"] == z).to_numpy()
        own, both = cells[["n", *names]].to_numpy()[in_arm], numbers[in_arm]
        columns = [np.bincount(both.ravel(), x.repeat(2), size) for x in own.T]
        # A category's rows come once with each other covariate.
        totals = np.asarray(np.column_stack(columns), np.float64) / (covariates - 1)
        crossed = sparse.csr_matrix((own[:, 0], (both[:, 0], both[:, 1])), (size, size))
        counts.append(crossed + crossed.T + sparse.diags(totals[:, 0]))
        sums.append(totals[:, 1:])
    return CrossTables(counts, sums, [slice(*own) for own in itertools.pairwise(starts)])
