"""Whether tests and intervals hold under clusters, strata and covariates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from partreat_py._design.redraw import Redraws
from partreat_py._design.rows import Rows
from validation.runner import Arms, DrawRows, Estimator, Run, scorer_of, using
from validation.tables import Figure, Table

_METHODS: dict[str, Any] = {
    "mean": {"method": "mean"},
    "tail": {"method": "tail"},
    "eif": {"model": "auto"},
}


def _forty_clusters(ratio: float) -> DrawRows:
    def draw(rng: np.random.Generator) -> Rows:
        sizes = np.ceil(rng.lognormal(3.7, 0.7, 40)).astype(np.intp)
        at = np.arange(40).repeat(sizes)
        y = rng.lognormal(0.4 * rng.normal(size=40)[at]) * ratio ** (at >= 20)
        return Rows(y, int(sizes[:20].sum()), clusters=at)

    return draw


def _simulated(rng: np.random.Generator) -> dict[str, Rows]:
    pairs, day = np.tile(np.arange(2000), 2), rng.integers(10, size=6000)
    treated = rng.random(6000) < 0.05 + 0.05 * day
    day = day[np.argsort(treated, kind="stable")]
    return {
        "2,000 simulated pairs": Rows(
            rng.lognormal(rng.normal(size=2000)[pairs]), 2000, strata=pairs
        ),
        "a simulated ramp-up": Rows(rng.lognormal(day / 10), int((~treated).sum()), strata=day),
    }


def _without_design(draw: DrawRows) -> DrawRows:
    def stripped(rng: np.random.Generator) -> Rows:
        rows = draw(rng)
        return Rows(rows.outcome, rows.n_control)

    return stripped


def designs(run: Run) -> Iterator[Table]:
    """Assign the arms anew as each trial did, and draw clusters of unequal size."""
    samples = run.samples(2000, 30)
    judge, naive = scorer_of(_METHODS), scorer_of({"mean": _METHODS["mean"]})
    header = ["", *_METHODS, "mean without the design"]
    table = Table(f"Rejections at 5% in {samples:,} A/A assignments.", header)
    for name, rows in (_simulated(np.random.default_rng(0)) | dict(run.trials)).items():
        draw: DrawRows = Redraws(rows).reassigned
        tallies = run.score(name, draw, 0.0, judge, samples).values()
        plain, *others = (Figure(*tally.rejections) for tally in tallies)
        ignored = run.score(name, _without_design(draw), 0.0, naive, samples)["mean"].rejections
        targeted = (share.within(0.035, 0.065) for share in others)
        table.rows.append([name, plain, *targeted, Figure(*ignored)])
    yield table

    table = Table(
        f"Coverage in {samples:,} samples of 40 clusters; sizes and outcomes are lognormal.",
        ["effect", "mean", "tail", "eif", "waq", "spline", "trimmed"],
    )
    for name, ratio, model in (
        ("none", 1.0, "additive"),
        ("a ratio of 1.2", 1.2, "multiplicative"),
    ):
        truth = (ratio - 1) * np.exp(0.58)
        options = {method: {"method": method, "model": model} for method in table.header[3:]}
        judge = scorer_of({"mean": _METHODS["mean"], "tail": _METHODS["tail"]} | options)
        draw = _forty_clusters(ratio)
        tallies = run.score(f"forty clusters {name}", draw, truth, judge, samples).values()
        covered = [Figure(*tally.coverage) for tally in tallies]
        table.rows.append([name, covered[0], *(c.within(0.93) for c in covered[1:3]), *covered[3:]])
    yield table


def adjustment(run: Run) -> Iterator[Table]:
    """Check the tail estimate with covariates that help and that do not, and a 90/10 split."""
    samples = run.samples(2000, 30)
    # The weight of the covariate's log in the outcome's, in each arm; the columns; the sizes.
    cases = {
        "the same amount before": ((0.8, 0.8), 1, (2000, 2000)),
        "a useless amount": ((0.0, 0.0), 1, (2000, 2000)),
        "five useless amounts": ((0.0, 0.0), 5, (500, 500)),
        "an effect that depends on it, 90/10": ((0.3, 0.8), 1, (9000, 1000)),
        "the reverse, 90/10": ((0.8, 0.0), 1, (9000, 1000)),
    }
    table = Table(
        f"{samples:,} samples each, of lognormal outcomes and covariates.",
        ["covariates", "variance / unadjusted", "coverage"],
    )
    adjusted = using(method="tail")
    estimators: dict[str, Estimator] = {
        "adjusted": adjusted,
        "plain": lambda arms, rng: adjusted(arms[:2], rng),
    }
    for name, (weights, columns, sizes) in cases.items():

        def draw(
            rng: np.random.Generator,
            weights: Any = weights,
            columns: int = columns,
            sizes: Any = sizes,
        ) -> Arms:
            logs = [rng.normal(size=(n, columns)) for n in sizes]
            y = [
                rng.lognormal(w * x[:, 0], np.sqrt(1 - w * w))
                for w, x in zip(weights, logs, strict=True)
            ]
            return *y, tuple(map(np.exp, logs))

        ours, plain = run.simulate(f"adjustment {name}", draw, estimators, samples).values()
        table.rows.append(
            [name, ours.variance_over(plain).within(high=1.03), ours.coverage().within(0.935)]
        )
    yield table
