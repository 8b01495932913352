"""Try the estimators on experiments drawn from a user's own data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from partreat_py._base.diagnostic import warn_of
from partreat_py._base.inputs import names_of, whole_number
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Seed
from partreat_py._estimate.spec import generator
from partreat_py._inference.replicates import MOST_RESAMPLES
from partreat_py._planning.past import read_past
from partreat_py._planning.power.sample_size import (
    checked_ratio,
    checked_sequential,
    checked_size_of_effect,
)
from partreat_py._planning.simulate.simulation import Simulation
from partreat_py._planning.simulate.simulation_run import (
    DEFAULT_METHODS,
    SimulationSettings,
    rehearse,
)

# With fewer draws, a share has an error of over ten points.
_FEWEST_DRAWS = 20


def simulate(
    data: Any,
    *,
    outcome: str | Sequence[str],
    lift: float | None = None,
    n: int | None = None,
    ratio: float = 1.0,
    methods: str | Sequence[str] = DEFAULT_METHODS,
    draws: int = 1000,
    rng: Seed = None,
    workers: int = 1,
    effect: float | None = None,
    arm: str | None = None,
    control: object = None,
    model: str = "auto",
    covariates: str | Sequence[str] | Mapping[str, str | Sequence[str]] = (),
    cluster: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    unit: str | None = None,
    count: str | None = None,
    aggregate: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    pool: Mapping[str, Any] | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    sequential: bool | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    missing: str | Sequence[str] = (),
    engine: str = "auto",
) -> Simulation:
    """Draw experiments from past data, give them known effects, and see how each method does.

    Each experiment follows the design, and is analysed as `analyze` would: once with no effect, and
    once under each shape of effect.

    Parameters
    ----------
    data : path or table
        Untreated units, or an experiment if you name its `arm`. As in `analyze`.
    outcome : str or sequence of str
        The outcome columns, or ratios such as "revenue/orders".
    lift : float, optional
        The true average effect as a share of the mean. By default, the one that the difference in
        means detects half the time.
    n : int, optional
        The units, or the clusters, of the control arm. By default both arms together are as large
        as the past data, up to 100,000 rows. They may be ten times as large.
    ratio : float
        Treated units per control unit.
    methods : str or sequence of str
        As in `estimate`. The mean, and the mean of outcomes capped at the 99th percentile, are
        always added. By default eif is left out for a ratio, which it cannot estimate.
    draws : int
        The number of experiments.
    rng : int or numpy.random.Generator, optional
        A seed gives the same result with any number of `workers`.
    workers : int
        The number of processes, or -1 for every core.
    effect : float, optional
        The true average effect in the outcome's units, in place of `lift`.
    arm, control : optional
        Use only the control arm of this column.
    model, covariates, cluster, strata, unit, count, aggregate, where, pool
        As in `analyze`.
    confidence_level, alternative
        As in `analyze`.
    sequential : bool or int, optional
        Use the always-valid interval, at one look; as in `power`.
    decimal, encoding, table, missing, engine
        As in `analyze`.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> past = {"spend": np.random.default_rng(0).pareto(2, 2000)}
    >>> simulation = simulate(past, outcome="spend", methods="tail", draws=40, rng=0)
    >>> table = simulation.to_pandas().set_index(["method", "shape"])
    >>> bool(table.loc[("tail", "ratio"), "error_ratio"] < 1)
    True
    """
    named = names_of(methods, "methods")
    script = SimulationSettings(
        *checked_size_of_effect(effect, lift),
        n=None if n is None else whole_number(n, "n", least=2),
        ratio=checked_ratio(ratio),
        methods=None if named == DEFAULT_METHODS else named,
        model=model,
        rule=IntervalRule.checked(confidence_level, alternative),
        sequential=checked_sequential(sequential),
        draws=whole_number(draws, "draws", least=_FEWEST_DRAWS, most=MOST_RESAMPLES),
    )
    stream = generator(rng)
    pasts = read_past(
        data,
        needs_rows=True,
        outcome=outcome,
        arm=arm,
        control=control,
        covariates=covariates,
        cluster=cluster,
        strata=strata,
        unit=unit,
        count=count,
        aggregate=aggregate,
        where=where,
        pool=pool,
        decimal=decimal,
        encoding=encoding,
        table=table,
        missing=missing,
        engine=engine,
    )
    simulation = Simulation([rehearse(past, script, stream, workers) for past in pasts])
    warn_of(simulation.diagnostics)
    return simulation
