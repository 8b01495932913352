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
from partreat_py._base.remedy import Message, Option, message_of
from partreat_py._estimate.pipeline import run, warned
from partreat_py._estimate.result import Estimate, lift_of
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel
from partreat_py._models.model import Model
from partreat_py._planning.historical_data import HistoricalData, read_history
from partreat_py._planning.power.power import method_for_a_ratio, plan_power
from partreat_py._planning.power.sample_size import PowerProblem, checked_sequential

_tea_tasting = require("tea_tasting", "tea", "This metric")

__all__ = ["ParTreat", "ParTreatResult"]


class ParTreatResult(NamedTuple):
    """A row of tea-tasting's result table.

    `control` and `treatment` are the two means that the model implies for all units together, so
    they differ by `effect_size`. The other fields are those of `tea_tasting.Mean`'s result, with
    `method`, `model` and `diagnostics`, which has the messages, one to a line.

    Examples
    --------
    >>> import tea_tasting
    >>> from partreat_py.tea import ParTreat
    >>> experiment = tea_tasting.Experiment(revenue=ParTreat("revenue"))
    >>> row = experiment.analyze(tea_tasting.make_users_data(rng=0))["revenue"]
    >>> print(f"{row.rel_effect_size:.0%} under the {row.model} model")
    18% under the two_part model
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
        As in `estimate`, but by default "eif", "auto" and "omit".
    covariates : str or sequence of str
        Columns measured before treatment, to adjust for.
    confidence_level, alternative : optional
        By default those of tea-tasting's configuration.
    effect_size, rel_effect_size, n_obs : optional
        For `solve_power`, as in `tea_tasting.Mean`: one number or several. `n_obs` counts both
        arms. The level, the power and the ratio are those of the configuration.
    denominator : str, optional
        Makes the metric the sum of `column` over the sum of this one, as `tea_tasting.RatioOfMeans`
        does. Only tail and the mean estimate that, so the default `method` gives way to tail.
    cluster, strata : str, optional
        The column of what was randomized, and that of its strata. `n_obs` then counts clusters.
    sequential : int, optional
        The planned number of randomized units in the two variants that are compared. It makes the
        intervals and p-values valid however often you look. For `solve_power` alone, True stands
        for the plan's own size.
    lift : float or sequence of float, optional
        As `rel_effect_size`, but taken to multiply the outcomes for the mean too, as in `power`.

    Notes
    -----
    tea-tasting fetches every row of the metric's columns. For a table too large for memory, use
    `partreat_py.analyze`, which leaves the sums to the engine.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. Journal of the Royal Statistical
    Society Series B, 85(5), 1615-1638.

    See Also
    --------
    partreat_py.estimate : The estimators and their models.
    partreat_py.power : The plan behind `solve_power`.

    Examples
    --------
    >>> import tea_tasting
    >>> from partreat_py.tea import ParTreat
    >>> experiment = tea_tasting.Experiment(
    ...     orders=tea_tasting.Mean("orders"), revenue=ParTreat("revenue", method="tail")
    ... )
    >>> result = experiment.analyze(tea_tasting.make_users_data(rng=0))
    >>> result.to_pandas()[["metric", "control", "rel_effect_size"]].round(2)
        metric  control  rel_effect_size
    0   orders     0.48             0.20
    1  revenue     4.71             0.22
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
        denominator: str | None = None,
        cluster: str | None = None,
        strata: str | None = None,
        sequential: bool | int | None = None,
        lift: float | Sequence[float] | None = None,
    ) -> None:
        method = method if denominator is None else method_for_a_ratio(method)
        spec = make_spec(method=method, model=model)
        if denominator is not None:
            spec.model_of_a_ratio()
        config = _tea_tasting.get_config()
        level = config["confidence_level"] if confidence_level is None else confidence_level
        rule = IntervalRule.checked(level, alternative or config["alternative"])
        self.column, self.method, self.model, self.nan_policy = column, method, model, nan_policy
        self.covariates = names_of(covariates, "covariates")
        self.confidence_level, self.alternative = rule.level, rule.alternative
        self.effect_size, self.rel_effect_size = effect_size, rel_effect_size
        self.n_obs = config["n_obs"] if n_obs is None else n_obs
        self.denominator, self.cluster, self.strata = denominator, cluster, strata
        self.sequential, self.lift = checked_sequential(sequential), lift
        self._config = config

    @property
    def cols(self) -> Sequence[str]:
        """The columns that tea-tasting must fetch."""
        named = self.column, *self.covariates, self.denominator, self.cluster, self.strata
        return tuple(dict.fromkeys(name for name in named if name is not None))

    def analyze_granular(self, control: Any, treatment: Any) -> ParTreatResult:
        """Estimate the effect from an Arrow table of each variant; tea-tasting calls this."""
        tables = control.select(self.covariates), treatment.select(self.covariates)
        outcomes = control[self.column], treatment[self.column]
        clusters, strata, denominator = (
            None if name is None else (control[name], treatment[name])
            for name in (self.cluster, self.strata, self.denominator)
        )
        covariates = tables if self.covariates else None
        experiment = experiment_of(
            *outcomes, self.nan_policy, covariates, clusters, strata, denominator
        )
        spec = make_spec(method=self.method, model=self.model)
        result, _, model = run(experiment, spec)
        warned(result)
        rule = self._rule(result, experiment)
        is_guarded = model.is_linear and not is_symmetric(result, rule)
        by_sums = spec.settings.method.own_model or is_guarded or experiment.is_constant
        # A textbook mean keeps tea-tasting's own relative interval, so that the two can be mixed.
        if by_sums or experiment.has_design or (experiment.is_ratio and self.covariates):
            base, relative = result.control_mean, _lift_and_ends(result, rule)
        elif experiment.is_ratio:
            base, relative = result.control_mean, _from_logs(_of_ratios(result, experiment), rule)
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

    def _rule(self, result: Estimate, experiment: Experiment) -> IntervalRule:
        rule = IntervalRule(self.confidence_level, self.alternative)
        if not self.sequential:
            return rule
        if self.sequential is True:
            advice = " is for a plan. Pass the planned number of units to analyse."
            raise PartreatError(Message(Option("sequential", True), advice))
        units = sum(result.n_clusters or (result.n_control, result.n_treated))
        return rule.at_look(units, self.sequential, has_design=experiment.has_design)

    def solve_power(self, data: Any, parameter: str = "rel_effect_size") -> Any:
        """Plan from baseline data, or warn and give no rows; tea-tasting calls this."""
        results = _tea_tasting.metrics.MetricPowerResults()
        try:
            results.extend(list(self._plans(data, parameter)))
        except PartreatError as error:
            warn(f"There is no power analysis of {self.column!r}. " + message_of(error))
        return results

    def _plans(self, data: Any, parameter: str) -> Iterator[Any]:
        if isinstance(self.model, Model):
            raise PartreatError("A plan takes no Model. Name one of the package's for it.")
        outcome = self.column if self.denominator is None else f"{self.column}/{self.denominator}"
        [past] = read_history(
            data,
            needs_rows=False,
            outcome=outcome,
            covariates=self.covariates,
            cluster=self.cluster,
            strata=self.strata,
        )
        alpha, ratio = self._config["alpha"], self._config["ratio"]
        n_obs = past.n_units if self.n_obs is None else self.n_obs
        sizes = [None] if parameter == "n_obs" else np.ravel(n_obs).tolist()
        wanted = None if parameter == "power" else self._config["power"]
        for (effect, lift), size in itertools.product(self._effects(past, parameter), sizes):
            n = size and round(size / (1 + ratio))
            problem = PowerProblem.checked(
                effect, n, wanted, alpha, self.alternative, ratio, lift, self.sequential
            )
            plan = plan_power(past, problem, self.method, self.model, mean_has_model=True)
            yield _tea_tasting.metrics.mean.MeanPowerResult(
                plan.power,
                plan.effect,
                plan.effect / past.mean if past.mean else math.nan,
                size or math.ceil(plan.n * (1 + ratio)),
            )

    def _effects(self, past: HistoricalData, parameter: str) -> list[tuple[Any, Any]]:
        """Return each effect to plan for, as the `effect` and the `lift` of `power`."""
        if parameter.endswith("effect_size"):
            return [(None, None)]
        if sum(own is not None for own in (self.effect_size, self.rel_effect_size, self.lift)) != 1:
            raise PartreatError(
                "Give the metric just one of effect_size, rel_effect_size and lift."
            )
        if self.lift is not None:
            return [(None, lift) for lift in np.ravel(self.lift)]
        if self.effect_size is not None:
            return [(effect, None) for effect in np.ravel(self.effect_size)]
        shares = np.asarray(self.rel_effect_size, np.float64).ravel()
        return [(effect, None) for effect in shares * past.mean]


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


def _of_ratios(result: Estimate, experiment: Experiment) -> Effect:
    """Return the log of one arm's ratio over the other's, with the delta method's error."""
    ratios = result.control_mean, result.control_mean + result.tau
    if ratios[0] * ratios[1] <= 0:
        return Effect(math.nan, math.nan)
    moments = experiment.sufficient_statistics(DEFAULT_TAIL_SHARE)[1].moments
    variance = sum(moments.block(z, z)[0, 0] / ratio**2 for z, ratio in enumerate(ratios))
    return Effect(math.log(ratios[1] / ratios[0]), math.sqrt(variance), df=result.df)


def _relative(result: Estimate, model: EffectModel, arms: Experiment) -> tuple[float, Effect]:
    """Return the mean of all units if untreated, and the log of what treatment multiplies it by.

    With m the pooled mean and p the share treated, that mean is ``m - p tau``. The log's error is
    by the delta method in m and tau; for a plain difference in means it is tea-tasting's own.
    """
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
            # A difference in means shares noise with the pooled mean if the arms' variances differ.
            kept = min((result.se / result.difference_in_means.se) ** 2, 1)
            variance -= 2 * pooled * result.tau * kept * (share * after - (1 - share) * before)
    return base, Effect(math.log1p(result.tau / base), math.sqrt(variance) / product, df=result.df)
