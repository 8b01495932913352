import numpy as np
import pytest
from statsmodels.stats.power import NormalIndPower

import partreat_py as pt


@pytest.mark.parametrize("ratio", [1, 0.25])
def test_the_mean_is_statsmodels_and_the_efficient_one_the_bound(rng, ratio):
    baseline = rng.logistic(size=40_000)
    plan = pt.power(baseline, effect=0.1, power=0.9, alpha=0.01, ratio=ratio)
    plain, bound = (
        NormalIndPower().solve_power(0.1 / sd, None, 0.01, 0.9, ratio)
        for sd in (baseline.std(ddof=1), np.sqrt(3))
    )
    assert plan.difference_in_means.n == np.ceil(plain)
    assert plan.n == pytest.approx(bound, rel=0.04)


@pytest.mark.parametrize("share", [1, 0.2])
def test_the_three_questions_have_one_answer(rng, share):
    baseline = rng.lognormal(size=30_000) * (rng.random(30_000) < share)
    effect = pt.power(baseline, n=4000, power=0.7).effect
    assert pt.power(baseline, n=4000, effect=effect).power == pytest.approx(0.7, abs=0.01)
    assert pt.power(baseline, effect=effect, power=0.7).n == pytest.approx(4000, rel=0.04)


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_the_promised_power_is_delivered(rng):
    effect = pt.power(rng.lognormal(size=50_000), n=500, power=0.8).effect
    pvalues = [
        pt.estimate(rng.lognormal(size=500), rng.lognormal(size=500) + effect).pvalue
        for _ in range(400)
    ]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize(
    ("size", "question", "words"),
    [
        (500, {"effect": 1}, "two of"),
        (500, {"effect": 0, "power": 0.8}, "effect of 0"),
        (500, {"n": 50, "power": 0.01}, "at most alpha"),
        (500, {"effect": -9, "n": 500, "model": "multiplicative"}, "No ratio"),
        (50, {"effect": 1, "n": 500}, "at least 200"),
    ],
)
def test_questions_without_an_answer(rng, size, question, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.power(rng.lognormal(size=size), **question)
