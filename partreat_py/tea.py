"""A metric for tea-tasting. It needs the `tea` extra, and so Python 3.12 or later."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from partreat_py._base.effect import Effect, interval_of, is_symmetric, pvalue_of
from partreat_py._base.errors import PartreatError, warn
from partreat_py._base.extras import require
from partreat_py._base.inputs import names_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._fitting.pipeline import run, warned
from partreat_py._fitting.recipe import make_recipe
from partreat_py._fitting.result import Estimate, lift_of
from partreat_py._fitting.unit_table import experiment_of
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel
from partreat_py._models.model import Model
from partreat_py._planning.power import plan_power
from partreat_py._planning.question import Question

_tea_tasting = require("tea_tasting", "tea", "This metric")

__all__ = ["ParTreat", "ParTreatResult"]


class ParTreatResult(NamedTuple):
    """A row of tea-tasting's result table.

    `control` and `treatment` are the two means that the model implies for all units together, so
    they differ by `effect_size`. `diagnostics` has the messages, one to a line.
    """

    control: float
    treatment: float
    effect_size: float
    effect_size_ci_lower: float
    effect_size_ci_upper: float
    rel_effect_size: float
    rel_effect_size_ci_lower: float
    rel_effect_size_ci_upper: float
    pvalue: float
    statistic: float
    method: str
    model: str
    diagnostics: str


class ParTreat(_tea_tasting.metrics.MetricBaseGranular, _tea_tasting.metrics.PowerBase):  # type: ignore[misc, name-defined]
    """An estimator of this package as a metric of a `tea_tasting.Experiment`.

    Parameters
    ----------
    column : str
        The outcome.
    method, model, nan_policy
        As in `estimate`.
    covariates : str or sequence of str
        Columns measured before treatment, to adjust for.
    confidence_level, alternative : optional
        By default those of tea-tasting's configuration.
    effect_size, rel_effect_size, n_obs : optional
        For `solve_power`, as in `tea_tasting.Mean`: one number or several. `n_obs` counts both
        arms. The level, the power and the ratio are those of the configuration.

    Examples
    --------
    >>> import tea_tasting
    >>> experiment = tea_tasting.Experiment(revenue=ParTreat("revenue"))
    >>> experiment.analyze(tea_tasting.make_users_data(rng=0))["revenue"].model
    'two_part'
    """

    def __init__(
        self,
        column: str,
        *,
        method: str = "eif",
        model: str | Model = "auto",
        covariates: str | Sequence[str] = (),
        confidence_level: float | None = None,
        nan_policy: str = "omit",
        alternative: str | None = None,
        effect_size: float | Sequence[float] | None = None,
        rel_effect_size: float | Sequence[float] | None = None,
        n_obs: int | Sequence[int] | None = None,
    ) -> None:
        make_recipe(method=method, model=model)
        config = _tea_tasting.get_config()
        level = config["confidence_level"] if confidence_level is None else confidence_level
        rule = IntervalRule.checked(level, alternative or config["alternative"])
        self.column, self.method, self.model, self.nan_policy = column, method, model, nan_policy
        self.covariates = names_of(covariates, "covariates")
        self.confidence_level, self.alternative = rule.level, rule.alternative
        self.effect_size, self.rel_effect_size = effect_size, rel_effect_size
        self.n_obs = config["n_obs"] if n_obs is None else n_obs
        self._config = config

    @property
    def cols(self) -> Sequence[str]:
        """The columns that tea-tasting must fetch."""
        return (self.column, *self.covariates)

    def analyze_granular(self, control: Any, treatment: Any) -> ParTreatResult:
        """Estimate the effect from an Arrow table of each variant; tea-tasting calls this."""
        tables = control.select(self.covariates), treatment.select(self.covariates)
        outcomes = control[self.column], treatment[self.column]
        experiment = experiment_of(*outcomes, self.nan_policy, tables if self.covariates else None)
        recipe = make_recipe(method=self.method, model=self.model)
        result, _, model = run(experiment, recipe)
        warned(result)
        rule = IntervalRule(self.confidence_level, self.alternative)
        # A textbook mean keeps tea-tasting's own relative interval, so that the two can be mixed.
        if recipe.settings.method.own_model or (model.is_linear and not is_symmetric(result)):
            base, relative = result.control_mean, _lift_and_ends(result, rule)
        else:
            base, log_ratio = _relative(result, model, experiment)
            relative = _from_logs(log_ratio, rule)
        return ParTreatResult(
            base,
            base + result.tau,
            result.tau,
            *interval_of(result, rule),
            *relative,
            pvalue_of(result, rule),
            result.tau / result.se,
            result.method,
            result.model,
            "\n".join(map(str, result.diagnostics)),
        )

    def solve_power(self, data: Any, parameter: str = "rel_effect_size") -> Any:
        """Plan from baseline data, or warn and give no rows; tea-tasting calls this."""
        results = _tea_tasting.metrics.MetricPowerResults()
        try:
            results.extend(list(self._plans(data, parameter)))
        except PartreatError as error:
            warn(f"There is no power analysis of {self.column!r}. {error}")
        return results

    def _plans(self, data: Any, parameter: str) -> Iterator[Any]:
        from partreat_py._sources.load import load
        from partreat_py._sources.request import Request

        if self.covariates or isinstance(self.model, Model):
            raise PartreatError("A plan takes no covariates and no Model. Leave them out for it.")
        ratio = self._config["ratio"]
        arms = load(data, Request((self.column,))).arms.values()
        for outcomes in (arm.outcomes for arm in arms if arm.outcomes is not None):
            baseline = outcomes.sample(compressed=True, by_sign=False)
            effects: list[Any] = [None]
            if not parameter.endswith("effect_size"):
                if (self.effect_size is None) == (self.rel_effect_size is None):
                    raise PartreatError("Give the metric one of effect_size and rel_effect_size.")
                relative = np.ravel(self.rel_effect_size or 0.0) * baseline.mean
                effects = list(relative if self.effect_size is None else np.ravel(self.effect_size))
            sizes = [None] if parameter == "n_obs" else np.ravel(self.n_obs or baseline.n).tolist()
            wanted = None if parameter == "power" else self._config["power"]
            for effect, size in itertools.product(effects, sizes):
                n = size and round(size / (1 + ratio))
                question = Question.checked(
                    effect, n, wanted, self._config["alpha"], self.alternative
                )
                plan = plan_power(outcomes, question, self.method, self.model, ratio)
                yield _tea_tasting.metrics.mean.MeanPowerResult(
                    plan.power,
                    plan.effect,
                    plan.effect / baseline.mean if baseline.mean else math.nan,
                    size or math.ceil(plan.n * (1 + ratio)),
                )


def _lift_and_ends(result: Estimate, rule: IntervalRule) -> tuple[float, float, float]:
    """Return the lift and the ends of Fieller's interval, or NaN if that is unbounded."""
    lift = lift_of(result, rule)
    if lift is None:
        return math.nan, math.nan, math.nan
    return lift.tau, *interval_of(lift, rule)


