import inspect
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import partreat_py as pt


@pytest.fixture
def users(rng):
    arm, before = np.repeat([0, 1], [6000, 5800]), rng.normal(size=11_800)
    spend = rng.lognormal(3 + 0.3 * arm + before, 1.2)
    orders = rng.poisson(2, arm.size) + 1
    return pd.DataFrame({"arm": arm, "spend": spend, "before": before, "orders": orders})


def test_tidy_has_every_method_and_marks_the_answer(users):
    found = pt.analyze(users, outcome=["spend", "spend/orders"], arm="arm", alternative="greater")
    tidy = found.tidy()
    assert list(tidy) == [*found.effects, "treated_mean", "answer"]
    assert tidy["method"].tolist() == ["tail", "eif", "mean", "tail", "mean"]
    answers = tidy[tidy["answer"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(answers[list(found.effects)], found.effects)
    treated = users[users["arm"] == 1].sum()
    wanted = treated["spend"] / 5800, treated["spend"] / treated["orders"]
    assert answers["treated_mean"].to_numpy() == pytest.approx(wanted)
    rows = json.loads(json.dumps(found.to_dict(), allow_nan=False))["tidy"]
    assert [row["tau"] for row in rows] == tidy["tau"].tolist()
    assert (rows[0]["ci_high"], tidy["ci_high"][0]) == (None, np.inf)


def test_with_covariates_tidy_has_the_unadjusted_mean(users):
    tidy = pt.analyze(users, outcome="spend", arm="arm", covariates="before").tidy()
    last, means = tidy.iloc[-1], users.groupby("arm")["spend"].mean()
    assert (last["method"], last["answer"]) == ("unadjusted mean", False)
    assert [last["control_mean"], last["treated_mean"]] == pytest.approx(means.tolist())
    assert last["tau"] == pytest.approx(means[1] - means[0])


def test_the_treated_mean_is_weighted_by_strata(users):
    users = users.assign(site=np.arange(len(users)) % (2 + users["arm"]) == 0)
    tidy = pt.analyze(users, outcome="spend", arm="arm", strata="site", methods="mean").tidy()
    means = users[users["arm"] == 1].groupby("site")["spend"].mean()
    wanted = (means * users["site"].value_counts(normalize=True)).sum()
    assert tidy["treated_mean"][0] == pytest.approx(wanted)


def test_the_answer_is_found_by_its_key_but_not_listed(users):
    found = pt.analyze(users, outcome="spend", arm="arm")
    estimates, key = found.estimates, ("spend", "1", "tail")
    assert estimates[key].tau == estimates.get(key).tau == found.effects["tau"][0]
    assert key in estimates
    assert [method for _, _, method in estimates] == ["eif", "mean"]
    assert estimates.get(("spend", "1", "waq")) is None
    with pytest.raises(KeyError):
        estimates["spend", "1", "waq"]


def test_the_signatures_default_methods_change_nothing(users):
    default = inspect.signature(pt.analyze).parameters["methods"].default
    found = pt.analyze(users, outcome="spend", arm="arm", methods=default)
    assert default is None
    assert found.to_dict() == pt.analyze(users, outcome="spend", arm="arm").to_dict()


def test_a_method_warns_only_if_it_was_named(users):
    notes = pt.analyze(users, outcome="spend", arm="arm").to_dict()["diagnostics"]
    assert {note["method"] for note in notes if note["severe"]} == {"eif"}
    with pytest.warns(pt.PartreatWarning):
        pt.analyze(users, outcome="spend", arm="arm", methods=["tail", "eif"])


def test_the_sample_ratio_check_gives_its_pvalue_when_it_passes(users):
    found = pt.analyze(users, outcome="orders", arm="arm", planned_split="equal", control=1)
    check = found.to_dict()["sample_ratio"]
    assert list(check["sizes"].items()) == [("1", 5800), ("0", 6000)]
    assert check["pvalue"] == pytest.approx(stats.chisquare([5800, 6000]).pvalue)


@pytest.mark.parametrize("design", [{"cluster": "id"}, {"strata": "site"}])
def test_an_empty_design_leaves_an_always_valid_interval_alone(users, design):
    few = users[::300].assign(id=range(40), site="only")
    options = {"outcome": "before", "arm": "arm", "methods": "mean", "sequential": 2000}
    with warnings.catch_warnings(action="ignore", category=pt.PartreatWarning):
        plain, found = (pt.analyze(few, **options, **own).effects for own in ({}, design))
    assert found["ci_low"][0] == pytest.approx(plain["ci_low"][0])
