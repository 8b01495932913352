"""The README's table, and how little compression changes."""

import warnings
from collections.abc import Iterator

import numpy as np

from partreat_py import PartreatWarning, eif_additive
from validation.populations import DISTRIBUTIONS, buyers, drawn_from, rand_spending, two_arms
from validation.runner import Arms, Estimator, Run, fitted, using
from validation.studies.efficiency import with_covariate
from validation.tables import Figure, Table


def _mean(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
    return (arms[1].mean() - arms[0].mean(),)


def _winsorized(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
    """Cap both arms at their pooled 99th percentile, and at the 1st, as analysts do."""
    ends = np.quantile(np.concatenate(arms[:2]), [0.01, 0.99])
    return _mean((arms[0].clip(*ends), arms[1].clip(*ends)), rng)


def _partreat(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
    return (eif_additive(arms[0], arms[1]).tau,)


def headline(run: Run) -> Iterator[Table]:
    """Compare variances with what analysts use today."""
    samples, n = run.samples(1000), 10_000
    normal, lognormal = DISTRIBUTIONS["normal"], two_arms(DISTRIBUTIONS["lognormal"], n, n)
    cases = [
        ("normal", two_arms(normal, n, n), "default", using()),
        ("t(3)", two_arms(DISTRIBUTIONS["t(3)"], n, n), "default", using()),
        ("lognormal", lognormal, "default", using()),
        ("lognormal", lognormal, '`method="spline"`', using(method="spline")),
        ("covariate + t(2)", with_covariate(normal, lambda x: 3 * x, n), "`covariates=`", using()),
        ("5% buyers", two_arms(buyers(0.05), n, n), '`model="two_part"`', using(model="two_part")),
    ]
    table = Table(
        f"Our variance over that of each rival, on the same {samples:,} draws of {n:,} per arm "
        "with no effect.",
        ["outcome", "option", "difference in means", "99% winsorized mean", "parTreat's eif"],
    )
    for name, draw, option, estimator in cases:
        rivals: dict[str, Estimator] = {"mean": _mean, "capped": _winsorized, "R": _partreat}
        ours, *theirs = run.simulate(name, draw, {"": estimator} | rivals, samples).values()
        cells = [
            "mostly fails" if np.isnan(rival.tau).mean() > 0.05 else ours.variance_over(rival)
            for rival in theirs
        ]
        table.rows.append([name, option, *cells])
    yield table


def compression(run: Run) -> Iterator[Table]:
    """Find the largest change that compression makes."""
    sizes = (6000, 10_000, 30_000, 100_000) * 5 + (1_000_000,) if run.full else (6000,)
    methods, rng = ("eif", "waq", "spline"), np.random.default_rng(0)
    sources = DISTRIBUTIONS | {"RAND spending": drawn_from(rand_spending())}
    table = Table(
        f"The largest of {len(sizes)} samples of {min(sizes):,} to {max(sizes):,} per arm.",
        ["", *(f"{m} {what}" for m in methods for what in ("tau, in se", "se, in %"))],
    )
    for name, source in sources.items():
        changes = []
        for n in sizes:
            arms = two_arms(source, n, n)(rng)
            for method in methods:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", PartreatWarning)
                    fast, exact = (fitted(arms, method=method, exact=e) for e in (False, True))
                changes += [(fast.tau - exact.tau) / exact.se, 100 * (fast.se / exact.se - 1)]
        largest = np.abs(changes).reshape(len(sizes), -1).max(axis=0)
        limits = zip(largest.tolist(), (0.01, 0.5) * 3, strict=True)
        table.rows.append([name, *(Figure(value, high=limit) for value, limit in limits)])
    yield table
