"""The tail estimator against a slow, obvious version, and against known truths."""

import numpy as np
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._estimators.tail import _beyond
from partreat_py._samples.sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def tail(control, treated, **options):
    return pt.estimate(control, treated, method="tail", **options)


def obvious(control, treated, share=0.1):
    pooled = np.append(control, treated)
    cut, top = np.quantile(pooled[pooled > 0], [1 - share, 1 - share / 10])
    beyond, m = pooled[pooled > cut], pooled[pooled > cut].mean()

    def logs(y, c=cut):
        return np.log(np.maximum(y, c) / c)

    def change(y):
        return m * logs(y) - np.maximum(y - cut, 0)

    # The smaller arm borrows the shape of the larger one's variance, at no less than its own scale.
    small, large = sorted((control, treated), key=len)
    scale = (small + change(small)).var(ddof=1) / (large + change(large)).var(ddof=1)
    heaviness = min(2 * beyond.std() / m, 1)
    reach = np.exp(6 * heaviness / np.sqrt(beyond.size * small.size / pooled.size))
    scale = min(max(scale, 1), scale * reach)
    borrowed = 1 - small.size / large.size
    if scale * large.var(ddof=1) <= small.var(ddof=1):
        borrowed = 0

    def compare(f):
        own, other = f(small).var(ddof=1), f(large).var(ddof=1)
        steadied = (1 - borrowed) * own + borrowed * scale * other
        return f(treated).mean() - f(control).mean(), steadied / small.size + other / large.size

    (moved, v_moved), (d, v_d) = compare(lambda y: m * logs(y)), compare(change)
    own, v_own = compare(
        lambda y: logs(y, top) / np.mean(pooled > top) - logs(y) / np.mean(pooled > cut)
    )
    noise = beyond.var() / m**2 / beyond.size
    bias = (0.035 + 3 * noise) * max(moved**2 - 4 * v_moved, 0) + max(d**2 - 9 * v_d, 0)
    bias += (
        0.2
        * max(own**2 / v_own - 1.2, 0)
        * compare(lambda y: pooled[pooled > top].mean() * logs(y, top))[1]
    )
    tried = [(*compare(lambda y, w=w: y + w * change(y)), w) for w in np.linspace(0, 1, 401)]
    tau, variance, w = min(tried, key=lambda row: row[1] + row[2] ** 2 * bias)
    return tau, np.sqrt((variance + w**2 * bias) * (1 + 6 * w * min(1 / beyond.size, 4 * noise)))


@pytest.mark.parametrize(("ratio", "zeros", "share"), [(1, 0, 0.1), (1.4, 0.6, 0.1), (2.5, 0, 0.2)])
def test_it_is_its_formula(rng, ratio, zeros, share):
    arms = rng.lognormal(0, 1.5, (2, 3000)) * (rng.random((2, 3000)) >= zeros) * [[1], [ratio]]
    found, (tau, se) = tail(*arms, tail_share=share), obvious(*arms, share)
    assert abs(found.tau - tau) < 0.005 * se
    assert found.se == pytest.approx(se, rel=1e-3)


@pytest.mark.parametrize(("sigma", "ratio"), [(1.2, 1), (1.2, 0.8), (1.2, 1.5), (0.4, 0.5)])
@pytest.mark.parametrize("lacks_largest", [False, True])
def test_a_smaller_arm_borrows_the_larger_ones_variance(rng, sigma, ratio, lacks_largest):
    large, small = rng.lognormal(0, sigma, 4500), ratio * rng.lognormal(0, sigma, 2500)
    if lacks_largest:
        small = np.sort(small)[:-10]
    else:
        small[0] = 2 * small.max()
    for arms in ((large, small), (small, large)):
        found, (tau, se) = tail(*arms), obvious(*arms)
        assert abs(found.tau - tau) < 0.005 * se
        assert found.se == pytest.approx(se, rel=1e-3)


def test_it_mirrors_scales_and_swaps(rng):
    control, treated = rng.standard_t(2, (2, 3000)) + np.array([[0], [0.2]])
    found = tail(control, treated)
    assert {"upper_cut", "lower_cut"} <= set(found.details)
    assert found.se < 0.9 * found.difference_in_means.se
    for other, factor in ((tail(-7 * control, -7 * treated), -7), (tail(treated, control), -1)):
        assert (other.tau, other.se) == pytest.approx((factor * found.tau, abs(factor) * found.se))


