"""What every estimator of a shift takes and returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.types import Floats
from partreat_py._samples.sample import Sample

FULL_TRIM_RANGE = (0.0, 0.5)
DEFAULT_TAIL_SHARE = 0.1

Arms = tuple[Sample, Sample]
# Takes the arm (0 for control) and outcomes. The estimate's error is about the treated arm's mean
# of these values less the control arm's.
Influence = Callable[[int, Floats], Floats]
Estimator = Callable[[Sample, Sample, "Settings"], "Shift"]
AdaptiveEstimator = Callable[[Arms, Arms, "Settings"], "Shift"]


@dataclass(frozen=True)
class Method:
    """An estimator, and what it supports.

    It is `direct`; or `adaptive`, and takes the arms to estimate on and those to estimate a density
    from; or it is fitted by its `own_model`. `for_density` serves when the density is known.
    """

    name: str
    _: KW_ONLY
    direct: Estimator | None = None
    adaptive: AdaptiveEstimator | None = None
    own_model: str | None = None
    for_density: Estimator | None = None
    # The arguments of `estimate` that only some methods take.
    options: tuple[str, ...] = ()
    # Whether large arms are compressed for it, and whether an engine's buckets are enough.
    binned: bool = False
    from_buckets: bool = True
    # Whether an engine can give it covariates and a design too.
    from_sums: bool = False
    is_least_squares: bool = False
    # For general models: fits a sample's score, and gives the optimism of its slope.
    score_of: Callable[[Sample], tuple[Floats, float]] | None = None
    pools_arms: bool = False
    # Whether it tunes itself to the sample's size, which clusters overstate.
    tunes_to_size: bool = False


@dataclass(frozen=True)
class Settings:
    """How to estimate a shift."""

    method: Method
    # Whether to use the paper's standard error, from the Fisher information, not the sandwich.
    information: bool = False
    split: bool = False
    one_step: bool = False
    nonnegative: bool = False
    trim_left: tuple[float, float] = FULL_TRIM_RANGE
    trim_right: tuple[float, float] = FULL_TRIM_RANGE
    density: Any = None
    tail_share: float = DEFAULT_TAIL_SHARE
    # How many rows are worth one independent observation.
    design_effect: float = 1.0
    # Resampling needs the estimate alone.
    diagnose: bool = True


@dataclass(frozen=True)
class Shift:
    """An estimated shift. Its `influence` is right up to a factor and each arm's mean."""

    tau: float
    se: float
    influence: Influence
    df: float = np.inf
    details: dict[str, float] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    def reversed(self) -> Shift:
        """Swap the roles of the arms."""
        return replace(self, tau=-self.tau, influence=lambda z, y: self.influence(1 - z, y))

    def scaled_influence(self, control: Sample, treated: Sample) -> Influence:
        """Centre the influence on the fitted arms, and give it the variance that `se` implies."""
        own = self.influence(0, control.values), self.influence(1, treated.values)
        centres = control.average(own[0]), treated.average(own[1])
        factor = self.se / (se_from_influence(control, own[0], treated, own[1]) or np.inf)
        return lambda z, y: factor * (self.influence(z, y) - centres[z])


def se_from_influence(
    control: Sample, control_influence: Floats, treated: Sample, treated_influence: Floats
) -> float:
    """Return the standard error of a difference between two means of influence values."""
    control_part = control.variance_of(control_influence) / control.n
    return float(np.sqrt(control_part + treated.variance_of(treated_influence) / treated.n))


def rough_se(control: Sample, treated: Sample) -> float:
    """Return the order of magnitude of a good estimator's standard error."""
    return max(control.scale, treated.scale) * float(np.sqrt(1 / control.n + 1 / treated.n))
