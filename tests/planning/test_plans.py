"""A plan follows the design: against closed forms, and against what an analysis then finds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import NormalIndPower, TTestIndPower

import partreat_py as pt
from partreat_py._design.rows import Rows
from partreat_py._planning.mock_experiments import MockExperiments
from partreat_py._planning.population import Population
from partreat_py._planning.power import power_check
from partreat_py._planning.power.variance_model import VarianceModel
from partreat_py._samples.sample import Sample

ASK = {"effect": 0.1, "power": 0.8, "method": "mean"}


def size_for(sd, effect=0.1):
    return NormalIndPower().solve_power(effect / sd, None, 0.05, 0.8)


def errors_in(solution):
    """Return the effect in standard errors, from its power."""
    return stats.norm.ppf(solution.power) + stats.norm.ppf(0.975)


def test_a_lift_multiplies_also_for_the_mean(rng):
    y = rng.gamma(2, size=5000)
    plan = pt.power(y, lift=0.05, power=0.8, method="mean")
    sd = y.std(ddof=1) * np.sqrt((1 + 1.05**2) / 2)
    assert plan.n == plan.difference_in_means.n == np.ceil(size_for(sd, 0.05 * y.mean()))
    assert (plan.effect, plan.lift) == pytest.approx((0.05 * y.mean(), 0.05))
    assert "+5.0%" in repr(plan)
    assert "difference in means" not in repr(plan)
    assert "model" not in repr(plan)


def test_a_covariate_leaves_the_residual_variance(rng):
    x = rng.normal(size=20_000)
    y = 2 * x + rng.normal(size=20_000)
    residual = np.sqrt(y.var() * (1 - np.corrcoef(x, y)[0, 1] ** 2))
    plan = pt.power(y, covariates={"x": x}, **ASK)
    assert [plan.n, plan.tail.n] == pytest.approx([size_for(residual)] * 2, rel=0.03)


def test_useless_categories_promise_no_gain(rng):
    y, shop = rng.normal(size=3000), rng.integers(300, size=3000).astype(str)
    assert pt.power(y, covariates=shop, **ASK | {"effect": 0.01}).n == pytest.approx(
        size_for(y.std(), 0.01), rel=0.04
    )


@pytest.mark.parametrize("size", [2, 2000])
def test_strata_leave_the_variance_within_them(rng, size):
    y = rng.normal(size=(10_000 // size, size)) + 3 * rng.normal(size=(10_000 // size, 1))
    plan = pt.power(y.ravel(), strata=np.arange(10_000) // size, **ASK)
    assert plan.n == pytest.approx(size_for(np.sqrt(y.var(axis=1, ddof=1).mean())), rel=0.005)


def test_equal_clusters_are_a_t_test_of_their_means(rng):
    y = rng.normal(size=(400, 8)) + rng.normal(size=(400, 1))
    plan = pt.power(y.ravel(), clusters=np.arange(3200) // 8, **ASK | {"effect": 0.25})
    wanted = TTestIndPower().solve_power(0.25 / y.mean(axis=1).std(ddof=1), None, 0.05, 0.8)
    assert plan.n == pytest.approx(wanted, abs=2)
    assert plan.to_dict()["randomized"] == "clusters"
    assert "clusters per arm" in repr(plan)


def test_a_ratio_has_the_variance_of_the_delta_method(rng):
    orders = rng.poisson(2.0, 20_000)
    revenue = orders * rng.gamma(2, size=20_000)
    ratio = revenue.sum() / orders.sum()
    plan = pt.power(revenue, denominator=orders, effect=0.1, power=0.8)
    sd = (revenue - ratio * orders).std() / orders.mean()
    assert plan.difference_in_means.n == pytest.approx(size_for(sd), rel=0.002)
    assert (plan.method, plan.control_mean) == ("tail", pytest.approx(ratio))


@pytest.mark.parametrize("sequential", [True, 1000, 500_000])
def test_an_always_valid_plan_has_the_width_that_analyze_gives(rng, sequential):
    y = rng.normal(size=4000)
    plan = pt.power(y, sequential=sequential, **ASK).difference_in_means
    table = {"y": rng.normal(size=2 * plan.n), "arm": np.arange(2 * plan.n) % 2}
    tuned = 2 * plan.n if sequential is True else sequential
    [row] = pt.analyze(table, outcome="y", arm="arm", methods="mean", sequential=tuned).to_dict()[
        "effects"
    ]
    errors = 0.1 / (y.std(ddof=1) * np.sqrt(2 / plan.n))
    reached = stats.norm.cdf(errors - (row["ci_high"] - row["tau"]) / row["se"])
    assert reached == pytest.approx(0.8, abs=0.01)


def test_rows_are_paired_by_their_index_and_missing_outcomes_left_out(rng):
    frame = pd.DataFrame({"x": rng.normal(size=3000)})
    frame["y"] = (frame["x"] + rng.normal(size=3000)).where(frame.index >= 100)
    whole = frame.dropna()
    shuffled = pt.power(frame["y"], covariates=frame["x"][::-1], nan_policy="omit", **ASK)
    assert shuffled == pt.power(whole["y"], covariates=whole["x"], **ASK)


@pytest.mark.simulation
@pytest.mark.parametrize(("effect", "ratio"), [(-0.01, 9), (0.02, 0.1), (0.06, 0.02)])
def test_a_rate_with_unequal_arms_gets_its_power(effect, ratio):
    n = pt.power(np.arange(10_000) < 200, effect=effect, power=0.8, ratio=ratio).n
    sizes = n, round(n * ratio)
    # The exact power of the score test, over every pair of counts.
    control, treated = np.ogrid[1:600, 0:600]
    pooled = (control + treated) / sum(sizes)
    variance = pooled * (1 - pooled) * (1 / sizes[0] + 1 / sizes[1])
    rejects = (treated / sizes[1] - control / sizes[0]) ** 2 > 1.96**2 * variance
    chances = stats.binom.pmf(control, n, 0.02) * stats.binom.pmf(treated, sizes[1], 0.02 + effect)
    assert 0.76 <= chances[rejects].sum() <= 0.84


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_a_thin_arm_gets_its_power(rng):
    def spend(n):
        return (rng.random(n) < 0.05) * rng.lognormal(size=n)

    n = pt.power(spend(200_000), lift=-0.6, power=0.8, ratio=0.1, method="mean").n
    pvalues = [
        pt.estimate(spend(n), 0.4 * spend(n // 10), method="mean").pvalue for _ in range(500)
    ]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lift": 0.1, "effect": 0.1}, "Pass one"),
        ({"lift": -1}, "above -1"),
        ({"lift": 0.1, "sequential": 1}, "at least 2"),
        ({"lift": 0.1, "covariates": np.ones(7)}, "7 rows of covariates"),
        ({"lift": 0.1, "clusters": np.arange(500) % 3}, "only 3 clusters"),
        ({"lift": 0.1, "clusters": np.arange(500) // 5, "strata": np.arange(500) % 2}, "stratum"),
        ({"lift": 0.1, "denominator": np.zeros(500)}, "denominator"),
        ({"lift": 0.1, "covariates": np.eye(500)[:, :110]}, "too many for"),
        ({"lift": 0.1, "denominator": np.ones(500), "method": "median"}, "method='tail'"),
    ],
)
def test_designs_without_a_plan(rng, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.power(rng.lognormal(size=500), power=0.8, **options)


def test_a_lift_needs_a_positive_mean(rng):
    with pytest.raises(pt.PartreatError, match="Pass effect instead"):
        pt.power(rng.normal(-1, 1, 500), lift=0.1, power=0.8)


def test_a_plan_that_rests_on_one_value_says_so(rng):
    with pytest.warns(pt.PartreatWarning, match="One value, 1,000,000, makes up 100%"):
        pt.power(np.append(rng.lognormal(size=999), 1e6), effect=1, power=0.8, method="tail")


def test_the_mean_is_planned_without_a_model_though_there_are_zeros(rng):
    y = rng.gamma(2, size=5000) * (rng.random(5000) < 0.5)
    plan = pt.power(y, effect=0.05, power=0.8, method="mean")
    sd = y.std(ddof=1) * np.sqrt((1 + (1 + 0.05 / y.mean()) ** 2) / 2)
    assert plan.n == np.ceil(size_for(sd, 0.05))


@pytest.mark.parametrize(
    ("baseline", "options", "words"),
    [
        (np.arange(1000) < 2, {"lift": 0.1}, "Only 2 of the past outcomes"),
        (np.linspace(-1, 1.01, 1000), {"lift": 0.1}, "too near zero"),
        (np.linspace(1, 2, 1000), {"effect": -5}, "takes away more"),
        (np.linspace(8, 10, 1000), {"lift": 0.2, "denominator": np.full(1000, 10)}, "to 1.08"),
        (np.linspace(1, 2, 1000), {"lift": 0.01, "alternative": "less"}, "other sign"),
    ],
)
def test_a_doubtful_question_gets_a_note(baseline, options, words):
    plan = pt.power(baseline, n=100_000, method="tail", **options)
    assert any(words in note.message for note in plan.diagnostics)


def test_a_plan_that_mocks_cannot_try_keeps_its_formula_and_says_so(rng):
    x = rng.random(12_000) < 0.995
    y = x ^ (rng.random(12_000) < 0.001)
    plan = pt.power(y, covariates=x, effect=0.005, n=40_000, ratio=0.01, method="tail")
    assert any("could not settle it" in note.message for note in plan.diagnostics)


@pytest.mark.parametrize(
    ("share", "lift"), [(0.99, -0.005), (0.02, -0.3), (0.02, 0.5), (0.5, 0.03)]
)
def test_a_share_changes_by_its_events(rng, share, lift):
    sessions = rng.poisson(3, 30_000) + 1
    good = rng.binomial(sessions, share)
    plan = pt.power(good, denominator=sessions, lift=lift, n=3000, ratio=2)
    before = good.sum() / sessions.sum()
    after = before * (1 + lift)
    se = np.sqrt((before * (1 - before) + after * (1 - after) / 2) / (3000 * sessions.mean()))
    assert errors_in(plan.tail) == pytest.approx(abs(after - before) / se, rel=0.015)
    assert plan.tail == plan.difference_in_means
    complement = pt.power(
        sessions - good, denominator=sessions, effect=-plan.effect, n=3000, ratio=2
    )
    assert complement.power == pytest.approx(plan.power)


def test_a_share_stays_within_its_range_and_counts_its_rare_events():
    sessions = np.arange(1000) % 5 + 1
    good = sessions - (np.arange(1000) < 9)
    with pytest.raises(pt.PartreatError, match="impossible rate"):
        pt.power(good, denominator=sessions, lift=0.01, power=0.8)
    plan = pt.power(good, denominator=sessions, lift=-0.001, n=10**6)
    assert "Only 9 of the past" in plan.diagnostics[0].message


@pytest.mark.parametrize("has_covariate", [False, True])
def test_a_plan_says_what_one_row_costs_the_mean(rng, has_covariate):
    y = np.append(rng.gamma(2, size=9999), 300)
    ask = {"effect": 0.01, "power": 0.8, "method": "tail"}
    covariates = rng.normal(size=y.size) if has_covariate else None
    [note] = pt.power(y, covariates=covariates, **ask).diagnostics
    assert f"{y.var() / y[:-1].var():.1f} times the units" in note.message
    assert "whose value is 300" in note.message
    # A row that a covariate foretells costs nothing.
    assert not pt.power(y, covariates=1.0 * (y == 300), **ask).diagnostics


@pytest.mark.parametrize("ratio", [0.25, 3])
@pytest.mark.parametrize("design", ["covariates", "strata"])
def test_an_uneven_split_costs_units_under_a_design_too(rng, design, ratio):
    x = rng.integers(2, size=8000)
    y = 3 * x + rng.normal(size=8000)
    residual = np.sqrt(y.var() * (1 - np.corrcoef(x, y)[0, 1] ** 2))
    plan = pt.power(y, ratio=ratio, **{design: x}, **ASK | {"effect": 0.02})
    wanted = NormalIndPower().solve_power(0.02 / residual, None, 0.05, 0.8, ratio)
    assert plan.n == pytest.approx(wanted, rel=0.005)
    assert plan.tail.n == pytest.approx(wanted, rel=0.05)
    assert f"Plan for {plan.n:,} control and {round(plan.n * ratio):,} treated" in repr(plan)


@pytest.mark.parametrize("effect", [0.02, -0.02])
def test_a_rate_under_a_design_has_each_arms_binomial_variance(effect):
    bought, site = np.arange(8000) < 800, np.arange(8000) % 4
    plan = pt.power(bought, strata=site, effect=effect, n=5000, ratio=0.5)
    after = 0.1 + effect
    se = np.sqrt(0.1 * 0.9 / 5000 + after * (1 - after) / 2500)
    assert errors_in(plan) == pytest.approx(abs(effect) / se, rel=0.002)


def test_a_text_covariate_is_read_as_analyze_reads_it(rng):
    x = rng.normal(size=2000).round(3)
    y = x + rng.normal(size=2000)
    as_text = pt.power(y, covariates={"x": x.astype(str)}, **ASK)
    assert as_text.n == pt.power(y, covariates={"x": x}, **ASK).n
    table = {"y": y, "x": x.astype(str), "arm": np.arange(2000) % 2}
    told = pt.analyze(table, outcome="y", arm="arm", covariates="x", methods="mean").diagnostics
    assert next(note for note in as_text.diagnostics if note.code == "text_covariates") in told


def test_amounts_in_whole_cents_are_no_events(rng):
    paid = rng.integers(500, 9000, 5000)
    refunded = paid * (rng.random(5000) < 0.1)
    ask = {"lift": 0.2, "power": 0.8, "method": "mean"}
    in_cents = pt.power(refunded, denominator=paid, **ask)
    assert in_cents.n == pt.power(refunded / 100, denominator=paid / 100, **ask).n


@pytest.mark.parametrize("method", ["tail", "eif"])
@pytest.mark.parametrize("design", [None, "covariates", "clusters"])
def test_the_planned_error_is_that_of_an_experiment_of_the_same_units(rng, design, method):
    columns = {"covariates": rng.normal(size=3000), "clusters": np.arange(3000) // 3}
    y = rng.lognormal(0.6 * columns["covariates"] + 0.4 * rng.normal(size=1000).repeat(3))
    n = 1000 if design == "clusters" else 3000
    ask = {"method": method} | ({"model": "multiplicative"} if method == "eif" else {})
    own = {design: columns[design]} if design else {}
    plan = pt.power(y, lift=0.06, n=4 * n, ratio=1.25, **own, **ask)
    pairs = {name: (column, column + 1000 * (name == "clusters")) for name, column in own.items()}
    se = pt.estimate(y, 1.06 * y, **pairs, **ask).se * np.sqrt((1 / 4 + 1 / 5) / 2)
    assert plan.effect / errors_in(plan) == pytest.approx(se, rel=0.06)


def test_uneven_clusters_have_welchs_degrees_of_freedom(rng):
    y = rng.normal(size=2000)
    mocks = MockExperiments(
        Sample.from_values(y), Population(Rows(y, 2000, clusters=np.arange(2000) // 4)), 0.25
    )
    alike = [stats.zscore(np.arange(n), ddof=1) for n in (40, 10)]
    welch = stats.ttest_ind(*alike, equal_var=False).df
    assert VarianceModel(mocks).degrees(40) == pytest.approx(welch)


def test_few_past_clusters_and_few_planned_ones_get_notes(rng, monkeypatch):
    monkeypatch.setattr(power_check, "_DRAWS", 20)
    y = rng.normal(size=500)
    plan = pt.power(y, clusters=np.arange(500) // 10, n=30, ratio=0.5, effect=0.3, method="tail")
    past, planned = (note.message for note in plan.diagnostics if note.code == "few_clusters")
    assert ("only 50 clusters" in past, "off by 20%" in past) == (True, True)
    assert "only 15 clusters" in planned


@pytest.mark.parametrize("design", [{}, {"strata": np.arange(3000) % 7}])
@pytest.mark.parametrize(("origin", "step"), [(0, 100), (5, -1), (100, -100)])
def test_a_rate_has_one_plan_in_any_coding(origin, step, design):
    bought = np.arange(3000) < 300
    ask = {"power": 0.8, "ratio": 0.8} | design
    plan = pt.power(origin + step * bought, effect=0.02 * step, **ask)
    assert plan.n == plan.tail.n == pt.power(bought, effect=0.02, **ask).n


def test_a_share_has_one_plan_in_percent(rng):
    sessions = rng.poisson(3, 3000) + 1
    good, ask = rng.binomial(sessions, 0.9), {"denominator": sessions, "lift": -0.01, "power": 0.8}
    assert pt.power(100 * good, **ask).n == pt.power(good, **ask).n


@pytest.mark.parametrize("unit", [0.01, 9.99])
def test_a_share_is_planned_alike_in_any_unit(rng, unit):
    sessions = rng.poisson(3, 20_000) + 1
    good = rng.binomial(sessions, 0.99)
    ask = {"denominator": sessions, "lift": -0.005, "n": 3000}
    assert pt.power(unit * good, **ask).power == pytest.approx(pt.power(good, **ask).power)


@pytest.mark.parametrize(("unit", "denominator"), [(1, 2), (1, 0.5), (9.99, 1)])
def test_a_rate_over_one_denominator_is_planned_as_that_rate(unit, denominator):
    bought, ask = np.arange(6000) < 600, {"lift": 0.5, "power": 0.8}
    plan = pt.power(unit * bought, denominator=np.full(6000, denominator), **ask)
    assert plan.tail.n == pt.power(bought, **ask).tail.n
