"""The adjustment for covariates and their balance test, against slow and obvious versions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import partreat_py as pt
from partreat_py._design.balance import balance_pvalues
from partreat_py._design.cuped import shrinkage
from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def by_arm(values, treated):
    return values[~treated], values[treated]


def shrunk_lin(y, x, groups, df, *, in_full=False):
    """Follow docs/formulas.md. `groups` lists each stratum's control and treated rows."""
    table, difference, covariance = np.column_stack((y, x)), 0, 0
    for control, treated in groups:
        share = (control.sum() + treated.sum()) / y.size
        difference += share * (table[treated].mean(axis=0) - table[control].mean(axis=0))
        covariance += share**2 * sum(np.cov(table[arm].T) / arm.sum() for arm in (control, treated))
    slopes, k = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0]), x.shape[1]
    explained = slopes @ covariance[1:, 0]
    chi_square = (df - k) * explained / (covariance[0, 0] - explained)
    kept = 1 if in_full else max(0, 1 - (k + 2 * np.sqrt(2 * k)) / chi_square)
    weights = np.append(1, -kept * slopes)
    variance = weights @ covariance @ weights * (df + kept * k) / (df - kept * k)
    return weights @ difference, np.sqrt(variance), df - kept * k, kept


@pytest.mark.parametrize(("slope", "imbalance"), [(0, 0), (0.4, 0), (3, 0), (0.1, 1.5)])
def test_the_stratified_mean_is_lins_shrunk_and_charged_for_its_slopes(rng, slope, imbalance):
    treated, day = np.arange(80) % 2 == 1, (np.arange(80) >= 30) * 1
    x = rng.normal(size=(80, 6)) + imbalance * np.outer(treated, np.eye(6)[0])
    y = slope * x.sum(axis=1) + rng.normal(day)
    groups = [(~treated & (day == own), treated & (day == own)) for own in (0, 1)]
    *wanted, kept = shrunk_lin(y, x, groups, 76, in_full=bool(imbalance))
    options = {"covariates": by_arm(x, treated), "strata": by_arm(day, treated)}
    result = pt.estimate(*by_arm(y, treated), method="mean", **options)
    assert [result.tau, result.se, result.df] == pytest.approx(wanted)
    assert (kept > 0) == (slope > 0)


def test_tail_without_a_tail_is_the_same_with_welchs_degrees_of_freedom(rng):
    treated, x = np.arange(100) < 45, rng.normal(size=(100, 5))
    y = (0.5 + treated) * x.sum(axis=1) + rng.normal(size=100)
    df = stats.ttest_ind(*by_arm(y, treated), equal_var=False).df
    result = pt.estimate(*by_arm(y, treated), method="tail", covariates=by_arm(x, treated))
    assert [result.tau, result.se] == pytest.approx(shrunk_lin(y, x, [(~treated, treated)], df)[:2])


@pytest.mark.parametrize("gap", [0, 3])
def test_many_categories_are_absorbed_if_they_pay_and_are_charged_for(rng, gap):
    frame = pd.DataFrame({"site": rng.integers(20, size=180), "z": np.arange(180) % 2})
    frame["y"] = gap * (frame["site"] % 3) + rng.normal(size=180)
    treated = frame["z"].to_numpy() == 1
    arms = by_arm(frame["y"].to_numpy(), treated)
    sites = by_arm(frame["site"].to_numpy().astype(str), treated)
    result = pt.estimate(*arms, method="tail", covariates=sites)
    wanted = result.difference_in_means.tau, result.difference_in_means.se
    if gap:
        fit = smf.ols("y ~ z + C(site)", frame).fit()
        # With equal arms, this is the classical error but for one degree of freedom.
        wanted = fit.params["z"], fit.bse["z"] * np.sqrt(159 / 161 * 180 / 178)
    assert (result.tau, result.se) == pytest.approx(wanted)