def _from_logs(log_ratio: Effect, rule: IntervalRule) -> tuple[float, float, float]:
    """Return a relative effect and the ends of its interval, made on the log scale."""
    with np.errstate(over="ignore"):
        ends = np.array(interval_of(log_ratio, rule))
        low, high = np.where(np.isinf(ends), ends, np.expm1(ends)).tolist()
    return math.expm1(log_ratio.tau), low, high


def _relative(result: Estimate, model: EffectModel, arms: Experiment) -> tuple[float, Effect]:
    """Return the mean of all units if untreated, and the log of what treatment multiplies it by."""
    control, treated = arms.control, arms.treated
    share = result.n_treated / (result.n_control + result.n_treated)
    if model.in_logs and not result.parts:
        ratio = float(result.theta)
        base = (1 - share) * control.mean + share * treated.mean / ratio
        return base, Effect(math.log(ratio), float(result.theta_se) / ratio, df=result.df)
    pooled = (1 - share) * control.mean + share * treated.mean
    base = pooled - share * result.tau
    if (product := base * (base + result.tau)) <= 0:
        return base, Effect(math.nan, math.nan)
    variance = (pooled * result.se) ** 2
    # The two-part effect grows with the mean amount, whose noise therefore cancels in the ratio.
    if not result.parts:
        before, after = control.variance / control.n, treated.variance / treated.n
        variance += result.tau**2 * ((1 - share) ** 2 * before + share**2 * after)
        if model.is_linear:
            # A difference in means shares noise with the pooled mean if the arms' spreads differ.
            kept = min((result.se / result.difference_in_means.se) ** 2, 1)
            variance -= 2 * pooled * result.tau * kept * (share * after - (1 - share) * before)
    return base, Effect(math.log1p(result.tau / base), math.sqrt(variance) / product, df=result.df)
