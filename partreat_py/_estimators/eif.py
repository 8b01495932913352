"""The efficient influence function (eif) estimator: Section 2.5 of the paper.

The score is psi = -f'/f, for the control density f. The estimate solves `ShiftEquation`, as in the
paper's appendix, or takes one Newton step (Algorithm 1). The sandwich errors are ours.
"""

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import LogDensity
from partreat_py._density.known import known_density
from partreat_py._estimators import USE_MEAN, USE_RANKS
from partreat_py._estimators.equation import Polyline, Score, ShiftEquation, information_se
from partreat_py._estimators.quantiles import quantile_slope
from partreat_py._estimators.shift import Arms, Method, Settings, Shift, rough_se, se_from_influence
from partreat_py._samples.sample import Sample

# How far to look for a second root, in standard errors.
_ROOT_SCAN = np.array([-12, -8, -5, -3, -2, -1, 1, 2, 3, 5, 8, 12], np.float64)


def eif_shift(arms: Arms, training: Arms, settings: Settings) -> Shift:
    """Estimate on `arms`, with the score, information and start taken from `training`."""
    fitted = LogDensity.of(training[0])
    information = None
    if settings.information or settings.one_step:
        information = -training[0].average(fitted.second)
    start = training[1].median - training[0].median
    return score_shift(arms, Polyline(fitted.points, -fitted.first), start, information, settings)


def _known_score_shift(control: Sample, treated: Sample, settings: Settings) -> Shift:
    known, start = known_density(settings.density), treated.median - control.median
    location = control.pooled_with(treated.shifted(-start)).median
    score = Polyline(known.middles + location, known.scores)
    return score_shift((control, treated), score, start, known.information, settings)


def score_shift(
    arms: Arms, score: Score, start: float, information: float | None, settings: Settings
) -> Shift:
    """Solve the equation of a score that rises through the bulk of the data."""
    control, treated = arms
    equation = ShiftEquation(control, treated, score)
    n = control.n + treated.n
    paper_se = None if information is None else information_se(information, treated.n / n, n)
    step = search_step(equation)
    found: tuple[Diagnostic, ...] = ()
    if settings.one_step and information is not None:
        tau = start + equation(start) / information
        se = _one_step_se(equation, tau, step, information)
    else:
        tau = equation.nearest_root(start, step, directions=(1 if equation(start) > 0 else -1,))
        noise = se_from_influence(
            control, equation.control_scores, treated, equation.treated_scores(tau)
        )
        se = _root_se(equation, tau, noise, step)
        found = other_roots(equation, tau, se) if settings.diagnose else ()
    se = paper_se if settings.information and paper_se else se
    return Shift(tau, se, lambda z, y: score(y - z * tau), diagnostics=found)


def search_step(equation: ShiftEquation) -> float:
    """Return about one standard error."""
    control, treated = equation.control, equation.treated
    information = control.variance_of(equation.control_scores)
    step = rough_se(control, treated)
    if information > 0:
        step = min(step, float(np.sqrt((1 / control.n + 1 / treated.n) / information)))
    return step


def falling_slope(equation: ShiftEquation, tau: float, step: float) -> float:
    """Measure how fast the equation falls at `tau`, looking further out only if it must."""
    for reach in step / 20 * 4.0 ** np.arange(7):
        if (fall := equation(tau - reach) - equation(tau + reach)) > 0:
            return float(fall / (2 * reach))
    cause = (
        "The estimating equation is flat at its root, so there is no standard error: the arms "
        "are too small, or differ in shape."
    )
    raise PartreatError(Message(cause, " Use ", USE_RANKS, " or ", USE_MEAN, "."))


def _root_se(equation: ShiftEquation, tau: float, noise: float, step: float) -> float:
    """Return the sandwich error, `noise` over the slope; wider where the equation bends."""
    slope = falling_slope(equation, tau, step)
    reach = noise / slope / 2
    if not reach:
        return 0.0
    # The lesser of the two slopes out to half a standard error, which differ at a point mass.
    flatter = min(equation(tau - reach), -equation(tau + reach)) / reach
    return noise * (1 / slope + 1 / max(flatter, slope / 3)) / 2


def _one_step_se(equation: ShiftEquation, tau: float, step: float, information: float) -> float:
    """Allow for the noise of the starting medians, which one step does not wholly remove."""
    left_over = 1 - falling_slope(equation, tau, step) / information
    control, treated = (
        scores / information + left_over * quantile_slope(arm, 0.5) * (arm.values > arm.median)
        for arm, scores in (
            (equation.control, equation.control_scores),
            (equation.treated, equation.treated_scores(tau)),
        )
    )
    return se_from_influence(equation.control, control, equation.treated, treated)


def other_roots(equation: ShiftEquation, tau: float, se: float) -> tuple[Diagnostic, ...]:
    """Report a second root near `tau` at which the equation also falls."""
    shifts = tau + se * _ROOT_SCAN
    positive = np.array([equation(shift) > 0 for shift in shifts])
    falls = positive[:-1] & ~positive[1:]
    falls[_ROOT_SCAN.size // 2 - 1] = False
    if not falls.any():
        return ()
    cause = (
        "The estimating equation has several roots within 12 standard errors, and this is the "
        "one nearest the difference in medians."
    )
    message = Message(cause, " Compare with ", Option("method", "waq"), " or ", USE_RANKS, ".")
    return (Diagnostic("multiple_roots", message, severe=True),)


def _kernel_score(sample: Sample) -> tuple[Floats, float]:
    return -LogDensity.of(sample).first, 0.0


EIF = Method(
    "eif",
    adaptive=eif_shift,
    for_density=_known_score_shift,
    options=("split", "one_step", "density"),
    binned=True,
    score_of=_kernel_score,
)
