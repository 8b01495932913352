"""Revenue per order, when the treatment brings more orders, dearer ones, or both."""

from collections.abc import Iterator

import numpy as np

from partreat_py._base.effect import interval_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Floats
from partreat_py._estimate import pipeline
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from validation.runner import Arms, Draw, Estimator, Run, ratio_of, share_of
from validation.tables import Figure, Table

_ORDERS_PER_USER, _HEAVY = 0.5, 1.5
# The factors on the number of orders and on their value.
_EFFECTS = {
    "none": (1.0, 1.0),
    "more orders": (1.2, 1.0),
    "dearer orders": (1.0, 1.1),
    "both": (1.2, 1.1),
}
# The users in the control and in the treated arm, and the sigma of an order's log value.
_POPULATIONS = ((10_000, 10_000), _HEAVY), ((10_000, 10_000), 0.8), ((1000, 19_000), _HEAVY)


def _users(
    count: int, sigma: float, more: float, dearer: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw each user's revenue and orders. An untreated order is worth 1 on average."""
    orders = rng.poisson(more * _ORDERS_PER_USER * rng.exponential(size=count))
    values = dearer * rng.lognormal(-(sigma**2) / 2, sigma, orders.sum())
    revenue = np.bincount(np.arange(count).repeat(orders), values, count)
    return np.asarray(revenue, np.float64), orders.astype(np.float64)


def _experiments(sizes: tuple[int, int], sigma: float, more: float, dearer: float) -> Draw:
    def draw(rng: np.random.Generator) -> Arms:
        return _users(sizes[0], sigma, 1, 1, rng), _users(sizes[1], sigma, more, dearer, rng)

    return draw


def _scored(method: str, truth: float) -> Estimator:
    """Make an estimator of its error, and of whether its interval covers."""
    spec = make_spec(method=method)

    def score(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
        revenue, orders = zip(*arms, strict=True)
        experiment = experiment_of(revenue[0], revenue[1], "raise", denominator=orders)
        estimate = pipeline.run(experiment, spec)[0]
        low, high = interval_of(estimate, IntervalRule())
        return estimate.tau - truth, low <= truth <= high

    return score


def ratios(run: Run) -> Iterator[Table]:
    """Compare the tail estimate of a ratio with the plain ratio."""
    samples = run.samples(1000, 20)
    table = Table(
        f"Revenue per order, with 20% more orders, 10% dearer ones or both: {samples:,} draws.",
        [
            "users",
            "sigma",
            "effect",
            "tail coverage",
            "mean coverage",
            "squared error / the mean's",
        ],
    )
    covered = []
    for sizes, sigma in _POPULATIONS:
        for name, (more, dearer) in _EFFECTS.items():
            labels = ["{:,} and {:,}".format(*sizes), f"{sigma:g}", name]
            methods = {method: _scored(method, dearer - 1) for method in ("tail", "mean")}
            draw = _experiments(sizes, sigma, more, dearer)
            tail, mean = run.simulate(f"ratios {labels}", draw, methods, samples).values()
            error: Figure = ratio_of(tail.tau**2, mean.tau**2)
            if sigma == _HEAVY and run.full:
                error = error.within(high=0.7)
            table.rows.append([*labels, share_of(tail.se == 1), share_of(mean.se == 1), error])
            if name != "none":
                covered.append(tail.se == 1)
    average = share_of(np.concatenate(covered)).within(low=0.935)
    table.rows.append(["all", "", "on average, under an effect", average, "", ""])
    yield table
