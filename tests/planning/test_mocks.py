"""Mock experiments follow the design, have the effect that they claim, and are scored rightly."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import partreat_py as pt
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._design.rows import Covariate, Rows
from partreat_py._estimate.spec import make_spec
from partreat_py._planning.effect_shapes import realistic, shapes_of, treatment_of
from partreat_py._planning.population import Population
from partreat_py._planning.scorer import CAP, MockScore, Performance, Scorer, ratio_of, share_of


def numbered(size, **design):
    """Return a population whose outcome is the number of its row."""
    return Population(Rows(np.arange(size, dtype=float), size, **design))


def test_clusters_stay_whole_with_their_covariates_and_strata(rng):
    cluster = np.arange(60).repeat(rng.integers(1, 9, 60))
    covariate = Covariate("x", -np.arange(cluster.size, dtype=float))
    population = numbered(
        cluster.size, clusters=cluster, strata=cluster % 3, covariates=(covariate,)
    )
    rows, treated_from = population.draw((90, 30), rng)
    source = rows.outcome.astype(int)
    assert np.array_equal(treated_from, source[rows.n_control :])
    assert np.array_equal(rows.covariates[0].values, -rows.outcome)
    assert np.array_equal(rows.strata, cluster[source] % 3)
    for k in range(120):
        own = rows.clusters == k
        assert source[own].tolist() == np.flatnonzero(cluster == cluster[source[own][0]]).tolist()
        assert rows.treated[own].tolist() == [k >= 90] * own.sum()
    for stratum in range(3):
        inside = rows.strata == stratum
        treated, every = (np.unique(rows.clusters[m]).size for m in (inside & rows.treated, inside))
        assert abs(treated - every / 4) < 1


def test_pairs_are_drawn_whole_and_split_at_random(rng):
    rows, _ = numbered(400, strata=np.arange(400) // 2).draw((500, 500), rng)
    control, treated = (rows.outcome[arm][np.argsort(rows.strata[arm])] for arm in rows.arms)
    assert np.array_equal(control // 2, treated // 2)
    assert set(control - treated) == {-1, 1}
    assert np.mean(control < treated) == pytest.approx(0.5, abs=0.08)


def test_a_design_that_cannot_be_drawn_is_refused():
    with pytest.raises(pt.PartreatError, match="alone in their strata"):
        numbered(400, strata=np.arange(400))
    with pytest.raises(pt.PartreatError, match="many would lack an arm"):
        numbered(400, strata=np.arange(400) // 2).require_both_arms(0.25)
    with pytest.raises(pt.PartreatError, match="only 4 clusters"):
        numbered(400, clusters=np.arange(400) % 4)


@pytest.mark.parametrize("lift", [0.2, -0.02])
@pytest.mark.parametrize("kind", ["amounts", "counts", "rate", "ratio", "share", "both signs"])
def test_every_shape_has_the_stated_average_effect(rng, kind, lift):
    orders = rng.poisson(1.0, 3000).astype(float)
    spend = orders * (1 + rng.lognormal(size=3000))
    outcome = {"counts": orders, "rate": 1.0 * (orders > 0), "both signs": spend - 2}
    outcome["share"] = 100 * np.minimum(orders, 1)
    denominator = orders if kind in ("ratio", "share") else None
    population = Population(Rows(outcome.get(kind, spend), 3000, denominator=denominator))
    effect, mock = lift * population.mean, population.draw((2, 300_000), rng)
    below = population.denominator[mock.treated_from].mean()
    assert len(shapes_of(population)) == {"rate": 2, "share": 2, "amounts": 6, "counts": 6}.get(
        kind, 5
    )
    for shape in shapes_of(population):
        treatment = realistic(population, treatment_of(population, shape, effect))
        after = treatment.applied(mock, rng).outcome
        gained = (after - mock.rows.outcome)[2:] / below
        error = gained.std() / gained.size**0.5 + 1e-12
        assert gained.mean() == pytest.approx(effect * (shape != "none"), abs=4 * error), shape
        assert kind not in ("counts", "rate", "share") or np.array_equal(after, after.round())
        assert kind != "rate" or set(after) == {0, 1}
        assert kind != "share" or ((after >= 0) & (after <= 100 * mock.rows.denominator)).all()


def test_the_shapes_are_what_they_are_called(rng):
    y = np.append(np.zeros(500), np.sort(rng.lognormal(size=1000)))
    population = Population(Rows(y, y.size))
    gains = {shape: treatment_of(population, shape, 0.1).gains for shape in shapes_of(population)}
    assert gains["shift"] == pytest.approx(0.15 * (y > 0))
    assert gains["ratio"] == pytest.approx(y * 0.1 / y.mean())
    assert (np.diff(gains["fading"][500:] / y[500:]) < 0).all()
    assert np.flatnonzero(gains["top fifth"]).tolist() == list(range(1300, 1500))
    assert np.array_equal(gains["new buyers"] > 0, y == 0)


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_a_score_is_that_of_analyze(rng):
    cluster = np.arange(80).repeat(10)
    x = rng.normal(size=800)
    population = Population(Rows(rng.lognormal(x), 800, (Covariate("x", x),), cluster, cluster % 2))
    rows, _ = population.draw((50, 30), rng)
    table = {"y": rows.outcome, "arm": rows.treated, "x": rows.covariates[0].values}
    table |= {"c": rows.clusters, "s": rows.strata}
    for method in ("tail", "eif", "mean"):
        [wanted] = pt.analyze(
            table, outcome="y", arm="arm", methods=method, covariates="x", cluster="c", strata="s"
        ).to_dict()["effects"]
        scorer = Scorer({method: make_spec(method=method)}, IntervalRule())
        for truth, covers in ((wanted["ci_low"] + 1e-6, True), (wanted["ci_high"] + 1e-6, False)):
            score = scorer.scores(rows, truth, rng)[method]
            assert score[:3] == (
                pytest.approx(wanted["tau"] - truth),
                covers,
                wanted["pvalue"] < 0.05,
            )


def test_the_cap_is_welchs_test_of_capped_values(rng):
    y = rng.lognormal(size=2000)
    capped = np.minimum(y, np.quantile(y, 0.99))
    _, high = stats.ttest_ind(capped[1000:], capped[:1000], equal_var=False).confidence_interval()
    scorer = Scorer({}, IntervalRule(), has_cap=True)
    inside, outside = (scorer.scores(Rows(y, 1000), high + d, rng)[CAP] for d in (-1e-6, 1e-6))
    assert (inside.covers, outside.covers) == (True, False)
    assert inside.error + high == pytest.approx(
        capped[1000:].mean() - capped[:1000].mean(), abs=2e-6
    )


def test_a_refusal_is_a_miss_and_has_no_error(rng):
    scorer = Scorer({"mean": make_spec(method="mean")}, IntervalRule())
    refused = scorer.scores(Rows(np.full(20, 5.0), 10), 0.0, rng)["mean"]
    tally = Performance.of(
        [refused, MockScore(1.0, True), MockScore(-1.0, True), MockScore(1.0, True)]
    )
    other = Performance.of([MockScore(9.0), MockScore(2.0), MockScore(2.0), MockScore(2.0)])
    assert (tally.coverage.value, tally.error_ratio(other).value) == (0.75, 0.25)
    assert "too small to vary" in tally.refusals[0]


def test_monte_carlo_errors_are_those_of_a_share_and_of_the_jackknife(rng):
    low, high = proportion_confint(300, 1000, alpha=0.0455, method="agresti_coull")
    assert share_of(np.arange(1000) < 300) == pytest.approx((0.3, (high - low) / 4), rel=0.005)
    top, bottom = rng.gamma(2, size=(2, 500)).cumsum(axis=0) * [[9], [3]]
    left_out = (top.sum() - top) / (bottom.sum() - bottom)
    wanted = top.sum() / bottom.sum(), left_out.std() * np.sqrt(499)
    assert ratio_of(top, bottom) == pytest.approx(wanted, rel=0.01)


def test_small_strata_give_the_planned_size_and_lone_units_are_joined(rng):
    strata = np.append(np.arange(396) // 4, [100, 101, 102, 103])
    population = numbered(400, strata=strata)
    assert np.bincount(population.rows.strata).tolist() == [4] * 100
    assert population.draw((600, 200), rng).rows.sizes == (600, 200)
    population.require_both_arms(1 / 3)
    with pytest.raises(pt.PartreatError, match="lack an arm"):
        population.require_both_arms(0.24)
    assert np.bincount(numbered(21, strata=np.arange(21) // 10).rows.strata).tolist() == [11, 10]
