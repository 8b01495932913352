"""The influence function estimator with a spline score, fitted to both arms. It is ours.

The score psi = -f'/f minimises the mean of psi^2 - 2 psi', which needs no density: score matching
(Cox 1985; Hyvarinen 2005). A penalty sets the effective size of a basis of quadratic splines; the
sizes are averaged by their leave-one-out risk, so the fit moves smoothly with the data.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.special import ndtr, ndtri

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats, Mask
from partreat_py._estimators import USE_MEAN
from partreat_py._estimators.eif import other_roots, score_shift, search_step
from partreat_py._estimators.equation import Polyline, ShiftEquation, pooled_se
from partreat_py._estimators.shift import Arms, Method, Settings, Shift
from partreat_py._samples.sample import Sample

# Quadratics follow a kink as well as cubics do, with less noise in the tails.
_DEGREE = 2
_FEWEST = 20
# More intervals follow finer features, at a cost that grows with their cube.
_MOST_INTERVALS = 24
# The basis is evaluated once per cell, so the cost hardly grows with the sample.
_CELLS_PER_INTERVAL = 16
_PENALTIES = 10.0 ** np.arange(0.0, 6.1, 0.5)
# The score is constant beyond this many times the cube root of n observations in each tail.
_TAIL = 0.6
# Choosing the size is itself a fit, which leaving one out does not see.
_SELECTION_OPTIMISM = 1.25
# More points per bin bring a compressed fit nearer the exact one, and slow it.
_POINTS_PER_BIN = 6
# Five points with the moments of a standard normal, over which a tie is smoothed.
_NORMAL_POINTS, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_MOST_REFITS = 12
_USE_EIF = Option("method", "eif")
_UNSETTLED = Diagnostic(
    "multiple_roots",
    "The spline estimate did not settle: the arms differ in shape. Compare with "
    + Message(_USE_EIF, "."),
    severe=True,
)


@dataclass(frozen=True, eq=False)
class SplineScore(Polyline):
    """A fitted score, constant beyond its outer knots.

    `optimism` is the share of its mean slope on the training data that new data would not show.
    """

    optimism: float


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
    score = _fit_score(control, treated.shifted(-start), design_effect=settings.design_effect)
    equation = ShiftEquation(control, treated, score)
    reach = search_step(equation)
    residuals = np.append(control.values, treated.values - start)
    rises = (score(residuals + reach) - score(residuals - reach)) / (2 * reach)
    slope = np.average(rises, weights=np.append(control.counts, treated.counts))
    slope *= 1 - score.optimism
    if not slope > 0:
        raise _too_few_error()
    own = control.variance_of(equation.control_scores)
    variances = own, treated.variance_of(equation.treated_scores(start))
    noise = pooled_se(variances, (control.n, treated.n))
    tau = float(start + equation(start) / slope)
    return Shift(tau, float(noise / slope), lambda z, y: score(y - z * start)), equation


def _spline_score(sample: Sample) -> tuple[Floats, float]:
    spline = _fit_score(sample)
    return spline(sample.values), spline.optimism


def _too_few_error() -> PartreatError:
    """Build the error for data on which no spline score can be trusted."""
    cause = "There are too few distinct outcomes to fit a spline score."
    return PartreatError(Message(cause, " Use ", _USE_EIF, " or ", USE_MEAN, "."))


def _fit_score(*parts: Sample, design_effect: float = 1.0) -> SplineScore:
    """Fit one score to samples from one distribution, `design_effect` rows counting as one.

    With basis B, ``G = mean(B B')`` and P the squared second differences, each penalty gives the
    coefficients ``(G + penalty P / n)^-1 mean(dB/dx)``. Its risk is ``mean(psi^2 - 2 psi')`` with
    each observation left out of its own fit, which the Sherman-Morrison formula makes cheap.
    """
    smoothed = [_smoothed_ties(part) for part in parts]
    values, counts, bandwidths = (
        np.concatenate(columns) for columns in zip(*smoothed, strict=True)
    )
    order = values.argsort(kind="stable")
    values, counts, bandwidths = values[order], counts[order], bandwidths[order]
    counts = counts / max(min(design_effect, counts.sum() / (10 * _FEWEST)), 1)
    n = float(counts.sum())
    knots = _knots(values, counts, bandwidths)
    if knots.size < 2 or n < _FEWEST:
        raise _too_few_error()
    padded = np.concatenate((knots[:1].repeat(_DEGREE), knots, knots[-1:].repeat(_DEGREE)))
    size = padded.size - _DEGREE - 1
    functions = BSpline.construct_fast(padded, np.eye(size), _DEGREE)
    cells = np.arange((knots.size - 1) * _CELLS_PER_INTERVAL + 1) / _CELLS_PER_INTERVAL
    grid = np.interp(cells, np.arange(knots.size), knots)
    values, counts = _cell_means(values, counts, grid)
    basis, slopes = functions(values), functions(values, 1)
    slopes[[0, -1]] = 0.0

    # In this basis both the Gram matrix and the penalty are diagonal.
    gram = basis.T @ (basis * counts[:, None]) / n
    differences = np.diff(np.eye(size), 2, axis=0)
    penalty = differences.T @ differences
    roughness, rotation = eigh(penalty, gram + penalty, check_finite=False)
    roughness = roughness.clip(0, 1)[:, None]
    inverse = 1 / (1 - roughness + roughness * _PENALTIES / n)
    basis, slopes = basis @ rotation, slopes @ rotation
    coefficients = (counts @ slopes / n)[:, None] * inverse

    leverage, cross, own = (a @ inverse / n for a in (basis**2, basis * slopes, slopes**2))
    scores, rises = basis @ coefficients, slopes @ coefficients
    held_out = (scores - cross) / np.maximum(1 - leverage, 1e-3)
    held_out_rises = rises - own + cross * held_out
    rise, held_out_rise = counts @ rises / n, counts @ held_out_rises / n
    risk = counts @ held_out**2 / n - 2 * held_out_rise
    best = int(risk.argmin())
    noise = counts @ own[:, best] / n
    weights = np.exp((risk[best] - risk) / (2 * noise))
    weights /= weights.sum()
    optimism = _SELECTION_OPTIMISM * (1 - (held_out_rise @ weights) / (rise @ weights))
    on_grid = functions(grid) @ (rotation @ (coefficients @ weights))
    return SplineScore(grid, on_grid, float(optimism))


def _cell_means(values: Floats, counts: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """Reduce sorted points to a mean per cell; those at or beyond an end go to that end."""
    cell = grid[:-1].searchsorted(values) + (values >= grid[-1])
    totals = np.bincount(cell, counts, grid.size + 1).astype(np.float64)
    starts = np.append(grid[0], grid)
    inside = values.clip(grid[0], grid[-1]) - starts[cell]
    return starts + np.bincount(cell, counts * inside, grid.size + 1) / totals.clip(1e-300), totals


def _smoothed_ties(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Smooth each common value over its rounding step; return values, counts and bandwidths.

    A score can be steep at a tie and zero there, which would read as infinite information.
    """
    from_end = np.minimum(sample.ranks, sample.n - sample.ranks + sample.counts)
    tied = sample.tie_counts >= np.maximum(np.minimum(0.003 * sample.n, 0.05 * from_end), 3)
    loose_values, loose_counts = _filled_bins(sample, ~tied)
    if not tied.any():
        return loose_values, loose_counts, np.zeros(loose_values.size)
    gaps = np.diff(sample.values, prepend=-np.inf, append=np.inf)
    step = np.minimum(np.minimum(gaps[1:], gaps[:-1])[tied], sample.scale)
    bandwidths = np.maximum(step, 2 * sample.scale * sample.counts[tied] / sample.n) / 2
    values = sample.values[tied, None] + bandwidths[:, None] * _NORMAL_POINTS
    counts = sample.counts[tied, None] * _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()
    return (
        np.append(loose_values, values),
        np.append(loose_counts, counts),
        np.append(np.zeros(loose_values.size), bandwidths.repeat(_NORMAL_POINTS.size)),
    )


def _filled_bins(sample: Sample, keep: Mask) -> tuple[Floats, Floats]:
    """Fill each bin with a few points, so that none falls wholly on one side of a knot."""
    values, counts = sample.values[keep], sample.counts[keep]
    if sample.widths is None:
        return values, counts
    sizes = np.where(sample.widths[keep] > 0, np.minimum(counts, _POINTS_PER_BIN), 1).astype(
        np.intp
    )
    spacings = sample.widths[keep] * counts / np.maximum(counts - 1, 1) / sizes
    steps = np.arange(sizes.sum()) - (sizes.cumsum() - (sizes + 1) / 2).repeat(sizes)
    return values.repeat(sizes) + spacings.repeat(sizes) * steps, (counts / sizes).repeat(sizes)


def _knots(values: Floats, counts: Floats, bandwidths: Floats) -> Floats:
    """Place knots at quantiles that crowd toward the tails, no closer than ties allow."""
    n = counts.sum()
    reach = -ndtri(min(_TAIL * np.cbrt(n) / n, 0.25))
    intervals = int(np.clip(0.7 * np.sqrt(n), 2, _MOST_INTERVALS))
    even = np.linspace(-1, 1, intervals + 1)
    levels = ndtr(reach * (0.4 * even + 0.6 * even**3))
    ranks = counts.cumsum() - counts / 2
    candidates = np.interp(levels * n, ranks, values)
    if not bandwidths.any():
        return np.unique(candidates)
    centres, widths = values[bandwidths > 0], bandwidths[bandwidths > 0]
    near = np.abs(candidates[:, None] - centres) <= 2 * widths
    least_gaps = 3 * (near * widths).max(axis=1)
    knots = [candidates[0]]
    for knot, gap in zip(candidates[1:-1], least_gaps[1:-1], strict=True):
        if min(knot - knots[-1], candidates[-1] - knot) > gap:
            knots.append(knot)
    return np.append(knots, candidates[-1])


SPLINE = Method(
    "spline",
    adaptive=spline_shift,
    options=("split",),
    binned=True,
    score_of=_spline_score,
    pools_arms=True,
    tunes_to_size=True,
)
