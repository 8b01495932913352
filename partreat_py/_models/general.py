"""The efficient estimator of any parametric effect: Lemma 1 and Theorem 2 of the paper.

Let f be the control density, and the velocity v how fast a parameter moves each outcome, on the
control scale. The parameter's score is then ``-(f v)' / f``. Where v keeps one
sign this is the location score of ``T = integral of 1 / v``, and is estimated on that scale, on
which the model is locally a shift: in logs, for a ratio.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import robust_sd
from partreat_py._design.moments import At
from partreat_py._estimators.equation import Polyline
from partreat_py._estimators.methods import halves, is_much_larger
from partreat_py._estimators.shift import Arms, Method, Settings
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import AlignedPair, EffectModel, Fit
from partreat_py._models.model import Model
from partreat_py._models.transform import Transform
from partreat_py._samples.sample import Sample

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class _Scores:
    """One score per parameter, their information, and the overfit in each one's slope."""

    tables: list[Polyline]
    information: Floats
    optimism: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.column_stack([table(x) for table in self.tables])


class _Solution(NamedTuple):
    """The parameters, their covariance, and a row of influence values for each."""

    theta: Floats
    covariance: Floats
    influence: Callable[[int, Floats], Floats]


def general_model(model: Model) -> EffectModel:
    """Make a user's function a model like the others."""
    return EffectModel(
        model.name,
        partial(fit_general, model),
        f"the {model.name} model holds",
        is_general=True,
        is_vector=bool(np.ndim(model.start)),
    )


def fit_general(
    model: Model, experiment: Experiment, settings: Settings, rng: np.random.Generator
) -> Fit:
    """Fit a user's model."""
    arms = control, treated = experiment.control, experiment.treated
    robust_sd(control)
    transform = Transform(model, control)
    start = transform.match_quantiles(control, treated)
    transform.require_valid(control, treated, start)
    if settings.split:
        halved = halves(arms, rng)
        first, second = (
            _solve(transform, *pair, start, settings) for pair in (halved, halved[::-1])
        )
        solution = _Solution(
            (first.theta + second.theta) / 2,
            (first.covariance + second.covariance) / 4,
            lambda z, y: (first.influence(z, y) + second.influence(z, y)) / 2,
        )
    else:
        solution = _solve(transform, arms, arms, start, settings)
        if settings.method.pools_arms:
            # The start aligned the arms only roughly.
            solution = _solve(transform, arms, arms, solution.theta, settings)
    theta, covariance, on_theta = solution
    transform.require_valid(control, treated, theta)

    def gain(z: int, y: Floats, at: Floats) -> Floats:
        return y - transform.backward(y, at) if z else transform.forward(y, at) - y

    def in_sample_effect(at: Floats) -> float:
        gained = sum(arm.n * arm.average(gain(z, arm.values, at)) for z, arm in enumerate(arms))
        return gained / (control.n + treated.n)

    gradient = transform.gradient(in_sample_effect, theta)

    def influence(z: int, y: Floats, at: At) -> Floats:
        arm, own = arms[z], on_theta(z, y)
        share = (2 * z - 1) * arm.n / (control.n + treated.n)
        from_gain = share * (gain(z, y, theta) - arm.average(gain(z, arm.values, theta)))
        return np.vstack((gradient @ own + from_gain, own))

    comparison = AlignedPair(
        control,
        _undone(transform, treated, theta),
        lambda z, y, at: transform.backward(y, theta) if z else y,
        lambda x: transform.velocity(x, theta) * transform.steps,
    )
    return Fit(
        Effect(in_sample_effect(theta), float(np.sqrt(gradient @ covariance @ gradient))),
        dict(zip(transform.names, theta.tolist(), strict=True)),
        covariance,
        influence,
        lambda y, u: transform.forward(y, theta),
        (comparison,),
        gradient=gradient,
    )


def _undone(transform: Transform, treated: Sample, theta: Floats) -> Sample:
    values, widths = transform.backward(treated.values, theta), treated.widths
    if widths is not None:
        widths = np.nan_to_num(transform.backward(treated.values + widths, theta) - values)
    return Sample.from_points(values, treated.counts, widths)


def _learn_scores(transform: Transform, training: Arms, theta: Floats, method: Method) -> _Scores:
    control, undone = training[0], _undone(transform, training[1], theta)
    if method.pools_arms:
        sample = control.pooled_with(undone)
    else:
        sample = undone if is_much_larger(undone, control) else control
    x, tables, optimism = sample.values, [], []
    for velocity in transform.velocity(x, theta).T:
        if (velocity > 0).all() or (velocity < 0).all():
            straightened, widths = _straighten(x, np.abs(velocity)), sample.widths
            scale = Sample.from_points(
                straightened, sample.counts, None if widths is None else widths / np.abs(velocity)
            )
            score, overfit = _location_score(scale, method)
            values = np.sign(velocity) * score(straightened)
        else:
            score, overfit = _location_score(sample, method)
            values = velocity * score(x) - _slope(x, velocity, transform.scale)
        tables.append(Polyline(x, values))
        optimism.append(overfit)
    own = np.column_stack([table.values for table in tables])
    return _Scores(tables, _covariance(sample, own), np.array(optimism))


