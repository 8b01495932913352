"""`fill`, `cap` and `aggregate` give what preparing the table in pandas gives."""

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


@pytest.fixture
def events(rng):
    user = rng.integers(500, size=1500)
    rows = pd.DataFrame({"user": user, "arm": user % 2, "y": rng.lognormal(2, 1.5, 1500).round()})
    rows["orders"] = rng.integers(1, 5, 1500)
    rows["before"] = np.where((user % 3 > 0) & ~rows["user"].duplicated(), user % 17 + 1, np.nan)
    return rows.assign(y=rows["y"].mask(rng.random(1500) < 0.3))


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options)


def assert_same(found, wanted):
    columns = ["n_control", "n_treated", "control_mean", "tau", "se"]
    for table in ("effects", "segments"):
        own, theirs = (getattr(one, table)[columns].astype(float) for one in (found, wanted))
        pd.testing.assert_frame_equal(own, theirs, rtol=1e-9)


def notes(analysis, code):
    return [note for note in analysis.diagnostics if note.code == code]


def by_user(events, **ways):
    return events.groupby(["user", "arm"], as_index=False).agg(**ways)


@pytest.mark.parametrize("how", ["mean", "max", "sum"])
def test_a_units_blank_rows_do_not_count(events, how):
    users = by_user(events.dropna(subset="y"), y=("y", how))
    found = analysed(events, unit="user", aggregate={"Y": how})
    assert_same(found, analysed(users))
    assert found.to_dict()["rows"][0]["left_out"] == {"no_outcome": events["y"].isna().sum()}


def test_rows_are_counted_where_the_numerator_has_a_value(events):
    users = by_user(events.dropna(subset="y"), y=("y", "sum"), n=("y", "size"))
    found = analysed(events, unit="user", outcome="y/rows")
    assert_same(found, analysed(users, outcome="y/n"))
    assert found.to_dict()["rows"][0]["used"] == events["y"].count()
    users = by_user(events, y=("y", "size"))
    assert_same(analysed(events, unit="user", outcome="rows"), analysed(users))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"outcome": "y/orders"},
        {"cluster": "user"},
        {"count": "orders"},
        {"unit": "user", "aggregate": {"y": "mean"}},
        {"unit": "user", "outcome": "y/rows"},
        {"where": "y<20"},
        {"where": "y!=2"},
        {"where": "y<20", "unit": "user"},
    ],
    ids=str,
)
def test_a_filled_outcome_is_as_if_the_table_had_it(events, options):
    assert_same(analysed(events, fill={"y": 2}, **options), analysed(events.fillna(2), **options))


def test_every_kind_of_missing_value_is_filled_and_counted(events):
    marked = events.assign(y=events["y"].astype(object).where(events["y"].notna(), "NA"))
    marked.loc[marked["y"] == 3, "y"] = -999
    found = analysed(marked, fill={"Y": "0"}, missing="-999")
    assert_same(found, analysed(events.fillna(0).replace({"y": {3: 0}})))
    [note] = notes(found, "filled")
    assert note.message == f"Took {(events['y'].fillna(3) == 3).sum()} missing values of 'y' as 0."


@pytest.mark.parametrize("role", [{"covariates": "before"}, {"by": "old"}, {"covariates": "kind"}])
def test_a_units_trait_is_filled_only_if_none_of_its_rows_has_it(events, role):
    events["old"] = events["before"] % 2
    events["kind"] = pd.Categorical(events["before"] % 3)
    [name] = role.values()
    users = by_user(events, y=("y", "sum"), **{name: (name, "first")}).fillna({name: 0})
    assert_same(
        analysed(events, unit="user", fill={"y": 0, name: 0}, **role), analysed(users, **role)
    )


def test_a_footnote_is_not_filled_into_an_arm(events):
    table = pd.concat([events, pd.DataFrame({"arm": ["Source: our shop"]})])
    assert_same(analysed(table, fill={"y": 0}), analysed(events.fillna(0)))


