"""The influence function estimator with a spline score, fitted to both arms. It is ours."""

from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._density.score_matching import fit_score, too_few_error
from partreat_py._estimators.eif import other_roots, score_shift, search_step
from partreat_py._estimators.equation import ShiftEquation
from partreat_py._estimators.shift import Arms, Method, Settings, Shift, pooled_se
from partreat_py._samples.sample import Sample

_MOST_REFITS = 12
_UNSETTLED = Diagnostic(
    "multiple_roots",
    Message(
        "The spline estimate did not settle: the arms differ in shape. Compare with ",
        Option("method", "eif"),
        ".",
    ),
    severe=True,
)


def spline_shift(arms: Arms, training: Arms, settings: Settings) -> Shift:
    """Estimate on `arms`, with the score of the pooled residuals of `training`."""
    # The residuals are only aligned as well as the start is, so refit until it settles.
    shift, equation = _newton_step(training, training[1].median - training[0].median, settings)
    for _ in range(_MOST_REFITS):
        start = shift.tau
        shift, equation = _newton_step(training, start, settings)
        if abs(shift.tau - start) < shift.se:
            break
    else:
        return replace(shift, diagnostics=(_UNSETTLED,))
    if arms is not training:
        return score_shift(arms, equation.score, shift.tau, None, settings)
    if settings.diagnose:
        return replace(shift, diagnostics=other_roots(equation, shift.tau, shift.se))
    return shift


def _newton_step(arms: Arms, start: float, settings: Settings) -> tuple[Shift, ShiftEquation]:
    """Step with the slope that new data would show: the fitted score is steeper on its own."""
    control, treated = arms
    score = fit_score(control, treated.shifted(-start), design_effect=settings.design_effect)
    equation = ShiftEquation(control, treated, score)
    reach = search_step(equation)
    residuals = np.append(control.values, treated.values - start)
    rises = (score(residuals + reach) - score(residuals - reach)) / (2 * reach)
    slope = np.average(rises, weights=np.append(control.counts, treated.counts))
    slope *= 1 - score.optimism
    if not slope > 0:
        raise too_few_error()
    own = control.variance_of(equation.control_scores)
    variances = own, treated.variance_of(equation.treated_scores(start))
    noise = pooled_se(variances, (control.n, treated.n))
    tau = float(start + equation(start) / slope)
    return Shift(tau, float(noise / slope), lambda z, y: score(y - z * start)), equation


def _spline_score(sample: Sample) -> tuple[Floats, float]:
    spline = fit_score(sample)
    return spline(sample.values), spline.optimism


SPLINE = Method(
    "spline",
    adaptive=spline_shift,
    options=("split",),
    binned=True,
    score_of=_spline_score,
    pools_arms=True,
    tunes_to_size=True,
)
