"""When a plan is tried on mock experiments, what these hold, and how they correct it."""

import numpy as np
import pytest
from scipy import stats

from partreat_py._design.rows import Covariate, Rows
from partreat_py._planning.mock_experiments import Change, MockExperiments
from partreat_py._planning.population import Population
from partreat_py._planning.power import power_check
from partreat_py._planning.power.sample_size import PowerProblem
from partreat_py._planning.power.variance_model import SimulatedVariance, VarianceModel
from partreat_py._samples.sample import Sample

LEVELS = (np.arange(2000) + 0.5) / 2000


def mocks_of(y, ratio=1.0, **design):
    population = Population(Rows(y, y.size, **design)) if design else None
    return MockExperiments(Sample.from_values(y), population, ratio)


@pytest.mark.parametrize("design", [{}, {"strata": np.arange(2000) % 2}])
@pytest.mark.parametrize("kind", ["shift", "factor", "rate"])
def test_a_mock_has_the_planned_sizes_and_effect(rng, kind, design):
    y = 1.0 * (LEVELS < 0.3) if kind == "rate" else 1 + LEVELS
    mocks, change = mocks_of(y, 0.5, **design), Change(0.3, multiplies=kind == "factor")
    sd = {"shift": y.std(), "factor": 1.2 * y.std(), "rate": np.sqrt(0.6 * 0.4)}[kind]
    for mock, n in (
        (mocks.draw(change, 20_000, rng), 20_000),
        (mocks.draw_for_density(change, 1200, rng), 1200),
    ):
        assert (mock.control.n, mock.treated.n) == pytest.approx((n, n / 2), abs=1)
        assert mock.treated.mean - mock.control.mean == pytest.approx(0.3, abs=3 / n**0.5)
        assert mock.treated.variance**0.5 == pytest.approx(sd, abs=0.6 / n**0.5)


@pytest.mark.parametrize("design", [{}, {"strata": np.arange(2000) % 2}])
def test_a_plan_is_in_doubt_with_few_units_for_their_skewness(design):
    y = stats.lognorm.ppf(LEVELS, 1)
    enough = 20 * stats.skew(y) ** 2
    sizes = int(0.98 * enough), int(1.02 * enough)
    assert [power_check.is_doubtful(mocks_of(y, **design), n) for n in sizes] == [True, False]
    # The skewness of the difference in means, for arms of n and n / 10.
    at_limit = (stats.skew(y) * (100 - 1) / 11**1.5 / 0.05) ** 2
    sizes = int(0.98 * at_limit), int(1.02 * at_limit)
    assert [power_check.is_doubtful(mocks_of(y, 0.1, **design), n) for n in sizes] == [True, False]


def test_pairs_of_clusters_are_always_in_doubt():
    clusters = np.arange(2000) // 5
    assert power_check.is_doubtful(mocks_of(LEVELS, clusters=clusters, strata=clusters // 2), 10**6)
    assert not power_check.is_doubtful(mocks_of(LEVELS, clusters=clusters), 10**6)


def test_a_large_mock_drops_its_covariates_and_keeps_their_gain(monkeypatch, rng):
    monkeypatch.setattr(power_check, "_DRAWS", 100)
    x = rng.normal(size=2000)
    y, n = 3 * x + stats.norm.ppf(LEVELS), 20_000
    problem, change = PowerProblem.checked(1, n, None, 0.05, "two-sided"), Change(1.96 * 0.01)
    variance = VarianceModel(mocks_of(y, covariates=(Covariate("x", x),)))
    reached = power_check.power_in_mocks(variance, problem, "mean", change, n, 0)
    assert reached == pytest.approx(0.5, abs=0.15)
    variance = VarianceModel(mocks_of(y, clusters=np.arange(2000) // 4))
    assert np.isnan(power_check.power_in_mocks(variance, problem, "mean", change, 4000, 0))


@pytest.mark.parametrize("sd", [1.01, 1.06, 1.4, 0.85])
@pytest.mark.parametrize("left_out", ["n", "effect", "power"])
def test_a_formula_with_the_wrong_error_is_corrected(left_out, sd):
    def true_power(solution, seed=0):
        return stats.norm.cdf(solution.effect * np.sqrt(solution.n / 2) / sd - 1.96)

    def solve(problem):
        return problem.solve(lambda effect, n: np.sqrt(2 / n), 2, lambda n: np.inf)

    given = {"effect": 0.1, "n": 1570, "power": 0.8} | {left_out: None}
    problem = PowerProblem.checked(**given, alpha=0.05, alternative="two-sided")
    solution, is_borne_out = power_check.corrected(solve(problem), problem, solve, true_power)
    assert is_borne_out
    assert (solution == solve(problem)) == (sd == 1.01)
    assert true_power(solution) == pytest.approx(solution.power, abs=2 * np.sqrt(0.16 / 1000))
    assert all(given[name] in (None, value) for name, value in solution._asdict().items())
    assert not power_check.corrected(solve(problem), problem, solve, lambda *_: np.nan)[1]


def test_a_mock_keeps_its_clusters_and_counts_their_rows(rng):
    mocks = mocks_of(LEVELS, clusters=np.arange(2000) // 4)
    for mock in (mocks.draw(Change(), 50, rng), mocks.draw_for_density(Change(), 50, rng)):
        assert (mock.rows.n_randomized, mock.rows.sizes) == (100, (200, 200))
    assert VarianceModel(mocks)._rows(50) == (200, 200)
    # An arm of 100 rows has 25 such clusters, and half of the past data 250.
    simulated = SimulatedVariance(mocks, None, None, fewest=2)
    assert (simulated.fewest, simulated.most) == (25, 250)


def test_a_rate_must_stay_within_its_bounds_and_a_factor_above_zero():
    rate, amounts = mocks_of(1.0 * (LEVELS < 0.3)), mocks_of(LEVELS)
    assert [rate.is_possible(Change(e)) for e in (-0.4, 0.6, 0.8)] == [False, True, False]
    assert [amounts.is_possible(Change(e, True)) for e in (-0.6, -0.4)] == [False, True]


@pytest.mark.parametrize("left_out", ["n", "effect"])
@pytest.mark.parametrize("scale", [0.001, 1000])
def test_the_solver_follows_an_error_that_changes_with_effect_and_size(left_out, scale):
    def se(effect, n):
        return (scale + 2 * effect) * np.sqrt((2 + 30 / n**0.5) / n)

    given = {"effect": 0.25 * scale, "n": 800, "power": 0.8} | {left_out: None}
    problem = PowerProblem.checked(**given, alpha=0.05, alternative="greater")
    effect, n, _ = problem.solve(se, 2, lambda n: np.inf)
    assert stats.norm.cdf(effect / se(effect, n) - 1.645) == pytest.approx(0.8, abs=0.004)


def test_a_look_counts_the_units_of_both_arms():
    problem = PowerProblem.checked(1, 1000, None, 0.05, "two-sided", ratio=3, sequential=10_000)
    assert problem.rule_at(1000).progress == 0.4
