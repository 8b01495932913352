"""Estimate a contrast's answer in each segment, and test whether the segments differ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri, stdtr

from partreat_py._analyze.contrasts import run_methods
from partreat_py._analyze.experiments import Experiments
from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult, SegmentCounts
from partreat_py._base.effect import Effect, error_at
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._estimate.result import lift_of
from partreat_py._estimate.spec import EstimatorSpec
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._inference.guard.constants import FEWEST_IN_A_DENOMINATOR
from partreat_py._models.experiment import Experiment
from partreat_py._models.simplest_form import TwoValues
from partreat_py._sources.backend import Selection
from partreat_py._sources.dataset import Dataset, Segments

# With fewer values than this in an arm, a segment's interval cannot be trusted.
FEWEST_IN_AN_ARM = 30


def large_segments(dataset: Dataset, overall: Sequence[Selection]) -> list[Selection]:
    """Select from each contrast the segments that are large enough to estimate."""
    return [
        selection
        for whole in overall
        for segments in dataset.segments
        for selection, sizes in _sizes(dataset, whole, segments).items()
        if _is_large(*sizes)
    ]


def _is_large(n_control: int, n_treated: int) -> bool:
    return min(n_control, n_treated) >= FEWEST_IN_AN_ARM


def _sizes(dataset: Dataset, overall: Selection, segments: Segments) -> dict[Selection, list[int]]:
    """Count the values that each arm of a contrast has in each segment that has any unit."""
    sizes = {}
    for code in range(len(segments.labels)):
        selection = overall._replace(segment=(segments.column, code))
        arms = [dataset.arms[arm] for arm in selection.each_arm()]
        if any(arm.assigned for arm in arms):
            sizes[selection] = [arm.assigned - arm.missing for arm in arms]
    return sizes


def break_down(
    dataset: Dataset,
    overall: Selection,
    contrast: Contrast,
    segments: Segments,
    experiments: Experiments,
    spec: EstimatorSpec,
    rule: IntervalRule,
) -> Breakdown:
    """Run the answer's estimator on each segment that is large enough."""
    results: dict[str, MethodResult] = {}
    unestimated, left_out = {}, {}
    for selection, sizes in _sizes(dataset, overall, segments).items():
        assert selection.segment is not None
        label = segments.labels[selection.segment[1]]
        found = _estimated(selection, experiments, spec) if _is_large(*sizes) else _only(*sizes)
        if isinstance(found, MethodResult):
            results[label] = found
        else:
            unestimated[label], left_out[label] = found, selection
    counts = dict(zip(left_out, _counts_and_means(dataset, list(left_out.values())), strict=True))
    # A segment without a lift may be the very one that differs, so it must not drop out.
    lifts = [lift for result in results.values() if (lift := result.estimate._any_lift) is not None]
    compares_lifts = len(lifts) == len(results) and bool(lift_of(contrast.answer.estimate, rule))
    effects: Sequence[Effect] = lifts if compares_lifts else [r.estimate for r in results.values()]
    widenings = [result.estimate._widening for result in results.values()]
    pvalue = _pvalue_of_equality(effects, widenings, rule) if len(effects) > 1 else None
    return Breakdown(
        contrast, segments.name, results, unestimated, pvalue, compares_lifts, counts=counts
    )


def _only(n_control: int, n_treated: int) -> str:
    return f"has only {n_control:,} control and {n_treated:,} treated values"


def _estimated(
    selection: Selection, experiments: Experiments, spec: EstimatorSpec
) -> MethodResult | str:
    """Return a segment's estimate, or why it has none, as words that follow "it"."""
    experiment = experiments(selection)
    if isinstance(experiment, Experiment) and experiment.is_constant:
        # Only the whole outcome tells what other value these units could have had.
        whole = experiments(selection._replace(segment=None))
        assert isinstance(whole, Experiment)
        coding = whole.two_values
        if coding is None and whole.ratio is not None:
            coding = TwoValues(whole.origin, whole.ratio.form.farthest)
        experiment = replace(experiment, coding=coding)
    results, failures = run_methods(experiment, {"answer": spec})
    if failures:
        return f"has no estimate ({failures['answer'].partition('. ')[0]})"
    assert isinstance(experiment, Experiment)
    estimate = results["answer"].estimate
    if not _is_large(estimate.n_control, estimate.n_treated):
        return f"{_only(estimate.n_control, estimate.n_treated)} in strata with both arms"
    events = experiment.sufficient_statistics(DEFAULT_TAIL_SHARE)[1].denominator_events
    if events < FEWEST_IN_A_DENOMINATOR:
        return f"has an arm whose denominator is worth only {events:.0f} events"
    # A constant segment is an outage or a checkout that always works, and no sign of a wrong
    # column.
    notes = tuple(note for note in estimate.diagnostics if note.code != "constant_outcome")
    return replace(results["answer"], estimate=replace(estimate, diagnostics=notes))


