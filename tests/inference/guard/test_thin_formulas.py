"""The error and the intervals of thin cells, against docs/formulas.md written out slowly."""

import numpy as np
import pytest
from scipy import integrate, stats

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def of_amounts(mean, pooled):
    r = mean / pooled
    return min(r * r, 4 * r) if r > 1 else min(1, 2 * r)


def of_a_rate(mean, pooled):
    return mean * (1 - mean) / (pooled * (1 - pooled))


def skewness(arms):
    deviations = np.concatenate([arm - arm.mean() for arm in arms])
    not_zero = np.mean(np.concatenate(arms) != 0)
    return min(abs(stats.skew(deviations)), 10 / np.sqrt(not_zero))


def hidden_share(arms, n):
    y = np.concatenate(arms)
    usual, count = stats.mode(y)
    of_events = stats.pearsonr(y, y != usual).statistic ** 2 if count > 1 else 0
    return min(max(of_events, 3 * allocation_factor(n) ** 2), 1)


def allocation_factor(n):
    return abs(1 / n[0] ** 2 - 1 / n[1] ** 2) / (1 / n).sum() ** 1.5


def rising(skew, allocation):
    return np.interp(max(skew, 1) * allocation, [0.1, 0.3], [0, 1])


def pooling_weight(skew, n):
    return rising(skew, allocation_factor(n))


def sd_above(logs, level):
    z = stats.norm.ppf(level)
    of_normal = integrate.quad(lambda x: (x - z) ** 2 * stats.norm.pdf(x), z, 9)[0]
    return np.sqrt(np.mean(np.maximum(logs - np.quantile(logs, level), 0) ** 2) / of_normal)


def inflations(arms):
    """Integrate a lognormal up to the cut, where the package has a closed form."""
    logs = [np.log(np.abs(arm[arm != 0])) for arm in arms]
    sds = [min(sd_above(own, 0.5), 1.4 * sd_above(own, 0.75)) for own in logs]
    sd, factors = np.average(np.square(sds), weights=list(map(len, logs))) ** 0.5, []
    for arm, own in zip(arms, logs, strict=True):
        z = np.linspace(-9, stats.norm.isf(0.1 / own.size), 100_001)
        weights = stats.norm.pdf(z)
        first, second = (integrate.trapezoid(np.exp(k * sd * z) * weights) for k in (1, 2))
        mean_square = second * integrate.trapezoid(weights) / first**2 / np.mean(arm != 0)
        due = (mean_square - 1) * arm.mean() ** 2
        factors.append(np.clip(due / arm.var(ddof=1), 1, 3) if arm.var() else 1)
    return np.array(factors)


def for_cells(own, pooled, thin, hidden):
    return thin * max(own**0.4 * pooled**0.6 - own, hidden * (pooled - own), 0)


def assert_follows_the_formulas(result, arms, skew, factor, *, clustered=False):
    """Check an estimate whose randomized units have the values in `arms`; return its weight."""
    n, means = np.array([arm.size for arm in arms]), np.array([arm.mean() for arm in arms])
    own = np.array([arm.var(ddof=1) for arm in arms]) / n
    pooled, level = (n - 1) @ (n * own) / (n.sum() - 2) / n, n @ means / n.sum()
    thin, treated, hidden = pooling_weight(skew, n), n[1] / n.sum(), hidden_share(arms, n)
    if clustered:
        pooled *= (stats.t.ppf(0.975, n.sum() - 2) / stats.t.ppf(0.975, result.df)) ** 2
    units = stats.hmean(n)
    scarce = np.interp(min(map(np.count_nonzero, arms)), [100, 200], [1, 0])
    scarce = max(scarce, rising(skew, 2 * abs(result.tau / level) / np.sqrt(8 * units)))

    def added(control_mean, treated_mean, weight, ratio=1):
        """Return what is added to the variance of the treated mean less `ratio` control means."""
        factors = np.array([factor(control_mean, level), factor(treated_mean, level)])
        v, p = [ratio**2, 1] @ own, [ratio**2, 1] @ (pooled * factors)
        return max(for_cells(v, p, thin, hidden), weight * (p - v))

    assert result.se**2 == pytest.approx(own.sum() + added(level, level, 0))
    quantiles = stats.t.ppf([0.975, 0.025], result.df)
    for d, q in zip(result.confidence_interval(), quantiles, strict=True):
        control_mean = max(level - treated * d, 0, -d)
        allocation = abs(d / level) / np.sqrt(8 * units)
        moved = means + (d - result.tau) * own / own.sum() * [-1, 1]
        factors = np.array([factor(*pair) for pair in zip(moved, means, strict=True)])
        grown = own @ np.where(factors > 1, factors * inflations(arms), factors)
        for_amounts = scarce * rising(skew, 2 * allocation) * (grown - own.sum())
        for_events = added(control_mean, control_mean + d, scarce * rising(skew, allocation))
        variance = own.sum() + max(for_events, for_amounts)
        assert (result.tau - d) / np.sqrt(variance) == pytest.approx(q)
    for lift, q in zip(result.lift.confidence_interval(), quantiles, strict=True):
        control_mean, ratio = level / (1 + treated * lift), 1 + lift
        weight = rising(skew, abs(lift) / np.sqrt(2 * units * ratio))
        weight *= 1 if 0 < lift / result.lift.tau < 1 else thin
        variance = [ratio**2, 1] @ own + added(control_mean, ratio * control_mean, weight, ratio)
        assert (means[1] - ratio * means[0]) / np.sqrt(variance) == pytest.approx(q)
    return thin


