"""Errors from thin cells: against pooled errors written out, and under no effect."""

import numpy as np
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._design.moments import Cells, Moments

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def by_arm(values, treated):
    return values[~treated], values[treated]


def severe_codes(result):
    return [note.code for note in result.diagnostics if note.severe]


def buyers(rng, count, size):
    return np.append(rng.lognormal(3, 1, count), np.zeros(size - count))


@pytest.mark.parametrize("options", [{"method": "tail"}, {"method": "mean"}, {"model": "two_part"}])
def test_an_arm_without_buyers_takes_the_pooled_variance_of_buying(rng, options):
    control, treated = buyers(rng, 48, 9500), np.zeros(500)
    result = pt.estimate(control, treated, **options)
    y = np.append(control, treated)
    own, pooled = stats.sem(control) ** 2, (result.tau / stats.ttest_ind(treated, control)[0]) ** 2
    of_buying = stats.pearsonr(y, y > 0).statistic ** 2
    assert result.se**2 == pytest.approx(own + of_buying * (pooled - own), rel=1e-3)
    low, high = result.confidence_interval()
    assert low < result.tau < 0 < high
    assert result.lift.confidence_interval().low == -1
    assert result.lift.se == pytest.approx(np.sqrt(result.se**2 - own) / control.mean(), rel=0.03)
    assert severe_codes(result) == ["few_events"]
    welch = stats.ttest_ind(treated, control, equal_var=False)
    assert result.difference_in_means.pvalue == pytest.approx(welch.pvalue)


def test_the_parts_of_two_part_borrow_from_the_other_arm(rng):
    control, treated = buyers(rng, 480, 9500), buyers(rng, 1, 100)
    result = pt.estimate(control, treated, model="two_part")
    shares = stats.ttest_ind(treated > 0, control > 0)
    assert result.theta[0] / result.theta_se[0] == pytest.approx(shares.statistic)
    assert result.parts["conversion"].pvalue == pytest.approx(shares.pvalue, rel=0.03)
    # One amount varies as much as any other, though it shows no variance.
    sd = np.append(control[:480], treated[0]).std(ddof=1)
    assert result.parts["amount"].se >= sd / 100
    assert result.theta_se[1] == pytest.approx(sd / control[:480].mean(), rel=0.01)


@pytest.mark.parametrize(("order", "share"), [(1, 1 / 500), (-1, 48 / 2000)])
def test_an_arm_without_amounts_is_not_sure_of_them(rng, order, share):
    amounts = buyers(rng, 48, 2000)
    result = pt.estimate(*(amounts, np.zeros(500))[::order], model="two_part")
    size = np.sqrt(np.mean(amounts[:48] ** 2))
    assert result.parts["amount"].se == pytest.approx(share * size)
    assert result.theta_se[1] == pytest.approx(size / amounts[:48].mean())
    assert "no positive outcomes" in " ".join(str(result).split())


def test_a_thin_stratum_takes_the_variance_pooled_within_strata(rng):
    day = np.repeat([0, 1], [600, 400])
    treated = np.append(np.arange(600) < 300, np.arange(400) < 2)
    y = rng.normal(5 * day, 1 + 2 * day)
    y[600:602] = 5.0, 5.01
    result = pt.estimate(*by_arm(y, treated), method="mean", strata=by_arm(day, treated))
    variance = 0
    for own, share in ((day == 0, 0.6), (day == 1, 0.4)):
        control, others = by_arm(y[own], treated[own])
        difference = others.mean() - control.mean()
        variance += (share * difference / stats.ttest_ind(others, control).statistic) ** 2
    assert result.se == pytest.approx(np.sqrt(variance), rel=1e-5)
    assert result.difference_in_means.se < 0.2 * result.se


