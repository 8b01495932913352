"""`where` keeps the rows that pandas keeps."""

import datetime

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


@pytest.fixture
def users(rng):
    n = 600
    return pd.DataFrame(
        {
            "arm": np.arange(n) % 2,
            "y": rng.lognormal(size=n),
            "age": np.where(rng.random(n) < 0.1, np.nan, rng.integers(15, 22, n)),
            "score": rng.choice([0.1, 0.2, 0.3], n).astype(np.float32),
            "country": rng.choice(np.array(["DE", "de", "FR", "US", None]), n),
            "seen": pd.Timestamp("2026-02-27") + pd.to_timedelta(rng.integers(16, size=n) * 6, "h"),
            "version": rng.choice(["1.1", "1.10", "2.50"], n),
            "income>50k": rng.choice(["yes", "no"], n),
            "new!": rng.integers(2, size=n),
            "band": rng.choice(["<18", ">=18"], n),
        }
    )


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options)


def assert_keeps(analysis, rows):
    [found], arms = analysis.effects.itertuples(), rows.groupby("arm")["y"]
    assert [found.n_control, found.n_treated] == arms.size().tolist()
    assert found.tau == pytest.approx(arms.mean().diff().iloc[1])


def severe(analysis):
    return [note.code for note in analysis.diagnostics if note.severe]


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("age>=18", "age >= 18"),
        ("age > 18", "age > 18"),
        (["age<=19", "age>16", "age!=18"], "age in (17, 19)"),
        ("age<18", "age < 18"),
        ("age!=18", "age != 18"),
        ("age!=", "age == age"),
        (["age=", "age=15"], "age == 15 or age != age"),
        (["age=16", "age=20", "age<18"], "age == 16"),
        ("score<=0.1", "score < 0.15"),
        ("score>20%", "score > 0.25"),
        (["country=DE", "country=FR"], "country in ('DE', 'de', 'FR')"),
        (["country!=DE", "country!=US"], "country not in ('DE', 'de', 'US')"),
        ("country == 'US'", "country == 'US'"),
        ("seen<2026-03-01", "seen < '2026-03-01'"),
        ("seen<=2026-03-01", "seen < '2026-03-02'"),
        ("seen>2026-02-28", "seen >= '2026-03-01'"),
        ("seen!=2026-03-01", "seen < '2026-03-01' or seen >= '2026-03-02'"),
        ("seen=2026-03-01", "seen.dt.day == 1"),
        ("seen=2026/03/01", "seen.dt.day == 1"),
        ({"seen": datetime.date(2026, 3, 1)}, "seen.dt.day == 1"),
        ({"seen": ["2026-02", "2026-03-02"]}, "seen.dt.day != 1"),
        ("seen!=2026-02", "seen.dt.month == 3"),
        ("seen=2026-03-01 00:00", "seen.dt.day == 1 and seen.dt.hour == 0"),
        ("seen>=2026-03", "seen >= '2026-03-01'"),
        ("seen<=2026-02", "seen < '2026-03-01'"),
        ("seen<=2026-03-01 06:00", "seen <= '2026-03-01 06:00'"),
        ("version=1.10", "version == '1.10'"),
        ({"version": 2.5}, "version == '2.50'"),
        ({"age": "18.000"}, "age == 18"),
        ("income>50k=yes", "`income>50k` == 'yes'"),
        ("new!=1", "`new!` == 1"),
        ("band=<18", "band == '<18'"),
        ({"band": ">=18"}, "band == '>=18'"),
    ],
)
def test_a_condition(users, where, query):
    assert_keeps(analysed(users, where=where), users.query(query))


@pytest.mark.parametrize(
    "stored",
    [
        lambda seen: seen.astype(str),
        lambda seen: seen.dt.date,
        lambda seen: seen.dt.strftime("%Y/%m/%d"),
        lambda seen: seen.dt.to_period("M"),
        lambda seen: seen.dt.tz_localize("Asia/Tokyo"),
        lambda seen: seen.dt.tz_localize("Asia/Tokyo").astype(str),
    ],
)
def test_dates_compare_however_they_are_stored(users, stored):
    users.loc[:9, "seen"] = pd.NaT
    for where in ("seen>=2026-03-01", "seen=2026-03"):
        found = analysed(users.assign(seen=stored(users["seen"])), where=where)
        assert_keeps(found, users.query("seen >= '2026-03-01'"))


def test_a_label_that_only_begins_like_a_day_is_not_of_that_day(users):
    users["batch"] = np.where(users["new!"], "2026-03-01", "2026-03-01 rerun")
    assert_keeps(analysed(users, where="batch=2026-03-01"), users.query("`new!` == 1"))


