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
