"""Comparisons, fills, caps and many segments are in an engine what pandas makes of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import partreat_py as pt
from partreat_py._planning.historical_data import read_history
from partreat_py._sources.engines import queries

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]


@pytest.fixture
def events(rng):
    user = rng.integers(900, size=2000)
    seen = pd.Timestamp("2026-02-27") + pd.to_timedelta(user * 400, "s")
    return pd.DataFrame(
        {
            "user": user,
            "arm": user % 2,
            "y": np.where(rng.random(2000) < 0.3, np.nan, rng.lognormal(size=2000)),
            "orders": rng.poisson(2, 2000),
            "age": np.where(user % 11, user % 50, np.nan),
            "country": np.array(["DE", "FR", None])[user % 3],
            "seen": seen.as_unit("us"),
            "day": seen.date,
            "stamp": seen.astype(str),
        }
    )


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options)


def difference(rows, column="y"):
    return rows.groupby("arm")[column].mean().diff().iloc[1]


@pytest.mark.sampled
def test_conditions(lazy, events):
    where = [
        "age>=18",
        "country!=DE",
        "seen<2026-03-02 12:00",
        "day>2026-02-27",
        "stamp<=2026-03-02",
    ]
    kept = events.query(
        "age >= 18 and country != 'DE' and '2026-02-28' <= seen < '2026-03-02 12:00'"
    )
    found = analysed(lazy(pa.table(events)), where=where)
    assert found.effects["tau"][0] == pytest.approx(difference(kept))


@pytest.mark.sampled
def test_fills_and_caps_of_units(lazy, events):
    users = events.groupby(["user", "arm"], as_index=False)[["y", "orders"]].sum()
    users = users.assign(
        y=users["y"].clip(upper=users["y"].quantile(0.95)), orders=users["orders"].clip(upper=7.5)
    )
    options = {
        "outcome": ["y", "orders"],
        "unit": "user",
        "fill": {"y": 0},
        "cap": {"y": "95%", "orders": 7.5},
    }
    found = analysed(lazy(pa.table(events)), **options).effects["tau"]
    assert list(found) == pytest.approx([difference(users), difference(users, "orders")])


def test_a_cap_leaves_blanks_blank(lazy, events):
    capped = events.assign(
        y=events["y"].clip(upper=events["y"].quantile(0.5)), orders=events["orders"].clip(upper=2.5)
    )
    found = analysed(
        lazy(pa.table(events)), outcome=["y", "orders"], cap={"y": "50%", "orders": 2.5}
    )
    assert list(found.effects["tau"]) == pytest.approx(
        [difference(capped), difference(capped, "orders")]
    )


def test_midnight_is_that_of_the_columns_time_zone(events, tmp_path):
    events.assign(seen=events["seen"].dt.tz_localize("Asia/Tokyo")).to_parquet(
        tmp_path / "a.parquet"
    )
    found = analysed(tmp_path / "a.parquet", where="seen<2026-03-01", engine="duckdb")
    assert found.effects["tau"][0] == pytest.approx(difference(events.query("seen < '2026-03-01'")))


def test_the_smallest_segments_are_joined(lazy, events):
    events["city"] = np.minimum(events["user"] // 2 % 200, 99)
    options = {"by": "city", "unit": "user", "where": "age!=3"}
    found, wanted = (analysed(own, **options).segments for own in (lazy(pa.table(events)), events))
    assert list(found["segment"]) == list(wanted["segment"]) == ["99", "(other)"]
    assert list(found["tau"]) == pytest.approx(list(wanted["tau"]))


@pytest.mark.parametrize("reader", ["memory", "duckdb"])
def test_parquet_keeps_periods_and_the_order_of_categories(events, tmp_path, reader):
    events["month"] = events["seen"].dt.to_period("M")
    events["tier"] = pd.Categorical.from_codes(events["user"] % 3, ["low", "mid", "high"], True)
    events.to_parquet(tmp_path / "a.parquet")
    found = analysed(tmp_path / "a.parquet", by=["month", "tier"], engine=reader).segments
    assert list(found["segment"]) == ["2026-02", "2026-03", "low", "mid", "high"]
    march = analysed(tmp_path / "a.parquet", where="month>2026-02", engine=reader)
    assert march.effects["tau"][0] == pytest.approx(found["tau"][1])


@pytest.mark.parametrize("column", ["seen", "day", "stamp"])
def test_a_day_is_all_its_moments(lazy, events, column):
    found = analysed(lazy(pa.table(events)), where={column: "2026-03-01"})
    assert found.effects["tau"][0] == pytest.approx(difference(events.query("seen.dt.day == 1")))


@pytest.mark.parametrize("design", [{}, {"cluster": "town"}])
@pytest.mark.parametrize("is_uneven", [False, True])
def test_a_units_rows_with_one_part_of_a_ratio_are_told(lazy, events, is_uneven, design):
    events["town"] = events["user"] % 100
    events["orders"] = events["orders"].mask(events.index % 9 == 0)
    if is_uneven:
        events["y"] = events["y"].where(events["arm"] == 1, events["y"].fillna(1))
    has = events[["y", "orders"]].notna()
    used = events[has.groupby(events["user"]).transform("any").all(axis=1)]
    halves = (used["y"].isna() != used["orders"].isna()).sum()
    sums = used.groupby("arm")[["y", "orders"]].sum()
    options = {"outcome": "y/orders", "unit": "user"} | design
    for data in (events, lazy(pa.table(events))):
        found = analysed(data, **options)
        assert found.effects["tau"][0] == pytest.approx((sums["y"] / sums["orders"]).diff()[1])
        [note] = [own for own in found.diagnostics if "Only one part" in own.message]
        assert f"in {halves} rows" in note.message
        assert (note.code, note.severe) == ("missing", is_uneven)
        filled = analysed(data, fill={"y": 0, "orders": 0}, **options)
        assert "missing" not in [own.code for own in filled.diagnostics]


@pytest.mark.sampled
def test_planning_fetches_the_controls_units(lazy, events, monkeypatch):
    events["town"] = "t" + (events["user"] % 100).astype(str)
    events["region"] = events["user"] % 100 // 25
    options = {"outcome": "y/orders", "arm": "arm", "covariates": ["age", "country"]}
    options |= {"cluster": "town", "strata": "region", "needs_rows": True}

    def described(data):
        rows = read_history(data, **options)[0].rows
        table = pd.DataFrame({own.name: own.values for own in rows.covariates})
        table = table.assign(y=rows.outcome, orders=rows.denominator)
        for name, ids in (("town", rows.clusters), ("region", rows.strata)):
            table[name] = table["y"].groupby(ids).transform("sum")
        return table.sort_values("y", ignore_index=True)

    found, kept = described(lazy(pa.table(events))), events.query("arm == 0 and y == y")
    pd.testing.assert_frame_equal(found, described(events))
    assert list(found["y"]) == sorted(kept["y"])
    monkeypatch.setattr(queries, "MOST_ROWS", 100)
    with pytest.raises(pt.PartreatError, match="sends at most 100"):
        read_history(lazy(pa.table({"y": np.arange(200) % 2})), outcome="y", needs_rows=True)
