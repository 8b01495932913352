"""The size of the test that segments differ, when all of them have one lift."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from partreat_py import PartreatWarning, analyze
from validation.runner import Run, share_of
from validation.tables import Table

_USERS, _SHARES = 12_000, (0.4, 0.3, 0.15, 0.1, 0.05)
# Each case's lift in the chance to buy, and its options.
_CASES: dict[str, tuple[float, dict[str, Any]]] = {
    "a rate, no effect": (0.0, {"outcome": "bought"}),
    "a rate, +30%": (0.3, {"outcome": "bought"}),
    "revenue, no effect": (0.0, {"outcome": "revenue"}),
    "revenue with a covariate, +30%": (0.3, {"outcome": "revenue", "covariates": "before"}),
    "revenue in clusters of four, +30%": (0.3, {"outcome": "revenue", "cluster": "home"}),
    "revenue per order, no effect on it": (0.3, {"outcome": "revenue/bought"}),
}


def _pvalue(lift: float, options: dict[str, Any], rng: np.random.Generator) -> float:
    """Draw users whose segments differ in how often and how much they buy, and test the lifts."""
    home = np.arange(_USERS) // (4 if "cluster" in options else 1)
    arm = rng.integers(2, size=_USERS)[home]
    segment = rng.choice(len(_SHARES), _USERS, p=_SHARES)[home]
    before = rng.lognormal(0, 0.7, _USERS)[home]
    bought = rng.random(_USERS) < (0.1 + 0.03 * segment) * (1 + lift * arm)
    revenue = bought * (1 + segment) * before * rng.lognormal(3, 0.7, _USERS)
    users: dict[str, Any] = {"home": home, "arm": arm, "segment": segment, "before": before}
    users |= {"bought": bought, "revenue": revenue}
    with warnings.catch_warnings(action="ignore", category=PartreatWarning):
        analysis = analyze(users, arm="arm", by="segment", methods="tail", **options)
    return float(analysis.segments["pvalue_segments"].iloc[0])


def segment_test(run: Run) -> Iterator[Table]:
    """Count how often the test finds a difference that is not there."""
    draws = run.samples(3000, 3)
    table = Table(
        f"{draws:,} draws of {_USERS:,} users in five segments, from 40% to 5% of them. Of these "
        "10% to 22% buy, for lognormal amounts (sigma 1) that are up to five times apart.",
        ["", "rejections at 5%"],
    )
    for name, (lift, options) in _CASES.items():
        pvalues = np.array(run.repeat(name, partial(_pvalue, lift, options), draws))
        table.rows.append([name, share_of(pvalues < 0.05).within(0.035, 0.065)])
    yield table