def test_a_limit_may_be_in_another_time_zone(users):
    in_tokyo = users.assign(seen=users["seen"].dt.tz_localize("Asia/Tokyo"))
    found = analysed(in_tokyo, where="seen<2026-03-01T00:00+00:00")
    assert_keeps(found, users.query("seen < '2026-03-01 09:00'"))
    moment = datetime.datetime(2026, 2, 27, 21, tzinfo=datetime.UTC)
    found = analysed(in_tokyo, where={"seen": moment})
    assert_keeps(found, users.query("seen.dt.day == 28 and seen.dt.hour == 6"))


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("age", "Cannot read the condition"),
        ("age>=adult", "cannot be compared"),
        ("seen<2026", "cannot be compared"),
        ("seen<2026-03-01T00:00+00:00", "no time zone"),
        ("country<2026-03-01", "cannot be compared with a date"),
        ("country>3", "not a number"),
        ("country!=DK", "no value 'DK'"),
        ("version=2.5", "no value '2.5'"),
        ({"version": "1.100"}, "no value '1.100'"),
        ({"country": []}, "has no values"),
        ("version=", "no value"),
        ({"age": ">=30"}, r"where=\['age>=30'\]"),
        ("arm<1152921504606847276", "too many digits"),
        ("age>30", "No row is left"),
    ],
)
def test_refusals(users, where, words):
    with pytest.raises(pt.PartreatError, match=words):
        analysed(users, where=where)


def test_a_filter_on_an_outcome_is_warned_of(users):
    assert severe(analysed(users, where="age>=18")) == []
    assert severe(analysed(users, where="Y<5")) == ["filtered_outcome"]
    assert "filtered_outcome" in severe(analysed(users, outcome="y/age", where="age!=18"))


def test_versions_compared_as_numbers_are_warned_of(users):
    assert severe(analysed(users, where="version>=1.10")) == ["label_spellings"]
    assert severe(analysed(users[users["version"] != "1.1"], where="version>=1.10")) == []


def test_the_arms_column_may_be_spelled_in_another_case(users):
    three = users.assign(arm=np.arange(600) % 3)
    found = analysed(three, where={"Arm": [0, 1]}, planned_split={0: 1, 1: 1, 2: 1})
    assert severe(found) == []
    twins = three.assign(Arm=users["new!"])
    assert_keeps(
        analysed(twins[twins["arm"] < 2], where="Arm=1"), twins.query("arm < 2 and Arm == 1")
    )


def test_a_blank_goes_with_its_units_other_rows(users):
    users = users.assign(user=np.arange(600), age=users["age"].fillna(15))
    events = pd.concat([users, users.assign(age=np.nan)])
    found = analysed(events, unit="user", where="age>=18", aggregate={"y": "sum"})
    assert_keeps(found, users.query("age >= 18").eval("y = 2 * y"))
    assert severe(found) == []


def test_a_window_of_events_that_loses_the_units_without_any_is_warned_of(users):
    users = users.assign(user=np.arange(600))
    early, late = (users[:500].assign(seen=day) for day in ("2026-01-01", "2026-04-01"))
    events = pd.concat([early, late, users[500:].assign(seen=None, y=0.0)])
    assert "filtered_units" in severe(analysed(events, unit="user", where="seen<2026-03-01"))
    assert severe(analysed(events[:1000], unit="user", where="seen<2026-03-01")) == []


def test_a_filter_is_described(users):
    found = analysed(users, where=["age>=18", "age<21", "country=DE", "country=FR", "new!=0"])
    assert found.to_dict()["where"] == {"country": ["DE", "FR"], "new!": ["0"]}
    text = " ".join(found.summary(details=True).split())
    assert "whose age is at least 18 and below 21. Only rows whose country is DE or FR." in text


@pytest.mark.parametrize("sign", ["<", "<=", ">", ">=", "==", "!="])
@pytest.mark.parametrize("fill", ["2026-02-01", "2026-03-01T06:00", "2026/03/02"])
def test_a_filled_date_is_filtered_like_any_other(users, sign, fill):
    users.loc[:99, "seen"] = pd.NaT
    found = analysed(users, where=f"seen{sign.replace('==', '=')}2026-03-01", fill={"seen": fill})
    days = users["seen"].fillna(pd.Timestamp(fill)).dt.strftime("%Y-%m-%d")
    assert_keeps(found, users.assign(day=days).query(f"day {sign} '2026-03-01'"))


def test_a_fill_and_a_limit_need_a_time_zone_alike(users):
    users["seen"] = users["seen"].dt.tz_localize("Asia/Tokyo")
    with pytest.raises(pt.PartreatError, match="both the fill and the filter"):
        analysed(users, where="seen<2026-03-01T00:00+00:00", fill={"seen": "2026-03-01"})


@pytest.mark.parametrize("reader", ["memory", "duckdb"])
@pytest.mark.parametrize("written", ["%Y-%m-%d", "%Y%m%d"])
def test_a_day_without_dashes_is_the_same_in_a_file(users, tmp_path, reader, written):
    users.to_csv(tmp_path / "a.csv", index=False, date_format=written)
    for data in (users, tmp_path / "a.csv"):
        found = analysed(data, where="seen>=20260301", engine=reader)
        assert_keeps(found, users.query("seen >= '2026-03-01'"))
