import numpy as np
import pytest
from scipy import integrate, stats

import partreat_py as pt

SHIFT = pt.Model(lambda y, t: y + t, lambda y, t: y - t, start=0.0)
RATIO = pt.Model(lambda y, t: y * t, lambda y, t: y / t, start=1.0)


@pytest.mark.parametrize("method", ["mean", "median", "hodges_lehmann", "trimmed", "eif", "waq"])
def test_multiplicative_is_a_shift_in_logs_taken_back_to_levels(rng, method):
    control, treated = rng.lognormal(size=900), 1.2 * rng.lognormal(size=600)
    ours = pt.estimate(control, treated, method=method, model="multiplicative")
    logs = pt.estimate(np.log(control), np.log(treated), method=method)
    levels = pt.log_to_level({"tau": logs.tau, "se": logs.se}, control, treated)
    assert ours.theta == pytest.approx(np.exp(logs.tau))
    assert (ours.tau, ours.se) == pytest.approx((levels.tau_level, levels.se_level))


def test_multiplicative_counts_what_it_cannot_take(rng):
    with pytest.raises(pt.PartreatError, match="2 zeros and 1 negative"):
        pt.estimate([0, -1, *rng.random(9000)], [0, *rng.random(50)], model="multiplicative")


@pytest.mark.parametrize(("model", "name"), [(SHIFT, "additive"), (RATIO, "multiplicative")])
@pytest.mark.parametrize("method", ["eif", "spline"])
def test_a_general_model_agrees_with_its_special_case(rng, model, name, method):
    control, base = rng.lognormal(0, 0.5, (2, 4000))
    treated = model.h(base, 1.2)
    general, special = (
        pt.estimate(control, treated, model=m, method=method) for m in (model, name)
    )
    assert abs(general.tau - special.tau) < 0.3 * special.se
    assert general.se == pytest.approx(special.se, rel=0.05)


@pytest.mark.parametrize("split", [False, True])
def test_location_scale_has_the_covariance_of_lemma_1(rng, split):
    dist, theta, n = stats.t(5, loc=1), np.array([0.5, 1.5]), 50_000

    def outer_score(y):
        steps = 1e-5 * np.eye(2)

        def log_density(at):
            return dist.logpdf((theta[0] + theta[1] * y - at[0]) / at[1]) - np.log(at[1])

        score = [(log_density(theta + s) - log_density(theta - s)) / 2e-5 for s in steps]
        return np.outer(score, score) * dist.pdf(y)

    information = integrate.quad_vec(outer_score, -200, 200, epsrel=1e-5)[0]
    control, base = dist.rvs((2, n), random_state=rng)
    treated = theta[0] + theta[1] * base
    ours = pt.estimate(control, treated, model="location_scale", split=split, rng=rng)
    assert ours.theta_cov == pytest.approx(2 / n * np.linalg.inv(information), rel=0.05)
    assert (np.abs(ours.theta - theta) < 4 * ours.theta_se).all()
    shift, ratio = ours.theta
    gains = np.append(shift + ratio * control - control, treated - (treated - shift) / ratio)
    assert ours.tau == pytest.approx(gains.mean())


def test_a_ratio_has_the_variance_of_theorem_2(rng):
    # The information about a gamma's log scale is its shape.
    control, base = rng.gamma(3, size=(2, 50_000))
    ours = pt.estimate(control, 2 * base, model=RATIO, se="information")
    assert ours.theta_se == pytest.approx(2 * np.sqrt(2 / 50_000 / 3), rel=0.04)


def test_numerical_derivatives_match_given_ones(rng):
    arms = rng.logistic(size=(2, 2000)) * [[1], [2]]
    numerical = pt.Model(lambda y, t: t[0] + t[1] * y, lambda y, t: (y - t[0]) / t[1], (0, 1))
    one, other = (pt.estimate(*arms, model=model) for model in (numerical, "location_scale"))
    assert one.theta == pytest.approx(other.theta, rel=1e-5)


def test_a_wrong_inverse_is_caught(rng):
    with pytest.raises(pt.PartreatError, match="does not undo"):
        pt.estimate(*rng.normal([[0], [1]], size=(2, 500)), model=pt.Model(SHIFT.h, SHIFT.h, 0.0))


def spending(rng, n, share=0.2, ratio=1.0, refunds=0.0):
    sign = rng.choice([0, 1, -1], n, p=[1 - share - refunds, share, refunds])
    return sign * rng.lognormal(2, 1, n) * np.where(sign > 0, ratio, 1)


def test_two_part_recovers_its_parts(rng):
    arms = spending(rng, 200_000, refunds=0.05), spending(rng, 100_000, 0.25, 1.2, refunds=0.03)
    ours, mean = pt.estimate(*arms, model="two_part"), np.exp(2.5)
    truth = {"conversion": 0.05, "amount": 0.25 * 0.2, "negative_conversion": 0.02}
    for name, part in ours.parts.items():
        assert abs(part.tau - truth.get(name, 0) * mean) < 3.5 * part.se
    assert ours.tau == pytest.approx(sum(part.tau for part in ours.parts.values()))
    assert ours.se < 0.85 * ours.difference_in_means.se


def test_two_part_error_matches_the_bootstrap(rng):
    arms = spending(rng, 3000, refunds=0.1), spending(rng, 3000, 0.3, 1.5, refunds=0.1)
    analytic, resampled = (
        pt.estimate(*arms, model="two_part", method="mean", se=se, n_resamples=500, rng=rng)
        for se in ("robust", "bootstrap")
    )
    assert analytic.se == pytest.approx(resampled.se, rel=0.1)


@pytest.mark.parametrize("others", [0, 0.7])
def test_two_part_falls_back_to_means_where_one_price_is_common(rng, others):
    prices = np.where(rng.random((2, 4000)) < others, rng.lognormal(4, 1, (2, 4000)), 29.99)
    ours = pt.estimate(*prices * (rng.random((2, 4000)) < 0.2), model="two_part")
    plain = ours.difference_in_means
    assert (ours.tau, ours.se) == pytest.approx((plain.tau, plain.se), rel=2e-3)


def test_auto_judges_without_the_labels(rng):
    control, treated = spending(rng, 2000), rng.lognormal(size=2000)
    mixed = rng.permutation(np.append(control, treated)).reshape(2, -1)
    picks = [pt.estimate(*a, model="auto", method="mean") for a in (mixed, (treated, treated))]
    assert [pick.model for pick in picks] == ["two_part", "additive"]
    assert f"{np.mean(mixed == 0):.1%}" in picks[0].diagnostics[0].message
