"""What to doubt in past data, and in the effect that a plan or a simulation is for."""

from __future__ import annotations

from collections.abc import Iterator

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._inference.outlier import DECISIVE, dominant_value
from partreat_py._planning.population import Population
from partreat_py._samples.events import Events
from partreat_py._samples.sample import Sample

_ENOUGH_EVENTS = 30
# A mean within this many standard errors of zero may as well be zero.
_NEAR_ZERO = 3.0


def past_notes(sample: Sample, population: Population | None) -> Iterator[Diagnostic]:
    """Say if the past data's mean and variance rest on one value, few events or few units."""
    dominant = dominant_value(sample, sample)
    if dominant is not None:
        what = dominant.in_words("the past data's")
        yield Diagnostic(
            "outlier",
            f"{what}, so their mean and variance rest on it, and these figures too. Check that it "
            "is real.",
            severe=dominant.share > DECISIVE,
        )
    events = Events.of(sample, sample)
    count = int(events.counts[0])
    if events.are_exceptions and count < _ENOUGH_EVENTS:
        yield Diagnostic(
            "small_sample",
            f"Only {count} of the past outcomes differ from the usual one, so their variance, and "
            f"the size needed, may well be off by {max(count, 1) ** -0.5:.0%} or more. Pass more "
            "past data.",
        )
    if population is not None:
        yield from population.diagnostics()


def effect_notes(
    sample: Sample, population: Population | None, effect: float, *, is_lift: bool, side: int
) -> Iterator[Diagnostic]:
    """Say if an effect cannot be what the user means; `is_lift` if it was given as one."""
    mean = sample.mean if population is None else population.mean
    doubts = []
    if is_lift and sample.mean < _NEAR_ZERO * (sample.variance / sample.n) ** 0.5:
        doubts.append(
            f"The mean, {mean:.3g}, is too near zero for a share of it to say much. Pass an effect "
            "in the outcome's units."
        )
    if sample.values[0] >= 0 and effect < -mean:
        doubts.append(
            f"No outcome is negative, yet an effect of {effect:.4g} takes away more than their "
            f"mean of {mean:.4g}. Check its unit."
        )
    if population is not None and population.is_share and mean + effect > 1:
        doubts.append(
            f"The numerator never exceeds the denominator, yet the effect takes their ratio to "
            f"{mean + effect:.3g}. Pass a smaller one."
        )
    if effect * side < 0:
        doubts.append("The test looks only for effects of the other sign. Check the sign.")
    for message in doubts:
        yield Diagnostic("unlikely_effect", message)
