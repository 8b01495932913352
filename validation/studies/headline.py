"""The README's table, and how little compression changes."""

import warnings
from collections.abc import Iterator

import numpy as np

from partreat_py import PartreatWarning
from partreat_py._planning.scorer import CAP
from validation.effects import effect_size, mocks_of, skewed_populations
from validation.populations import DISTRIBUTIONS, drawn_from, rand_spending, two_arms
from validation.runner import Run, fitted, scorer_of
from validation.tables import Figure, Table


def headline(run: Run) -> Iterator[Table]:
    """Compare coverage and error with what analysts use today, under four shapes of effect."""
    samples, sizes, population = (
        run.samples(2000),
        (10_000, 10_000),
        skewed_populations({})["lognormal(1.5)"],
    )
    effect = effect_size(population, 2, sizes)
    options = {name: {"method": name} for name in ("tail", "eif", "mean")}
    judge = scorer_of(options, has_cap=True)
    columns = {"tail": "tail", "eif": "eif", "99% winsorized mean": CAP, "mean": "mean"}
    table = Table(
        f"Coverage of the 95% interval, and squared error against the mean's: {samples:,} draws of "
        f"10,000 lognormal outcomes (sigma 1.5) per arm, "
        f"lifted by {effect / population.mean():.0%} on average.",
        ["the effect is", *columns],
    )
    shapes = {
        "shift": "a shift",
        "ratio": "a ratio",
        "fading": "a ratio that fades",
        "top fifth": "on the top fifth",
    }
    for shape, words in shapes.items():
        draw = mocks_of(population, shape, effect, sizes)
        tallies = run.score(f"headline {shape}", draw, effect, judge, samples)
        cells = [
            f"{tally.coverage.value:.0%}, {tally.error_ratio(tallies['mean']).value:#.2g}"
            for tally in map(tallies.__getitem__, columns.values())
        ]
        table.rows.append([words, *cells])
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
