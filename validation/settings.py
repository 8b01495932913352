"""Experiments drawn at random from all that the package accepts, each with its true effect."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partreat_py._base.types import Floats, Indices, Mask

_MEANS = "rate", "rate", "sparse", "sparse", "dense", "dense", "counts", "signed", "rating"
RATIOS = "share", "success", "price", "per order"
# The kinds whose events happen by chance: the usual value, and what an event adds on average.
_ORIGINS_AND_STEPS = {
    "rate": (0, 1),
    "share": (0, 1),
    "success": (1, -1),
    "price": (10, 5),
    "rating": (5, -2),
}
# The chances that a rating below the top lies 1, 2, 3 or 4 below it.
_DROPS = 0.5, 0.2, 0.1, 0.2
_DESIGNS = "plain", "plain", "plain", "ramp", "ramp", "pairs", "clusters", "clusters"
_SMALLER_SHARES = 0.5, 0.5, 0.3, 0.1, 0.1, 0.05, 0.01, 0.01
_COVARIATES = "", "", "", "", "an amount", "a rare category"
_SIDES = "two-sided", "two-sided", "two-sided", "two-sided", "greater", "less"
# A ramp has this many days, and a running experiment this many looks.
STEPS = 8
# A lift is sized for about 80% power, within these bounds.
_ERRORS, _LEAST_LIFT, _MOST_LIFT = 2.8, -0.9, 4.0
# Days, clusters and covariates together can triple a chance, which must stay below one.
_MOST_CHANCE = 1 / 3
_RARE_CATEGORY = 0.005


@dataclass(frozen=True)
class Setting:
    """One kind of experiment.

    `frequency` is the chance of an event, or the mean count of events or of orders. A share or a
    price has so many `tries` per row on average, each with that chance, and the treated rows
    `more_tries` times as many. `sigma` is the standard deviation of the log amounts. The `lift` is
    that of the events or amounts, and acts `by` "ratio", "shift" or "frequency". A ramp moves from
    the share `treated` to a half. Clusters hold `cluster_size` rows on average.
    """

    kind: str
    frequency: float
    sigma: float
    rows: int
    treated: float
    design: str
    cluster_size: int
    covariate: str
    alternative: str
    looks: int
    by: str
    lift: float = 0.0
    tries: float = 1.0
    more_tries: float = 1.0

    @property
    def origin(self) -> float:
        """The metric without any event."""
        return _ORIGINS_AND_STEPS.get(self.kind, (0, 1))[0]

    @property
    def mean(self) -> float:
        """The control arm's metric, counted from the origin."""
        if self.kind in _ORIGINS_AND_STEPS:
            return self.frequency * _ORIGINS_AND_STEPS[self.kind][1]
        return self.frequency if self.kind in ("sparse", "counts") else 1.0

    @property
    def fewest_events(self) -> float:
        """The rows with an event that the arm with fewer of them expects."""
        share = self.daily_shares.mean() if self.design == "ramp" else self.treated
        frequencies = np.array([1, 1 + self.lift if self.by == "frequency" else 1]) * self.frequency
        if self.kind in ("counts", *RATIOS):
            frequencies = 1 - 1 / (1 + frequencies * self.tries * np.array([1, self.more_tries]))
        return float((self.rows * np.array([1 - share, share]) * frequencies).min())

    @property
    def daily_shares(self) -> Floats:
        smaller = np.geomspace(min(self.treated, 1 - self.treated), 0.5, STEPS)
        return smaller if self.treated <= 0.5 else 1 - smaller[::-1]

    def __str__(self) -> str:
        outcome = {
            "rate": f"a rate of {100 * self.frequency:.2g}%",
            "sparse": f"{100 * self.frequency:.2g}% buyers, sigma {self.sigma:.1f}",
            "dense": f"amounts, sigma {self.sigma:.1f}",
            "counts": f"counts of mean {self.frequency:.2g}",
            "signed": f"both signs, sigma {self.sigma:.1f}",
            "rating": f"ratings, {100 * self.frequency:.2g}% below the top",
            "share": f"a share of {100 * self.frequency:.2g}% of {self.tries:.2g} tries",
            "success": f"all but {100 * self.frequency:.2g}% of {self.tries:.2g} tries",
            "price": f"one price but for {100 * self.frequency:.2g}% of {self.tries:.2g} orders",
            "per order": f"amounts per order, sigma {self.sigma:.1f}, {self.frequency:.2g} orders",
        }[self.kind]
        design = {
            "plain": f"{self.treated:.0%} treated",
            "ramp": "eight days"
            if self.treated == 0.5
            else f"a ramp between {self.treated:.0%} and 50%",
            "pairs": "pairs",
            "clusters": f"clusters of {self.cluster_size}, {self.treated:.0%} treated",
        }[self.design]
        words = [outcome, f"{self.rows:,} rows", design]
        if self.more_tries != 1:
            words.append(f"{self.more_tries:g} times the denominator if treated")
        if self.covariate:
            words.append(f"adjusted for {self.covariate}")
        if self.alternative != "two-sided":
            words.append("one side")
        if self.looks > 1:
            words.append(f"{self.looks} looks")
        words.append(f"{self.lift:+.0%} by {self.by}" if self.lift else "no effect")
        return "; ".join(words)


