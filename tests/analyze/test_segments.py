"""Constant arms and constant segments, and segments that are too small to test."""

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


@pytest.fixture
def users():
    """Chrome mostly works, edge always, safari only in the control arm, and few have a tv."""
    browser = np.repeat(["chrome", "edge", "safari", "tv"], [2000, 400, 200, 20])
    row = np.arange(browser.size)
    works = np.select([browser == "safari", browser == "edge"], [1 - row % 2, 1], row % 19 > 0)
    table = pd.DataFrame({"arm": row % 2, "browser": browser, "works": works, "tries": 1 + row % 3})
    table = table.assign(good=table["works"] * table["tries"], percent=100 * works)
    return table.assign(good_percent=100 * table["good"], home=row // 4 * 2 + row % 2)


@pytest.mark.parametrize("options", [{}, {"cluster": "home"}, {"covariates": "home"}])
@pytest.mark.parametrize(
    ("outcome", "unit"),
    [("works", 1), ("percent", 100), ("good/tries", 1), ("good_percent/tries", 100)],
)
def test_an_outage_gets_its_score_interval_and_differs(users, outcome, unit, options):
    analysis = pt.analyze(users, outcome=outcome, arm="arm", by="browser", **options)
    segments = analysis.segments.set_index("segment")
    n = 50 if "cluster" in options else 100
    # Both rates move inward alike, so this is Wilson's bound for 0 of 2n, with MN's factor.
    c = 1.959964**2 / (2 * n - 1)
    ends = segments.loc["safari", ["ci_low", "ci_high"]].to_numpy(float) / unit
    assert ends == pytest.approx([-1, -1 + 2 * c / (1 + c)], abs=1e-6)
    assert segments.loc["edge", ["tau", "pvalue"]].tolist() == [0, 1]
    assert segments["pvalue_segments"].iloc[0] < 1e-10
    assert "constant_outcome" not in [note.code for note in analysis.diagnostics]


@pytest.mark.parametrize("outcome", ["works", "good/tries"])
def test_a_small_segment_keeps_its_counts_and_means(users, outcome):
    [row] = pt.analyze(users, outcome=outcome, arm="arm", by="browser").to_dict()[
        "untested_segments"
    ]
    sums = users[users["browser"] == "tv"].assign(rows=1).groupby("arm").sum()
    wanted = sums["works"] / sums["rows"] if outcome == "works" else sums["good"] / sums["tries"]
    assert (row["segment"], row["n_control"], row["n_treated"]) == ("tv", 10, 10)
    assert [row["control_mean"], row["treated_mean"]] == pytest.approx(wanted.tolist())


def test_a_segment_without_buyers_is_not_taken_for_a_rate(users, rng):
    users["revenue"] = rng.lognormal(size=len(users)) * (users["browser"] != "edge")
    analysis = pt.analyze(users, outcome="revenue", arm="arm", by="browser")
    assert list(analysis.segments["segment"]) == ["chrome", "safari"]


def test_a_whole_outcome_that_is_constant_draws_a_warning():
    with pytest.warns(pt.PartreatWarning, match="right column"):
        result = pt.estimate(np.zeros(40), np.zeros(90), method="mean")
    # With no event in either arm, each end is Wilson's for one arm, times MN's factor.
    c = 1.959964**2 * 130 / 129
    assert result.confidence_interval() == pytest.approx([-c / (40 + c), c / (90 + c)], abs=1e-6)
    assert result.pvalue == 1
    with pytest.raises(pt.PartreatError, match="constant within each arm"):
        pt.estimate(np.full(40, 7), np.full(90, 7), method="mean")


@pytest.mark.parametrize("outcome", ["fee", "revenue/tries"])
def test_rounding_is_no_effect(users, outcome):
    users["fee"] = np.where(users["arm"] & (users["tries"] > 1), 0.1 * 3 / 3, 0.1)
    users["tries"] += users["arm"]
    users["revenue"] = (9.99 * users["tries"]).astype(np.float32)
    with pytest.raises(pt.PartreatError, match=r"constant within|fixed price"):
        pt.analyze(users, outcome=outcome, arm="arm")