def pvalues(covariates, treated, **design):
    y = np.arange(treated.size) % 7 * 1.0
    experiment = experiment_of(*by_arm(y, treated), "raise", by_arm(covariates, treated), **design)
    return list(balance_pvalues(experiment.sufficient_statistics(0.1)[1]).values())


@pytest.mark.parametrize("sd", [0.3, 3])
def test_a_number_is_out_of_balance_only_by_both_welchs_and_students_statistic(rng, sd):
    treated = np.arange(200) < 30
    x = rng.normal(treated * 0.8, np.where(treated, sd, 1))
    tests = [stats.ttest_ind(*by_arm(x, treated), equal_var=equal) for equal in (False, True)]
    smaller = min(abs(test.statistic) for test in tests)
    assert pvalues(x, treated) == pytest.approx([2 * stats.t.sf(smaller, 198)])


def test_a_few_categories_get_hotellings_test_which_is_the_regressions(rng):
    frame = pd.DataFrame({"site": rng.choice(list("abcd"), 60), "z": np.arange(60) % 2})
    wanted = smf.ols("z ~ site", frame).fit().f_pvalue
    assert pvalues(frame["site"].to_numpy(), frame["z"].to_numpy() == 1) == pytest.approx([wanted])


def test_absorbed_categories_get_pearsons_test_and_its_warning(rng):
    site = rng.integers(12, size=900)
    treated = rng.random(900) < 0.35 + 0.25 * (site % 2)
    wanted = stats.chi2_contingency(pd.crosstab(site, treated)).pvalue
    assert pvalues(site.astype(str), treated) == pytest.approx([wanted], rel=1e-6, abs=0)
    arms, sites = by_arm(rng.normal(size=900), treated), by_arm(site.astype(str), treated)
    notes = pt.estimate(*arms, method="tail", covariates=sites).diagnostics
    assert [note.code for note in notes if note.severe] == ["covariate_balance"]


def test_pearsons_test_of_a_small_arm_is_scaled_to_haldanes_variance(rng):
    site, treated = np.arange(2000) % 100, rng.permutation(2000) < 20
    statistic = stats.chi2_contingency(pd.crosstab(site, treated)).statistic
    variance = 2 * 99 + (1 / (0.01 * 0.99) - 6) * 99**2 / 2000
    wanted = stats.gamma.sf(statistic, 99**2 / variance, scale=variance / 99)
    assert pvalues(site.astype(str), treated) == pytest.approx([wanted])


