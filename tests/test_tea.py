import numpy as np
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
    with pytest.warns(pt.PartreatWarning, match="takes no covariates"):
        assert not ParTreat("revenue", covariates="revenue_covariate").solve_power(USERS)