@pytest.mark.parametrize("cap", [40, "40", "90%", "99.9%"])
def test_a_cap_is_a_clip(events, cap):
    share = float(cap[:-1]) / 100 if "%" in str(cap) else None
    limit = events["y"].quantile(share) if share else 40
    found = analysed(events, cap={"y": cap}, by="orders")
    assert_same(found, analysed(events.assign(y=events["y"].clip(upper=limit)), by="orders"))
    above = (events["y"] - limit).clip(lower=0).groupby(events["arm"].astype(str))
    shares = above.sum() / events["y"].groupby(events["arm"].astype(str)).sum()
    [own] = found.to_dict()["caps"]
    assert (own["limit"], own["quantile"]) == pytest.approx((limit, share))
    assert own["cut_share"] == pytest.approx(shares.to_dict())
    assert own["capped_units"] == above.agg(lambda cut: (cut > 0).sum()).to_dict()
    [note] = notes(found, "capped")
    assert f"{shares['0']:.1%} in '0' and {shares['1']:.1%} in '1'" in note.message
    assert not note.severe


def test_a_cap_comes_after_the_filter_the_fill_and_the_sum(events):
    users = by_user(events.query("user >= 100").fillna(0), y=("y", "sum"), n=("y", "size"))
    users = users.assign(
        y=users["y"].clip(upper=users["y"].quantile(0.95)), n=users["n"].clip(upper=4)
    )
    options = {
        "unit": "user",
        "where": "user>=100",
        "fill": {"y": 0},
        "cap": {"y": "95%", "rows": 4},
    }
    found = analysed(events, outcome=["y", "y/rows", "rows"], **options)
    assert_same(found, analysed(users, outcome=["y", "y/n", "n"]))
    assert {own["used"] for own in found.to_dict()["rows"]} == {(events["user"] >= 100).sum()}


def test_a_quantile_weighs_rows_by_their_count(events):
    counts = events[["arm", "y"]].value_counts().reset_index(name="n")
    counts.loc[len(counts)] = 0, 1e6, 0
    found, wanted = (
        analysed(counts, count="n", cap={"y": "97%"}),
        analysed(events, cap={"y": "97%"}),
    )
    assert_same(found, wanted)
    assert notes(found, "capped") == notes(wanted, "capped")


def test_a_cap_leaves_the_same_column_whole_as_a_covariate(events):
    options = {"outcome": ["y", "orders"], "covariates": {"orders": "y"}}
    capped, whole = analysed(events, cap={"y": 10}, **options), analysed(events, **options)
    assert capped.effects["tau"][1] == whole.effects["tau"][1]


def test_an_amount_that_looks_like_a_quantile_is_warned_of(events):
    [note] = notes(analysed(events, cap={"y": 0.99}), "capped")
    assert note.severe
    assert "cap={'y': '99%'}" in note.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cap": {"user": 5}}, "cap names 'user'"),
        ({"cap": {"y/orders": 5}, "outcome": "y/orders"}, "only to the columns 'y', 'orders'"),
        ({"cap": {"y": "100%"}}, "between 0 and 1"),
        ({"cap": {"y": "p99"}}, "such as '99%'"),
        ({"cap": {"y": "20%"}, "fill": {"y": 0}}, "leaves every value the same"),
        ({"cap": {"huge": 5}, "outcome": "huge"}, "1 infinite"),
        ({"outcome": "y/huge"}, "1 infinite"),
        ({"cap": 5}, "Pass a mapping"),
        ({"fill": {"before": 0}}, "fill names 'before'"),
        ({"fill": {"y": np.nan}}, "one finite number"),
    ],
)
def test_refusals(events, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        analysed(events.assign(huge=np.append(np.inf, np.ones(1499))), **options)


def test_no_fill_is_advised_for_a_column_that_has_one(events):
    [note] = notes(analysed(events, outcome="y/orders", fill={"Orders": 1}), "missing")
    assert "fill={'y': 0}." in note.message


def test_one_units_many_blanks_do_not_make_the_arms_differ(events):
    robot = pd.DataFrame({"user": 999, "arm": 1, "y": [1] + [np.nan] * 2000, "orders": 1})
    found = analysed(pd.concat([events, robot]), outcome="y/orders", unit="user")
    assert [own.severe for own in notes(found, "missing") if "one part" in own.message] == [False]
