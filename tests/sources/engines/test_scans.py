"""How often an engine is asked, and what happens when it fails or its table changes."""

import datetime

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import partreat_py as pt
from partreat_py._sources.engines import engine_sums, histograms

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]


def numbers(data, **options):
    effects = pt.analyze(data, **{"outcome": "y", "arm": "arm"} | options).effects
    return effects[["tau", "se"]].to_numpy()


@pytest.mark.parametrize(
    "design", [{}, {"covariates": "x", "strata": "day"}, {"covariates": ["shop", "brand"]}]
)
def test_the_scans_do_not_grow_with_outcomes_arms_or_segments(lazy, rng, fetched, design):
    scans = []
    for outcomes, arms, segments in ((1, 2, 2), (6, 4, 5)):
        table = {"arm": rng.integers(arms, size=4000), "s": rng.integers(segments, size=4000)}
        table |= {"x": rng.normal(size=4000), "day": rng.integers(3, size=4000)}
        table |= {name: rng.choice(list("abcdefgh"), 4000) for name in ("shop", "brand")}
        # Each outcome has an outlier, and is estimated without it too.
        ys = {f"y{k}": np.append(1e5, rng.lognormal(size=3999)) for k in range(outcomes)}
        ys |= {f"n{k}": rng.integers(3, size=4000) for k in range(outcomes)}
        fetched.clear()
        pt.analyze(
            lazy(pa.table(table | ys)), outcome=list(ys), arm="arm", control=0, by="s", **design
        )
        scans.append(len(fetched))
    assert scans[0] == scans[1]


@pytest.mark.parametrize(
    "design", [{}, pytest.param({"covariates": "x"}, marks=pytest.mark.sampled)]
)
def test_skipped_zeros_are_counted(lazy, rng, design):
    x = rng.lognormal(size=3000)
    ys = {
        f"y{k}": x * rng.choice([0, 1, -0.5], 3000, p=[k / 5, 0.9 - k / 5, 0.1]) for k in range(4)
    }
    ys |= {"rare": np.arange(3000) % 3 * (np.arange(3000) < 90), "shifted": x.round() - 1}
    # Whole numbers are counted by themselves, unless they are large.
    whole = {"bought": x > 2, "cents": (100 * ys["y2"]).astype(int), "items": rng.poisson(x) - 1}
    ys |= whole | {"gappy": pa.array(rng.poisson(x), mask=x < 0.3)}
    table = pa.table({"arm": np.arange(3000) % 3, "x": x + rng.random(3000), **ys})
    options = {"outcome": list(ys), "control": 0} | design
    found, wanted = (numbers(data, **options) for data in (lazy(table), table))
    assert (np.abs(found - wanted).max(axis=1) < 0.02 * wanted[:, 1]).all()


