"""Look at an experiment 50 times, and stop when the always-valid interval leaves out zero."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from partreat_py import PartreatError
from partreat_py._base.effect import pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from validation.effects import effect_size, with_effect
from validation.populations import rand_spending
from validation.runner import Arms, Estimator, Run, fitted, ratio_of, share_of
from validation.tables import Table

_LOOKS, _PLANNED = 50, 10_000


def _stopping(**options: Any) -> Estimator:
    """Make an estimator of the share of the planned units used, and of whether it stopped."""

    def run(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
        for progress in np.arange(1, _LOOKS + 1) / _LOOKS:
            try:
                result = fitted(tuple(arm[: round(progress * _PLANNED)] for arm in arms), **options)
            except PartreatError:
                continue
            rule = IntervalRule(progress=progress)
            if pvalue_of(result, rule) < 0.05:
                return progress, 1.0
        return 1.0, 0.0

    return run


def sequential(run: Run) -> Iterator[Table]:
    """Count false alarms, and how soon a ratio of four standard errors is found."""
    null, some, sizes = run.samples(300, 2), run.samples(100, 2), (_PLANNED, _PLANNED)
    estimators = {"tail": _stopping(method="tail"), "eif": _stopping(model="auto")}
    table = Table(
        f"50 looks up to {_PLANNED:,} per arm: {null} runs under no effect, {some} under a ratio "
        "of four standard errors of the mean.",
        [
            "",
            "tail false alarms",
            "eif false alarms",
            "tail units / the mean's",
            "eif units / the mean's",
        ],
    )
    for name, population in ({"RAND spending": rand_spending()} | dict(run.populations)).items():
        draws = [
            with_effect(population, "ratio", effect_size(population, k, sizes), sizes)
            for k in (0, 4)
        ]
        alarms = run.simulate(f"looks {name}", draws[0], estimators, null).values()
        *ours, mean = run.simulate(
            f"stops {name}", draws[1], estimators | {"": _stopping(method="mean")}, some
        ).values()
        shares = [share_of(found.se == 1).within(high=0.05) for found in alarms]
        table.rows.append([name, *shares, *(ratio_of(found.tau, mean.tau) for found in ours)])
    yield table
