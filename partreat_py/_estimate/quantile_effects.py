"""Quantile treatment effects: their curve, and averages under a user's weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtrit

from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, finite_vector, fraction
from partreat_py._base.text import number
from partreat_py._base.types import Floats
from partreat_py._design.rows import Rows
from partreat_py._estimate.pipeline import package, warned
from partreat_py._estimate.result import Estimate
from partreat_py._estimate.unit_table import arms_and_rows, experiment_of
from partreat_py._estimators.equation import Polyline
from partreat_py._estimators.quantiles import quantile_slope
from partreat_py._estimators.waq import QuantileWeights, weighted_shift
from partreat_py._inference.baseline import Baseline
from partreat_py._models.additive import ADDITIVE
from partreat_py._models.experiment import require_two
from partreat_py._models.fit import single_effect
from partreat_py._render.blocks import Table
from partreat_py._render.html_writer import as_fragment
from partreat_py._render.text_writer import as_text
from partreat_py._samples.sample import Sample

_WEIGHT_CELLS = 100_000
_BAND_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class QuantileEffects:
    """The result of `quantile_effects`; every attribute is an array with a value per level.

    Attributes
    ----------
    u : ndarray
        The levels.
    control : ndarray
        The control arm's quantiles.
    effect, se : ndarray
        The treated quantile less the control one, and its standard error.
    low, high : ndarray
        The confidence band.
    """

    u: Floats
    control: Floats
    effect: Floats
    se: Floats
    low: Floats
    high: Floats

    def __repr__(self) -> str:
        return as_text([self._table()])

    def _repr_html_(self) -> str:
        return as_fragment([self._table()])

    def _table(self) -> Table:
        rows = [
            [f"{u:g}", *(number(value, se) for value in values)]
            for u, se, *values in zip(
                self.u, self.se, self.effect, self.low, self.high, strict=True
            )
        ]
        return Table(["u", "effect", "low", "high"], rows)


def quantile_effects(
    control: ArrayLike,
    treated: ArrayLike,
    u: ArrayLike | None = None,
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    nan_policy: str = "raise",
    clusters: tuple[ArrayLike, ArrayLike] | None = None,
    strata: tuple[ArrayLike, ArrayLike] | None = None,
) -> QuantileEffects:
    """Estimate the effect at each quantile, with a confidence band.

    Parameters
    ----------
    control, treated : array_like
        The outcome of each unit in the two arms.
    u : array_like, optional
        The levels, strictly between 0 and 1; by default 0.05, 0.1, ..., 0.95.
    confidence_level : float
        The band's level.
    simultaneous : bool
        Whether the band holds at all levels at once, or at each by itself.
    nan_policy : {"raise", "omit"}
        What to do with missing outcomes.
    clusters, strata : pair of array_like, optional
        As in `estimate`.

    Returns
    -------
    QuantileEffects

    See Also
    --------
    weighted_quantile_effect : An average of these effects, with its error.

    Notes
    -----
    The band moves each level by its error and reads off the quantiles, so it needs no density.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B 85, 1615-1638, Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import quantile_effects
    >>> control, treated = np.random.default_rng(0).lognormal(size=(2, 2000))
    >>> quantile_effects(control, 1.5 * treated, [0.1, 0.5, 0.9])
    u    effect     low    high
    0.1  0.1546  0.1096  0.1874
    0.5  0.4872  0.3591  0.6272
    0.9   1.946   1.394   2.774
    """
    levels = np.arange(1, 20) / 20 if u is None else finite_vector(u, "u")
    for end in (levels.min(), levels.max()):
        fraction(end, "A level in u")
    coverage = fraction(confidence_level, "confidence_level")
    given, rows, _ = arms_and_rows(control, treated, nan_policy, None, clusters, strata)
    arms = [
        require_two(arm.sample(compressed=False, by_sign=False), name)
        for arm, name in zip(given, ("control", "treated"), strict=True)
    ]
    return effect_curve(arms[0], arms[1], levels, coverage, simultaneous, rows)


def effect_curve(
    control: Sample,
    treated: Sample,
    u: Floats,
    coverage: float = 0.95,
    simultaneous: bool = True,
    rows: Rows | None = None,
) -> QuantileEffects:
    """Compute the curve of two samples, under the design of their `rows`.

    The band is ours. It moves the treated arm's level up as the control's goes down, and the
    reverse.
    """
    critical = float(ndtri((1 + coverage) / 2))
    if simultaneous:
        critical = _largest_bridge(tuple(u.tolist()), coverage)
    variances = u * (1 - u)
    if rows is not None and rows.has_design:
        if rows.weights is not None:
            control, treated = rows.samples()
        design_effects, df = _design_effects(control, treated, u, rows)
        variances = variances * design_effects
        critical = float(-stdtrit(df, float(ndtr(-critical))))
    errors = [np.sqrt(variances / arm.n) for arm in (control, treated)]
    parts = [quantile_slope(arm, u) * e for arm, e in zip((control, treated), errors, strict=True)]
    se = np.hypot(*parts)
    # Each arm takes the share of the move that makes the sum as unlikely as `critical`.
    shares = [np.divide(part, se, out=np.ones_like(se), where=se > 0) for part in parts]
    moves = [critical * share * error for share, error in zip(shares, errors, strict=True)]
    low, high = (
        treated.quantile((u + sign * moves[1]).clip(0, 1))
        - control.quantile((u - sign * moves[0]).clip(0, 1))
        for sign in (-1, 1)
    )
    base = control.quantile(u)
    return QuantileEffects(u, base, treated.quantile(u) - base, se, low, high)


def _design_effects(
    control: Sample, treated: Sample, u: Floats, rows: Rows
) -> tuple[Floats, float]:
    """Return what the design multiplies the variance of each level by, and its df."""
    arms, effects = (control, treated), np.ones(u.size)
    for k, level in enumerate(u):
        # A tie at the quantile counts as below it, or at the top as above.
        ends = [min(arm.quantile(level), np.nextafter(arm.values[-1], -np.inf)) for arm in arms]
        moments = rows.moments(lambda z, y, at, ends=ends: (y <= ends[z])[None] * 1.0)  # type: ignore[misc]
        shares = moments.means[:, 0]
        if (independent := (shares * (1 - shares) / rows.sizes).sum()) > 0:
            effects[k] = moments.difference_covariance[0, 0] / independent
    return effects, moments.degrees(np.ones(1))


@lru_cache(maxsize=8)
def _largest_bridge(levels: tuple[float, ...], coverage: float) -> float:
    """Return a quantile of the largest standardized Brownian bridge over the levels."""
    # A fixed stream: this is a numerical integral, not a random choice.
    rng, u = np.random.default_rng(0), np.array(levels)
    value = rng.standard_normal(_BAND_DRAWS)
    largest = np.abs(value)
    for correlation in np.exp(-np.diff(np.sort(np.log(u / (1 - u)))) / 2):
        value = correlation * value + np.sqrt(1 - correlation**2) * rng.standard_normal(_BAND_DRAWS)
        largest = np.maximum(largest, np.abs(value))
    return float(np.quantile(largest, coverage))


def weighted_quantile_effect(
    control: ArrayLike,
    treated: ArrayLike,
    weight: Callable[[Floats], ArrayLike] | None = None,
    *,
    point_masses: Mapping[float, float] | None = None,
    nan_policy: str = "raise",
) -> Estimate:
    """Average the quantile effects under your own weights.

    Parameters
    ----------
    control, treated : array_like
        The outcome of each unit in the two arms.
    weight : callable, optional
        The weight per unit of level: takes an array of levels between 0 and 1.
    point_masses : mapping of float to float, optional
        Weights on single levels. All weights together are scaled to sum to one.
    nan_policy : {"raise", "omit"}
        What to do with missing outcomes.

    Returns
    -------
    Estimate
        Its `tau` is the weighted average, which is the average effect if the effect is constant.

    See Also
    --------
    estimate : With ``method="waq"``, the weights that are most precise.

    Notes
    -----
    Weights far out in a heavy tail make the estimate as noisy as the mean.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B 85, 1615-1638, Section 2.2.

    Examples
    --------
    The average effect in the lower half, and the effect at the 90th percentile:

    >>> import numpy as np
    >>> from partreat_py import weighted_quantile_effect
    >>> control = np.arange(1001.0)
    >>> round(weighted_quantile_effect(control, 2 * control, lambda u: u < 0.5).tau)
    250
    >>> weighted_quantile_effect(control, 2 * control, point_masses={0.9: 1}).tau
    900.0
    """
    given = experiment_of(control, treated, nan_policy)
    experiment = given.binned(compressed=False)
    masses = {
        fraction(level, "A level in point_masses"): finite_number(mass, "A point mass")
        for level, mass in (point_masses or {}).items()
    }
    edges, cells = np.linspace(0, 1, _WEIGHT_CELLS + 1), np.zeros(_WEIGHT_CELLS)
    if weight is not None:
        if not callable(weight):
            raise PartreatError(
                "weight is not a function. Pass one of the level, like lambda u: u."
            )
        weights = finite_vector(
            weight((edges[1:] + edges[:-1]) / 2), "The weight function's result"
        )
        if weights.size not in (1, cells.size):
            raise PartreatError("The weight function must return one weight for each level.")
        cells += weights / _WEIGHT_CELLS
    total = float(cells.sum()) + sum(masses.values())
    if abs(total) <= 1e-9 * (np.abs(cells).sum() + sum(map(abs, masses.values()))):
        raise PartreatError("The weights sum to zero. Pass a weight function or point_masses.")
    cumulative = Polyline(edges, np.append(0.0, cells.cumsum()) / total)
    scaled = {level: mass / total for level, mass in masses.items()}
    arms = experiment.control, experiment.treated
    shift = weighted_shift(*arms, QuantileWeights(cumulative, scaled))
    fit = single_effect(Effect(shift.tau, shift.se), lambda z, y, at: shift.influence(z, y))
    with np.errstate(over="ignore", invalid="ignore"):
        fit = replace(fit, diagnostics=shift.diagnostics)
        return warned(package(Baseline.of(given), given, experiment, fit, "weighted", ADDITIVE))
