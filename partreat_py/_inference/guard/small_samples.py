"""Say when an arm holds too little for its interval to be trusted."""

from collections.abc import Iterator

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted
from partreat_py._design.moments import allocation_factor_of_arms
from partreat_py._design.terms import SufficientStatistics
from partreat_py._inference.guard.constants import (
    FEW_EVENTS,
    FEWEST_IN_A_DENOMINATOR,
    RARE,
    SMALL_ARM,
    VERY_SMALL_ARM,
    VISIBLE_SKEW,
)
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.sample import Sample

_REMEDY = Message("Collect more, or confirm the p-value with ", Option("randomization_test()"), ".")


def too_little_data(experiment: Experiment, fit: Fit, model: EffectModel) -> Iterator[Diagnostic]:
    """Yield the findings on the number of events, of observations and of amounts."""
    arms = experiment.control, experiment.treated
    smaller, events = min(arm.n for arm in arms), experiment.events
    due = sum(events.counts) * min(experiment.totals) / sum(experiment.totals)
    if not experiment.is_constant and events.share < RARE and due < FEW_EVENTS:
        yield Diagnostic(
            "few_events",
            f"Most outcomes are the same, and only {due:.2g} others are due in "
            f"the smaller arm if there is no effect. Below {FEW_EVENTS}, one or two events decide "
            "the answer. " + _REMEDY,
            severe=True,
        )
    compared = [arm.n for pair in fit.comparisons for arm in (pair.control, pair.treated)]
    fewest = min([smaller, *compared])
    if fewest < SMALL_ARM:
        what = "observations" if fewest == smaller else "amounts of one sign"
        yield Diagnostic(
            "small_sample",
            f"An arm has only {fewest} {what}; below {SMALL_ARM} the interval is only roughly "
            "right. " + _REMEDY,
            severe=fewest < VERY_SMALL_ARM and not model.is_linear,
        )
    elif not model.assumption and _is_skewed(*experiment.residuals):
        yield Diagnostic(
            "small_sample",
            "The smaller arm is too small for the mean of so skewed an outcome, so the interval "
            "is wide and only roughly right. " + _REMEDY,
        )


def constant_outcome(experiment: Experiment) -> Diagnostic:
    """Warn of an outcome that shows no variance, and so gets the interval of a rate."""
    found = "does not vary under the design, so the interval is that of independent rates"
    if experiment.is_constant:
        found = (
            "is constant within each arm, so the interval is that of a rate that is 0% or 100% "
            "in each"
        )
    message = f"The outcome {found}. Check that this is the right column."
    return Diagnostic("constant_outcome", message, severe=True)


def uncertain_denominator(measured: SufficientStatistics) -> Iterator[Diagnostic]:
    """Warn of a ratio whose denominator is known too roughly for the delta method."""
    if measured.denominator_events < FEWEST_IN_A_DENOMINATOR:
        worth = counted(int(measured.denominator_events + 0.5), "event")
        yield Diagnostic(
            "small_denominator",
            f"An arm's denominator is known only as precisely as a count of {worth}. "
            f"Below {FEWEST_IN_A_DENOMINATOR}, the ratio's interval may be far too short and its "
            "p-value far too small. Collect more, or analyse numerator and denominator apart.",
            severe=True,
        )


def _is_skewed(*arms: Sample) -> bool:
    """Tell whether a difference in means is visibly skewed, judging by the larger arm."""
    small, large = sorted(arms, key=lambda arm: arm.n)
    deviations = large.values - large.mean
    reach = abs(deviations).max()
    if not reach:
        return False
    second, third = (large.average((deviations / reach) ** k) for k in (2, 3))
    factor = allocation_factor_of_arms((small.n, large.n))
    return bool(abs(third) * factor > VISIBLE_SKEW * second**1.5)