def random_setting(rng: np.random.Generator) -> Setting:
    """Draw settings until one has two units in each arm, and expects three events."""
    while True:
        setting = _any_setting(rng)
        units = setting.rows / setting.cluster_size
        if setting.design == "ramp":
            units /= STEPS
        has_arms = units * min(setting.treated, 1 - setting.treated) >= 2
        # With fewer units, a covariate is refused.
        has_room = not setting.covariate or setting.rows >= 15 * setting.cluster_size
        if has_arms and has_room and setting.rows * min(setting.frequency * setting.tries, 1) >= 3:
            return _with_lift(setting, rng) if rng.random() < 0.5 else setting


def _any_setting(rng: np.random.Generator) -> Setting:
    def one_of(choices: tuple[Any, ...]) -> Any:
        return choices[rng.integers(len(choices))]

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    kind, design = one_of(one_of((_MEANS, _MEANS, _MEANS, RATIOS, RATIOS))), one_of(_DESIGNS)
    frequencies = {"rate": (0.001, 0.2), "sparse": (0.003, 0.2), "counts": (0.05, 20)}
    frequencies |= {"rating": (0.003, 0.3), "per order": (0.03, 3)}
    frequencies |= dict.fromkeys(("share", "success", "price"), (0.0005, 0.3))
    ways = {
        "sparse": ("ratio", "frequency"),
        "dense": ("ratio", "shift"),
        "signed": ("ratio", "shift"),
        "per order": ("ratio",),
    }
    smaller = 0.5 if design == "pairs" else one_of(_SMALLER_SHARES)
    return Setting(
        kind,
        between(*frequencies.get(kind, (1, 1))),
        rng.uniform(0.5, 1.5),
        2 * STEPS * round(between(50, 100_000) / (2 * STEPS)),
        one_of((smaller, 1 - smaller)),
        design,
        round(between(2, 50)) if design == "clusters" else 1,
        one_of(_COVARIATES),
        one_of(_SIDES),
        one_of((1, 1, 1, 1, 1, STEPS)),
        one_of(ways.get(kind, ("frequency",))),
        tries=between(1.2, 30) if kind in ("share", "success", "price") else 1.0,
        more_tries=one_of((1, 1, 1, 1.3, 4)) if kind in RATIOS else 1.0,
    )


def _with_lift(setting: Setting, rng: np.random.Generator) -> Setting:
    """Size a lift by the error of the difference in means, on the side that is tested."""
    pilot, denominator = _outcomes(setting, np.ones(200_000), np.zeros(200_000, bool), rng)
    if denominator is not None:
        pilot = (pilot - (setting.origin + setting.mean) * denominator) / denominator.mean()
    shares = setting.daily_shares if setting.design == "ramp" else np.array([setting.treated])
    se = pilot.std() * np.sqrt(np.mean(1 / (shares * (1 - shares))) / setting.rows)
    sign = {"greater": 1, "less": -1}.get(setting.alternative, rng.choice([1, 1, -1]))
    most = _MOST_LIFT
    if setting.by == "frequency" and setting.kind != "counts":
        most = min(most, _MOST_CHANCE / setting.frequency - 1)
    lift = np.clip(sign * _ERRORS * se / setting.mean, _LEAST_LIFT, most)
    # Amounts cannot be shifted below zero.
    by = "ratio" if setting.kind == "dense" and lift < 0 else setting.by
    return replace(setting, lift=float(lift), by=by)


@dataclass(frozen=True, eq=False)
class Trial:
    """The rows of one experiment in the order of their arrival.

    `trend` is the factor that each row's day puts on its events or amounts.
    """

    outcome: Floats
    treated: Mask
    trend: Floats
    denominator: Floats | None
    covariate: Floats | None
    clusters: Indices | None
    strata: Indices | None

    def truth(self, setting: Setting, rows: int) -> tuple[float, float]:
        """Return the true effect and the true lift of the metric in the first rows."""
        mean = setting.mean * float(self.trend[:rows].mean())
        return setting.lift * mean, setting.lift * mean / (setting.origin + mean)