def _counts_and_means(dataset: Dataset, selections: list[Selection]) -> list[SegmentCounts]:
    """Describe some segments of one contrast by each arm's values and their plain mean or ratio."""
    is_ratio = bool(selections) and selections[0].metric.denominator is not None
    denominators = _denominators(dataset, selections[0]) if is_ratio else None

    def count_and_mean(selection: Selection) -> tuple[int, float]:
        outcomes = dataset.arms[selection].outcomes
        if outcomes is None:
            return 0, math.nan
        sample = outcomes.sample(compressed=True, by_sign=False)
        if denominators is None:
            return sample.n, sample.mean
        assert selection.segment is not None
        total = denominators[selection.arms[0], selection.segment[1]]
        return sample.n, sample.n * sample.mean / total if total > 0 else math.nan

    pairs = (map(count_and_mean, selection.each_arm()) for selection in selections)
    return [SegmentCounts(n0, n1, control, treated) for (n0, control), (n1, treated) in pairs]


def _denominators(dataset: Dataset, like: Selection) -> dict[tuple[float, float], float]:
    """Add up a ratio's denominator, by the codes of the arm and of each segment of one column."""
    assert like.segment is not None
    assert like.metric.denominator is not None
    frame, keys = dataset.frame, ["arm", like.segment[0]]
    values = frame.only_where(~frame.is_missing(like.metric.column), frame[like.metric.denominator])
    if dataset.roles.count is not None:
        values = values * frame[dataset.roles.count]
    totals = frame.assign(total=values).aggregate(keys, total=("sum", "total"))
    return {(arm, code): total for arm, code, total in totals.fetch(*keys, "total").to_numpy()}


def _pvalue_of_equality(
    effects: Sequence[Effect], widenings: Sequence[float], rule: IntervalRule
) -> float:
    """Test that independent estimates have one true value, always-validly if the rule is."""
    statistic, df = _least_chi_square(effects, widenings), len(effects) - 1
    if rule.progress is None:
        return float(chdtrc(df, statistic))
    return rule.always_valid_chi_square(statistic, df)


def _least_chi_square(effects: Sequence[Effect], widenings: Sequence[float]) -> float:
    """Return the least over x of ``sum z(x)^2``, where z tests that an estimate's true value is x.

    With errors that do not depend on x, this is Cochran's Q. For lifts z is Fieller's statistic.
    Each error is taken without its widening for a short tail. That margin is slight in one
    interval, but adds up over the segments and would cost the test a third of its size.
    """

    def chi_square(value: float) -> float:
        pairs = zip(effects, widenings, strict=True)
        return sum(_normal_score(effect, widening, value) ** 2 for effect, widening in pairs)

    # A segment with a control mean near zero can make a second dip, so start from a grid.
    estimates = np.array([effect.tau for effect in effects])
    grid = np.unique(np.quantile(estimates, np.linspace(0, 1, 21)))
    values = [chi_square(value) for value in grid]
    best = int(np.argmin(values))
    if grid.size == 1:
        return values[0]
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    options = {"xatol": 1e-7 * (high - low)}
    refined = minimize_scalar(chi_square, bounds=(low, high), method="bounded", options=options)  # type: ignore[call-overload]
    return min(float(refined.fun), values[best])


def _normal_score(effect: Effect, widening: float, value: float) -> float:
    """Return how far an estimate lies from a value, moved from Student's t to the normal."""
    error = error_at(effect, value) / widening
    t = abs(effect.tau - value) / error if error > 0 else 1e8 * (effect.tau != value)
    if effect.df == math.inf:
        return t
    return min(-float(ndtri(max(float(stdtr(effect.df, -t)), 1e-300))), t)