@pytest.mark.parametrize("small_is_treated", [True, False])
@pytest.mark.parametrize(("size", "ratio"), [(40, 1), (40, 1.5), (40, 0.6), (200, 1), (200, 0.3)])
def test_amounts(rng, size, ratio, small_is_treated):
    large, small = rng.lognormal(0, 0.8, 3000), ratio * rng.lognormal(0, 0.8, size)
    arms = (large, small) if small_is_treated else (small, large)
    result = pt.estimate(*arms, method="mean")
    assert assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) > 0


@pytest.mark.parametrize("ratio", [0.2, 3])
def test_a_large_ratio_in_equal_arms(rng, ratio):
    arms = rng.lognormal(size=40), ratio * rng.lognormal(size=40)
    result = pt.estimate(*arms, method="mean")
    assert assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) == 0
    welch = stats.ttest_ind(*arms[::-1], equal_var=False)
    assert result.pvalue == pytest.approx(welch.pvalue)
    assert np.ptp(result.confidence_interval()) > 1.05 * np.ptp(welch.confidence_interval())


@pytest.mark.parametrize("size", [2, 4, 9])
def test_a_few_units_close_together(rng, size):
    arms = rng.normal(9, 3, 500), rng.normal(9, 0.01, size)
    arms[0][0] = -1
    result = pt.estimate(*arms, method="mean")
    assert assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) == 1


@pytest.mark.parametrize("buyers", [990, 1010])
def test_zeros_are_no_events_even_if_most_units_buy(rng, buyers):
    amounts = rng.gamma(9, size=2012)
    arms = amounts[:2000] * (np.arange(2000) < buyers), amounts[2000:] * (np.arange(12) < 9)
    result = pt.estimate(*arms, method="mean")
    assert assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) > 0.9


@pytest.mark.parametrize("size", [100, 250])
def test_one_pooled_variance_serves_whether_or_not_the_cells_are_thin(rng, size):
    arms = rng.lognormal(size=300), 4 * rng.lognormal(size=size)
    result = pt.estimate(*arms, method="mean")
    thin = assert_follows_the_formulas(result, arms, skewness(arms), of_amounts)
    assert (thin > 0) == (size == 100)


def test_a_very_large_ratio_is_guarded_in_arms_of_some_hundreds(rng):
    arms = rng.lognormal(0, 1.5, 250), 5 * rng.lognormal(0, 1.5, 250)
    result = pt.estimate(*arms, method="mean")
    assert_follows_the_formulas(result, arms, skewness(arms), of_amounts)
    welch = stats.ttest_ind(*arms[::-1], equal_var=False)
    assert result.confidence_interval().high > welch.confidence_interval().high + 0.1 * result.se


def test_one_huge_amount_does_not_make_an_arm_thin(rng):
    arms = [rng.lognormal(size=n) * (rng.random(n) < 0.5) for n in (5000, 1500)]
    arms[0][0] = 300
    result = pt.estimate(*arms, method="mean")
    assert 0 < assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) < 1


def test_a_mean_far_from_zero_with_both_signs(rng):
    arms = rng.normal(9, 3, 500), rng.normal(9, 1, 20)
    arms[0][0] = -1
    result = pt.estimate(*arms, method="mean")
    assert 0 < assert_follows_the_formulas(result, arms, skewness(arms), of_amounts) < 1


@pytest.mark.parametrize("method", ["tail", "mean"])
def test_a_refund_a_sign_or_an_origin_does_not_change_the_interval(rng, method):
    control, treated = (rng.lognormal(size=n) * (np.arange(n) % 20 == 0) for n in (5000, 300))
    wanted = np.array(pt.estimate(control, 2 * treated, method=method).confidence_interval())
    with_refund = pt.estimate(np.append(control, -0.01), 2 * treated, method=method)
    assert with_refund.confidence_interval() == pytest.approx(wanted, abs=1e-3)
    origin = 5 if method == "mean" else 0
    mirrored = pt.estimate(origin - control, origin - 2 * treated, method=method)
    assert mirrored.confidence_interval() == pytest.approx(-wanted[::-1])


