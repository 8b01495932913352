"""Dates, times and odd columns mean in an engine what they mean in memory."""

import datetime
import zoneinfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import partreat_py as pt

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
ARM, IS_FIRST = np.arange(200) % 2, np.arange(200) < 120
Y = np.sqrt(np.arange(200) ** 3 % 101)
NEW_YORK = "America/New_York"


def difference(rows):
    return Y[rows & (ARM == 1)].mean() - Y[rows & (ARM == 0)].mean()


def table_with(first, second, kind):
    """Return a table whose column s holds two values, given as the ticks of a type."""
    ticks = pa.array(np.where(IS_FIRST, first, second), f"int{kind.bit_width}")
    return pa.table({"arm": ARM, "y": Y, "s": ticks.cast(kind)})


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options)


def segments(data, **options):
    return analysed(data, by="s", **options).segments.set_index("segment")["tau"].to_dict()


def both_segments(first, second):
    return pytest.approx({first: difference(IS_FIRST), second: difference(~IS_FIRST)})


@pytest.fixture(params=["Arrow", "pandas on Arrow", "Polars", "lazy Polars", "DuckDB", "folder"])
def source(request, tmp_path):
    connections = []

    def put(table):
        if request.param == "folder":
            pq.write_table(table, tmp_path / "part.parquet")
            return tmp_path
        if request.param == "DuckDB":
            # Its columns have no zone, and show in that of the session.
            db = duckdb.connect()
            # An older DuckDB closes a connection that only its relations refer to.
            connections.append(db)
            db.execute(f"SET TimeZone = '{NEW_YORK}'")
            return db.from_arrow(table)
        if request.param == "Arrow":
            return table
        if request.param == "pandas on Arrow":
            return table.to_pandas(types_mapper=pd.ArrowDtype)
        frame = pl.from_arrow(table)
        return frame if request.param == "Polars" else frame.lazy()

    return put


@pytest.mark.parametrize(
    ("far", "kind"),
    [
        (2**31 - 1, pa.date32()),
        (1 - 2**63, pa.timestamp("us", NEW_YORK)),
        (17 * 10**14, pa.timestamp("ms")),
    ],
)
def test_a_date_beyond_the_calendar_is_an_id_but_no_label(source, far, kind):
    data = source(table_with(far, 0, kind))
    assert analysed(data).effects["tau"][0] == pytest.approx(difference(True))
    by_stratum = 0.6 * difference(IS_FIRST) + 0.4 * difference(~IS_FIRST)
    assert analysed(data, strata="s").effects["tau"][0] == pytest.approx(by_stratum)
    for role in ({"by": "s"}, {"arm": "s"}, {"where": {"s": "1970-01-01"}}):
        with pytest.raises(pt.PartreatError, match="'s' holds a date that is infinite"):
            analysed(data, **role)
    for role in ("outcome", "covariates"):
        with pytest.raises(pt.PartreatError, match=r"'s'.*(date|number)"):
            analysed(data, **{role: "s"})


def test_moments_are_labelled_in_their_zone_and_found_from_any(source):
    # The clocks went back between these two.
    data = source(table_with(1730611800 * 10**6, 1730615400 * 10**6, pa.timestamp("us", NEW_YORK)))
    summer, winter = "2024-11-03 01:30:00-04:00", "2024-11-03 01:30:00-05:00"
    assert segments(data) == both_segments(summer, winter)
    in_paris = datetime.datetime(2024, 11, 3, 7, 30, tzinfo=zoneinfo.ZoneInfo("Europe/Paris"))
    for moment in (winter, in_paris, "2024-11-03T06:30:00Z"):
        kept = analysed(data, where={"s": moment}).effects
        assert kept["tau"][0] == pytest.approx(difference(~IS_FIRST))
    with pytest.raises(pt.PartreatError, match="has no value"):
        analysed(data, where={"s": "2024-11-03 06:30:00"})


def test_nanoseconds_put_no_row_in_the_missing_segment(source):
    own = segments(source(table_with(17 * 10**17 + 5, 0, pa.timestamp("ns"))))
    labels = {label[:19]: tau for label, tau in own.items()}
    assert labels == both_segments("2023-11-14 22:13:20", "1970-01-01")


def test_times_of_day_are_labelled_as_times(source):
    table = table_with(1800 * 10**6, 5400 * 10**6 + 100_001, pa.time64("us"))
    data = source(table.append_column("n", pa.array([1] * 200)))
    assert segments(data) == both_segments("00:30:00", "01:30:00.100001")
    assert segments(data, count="n") == both_segments("00:30:00", "01:30:00.100001")
    kept = analysed(data, where={"s": datetime.time(0, 30)}).effects
    assert kept["tau"][0] == pytest.approx(difference(IS_FIRST))


