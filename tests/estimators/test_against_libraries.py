"""Each estimator against SciPy, statsmodels, or a slow and obvious version."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import partreat_py as pt
from partreat_py.theory import extended_huber


@pytest.fixture
def arms(rng):
    return rng.standard_t(3, 2000), rng.standard_t(3, 1200) + 0.3


def test_mean_is_welchs_test(rng):
    control, treated = rng.normal(size=120), 3 * rng.normal(size=9000)
    ours, welch = (
        pt.estimate(control, treated, method="mean"),
        stats.ttest_ind(treated, control, equal_var=False),
    )
    assert ours.pvalue == pytest.approx(welch.pvalue, rel=1e-9)
    assert ours.confidence_interval(0.9) == pytest.approx(tuple(welch.confidence_interval(0.9)))


def test_median_is_quantile_regression(rng):
    control, treated = rng.standard_t(3, 4001), rng.standard_t(3, 3001) + 0.3
    design = sm.add_constant(np.repeat([0.0, 1.0], [4001, 3001]))
    theirs = sm.QuantReg(np.append(control, treated), design).fit(0.5)
    ours = pt.estimate(control, treated, method="median")
    assert ours.tau == pytest.approx(theirs.params[1], abs=1e-4)
    assert ours.se == pytest.approx(theirs.bse[1], rel=0.1)


@pytest.mark.parametrize("sizes", [(301, 201), (300, 200), (400, 25)])
@pytest.mark.parametrize("digits", [12, 1])
@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_hodges_lehmann_is_the_median_of_all_differences(rng, sizes, digits):
    control, treated = (rng.standard_cauchy(size).round(digits) for size in sizes)
    ours = pt.estimate(control, treated, method="hodges_lehmann")
    assert ours.tau == pytest.approx(np.median(np.subtract.outer(treated, control)), abs=1e-12)


def test_hodges_lehmann_error_is_that_of_the_rank_sum_test(rng):
    ours = pt.estimate(*rng.normal(size=(2, 20_000)), method="hodges_lehmann")
    assert ours.se == pytest.approx(np.sqrt(np.pi / 3 * 2 / 20_000), rel=0.03)


def test_fixed_trimming_is_yuens_test(arms):
    ours = pt.estimate(*arms, method="trimmed", trim_left=0.2, trim_right=0.2)
    yuen = stats.ttest_ind(arms[1], arms[0], equal_var=False, trim=0.2)
    assert ours.tau == pytest.approx(stats.trim_mean(arms[1], 0.2) - stats.trim_mean(arms[0], 0.2))
    assert ours.tau / ours.se == pytest.approx(yuen.statistic, rel=2e-3)


@pytest.mark.parametrize(
    ("method", "theirs"), [("trimmed", stats.mstats.trimr), ("winsorized", stats.mstats.winsorize)]
)
def test_lopsided_cuts_are_scipys(arms, method, theirs):
    ours = pt.estimate(*arms, method=method, trim_left=0.05, trim_right=0.25)
    control, treated = (theirs(arm, (0.05, 0.25)).mean() for arm in arms)
    assert ours.tau == pytest.approx(treated - control)


@pytest.mark.parametrize(("cut", "method"), [(0, "mean"), (0.5, "median")])
@pytest.mark.parametrize("trimming", ["trimmed", "winsorized"])
def test_trimming_runs_from_mean_to_median(rng, trimming, cut, method):
    arms = rng.normal(size=(2, 1001))
    ours = pt.estimate(*arms, method=trimming, trim_left=cut, trim_right=cut)
    assert ours.tau == pytest.approx(pt.estimate(*arms, method=method).tau)


def test_adaptive_trimming_keeps_to_its_bounds(rng):
    arms = rng.lognormal(size=(2, 3000))
    cuts = pt.estimate(*arms, method="trimmed", trim_left=0, trim_right=(0.1, 0.3)).details
    assert cuts == {"alpha": 0, "beta": pytest.approx(0.3, abs=0.005)}


def test_eif_for_a_huber_density_is_the_huber_m_estimator(rng):
    huber = extended_huber(1.345, 1.345)
    control, treated = huber.rvs((2, 4000), random_state=rng)
    design = sm.add_constant(np.repeat([0.0, 1.0], 4000))
    theirs = sm.RLM(np.append(control, treated), design).fit()
    ours = pt.estimate(control, treated, density=huber.dist(1.345, 1.345, scale=theirs.scale))
    assert abs(ours.tau - theirs.params[1]) < 0.02 * ours.se
    assert ours.se == pytest.approx(theirs.bse[1], rel=0.01)


@pytest.mark.parametrize("method", ["eif", "waq"])
def test_a_known_density_gives_maximum_likelihood(rng, method):
    arms = rng.logistic(size=(2, 4000))
    located = [
        optimize.minimize_scalar(lambda m, y=y: -stats.logistic.logpdf(y, m).sum()).x for y in arms
    ]
    ours = pt.estimate(*arms, method=method, density=stats.logistic(), se="information")
    assert abs(ours.tau - (located[1] - located[0])) < 0.1 * ours.se
    assert ours.se == pytest.approx(np.sqrt(3 * 2 / 4000), rel=1e-4)


def test_laplace_weights_give_the_median(arms):
    ours = pt.estimate(*arms, method="waq", density=stats.laplace())
    assert ours.tau == pytest.approx(np.median(arms[1]) - np.median(arms[0]), abs=1e-6)


def test_eif_and_the_information_error_are_rs(arms):
    ours, theirs = pt.estimate(*arms, se="information"), pt.eif_additive(*arms)
    assert (ours.tau, ours.se) == pytest.approx((theirs.tau, theirs.se), rel=1e-7)


def test_waq_is_rs_on_equal_arms(rng):
    arms = rng.logistic(size=(2, 1500))
    assert pt.estimate(*arms, method="waq").tau == pytest.approx(pt.waq(*arms).tau, rel=1e-7)


def test_one_step_is_the_papers_formula(arms):
    control, treated = np.sort(arms[0]), arms[1]
    fitted = pt.estimate_density_d_logs(control)
    start = np.median(treated) - np.median(control)
    gap = fitted.d1_logf.mean() - np.interp(treated - start, control, fitted.d1_logf).mean()
    assert pt.estimate(*arms, one_step=True).tau == pytest.approx(
        start - gap / fitted.d2_logf.mean()
    )


def test_nonnegative_weights_ignore_what_negative_ones_reverse(rng):
    control = rng.standard_cauchy(4000)
    low, high = np.quantile(control, [0.8, 0.95])
    treated = control + 0.02 * np.interp(control, [low, low + 0.2, high, high + 1], [0, 1, 1, 0])
    assert pt.estimate(control, treated, method="waq").tau < -5e-4
    assert pt.estimate(control, treated, method="waq", nonnegative=True).tau >= 0


def test_a_users_weights_are_an_integral_over_the_quantile_effects(arms):
    u = (np.arange(60_000) + 0.5) / 60_000
    control, treated = (np.quantile(arm, u, method="inverted_cdf") for arm in arms)
    at_mass = np.quantile(arms[1], 0.9) - np.quantile(arms[0], 0.9)
    ours = pt.weighted_quantile_effect(*arms, lambda u: 6 * u * (1 - u), point_masses={0.9: 3})
    assert ours.tau == pytest.approx(
        (np.mean(6 * u * (1 - u) * (treated - control)) + 3 * at_mass) / 4
    )


def test_flat_weights_are_the_mean(arms):
    ours, mean = pt.weighted_quantile_effect(*arms, lambda u: 1), pt.estimate(*arms, method="mean")
    assert (ours.tau, ours.se) == pytest.approx((mean.tau, mean.se))


def test_the_quantile_band_covers_the_whole_curve(rng):
    u = np.arange(1, 10) / 10
    truth = 0.5 * stats.lognorm(1).ppf(u)
    curves = [
        pt.quantile_effects(rng.lognormal(size=800), 1.5 * rng.lognormal(size=500), u)
        for _ in range(400)
    ]
    assert 0.92 < np.mean([((c.low < truth) & (truth < c.high)).all() for c in curves]) < 0.98