def draw_trial(setting: Setting, rng: np.random.Generator, scale: Floats | float = 1.0) -> Trial:
    """Draw an experiment in which days, pairs, clusters and covariates all move the outcome.

    `scale` is a further factor on each row's events or amounts.
    """
    n, order = setting.rows, np.arange(setting.rows)
    level, trend, clusters, strata = np.ones(n), np.ones(n), None, None
    if setting.design == "ramp":
        strata = order * STEPS // n
        trend = np.linspace(0.7, 1.3, STEPS)[strata]
        treated = np.concatenate([_assigned(n // STEPS, s, rng) for s in setting.daily_shares])
    elif setting.design == "pairs":
        strata, treated = order // 2, order % 2 == 1
        level = _levels(setting, n // 2, rng)[strata]
    elif setting.design == "clusters":
        count = round(n / setting.cluster_size)
        sizes = rng.lognormal(size=count)
        clusters = np.arange(count).repeat(1 + rng.multinomial(n - count, sizes / sizes.sum()))
        treated = _assigned(count, setting.treated, rng)[clusters]
        level = _levels(setting, count, rng)[clusters]
    else:
        treated = _assigned(n, setting.treated, rng)
    covariate = None
    if setting.covariate == "an amount":
        covariate = _levels(setting, n, rng)
        level = level * covariate
    elif setting.covariate:
        covariate = (rng.random(n) < _RARE_CATEGORY).astype(np.float64)
    outcome, denominator = _outcomes(setting, level * trend * scale, treated, rng)
    return Trial(outcome, treated, trend, denominator, covariate, clusters, strata)


def _assigned(units: int, share: float, rng: np.random.Generator) -> Mask:
    return rng.permutation(units) < round(share * units)


def _levels(setting: Setting, count: int, rng: np.random.Generator) -> Floats:
    """Draw factors of mean one; for chances, such that none exceeds one."""
    if setting.kind in _ORIGINS_AND_STEPS:
        return rng.uniform(0.5, 1.5, count)
    return rng.lognormal(-0.125, 0.5, count)


def _outcomes(
    setting: Setting, level: Floats, treated: Mask, rng: np.random.Generator
) -> tuple[Floats, Floats | None]:
    """Draw outcomes, and a ratio's denominators. The lift acts on the treated rows."""
    n, factor = level.size, 1 + setting.lift * treated
    frequency = setting.frequency * (factor if setting.by == "frequency" else 1)
    if setting.kind == "rate":
        return (rng.random(n) < frequency * level).astype(np.float64), None
    if setting.kind == "rating":
        drops = (rng.random(n) < frequency * level) * (1 + rng.choice(4, n, p=_DROPS))
        return 5 - drops.astype(np.float64), None
    if setting.kind == "counts":
        return rng.poisson(frequency * level * rng.exponential(size=n)).astype(np.float64), None
    more = np.where(treated, setting.more_tries, 1.0)
    if setting.kind == "per order":
        orders = rng.poisson(frequency * more * rng.exponential(size=n))
        amounts = _lognormal(setting.sigma, int(orders.sum()), rng)
        return level * factor * np.bincount(np.arange(n).repeat(orders), amounts, n), orders.astype(
            np.float64
        )
    if setting.kind in RATIOS:
        # Everyone has a session, but not everyone an order.
        least = int(setting.kind != "price")
        tries = least + rng.poisson((setting.tries * more - least) * rng.exponential(size=n))
        origin, step = _ORIGINS_AND_STEPS[setting.kind]
        events = rng.binomial(tries, np.minimum(frequency * level, 1))
        return (origin * tries + step * events).astype(np.float64), tries.astype(np.float64)
    amounts = _lognormal(setting.sigma, n, rng)
    if setting.kind == "sparse":
        amounts *= rng.random(n) < frequency
    elif setting.kind == "signed":
        amounts *= np.where(rng.random(n) < 0.25, -2, 2)
    if setting.by == "shift":
        amounts += factor - 1
    elif setting.by == "ratio":
        amounts *= factor
    return np.asarray(level * amounts, np.float64), None


def _lognormal(sigma: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw amounts of mean one."""
    return rng.lognormal(-(sigma**2) / 2, sigma, count)
