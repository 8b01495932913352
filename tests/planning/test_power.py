import copy
import pickle

import numpy as np
import pytest
from statsmodels.stats.power import NormalIndPower
from statsmodels.stats.proportion import power_proportions_2indep

import partreat_py as pt
from partreat_py._planning.power.power_analysis import plan_blocks
from partreat_py._render.text_writer import as_text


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
@pytest.mark.simulation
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


@pytest.mark.parametrize(
    ("alternative", "theirs", "sign"), [("greater", "larger", 1), ("less", "smaller", -1)]
)
def test_one_side_is_statsmodels(rng, alternative, theirs, sign):
    baseline = rng.normal(size=5000)
    plan = pt.power(baseline, n=900, power=0.8, method="mean", alternative=alternative)
    found = NormalIndPower().power(
        plan.difference_in_means.effect / baseline.std(ddof=1), 900, 0.05, 1, theirs
    )
    assert (found, np.sign(plan.tail.effect)) == pytest.approx((0.8, sign))


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
@pytest.mark.simulation
def test_the_default_answer_is_planned_first_and_delivers(rng):
    plan = pt.power(rng.lognormal(0, 1.5, 100_000), n=4000, power=0.8)
    assert f"{plan.tail.effect:.3f}" in repr(plan).splitlines()[0]
    assert plan.shapes["tail"] != plan.shapes["eif"]
    ratio = [[1], [1 + plan.tail.effect / np.exp(1.125)]]
    pvalues = [
        pt.estimate(*rng.lognormal(0, 1.5, (2, 4000)) * ratio, method="tail").pvalue
        for _ in range(400)
    ]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(
    ("question", "lead"),
    [
        ({"lift": 0.05, "power": 0.8}, "Plan for {n:,} units per arm, to detect an effect of"),
        ({"n": 9000, "power": 0.9}, "effect that is detected 90% of the time is {effect:.4f}"),
        ({"n": 9000, "lift": 0.05}, "(+5.0%) is detected {power:.0%} of the time."),
    ],
)
def test_a_plan_leads_with_the_answer_of_an_analysis(rng, question, lead):
    baseline = rng.lognormal(size=1000)
    plan = pt.power(baseline, **question)
    assert plan.tail != (plan.effect, plan.n, plan.power)
    assert lead.format(**plan.tail._asdict()) in repr(plan).splitlines()[0]
    assert lead.format(**plan.tail._asdict()) in plan._repr_html_()
    named = pt.power(baseline, model="multiplicative", **question)
    assert lead.format(**named.to_dict()) in repr(named).splitlines()[0]
    assert "methods='eif' and model='multiplicative'" in repr(named)


def test_a_plan_is_plain_data():
    plan = pt.power(np.linspace(-1, 1.01, 1000), lift=0.1, n=10_000, method="tail")
    for twin in (pickle.loads(pickle.dumps(plan)), copy.deepcopy(plan)):
        assert (twin, repr(twin), twin._repr_html_()) == (plan, repr(plan), plan._repr_html_())
        assert "Pass --effect," in " ".join(as_text(plan_blocks(twin), "--{}".format).split())


@pytest.mark.parametrize(
    ("alternative", "theirs"), [("two-sided", "two-sided"), ("less", "smaller")]
)
def test_a_rate_is_statsmodels_whichever_is_solved_for(alternative, theirs):
    bought, ask = np.arange(1000) < 400, {"ratio": 1.25, "alternative": alternative}
    effect = pt.power(bought, n=3000, power=0.8, **ask).effect
    reached = power_proportions_2indep(effect, 0.4, 3750, 0.8, alternative=theirs).power
    assert (reached, effect < 0) == (pytest.approx(0.8), alternative == "less")
    assert pt.power(bought, effect=effect, power=0.8, **ask).n == 3000
    assert pt.power(bought, effect=effect, n=3000, **ask).power == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("baseline", "question", "words"),
    [
        (np.arange(1000) < 990, {"n": 50}, "no effect reaches"),
        (np.arange(1000) < 500, {"effect": 1e-9}, "limit of"),
        (np.linspace(1, 2, 1000), {"effect": -1, "alternative": "greater"}, "never detects"),
        (np.linspace(1, 2, 1000), {"n": 99, "ratio": 0.1}, "at least 1,100"),
        (np.linspace(1, 2, 1000), {"n": 99, "ratio": 0}, "from 1e-6"),
        (np.linspace(1, 2, 1000), {"n": 99, "model": "location_scale"}, "no plan under"),
        (np.ones(1000), {"n": 99}, "all equal"),
    ],
)
def test_plans_that_cannot_be_made(baseline, question, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.power(baseline, power=0.8, **question)


def test_a_small_effect_is_detected_on_both_sides():
    baseline = np.linspace(-1, 1, 1000)
    plan = pt.power(baseline, effect=0.005, n=2000, method="tail").difference_in_means
    assert plan.power == pytest.approx(
        NormalIndPower().power(0.005 / baseline.std(ddof=1), 2000, 0.05)
    )


def test_a_huge_effect_gets_the_least_size_with_its_power_and_notes(rng):
    plan = pt.power(rng.normal(size=1000), effect=0.55, power=0.8)
    reached = NormalIndPower().power(0.55, 100, 0.05)
    assert (plan.n, plan.power) == (100, pytest.approx(reached, abs=0.03))
    assert any("Plan for no fewer" in note.message for note in plan.diagnostics)


def test_a_plan_says_what_it_assumes():
    ask = {"n": 9000, "method": "tail"}
    loss = pt.power(np.linspace(1, 2, 1000), effect=-2, alternative="less", ratio=2, **ask)
    assert loss.shapes["tail"] == "every outcome is shifted"
    assert all(words in loss._repr_html_() for words in ("one-sided (less)", ">control units<"))
    gain = pt.power(np.linspace(1, 2, 1000), effect=0.01, **ask)
    assert gain.shapes["tail"] == "every outcome is multiplied"
    both_signs = pt.power(np.linspace(-1, 1.2, 1000), effect=0.03, **ask)
    assert (both_signs.lift, "%)" in repr(both_signs)) == (None, False)
    assert [note.code for note in both_signs.diagnostics] == []


def test_a_factor_that_raises_the_error_faster_than_the_effect_is_refused():
    with pytest.raises(pt.PartreatError, match="no effect reaches"):
        pt.power(np.geomspace(1, 1e9, 1000), n=5, power=0.8, model="multiplicative")
