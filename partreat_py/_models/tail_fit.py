"""The model in which only the largest amounts are assumed to move by one ratio."""

from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.types import Floats
from partreat_py._design.cuped import adjusted
from partreat_py._estimators.shift import Settings
from partreat_py._estimators.tail import full_weights, outcome_terms, shrunk
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._models.means import linear_fit

# A ratio of the top's own is noted at the usual level, unless the estimate is all but the mean.
_NOTABLE_Z, _SOME_GAIN = 1.96, 0.97


def fit_tail(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Adjust the terms for covariates, then shrink the mean toward the tail's model."""
    tails, measured = experiment.measured(settings.tail_share)
    terms, moments = adjusted(measured, full_weights(tails))
    shrinkage = shrunk(tails, moments.mapped(terms), is_adjusted=bool(terms[:, len(terms) :].any()))
    weights = shrinkage.weights @ terms
    effect = Effect(float(weights @ moments.difference), shrinkage.se, df=moments.degrees(weights))
    notes: tuple[Diagnostic, ...] = ()
    if abs(shrinkage.top_z) > _NOTABLE_Z and shrinkage.gain < _SOME_GAIN:
        message = (
            f"The top {100 * settings.tail_share / 10:g}% of amounts seem to move otherwise than "
            f"the rest of the tail (z = {shrinkage.top_z:.1f}). If the treatment could act on the "
            "very largest alone, rely on the difference in means."
        )
        notes = (Diagnostic("model_fit", message),)
    details = {"upper_cut" if tail.cuts[0] > 0 else "lower_cut": tail.cuts[0] for tail in tails}

    def averaged(y: Floats) -> Floats:
        values = [term.of(y) for term in outcome_terms(tails, 0.0)]
        return np.asarray(shrinkage.weights @ values, np.float64)

    return replace(
        linear_fit(measured, moments, weights, effect),
        quantile_map=None,
        details=details | {"weight": shrinkage.w},
        diagnostics=notes,
        bias_bound=shrinkage.bias_bound,
        widening=shrinkage.widening,
        uses_model=shrinkage.w > 0,
        averaged=averaged,
    )


TAIL = EffectModel(
    "tail",
    fit_tail,
    "the largest amounts change by roughly one ratio",
    sameness="roughly one ratio among the largest amounts",
    is_linear=True,
    takes_point_masses=True,
)
