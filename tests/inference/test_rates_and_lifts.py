"""The score test of a rate and Fieller's lift, against statsmodels and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.stats import proportion

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")

# Events and size of the control arm, then of the treated arm.
COUNTS = [(48, 9500, 0, 500), (20, 2000, 11, 2000), (14, 2000, 2, 2000), (3, 40, 700, 900)]
COUNTS += [(195, 200, 30, 30), (1, 5000, 9, 100)]


def rate_arms(x0, n0, x1, n1):
    return np.arange(n0) < x0, np.arange(n1) < x1


def answer(control, treated, **options):
    data = {"y": np.append(control, treated), "arm": [0] * len(control) + [1] * len(treated)}
    return pt.analyze(data, outcome="y", arm="arm", **options)


@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.parametrize("options", [{"method": "tail"}, {"method": "mean"}, {"model": "auto"}])
def test_a_rate_has_statsmodels_score_test(counts, options):
    x0, n0, x1, n1 = counts
    result = pt.estimate(*rate_arms(*counts), **options)
    wanted = proportion.score_test_proportions_2indep(x1, n1, x0, n0).pvalue
    assert result.pvalue == pytest.approx(wanted, rel=1e-9)
    assert result.parts.get("conversion", result).pvalue == result.pvalue


@pytest.mark.parametrize("counts", COUNTS)
def test_each_end_of_a_rates_lift_is_where_statsmodels_test_rejects(counts):
    x0, n0, x1, n1 = counts
    for end in pt.estimate(*rate_arms(*counts), method="tail").lift.confidence_interval():
        if x1 == 0 and end < 0:
            assert end == -1
            continue
        test = proportion.score_test_proportions_2indep(x1, n1, x0, n0, 1 + end, "ratio")
        assert test.pvalue == pytest.approx(0.05, rel=1e-6)


@pytest.mark.parametrize("counts", COUNTS)
def test_each_end_of_a_rates_interval_has_the_score_of_the_likeliest_rates(counts):
    x0, n0, x1, n1 = counts
    result = pt.estimate(*rate_arms(*counts), method="tail")
    for d, z in zip(result.confidence_interval(), stats.norm.ppf([0.975, 0.025]), strict=True):
        p = optimize.minimize_scalar(
            lambda p, d=d: -stats.binom.logpmf([x0, x1], [n0, n1], [p, p + d]).sum(),
            bounds=(max(0, -d), min(1, 1 - d)),
            options={"xatol": 1e-12},
        ).x
        variance = (p * (1 - p) / n0 + (p + d) * (1 - p - d) / n1) * (n0 + n1) / (n0 + n1 - 1)
        assert (result.tau - d) / np.sqrt(variance) == pytest.approx(z, rel=1e-4)


@pytest.mark.parametrize("counts", [(400, 9500, 30, 500), (200, 2000, 110, 2000)])
def test_a_rates_interval_is_near_statsmodels(counts):
    # Its cubic has the control arm's events in place of its size, in a term of second order.
    x0, n0, x1, n1 = counts
    result = pt.estimate(*rate_arms(*counts), method="tail")
    wanted = proportion.confint_proportions_2indep(x1, n1, x0, n0, method="score")
    assert result.confidence_interval() == pytest.approx(wanted, abs=0.06 * result.se)


def test_the_lift_of_the_mean_has_fiellers_closed_form(rng):
    arms = rng.gamma(4, size=(2, 60)) * [[1], [1.4]]
    result = pt.estimate(*arms, method="mean")
    (c, t), (vc, vt) = arms.mean(axis=1), arms.var(axis=1, ddof=1) / 60
    q = stats.t.ppf(0.975, result.df)
    ratios = np.sort(np.roots([c * c - q * q * vc, -2 * c * t, t * t - q * q * vt]))
    assert result.lift.confidence_interval() == pytest.approx(ratios - 1, rel=1e-9)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("sequential", [None, 2000])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("sizes", [(400, 400), (900, 60), (60, 900)])
def test_the_lift_leaves_out_zero_exactly_when_the_test_rejects(
    rng, sizes, alternative, sequential
):
    verdicts = set()
    for ratio in (0.1, 0.5, 0.7, 1, 1.4, 2, 8):
        arms = [rng.gamma(2, size=n) * (rng.random(n) < 0.6) for n in sizes]
        options = {"alternative": alternative, "sequential": sequential}
        analysis = answer(arms[0], ratio * arms[1], **options).to_dict()
        for row in (*analysis["effects"], *analysis["results"]):
            is_clear = row["pvalue"] < 0.05
            verdicts.add(is_clear)
            for name in ("ci", "lift") if row["lift"] is not None else ("ci",):
                low, high = row[f"{name}_low"] or -np.inf, row[f"{name}_high"] or np.inf
                assert (low > 0 or high < 0) == is_clear
            assert (row["lift_low"] or 0) >= -1
    assert verdicts == {False, True}


def test_a_lift_is_given_whenever_its_interval_is_bounded(rng):
    noise = stats.zscore(rng.normal(size=10_000), ddof=1)

    def lift(errors, **options):
        analysis = answer(noise + errors / 100, noise + 0.1, methods="mean", **options)
        return analysis.to_dict()["effects"][0]["lift"], " ".join(analysis.summary().split())

    assert lift(2.0)[0] == pytest.approx(4)
    assert lift(1.9)[0] is None
    assert "no lift, as the control mean is too uncertain" in lift(1.9)[1]
    assert lift(1.9, alternative="greater")[0] == pytest.approx(10 / 1.9 - 1)
    assert lift(2.9, sequential=20_000)[0] is None
    assert "no lift, as the control mean is negative" in lift(-50)[1]


def test_an_arm_without_events_has_no_lift_over_it():
    result = pt.estimate(*rate_arms(0, 3000, 12, 3000), method="tail")
    assert result.lift is None
    assert "no lift, as the control mean is zero" in repr(result)


def test_only_outcomes_that_can_be_negative_lose_more_than_everything(rng):
    control, treated = rng.lognormal(size=300), np.append(np.zeros(299), 30.0)
    assert pt.estimate(control, treated, method="mean").lift.confidence_interval().low == -1
    treated[0] = -1e-9
    assert pt.estimate(control, treated, method="mean").lift.confidence_interval().low < -1


def test_the_error_of_an_in_sample_effects_lift_is_the_jackknifes(rng):
    arms = rng.lognormal(size=(2, 400)) * [[1], [3]]

    def lift(control, treated):
        ratio = stats.gmean(treated) / stats.gmean(control)
        untreated = np.append(control, treated / ratio)
        return (ratio - 1) * untreated.mean() / control.mean()

    without_control = [lift(np.delete(arms[0], k), arms[1]) for k in range(400)]
    without_treated = [lift(arms[0], np.delete(arms[1], k)) for k in range(400)]
    variance = 399 * (np.var(without_control) + np.var(without_treated))
    result = pt.estimate(*arms, method="mean", model="multiplicative")
    assert result.lift.tau == pytest.approx(lift(*arms))
    assert result.lift.se == pytest.approx(np.sqrt(variance), rel=0.02)


@pytest.mark.parametrize(
    "design", [{"strata": "day"}, {"covariates": "x"}, {"outcome": "y/one"}, {"outcome": "amount"}]
)
def test_an_arm_without_events_is_no_surer_than_the_plain_rate_says(rng, design):
    k = np.arange(2000)
    data = {"arm": k // 1000, "y": k < 12, "day": k % 2, "one": k >= 0, "x": rng.normal(size=2000)}
    data["amount"] = data["y"] * rng.gamma(4, size=2000)
    [row] = pt.analyze(data, **{"outcome": "y", "arm": "arm"} | design).to_dict()["effects"]
    ratio = proportion.confint_proportions_2indep(0, 1000, 12, 1000, "score", "ratio")
    assert row["lift_low"] == -1
    assert ratio[1] - 1.02 < row["lift_high"] < 0


@pytest.mark.simulation
@pytest.mark.parametrize("buyers", [(20, 2), (10, 100)])
def test_a_large_change_in_buyers_is_covered_in_equal_arms(rng, buyers):
    effect, lift = (buyers[1] - buyers[0]) / 2000 * np.exp(0.5), buyers[1] / buyers[0] - 1
    covered = []
    for _ in range(300):
        arms = [(rng.random(2000) < due / 2000) * rng.lognormal(size=2000) for due in buyers]
        result = pt.estimate(*arms, method="tail")
        low, high = result.confidence_interval()
        least, most = result.lift.confidence_interval() if result.lift else (-np.inf, np.inf)
        covered.append((low <= effect <= high, least <= lift <= most))
    assert (np.mean(covered, axis=0) > 0.93).all()


def test_a_lift_of_minus_one_and_a_tiny_rate_print_sensibly():
    assert "-100% (-100% to -68%)" in " ".join(str(answer(*rate_arms(12, 1000, 0, 1000))).split())
    assert "rate of 0.020%" in " ".join(str(answer(*rate_arms(2, 9900, 1, 100))).split())