@pytest.mark.parametrize(("first_day", "wanted"), [(10, "2.6"), (100, None), (500, None)])
def test_a_note_says_what_a_thin_day_costs(rng, first_day, wanted):
    treated = np.concatenate([np.arange(1000) < count for count in (first_day, 500, 500, 500)])
    days, noise = by_arm(np.arange(4000) // 1000, treated), rng.normal(size=4000)
    result = pt.estimate(*by_arm(noise, treated), method="mean", strata=days)
    notes = [note.message for note in result.diagnostics if note.code == "uneven_strata"]
    # The root of (1/10 + 1/990 + 6/500) / 16 over 1/1510 + 1/2490 is 2.6.
    assert [f"about {wanted} times" in note for note in notes] == ([True] if wanted else [])


@pytest.mark.parametrize("sizes", [(3000, 3000), (200_000, 12_000)])
def test_well_filled_arms_keep_welchs_interval(rng, sizes):
    control, treated = (rng.lognormal(0, 2, n) for n in sizes)
    wanted = stats.ttest_ind(treated, control, equal_var=False).confidence_interval()
    result = pt.estimate(control, treated, method="mean")
    assert result.confidence_interval() == pytest.approx(wanted, rel=1e-6)


def test_some_hundreds_of_amounts_without_an_effect_keep_welchs_interval(rng):
    control, treated = rng.lognormal(size=(2, 200))
    wanted = stats.ttest_ind(treated, control, equal_var=False).confidence_interval()
    result = pt.estimate(control, treated, method="mean")
    assert result.confidence_interval() == pytest.approx(wanted, rel=1e-6)


def test_a_few_ties_do_not_make_amounts_scarce():
    amounts = np.ceil(10 * np.exp(1.3 * stats.norm.ppf(np.arange(0.5, 200) / 200)))
    result = pt.estimate(amounts, 1.3 * amounts, method="mean")
    welch = stats.ttest_ind(1.3 * amounts, amounts, equal_var=False).confidence_interval()
    assert result.confidence_interval() == pytest.approx(welch)


def test_one_stratum_of_single_rows_has_the_moments_of_independent_rows(rng):
    arms = [rng.lognormal(size=(3, n)) for n in (50, 7)]
    means, sizes = np.array([arm.mean(axis=1) for arm in arms]), np.array([[50.0, 7.0]])
    covariances = np.array([np.cov(arm) for arm in arms])

    def within(weights):
        return (weights / sizes)[0, :, None, None] * covariances

    ours = Cells(sizes, sizes, means[None], within, None).moments()
    wanted = Moments.independent(means, covariances * (sizes[0, :, None, None] - 1), (50, 7))
    for name, value in vars(wanted).items():
        assert getattr(ours, name) == pytest.approx(value), name


def test_a_small_arm_without_a_rare_category_is_in_balance(rng):
    treated = np.arange(4000) < 400
    rare = np.append(np.zeros(3970), np.ones(30))
    y, day = rng.lognormal(size=4000), np.arange(4000) % 3
    options = {"method": "tail", "strata": by_arm(day, treated)}
    assert not severe_codes(
        pt.estimate(*by_arm(y, treated), covariates=by_arm(rare, treated), **options)
    )
    assert severe_codes(
        pt.estimate(*by_arm(y, treated), covariates=by_arm(rare[::-1], treated), **options)
    ) == ["covariate_balance"]


@pytest.mark.parametrize(("events", "warned"), [(99, True), (101, False)])
@pytest.mark.parametrize(("event", "usual"), [(1, 0), (0, 1), (1, 5)])
def test_few_events_are_those_due_in_the_smaller_arm(events, warned, event, usual):
    control = np.where(np.arange(9500) < events, event, usual)
    result = pt.estimate(control, np.full(500, usual), method="tail")
    assert ("few_events" in severe_codes(result)) == warned


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("treated_by_day", "buying", "method"),
    [((5, 50, 250, 250), 0.05, "tail"), ((250, 250, 250, 498), 1, "tail"), ((250, 498), 1, "eif")],
)
def test_a_ramp_without_an_effect_is_seldom_rejected(rng, treated_by_day, buying, method):
    treated = np.concatenate([np.arange(500) < count for count in treated_by_day])
    days = by_arm(np.arange(treated.size) // 500, treated)
    rejected = []
    for _ in range(150):
        y = rng.lognormal(size=treated.size) * (rng.random(treated.size) < buying)
        rejected.append(pt.estimate(*by_arm(y, treated), method=method, strata=days).pvalue < 0.05)
    assert np.mean(rejected) < 0.08


def test_a_fourfold_effect_on_two_dozen_very_skewed_amounts_is_seldom_missed(rng):
    misses = []
    for control, treated in rng.lognormal(-(1.7**2) / 2, 1.7, (1000, 2, 24)):
        low, high = pt.estimate(control, 4 * treated, method="mean").confidence_interval()
        misses.append(not low <= 3 <= high)
    assert np.mean(misses) < 0.08


def test_covariates_leave_the_noise_of_a_thin_control_mean_in_the_lift(rng):
    x = np.linspace(-0.1, 0.1, 2), stats.zscore(rng.normal(size=2000))
    control, treated = (base + own for base, own in zip((10, 15), x, strict=True))
    treated += 0.01 * rng.normal(size=2000)
    result = pt.estimate(control, treated, method="mean", covariates=x)
    # The effect is all but known, so the lift's ends are those of 5 over the control mean.
    margin = stats.norm.ppf(0.975) * treated.std() / np.sqrt(2)
    wanted = 5 / (10 + margin), 5 / (10 - margin)
    assert result.lift.confidence_interval() == pytest.approx(wanted, abs=0.001)


def ratio_of(numerator, denominator, arm, **options):
    data = {"y": numerator, "d": denominator, "arm": arm} | options.pop("columns", {})
    return pt.analyze(data, outcome="y/d", arm="arm", methods="tail", **options)


def test_a_small_arm_without_failures_is_no_evidence():
    arm, sessions = np.repeat([0, 1], [300, 6000]), 1 + np.arange(6300) % 7
    bad = np.arange(6300) >= 6276
    pvalue = ratio_of(sessions - bad, sessions, arm).effects["pvalue"][0]
    table = [[bad[arm == z].sum(), (sessions - bad)[arm == z].sum()] for z in (0, 1)]
    assert pvalue == pytest.approx(stats.chi2_contingency(table, False).pvalue, rel=0.03)


def test_an_arm_with_few_sessions_is_thin_however_many_users_it_has():
    arm, sessions = np.repeat([0, 1], 300), np.repeat([10, 1], 300)
    analysis = ratio_of(np.arange(600) < 15, sessions, arm)
    wanted = stats.chi2_contingency([[15, 2985], [0, 300]], correction=False).pvalue
    assert analysis.effects["pvalue"][0] == pytest.approx(wanted, rel=0.05)
    assert "few_events" in [note.code for note in analysis.diagnostics]


@pytest.mark.parametrize("seed", range(6))
def test_an_arm_with_one_price_has_a_lift_and_segments_that_agree(seed):
    rng, arm = np.random.default_rng(seed), np.arange(4000) % 2
    orders, columns = rng.poisson(0.8, 4000), {"region": np.arange(4000) % 3}
    revenue = 9.99 * orders + 5 * rng.binomial(orders, 0.2 * arm)
    analysis = ratio_of(revenue, orders, arm, columns=columns, by="region")
    assert analysis.effects["lift"][0] == pytest.approx(0.1, abs=0.02)
    assert analysis.segments["pvalue_segments"][0] > 0.001
