"""Random calls of the seven functions, here and in a live R, counted by their verdicts.

This needs parTreat, so it runs only when named.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._rcompat.bridge import r_versions
from partreat_py._rcompat.deviations import DEVIATIONS
from partreat_py.crosscheck import compare_with_r
from validation.runner import Run
from validation.tables import Figure, Table

Rng = np.random.Generator
Arguments = dict[str, Any]

KINDS: dict[str, Callable[[Rng, int], Any]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "Laplace": lambda rng, n: rng.laplace(size=n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "uniform": lambda rng, n: rng.random(n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "lognormal": lambda rng, n: rng.lognormal(3, 1, n),
    "Pareto": lambda rng, n: rng.pareto(0.8, n),
    "two modes": lambda rng, n: rng.normal(size=n) + 6 * rng.integers(2, size=n),
    "outliers": lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.01, 1e6, 1),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
    "prices": lambda rng, n: rng.lognormal(12, 0.5, n).round(-4),
    "counts": lambda rng, n: rng.geometric(0.1, n),
    "mostly zero": lambda rng, n: rng.lognormal(3, 1, n).round(2) * (rng.random(n) < 0.3),
    "nearly all zero": lambda rng, n: rng.lognormal(3, 1, n) * (rng.random(n) < 0.04),
    "ratings": lambda rng, n: 1 + rng.binomial(4, 0.7, n),
    "two values": lambda rng, n: rng.random(n) < 0.3,
}
# The estimators have the most options and deviations, so they get the most calls.
CALLS = {
    "estimate_density_sorted": 600,
    "estimate_density_d_logs": 600,
    "eif_additive": 1500,
    "eif_additive_se": 500,
    "waq": 1200,
    "atm_diff": 1400,
    "log_to_level": 200,
}


def _one_of(rng: Rng, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _size(rng: Rng) -> int:
    low, high = (2, 60) if rng.random() < 0.12 else (60, 2000)
    return int(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_arms(rng: Rng) -> tuple[Floats, Floats]:
    """Draw two arms of one kind, some of them rescaled, far from zero, or with a bad value."""
    draw, n = _one_of(rng, *KINDS.values()), _size(rng)
    x, y = (draw(rng, size).astype(np.float64) for size in (n, _one_of(rng, n, _size(rng))))
    width = float(np.subtract(*np.quantile(x, [0.9, 0.1]))) or 1.0
    y = _one_of(rng, y, y, 1.1 * y, y + width * rng.normal(0, 0.2))
    scale = 10 ** rng.uniform(-9, 9) if rng.random() < 0.3 else 1.0
    origin = _one_of(rng, -1, 1) * width * 10 ** rng.uniform(1, 9) if rng.random() < 0.15 else 0.0
    x, y = (x + origin) * scale, (y + origin) * scale
    if rng.random() < 0.05:
        arm = _one_of(rng, x, y)
        arm[rng.integers(arm.size)] = _one_of(rng, np.nan, np.inf, -np.inf)
    return x, y


def _some(rng: Rng, share: float, **options: Any) -> Arguments:
    """Keep each option with the probability `share`."""
    return {name: value for name, value in options.items() if rng.random() < share}


def draw_call(rng: Rng, function: str) -> Arguments:
    """Draw the data and the options of one call."""
    x, y = draw_arms(rng)
    finite = x[np.isfinite(x)]
    centre, sd = np.median(finite), float(np.subtract(*np.quantile(finite, [0.84, 0.16]))) / 2 or 1
    density = _some(
        rng,
        0.12,
        adapt=False,
        sd_dat=_one_of(rng, "sd", sd * rng.uniform(0.5, 2)),
        fdat=rng.uniform(0.5, 1.5, x.size) / sd,
    )
    # The derivatives of a logistic log density, at points of the user's own or else at X.
    points = _one_of(rng, x, *[centre + 2 * sd * rng.normal(size=40)] * 3)
    slope = np.tanh((points - centre) / sd)
    first, second = {"d1_logf": -2 * slope / sd}, {"d2_logf": -2 * (1 - slope**2) / sd**2}
    at = {} if points is x else {"xf": points}
    is_given = rng.random() < 0.15
    match function:
        case "estimate_density_sorted":
            x0 = _one_of(rng, x, centre + 3 * sd * rng.normal(size=30))
            options = density | _some(rng, 0.2, estDerivs=False)
            return {"x0": np.sort(x0), "dat": np.sort(x)} | options
        case "estimate_density_d_logs":
            return {"X": x} | density | _some(rng, 0.2, estDerivs=False)
        case "eif_additive":
            options = _some(rng, 0.07, calc_se=False, theta_init=sd * rng.normal(0, 0.1))
            given = at | _one_of(rng, first, first | second) if is_given else density
            return {"X": x, "Y": y} | given | options
        case "eif_additive_se":
            options = _some(rng, 0.3, n=rng.integers(10, 10**6, _one_of(rng, 1, 3)))
            given = at | second if is_given else density
            return {"X": x, "p": rng.uniform(0.05, 0.95)} | given | options
        case "waq":
            options = _some(rng, 0.12, truncate_wf=False, return_weights=False, corrected=True)
            return {"X": x, "Y": y} | (at | second if is_given else density) | options
        case "atm_diff":
            return {"X": x, "Y": y} | _some(
                rng,
                0.2,
                gridsize=_one_of(rng, "n" if x.size < 400 else "sqrtn", rng.uniform(2, 40)),
                max_alpha=_one_of(rng, 0, rng.random()),
                max_beta=_one_of(rng, 0, rng.random()),
                min_frac=rng.random(),
                min_obs=_one_of(rng, 0, rng.uniform(0, 100)),
                corrected=True,
            )
    est_log = {"tau": rng.normal(0, 0.3), "se": rng.exponential(0.1)}
    return {"est_log": est_log, "X_pop": x, "Y_pop": y}


def parity(run: Run) -> Iterator[Table]:
    """Count the verdicts of each function, and the reasons of those explained."""
    outcomes = ["agree", "both refuse", "explained", "unexplained"]
    versions = ", ".join(map(" ".join, r_versions().items()))
    verdicts = Table(
        f"{sum(map(run.samples, CALLS.values())):,} random calls, against {versions}.",
        ["Function", "Same numbers", "Both refuse", "Explained", "Unexplained"],
    )
    reasons: Counter[str] = Counter()
    for number, (function, calls) in enumerate(CALLS.items()):
        counts: Counter[str] = Counter()
        # One process, since an embedded R does not survive a fork.
        for call in range(run.samples(calls)):
            arguments = draw_call(np.random.default_rng([number, call]), function)
            found = compare_with_r(function, **arguments)
            same = "agree" if found.agrees else "both refuse"
            counts[same if found.verdict == "same" else found.verdict] += 1
            reasons[found.reason or ""] += 1
            if found.verdict == "unexplained":
                print(f"Seed {[number, call]}: {found}")
        row: list[str | Figure] = [f"`{function}`", *(f"{counts[o]:,}" for o in outcomes[:-1])]
        verdicts.rows.append([*row, Figure(counts["unexplained"]).within(high=0)])
    yield verdicts
    met = sorted(DEVIATIONS, key=reasons.__getitem__, reverse=True)
    rows: list[list[str | Figure]] = [[f"`{name}`", f"{reasons[name]:,}"] for name in met]
    yield Table("The explained calls, by reason.", ["Reason", "Calls"], rows)
