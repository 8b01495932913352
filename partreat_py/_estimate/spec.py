"""The checked options of one estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_floats, fraction, one_of, whole_number
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Seed
from partreat_py._density.known import known_density
from partreat_py._estimators import METHODS, method_named
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE, FULL_TRIM_RANGE, Method, Settings
from partreat_py._inference.replicates import MOST_RESAMPLES
from partreat_py._models import AUTO, MODELS, model_named
from partreat_py._models.additive import ADDITIVE
from partreat_py._models.fit import EffectModel
from partreat_py._models.general import general_model
from partreat_py._models.means import TAIL
from partreat_py._models.model import Model

Trim = float | tuple[float, float] | None


@dataclass(frozen=True)
class EstimatorSpec:
    """What to fit and how.

    `model` is None until the data choose it. `resamples` is zero unless errors are bootstrapped.
    """

    settings: Settings
    model: EffectModel | None
    exact: bool
    rng: np.random.Generator
    resamples: int
    resample_size: int | None
    workers: int

    def compresses(self, model: EffectModel) -> bool:
        """Tell whether large arms are binned. Order statistics gain nothing from it."""
        gains = self.settings.method.binned and self.settings.density is None
        return not self.exact and (gains or model.is_linear)

    def adapted(self, model: EffectModel) -> EffectModel:
        """Return what a model comes to under this method."""
        return model.by_means or model if self.settings.method.is_least_squares else model

    @property
    def is_default_tail(self) -> bool:
        """Whether this is the tail estimate that every other one is held against."""
        method, share = self.settings.method, self.settings.tail_share
        return method.own_model == "tail" and share == DEFAULT_TAIL_SHARE

    def model_of_a_ratio(self) -> EffectModel:
        """Return the model for a ratio of two sums, which only sums can estimate."""
        model = self.with_model(ADDITIVE).model
        if model is None or not model.is_linear:
            raise PartreatError(
                Message(
                    Option("method", self.settings.method.name),
                    " compares the units' own values, which a ratio of two sums does not have. ",
                    "Use ",
                    _either_method(["tail", "mean"]),
                    " by itself.",
                )
            )
        return model

    def with_model(self, model: EffectModel) -> EstimatorSpec:
        """Settle the model, if it is still open."""
        return self if self.model else replace(self, model=self.adapted(model))


def generator(rng: Seed) -> np.random.Generator:
    """Make a generator from a seed."""
    try:
        # R has no whole numbers unless asked for them.
        is_whole = isinstance(rng, float) and rng.is_integer()
        return np.random.default_rng(int(cast(float, rng)) if is_whole else rng)
    except (TypeError, ValueError):
        raise PartreatError(
            Message(
                Option("rng"),
                f" is {rng!r:.60}. Pass a whole number from 0, or a numpy.random.Generator.",
            )
        ) from None


def make_spec(
    *,
    method: str = "eif",
    model: str | Model = "additive",
    se: str = "robust",
    split: bool = False,
    exact: bool = False,
    rng: Seed = None,
    one_step: bool = False,
    nonnegative: bool = False,
    trim_left: Trim = None,
    trim_right: Trim = None,
    density: Any = None,
    n_resamples: int = 1000,
    resample_size: int | None = None,
    workers: int = 1,
    tail_share: float = DEFAULT_TAIL_SHARE,
) -> EstimatorSpec:
    """Check the options of `estimate`. One that would have no effect is an error."""
    estimator = method_named(one_of(method, "method", METHODS))
    one_of(se, "se", ["robust", "information", "bootstrap"])
    assumed = _model(model, estimator)
    is_general = assumed is not None and assumed.is_general
    for option, used in (
        ("split", split),
        ("one_step", one_step),
        ("nonnegative", nonnegative),
        ("trim_left", trim_left is not None),
        ("trim_right", trim_right is not None),
        ("density", density is not None),
        ("tail_share", fraction(tail_share, "tail_share") != DEFAULT_TAIL_SHARE),
    ):
        if used and option not in estimator.options:
            fitting = [name for name in METHODS if option in method_named(name).options]
            raise _mismatch(Option(option), method, fitting)
    if is_general and not estimator.score_of:
        raise _mismatch("A general model", method, [m for m in METHODS if method_named(m).score_of])
    if density is not None:
        if split or is_general:
            raise PartreatError(
                "A known density goes with neither split nor a general model. Drop one."
            )
        known_density(density)
    if resample_size is not None:
        if se != "bootstrap":
            raise PartreatError(
                Message(
                    Option("resample_size"),
                    " is for the bootstrap. Pass ",
                    Option("se", "bootstrap"),
                    " too.",
                )
            )
        resample_size = whole_number(resample_size, "resample_size", least=4)
    left, right = _bounds(trim_left, "trim_left"), _bounds(trim_right, "trim_right")
    if left[0] + right[0] > 1:
        raise PartreatError("trim_left and trim_right add up to more than 1. Lower one.")
    settings = Settings(
        estimator,
        se == "information",
        split,
        one_step,
        nonnegative,
        left,
        right,
        density,
        float(tail_share),
    )
    resamples = 0
    if se == "bootstrap":
        resamples = whole_number(n_resamples, "n_resamples", least=2, most=MOST_RESAMPLES)
    spec = EstimatorSpec(settings, None, exact, generator(rng), resamples, resample_size, workers)
    return spec if assumed is None else spec.with_model(assumed)


def _model(model: str | Model, method: Method) -> EffectModel | None:
    if isinstance(model, Model):
        named = general_model(model)
    elif callable(model):
        raise PartreatError("model is a function. Pass Model(h, inverse, start) instead.")
    elif model in (AUTO, method.own_model) and model is not None:
        named = None
    else:
        named = model_named(one_of(model, "model", (*MODELS, AUTO)))
    if method.own_model is None:
        return named
    # The additive model is the default of `estimate`, so it need not have been asked for.
    if named not in (None, ADDITIVE):
        raise PartreatError(
            Message(
                Option("method", method.name),
                " has a model of its own. Leave out ",
                Option("model"),
                ".",
            )
        )
    return TAIL


def _either_method(methods: list[str]) -> Message:
    parts = [part for name in methods for part in (" or ", Option("method", name))]
    return Message(*parts[1:])


def _mismatch(option: str | Option, method: str, fitting: list[str]) -> PartreatError:
    cause = Message(option, " does not go with ", Option("method", method), ".")
    return PartreatError(cause + " Use " + _either_method(fitting) + ".")


def _bounds(trim: Trim, name: str) -> tuple[float, float]:
    if trim is None:
        return FULL_TRIM_RANGE
    ends = [fraction(end, name, closed=True) for end in as_floats(trim, name)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1] or ends[0] == 1:
        raise PartreatError(f"{name} is {trim!r}. Pass a share below 1, or bounds (least, most).")
    return ends[0], min(ends[-1], 0.99)
