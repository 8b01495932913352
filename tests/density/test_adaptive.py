import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from partreat_py import estimate_density_d_logs, estimate_density_sorted
from partreat_py._density import kernel_sums

KERNELS = [
    lambda u: 35 / 32 * (1 - u**2) ** 3,
    lambda u: -105 / 16 * u * (1 - u**2) ** 2,
    lambda u: 105 / 16 * (1 - u**2) * (5 * u**2 - 1),
]


def robust_sd(data):
    return np.ptp(np.quantile(data, [0.05, 0.95])) / (2 * stats.norm.ppf(0.95))


def slow_density(points, data):
    """The paper's appendix, pair by pair."""
    n, sd = len(data), robust_sd(data)

    def derivative(at, order, factors):
        h = (3.15, 2.83, 2.70)[order] * sd * n ** (-1 / (5 + 2 * order)) * factors
        return (KERNELS[order](((at[:, None] - data) / h).clip(-1, 1)) / h ** (order + 1)).mean(1)

    pilot = derivative(data, 0, 1.0)
    factors = (pilot / stats.gmean(pilot)) ** -0.5
    return np.column_stack([derivative(points, order, factors) for order in range(3)])


HARD = {
    "normal": lambda rng: rng.normal(size=700),
    "cauchy": lambda rng: rng.standard_cauchy(700),
    "pareto": lambda rng: rng.pareto(0.3, 700),
    "outliers": lambda rng: np.append(rng.normal(size=700), [1e200, -1e16, -1e16 + 2]),
    "offset": lambda rng: 1e12 + rng.normal(size=700),
    "tiny": lambda rng: 1e-30 * rng.laplace(size=700),
    "ties": lambda rng: np.round(rng.lognormal(size=700)),
    "atom": lambda rng: np.append(np.zeros(900), rng.lognormal(0, 3, 100)),
    "clusters": lambda rng: np.append(rng.normal(size=700), 1e7 + rng.normal(size=20)),
}


@pytest.mark.parametrize("batch", [97, 4096])
@pytest.mark.parametrize("name", HARD)
def test_equals_the_slow_sum_at_every_point(name, batch, rng, monkeypatch):
    monkeypatch.setattr(kernel_sums, "_BATCH", batch)
    data = HARD[name](rng)
    # Far from zero R's quantiles round otherwise than NumPy's, which is not the sums' fault.
    fast = estimate_density_d_logs(data, sd_dat=robust_sd(data))
    f, first, second = slow_density(fast.xf, data).T
    np.testing.assert_allclose(fast.f[:, 0], f, rtol=1e-11)
    for ours, slow in ((fast.d1_logf, first / f), (fast.d2_logf, second / f - (first / f) ** 2)):
        np.testing.assert_allclose(ours, slow, rtol=0, atol=1e-11 * np.abs(slow).max())


@given(st.integers(0, 1000), st.lists(st.floats(-300, 300), min_size=1, max_size=30))
def test_equals_the_slow_sum_away_from_the_data(seed, points):
    data, at = np.sort(np.random.default_rng(seed).standard_cauchy(50)), np.sort(points)
    fast = estimate_density_sorted(at, data)
    np.testing.assert_allclose(fast, slow_density(at, data), rtol=1e-9, atol=1e-13)
    assert (fast[:, 0] >= 0).all()
