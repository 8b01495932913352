"""The paper's theory on the ported functions, against closed forms. The study has larger sizes."""

import numpy as np
import pytest

import partreat_py as pt
from partreat_py.theory import extended_huber
from validation.populations import DISTRIBUTIONS, INFORMATION, SCORES
from validation.studies.theory import weight_errors

N = 10_000


def check_reaches_the_bound(fit, draw, score, information, *, within, shift=0.5):
    """An estimator's variance is the bound plus its mean squared distance from the oracle.

    That distance is small, so a few samples measure the sum well.
    """
    bound, distances, errors = np.sqrt(2 / N / information), [], []
    for _ in range(16):
        x, y = draw(), draw()
        result = fit(x, y + shift)
        distances.append(result.tau - shift - (score(y).mean() - score(x).mean()) / information)
        errors.append(result.se)
    assert np.hypot(1, np.sqrt(np.mean(np.square(distances))) / bound) < 1 + within
    assert np.mean(errors) / bound == pytest.approx(1, abs=min(within, 0.1))


# The paper's Table 1 has at most 1.07. The rest allows for the few samples.
@pytest.mark.parametrize("function", [pt.eif_additive, pt.waq])
@pytest.mark.parametrize(
    ("name", "within"), [("normal", 0.05), ("Laplace", 0.15), ("Cauchy", 0.15)]
)
def test_the_efficient_estimators_reach_the_bound(rng, function, name, within):
    def draw():
        return DISTRIBUTIONS[name](rng, N)

    check_reaches_the_bound(function, draw, SCORES[name], INFORMATION[name], within=within)


def test_trimming_fails_that_check_on_cauchy_data_if_it_keeps_too_much(rng):
    def fit(x, y):
        return pt.atm_diff(x, y, gridsize=11, min_frac=0.7, corrected=True)

    with pytest.raises(AssertionError):
        check_reaches_the_bound(
            fit, lambda: rng.standard_cauchy(N), SCORES["Cauchy"], 1 / 2, within=0.15
        )


def test_waqs_weights_approach_the_papers_for_cauchy_data(rng):
    (far, _), (near, right_sign) = weight_errors(rng, 10_000), weight_errors(rng, 200_000)
    # The efficient weights have a root mean square of 1.87, and equal weights are 1.58 from them.
    assert near < min(0.6 * far, 0.6)
    assert right_sign > 0.9


# R's wrong sums bias any effect but 0, where they cancel between the arms.
@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
@pytest.mark.parametrize(("corrected", "shift"), [(False, 0), (True, 0.5)])
def test_atm_diff_reaches_the_bound_on_extended_huber_data(rng, corrected, shift):
    dist, cuts = extended_huber(1.5, 0.7), []
    alpha, beta = dist.cdf(-1.5), dist.sf(0.7)

    def fit(x, y):
        result = pt.atm_diff(x, y, corrected=corrected)
        cuts.append((result.alpha, result.beta))
        return result

    def draw():
        return dist.rvs(N, random_state=rng)

    check_reaches_the_bound(
        fit, draw, lambda x: x.clip(-1.5, 0.7), 1 - alpha - beta, within=0.06, shift=shift
    )
    left, right = np.mean(cuts, axis=0)
    assert right == pytest.approx(beta, abs=0.03)
    # R's wrong sums make a small left cut look best, which costs little: the variance is flat.
    assert (left == pytest.approx(alpha, abs=0.02)) == corrected


def test_rs_wrong_sums_shrink_a_shift_that_the_corrected_ones_return(rng):
    x = extended_huber(1.5, 0.7).rvs(N, random_state=rng)
    assert pt.atm_diff(x, x + 0.5, corrected=True).tau == pytest.approx(0.5)
    with pytest.warns(pt.PartreatWarning, match="wrong running sums"):
        assert pt.atm_diff(x, x + 0.5).tau < 0.498