def test_strata_far_apart_lose_no_digits(lazy, rng):
    k = np.arange(4000)
    y = 1e8 * rng.lognormal(size=1000)[k // 4] + rng.normal(size=4000)
    table = pa.table({"arm": k % 2, "s": k // 4, "y": y})
    found, wanted = (numbers(data, strata="s", methods="mean") for data in (lazy(table), table))
    assert found == pytest.approx(wanted, abs=1e-4 * wanted[0, 1])


@pytest.mark.sampled
def test_durations_are_seconds(engine, lazy):
    seconds = np.arange(200) ** 2 / 8
    table = pa.table({"arm": [0, 1] * 100, "y": [datetime.timedelta(seconds=s) for s in seconds]})
    if engine in ("sqlite", "postgres"):
        table = table.set_column(1, "y", pa.array([str(own) for own in table["y"].to_pylist()]))
    rows = lazy(table)
    if engine == "postgres":
        # Ibis cannot create a column of intervals there.
        server, name = rows.get_backend(), rows.get_name()
        server.raw_sql(f"ALTER TABLE {name} ALTER y TYPE interval USING y::interval").close()
        rows = server.table(name)
    if engine == "spark":
        # Parquet has no durations, so Spark has read a number of microseconds.
        rows = rows.selectExpr("arm", "make_dt_interval(0, 0, 0, y / 1e6) as y")
    wanted = seconds[1::2].mean() - seconds[::2].mean()
    assert numbers(rows, methods="mean")[0, 0] == pytest.approx(wanted)


def test_counts_keep_their_types(lazy, rng):
    k = np.arange(2000)
    ids = pa.array(1234567890123456789 + k // 2 % 5, mask=k == 0)
    table = pa.table(
        {"arm": k % 2, "n": 1 + k % 3, "y": rng.normal(size=2000) + k // 2 % 5, "s": ids}
    )
    found, wanted = (numbers(data, count="n", strata="s") for data in (lazy(table), table))
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize("kind", [pl.Duration("ns"), pl.Time, pl.Int128])
def test_polars_own_types(kind):
    ticks = np.arange(200) ** 2 * 1000
    frame = pl.DataFrame({"arm": [0, 1] * 100, "y": pl.Series(ticks).cast(kind)})
    wanted = (ticks[1::2].mean() - ticks[::2].mean()) / (1 if kind == pl.Int128 else 1e9)
    for data in (frame, frame.lazy()):
        assert numbers(data, methods="mean")[0, 0] == pytest.approx(wanted)


def test_a_folder_keeps_each_files_unit_and_its_categories(tmp_path, rng):
    y, k = pd.to_timedelta(rng.lognormal(size=600).round(3), unit="s"), np.arange(600)
    frame = pd.DataFrame({"arm": k % 2, "y": y, "x": pd.Categorical((k // 2 % 5).astype(str))})
    frame[:300].astype({"y": "m8[us]"}).to_parquet(tmp_path / "a.parquet")
    frame[300:].astype({"y": "m8[ns]"}).to_parquet(tmp_path / "b.parquet")
    assert numbers(tmp_path, covariates="x") == pytest.approx(numbers(frame, covariates="x"))


@pytest.mark.sampled
def test_sqlite_may_hold_text_among_numbers(engine, lazy):
    y = np.arange(200.0) ** 2
    cells = ["" if k < 20 else f"{value:,.2f}" for k, value in enumerate(y)]
    table = lazy(pa.table({"arm": [0, 1] * 100, "y": y if engine == "sqlite" else cells}))
    if engine == "sqlite":
        update = f"UPDATE {table.get_name()} SET y = ? WHERE rowid = ?"
        table.get_backend().con.executemany(update, zip(cells, range(1, 201), strict=True))
    assert numbers(table, methods="mean")[0, 0] == pytest.approx(y[21::2].mean() - y[20::2].mean())


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("(random() < 0.5)::int arm, range % 7 y", {}),
        ("range % 2 arm, random() y", {}),
        ("range % 2 arm, floor(100 * random()) y", {"strata": "s"}),
        ("range % 2 arm, range % 7 y, random() x", {"covariates": "x"}),
    ],
)
def test_a_source_that_changes_between_scans_is_refused(columns, options):
    db = duckdb.connect(config={"threads": 1})
    db.execute("SELECT setseed(0)").fetchall()
    rows = db.sql(f"SELECT {columns}, range // 2 % 5 s FROM range(4000)")
    with pytest.raises(pt.PartreatError, match="changed between scans"):
        numbers(rows, **options)


def test_a_source_that_changes_before_its_cross_tables_is_refused(monkeypatch):
    db, scan = duckdb.connect(), engine_sums.cross_tables_of
    columns = "range % 2 arm, sqrt(range) y, 'a' || range % 7 shop, 'b' || range % 11 brand"
    db.execute(f"CREATE TABLE t AS SELECT {columns} FROM range(4000)")

    def after_a_change(*arguments):
        db.execute("UPDATE t SET y = y + 1 WHERE y = 3")
        return scan(*arguments)

    monkeypatch.setattr(engine_sums, "cross_tables_of", after_a_change)
    with pytest.raises(pt.PartreatError, match="changed between scans"):
        numbers(db.table("t"), covariates=["shop", "brand"], methods="mean")


def test_a_rate_is_counted_and_not_bucketed(monkeypatch):
    monkeypatch.delattr(histograms, "_scan")
    rows = duckdb.sql("SELECT range % 2 arm, (range % 8 = 1)::int y FROM range(4000)")
    assert numbers(rows)[0, 0] == pytest.approx(0.25)


def test_an_engines_error_is_ours_with_its_cause():
    rows = duckdb.sql(
        "SELECT range % 2 arm, ('1' || repeat('x', range // 99))::int y FROM range(200)"
    )
    with pytest.raises(pt.PartreatError, match=r"engine could not read.*'1x'") as caught:
        numbers(rows)
    assert isinstance(caught.value.__cause__, duckdb.Error)


@pytest.mark.sampled
def test_sqlite_is_read_by_what_it_stores(engine, lazy, rng):
    if engine != "sqlite":
        pytest.skip("Other engines keep to their declared types.")
    database, y = lazy(pa.table({"a": [1]})).get_backend(), rng.lognormal(size=400).round(2)
    columns = "arm boolean, bought boolean, y int, day datetime, who text collate nocase"
    rows = [
        ("true" if k % 2 else "false", "" if k % 5 == 0 else int(y[k] > 1), y[k], day, who)
        for k, day in enumerate(["2024-01-01 10:00:00.000000", "2024-01-02 10:00:00.000000"] * 200)
        for who in [f"{'aA'[k // 2 % 2]}{k // 4}_{k % 2}"]
    ]
    database.con.execute(f"CREATE TABLE loose ({columns})")
    database.con.executemany("INSERT INTO loose VALUES (?, ?, ?, ?, ?)", rows)
    options = {"outcome": ["y", "bought"], "arm": "arm", "unit": "who", "methods": "mean"}
    sources = database.table("loose"), pd.read_sql("SELECT * FROM loose", database.con)
    found, wanted = (pt.analyze(data, **options) for data in sources)
    assert found.to_dict()["rows"] == wanted.to_dict()["rows"]
    assert list(found.effects["n_control"]) == list(wanted.effects["n_control"])
    assert found.effects["tau"].to_numpy() == pytest.approx(wanted.effects["tau"].to_numpy())
    with pytest.raises(pt.PartreatError, match="2024-01-02"):
        numbers(sources[0], where={"day": "2024-03-01"})


def test_duckdbs_collations_and_variants():
    columns = """range % 2 arm, sqrt(range) y, (['a', 'A'][1 + range // 2 % 2] || range // 4
        || '_' || range % 2) COLLATE NOCASE who, ['north', 'south'][1 + range // 200] place"""
    rows = duckdb.sql(f"SELECT {columns} FROM range(400)")
    if "variant" in duckdb.sql("SELECT type_name FROM duckdb_types()").df()["type_name"].values:
        rows = rows.project("* REPLACE (place::VARIANT AS place)")
    found = pt.analyze(rows, outcome="y", arm="arm", unit="who", by="place", methods="mean")
    assert list(found.effects["n_control"]) == [200]
    assert list(found.segments["segment"]) == ["north", "south"]


@pytest.mark.parametrize("config", [{}, {"enable_external_access": False}])
def test_a_large_lookup_table_on_any_connection(config):
    columns = "range % 2 arm, sqrt(range) y, (range % 1200) || '.0' who"
    connection = duckdb.connect(config=config)  # An older DuckDB closes one that has no name.
    rows = connection.sql(f"SELECT {columns} FROM range(2400)")
    sums = np.sqrt(np.arange(2400)).reshape(2, -1).sum(axis=0)
    wanted = sums[1::2].mean() - sums[::2].mean()
    assert numbers(rows, unit="who", methods="mean")[0, 0] == pytest.approx(wanted)