def test_absorbed_categories_and_slopes_use_up_degrees_of_freedom(rng):
    treated, site = np.arange(200) % 2 == 1, np.arange(200) // 20
    x = rng.normal(size=200)
    table = pd.DataFrame({"site": site.astype(str), "x": x})
    options = {
        "covariates": by_arm(table, treated),
        "strata": by_arm(np.arange(200) // 2 % 2, treated),
    }
    y = site + 50 * x + 20 * (site % 2) + 0.1 * rng.normal(size=200)
    result = pt.estimate(*by_arm(y, treated), method="mean", **options)
    assert result.df == pytest.approx(200 - 4 - 9 - 1, abs=0.01)


def test_one_regressions_slopes_weight_every_row_alike(rng):
    frame = pd.DataFrame({"x": rng.normal(size=500), "z": np.arange(500) < 100})
    frame["y"] = frame["x"] * (1 + 3 * frame["z"]) + rng.normal(size=500)
    treated = frame["z"].to_numpy()
    arms, x = by_arm(frame["y"], treated), by_arm(frame["x"], treated)
    # A ratio is adjusted from sums, as the mean is in an engine.
    experiment = experiment_of(*arms, "raise", x, denominator=by_arm(np.ones(500), treated))
    result = run(experiment, make_spec(method="mean"))[0]
    assert result.tau == pytest.approx(smf.ols("y ~ z + x", frame).fit().params["z[T.True]"])


@pytest.mark.parametrize("method", ["tail", "mean", "eif"])
def test_each_column_and_the_intercept_need_five_units(rng, method):
    y, x = rng.normal(size=(2, 15)), rng.normal(size=(2, 15, 6))
    assert pt.estimate(*y, method=method, covariates=tuple(x[:, :, :5])).se > 0
    with pytest.raises(pt.PartreatError, match="6 columns, too many for 30"):
        pt.estimate(*y, method=method, covariates=tuple(x))


@pytest.mark.parametrize("method", ["tail", "mean", "eif"])
def test_a_covariate_reveals_the_arm_if_it_explains_99_percent_of_it(rng, method):
    y, noise = rng.normal(size=(2, 500)), stats.zscore(rng.normal(size=(2, 500)), axis=1)

    def adjusted(explained):
        gap = 2 * np.sqrt(explained / (1 - explained))
        return pt.estimate(*y, method=method, covariates=(noise[0], noise[1] + gap))

    assert adjusted(0.9899).se > 0
    with pytest.raises(pt.PartreatError, match="reveal the arm"):
        adjusted(0.9901)


def test_a_near_copy_of_a_covariate_keeps_what_it_adds(rng):
    x, extra = rng.normal(size=(2, 2, 20_000))
    y = x + extra + 0.1 * rng.normal(size=x.shape)
    near, apart = (
        pt.estimate(*y, method="tail", covariates=tuple(np.stack((x, other), axis=2)))
        for other in (x + 1e-3 * extra, extra)
    )
    assert (near.tau, near.se) == pytest.approx((apart.tau, apart.se), rel=1e-3)


def test_slopes_that_explain_nothing_are_dropped():
    assert shrinkage(0.0, 3) == 0


def test_a_constant_covariate_is_in_balance():
    assert pvalues(np.ones(40), np.arange(40) < 20) == [1]


def test_the_slopes_are_charged_at_most_half_the_degrees_of_freedom(rng):
    # One arm of three rows has most of the variance, and so Welch's degrees of freedom are few.
    treated, x = np.arange(60) < 3, rng.normal(size=(60, 4))
    y = np.where(treated, 100, 1) * rng.normal(size=60)
    x[:, 0] += 8 * treated
    experiment = experiment_of(*by_arm(y, treated), "raise", by_arm(x, treated))
    result = run(experiment, make_spec(method="tail"))[1].effect
    # The variance is tripled, as it is by 4 slopes on 8 degrees of freedom.
    wanted = shrunk_lin(y, x, [(~treated, treated)], 8, in_full=True)[:2]
    assert [result.tau, result.se] == pytest.approx(wanted)


def test_leverages_of_many_categories_and_of_a_far_row_give_hc2(rng):
    frame = pd.DataFrame({"site": np.arange(300) % 8, "x": rng.normal(size=300)})
    frame["kind"], frame["z"] = rng.integers(9, size=300), rng.random(300) < 0.5
    frame.loc[0, "x"] = 200
    frame["y"] = rng.normal(frame["site"])
    theirs = smf.ols("y ~ z + x + C(site) + C(kind)", frame).fit(cov_type="HC2")
    treated, table = frame["z"].to_numpy(), frame[["site", "kind"]].astype(str).assign(x=frame["x"])
    result = pt.estimate(
        *by_arm(frame["y"], treated), method="mean", covariates=by_arm(table, treated)
    )
    wanted = theirs.params["z[T.True]"], theirs.bse["z[T.True]"]
    assert (result.tau, result.se) == pytest.approx(wanted, rel=1e-9)


def test_a_covariate_of_both_signs_is_not_taken_in_logs(rng):
    x = rng.normal(size=(2, 1000))
    y = np.exp(x + 0.3 * rng.normal(size=x.shape))
    result = pt.estimate(*y, model="multiplicative", covariates=tuple(x))
    assert result.theta_se == pytest.approx(0.3 * np.sqrt(2 / 1000), rel=0.1)
