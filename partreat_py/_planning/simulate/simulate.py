"""Try the estimators on experiments drawn from a user's own data."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import pandas as pd

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.inputs import names_of, whole_number
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Seed
from partreat_py._estimate.spec import generator
from partreat_py._inference.replicates import MOST_RESAMPLES
from partreat_py._planning.effect_shapes import NONE
from partreat_py._planning.historical_data import read_history
from partreat_py._planning.power.sample_size import (
    PowerProblem,
    checked_ratio,
    checked_sequential,
    checked_size_of_effect,
)
from partreat_py._planning.simulate.recommendation import advice, dangers, recommended
from partreat_py._planning.simulate.simulation_report import blocks_of_run, cautions, figure_of
from partreat_py._planning.simulate.simulation_run import (
    DEFAULT_METHODS,
    SimulationRun,
    SimulationSettings,
    run_simulation,
)
from partreat_py._render.blocks import Block
from partreat_py._render.html_writer import as_fragment, as_page
from partreat_py._render.markdown_writer import as_markdown
from partreat_py._render.saving import saved
from partreat_py._render.text_writer import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    pool: Mapping[str, Any] | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    sequential: bool | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    missing: str | Sequence[str] = (),
    engine: str = "auto",
    fill: Mapping[str, float] | None = None,
    cap: Mapping[str, float | str] | None = None,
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
    sequential : bool or int, optional
        Use the always-valid interval, at one look; as in `power`.
    confidence_level, alternative, decimal, encoding, table, missing, engine, fill, cap
        As in `analyze`.

    Returns
    -------
    Simulation

    See Also
    --------
    power : The size that a method needs.
    analyze : The analysis that is tried.

    Notes
    -----
    Units, or whole clusters, are drawn with replacement, so the true effect is known exactly. Every
    shape has the same average effect. A method is safe if its false alarms, and its intervals'
    misses under every shape, are at most 1.4 times the stated rate plus two Monte Carlo errors.
    Past data cannot show values that are rarer than they hold.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. Journal of the Royal Statistical
    Society Series B, 85(5), 1615-1638. It compares estimators on draws from real data likewise.

    Examples
    --------
    Would tail serve on spending like this, if a treatment raised it by a fifth?

    >>> import numpy as np
    >>> from partreat_py import simulate
    >>> past = {"spend": np.random.default_rng(0).pareto(2, 2000)}
    >>> simulation = simulate(past, outcome="spend", lift=0.2, methods="tail", draws=50, rng=0)
    >>> print(simulation)
    spend: Use tail. It is safe under every kind of effect tried, and ...
    """
    effect, lift = checked_size_of_effect(effect, lift)
    rule, named = IntervalRule.checked(confidence_level, alternative), names_of(methods, "methods")
    n = None if n is None else whole_number(n, "n", least=2)
    ratio, sequential = checked_ratio(ratio), checked_sequential(sequential)
    settings = SimulationSettings(
        PowerProblem(effect, n, 0.5, 1 - rule.level, rule, ratio, lift, sequential),
        methods=None if named == DEFAULT_METHODS else named,
        draws=whole_number(draws, "draws", least=_FEWEST_DRAWS, most=MOST_RESAMPLES),
    )
    stream = generator(rng)
    histories = read_history(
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
        fill=fill,
        cap=cap,
    )
    runs = [run_simulation(own, settings, model, stream, workers) for own in histories]
    simulation = Simulation(runs)
    warn_of(simulation.diagnostics)
    return simulation


class Simulation:
    """How each method did in experiments drawn from past data. `simulate` makes one.

    It is plain data, which can be copied, or pickled for the same version of the package.

    See Also
    --------
    simulate
    """

    def __init__(self, runs: Sequence[SimulationRun]) -> None:
        self._runs = tuple(runs)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every finding about the data and the mock experiments."""
        return tuple(dict.fromkeys(note for own in self._runs for note in own.notes))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat simulate --json`` prints.

        `recommendations` has, per outcome, the `method` to use (None if none is safe), the advice
        as `text`, the sizes `n_control`, `n_treated` and `n_past`, and what they count as
        `randomized`. `results` has the rows of `to_pandas`. The others are `diagnostics`, `draws`,
        `confidence_level`, `alternative` and `sequential`.
        """
        settings = self._runs[0].settings
        return {
            "recommendations": [_recommendation(own) for own in self._runs],
            "results": [row for own in self._runs for row in _rows(own)],
            "diagnostics": [
                vars(note) | {"outcome": own.outcome} for own in self._runs for note in own.notes
            ],
            "draws": settings.draws,
            "confidence_level": settings.problem.rule.level,
            "alternative": settings.problem.rule.alternative,
            "sequential": settings.problem.sequential,
        }

    def to_pandas(self) -> pd.DataFrame:
        """Return a row per `outcome`, `method` and `shape`, with the true `lift` and `effect`.

        `coverage` is the share of intervals that held that effect, and `rejections` the share of
        tests that rejected: false alarms under the shape "none", and otherwise power. `error_ratio`
        is the mean squared error over the mean's. Each has its Monte Carlo error in a column that
        ends in ``_se``. `refusals` is the share of mocks without an estimate.
        """
        frame = pd.DataFrame(self.to_dict()["results"])
        return frame.astype(dict.fromkeys(("lift", "error_ratio", "error_ratio_se"), float))

    def summary(self, *, details: bool = False) -> str:
        """Return the verdict and a table of the methods; with `details`, each shape's figures."""
        return as_text(simulation_blocks(self), details=details)

    def plot(self) -> Figure:
        """Draw each method's rejections, coverage and squared error under each shape."""
        return figure_of(self._runs)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return one self-contained page with tables and plots, and write it to `path` if given."""
        return saved(as_page(simulation_title(self), simulation_blocks(self)), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the verdict and the tables as Markdown, and write them to `path` if given."""
        return saved(as_markdown(simulation_blocks(self)), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_fragment(simulation_blocks(self))


def simulation_title(simulation: Simulation) -> str:
    """Return the title of its page."""
    return f"Mock experiments on {', '.join(run.outcome for run in simulation._runs)}"


def simulation_blocks(simulation: Simulation) -> list[Block]:
    """Tell a simulation, for any writer."""
    return [block for run in simulation._runs for block in blocks_of_run(run)]


def _recommendation(run: SimulationRun) -> dict[str, Any]:
    return {
        "outcome": run.outcome,
        "method": recommended(run),
        "text": " ".join([advice(run), *cautions(run), *dangers(run)]),
        "n_control": run.sizes[0],
        "n_treated": run.sizes[1],
        "n_past": run.past_units,
        "randomized": run.noun,
    }


def _rows(run: SimulationRun) -> Iterator[dict[str, Any]]:
    for method, shape in product(run.methods, run.performance):
        row: dict[str, Any] = {"outcome": run.outcome, "method": method, "shape": shape}
        row["lift"], row["effect"] = (0.0, 0.0) if shape == NONE else (run.lift, run.effect)
        for name, measure in run.measures(method, shape).items():
            row[name], row[f"{name}_se"] = (x if math.isfinite(x) else None for x in measure)
        yield row | {"refusals": len(run.performance[shape][method].refusals) / run.settings.draws}