def test_compression_and_the_bootstrap_agree_with_the_exact_estimate(rng):
    arms = rng.lognormal(0, 1.5, (2, 40_000)) * (rng.random((2, 40_000)) < 0.5)
    exact, binned = tail(*arms, exact=True), tail(*arms)
    assert abs(binned.tau - exact.tau) < 0.01 * exact.se
    assert binned.se == pytest.approx(exact.se, rel=0.005)
    assert tail(*arms, se="bootstrap", n_resamples=300, rng=0).se == pytest.approx(
        exact.se, rel=0.2
    )


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.lognormal(size=(2, 60)), lambda rng: rng.poisson(2, (2, 5000))]
)
def test_a_short_or_tied_tail_gives_welchs_test(rng, draw):
    control, treated = draw(rng)
    found = tail(control, treated)
    assert found.pvalue == pytest.approx(stats.ttest_ind(treated, control, equal_var=False).pvalue)
    assert not found.assumption


@pytest.mark.parametrize("sizes", [(2500, 2500), (4500, 500)])
@pytest.mark.simulation
def test_it_holds_the_average_effect_of_a_ratio_with_less_error_than_the_mean(rng, sizes):
    truth = 0.15 * np.exp(1.125)
    found = [
        tail(rng.lognormal(0, 1.5, sizes[0]), 1.15 * rng.lognormal(0, 1.5, sizes[1]))
        for _ in range(400)
    ]
    errors = np.array([(e.tau, e.difference_in_means.tau) for e in found]) - truth
    assert np.mean(np.abs(errors[:, 0]) < [1.96 * e.se for e in found]) > 0.92
    assert np.mean(errors[:, 0] ** 2) < 0.8 * np.mean(errors[:, 1] ** 2)


def test_an_effect_on_the_top_alone_is_noted_and_gives_way_to_the_mean(rng):
    control, treated = rng.lognormal(size=(2, 20_000))
    found = tail(control, np.where(treated > 10, 3 * treated, treated))
    assert abs(found.tau - found.difference_in_means.tau) < found.se
    heavy = control**1.5
    smaller = tail(heavy, np.where(heavy > 30, 1.25 * heavy, heavy))
    assert "model_fit" in [note.code for note in smaller.diagnostics]


@pytest.mark.parametrize("options", [{"model": "two_part"}, {"split": True}, {"tail_share": 1}])
def test_options_that_do_not_apply_are_refused(options):
    with pytest.raises(pt.PartreatError, match=next(iter(options))):
        tail([1, 2, 3], [2, 3, 5], **options)


def test_the_randomization_test_agrees_with_the_normal_one(rng):
    arms = rng.lognormal(0, 1.5, (2, 3000)) * [[1], [1.1]]
    found = pt.randomization_test(*arms, method="tail", rng=0)
    assert found.pvalue == pytest.approx(tail(*arms).pvalue, abs=0.06)


@pytest.mark.parametrize(("capped", "is_modelled"), [(0.024, True), (0.026, False)])
def test_a_tail_needs_a_cap_to_hold_under_a_quarter_of_it(rng, capped, is_modelled):
    arms = rng.lognormal(size=(2, 2000))
    found = tail(*np.minimum(arms, np.quantile(arms, 1 - capped)))
    assert ("upper_cut" in found.details) == is_modelled
    if is_modelled:
        # The cap leaves no top to test, and the tail itself is all that can differ.
        assert not found.diagnostics
        assert abs(found.tau - found.difference_in_means.tau) < 0.1 * found.se


def test_a_pile_low_in_the_tail_leaves_it_unmodelled(rng):
    arms = rng.lognormal(size=(2, 2000))
    low, high = np.quantile(arms, [0.93, 0.96])
    assert tail(*np.where((arms > low) & (arms < high), low, arms)).details == {"weight": 0}


@pytest.mark.parametrize(
    ("sizes", "is_modelled"),
    [((100, 100), True), ((99, 99), False), ((1000, 40), True), ((1000, 39), False)],
)
def test_a_tail_needs_twenty_values_and_four_due_in_each_arm(rng, sizes, is_modelled):
    control, treated = (rng.lognormal(size=n) for n in sizes)
    details = tail(control, treated).details
    assert ("upper_cut" in details) == is_modelled
    if is_modelled:
        assert details["upper_cut"] == pytest.approx(np.quantile([*control, *treated], 0.9))


def test_a_bin_that_straddles_the_cut_counts_in_part():
    bins = Sample(np.array([5.0, 10, 20]), np.array([40.0, 40, 3]), np.array([4.0, 4, 0]))
    assert _beyond(bins, 9.0) == pytest.approx([0, 30, 3])
