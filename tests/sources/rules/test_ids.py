"""Ids are one where people would see one, and rows are what we take them for, or we say so."""

import datetime

import duckdb
import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
SOURCES = pytest.mark.parametrize("source", [lambda frame: frame, duckdb.from_df], ids=["m", "d"])
USER = np.arange(600) % 100


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options).to_dict()


def severe(analysis):
    return {note["code"]: note["message"] for note in analysis["diagnostics"] if note["severe"]}


def assert_per_user(analysis, events):
    sums = events.groupby(["arm", "key"])["y"].sum().groupby("arm")
    [row] = analysis["effects"]
    assert row["tau"] == pytest.approx(sums.mean().diff().iloc[1])
    assert [row["n_control"], row["n_treated"]] == sums.size().tolist()


@pytest.fixture
def events(rng):
    return pd.DataFrame({"key": USER, "arm": USER % 2, "y": rng.lognormal(size=600)})


def spelt(forms):
    return [forms[row // 100 % len(forms)](int(user)) for row, user in enumerate(USER)]


def day(k):
    return datetime.datetime(2024, 1, 1) + datetime.timedelta(k)


@pytest.mark.parametrize(
    "forms",
    [[int, str, float], [day, lambda k: day(k).date(), lambda k: f"{day(k):%Y-%m-%d}"]],
    ids=["numbers", "dates"],
)
def test_cells_of_several_types_are_one_id(events, forms):
    mixed = events.assign(key=pd.Series(spelt(forms), dtype=object))
    assert_per_user(analysed(mixed, unit="key"), events)


@SOURCES
@pytest.mark.parametrize(
    "forms",
    [
        ["{}".format, "{}.0".format, " {}\xa0".format, "\u200b{}\t".format],
        [lambda k: f"{day(k)}", lambda k: f"{day(k):%Y/%m/%d}", lambda k: day(k).isoformat()],
    ],
    ids=["numbers", "dates"],
)
def test_spellings_are_one_id(events, source, forms):
    analysis = analysed(source(events.assign(key=spelt(forms))), unit="key")
    assert_per_user(analysis, events)
    assert severe(analysis) == {}


@SOURCES
@pytest.mark.parametrize(
    "forms",
    [
        ["{}".format, "{:03}".format],
        ["a{}".format, "A{}".format],
        [lambda k: f"{day(k):%Y-%m-%d}", lambda k: f"{day(k):%d/%m/%Y}"],
    ],
    ids=["zeros", "case", "dates"],
)
def test_spellings_that_may_be_one_warn(events, source, forms):
    analysis = analysed(source(events.assign(key=spelt(forms))), unit="key")
    assert analysis["effects"][0]["n_control"] == 100
    assert "id_spellings" in severe(analysis)


@SOURCES
@pytest.mark.parametrize(
    "ids", [USER * 1e3 + 1e18, np.float32(USER + 2e7), [f"1.{k:05}E+18" for k in USER]]
)
def test_ids_that_lost_digits_are_refused(events, source, ids):
    with pytest.raises(pt.PartreatError, match="lost digits"):
        analysed(source(events.assign(key=ids)), unit="key")


@SOURCES
def test_na_is_no_unit_but_may_be_a_region(events, source):
    keys = np.where(USER < 4, "NA", [f"u{k}" for k in USER])
    analysis = analysed(source(events.assign(key=keys)), unit="key")
    assert_per_user(analysis, events[USER >= 4])
    assert analysis["rows"][0]["left_out"] == {"no_id": 24}
    regions = events.assign(key=np.array(["NA", "None", "EU", "APAC", "EU"])[USER % 5])
    assert analysed(source(regions), strata="key")["rows"][0]["used"] == 600


@SOURCES
def test_several_columns_make_one_cluster(events, source):
    rooms = source(events.assign(site=USER // 5, room=USER % 5))
    [row], [wanted] = (analysed(rooms, cluster=c)["effects"] for c in (["site", "room"], "key"))
    assert (row["tau"], row["se"]) == pytest.approx((wanted["tau"], wanted["se"]))


@SOURCES
@pytest.mark.parametrize("where", [None, {"kind": "buy"}])
def test_any_row_may_describe_its_unit(events, source, where):
    is_first = np.arange(600) < 100
    full = events.assign(site=USER // 20, age=USER % 7, kind=np.where(is_first, "see", "buy"))
    sparse = full.assign(**{name: full[name].where(is_first) for name in ("arm", "site", "age")})
    options = {"unit": "key", "strata": "site", "covariates": "age", "where": where}
    [row], [wanted] = (analysed(data, **options)["effects"] for data in (source(sparse), full))
    assert (row["tau"], row["se"]) == pytest.approx((wanted["tau"], wanted["se"]), rel=1e-6)


@SOURCES
def test_a_flag_on_each_of_a_units_rows_warns_and_its_remedy_works(events, source):
    flags = events.assign(y=USER % 3 == 0)
    message = severe(analysed(source(flags), unit="key"))["repeated_outcome"]
    assert "aggregate={'y': 'max'}" in message
    mended = analysed(source(flags), unit="key", aggregate={"y": "max"})
    assert_per_user(mended, flags[:100])
    assert severe(mended) == {}


@SOURCES
def test_a_panel_is_known_by_its_structure(events, source):
    assert "cluster='key'" in severe(analysed(source(events)))["repeated_units"]
    one_day = source(events.assign(day=np.arange(600) // 100))
    assert severe(analysed(one_day, where={"day": 2})) == {}
    assert severe(analysed(source(events.assign(key=USER // 2, dose=5 * events["arm"])))) == {}


@pytest.mark.parametrize("scale", [1, 100, 10_000])
def test_averages_with_a_count_warn(rng, scale):
    visitors = rng.integers(900, 1100, 28)
    rates = rng.binomial(visitors, 0.05) / visitors
    table = {"arm": [0, 1] * 14, "y": (rates * scale).round(0 if scale > 100 else 4), "n": visitors}
    assert "averaged_outcome" in severe(analysed(table, count="n"))


@SOURCES
def test_the_account_counts_a_stratum_that_lacks_an_arm(events, source):
    table = events.assign(day=np.where((USER < 20) & (USER % 2 == 0), 0, 1))
    analysis = analysed(source(table), strata="day")
    [rows], [effect] = analysis["rows"], analysis["effects"]
    assert (rows["used"], rows["left_out"]) == (540, {"lone_stratum": 60})
    assert effect["n_control"] + effect["n_treated"] == 540


def test_times_are_no_strata(events):
    with pytest.raises(pt.PartreatError, match="round them to the day"):
        analysed(events.assign(key=pd.date_range("2024", periods=600, freq="h")), strata="key")
