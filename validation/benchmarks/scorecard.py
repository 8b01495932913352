"""A whole scorecard, against tea-tasting's plain means."""

import tempfile
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl

from partreat_py import analyze
from validation.benchmarks.measure import add_amount, add_ratio, new_table, peak_gigabytes, seconds
from validation.runner import Run
from validation.tables import Figure, Table

OUTCOMES = [f"{kind}{k}" for kind in ("amount", "rate", "count") for k in range(4)]
_PAIRS = "select range % 2 arm, range // 2 pair, ln(1 + hash(range) % 1000) y from range({})"


def users(n: int) -> pl.DataFrame:
    """Draw three arms, four sparse amounts, rates and counts, a covariate, homes and days."""
    rng = np.random.default_rng(n)
    before, home = rng.lognormal(size=n), rng.integers(n // 4, size=n)
    columns = {"arm": rng.integers(3, size=n // 4)[home], "before": before}
    for k, share in enumerate((0.02, 0.05, 0.1, 0.2)):
        amounts = (before * rng.lognormal(3, 1, n)).round(2)
        columns[f"amount{k}"] = amounts * (rng.random(n) < share)
        columns[f"rate{k}"] = (rng.random(n) < 2 * share).astype(np.int64)
        columns[f"count{k}"] = rng.poisson(10 * share * np.sqrt(before))
    return pl.DataFrame(columns | {"home": home, "day": home % 14})


def _plain_means(data: Any, covariate: str | None) -> object:
    tea = import_module("tea_tasting")
    metrics = {name: tea.Mean(name, covariate) for name in OUTCOMES}
    return tea.Experiment(metrics, variant="arm").analyze(data, control=0, all_variants=True)


def scorecard(run: Run) -> Iterator[Table]:
    """Time a default analysis of twelve outcomes, and of one under a design."""
    n = 4_000_000 if run.full else 8000
    table = new_table(f"{n:,} rows in three arms, with twelve outcomes; the best of three runs.")
    repeats = 3 if run.full else 1

    def most(limit: float) -> float | None:
        return limit if run.full else None

    with tempfile.TemporaryDirectory() as folder:
        frame, path = users(n), str(Path(folder, "users.parquet"))
        frame.write_parquet(path)
        sources = {"Polars table": frame, "DuckDB on Parquet": duckdb.read_parquet(path)}
        for name, data in sources.items():
            ours = partial(analyze, data, arm="arm", control=0)
            for covariate, limit in ((None, 3), ("before", 6)) if find_spec("tea_tasting") else ():
                times = seconds(
                    partial(ours, outcome=OUTCOMES, covariates=covariate or ()),
                    partial(_plain_means, data, covariate),
                    repeats=repeats,
                )
                label = f"{name} with a covariate" if covariate else name
                add_ratio(table, f"{label}: `analyze` / tea-tasting", times, high=most(limit))
            one = partial(ours, outcome="amount2")
            designs = partial(one, cluster="home"), partial(one, strata="day")
            plain, *designed = seconds(one, *designs, repeats=repeats)
            for design, time in zip(("clusters", "strata"), designed, strict=True):
                add_ratio(
                    table, f"{name}, one outcome: {design} / none", [time, plain], high=most(10)
                )
    code = f"import duckdb, partreat_py as p; rows = duckdb.sql({_PAIRS.format(n // 2)!r})\n"
    code += "p.analyze(rows, outcome='y', arm='arm', strata='pair')"
    add_amount(table, f"{n // 4:,} pairs in DuckDB: GB in all", Figure(peak_gigabytes(code)))
    yield table
