"""How often a guardrail is called safe, or failed, when the true harm is exactly its margin."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from partreat_py import PartreatWarning, analyze
from partreat_py._base.types import Floats
from validation.runner import Run, share_of
from validation.tables import Figure, Table

_MARGIN, _LOOKS = 0.1, 5
# Given each user's factor on the mean, draws the outcome `y` and any other columns.
Draw = Callable[[Floats, np.random.Generator], dict[str, Any]]


def _latency(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    return {"y": factor * rng.lognormal(5, 1, factor.size)}


def _delayed(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    return {"y": rng.lognormal(0, 1, factor.size) + (factor - 1) * np.exp(0.5)}


def _slowest(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """Put the whole change of the mean on the top 1%, whose share of the total is known."""
    logs, cut = rng.normal(size=factor.size), ndtri(0.99)
    return {"y": np.exp(logs) * (1 + (logs > cut) * (factor - 1) / ndtr(1 - cut))}


def _rate(share: float, factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    return {"y": rng.random(factor.size) < share * factor}


def _revenue(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    return {"y": (rng.random(factor.size) < 0.1 * factor) * rng.lognormal(3, 1.5, factor.size)}


def _errors(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    sessions = rng.geometric(0.2, factor.size)
    return {"y": rng.binomial(sessions, factor * rng.beta(1, 49, factor.size)), "of": sessions}


def _homes(factor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    home = np.arange(factor.size) // 25
    before = rng.lognormal(0, 0.5, factor.size)
    shared = rng.lognormal(0, 0.3, home[-1] + 1)[home]
    y = factor * shared * before * rng.lognormal(3, 0.7, factor.size)
    return {"y": y, "home": home, "before": before}


@dataclass(frozen=True)
class _Case:
    draw: Draw
    lower_is_better: bool
    sizes: tuple[int, int] = 2000, 2000
    outcome: str = "y"
    method: str = "tail"
    options: dict[str, Any] = field(default_factory=dict)


_CASES = {
    "latency, lognormal": _Case(_latency, True),
    "latency, 200 treated": _Case(_latency, True, (4000, 200)),
    "latency, one delay for all": _Case(_delayed, True),
    "conversion of 20%": _Case(partial(_rate, 0.2), False),
    "crashes of 1%": _Case(partial(_rate, 0.01), True),
    "revenue from 10% of users": _Case(_revenue, False),
    "revenue, 400 in control": _Case(_revenue, False, (400, 4000)),
    "errors per session": _Case(_errors, True, outcome="y/of"),
    "40 clusters, with a covariate": _Case(
        _homes, False, (500, 500), options={"cluster": "home", "covariates": "before"}
    ),
    f"latency, sequential, at any of {_LOOKS} looks": _Case(
        _latency, True, options={"sequential": 4000}
    ),
}
# A harm that a sample of this size barely sees, and that the tail's model rules out.
_LIMITS = {
    "tail": _Case(_slowest, True),
    "mean": _Case(_slowest, True, method="mean"),
}


def _statuses(case: _Case, rng: np.random.Generator) -> set[str]:
    """Draw an experiment whose harm is the margin, and return the status at each look."""
    arm = np.repeat([0, 1], case.sizes)
    harm = _MARGIN if case.lower_is_better else -_MARGIN
    users = {"arm": arm} | case.draw(1 + harm * arm, rng)
    looks, statuses = _LOOKS if "sequential" in case.options else 1, set()
    for look in range(looks):
        has_arrived = np.arange(arm.size) % looks <= look
        with warnings.catch_warnings(action="ignore", category=PartreatWarning):
            analysis = analyze(
                {name: column[has_arrived] for name, column in users.items()},
                outcome=case.outcome,
                arm="arm",
                guardrails={case.outcome: _MARGIN},
                lower_is_better=case.outcome if case.lower_is_better else None,
                methods=case.method,
                **case.options,
            )
        statuses.add(analysis.guardrails["status"].iloc[0])
    return statuses


def _shares(run: Run, name: str, case: _Case, draws: int) -> list[Figure]:
    """Return the shares of draws in which the guardrail ever holds, and ever fails."""
    draws = max(draws // 4, 3) if "sequential" in case.options else draws
    seen = run.repeat(name, partial(_statuses, case), draws)
    return [share_of(np.array([status in one for one in seen])) for status in ("holds", "fails")]


def guardrails(run: Run) -> Iterator[Table]:
    """Count the verdicts that the truth does not bear out."""
    draws = run.samples(3000, 3)
    table = Table(
        f"{draws:,} draws, and a quarter as many with looks, of a harm of {_MARGIN:.0%} that "
        "equals the margin. Each arm has 2,000 users, or where one arm's size is given the other "
        "has 4,000; a cluster has 25. Amounts are lognormal, with sigma 1 for latency and 1.5 for "
        "revenue.",
        ["", "holds", "fails"],
    )
    for name, case in _CASES.items():
        table.rows.append([name, *(own.within(0, 0.05) for own in _shares(run, name, case, draws))])
    yield table
    yield Table(
        "The same latency, with the whole harm on the slowest 1% of users.",
        ["method", "holds", "fails"],
        [[name, *_shares(run, name, case, draws)] for name, case in _LIMITS.items()],
    )
