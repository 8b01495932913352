"""A user's model made safe to compute with: vector parameters, derivatives and a start."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_vector
from partreat_py._base.types import Floats
from partreat_py._models.model import Model
from partreat_py._samples.sample import Sample

# A numerical derivative moves the outcome by this share of its scale.
_STEP = 1e-4


class Transform:
    """A `Model` applied to outcomes like those of `control`."""

    def __init__(self, model: Model, control: Sample) -> None:
        self.model, self.scale = model, control.scale
        self.start = finite_vector(model.start, "The model's start")
        self._probes = control.quantile(np.linspace(0.05, 0.95, 7))
        self.steps = np.array([self._step(unit) for unit in np.eye(self.start.size)])

    @property
    def names(self) -> list[str]:
        """Names of the parameters."""
        size = self.start.size
        default = ["theta"] if size == 1 else [f"theta_{k}" for k in range(size)]
        names = list(self.model.parameters or default)
        if len(set(names)) != size:
            raise PartreatError(f"The model has {size} parameters. Give each its own name.")
        return names

    def _call(self, function: Callable[[Floats, Any], Any], y: Floats, theta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            given = theta if np.ndim(self.model.start) else float(theta[0])
            return np.asarray(function(y, given), np.float64)

    def forward(self, y: Floats, theta: Floats) -> Floats:
        return self._call(self.model.h, y, theta)

    def backward(self, y: Floats, theta: Floats) -> Floats:
        return self._call(self.model.inverse, y, theta)

    def _step(self, unit: Floats) -> float:
        """Find the change in one parameter that moves the outcomes by the standard amount."""
        step, base = (
            1e-6 * (abs(float(self.start @ unit)) or 1.0),
            self.forward(self._probes, self.start),
        )
        for _ in range(40):
            moved = np.abs(self.forward(self._probes, self.start + step * unit) - base).max()
            ratio = moved / (_STEP * self.scale)
            if 0.5 < ratio < 2:
                return step
            step /= float(np.clip(ratio, 1e-3, 1e3)) if np.isfinite(ratio) else 1e3
        raise PartreatError(
            "At its start, the model's h is not finite on these outcomes or ignores a parameter. "
            "Check h and start."
        )

    def gradient(self, function: Callable[[Floats], Any], theta: Floats) -> Floats:
        """Differentiate a function of theta; the last axis runs over the parameters."""
        rises = [np.subtract(function(theta + s), function(theta - s)) for s in np.diag(self.steps)]
        slopes: Floats = np.stack(rises, axis=-1) / (2 * self.steps)
        return slopes

    def velocity(self, x: Floats, theta: Floats) -> Floats:
        """Return how far each parameter moves each outcome, measured on the control scale."""
        if self.model.dh_dtheta is None:
            by_theta = self.gradient(lambda t: self.forward(x, t), theta)
        else:
            given = self._call(self.model.dh_dtheta, x, theta)
            by_theta = np.broadcast_to(given.reshape(-1, theta.size), (x.size, theta.size))
        if self.model.dh_dy is None:
            # Never step across zero, where many models end.
            step = _STEP * np.maximum(np.minimum(np.abs(x), self.scale), 1e-3 * np.abs(x))
            step = np.where(step > 0, step, _STEP * self.scale)
            here, above = self.forward(x, theta), self.forward(x + step, theta)
            below = self.forward(x - step, theta)
            by_y = np.where(np.isfinite(below), (above - below) / 2, above - here) / step
        else:
            by_y = np.broadcast_to(self._call(self.model.dh_dy, x, theta), x.shape)
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(by_theta / by_y[:, None], posinf=0.0, neginf=0.0)
        return np.asarray(ratios, np.float64)

    def match_quantiles(self, control: Sample, treated: Sample) -> Floats:
        """Solve for the theta that maps evenly spaced control quantiles to the treated ones."""
        levels = np.arange(1, self.start.size + 1) / (self.start.size + 1)
        x, y, units = control.quantile(levels), treated.quantile(levels), self.steps / _STEP

        def misfit(move: Floats) -> Floats:
            return np.asarray((self.forward(x, self.start + units * move) - y) / self.scale)

        def slopes(move: Floats) -> Floats:
            by_theta = self.gradient(lambda t: self.forward(x, t), self.start + units * move)
            return np.asarray(by_theta * units / self.scale)

        move = least_squares(misfit, np.zeros(units.size), slopes, xtol=1e-12, ftol=1e-12).x
        theta: Floats = self.start + units * move
        return theta

    def require_valid(self, control: Sample, treated: Sample, theta: Floats) -> None:
        """Refuse a model that does not rise over the data, or whose inverse is not one."""
        forward, backward = (
            self.forward(control.values, theta),
            self.backward(treated.values, theta),
        )
        if not (np.isfinite(forward).all() and np.isfinite(backward).all()):
            problem = "h or its inverse is not finite on all the outcomes"
        elif forward[-1] <= forward[0] or (np.diff(forward) < -1e-9 * np.abs(forward[1:])).any():
            problem = "h does not rise with the outcome"
        elif not np.allclose(
            self.backward(forward, theta), control.values, 1e-6, 1e-6 * self.scale
        ):
            problem = "its inverse does not undo h"
        else:
            return
        raise PartreatError(f"The model fails at theta = {theta}: {problem}. Check both functions.")