def test_a_times_nanoseconds_are_cut_off_in_every_source(source):
    data = source(table_with(1_800_000_020_500, 3_600_000_000_700, pa.time64("ns")))
    assert segments(data) == both_segments("00:30:00.000020", "01:00:00")
    kept = analysed(data, where={"s": datetime.time(0, 30, 0, 20)}).effects
    assert kept["tau"][0] == pytest.approx(difference(IS_FIRST))


def test_zoned_nanoseconds_fall_in_their_segments(source):
    data = source(table_with(86_400 * 10**9 + 123_456_789, 123_456_789, pa.timestamp("ns", "UTC")))
    wanted = sorted([difference(IS_FIRST), difference(~IS_FIRST)])
    assert sorted(segments(data).values()) == pytest.approx(wanted)


@pytest.mark.parametrize("last_arm", ["0", "Total", None])
def test_rows_alone_are_an_outcome(source, rng, last_arm):
    user = rng.integers(100, size=400)
    data = pa.table({"arm": [*map(str, user % 2), last_arm], "user": [*user.tolist(), None]})
    options = {"outcome": "rows", "arm": "arm", "control": "0", "unit": "user", "methods": "mean"}
    rows = pd.Series(user).value_counts()
    wanted = rows[rows.index % 2 == 1].mean() - rows[rows.index % 2 == 0].mean()
    assert pt.analyze(source(data), **options).effects["tau"][0] == pytest.approx(wanted)


def test_the_end_of_the_day():
    table = table_with(86_400 * 10**6, 0, pa.time64("us"))
    for data in (table, duckdb.from_arrow(table)):
        assert segments(data) == both_segments("24:00:00", "00:00:00")


@pytest.mark.sampled
def test_dates_and_times_are_labels_and_strata_in_every_engine(engine, lazy):
    days = lazy(table_with(19_000, 0, pa.date32()))
    assert segments(days, strata="s") == both_segments("2022-01-08", "1970-01-01")
    if engine not in ("spark", "sqlite"):  # These have no times of day.
        times = lazy(table_with(1800 * 10**6, 0, pa.time64("us")))
        assert segments(times) == both_segments("00:30:00", "00:00:00")


def test_a_covariate_of_the_null_type_has_no_values(source):
    with pytest.raises(pt.PartreatError, match="Covariate 'x' has no values"):
        analysed(source(pa.table({"arm": ARM, "y": Y, "x": pa.nulls(200)})), covariates="x")


def test_names_that_differ_in_case_alone_are_never_confused(source):
    data = source(pa.table({"arm": ARM, "y": -Y, "Y": Y}))
    name = "Y"
    if isinstance(data, duckdb.DuckDBPyRelation):
        with pytest.raises(pt.PartreatError, match="'y' and 'Y_1'"):
            analysed(data, outcome="Y")
        name = "Y_1"
    effects = analysed(data, outcome=[name, "y"]).effects
    assert effects["tau"].tolist() == pytest.approx([difference(True), -difference(True)])


@pytest.mark.sampled
def test_repeated_headers_are_skipped(lazy):
    arms, values = list(map(str, ARM)), list(map(str, Y))
    table = pa.table({"arm": [*arms, "arm", " ARM"], "y": [*values, "y", "Y"]})
    result = analysed(lazy(table)).to_dict()
    assert result["effects"][0]["tau"] == pytest.approx(difference(True))
    assert result["rows"] == [{"outcome": "y", "read": 202, "used": 200, "left_out": {"header": 2}}]
    with pytest.raises(pt.PartreatError, match="holds 'y'"):
        analysed(lazy(pa.table({"arm": [*arms, "arm", "0"], "y": [*values, "y", "y"]})))


# R's saveRDS(ascii = TRUE) of arm, y and the dates s, of which the first four are infinite.
WITH_INFINITE_DATES = """
    A 2 262658 131840 787 3 14 8 0 0 1 1 0 0 1 1 14 8 1 2 4 6 11 12 15 19 782 8 Inf Inf Inf Inf
    0 0 0 0 1026 1 262153 5 class 16 1 262153 4 Date 254 1026 1 262153 5 names 16 3 262153 3 arm
    262153 1 y 262153 1 s 1026 511 16 1 262153 10 data.frame 1026 1 262153 9 row.names 13 2 NA
    -8 254
"""


def test_an_infinite_date_of_r_is_a_stratum(tmp_path):
    (path := tmp_path / "a.rds").write_bytes(
        b"\n".join(WITH_INFINITE_DATES.encode().split()) + b"\n"
    )
    [row] = analysed(path, strata="s").effects.itertuples()
    # The four cells' variances are 0.5, 2, 0.5 and 8.
    assert (row.tau, row.se**2) == pytest.approx((4.5, 11 / 2 / 4))
