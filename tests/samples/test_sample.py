import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from partreat_py._samples.compress import compress
from partreat_py._samples.sample import Sample

tied_values = st.lists(st.integers(-9, 9), min_size=2, max_size=60).map(lambda v: np.array(v) / 3)


@given(tied_values)
def test_summaries_equal_those_of_the_raw_values(values):
    sample, u = Sample.from_values(values), np.linspace(0, 1, 13)
    assert sample.quantile(u) == pytest.approx(np.quantile(values, u))
    assert (sample.mean, sample.variance) == pytest.approx((values.mean(), values.var(ddof=1)))
    assert sample.mad == pytest.approx(1.4826 * stats.median_abs_deviation(values))


@given(tied_values, tied_values)
def test_pooling_equals_concatenating(one, other):
    pooled = Sample.from_values(one).pooled_with(Sample.from_values(other))
    values, counts = np.unique(np.append(one, other), return_counts=True)
    np.testing.assert_array_equal((pooled.values, pooled.counts), (values, counts))


@pytest.mark.parametrize("digits", [1, 3, 12])
@pytest.mark.parametrize("size", [300, 20_000])
def test_the_gaps_around_runs_are_differences_of_order_statistics(rng, size, digits):
    sample = compress(np.sort(rng.standard_cauchy(size).round(digits)))
    ends = np.union1d(sample.ranks, rng.integers(1, size, 200))
    first, last = np.append(1, ends[:-1] + 1), ends
    below, above = sample.order_statistic(((first - 1, last), (first, last + 1)))
    assert sample.gaps_around(first, last) == pytest.approx(above - below, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("by_sign", [False, True])
@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, np.inf), (-np.inf, 0), (-1, 2)])
def test_bins_between_runs_of_ties_keep_the_mean_and_the_variance(rng, low, high, by_sign):
    values = np.sort(rng.normal(size=30_000).clip(low, high))
    sample = compress(values, by_sign=by_sign)
    assert (sample.mean, sample.variance) == pytest.approx(
        (values.mean(), values.var(ddof=1)), 1e-12
    )
