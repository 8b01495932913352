"""The ratio of two sums, against the delta method written out."""

import numpy as np
import pytest

from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of


def estimated(revenue, orders, method):
    experiment = experiment_of(*revenue, "raise", denominator=tuple(orders))
    return run(experiment, make_spec(method=method))[0]


def test_the_mean_is_the_delta_method(rng):
    orders = rng.poisson([[1.0], [1.3]], (2, 3000))
    revenue = orders * rng.lognormal(size=(2, 3000))
    ratios = revenue.sum(axis=1) / orders.sum(axis=1)
    variances = (revenue - ratios[:, None] * orders).var(axis=1, ddof=1) / orders.mean(axis=1) ** 2
    mean = estimated(revenue, orders, "mean")
    assert (mean.tau, mean.se, mean.control_mean) == pytest.approx(
        (ratios[1] - ratios[0], np.sqrt(variances.sum() / 3000), ratios[0])
    )


def test_a_constant_denominator_only_rescales_the_tail_estimate(rng):
    revenue = rng.lognormal(0, 1.5, (2, 3000))
    halved = estimated(revenue, np.full((2, 3000), 2), "tail")
    plain = run(experiment_of(*revenue, "raise"), make_spec(method="tail"))[0]
    assert (2 * halved.tau, 2 * halved.se) == pytest.approx((plain.tau, plain.se))
    assert halved.details["weight"] > 0.5


def test_as_many_orders_again_from_idle_users_leave_the_tail_estimate_at_zero(rng):
    revenue, idle = rng.lognormal(0, 1.5, 2000), np.zeros(2000)
    arms = np.concatenate((revenue, idle, idle)), np.concatenate((revenue, revenue, idle))
    tail = estimated(arms, [arm > 0 for arm in arms], "tail")
    assert tail.details["weight"] > 0.9
    assert abs(tail.tau) < 0.01 * tail.se


def test_a_ratio_under_strata_is_the_delta_method_of_the_weighted_means(rng):
    day = np.arange(4000) % 2
    treated = rng.random(4000) < 0.4 + 0.2 * day
    orders = rng.poisson(1.0 + day)
    revenue = orders * rng.gamma(4, 1 + day)
    ratios, variance = [], 0
    for arm in (~treated, treated):
        cells = [arm & (day == own) for own in (0, 1)]
        y, d = (np.mean([column[cell].mean() for cell in cells]) for column in (revenue, orders))
        ratios.append(y / d)
        residuals = (revenue - y / d * orders) / d
        variance += sum(residuals[cell].var(ddof=1) / cell.sum() / 4 for cell in cells)
    pairs = [(column[~treated], column[treated]) for column in (revenue, day, orders)]
    experiment = experiment_of(*pairs[0], "raise", strata=pairs[1], denominator=pairs[2])
    mean = run(experiment, make_spec(method="mean"))[0]
    assert (mean.tau, mean.se) == pytest.approx((ratios[1] - ratios[0], np.sqrt(variance)))
    assert mean.lift.tau == pytest.approx(ratios[1] / ratios[0] - 1)
    assert mean.lift.pvalue == pytest.approx(mean.pvalue)


@pytest.mark.parametrize("method", ["mean", "tail"])
@pytest.mark.parametrize("levels", [0, 30])
def test_a_covariate_of_the_order_value_takes_its_part_of_a_ratios_variance(rng, method, levels):
    site = rng.integers(30, size=(2, 5000))
    orders, noise = 1 + rng.poisson(0.2, site.shape), rng.gamma(2, size=site.shape)
    covariates = tuple(site.astype(str) if levels else site)
    revenue = orders * (noise + site)
    experiment = experiment_of(*revenue, "raise", covariates, denominator=tuple(orders))
    adjusted = run(experiment, make_spec(method=method))[0]
    assert adjusted.se < 0.5 * adjusted.difference_in_means.se
    assert abs(adjusted.tau) < 3 * adjusted.se
    # A chance difference in the covariate is taken out, and a larger one too.
    kept = site[1] >= 2
    arms = [(column[0], column[1][kept]) for column in (revenue, covariates, orders)]
    experiment = experiment_of(*arms[0], "raise", arms[1], denominator=arms[2])
    skewed = run(experiment, make_spec(method=method))[0]
    assert abs(skewed.tau) < 3 * skewed.se < skewed.difference_in_means.tau


def test_a_ratio_from_two_like_orders_is_no_surer_than_two_orders_allow(rng):
    values = rng.lognormal(3, 1, 500)
    arms = np.append(values, np.zeros(9000)), np.append([8.0, 8.1], np.zeros(198))
    mean = estimated(arms, [arm > 0 for arm in arms], "mean")
    assert mean.difference_in_means.pvalue < 1e-6 < 0.05 < mean.pvalue
    assert mean.lift.confidence_interval().low >= -1


def test_a_numerator_of_zeros_and_ones_is_no_rate(rng):
    bought, visits = (rng.random((2, 2000)) < 0.3) * 1.0, 1 + rng.poisson(3, (2, 2000))
    mean = estimated(bought, visits, "mean")
    plain = mean.difference_in_means.confidence_interval()
    assert mean.confidence_interval() == pytest.approx(plain, rel=1e-12)
