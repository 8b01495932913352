"""Ratios, options by outcome, filters, pools and segments, each against doing it by hand."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import partreat_py as pt
from partreat_py._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
NUMBERS = ["tau", "se", "lift", "lift_low", "n_control", "n_treated"]


@pytest.fixture
def users(rng):
    arm, before = rng.choice(["control", "b", "c"], 4500), rng.lognormal(size=4500)
    orders = rng.poisson(1 + 0.2 * (arm == "b"))
    device = rng.choice(["web", "app", "tv", None], 4500, p=[0.5, 0.39, 0.01, 0.1])
    revenue = orders * before * rng.lognormal(size=4500)
    return pd.DataFrame(
        {"arm": arm, "revenue": revenue, "orders": orders, "before": before, "device": device}
    )


def analysed(data, outcome="revenue", **options):
    return pt.analyze(data, outcome=outcome, arm="arm", **options)


def assert_same(rows, wanted):
    assert rows[NUMBERS].to_numpy(float) == pytest.approx(wanted[NUMBERS].to_numpy(float))


def codes(analysis):
    return [note.code for note in analysis.diagnostics if note.severe]


def test_a_ratio_is_of_two_sums_unless_a_column_has_its_name(users):
    sums = users.groupby("arm")[["revenue", "orders"]].sum()
    ratios = sums["revenue"] / sums["orders"]
    effects = analysed(users, "revenue / orders", methods="mean").effects
    assert effects["tau"].tolist() == pytest.approx(
        (ratios[["b", "c"]] - ratios["control"]).tolist()
    )
    named = users.assign(**{"revenue/orders": users["before"]})
    assert_same(analysed(named, "revenue/orders").effects, analysed(users, "before").effects)


def test_revenue_per_order_stays_right_under_strata_when_the_treatment_adds_orders(rng):
    user = np.arange(20_000)
    arm, tier = user % 2, user // 2 % 2
    at = user.repeat(1 + rng.poisson(np.where((tier == 0) & (arm == 1), 2, 1)))
    value = np.where(tier[at], 60, 20) * rng.lognormal(-0.125, 0.5, at.size)
    orders = {"user": at, "arm": arm[at], "tier": tier[at], "revenue": value}
    per_row = analysed(orders, cluster="user", strata="tier")
    [warning] = [note for note in per_row.diagnostics if note.code == "cluster_sizes"]
    assert "unit='user'" in warning.message
    assert "outcome='revenue/rows'" in warning.message
    ratio = analysed(orders, "revenue/rows", unit="user", strata="tier")
    assert ratio.effects["ci_low"][0] < 36 - 40 < ratio.effects["ci_high"][0] < -3
    assert codes(ratio) == []


def test_each_outcome_has_its_own_covariates(users):
    both = analysed(users, ["revenue", "orders"], covariates={"revenue": "before"}).effects
    assert_same(both[:2], analysed(users, covariates="before").effects)
    assert_same(both[2:], analysed(users, "orders").effects)


@pytest.mark.parametrize("how", ["sum", "max", "mean"])
def test_aggregate_is_a_group_by(users, how):
    events = users.assign(user=users["arm"] + (users.index % 300).astype(str))
    wanted = events.groupby(["user", "arm"], as_index=False)["revenue"].agg(how)
    combined = analysed(events, unit="user", aggregate={"revenue": how})
    assert_same(combined.effects, analysed(wanted).effects)


def test_where_and_pool_are_a_filter_and_a_replacement(users):
    analysis = analysed(users, where={"device": ["WEB", "app"]}, pool={"new": ["b", "c"]})
    kept = users[users["device"].isin(["web", "app"])]
    assert_same(analysis.effects, analysed(kept.replace({"arm": {"b": "new", "c": "new"}})).effects)
    assert analysis.to_dict()["rows"][0]["left_out"] == {"filtered": len(users) - len(kept)}
    assert codes(analysis) == []


def test_a_pool_may_be_the_control_and_keeps_its_planned_share(users):
    for planned in ("equal", {"control": 1, "b": 1, "c": 1, "unused": 0}, {"old": 2, "c": 1}):
        analysis = analysed(users, pool={"old": ["control", "b"]}, planned_split=planned)
        assert analysis.effects[["control", "treated"]].to_numpy().tolist() == [["old", "c"]]
        assert codes(analysis) == []


def test_each_segment_is_the_analysis_of_its_rows(users):
    analysis = analysed(users, by="device")
    pd.testing.assert_frame_equal(analysis.effects, analysed(users).effects)
    segments = analysis.segments
    assert segments["segment"].tolist() == ["app", "web", "(missing)"] * 2
    for label, rows in segments.groupby("segment"):
        assert_same(rows, analysed(users[users["device"].fillna("(missing)") == label]).effects)
    wanted = multipletests(segments["pvalue"], method="holm")[1]
    assert segments["pvalue_adjusted"].to_numpy() == pytest.approx(wanted)
    assert any("'tv' of 'device' has only" in note.message for note in analysis.diagnostics)
    assert json.loads(json.dumps(analysis.to_dict()))["segments"] == segments.to_dict("records")


def test_without_a_lift_the_segments_test_is_cochrans(rng):
    data = {"arm": rng.integers(2, size=60_000), "y": rng.normal(-1, 1, 60_000)}
    segments = analysed(data | {"s": rng.integers(4, size=60_000)}, "y", by="s").segments
    weights = segments["se"] ** -2
    q = (weights * (segments["tau"] - np.average(segments["tau"], weights=weights)) ** 2).sum()
    assert segments["pvalue_segments"][0] == pytest.approx(stats.chi2.sf(q, 3), rel=1e-3)


def test_the_segments_test_leaves_out_the_margin_of_short_tails(rng):
    arm, segment = np.arange(2400) % 2, np.arange(2400) // 600
    y = -rng.lognormal(size=2400)
    segments = analysed({"arm": arm, "y": y, "s": segment}, "y", by="s").segments
    variances = []
    for own, k in zip(segments["se"], range(4), strict=True):
        arms = (y[(segment == k) & (arm == z)] for z in (0, 1))
        weight = pt.estimate(*arms, method="tail").details["weight"]
        # Each tail holds 60 values, and its variance is raised by 6 over that.
        variances.append(own**2 / (1 + weight * 6 / 60))
    weights = 1 / np.array(variances)
    q = (weights * (segments["tau"] - np.average(segments["tau"], weights=weights)) ** 2).sum()
    assert stats.chi2.isf(segments["pvalue_segments"][0], 3) == pytest.approx(q, rel=0.02)


def test_one_lift_is_no_difference_though_the_effects_differ(rng):
    arm, tier = rng.integers(2, size=(2, 20_000))
    y = rng.gamma(4, size=20_000) * (1 + 9 * tier)
    same, other = (
        analysed({"arm": arm, "tier": tier, "y": y * lifts}, "y", by="tier").segments
        for lifts in (1 + 0.3 * arm, 1 + 0.3 * arm * tier)
    )
    assert same["tau"][1] > 5 * same["tau"][0]
    assert other["pvalue_segments"][0] < 1e-6 < 0.01 < same["pvalue_segments"][0]


def test_a_segment_that_the_treatment_sets_warns_but_a_ramp_does_not(rng):
    day = rng.integers(2, size=6000)
    arm = rng.random(6000) < 0.2 + 0.4 * day
    data = {"arm": arm, "day": day, "y": rng.normal(size=6000)}
    data["early"] = rng.random(6000) < 0.2 + 0.5 * day
    data["returned"] = rng.random(6000) < 0.4 + 0.1 * arm
    assert codes(analysed(data, "y", strata="day", by="early")) == []
    assert codes(analysed(data, "y", strata="day", by="returned")) == ["segment_balance"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": {"device": "wep"}}, "no value 'wep'. The nearest are 'web'"),
        ({"pool": {"new": ["b", "d"]}}, "no value 'd'"),
        ({"pool": {"b": ["c"]}}, "name of an arm"),
        ({"pool": {"x": ["b"], "y": ["b"]}}, "two pools"),
        ({"by": "before"}, "more than 50"),
        ({"outcome": "revenue/order"}, "Did you mean 'orders'"),
        ({"outcome": "revenue/rows"}, "pass unit="),
        ({"outcome": "revenue/orders", "methods": "eif"}, "ratio of two sums"),
        ({"aggregate": {"revenue": "max"}}, "Pass unit="),
        ({"covariates": {"spend": "before"}}, "the outcomes are 'revenue'"),
    ],
)
def test_refusals(users, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        analysed(users, **options)


def test_the_flags_are_the_keywords(users, tmp_path, capsys):
    users.to_csv(path := tmp_path / "a.csv", index=False)
    flags = "--outcome revenue --outcome revenue/orders --arm arm --covariate revenue=before "
    flags += "--pool new=b --pool new=c --where device=web --where device=app --by device --json"
    assert main(["analyze", str(path), *flags.split()]) == 0
    options = {"covariates": {"revenue": "before"}, "pool": {"new": ["b", "c"]}, "by": "device"}
    options["where"] = {"device": ["web", "app"]}
    wanted = analysed(path, ["revenue", "revenue/orders"], **options).to_dict()
    assert json.loads(capsys.readouterr().out) == wanted
    assert main(["analyze", str(path), *flags.split(), "--arm", "device"]) == 2
    assert "--arm is given twice" in capsys.readouterr().err


def test_a_segment_without_a_lift_stays_in_the_test(rng):
    arm, segment = rng.integers(2, size=6000), rng.integers(3, size=6000)
    bought = rng.random(6000) < np.where(segment == 0, 0.5 * arm, 0.3)
    text = analysed({"arm": arm, "s": segment, "y": bought}, "y", by="s").summary()
    assert "The effects differ between the segments" in text


@pytest.mark.parametrize(("orders", "is_warned"), [(1, True), (18, True), (21, False)])
@pytest.mark.parametrize("numerator", ["revenue", "cost"])
def test_a_ratio_over_few_orders_warns(rng, orders, is_warned, numerator):
    bought = np.append(np.arange(2000) < orders, np.arange(2000) < 40) * 1.0
    data = {"arm": np.repeat([0, 1], 2000), "orders": bought, "cost": rng.lognormal(size=4000)}
    data["revenue"] = bought * data["cost"]
    assert ("small_denominator" in codes(analysed(data, f"{numerator}/orders"))) == is_warned


def test_an_engine_gives_a_ratio_of_equal_arms_the_interval_of_memory(rng):
    orders = 1 + rng.poisson(2, 80)
    revenue = orders * rng.lognormal(0, 1.5, 80) * np.repeat([1, 4], 40)
    data = pd.DataFrame({"arm": np.repeat([0, 1], 40), "orders": orders, "revenue": revenue})
    here, there = (analysed(own, "revenue/orders").effects for own in (data, duckdb.from_df(data)))
    pd.testing.assert_frame_equal(here, there)


def test_a_segment_with_few_orders_has_no_order_value(rng):
    segment, orders = rng.random(8000) < 0.05, rng.random(8000) < 0.03
    data = {"arm": np.arange(8000) % 2, "orders": orders, "y": orders * rng.lognormal(size=8000)}
    analysis = analysed(data | {"new": segment}, "y/orders", by="new")
    assert analysis.segments["segment"].tolist() == ["False"]
    assert "denominator is worth only" in " ".join(analysis.summary().split())


@pytest.mark.parametrize("source", [pd.DataFrame, duckdb.from_df])
def test_a_segment_without_a_past_goes_unadjusted(users, source):
    users["before"] = users["before"].where(users["device"] != "app")
    segments = analysed(source(users), by="device", covariates="before").segments
    alone = analysed(users[users["device"] == "app"]).effects
    assert segments.query("segment == 'app'")["tau"].tolist() == pytest.approx(alone["tau"], 0.02)


@pytest.mark.parametrize("source", [pd.DataFrame, duckdb.from_df])
def test_cells_that_say_missing_join_the_blank_ones(users, source):
    spelt = users.assign(device=users["device"].replace("app", "(missing)"))
    blank = users.assign(device=users["device"].where(users["device"] != "app"))
    found, wanted = (analysed(source(data), by="device").segments for data in (spelt, blank))
    pd.testing.assert_frame_equal(found, wanted)
    kept = analysed(source(spelt), where={"device": "(missing)"}).effects
    assert_same(kept, analysed(source(blank[blank["device"].isna()])).effects)


@pytest.mark.parametrize(
    ("options", "notes"),
    [({"by": "device"}, 1), ({"where": {"device": "web"}}, 1), ({"where": {"device": "tv"}}, 0)],
)
def test_spellings_that_are_merged_are_named(users, options, notes):
    analysis = analysed(users.replace("app", "WEB"), **options)
    said = [note.message for note in analysis.diagnostics if note.code == "label_spellings"]
    assert ["'WEB'" in message and "'web'" in message for message in said] == [True] * notes


def test_no_advice_rests_on_a_test_that_leaves_a_segment_out(rng):
    arm, device = np.arange(6000) % 2, np.repeat(["web", "app", "tv"], [2980, 2980, 40])
    bought = np.where(device == "tv", arm, np.arange(6000) % 10 < 2)
    analysis = analysed({"arm": arm, "device": device, "bought": bought}, "bought", by="device")
    [untested], text = analysis.to_dict()["untested_segments"], str(analysis)
    assert list(untested.values())[3:] == ["tv", 20, 20, 0, 1]
    assert "tested segments' lifts show no clear" in " ".join(text.split())
    assert "overall answer" not in " ".join(text.split())


def test_a_guessed_code_page_is_noted_if_a_segment_is_named_in_it(users, tmp_path):
    users.replace("app", "Пула").to_csv(tmp_path / "a.csv", index=False, encoding="cp1251")
    for by, is_noted in (((), False), ("device", True)):
        notes = analysed(tmp_path / "a.csv", by=by).diagnostics
        assert any(note.code == "encoding" for note in notes) == is_noted


def test_ranges_are_listed_by_size(users):
    users["band"] = pd.cut(users["before"] * 10, [0, 5, 20, 1000])
    listed = analysed(users, by="band").segments["segment"][:3]
    assert listed.tolist() == ["(0, 5]", "(5, 20]", "(20, 1000]"]


def test_a_filter_on_the_outcome_warns_and_one_on_the_arm_does_not(users):
    assert "filtered_units" in codes(analysed(users, where={"orders": [2, 3, 4, 5]}))
    planned = dict.fromkeys(["control", "b", "c"], 1)
    assert codes(analysed(users, where={"arm": ["control", "b"]}, planned_split=planned)) == []


def test_rows_as_a_denominator_counts_those_with_a_numerator(rng):
    user = rng.integers(1000, size=6000)
    events = pd.DataFrame({"user": user, "arm": user % 2, "y": rng.lognormal(size=6000)})
    events["y"] = events["y"].where(rng.random(6000) < 0.2)
    analysis = analysed(events, "y/rows", unit="user", methods="mean")
    assert analysis.to_pandas()["tau"][0] == pytest.approx(events.groupby("arm").y.mean().diff()[1])
    assert analysis.to_dict()["rows"][0]["used"] == events["y"].count()


def test_a_fixed_price_is_refused_as_such_unless_it_differs_between_the_arms(users):
    raised = users.assign(revenue=users["orders"] * (9.99 + (users["arm"] != "control")))
    analysis = analysed(raised, "revenue/orders")
    assert analysis.effects["tau"].tolist() == pytest.approx([1, 1])
    assert "constant_outcome" in codes(analysis)
    users["revenue"] = users["orders"] * 9.99
    with pytest.raises(pt.PartreatError, match="fixed price"):
        analysed(users, "revenue/orders")
