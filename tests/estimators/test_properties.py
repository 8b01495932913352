"""What must hold for every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import partreat_py as pt

METHODS = ["mean", "median", "hodges_lehmann", "trimmed", "winsorized", "eif", "waq", "spline"]
ADAPTIVE = METHODS[-3:]
pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
SHAPES = {
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "bimodal": lambda rng, n: rng.normal(size=n) + 4 * (rng.random(n) < 0.5),
    "counts": lambda rng, n: np.floor(rng.lognormal(3, 1.5, n)),
}


@pytest.mark.parametrize("method", METHODS)
@given(
    seed=st.integers(0, 99),
    power=st.integers(-9, 12),
    offset=st.floats(-1e4, 1e4),
    effect=st.floats(-50, 50),
    n=st.sampled_from([300, 7000]),
)
def test_equivariant_to_shift_and_scale(method, seed, power, offset, effect, n):
    rng, scale = np.random.default_rng(seed), 10.0**power
    control, treated = rng.standard_t(2, n), rng.standard_t(2, 400)
    base = pt.estimate(control, treated, method=method)
    moved = pt.estimate(
        scale * (control + offset), scale * (treated + offset + effect), method=method
    )
    assert moved.tau / scale - effect == pytest.approx(base.tau, abs=1e-5 * base.se)
    assert moved.se / scale == pytest.approx(base.se, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_row_order_does_not_matter_and_inputs_stay(rng, method):
    control, treated = rng.standard_cauchy(700), rng.standard_cauchy(300)
    control.flags.writeable = treated.flags.writeable = False
    shuffled = pt.estimate(rng.permutation(control), rng.permutation(treated), method=method)
    assert shuffled.to_dict() == pt.estimate(control, treated, method=method).to_dict()


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_much_larger_treated_arm_gives_the_density(rng, method):
    small, large = rng.lognormal(size=150), rng.lognormal(size=3000)
    one, other = pt.estimate(small, large, method=method), pt.estimate(large, small, method=method)
    assert (one.tau, one.se) == (-other.tau, other.se)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("shape", SHAPES)
def test_compression_moves_nothing_that_matters(rng, method, shape):
    arms = SHAPES[shape](rng, 30_000), SHAPES[shape](rng, 20_000)
    fast, exact = (pt.estimate(*arms, method=method, exact=exact) for exact in (False, True))
    assert abs(fast.tau - exact.tau) < 0.01 * exact.se
    assert fast.se == pytest.approx(exact.se, rel=0.005)
    assert fast.difference_in_means.se == pytest.approx(exact.difference_in_means.se, rel=1e-9)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_splitting_is_reproducible_and_close(rng, method):
    arms = rng.standard_cauchy((2, 4000))
    first, again, other = (pt.estimate(*arms, method=method, split=True, rng=s) for s in (1, 1, 2))
    assert first.tau == again.tau != other.tau
    assert abs(first.tau - pt.estimate(*arms, method=method).tau) < 1.5 * first.se


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["additive", "auto"])
@given(st.lists(st.integers(-2, 4), max_size=40), st.lists(st.integers(-2, 4), max_size=40))
def test_tiny_tied_arms_get_a_usable_error_or_a_refusal(method, model, control, treated):
    try:
        result = pt.estimate(control, treated, method=method, model=model)
    except pt.PartreatError:
        return
    assert np.isfinite(result.tau)
    assert 1e-6 < result.se < np.inf
    assert "small_sample" in [found.code for found in result.diagnostics]


def test_the_spline_does_not_read_rounding_as_information(rng):
    arms = rng.normal(size=(2, 20_000))
    rounded, plain = (pt.estimate(*a, method="spline") for a in (np.round(2 * arms) / 2, arms))
    assert rounded.se == pytest.approx(plain.se, rel=0.05)


def test_the_spline_nears_the_bound_on_skewed_data(rng):
    arms, bound = rng.lognormal(size=(2, 10_000)), np.sqrt(2 / 10_000 / (2 * np.e**2))
    assert (
        pt.estimate(*arms, method="spline").se < 1.25 * bound < 1.5 * bound < pt.estimate(*arms).se
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "eiff"}, "Did you mean 'eif'"),
        ({"model": "two-part"}, "Did you mean 'two_part'"),
        ({"method": "mean", "split": True}, "split does not go with"),
        ({"resample_size": 50}, "se='bootstrap'"),
        ({"method": "trimmed", "trim_left": 0.7, "trim_right": 0.7}, "add up"),
        ({"density": "normal"}, "frozen"),
        ({"rng": -1}, "rng is"),
    ],
)
def test_bad_options_are_named(rng, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.estimate(*rng.normal(size=(2, 200)), **options)


def test_missing_values_are_refused_or_left_out(rng):
    control, treated = rng.normal(size=(2, 200))
    with pytest.raises(pt.PartreatError, match=r"1 missing.*nan_policy"):
        pt.estimate([*control, None], treated)
    omitted = pt.estimate([*control, None], treated, nan_policy="omit")
    assert omitted.to_dict() == pt.estimate(control, treated).to_dict()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_outcomes_that_cannot_be_squared_are_refused(rng, scale):
    with pytest.raises(pt.PartreatError, match="Rescale"):
        pt.estimate(*scale * rng.normal(size=(2, 200)))


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("sizes", [(1000, 999), (1000, 1000), (2000, 900), (40_000, 300)])
def test_one_absurd_outlier_changes_little(rng, method, sizes):
    control, treated = (rng.standard_t(3, size) for size in sizes)
    clean = pt.estimate(control, treated, method=method)
    soiled = pt.estimate(control, [*treated, 1e250], method=method)
    assert abs(soiled.tau - clean.tau) < clean.se
    assert soiled.se == pytest.approx(clean.se, rel=0.2)
