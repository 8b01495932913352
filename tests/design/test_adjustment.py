"""The adjustment for covariates and their balance test, against slow and obvious versions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import partreat_py as pt
from partreat_py._design.balance import balance_pvalues
from partreat_py._fitting.unit_table import experiment_of

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def by_arm(values, treated):
    return values[~treated], values[treated]


def shrunk_lin(y, x, groups, df, *, in_full=False):
    """Follow docs/formulas.md. `groups` lists each stratum's control and treated rows."""
    table, difference, spread = np.column_stack((y, x)), 0, 0
    for control, treated in groups:
        share = (control.sum() + treated.sum()) / y.size
        difference += share * (table[treated].mean(axis=0) - table[control].mean(axis=0))
        spread += share**2 * sum(np.cov(table[arm].T) / arm.sum() for arm in (control, treated))
    slopes, k = np.linalg.solve(spread[1:, 1:], spread[1:, 0]), x.shape[1]
    explained = slopes @ spread[1:, 0]
    chi_square = (df - k) * explained / (spread[0, 0] - explained)
    kept = 1 if in_full else max(0, 1 - (k + 2 * np.sqrt(2 * k)) / chi_square)
    weights = np.append(1, -kept * slopes)
    variance = weights @ spread @ weights * (df + kept * k) / (df - kept * k)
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
    return list(balance_pvalues(experiment.measured(0.1)[1]).values())


@pytest.mark.parametrize("spread", [0.3, 3])
def test_a_number_is_out_of_balance_only_by_both_welchs_and_students_statistic(rng, spread):
    treated = np.arange(200) < 30
    x = rng.normal(treated * 0.8, np.where(treated, spread, 1))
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