def _location_score(sample: Sample, method: Method) -> tuple[Polyline, float]:
    assert method.score_of is not None
    values, optimism = method.score_of(sample)
    return Polyline(sample.values, values), optimism


def _straighten(x: Floats, speed: Floats) -> Floats:
    """Integrate one over the speed, outward from the middle; exact where the speed is linear."""
    growth = np.log(speed[1:] / speed[:-1])
    factor = np.divide(growth, np.expm1(growth), out=np.ones_like(growth), where=growth != 0)
    steps, middle = np.diff(x) / speed[:-1] * factor, x.size // 2
    return np.concatenate((-steps[:middle][::-1].cumsum()[::-1], [0], steps[middle:].cumsum()))


def _slope(x: Floats, values: Floats, scale: float) -> Floats:
    """Differentiate over a span wide enough that rounding between close points does not show."""
    low, high = np.maximum(x - scale / 100, x[0]), np.minimum(x + scale / 100, x[-1])
    table = Polyline(x, values)
    slopes = np.zeros_like(x)
    np.divide(table(high) - table(low), high - low, out=slopes, where=high > low)
    return slopes


def _covariance(sample: Sample, columns: Floats) -> Floats:
    centred = columns - sample.counts @ columns / sample.n
    covariance: Floats = centred.T @ (centred * sample.counts[:, None]) / max(sample.n - 1, 1)
    return covariance


def _solve(
    transform: Transform, arms: Arms, training: Arms, start: Floats, settings: Settings
) -> _Solution:
    """Make the mean scores of both arms equal by Newton's method."""
    control, treated = arms
    scores = _learn_scores(transform, training, start, settings.method)
    if arms is not training:
        scores = replace(scores, optimism=0 * scores.optimism)
    control_scores = scores(control.values)
    baseline = control.counts @ control_scores / control.n
    sizes = 1 / control.n + 1 / treated.n

    def treated_scores(theta: Floats) -> Floats:
        return scores(transform.backward(treated.values, theta))

    def gap(theta: Floats) -> Floats:
        difference: Floats = treated.counts @ treated_scores(theta) / treated.n - baseline
        return difference

    # In these units the information is the identity, whatever the scales of the parameters.
    units = _whitening(scores.information)

    def inverse_slope(theta: Floats) -> Floats:
        reach = np.sqrt(sizes)
        falls = [gap(theta - reach * unit) - gap(theta + reach * unit) for unit in units.T]
        slope = np.column_stack(falls) * (1 - scores.optimism[:, None]) / (2 * reach)
        whitened = units.T @ slope
        if not (np.isfinite(whitened).all() and np.linalg.det(whitened) > 1e-6):
            raise _unsolved()
        inverse: Floats = units @ np.linalg.solve(whitened, units.T)
        return inverse

    theta = start
    for _ in range(_MOST_STEPS):
        distance = np.linalg.norm(units.T @ gap(theta))
        if distance < 1e-7 * np.sqrt(sizes):
            break
        move = inverse_slope(theta) @ gap(theta)
        for _ in range(20):
            if np.linalg.norm(units.T @ gap(theta + move)) < distance:
                break
            move = move / 2
        theta = theta + move
        if settings.one_step or scores.optimism.any():
            break
    else:
        if distance > 0.01 * np.sqrt(sizes):
            raise _unsolved()
    at_root = control_scores, treated_scores(theta)
    if settings.information:
        bread = units @ units.T
        covariance = sizes * bread
    else:
        bread = inverse_slope(theta)
        noise = sum(_covariance(arm, own) / arm.n for arm, own in zip(arms, at_root, strict=True))
        covariance = bread @ noise @ bread.T

    def influence(z: int, y: Floats) -> Floats:
        own = scores(transform.backward(y, theta) if z else y)
        return np.asarray(bread @ (own - arms[z].counts @ at_root[z] / arms[z].n).T, np.float64)

    return _Solution(theta, covariance, influence)


def _whitening(information: Floats) -> Floats:
    sd = np.sqrt(np.diag(information))
    if not (np.isfinite(sd).all() and sd.all()):
        raise _unsolved()
    values, vectors = np.linalg.eigh(information / np.outer(sd, sd))
    if values[0] < 1e-10:
        raise _unsolved()
    units: Floats = vectors / np.sqrt(values) / sd[:, None]
    return units


def _unsolved() -> PartreatError:
    return PartreatError(
        "The model's parameters cannot be solved for: it does not fit these arms, two parameters "
        "do the same thing, or there are too few observations. Try a simpler model."
    )
