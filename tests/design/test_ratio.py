"""The ratio of two sums, against the delta method written out."""

import numpy as np
import pytest

from partreat_py._fitting.pipeline import run
from partreat_py._fitting.recipe import make_recipe
from partreat_py._fitting.unit_table import experiment_of


def estimated(revenue, orders, method):
    experiment = experiment_of(*revenue, "raise", denominator=tuple(orders))
    return run(experiment, make_recipe(method=method))[0]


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
    plain = run(experiment_of(*revenue, "raise"), make_recipe(method="tail"))[0]
    assert (2 * halved.tau, 2 * halved.se) == pytest.approx((plain.tau, plain.se))
    assert halved.details["weight"] > 0.5
