"""Standard errors from resampling as the units were randomized."""

from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._design.redraw import Redraws
from partreat_py._estimators.shift import Settings
from partreat_py._inference.replicates import replicate
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.compress import coarsened

# Leaving out more failed resamples than this would lower the error noticeably.
_MOST_FAILURES = 0.1
# Beyond this many rows per covariate, refitting the slopes adds no noise worth its time.
_ROWS_TO_HOLD_SLOPES = 5000
_SIZE, _ROBUST = Option("resample_size"), Option("se", "robust")


def bootstrapped(
    fit: Fit,
    model: EffectModel,
    experiment: Experiment,
    settings: Settings,
    rng: np.random.Generator,
    *,
    count: int,
    size: int | None,
    workers: int,
) -> Fit:
    """Replace a fit's errors by those of refits on `size` of the units, rescaled to all."""
    n, rows = experiment.control.n + experiment.treated.n, experiment.rows
    if size is not None and size > n:
        raise PartreatError(
            Message(_SIZE, f" is {size:,}. Pass at most the {n:,} units of both arms.")
        )
    share, quiet = (size or n) / n, replace(settings, diagnose=False)
    if rows is not None:
        columns = sum(max(covariate.levels, 1) for covariate in rows.covariates)
        rows = replace(rows, reuses_predictions=rows.n_randomized > _ROWS_TO_HOLD_SLOPES * columns)
    redraws = Redraws(rows) if rows is not None and rows.has_design else None
    if redraws and size is not None:
        raise PartreatError(Message(_SIZE, " goes with neither clusters nor strata. Leave it out."))
    source = Experiment(coarsened(experiment.control), coarsened(experiment.treated), rows)
    theta, parts = fit.theta, list(fit.parts)

    def refit(rng: np.random.Generator) -> list[float] | None:
        try:
            drawn = (
                Experiment.from_rows(redraws.resampled(rng))
                if redraws
                else source.resampled(share, rng)
            )
            again = model.fit_by_design(drawn, quiet, rng)
        except PartreatError:
            return None
        # A resample of a two-part outcome may lack a rare sign.
        row = [again.effect.tau, *(again.theta.get(name, value) for name, value in theta.items())]
        return row + [again.parts[name].tau if name in again.parts else 0.0 for name in parts]

    refits = [row for row in replicate(refit, count, rng, workers, "bootstrap") if row is not None]
    found = fit.diagnostics
    if failures := count - len(refits):
        message = f"{failures} of {count} resamples were too small or too tied to estimate on"
        if failures > _MOST_FAILURES * count:
            raise PartreatError(Message(message, ". Raise ", _SIZE, ", or use ", _ROBUST, "."))
        note = Message(message, " and were left out. Compare with ", _ROBUST, ".")
        found += (Diagnostic("small_sample", note),)
    covariance = (redraws.variance_factor if redraws else share) * np.cov(refits, rowvar=False)
    return replace(fit.with_values(fit.values, covariance, fit.effect.df), diagnostics=found)
