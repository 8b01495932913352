"""How the error of one of the paper's estimators would vary, from fits to mock experiments."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._estimators.shift import Settings
from partreat_py._inference.diagnose import diagnose
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._planning.power.sample_size import PowerSolution
from partreat_py._planning.power.variance_model import DesignVarianceModel, factor_of
from partreat_py._samples.resample import dealt
from partreat_py._samples.sample import Sample

FEWEST = 100
_LARGEST_MOCK = 10**8
# Mocks that keep their rows cost far more, and beyond this many the error per unit hardly changes.
_ENOUGH_ROWS = 20_000


def require_enough(baseline: Sample, ratio: float) -> None:
    """Refuse a baseline from which no mock with `FEWEST` in each arm can be dealt."""
    least = math.ceil(FEWEST / min(ratio, 1))
    if baseline.values.size == 1:
        raise PartreatError("The baseline's outcomes are all equal. Pass some that vary.")
    if int(baseline.n / (1 + ratio)) < least:
        cause = "" if ratio == 1 else f" for a ratio of {ratio:g}"
        remedy = "" if ratio == 1 else ", or a ratio nearer 1"
        raise PartreatError(
            f"The baseline has {baseline.n:,} outcomes, too few{cause}. Pass at least "
            f"{math.ceil(least * (1 + ratio)):,}{remedy}."
        )
    if np.abs(baseline.values).max() > 1e100:
        raise PartreatError("The baseline has a value too large to square. Check or rescale it.")


class Mocks:
    """Experiments dealt from the baseline's counts, as near the planned size as it allows."""

    # The error is averaged over this many: its noise is then about a percent.
    count = 24
    rows_per_unit = 1.0

    def __init__(
        self, baseline: Sample, model: EffectModel, settings: Settings, ratio: float
    ) -> None:
        self.baseline, self.model, self.settings, self.ratio = baseline, model, settings, ratio
        self.least = math.ceil(FEWEST / min(ratio, 1))
        self.most = min(int(baseline.n / (1 + ratio)), _LARGEST_MOCK)

    def _mock(self, effect: float, size: int, rng: np.random.Generator) -> Experiment:
        control, rest = dealt(self.baseline, size, rng)
        treated = dealt(rest, int(size * self.ratio), rng)[0]
        return Experiment(control, treated.scaled(factor_of(effect, self.baseline.mean)))

    def _size(self, n: int) -> int:
        return min(max(n, self.least), self.most)

    def _fits(self, effect: float, n: int, count: int) -> list[tuple[Experiment, Fit]]:
        # A fixed stream: the same question must get the same answer.
        rng, fits = np.random.default_rng(0), []
        for _ in range(count):
            # A shift leaves every error as it is.
            mock = self._mock(effect if self.model.in_logs else 0.0, self._size(n), rng)
            fits.append((mock, self.model.fit_by_design(mock, self.settings, rng)))
        return fits

    def spread(self, effect: float, n: int) -> float:
        """Return the estimator's standard error, times the root of n."""
        squares = [fit.effect.se**2 for _, fit in self._fits(effect, n, self.count)]
        return math.sqrt(np.mean(squares) * self._size(n))

    def diagnostics(self, design: PowerSolution) -> tuple[Diagnostic, ...]:
        """Return what an experiment of this size would be told about such outcomes."""
        [(mock, fit)] = self._fits(0.0, design.n, 1)
        fit = replace(fit, diagnostics=tuple(d for d in fit.diagnostics if d.code == "ties"))
        notes = [
            note for note in diagnose(mock, fit, self.model) if note.code in ("ties", "point_mass")
        ]
        amounts = min((pair.control.n for pair in fit.comparisons), default=mock.control.n)
        rows = design.n * self.rows_per_unit
        if min(rows, rows * self.ratio, amounts * rows / mock.control.n) < FEWEST:
            message = (
                f"An arm would have under {FEWEST} observations, or non-zero amounts, so this is "
                "only roughly right. Plan for more."
            )
            notes.append(Diagnostic("small_sample", message))
        return tuple(notes)


class DesignMocks(Mocks):
    """Experiments drawn under the design, with their covariates."""

    def __init__(
        self, variance: DesignVarianceModel, model: EffectModel, settings: Settings
    ) -> None:
        super().__init__(variance.sample, model, settings, variance.ratio)
        self.variance, self.rows_per_unit = variance, variance.population.rows_per_unit
        rows = min(self.most, _ENOUGH_ROWS / (1 + self.ratio))
        self.least = max(math.ceil(self.least / self.rows_per_unit), variance.fewest)
        self.most = max(int(rows / self.rows_per_unit), self.least)
        if variance.population.rows.is_clustered:
            # An error that rests on clusters varies more from one mock to the next.
            self.count *= 3

    def _mock(self, effect: float, size: int, rng: np.random.Generator) -> Experiment:
        mock = self.variance.mock(effect, size, rng, multiplies=True)
        return mock.binned(by_sign=self.model.in_logs)
