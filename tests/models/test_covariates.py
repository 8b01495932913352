import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import partreat_py as pt

N = 3000


def adjusted(y, x, **options):
    return pt.estimate(y[:N], y[N:], covariates=(x[:N], x[N:]), **options)


@pytest.fixture
def x(rng):
    return 3 * rng.normal(size=2 * N)


@pytest.fixture
def y(rng, x):
    return x + rng.standard_t(2, 2 * N)


def test_mean_is_least_squares_with_categories(rng, x, y):
    frame = pd.DataFrame({"x": x, "site": rng.choice(["a", "b", "c"], 2 * N)})
    y = y + 2 * (frame["site"] == "b").to_numpy()
    theirs = smf.ols("y ~ z + x + site", frame.assign(y=y, z=np.repeat([0, 1], N))).fit(
        cov_type="HC2"
    )
    ours = adjusted(y, frame, method="mean")
    assert (ours.tau, ours.se) == pytest.approx((theirs.params["z"], theirs.bse["z"]))


@pytest.mark.parametrize("method", ["eif", "waq", "spline", "trimmed", "median"])
def test_adjusting_is_as_good_as_knowing_the_noise(x, y, method):
    ours, ideal = adjusted(y, x, method=method), pt.estimate(*(y - x).reshape(2, N), method=method)
    assert abs(ours.tau - ideal.tau) < 0.5 * ideal.se
    assert ours.se == pytest.approx(ideal.se, rel=0.06)


def test_constant_and_collinear_columns_change_nothing(x, y):
    padded = adjusted(y, np.column_stack((x, np.ones_like(x), 1e6 - 2 * x)))
    assert padded.tau == pytest.approx(adjusted(y, x).tau, abs=1e-6)


def test_a_partly_missing_covariate_loses_no_unit(rng, x, y):
    ours = adjusted(y, np.where(rng.random(2 * N) < 0.1, np.nan, x))
    assert ours.n_control == ours.n_treated == N
    assert ours.se < 0.5 * pt.estimate(y[:N], y[N:]).se


@pytest.mark.parametrize("model", ["multiplicative", "two_part"])
def test_ratio_models_adjust_in_logs(rng, model):
    before = rng.lognormal(0, 1.5, 2 * N)
    after = before * rng.lognormal(0, 0.3, 2 * N) * np.repeat([1, 1.1], N)
    if model == "two_part":
        after *= rng.random(2 * N) < 0.5
    ours = adjusted(after, before, model=model)
    ratio, se = np.ravel(ours.theta)[-1], np.ravel(ours.theta_se)[-1]
    assert se == pytest.approx(1.1 * 0.3 * np.sqrt(4 / np.count_nonzero(after)), rel=0.1)
    assert abs(ratio - 1.1) < 3.5 * se


def test_the_bootstrap_refits_the_covariates(rng, x, y):
    resampled = adjusted(y, x, se="bootstrap", n_resamples=150, resample_size=1500, rng=rng)
    assert resampled.se == pytest.approx(adjusted(y, x).se, rel=0.2)


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        (np.repeat([0, 1], N), "reveal the arm"),
        (np.arange(2 * N).astype(str), "6,000 different values"),
        (np.full(2 * N, np.nan), "no values"),
        (np.arange(2 * N - 1), "one row per unit"),
    ],
)
def test_unusable_covariates_are_refused(y, covariate, words):
    with pytest.raises(pt.PartreatError, match=words):
        adjusted(y, covariate)