@pytest.mark.parametrize("origin", [1, 100])
def test_the_inflation_of_a_few_amounts_counts_from_the_origin(rng, origin):
    for amounts in rng.lognormal(0, 1.5, (10, 2, 24)):
        arms = np.hstack((amounts * [[1], [4]], np.zeros((2, 30))))
        plain, moved = (pt.estimate(*(arms + shift), method="mean") for shift in (0, origin))
        assert moved.confidence_interval() == pytest.approx(plain.confidence_interval())


@pytest.mark.parametrize("rows", range(80, 90))
def test_a_constant_numerator_has_no_skewness(rng, rows):
    data = {"arm": np.arange(rows) % 2, "fee": np.full(rows, 0.1), "days": rng.lognormal(size=rows)}
    [effect] = pt.analyze(data, outcome="fee/days", arm="arm").effects["tau"]
    assert effect == pytest.approx(0.1 / data["days"][1::2].mean() - 0.1 / data["days"][::2].mean())


def test_two_prices_are_no_tail():
    control, treated = np.repeat([0.99, 9.99], [120, 80]), np.repeat([0.99, 9.99], [8, 4])
    assert pt.estimate(control, treated, method="mean").confidence_interval().high < 12


def test_a_centred_outcome_has_a_symmetric_interval(rng):
    arms = stats.zscore(rng.normal(size=500)), rng.normal(0, 0.5, 10)
    result = pt.estimate(*arms, method="mean")
    assert result.se > result.difference_in_means.se
    wanted = stats.t.interval(0.95, result.df, result.tau, result.se)
    assert result.confidence_interval() == pytest.approx(wanted)


def test_modelled_amounts_that_all_but_vanish_keep_an_interval_on_their_scale(rng):
    control, treated = rng.lognormal(size=100), 0.01 * rng.lognormal(size=2000)
    result = pt.estimate(control, treated, model="two_part")
    assert np.ptp(result.confidence_interval()) < 10 * stats.sem(control)


@pytest.mark.parametrize("method", ["tail", "mean"])
def test_small_strata_with_a_treated_arm_of_zeros(method):
    result = pt.estimate([0, 41.7, 0], [0, 0], method=method, strata=([0, 1, 0], [0, 1]))
    assert result.tau == pytest.approx(-41.7 * 2 / 5)
    assert result.pvalue > 0.3


def test_a_rate_under_a_design(rng):
    arms = [(rng.random(n) < 0.15) * 1.0 for n in (2000, 60)]
    ids = np.split(np.arange(2060).repeat(2), [4000])
    result = pt.estimate(*(arm.repeat(2) for arm in arms), method="mean", clusters=ids)
    assert (
        0 < assert_follows_the_formulas(result, arms, skewness(arms), of_a_rate, clustered=True) < 1
    )


def test_clusters_are_less_skewed_than_their_rows(rng):
    tables = [rng.lognormal(size=(n, 10)) for n in (400, 30)]
    rows, arms = [table.ravel() for table in tables], [table.mean(axis=1) for table in tables]
    ids = np.split(np.arange(430).repeat(10), [4000])
    result = pt.estimate(*rows, method="mean", clusters=ids)
    of_cluster = np.average([arm.var(ddof=1) for arm in arms], weights=[399, 29])
    of_row = np.average([arm.var(ddof=1) for arm in rows], weights=[400, 30])
    skew = skewness(rows) * np.sqrt(of_cluster / of_row)
    assert 0 < assert_follows_the_formulas(result, arms, skew, of_amounts, clustered=True) < 1


def test_strata_that_explain_the_outcome_leave_its_skewness_alone(rng):
    day = np.arange(1100) % 2
    y = rng.lognormal(size=1100) + 6 * day
    y[1000:] = y[1000:].clip(None, 2 + 6 * day[1000:])
    arms = np.split(y, [1000])
    result = pt.estimate(*arms, method="mean", strata=np.split(day, [1000]))
    variances = np.array([[arm[k::2].var(ddof=1) for arm in arms] for k in (0, 1)]).mean(axis=0)
    own, pooled = variances @ [1 / 1000, 1 / 100], variances @ [499, 49] / 548 * 0.011
    thin = pooling_weight(skewness(arms), np.array([1000, 100]))
    assert result.se**2 == pytest.approx(own + for_cells(own, pooled, thin, 0))
