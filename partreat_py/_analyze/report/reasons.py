"""Say why a method comes to the mean, and what drives the tail estimate away from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from partreat_py._analyze.findings import Contrast, Findings, MethodResult
from partreat_py._analyze.report.scale import Scale
from partreat_py._analyze.report.wording import joined, numerator_of
from partreat_py._base.text import number
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import is_long_enough
from partreat_py._models.means import MEANS

# A departure below this share of the mean's standard error changes no decision.
_NOTABLE_DEPARTURE = 0.25
_MOST_DRIVERS = 3


def why_the_mean(result: MethodResult, contrast: Contrast, findings: Findings) -> str:
    """Complete "It comes to the mean, as"."""
    if Scale.of(contrast).is_rate:
        return "the outcome is a rate"
    if result.estimate.method == "tail":
        numerator = numerator_of(contrast, findings)
        return _why_no_tail(contrast, "values" if numerator is None else f"values of {numerator}")
    if result.model is MEANS:
        return "the outcome moves in steps or piles up on a few values"
    if result.met_ties:
        return "many of the amounts other than zero are one and the same"
    return "an arm has too few amounts other than zero"


def _why_no_tail(contrast: Contrast, values: str) -> str:
    tails = contrast.outline.tails
    if tails and all(tail.heaviness < 1 for tail in tails):
        return f"the largest {values} lie close together (a light tail)"
    if tails:
        return f"a model of the largest {values} would not make it more precise"
    control, treated = contrast.samples
    pooled = control.pooled_with(treated)
    amounts = max(pooled.counts[sign * pooled.values > 0].sum() for sign in (1, -1))
    if is_long_enough(amounts * DEFAULT_TAIL_SHARE, (control.n, treated.n)):
        return f"many of the largest {values} are tied"
    return f"there are too few large {values} to model"


class _Driver(NamedTuple):
    """One unit's value, and how far the tail's treatment of it moves the estimate."""

    pull: float
    value: float
    arm: str


def departure_sentences(contrast: Contrast, findings: Findings) -> list[str]:
    """Say what drives the tail estimate away from the mean, if the two differ notably."""
    tail, mean = contrast.results.get("tail"), contrast.results.get("mean")
    if tail is None or mean is None or not tail.estimate.assumption:
        return []
    departure = tail.estimate.tau - mean.estimate.tau
    if abs(departure) < _NOTABLE_DEPARTURE * mean.estimate.se:
        return []
    side = "above" if departure > 0 else "below"
    start = f"The tail estimate is {number(abs(departure), mean.estimate.se)} {side} the mean's"
    numerator = numerator_of(contrast, findings)
    column = "" if numerator is None else f" of {numerator}"
    drivers = _drivers(tail, contrast, departure)
    if not drivers:
        details = tail.estimate.details
        cuts = [_rounded(details[name]) for name in ("lower_cut", "upper_cut") if name in details]
        return [
            f"{start}. It tempers the values{column} beyond {joined(cuts)}, and no single one "
            "accounts for the gap."
        ]
    count = ("one value", "two values", "three values")[len(drivers) - 1]
    values_by_arm: dict[str, list[str]] = {}
    for driver in drivers:
        values_by_arm.setdefault(driver.arm, []).append(_rounded(driver.value))
    listed = ", and ".join(f"{joined(own)} in arm {arm!r}" for arm, own in values_by_arm.items())
    return [f"{start}, chiefly because it gives less weight to {count}{column}: {listed}."]


def _drivers(tail: MethodResult, contrast: Contrast, departure: float) -> list[_Driver]:
    """Return the fewest extreme values that pull half of the departure; none if it takes many.

    The tail estimate averages ``g(y)`` in place of y, so a value in the treated arm pulls it by
    ``(g(y) - y) / n``, and one in the control arm by the opposite.
    """
    assert tail.averaged is not None
    # A ratio's numerator is divided by the mean of its denominator.
    per_unit = 1.0
    if contrast.outline.is_ratio and contrast.samples[0].mean:
        per_unit = abs(tail.estimate.control_mean / contrast.samples[0].mean)
    candidates = []
    arms = zip((-1, 1), contrast.samples, (contrast.control, contrast.treated), strict=True)
    for sign, sample, label in arms:
        changes = tail.averaged(sample.values) - sample.values
        pulls = sign * np.sign(departure) * per_unit * changes / sample.n
        is_tempered = changes * sample.values < 0
        # A bin of several values is no single unit's.
        eligible = np.flatnonzero(is_tempered & (pulls > 0) & (sample.counts == 1))
        strongest = eligible[np.argsort(pulls[eligible])[-_MOST_DRIVERS:]]
        candidates += [_Driver(pulls[k], sample.values[k], label) for k in strongest]
    candidates.sort(reverse=True)
    for count in range(1, _MOST_DRIVERS + 1):
        if sum(driver.pull for driver in candidates[:count]) >= abs(departure) / 2:
            return candidates[:count]
    return []


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
