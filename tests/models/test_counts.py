"""Counts, ratings and rates have no density, and a model's size is no fact."""

import re

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import power_proportions_2indep

import partreat_py as pt

STEPS = {
    "poisson": lambda rng, z: rng.poisson(2 + 0.04 * z, 30_000),
    "days active": lambda rng, z: rng.binomial(7, rng.beta(0.5, 0.7 - 0.1 * z, 5000)),
    "ratings": lambda rng, z: rng.integers(1, 6, 2000),
    "two caps": lambda rng, z: rng.exponential(14 - z, 3000).round().clip(1, 27),
}


def message(result, code):
    [found] = [note.message for note in result.diagnostics if note.code == code]
    return found


@pytest.mark.parametrize("kind", STEPS)
def test_auto_compares_means_and_a_named_model_is_warned(rng, kind):
    control, treated = (STEPS[kind](rng, z) for z in (0, 1))
    found = pt.estimate(control, treated, model="auto")
    assert found.tau == pytest.approx(treated.mean() - control.mean())
    assert "difference in means" in message(found, "model_choice")
    with pytest.warns(pt.PartreatWarning) as caught:
        pt.estimate(control, treated)
    assert any(re.search("steps|point mass", str(warning.message)) for warning in caught)


def test_fine_steps_keep_the_papers_estimate(rng):
    assert pt.estimate(*rng.poisson(20, (2, 5000)), model="auto").model == "additive"


@pytest.mark.parametrize("rate", [0.01, 0.5, 0.7, 0.99])
def test_a_rate_is_a_difference_in_proportions(rng, rate):
    y, arm = rng.random(6000) < rate, np.arange(6000) % 2
    analysis, shares = (
        pt.analyze({"y": y, "arm": arm}, outcome="y", arm="arm"),
        np.array([y[::2].mean(), y[1::2].mean()]),
    )
    for table in (analysis.effects, analysis.to_pandas()):
        assert table["tau"].to_numpy() == pytest.approx(shares[1] - shares[0])
        assert table["se"].to_numpy() == pytest.approx(
            np.sqrt((shares * (1 - shares)).sum() / 2999)
        )
    assert "amount" not in analysis.summary()


@pytest.mark.parametrize(("rate", "effect", "n"), [(0.1, -0.05, 434), (0.01, 0.01, 2318)])
def test_the_plan_for_a_rate_is_statsmodels(rate, effect, n):
    baseline = np.arange(1000) < 1000 * rate
    plan = pt.power(baseline, effect=effect, power=0.8)
    assert plan.n == plan.tail.n == plan.difference_in_means.n == n
    theirs = power_proportions_2indep(effect, rate, 3000, ratio=0.25, alternative="two-sided").power
    assert pt.power(baseline, effect=effect, n=750, ratio=4).power == pytest.approx(theirs)
    with pytest.raises(pt.PartreatError, match="impossible rate"):
        pt.power(baseline, effect=-0.2, power=0.8)


def test_a_capped_value_does_not_matter(rng):
    control, treated = np.sort(rng.lognormal(3, 1, (2, 100)))
    found = []
    for largest in (500, 50_000):
        treated[-1] = largest
        result = pt.estimate(control, treated, method="winsorized", trim_left=0.05, trim_right=0.05)
        found.append((result.tau, result.se))
    assert found[0] == pytest.approx(found[1])


def test_the_stated_factor_is_what_a_ratio_would_do(rng):
    control = rng.lognormal(size=10_000)
    found = pt.estimate(control, 1.01 * control)
    said = float(re.search(r"about ([\d.]+) times", message(found, "model_dependence"))[1])
    assert said == pytest.approx(0.01 * control.mean() / found.tau, rel=0.1)
    assert "narrower" not in repr(found)
    logs = pt.estimate(control + 1, control + 1.002, method="mean", model="multiplicative")
    assert "model_dependence" not in [note.code for note in logs.diagnostics]
    logs = pt.estimate(control, control + 0.0005, method="mean", model="multiplicative")
    said = float(re.search(r"about ([\d.]+) times", message(logs, "model_dependence"))[1])
    assert said == pytest.approx(0.0005 / logs.tau, rel=0.1)


def test_the_tail_estimate_exposes_a_wrong_model_that_the_mean_cannot(rng):
    control = rng.lognormal(0, 1.5, 10_000)
    found = pt.estimate(control, control * 1.12 ** np.clip(control / 10, 0, 1) ** 2)
    assert found.difference_in_means.tau < 2.5 * found.difference_in_means.se
    assert "from the tail estimate" in message(found, "model_fit")


def test_an_outlier_is_named_with_the_answer_without_it(rng):
    control, treated = rng.lognormal(size=(2, 2000))
    with pytest.warns(
        pt.PartreatWarning, match=r"1.1e\+12, makes up 100% of the treated"
    ) as caught:
        pt.estimate(control, np.append(treated, 1.1e12), method="tail")
    assert f"is {pt.estimate(control, treated, method='tail').tau:.4f} " in str(caught[0].message)


@pytest.mark.parametrize(("largest", "is_severe"), [(200, False), (20_000, True), (-20_000, True)])
@pytest.mark.parametrize("in_both_arms", [False, True])
@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_half_of_a_total_is_alarming_only_if_out_of_line(largest, is_severe, in_both_arms):
    amounts = np.exp(1.5 * stats.norm.ppf(np.arange(0.5, 55) / 55))
    assert abs(largest) > amounts.sum()
    control = np.append(amounts, largest if in_both_arms else 1)
    result = pt.estimate(control, np.append(1.1 * amounts, largest), method="tail")
    assert [note.severe for note in result.diagnostics if note.code == "outlier"] == [is_severe]


@pytest.mark.parametrize("copies", [1, 2, 8])
@pytest.mark.parametrize("prices", [(0.99, 0.99, 0.99, 49.99, 99.99), (1e-13,) * 8 + (20.0, 90.0)])
def test_a_code_among_prices_is_named_with_all_its_copies(prices, copies):
    control = np.resize(prices, 400)
    treated = np.append(control, [999_999] * copies)
    share = 999_999 * copies / treated.sum()
    repeated = f" occurs {copies} times and" if copies > 1 else ""
    with pytest.warns(
        pt.PartreatWarning, match=f"999,999,{repeated} makes up {share:.0%} of the t"
    ):
        pt.estimate(control, treated, method="tail")


def test_a_code_among_a_few_buyers_is_named_and_a_top_price_is_not(rng):
    control, treated = np.hstack((rng.lognormal(3, 1, (2, 25)), np.zeros((2, 975))))
    with pytest.warns(pt.PartreatWarning, match="999,999, makes up 100%"):
        pt.estimate(control, np.append(treated, 999_999), method="tail")
    prices = np.repeat([0.99, 99.99], [980, 20])
    assert not pt.estimate(prices, prices, method="tail").diagnostics


def test_the_residue_of_a_subtraction_is_no_amount(rng):
    a, b = rng.lognormal(3, 1, (2, 2, 3000))
    arms = np.where(rng.random((2, 3000)) < 0.5, a + b - a - b, a)
    with pytest.warns(pt.PartreatWarning, match="residue"):
        pt.estimate(*arms, model="two_part")
