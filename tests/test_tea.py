import numpy as np
import pandas as pd
import pytest
import tea_tasting

import partreat_py as pt
from partreat_py.tea import ParTreat

USERS = tea_tasting.make_users_data(rng=0, covariates=True)
ARMS = [USERS.filter(np.asarray(USERS["variant"]) == variant) for variant in (0, 1)]


def test_the_mean_is_tea_tastings_own():
    ours = ParTreat("revenue", method="mean", model="additive")
    result = tea_tasting.Experiment(ours=ours, theirs=tea_tasting.Mean("revenue")).analyze(USERS)
    assert result["ours"][:6] == pytest.approx(result["theirs"][:6])
    assert result["ours"].pvalue == pytest.approx(result["theirs"].pvalue)
    assert result["ours"][6:8] == pytest.approx(result["theirs"][6:8], abs=1e-5)


def test_it_is_estimate_inside_an_experiment():
    metric = ParTreat("revenue", covariates="revenue_covariate", confidence_level=0.9)
    result = tea_tasting.Experiment(revenue=metric, orders=tea_tasting.Mean("orders")).analyze(
        USERS
    )
    covariates = [arm["revenue_covariate"] for arm in ARMS]
    wanted = pt.estimate(*(arm["revenue"] for arm in ARMS), model="auto", covariates=covariates)
    assert result["revenue"][2:5] == (wanted.tau, *wanted.confidence_interval(0.9))
    assert "revenue" in result.to_string()
    assert result.to_arrow()["pvalue"][0].as_py() == wanted.pvalue
    adjusted = tea_tasting.adjust_fwer(result, method="bonferroni", arbitrary_dependence=True)
    smaller = wanted.pvalue < result["orders"].pvalue
    assert adjusted.to_dicts()[0]["pvalue_adj"] >= wanted.pvalue * (1 + smaller)


def test_a_ratio_is_the_relative_effect(rng):
    import pyarrow as pa

    y = rng.lognormal(size=(2, 1000)) * [[1], [1.3]]
    table = pa.table({"variant": np.repeat([0, 1], 1000), "y": y.ravel()})
    ours = ParTreat("y", model="multiplicative").analyze(table, 0, 1, "variant")
    assert ours.rel_effect_size == pytest.approx(pt.estimate(*y, model="multiplicative").theta - 1)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_it_follows_the_librarys_alternative(alternative):
    with tea_tasting.config_context(alternative=alternative):
        ours, theirs = (
            ParTreat("revenue", method="mean", model="additive"),
            tea_tasting.Mean("revenue"),
        )
    result = tea_tasting.Experiment(ours=ours, theirs=theirs).analyze(USERS)
    assert result["ours"][:9] == pytest.approx(result["theirs"][:9], abs=1e-5)


def test_tail_has_its_own_lift():
    found = ParTreat("revenue", method="tail").analyze(USERS, 0, 1, "variant")
    wanted = pt.estimate(*(arm["revenue"] for arm in ARMS), method="tail")
    assert (found.effect_size, found.rel_effect_size) == pytest.approx(
        (wanted.tau, wanted.lift.tau)
    )
    assert found[6:8] == pytest.approx(wanted.lift.confidence_interval())


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_a_rate_has_the_score_interval_of_its_lift():
    import pyarrow as pa

    arms = np.arange(9500) < 48, np.zeros(500)
    table = pa.table({"variant": np.repeat([0, 1], [9500, 500]), "y": np.concatenate(arms)})
    wanted = pt.estimate(*arms, method="mean")
    found = ParTreat("y").analyze(table, 0, 1, "variant")
    assert found[6:9] == pytest.approx((*wanted.lift.confidence_interval(), wanted.pvalue))


@pytest.mark.parametrize("parameter", ["power", "n_obs", "rel_effect_size"])
def test_it_takes_part_in_solve_power(parameter):
    given = {} if parameter == "rel_effect_size" else {"rel_effect_size": (0.1, 0.2)}
    ours = ParTreat("revenue", method="mean", model="additive", **given)
    experiment = tea_tasting.Experiment(ours=ours, theirs=tea_tasting.Mean("revenue", **given))
    result = experiment.solve_power(USERS, parameter)
    assert np.array(result["ours"]) == pytest.approx(np.array(result["theirs"]), rel=0.01)


def test_it_says_when_it_cannot_plan():
    with pytest.warns(pt.PartreatWarning, match="one of effect_size, rel_effect_size and lift"):
        assert not ParTreat("revenue").solve_power(USERS, "n_obs")


def test_a_ratio_of_means_is_tea_tastings_own():
    ours = ParTreat("revenue", denominator="sessions", method="mean", rel_effect_size=0.1)
    theirs = tea_tasting.RatioOfMeans("revenue", "sessions", rel_effect_size=0.1)
    experiment = tea_tasting.Experiment(ours=ours, theirs=theirs)
    result = experiment.analyze(USERS)
    assert result["ours"][:6] + result["ours"][8:10] == pytest.approx(
        result["theirs"][:6] + result["theirs"][8:10]
    )
    assert result["ours"][6:8] == pytest.approx(result["theirs"][6:8], abs=1e-5)
    plans = experiment.solve_power(USERS, "n_obs")
    assert np.array(plans["ours"]) == pytest.approx(np.array(plans["theirs"]), rel=0.01)


def test_a_covariate_saves_about_what_tea_tasting_says():
    ours = ParTreat("revenue", covariates="revenue_covariate", method="mean", model="additive")
    theirs = tea_tasting.Mean("revenue", "revenue_covariate")
    plans = tea_tasting.Experiment(ours=ours, theirs=theirs).solve_power(USERS)
    assert np.array(plans["ours"]) == pytest.approx(np.array(plans["theirs"]), rel=0.01)


def test_it_follows_a_design_as_analyze_and_power_do():
    import pyarrow as pa

    variant, row = np.asarray(USERS["variant"]), np.arange(len(USERS))
    table = USERS.append_column("shop", pa.array(2 * (row % 300) + variant))
    table = table.append_column("site", pa.array(row % 3))
    design = {"cluster": "shop", "strata": "site", "sequential": 1000}
    metric = ParTreat("revenue", denominator="sessions", lift=0.1, **design)
    ours = metric.analyze(table, 0, 1, "variant")
    [wanted] = pt.analyze(table, outcome="revenue/sessions", arm="variant", **design).to_dict()[
        "effects"
    ]
    names = "tau", "ci_low", "ci_high", "lift", "lift_low", "lift_high", "pvalue"
    assert ours[2:9] == pytest.approx([wanted[name] for name in names])
    plan = pt.power(
        table["revenue"],
        denominator=table["sessions"],
        clusters=table["shop"],
        strata=table["site"],
        sequential=1000,
        lift=0.1,
        power=0.8,
    )
    assert metric.solve_power(table, "n_obs")[0].n_obs == 2 * plan.n


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_an_outcome_that_never_varies_shows_no_effect():
    users = pd.DataFrame({"variant": [0, 1] * 100, "served": [1.0] * 200})
    row = tea_tasting.Experiment(served=ParTreat("served")).analyze(users)["served"]
    assert (row.effect_size, row.pvalue) == (0, 1)
    assert row.effect_size_ci_lower < 0 < row.effect_size_ci_upper
