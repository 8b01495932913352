"""Whether a plan for 80% power delivers it, when new experiments go through `analyze`.

The experiments come from the distributions themselves, and not from the package's own mocks.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from partreat_py import PartreatError, PartreatWarning, analyze, power
from partreat_py._base.types import Indices
from validation.populations import rand_spending
from validation.runner import Run, share_of
from validation.tables import Figure, Table

Columns = dict[str, Any]
# Takes a generator and a number of units. Gives "y", and any of the columns of `_ARGUMENTS`.
World = Callable[[np.random.Generator, int], Columns]
# The argument of `power` that takes each column, and that of `analyze` that names it.
_ARGUMENTS = {
    "before": ("covariates", "covariates"),
    "cluster": ("clusters", "cluster"),
    "stratum": ("strata", "strata"),
    "orders": ("denominator", None),
}
_PAST_ROWS = 200_000
_TARGET, _TARGET_OF_RATIOS = (0.76, 0.84), (0.77, 0.83)


def _lognormal(rng: np.random.Generator, n: int) -> Columns:
    return {"y": rng.lognormal(size=n)}


def _t3(rng: np.random.Generator, n: int) -> Columns:
    return {"y": rng.standard_t(3, n)}


def _drawn_from(values: Any) -> World:
    return lambda rng, n: {"y": rng.choice(values, n)}


def _rate(rng: np.random.Generator, n: int) -> Columns:
    return {"y": 1.0 * (rng.random(n) < 0.02)}


def _buyers(rng: np.random.Generator, n: int) -> Columns:
    return {"y": (rng.random(n) < 0.05) * rng.lognormal(size=n)}


def _with_covariate(rng: np.random.Generator, n: int) -> Columns:
    before = rng.normal(size=n)
    return {"y": rng.lognormal(0.8 * before, 0.6), "before": np.exp(before)}


def _members(rng: np.random.Generator, n: int) -> Indices:
    return np.arange(n).repeat(np.ceil(rng.lognormal(2, 0.7, n)).astype(np.intp))


def _clusters(rng: np.random.Generator, n: int) -> Columns:
    cluster = _members(rng, n)
    return {"y": rng.lognormal(0.4 * rng.normal(size=n)[cluster]), "cluster": cluster}


def _clustered_rate(rng: np.random.Generator, n: int) -> Columns:
    cluster = _members(rng, n)
    return {"y": 1.0 * (rng.random(cluster.size) < rng.beta(1, 9, n)[cluster]), "cluster": cluster}


def _strata(rng: np.random.Generator, n: int) -> Columns:
    stratum = rng.integers(5, size=n)
    return {"y": rng.lognormal(stratum / 2, 0.7), "stratum": stratum}


def _pairs(rng: np.random.Generator, n: int) -> Columns:
    pair = np.arange(n) // 2
    return {"y": rng.lognormal(0.8 * rng.normal(size=n)[pair], 0.6), "stratum": pair}


def _orders(rng: np.random.Generator, n: int) -> Columns:
    orders = rng.poisson(rng.gamma(1, 2, n))
    return {"y": orders * rng.lognormal(size=n), "orders": orders}


def _sessions(share: float, *, alike: bool = True) -> World:
    """Count good sessions. Unless users are `alike`, they differ in activity and in their share."""

    def world(rng: np.random.Generator, n: int) -> Columns:
        sessions = 1 + rng.poisson(3 if alike else rng.lognormal(1, 1, n), n)
        own = share if alike else rng.beta(10 * share, 10 * (1 - share), n)
        return {"y": rng.binomial(sessions, own), "orders": sessions}

    return world


def _prices(rng: np.random.Generator, n: int) -> Columns:
    orders = 1 + rng.poisson(1, n)
    return {"y": 9.99 * orders + 90 * rng.binomial(orders, 0.01), "orders": orders}


def _everything(rng: np.random.Generator, n: int) -> Columns:
    cluster = _members(rng, n)
    stratum, before = rng.integers(3, size=n)[cluster], rng.normal(size=cluster.size)
    orders = 1 + rng.poisson(1, cluster.size)
    level = stratum / 2 + 0.3 * rng.normal(size=n)[cluster] + 0.6 * before
    columns = {"before": np.exp(before), "cluster": cluster, "stratum": stratum, "orders": orders}
    return {"y": orders * rng.lognormal(level, 0.5)} | columns


@dataclass(frozen=True)
class _Case:
    """A world, the lift or the shift to plan for, and further options of `power`."""

    name: str
    world: World
    lift: float | None
    options: dict[str, Any] = field(default_factory=dict)
    is_share: bool = False
    target: tuple[float, float] = _TARGET

    def plan(self, method: str) -> Any:
        """Plan from past data of about `_PAST_ROWS` rows."""
        rng = np.random.default_rng(0)
        past = self.world(rng, _PAST_ROWS * 1000 // self.world(rng, 1000)["y"].size)
        design = {_ARGUMENTS[name][0]: past[name] for name in past if name != "y"}
        return power(past["y"], lift=self.lift, power=0.8, method=method, **design, **self.options)

    def experiment(self, sizes: tuple[int, int], mean: float, rng: np.random.Generator) -> Columns:
        """Draw new units, assign them evenly within strata, and treat them."""
        columns = self.world(rng, sum(sizes))
        y = columns["y"]
        unit = columns.get("cluster", np.arange(y.size))
        stratum = np.zeros(sum(sizes))
        stratum[unit] = columns.get("stratum", 0)
        rank = np.argsort(np.argsort(stratum + rng.random(stratum.size)))
        share = sizes[1] / sum(sizes)
        treated = (np.floor((rank + 1) * share) > np.floor(rank * share))[unit]
        if self.lift is None:
            changed = y + self.options["effect"]
        elif self.is_share and self.lift < 0:
            changed = rng.binomial(y, 1 + self.lift)
        elif self.is_share:
            changed = y + rng.binomial(columns["orders"] - y, self.lift * mean / (1 - mean))
        elif not np.isin(y, (0, 1)).all():
            changed = y * (1 + self.lift)
        elif self.lift < 0:
            changed = y * (rng.random(y.size) > -self.lift)
        else:
            changed = np.maximum(y, rng.random(y.size) < self.lift * mean / (1 - mean))
        return columns | {"y": np.where(treated, changed, y), "arm": treated.astype(int)}

    def delivered(self, run: Run, plan: Any, method: str, samples: int) -> tuple[str, Figure]:
        """Return the planned control units, and the share of experiments that detect the effect."""
        n = plan.difference_in_means.n if method == "mean" else plan.n
        sizes = n, round(n * plan.ratio)

        def detects(rng: np.random.Generator) -> bool:
            columns = self.experiment(sizes, plan.control_mean, rng)
            options: Any = {_ARGUMENTS[name][1]: name for name in columns if name in _ARGUMENTS}
            options["outcome"] = "y/orders" if options.pop(None, None) else "y"
            options["sequential"] = sum(sizes) if plan.sequential else None
            options["model"] = self.options.get("model", "auto")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PartreatWarning)
                try:
                    analysis = analyze(columns, arm="arm", methods=method, **options)
                except PartreatError:
                    return False
            return bool(analysis.to_dict()["effects"][0]["pvalue"] < 0.05)

        detected = np.array(run.repeat(f"power {self.name} {method}", detects, samples))
        return f"{n:,}", share_of(detected).within(*self.target)


def _designs() -> list[_Case]:
    return [
        _Case("lognormal", _lognormal, 0.15),
        _Case("RAND spending", _drawn_from(rand_spending()), 0.2),
        _Case("a covariate", _with_covariate, 0.1),
        _Case("clusters", _clusters, 0.2),
        _Case("few clusters", _clusters, 0.8),
        _Case("five strata", _strata, 0.1),
        _Case("pairs", _pairs, 0.1),
        _Case("always valid", _lognormal, 0.2, {"sequential": True}),
        _Case("a tenth as many treated", _lognormal, 0.3, {"ratio": 0.1}),
        _Case("a holdout of 10%", _lognormal, 0.3, {"ratio": 9}),
        _Case("5% buyers, a tenth as many treated", _buyers, 1.0, {"ratio": 0.1}),
        _Case("5% buyers, a holdout of 10%", _buyers, -0.4, {"ratio": 9}),
        _Case("all the options at once", _everything, 0.2, {"ratio": 0.5, "sequential": True}),
    ]


def _ratios() -> list[_Case]:
    ratio = partial(_Case, target=_TARGET_OF_RATIOS)
    share = partial(ratio, is_share=True)
    return [
        ratio("revenue per order", _orders, 0.2),
        ratio("one price, and a rare dearer plan", _prices, 0.05),
        share("99% good sessions", _sessions(0.99), -0.005),
        share("99% good sessions, a gain", _sessions(0.99), 0.004),
        share("99% good sessions, a tenth as many treated", _sessions(0.99), -0.01, {"ratio": 0.1}),
        share("2% bad sessions", _sessions(0.02), 0.5),
        share("2% bad sessions, a fall", _sessions(0.02), -0.3),
        share("30% of sessions, users who differ", _sessions(0.3, alike=False), 0.1),
        share("95% of sessions, users who differ", _sessions(0.95, alike=False), -0.02),
    ]


def _rates() -> list[_Case]:
    return [
        _Case("a rate of 2%, a tenth as many treated", _rate, 1.0, {"ratio": 0.1}),
        _Case("a rate of 2%, a holdout of 10%", _rate, -0.5, {"ratio": 9}),
        _Case("a rate of 10% in clusters", _clustered_rate, 0.4),
    ]


def _models() -> list[_Case]:
    multiplied = {"model": "multiplicative"}
    return [
        _Case("t(3), shifted by 0.1", _t3, None, {"effect": 0.1}),
        _Case("lognormal, shifted by 0.05", _lognormal, None, {"effect": 0.05}),
        _Case("lognormal, multiplicative", _lognormal, 0.1, multiplied),
        _Case("RAND spending, two-part", _drawn_from(rand_spending()), 0.15),
        _Case("a covariate, multiplicative", _with_covariate, 0.1, multiplied),
        _Case("clusters, multiplicative", _clusters, 0.2, multiplied),
    ]


def planned_power(run: Run) -> Iterator[Table]:
    """Plan for 80% power from past data, then run experiments of that size."""
    # The ratios' target is narrower, so they get more experiments.
    for what, cases, methods, count in (
        ("Amounts", _designs(), ("tail", "mean"), 1000),
        ("Ratios", _ratios(), ("tail", "mean"), 2000),
        ("Rates", _rates(), ("tail",), 1000),
        ("The paper's estimator, where its model holds", _models(), ("eif",), 1000),
    ):
        samples = run.samples(count, 10)
        header = [f"{method}: {column}" for method in methods for column in ("n", "power")]
        table = Table(f"{what}: {samples:,} experiments each.", ["", "lift", *header])
        for case in cases if run.full else cases[::7]:
            plan = case.plan(methods[0])
            cells = [cell for m in methods for cell in case.delivered(run, plan, m, samples)]
            table.rows.append([case.name, f"{100 * case.lift:+g}%" if case.lift else "", *cells])
        yield table
