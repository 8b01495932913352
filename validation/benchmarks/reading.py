"""Large files: a CSV against pandas, and DuckDB against its own mean and against memory."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from partreat_py import analyze
from validation.benchmarks.measure import (
    add_amount,
    add_ratio,
    new_table,
    peak_gigabytes,
    python,
    seconds,
)
from validation.runner import Run
from validation.tables import Figure, Table

_COLUMNS = """
    range AS id,
    CASE WHEN random() < 0.5 THEN 'control' ELSE 'new' END AS arm,
    round(exp(3 + 1.5 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())), 4) AS y,
    range % 7 AS day
"""


def _rows(count: int) -> duckdb.DuckDBPyRelation:
    return duckdb.table_function("range", [count]).project(_COLUMNS)


def _grouped_mean(parquet: str) -> object:
    return duckdb.read_parquet(parquet).aggregate("arm, avg(y)").fetchall()


def files(run: Run) -> Iterator[Table]:
    """Time a whole analysis against only reading, or only averaging."""
    scale = 10**6 if run.full else 10**3
    table = new_table("Lognormal outcomes in two arms, among four columns; the best of three runs.")
    with tempfile.TemporaryDirectory() as folder:
        csv = str(Path(folder, "rows.csv"))
        _rows(10 * scale).write_csv(csv)
        ours = partial(analyze, csv, outcome="y", arm="arm")
        times = seconds(ours, partial(pd.read_csv, csv, usecols=["arm", "y"]), repeats=3)
        name = f"{10 * scale:,} CSV rows"
        add_ratio(table, f"{name}: `analyze` / pandas reading", times, high=2 if run.full else None)
        command = "-m", "partreat_py", "analyze", csv, "--outcome", "y", "--arm", "arm"
        read = "import sys, pandas; pandas.read_csv(sys.argv[1], usecols=['arm', 'y'])"
        times = seconds(partial(python, *command), partial(python, "-c", read, csv), repeats=3)
        add_ratio(
            table, f"{name}: the same, each in a new process", times, high=2 if run.full else None
        )
        durations = []
        for count in (20 * scale, 200 * scale):
            parquet, name = str(Path(folder, "rows.parquet")), f"{count:,} Parquet rows"
            _rows(count).write_parquet(parquet)
            ours = partial(analyze, parquet, outcome="y", arm="arm", engine="duckdb")
            times = seconds(ours, partial(_grouped_mean, parquet), repeats=3)
            durations.append(times[0])
            limit = 8 if count == 200_000_000 else None
            add_ratio(table, f"{name}: `analyze` / DuckDB's grouped mean", times, high=limit)
        add_ratio(table, "Ten times the rows: time / time", durations[::-1], high=12)
        code = "import sys, partreat_py as p; p.analyze(sys.argv[1], outcome='y', arm='arm', "
        peak = peak_gigabytes(code + "engine='duckdb')", parquet)
        add_amount(table, f"{name}: GB in all", Figure(peak, high=1.5))
        start = time.perf_counter()
        peak = peak_gigabytes(code + "engine='duckdb', covariates='day')", parquet)
        took = f"{time.perf_counter() - start:.3g}"
        add_amount(table, f"{name} with a covariate: GB in all", Figure(peak, high=1.5), took)
    yield table
    yield _segments_and_ids(run)


def _segments_and_ids(run: Run) -> Table:
    """Time the two kinds of analysis for which DuckDB is sent large lookup tables."""
    row = np.arange(500_000 if run.full else 500)
    rows = pd.DataFrame({"arm": row % 2, "town": row // 2 % (50 if run.full else 2)})
    rows[["a", "b", "c"]] = np.random.default_rng(0).lognormal(2, 1, (row.size, 3)).round(2)
    users = rows.assign(user=row.astype(float).astype(str))[: row.size * 2 // 5]
    cases: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        f"{rows['town'].nunique()} segments": (rows, {"outcome": ["a", "b", "c"], "by": "town"}),
        f"{len(users):,} ids": (users, {"outcome": "a", "unit": "user"}),
    }
    table = new_table(f"Segments of {row.size:,} rows with three outcomes; ids written as 1.0.")
    with tempfile.TemporaryDirectory() as folder:
        for (case, (data, options)), kind in itertools.product(cases.items(), ("Parquet", "CSV")):
            path, name = str(Path(folder, kind)), f"{case}, {kind}"
            getattr(data, f"to_{kind.lower()}")(path, index=False)
            ours = partial(analyze, path, arm="arm", **options)
            tasks = (partial(ours, engine=engine) for engine in ("duckdb", "memory"))
            times = seconds(*tasks, repeats=3 if run.full else 1)
            add_ratio(table, f"{name}: DuckDB / memory", times, high=5 if run.full else None)
            if run.full:
                code = f"import partreat_py as p; p.analyze({path!r}, arm='arm', "
                peak = peak_gigabytes(f"{code}engine='duckdb', **{options})")
                add_amount(table, f"{name}: GB in all", Figure(peak, high=1))
    return table
