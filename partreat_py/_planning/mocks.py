"""How an estimator's error would vary in experiments like a baseline."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._design.moments import Moments
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE, Settings
from partreat_py._estimators.tail import hedged, is_long_enough
from partreat_py._inference.diagnose import diagnose
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._planning.question import Design
from partreat_py._samples.resample import dealt
from partreat_py._samples.sample import Sample

# The error is averaged over this many mock experiments: its noise is then about a percent.
_MOCKS = 24
FEWEST = 100
_LARGEST_MOCK = 10**8


class Mocks:
    """Experiments dealt from the baseline, as near the planned size as it allows."""

    def __init__(
        self, baseline: Sample, model: EffectModel, settings: Settings, ratio: float
    ) -> None:
        self.baseline, self.model, self.settings, self.ratio = baseline, model, settings, ratio
        self.least = math.ceil(FEWEST / min(ratio, 1))
        self.most = min(int(baseline.n / (1 + ratio)), _LARGEST_MOCK)
        if self.most < self.least or baseline.values.size == 1:
            raise PartreatError(
                f"The baseline has {baseline.n:,} outcomes, or they are all equal. Pass at least "
                f"{math.ceil(self.least * (1 + ratio)):,} that vary."
            )

        if np.abs(baseline.values).max() > 1e100:
            raise PartreatError(
                "The baseline has a value too large to square. Check or rescale it."
            )

    def _factor(self, effect: float) -> float:
        """Return what the treatment multiplies by; a shift leaves every error as it is."""
        if not self.model.in_logs or effect == 0:
            return 1.0
        mean = self.baseline.mean
        if mean == 0 or effect / mean <= -1:
            raise PartreatError(
                f"No ratio changes the baseline's mean of {mean:g} by {effect:g}. Pass another "
                "effect, or model='additive'."
            )
        return 1 + effect / mean

    def _fits(self, effect: float, n: int, count: int) -> list[tuple[Experiment, Fit]]:
        # A fixed stream: the same question must get the same answer.
        rng, factor, fits = np.random.default_rng(0), self._factor(effect), []
        size = min(max(n, self.least), self.most)
        for _ in range(count):
            control, rest = dealt(self.baseline, size, rng)
            treated = dealt(rest, int(size * self.ratio), rng)[0].scaled(factor)
            mock = Experiment(control, treated)
            fits.append((mock, self.model.fit(mock, self.settings, rng)))
        return fits

    def spread(self, effect: float, n: int) -> float:
        """Return the estimator's standard error, times the root of n."""
        fits = self._fits(effect, n, _MOCKS)
        return math.sqrt(np.mean([fit.effect.se**2 * mock.control.n for mock, fit in fits]))

    def spread_of_means(self, effect: float, n: int) -> float:
        """Return the same for the difference in means."""
        return math.sqrt(self.baseline.variance * (1 + self._factor(effect) ** 2 / self.ratio))

    def diagnostics(self, design: Design) -> tuple[Diagnostic, ...]:
        """Return what an experiment of this size would be told about such outcomes."""
        [(mock, fit)] = self._fits(0.0, design.n, 1)
        fit = replace(fit, diagnostics=tuple(d for d in fit.diagnostics if d.code == "ties"))
        notes = [
            note for note in diagnose(mock, fit, self.model) if note.code in ("ties", "point_mass")
        ]
        amounts = min((pair.control.n for pair in fit.comparisons), default=mock.control.n)
        if min(design.n, design.n * self.ratio, amounts * design.n / mock.control.n) < FEWEST:
            message = (
                f"An arm would have under {FEWEST} observations, or non-zero amounts, so this is "
                "only roughly right. Plan for more."
            )
            notes.append(Diagnostic("small_sample", message))
        return tuple(notes)


def is_amount(baseline: Sample) -> bool:
    """Tell whether a ratio is a natural effect: the mean is most of the outcomes' mean size."""
    return baseline.mean > baseline.average(np.abs(baseline.values)) / 2


def spread_of_tail(baseline: Sample, ratio: float, effect: float, n: int) -> float:
    """Return the tail estimate's error times the root of n, under a ratio or else a shift.

    Its hedge depends on the effect's size in errors, so the baseline's moments are scaled to n.
    """
    if is_amount(baseline) and effect > -baseline.mean:
        treated = baseline.scaled(1 + effect / baseline.mean)
    else:
        treated = baseline.shifted(effect)
    tails, measured = Experiment(baseline, treated).measured(DEFAULT_TAIL_SHARE)
    sizes = n, max(round(n * ratio), 2)
    if not all(is_long_enough(tail.shares[0] * sum(sizes), sizes) for tail in tails):
        return math.sqrt(baseline.variance + treated.variance / ratio)
    squares = [
        measured.moments.block(z, z) * baseline.n * (size - 1.0) for z, size in enumerate(sizes)
    ]
    moments = Moments.independent(measured.moments.means, np.array(squares), sizes)
    return hedged(tails, moments).se * math.sqrt(n)
