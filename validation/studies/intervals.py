"""Whether standard errors, intervals and the model test are what they claim."""

from collections.abc import Iterator

import numpy as np

from validation.populations import (
    DISTRIBUTIONS,
    Source,
    buyers,
    drawn_from,
    rand_spending,
    two_arms,
)
from validation.runner import COVERAGE, Draw, Run, share_of, using
from validation.tables import Figure, Table

_OTHERS = "mean", "median", "hodges_lehmann", "trimmed", "winsorized"
_LOGNORMAL = DISTRIBUTIONS["lognormal"]


def _pair(control: Source, treated: Source, n: int) -> Draw:
    return lambda rng: (control(rng, n), treated(rng, n))


def calibration(run: Run) -> Iterator[Table]:
    """Draw both arms from one population, and compare the default errors with the true spread."""
    sources = {name: DISTRIBUTIONS[name] for name in ("normal", "Laplace", "Cauchy", "lognormal")}
    real = {"RAND spending": rand_spending(), **run.populations}
    sources |= {name: drawn_from(population) for name, population in real.items()}
    for methods, full in ((("eif", "waq", "spline"), 4000), (_OTHERS, 2000)):
        samples, has_targets = run.samples(full), methods != _OTHERS
        columns = ("se / sd", "coverage") if has_targets else ("se / sd", "coverage", "warns")
        header = [f"{method} {column}" for method in methods for column in columns]
        table = Table(f"{samples:,} samples each.", ["", "control, treated", *header])
        for name, source in sources.items():
            for sizes in ((5000, 5000), (3565, 200)):
                estimators = {method: using(method=method) for method in methods}
                found = run.simulate(
                    f"{name} {sizes}", two_arms(source, *sizes), estimators, samples
                )
                row: list[str | Figure] = [name, "{:,}, {:,}".format(*sizes)]
                for draws in found.values():
                    ratio, coverage = draws.se_over_sd(), draws.coverage()
                    if has_targets:
                        row += [ratio.within(0.93, 1.07), coverage.within(*COVERAGE)]
                    else:
                        row += [ratio, coverage, f"{np.mean(draws.warned != 0):.0%}"]
                table.rows.append(row)
        yield table


def two_part(run: Run) -> Iterator[Table]:
    """Check the two-part model on mostly-zero revenue."""
    samples, n = run.samples(4000), 20_000
    table = Table(
        f"{samples:,} samples of {n:,} per arm; 5% buyers, with lognormal amounts of sigma 2.",
        ["effect", "coverage", "se / sd", "variance / that of the mean"],
    )
    effects = {"none": (0.05, 1), "conversion, +20%": (0.06, 1), "amount, +30%": (0.05, 1.3)}
    for name, (share, ratio) in (effects | {"both": (0.06, 1.3)}).items():
        estimators = {"eif": using(model="two_part"), "mean": using(method="mean")}
        draw = _pair(buyers(0.05), buyers(share, ratio), n)
        ours, mean = run.simulate(f"two-part {name}", draw, estimators, samples).values()
        coverage = ours.coverage((share * ratio - 0.05) * np.e**2).within(*COVERAGE)
        table.rows.append([name, coverage, ours.se_over_sd(), ours.variance_over(mean)])
    yield table


def model_test(run: Run) -> Iterator[Table]:
    """Count how often the test of the model rejects at 5%."""
    samples, size, spending = run.samples(2000), (0.03, 0.07), drawn_from(rand_spending())

    def times(factor: float) -> Source:
        return lambda rng, n: factor * _LOGNORMAL(rng, n)

    scaled = _pair(DISTRIBUTIONS["t(3)"], lambda rng, n: 1 + 2 * rng.standard_t(3, n), 2000)
    cases: list[tuple[str, Draw, str, tuple[float, float]]] = [
        ("normal, 200 per arm", two_arms(DISTRIBUTIONS["normal"], 200, 200), "additive", size),
        ("Cauchy, 5,000", two_arms(DISTRIBUTIONS["Cauchy"], 5000, 5000), "additive", size),
        ("lognormal, 5,000", two_arms(_LOGNORMAL, 5000, 5000), "additive", size),
        ("lognormal, 3,565 and 200", two_arms(_LOGNORMAL, 3565, 200), "additive", size),
        ("RAND spending, 5,000", two_arms(spending, 5000, 5000), "two_part", size),
        ("t(3) shifted and doubled, 2,000", scaled, "location_scale", size),
        ("lognormal +20%, 5,000", _pair(_LOGNORMAL, times(1.2), 5000), "multiplicative", size),
        ("lognormal +20%, 5,000", _pair(_LOGNORMAL, times(1.2), 5000), "additive", (0.9, 1)),
    ]
    table = Table(f"{samples:,} samples each.", ["data", "model", "model is", "rejected"])
    for name, draw, model, target in cases:
        # The test hardly depends on the method, so take a quick one.
        method = "eif" if model == "location_scale" else "median"
        [draws] = run.simulate(
            name, draw, {"": using(model=model, method=method)}, samples
        ).values()
        rejected = share_of(draws.model_pvalue < 0.05).within(*target)
        table.rows.append([name, model, "true" if target == size else "false", rejected])
    yield table
