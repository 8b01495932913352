"""Run a method on two arms: choose the arm that gives the density, centre, and split if asked."""

from dataclasses import replace

import numpy as np

from partreat_py._density.adaptive import robust_sd
from partreat_py._estimators.shift import AdaptiveEstimator, Arms, Settings, Shift
from partreat_py._samples.resample import split_at_random
from partreat_py._samples.sample import Sample

# The paper takes the control arm's density. We take the treated arm's if it is this much larger.
_MUCH_LARGER = 3


def is_much_larger(treated: Sample, control: Sample) -> bool:
    """Tell whether the density is better estimated from the treated arm."""
    return treated.n > _MUCH_LARGER * control.n


def estimate_shift(
    control: Sample, treated: Sample, settings: Settings, rng: np.random.Generator
) -> Shift:
    """Estimate how far the treated arm lies above the control arm."""
    method = settings.method
    if method.adaptive is None:
        assert method.direct is not None
        return method.direct(control, treated, settings)
    if is_much_larger(treated, control):
        return estimate_shift(treated, control, settings, rng).reversed()
    if settings.density is None:
        robust_sd(control)  # Names a point mass by its own value, before centring moves it.
    # Centring keeps the digits of a small shift between arms that lie far from zero.
    centres = control.median, treated.median
    arms = control.shifted(-centres[0]), treated.shifted(-centres[1])
    if settings.density is not None and method.for_density is not None:
        shift = method.for_density(*arms, settings)
    elif settings.split:
        shift = _cross_fitted(method.adaptive, halves(arms, rng), settings)
    else:
        shift = method.adaptive(arms, arms, settings)
    return replace(
        shift,
        tau=(centres[1] - centres[0]) + shift.tau,
        influence=lambda z, y: shift.influence(z, y - centres[z]),
    )


def halves(arms: Arms, rng: np.random.Generator) -> tuple[Arms, Arms]:
    """Split each arm at random in two."""
    control, treated = (split_at_random(arm, (arm.n + 1) // 2, rng) for arm in arms)
    return (control[0], treated[0]), (control[1], treated[1])


def _cross_fitted(fit: AdaptiveEstimator, halved: tuple[Arms, Arms], settings: Settings) -> Shift:
    """Fit the density on one half and estimate on the other, both ways: Algorithms 1 and 2."""
    first, second = fit(*halved, settings), fit(*halved[::-1], settings)
    return Shift(
        (first.tau + second.tau) / 2,
        float(np.hypot(first.se, second.se)) / 2,
        lambda z, y: first.influence(z, y) + second.influence(z, y),
        diagnostics=first.diagnostics or second.diagnostics,
    )
