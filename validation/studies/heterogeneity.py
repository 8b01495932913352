"""What the efficient estimators cost when the effect is not constant."""

from collections.abc import Iterator

import numpy as np

from partreat_py._base.types import Floats
from validation.populations import drawn_from, two_arms
from validation.runner import Run, share_of, using
from validation.studies.paper_tables import N, price_population
from validation.tables import Table

METHODS = "mean", "eif", "waq", "spline"
_LEVELS = {
    "normal": (0, 0.01, 0.025, 0.05, 0.1, 0.2),
    "zero or constant": (0, 0.1, 0.25, 0.5, 0.75),
}


def heterogeneity(run: Run) -> Iterator[Table]:
    """Follow the design of the paper's figure: an average effect of a tenth of a deviation."""
    name, population = price_population(run)
    sd, samples = float(population.std()), run.samples(200, quick=25)
    no_effect = two_arms(drawn_from(population, replace=False), N, N)
    header = [f"{method} {what}" for what in ("RMSE", "coverage") for method in METHODS]
    table = Table(
        f"{name}: {samples:,} samples of {N:,} per arm; the average effect is {0.1 * sd:,.5g}.",
        ["unit effects", "q", *header, "model rejected"],
    )
    for kind, levels in _LEVELS.items():
        for q in levels:

            def draw(
                rng: np.random.Generator, kind: str = kind, q: float = q
            ) -> tuple[Floats, ...]:
                control, treated = no_effect(rng)
                if kind == "normal":
                    return control, treated + sd * rng.normal(0.1, q, N)
                return control, treated + 0.1 * sd / (1 - q) * (rng.random(N) >= q)

            found = run.simulate(
                f"{kind} {q}", draw, {m: using(method=m) for m in METHODS}, samples
            )
            errors = [draws.rmse(0.1 * sd) for draws in found.values()]
            coverages = [draws.coverage(0.1 * sd) for draws in found.values()]
            rejected = share_of(found["eif"].model_pvalue < 0.05)
            table.rows.append([kind, f"{q:g}", *errors, *coverages, rejected])
    yield table
