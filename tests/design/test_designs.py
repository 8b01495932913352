"""Clusters and strata: against estimatr, statsmodels, and draws under the design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import partreat_py as pt
from r_reference import designs

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def by_arm(values, z):
    values, z = np.asarray(values), np.asarray(z, bool)
    return values[~z], values[z]


def codes(result):
    return {note.code: note for note in result.diagnostics}


def clustered(rng, count=40, size=30):
    at = np.arange(count).repeat(rng.integers(size // 5, 2 * size, count))
    y = rng.lognormal(0.4 * rng.normal(size=count)[at])
    return y, rng.permutation(count)[at] % 2 == 1, at


@pytest.mark.parametrize("stored", designs.load(), ids=lambda stored: stored["name"])
def test_the_mean_is_estimatrs(stored):
    columns = dict(stored["columns"])
    y, z = columns.pop("y"), columns.pop("z")
    found = pt.estimate(
        *by_arm(y, z), method="mean", **{k: by_arm(v, z) for k, v in columns.items()}
    )
    textbook = found.difference_in_means
    assert [textbook.tau, textbook.se, textbook.df] == pytest.approx(stored["result"], rel=1e-9)
    # Only thin cells raise the estimate's own error, and these designs have hardly any.
    assert [found.tau, found.df] == pytest.approx([textbook.tau, textbook.df], rel=1e-9)
    assert 1 - 1e-9 < found.se / textbook.se < 1.01


@pytest.mark.parametrize(
    "options", [{"method": "tail"}, {}, {"model": "multiplicative", "method": "trimmed"}]
)
@pytest.mark.simulation
def test_clusters_without_an_effect_are_rejected_rarely(rng, options):
    found = []
    for _ in range(150):
        y, z, at = clustered(rng)
        found.append(pt.estimate(*by_arm(y, z), clusters=by_arm(at, z), **options))
    assert np.mean([e.pvalue < 0.05 for e in found]) < 0.1
    assert np.std([e.tau for e in found]) == pytest.approx(np.mean([e.se for e in found]), rel=0.2)
    assert np.mean([(e.model_pvalue or 1) < 0.05 for e in found]) < 0.12


@pytest.mark.parametrize("method", ["tail", "eif", "waq", "spline", "winsorized"])
@pytest.mark.parametrize("model", ["additive", "two_part"])
def test_repeating_each_row_gains_nothing(rng, method, model):
    arms = rng.gamma(4, size=(2, 1000)) * (
        rng.random((2, 1000)) < (0.7 if model == "two_part" else 1)
    )
    options = {"method": method} | ({} if method == "tail" else {"model": model})
    ids = np.arange(2000).reshape(2, -1).repeat(4, axis=1)
    repeated = pt.estimate(*arms.repeat(4, axis=1), clusters=tuple(ids), **options)
    assert repeated.se == pytest.approx(pt.estimate(*arms, **options).se, rel=0.2)


@pytest.mark.parametrize(
    "options", [{"method": "tail"}, {}, {"model": "two_part"}, {"model": "location_scale"}]
)
def test_strata_undo_unequal_shares_and_save_variance(rng, options):
    stratum = rng.integers(3, size=6000)
    y, z = rng.gamma(3, size=6000) + 2 * stratum, rng.random(6000) < 0.2 + 0.3 * stratum
    found, naive = (
        pt.estimate(*by_arm(y, z), strata=s, **options) for s in (by_arm(stratum, z), None)
    )
    assert naive.tau > 10 * naive.se
    assert abs(found.tau) < 3 * found.se
    even = rng.random(6000) < 0.5
    found, naive = (
        pt.estimate(*by_arm(y, even), strata=s, **options) for s in (by_arm(stratum, even), None)
    )
    assert found.se < 0.9 * naive.se


@pytest.mark.parametrize("design", ["clusters", "strata", "pairs"])
@pytest.mark.simulation
def test_the_bootstrap_and_the_randomization_test_follow_the_design(rng, design):
    y, z, at = clustered(rng, 60)
    if design != "clusters":
        at = np.arange(1200) // (2 if design == "pairs" else 4)
        y, z = rng.normal(3 * rng.normal(size=600)[at]), np.arange(1200) % 2 == 1
    given = {"clusters" if design == "clusters" else "strata": by_arm(at, z), "method": "mean"}
    se = pt.estimate(*by_arm(y, z), **given).se
    resampled = pt.estimate(*by_arm(y, z), se="bootstrap", n_resamples=400, rng=0, **given)
    null = pt.randomization_test(*by_arm(y, z), n_resamples=400, rng=0, **given).null_distribution
    assert (resampled.se, null.std()) == pytest.approx((se, se), rel=0.15)


def test_quantile_bands_follow_the_design(rng):
    arms, ids = rng.normal(size=(2, 2000)), np.arange(4000).reshape(2, -1).repeat(9, axis=1)
    plain, repeated = (
        pt.quantile_effects(*arms),
        pt.quantile_effects(*arms.repeat(9, axis=1), clusters=tuple(ids)),
    )
    assert np.mean(repeated.high - repeated.low) == pytest.approx(
        np.mean(plain.high - plain.low), rel=0.05
    )


def test_a_stratum_without_an_arm_is_left_out_and_counted(rng):
    control, treated = rng.normal(size=(2, 400))
    strata = np.arange(400) % 4
    wanted = pt.estimate(control, treated, method="mean", strata=(strata, strata))
    found = pt.estimate(
        [*control, 50, 60], treated, method="mean", strata=([*strata, 8, 9], strata)
    )
    assert (found.tau, found.se, found.n_control) == pytest.approx((wanted.tau, wanted.se, 400))
    assert "2 of 802 rows, in 2 strata" in codes(found)["skipped_rows"].message


def test_few_clusters_are_warned_of(rng):
    y, z, at = clustered(rng, 8)
    assert codes(pt.estimate(*by_arm(y, z), clusters=by_arm(at, z)))["few_clusters"].severe


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"clusters": ([1, 1, 2, 2], [2, 2, 3, 3])}, "both arms"),
        ({"clusters": ([1, 1, 1, 1], [2, 2, 3, 3])}, "single cluster"),
        ({"clusters": ([1, 1, 2, None], [4, 4, 3, 3])}, "no cluster"),
        ({"clusters": ([1, 1, 2], [4, 4, 3, 3])}, "one row per unit"),
        ({"strata": (["a"] * 4, ["b"] * 4)}, "No stratum has both"),
        (
            {"clusters": ([1, 1, 2, 2], [4, 4, 3, 3]), "strata": ([0, 1, 0, 1],) * 2},
            "more than one stratum",
        ),
    ],
)
def test_impossible_designs_are_refused(design, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.estimate([1, 2, 4, 8], [3, 5, 6, 9], method="mean", **design)


def test_many_categories_are_least_squares(rng):
    frame = pd.DataFrame({"site": rng.integers(120, size=3000), "x": rng.normal(size=3000)})
    frame["z"] = rng.random(3000) < 0.3 + 0.3 * (frame["site"] % 2)
    frame["y"] = frame["x"] + frame["site"] % 5 + rng.standard_t(3, 3000)
    theirs = smf.ols("y ~ z + x + C(site)", frame).fit(cov_type="HC2")
    tables = [frame[frame["z"] == z][["x", "site"]].astype({"site": str}) for z in (False, True)]
    found = {
        m: pt.estimate(*by_arm(frame["y"], frame["z"]), method=m, covariates=tables)
        for m in ("mean", "tail", "eif")
    }
    assert (found["mean"].tau, found["mean"].se) == pytest.approx(
        (theirs.params["z[T.True]"], theirs.bse["z[T.True]"])
    )
    for other in (found["tail"], found["eif"]):
        assert other.se < 1.05 * found["mean"].se
        assert abs(other.tau - found["mean"].tau) < 1.5 * found["mean"].se


def test_the_adjustment_of_tail_is_lins(rng):
    # A light tail, so that only the adjustment tells the estimate from the mean.
    frame = pd.DataFrame({"x": rng.normal(size=8000), "z": rng.random(8000) < 0.1})
    frame["y"] = 100 + frame["x"] * (1 + 3 * frame["z"]) + rng.normal(size=8000)
    theirs = smf.ols("y ~ z * center(x)", frame).fit(cov_type="HC2")
    found = pt.estimate(
        *by_arm(frame["y"], frame["z"]), method="tail", covariates=by_arm(frame["x"], frame["z"])
    )
    assert abs(found.tau - theirs.params["z[T.True]"]) < 0.15 * found.se
    # The effect's own variation counts too, since the target is the population's average.
    assert found.se == pytest.approx(np.sqrt(theirs.bse["z[T.True]"] ** 2 + 9 / 8000), rel=0.1)


def test_an_amount_is_adjusted_under_its_own_transform(rng):
    before = rng.lognormal(0, 1.5, (2, 60_000))
    after = before * rng.lognormal(0, 0.2, before.shape)
    adjusted, plain = (
        pt.estimate(*after, method="tail", covariates=c) for c in (tuple(before), None)
    )
    assert adjusted.se < 0.3 * plain.se
    useless = pt.estimate(
        *after, method="tail", covariates=tuple(rng.lognormal(0, 2, before.shape))
    )
    assert useless.se == pytest.approx(plain.se, rel=0.015)


@pytest.mark.parametrize("method", ["mean", "tail", "eif"])
def test_a_covariate_measured_after_treatment_is_named(rng, method):
    y = rng.normal(size=(2, 1000)) + np.array([[0], [3]])
    tables = [{"age": rng.normal(size=1000), "later": arm + rng.normal(size=1000)} for arm in y]
    found = [
        n
        for n in pt.estimate(*y, method=method, covariates=tables).diagnostics
        if n.code == "covariate_balance"
    ]
    assert [("'later'" in note.message, note.severe) for note in found] == [(True, True)]


def test_slopes_from_some_rows_serve_all_of_them(rng):
    x, noise = 3 * rng.normal(size=(2, 60_000)), rng.standard_t(2, (2, 60_000))
    ideal, found = pt.estimate(*noise), pt.estimate(*(x + noise), covariates=tuple(x))
    assert abs(found.tau - ideal.tau) < 0.1 * ideal.se
    resampled = pt.estimate(
        *(x + noise), covariates=tuple(x), se="bootstrap", n_resamples=80, rng=0
    )
    assert resampled.se == pytest.approx(ideal.se, rel=0.25)


def test_one_step_makes_up_for_the_rounding_of_the_strata_weights(rng):
    # With so few rows, reweighting can only roughly give each arm the same mix of strata.
    stratum = np.repeat([0, 1, 0, 1], [7, 20, 22, 9])
    z, y = np.arange(58) >= 27, rng.normal(10 * stratum)
    options = {"method": "winsorized", "trim_left": 0, "trim_right": 0}
    found = pt.estimate(*by_arm(y, z), strata=by_arm(stratum, z), **options)
    differences = [y[z & (stratum == s)].mean() - y[~z & (stratum == s)].mean() for s in (0, 1)]
    assert found.tau == pytest.approx(np.mean(differences), abs=0.002)


def test_strata_with_a_single_row_in_an_arm_are_compared_with_each_other(rng):
    for singles in (1, 4):
        stratum = np.append(np.zeros(40, int), np.arange(1, 1 + singles).repeat(2))
        z, y = np.arange(stratum.size) % 2 == 1, rng.normal(stratum)
        found = pt.estimate(*by_arm(y, z), method="mean", strata=by_arm(stratum, z))
        share, pairs = 40 / y.size, y[41::2] - y[40::2]
        within = (y[0:40:2].var(ddof=1) + y[1:40:2].var(ddof=1)) / 20
        between = pairs.var(ddof=1) / singles if singles > 1 else (pairs[0] - found.tau) ** 2
        assert found.se**2 == pytest.approx(share**2 * within + (1 - share) ** 2 * between)
        assert 1 / found.df == pytest.approx(share**2 / 38 + (1 - share) ** 2 / max(singles - 1, 1))


def test_an_arm_of_two_rows_has_welchs_degrees_of_freedom():
    control, treated = [1.0, 4.0], [2.0, 3.0, 9.0]
    wanted = stats.ttest_ind(treated, control, equal_var=False).df
    assert pt.estimate(control, treated, method="tail").df == pytest.approx(wanted)


def test_the_lift_of_pairs_of_unequal_clusters_counts_deviations_from_the_control_mean(rng):
    at = np.arange(24).repeat(rng.integers(2, 30, 24))
    y, z = rng.normal(size=at.size), at % 2 == 1
    design = {"clusters": by_arm(at, z), "strata": by_arm(at // 2, z), "method": "mean"}
    found = pt.estimate(*by_arm(y + 5, z), **design)
    # The control mean's error comes from each pair's deviation from it, times the pair's weight.
    shares = np.bincount(at // 2) / at.size
    means = (np.bincount(at, y + 5) / np.bincount(at)).reshape(12, 2)
    terms = shares[:, None] * (means - shares @ means[:, 0])
    residuals = terms[:, 1] - (1 + found.lift.tau) * terms[:, 0]
    wanted = np.sqrt(12 * residuals.var(ddof=1)) / found.control_mean
    assert found.lift.se == pytest.approx(wanted, rel=1e-3)


def test_under_strata_the_median_is_that_of_arms_with_the_same_mix(rng):
    stratum = np.repeat([0, 1, 0, 1], [1800, 200, 200, 1800])
    z, y = np.arange(4000) >= 2000, rng.lognormal(2 * stratum)
    # Repeating the rarer stratum nine times gives each arm as many rows of both.
    repeats = np.where(stratum == z, 1, 9)
    medians = [np.median(y[arm].repeat(repeats[arm])) for arm in (~z, z)]
    found = pt.estimate(*by_arm(y, z), method="median", strata=by_arm(stratum, z))
    assert abs(found.tau - (medians[1] - medians[0])) < 0.1 * found.se


@pytest.mark.parametrize("model", ["additive", "two_part"])
def test_a_fit_is_tuned_to_its_clusters_but_not_to_its_strata(rng, model):
    stratum = np.arange(1000) % 2
    arms = 10 * np.exp(rng.laplace(stratum, 0.2, (2, 1000)))
    options = {"method": "spline", "model": model}
    plain = pt.estimate(*arms, **options)
    stratified = pt.estimate(*arms, strata=(stratum, stratum), **options)
    assert abs(stratified.tau - plain.tau) < 0.01 * plain.se
    ids = np.arange(2000).reshape(2, -1).repeat(2, axis=1)
    doubled = pt.estimate(*arms.repeat(2, axis=1), clusters=tuple(ids), **options)
    untuned = pt.estimate(*arms.repeat(2, axis=1), **options)
    assert abs(doubled.tau - plain.tau) < 0.5 * abs(untuned.tau - plain.tau)
