"""The paper's tables: exactly on known distributions, and by design on other populations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partreat_py import eif_additive_se
from partreat_py._base.types import Floats
from validation import paper
from validation.populations import (
    DISTRIBUTIONS,
    INFORMATION,
    drawn_from,
    house_prices,
    rand_people,
    two_arms,
)
from validation.runner import Draw, Draws, Run, root_of, using
from validation.tables import Figure, Table

# Each estimator's label, and its options for `estimate`.
Options = Mapping[str, Mapping[str, Any]]
# Each estimator's label, and its results over the samples.
Found = dict[str, Draws]
# A row's figures, by the name of their column.
Cells = dict[str, Figure]

N = 10_000
PAPER_ESTIMATORS: Options = {
    method: {"method": method}
    for method in ("mean", "median", "hodges_lehmann", "trimmed", "winsorized", "eif", "waq")
}
SPLIT: Options = {f"{name}, split": {"method": name, "split": True} for name in ("eif", "waq")}
# The paper resamples 2,000 of its 20,000 units: the m out of n bootstrap.
_RESAMPLE_SIZE = 2000


def _analytic(
    run: Run, name: str, draw: Draw, options: Options, samples: int
) -> tuple[Found, Found]:
    """Fit the same samples with the paper's standard errors, and with our default ones."""
    estimators = {}
    for label, own in options.items():
        estimators[label] = using(**own, se="information")
        # These two have only one formula.
        if own["method"] not in ("mean", "hodges_lehmann"):
            estimators[f"{label} default"] = using(**own)
    found = run.simulate(name, draw, estimators, samples)
    default = {label: found.get(f"{label} default", found[label]) for label in options}
    return {label: found[label] for label in options}, default


def _bootstrap_counts(run: Run) -> tuple[int, int]:
    """Return the number of samples, and of resamples of each."""
    return (200, 50) if run.full else (8, 8)


def _bootstrapped(run: Run, name: str, draw: Draw, options: Options, size: int | None) -> Found:
    """Fit other samples with standard errors from resamples of `size` units."""
    samples, resamples = _bootstrap_counts(run)
    estimators = {
        label: using(**own, se="bootstrap", resample_size=size, n_resamples=resamples)
        for label, own in options.items()
    }
    return run.simulate(f"{name} bootstrap", draw, estimators, samples)


def _accuracy(draws: Draws, truth: float, bound: float | None) -> Cells:
    """Measure the estimates; `bound` is the root of the efficiency bound, if there is one."""
    cells = {"bias": draws.bias(truth), "sd": draws.sd()}
    if bound is not None:
        cells["relative efficiency"] = draws.sd().times(1 / bound)
    return cells | {"RMSE": draws.rmse(truth), "MAD": draws.mad(truth)}


def _intervals(draws: Draws, truth: float, prefix: str = "") -> Cells:
    return {f"{prefix}coverage": draws.coverage(truth), f"{prefix}length": draws.length()}


def _table(caption: str, rows: Mapping[tuple[str, str], Cells]) -> Table:
    header = ["", "estimator", *next(iter(rows.values()))]
    return Table(caption, header, [[*labels, *cells.values()] for labels, cells in rows.items()])


def _held_to_table1(rows: Mapping[tuple[str, str], Cells], samples: int) -> None:
    """Give each figure the printed one, whose error is ours at the paper's number of samples."""
    share = float(np.sqrt(samples / paper.SAMPLES))
    for labels, cells in rows.items():
        for column in cells.keys() & paper.TABLE1[labels].keys():
            printed, figure = paper.TABLE1[labels][column], cells[column]
            cells[column] = replace(figure, paper=printed, paper_error=share * figure.error)


def known_distributions() -> Iterator[tuple[str, Draw]]:
    """Yield the experiments of Table 1."""
    for name in ("normal", "Laplace", "Cauchy"):
        yield name, two_arms(DISTRIBUTIONS[name], N, N)


def _known(run: Run, options: Options) -> Iterator[Table]:
    samples, rows = run.samples(paper.SAMPLES, quick=30), {}
    for name, draw in known_distributions():
        bound = float(np.sqrt(2 / N / INFORMATION[name]))
        found, default = _analytic(run, name, draw, options, samples)
        for label, draws in found.items():
            intervals = _intervals(draws, 0) | _intervals(default[label], 0, "default ")
            rows[name, label] = _accuracy(draws, 0, bound) | intervals
    _held_to_table1(rows, samples)
    yield _table(f"{samples:,} samples of {N:,} per arm.", rows)


def table1(run: Run) -> Iterator[Table]:
    """Reproduce Table 1 without its bootstrap columns."""
    return _known(run, PAPER_ESTIMATORS)


def splitting(run: Run) -> Iterator[Table]:
    """Reproduce the split-sample rows of the table on sample splitting."""
    return _known(run, SPLIT)


def bootstrap(run: Run) -> Iterator[Table]:
    """Reproduce the bootstrap columns of Table 1."""
    rows = {
        (name, label): _intervals(draws, 0, "bootstrap ")
        for name, draw in known_distributions()
        for label, draws in _bootstrapped(run, name, draw, PAPER_ESTIMATORS, _RESAMPLE_SIZE).items()
    }
    _held_to_table1(rows, _bootstrap_counts(run)[0])
    yield _table(_bootstrap_caption(run, _RESAMPLE_SIZE), rows)


def _bootstrap_caption(run: Run, size: int | None) -> str:
    samples, resamples = _bootstrap_counts(run)
    units = f"{size:,} units" if size else "the full size"
    return f"The bootstrap has {samples} samples, each with {resamples} resamples of {units}."


@dataclass(frozen=True)
class _Panel:
    """A third of Table 2 or 3: the results with each kind of standard error, and their target."""

    analytic: Found
    default: Found
    bootstrap: Found
    truth: float
    bound: float | None

    def cells(self, label: str) -> Cells:
        draws = self.analytic[label]
        return {
            **_accuracy(draws, self.truth, self.bound),
            **_intervals(draws, self.truth),
            **_intervals(self.bootstrap[label], self.truth, "bootstrap "),
            **_intervals(self.default[label], self.truth, "default "),
            "sd / mean's": root_of(draws.variance_over(self.analytic["mean"])),
        }


def in_levels(log_shift: Draws, means: tuple[float, float], p: float) -> Draws:
    """Turn a shift in logs into an effect in levels, with the delta method: Section 4.2.

    `means` are the populations' under control and treatment, and `p` is the share treated.
    """
    ratio = np.exp(log_shift.tau)
    tau = (1 - p) * (ratio - 1) * means[0] + p * (1 - 1 / ratio) * means[1]
    slope = (1 - p) * ratio * means[0] + p / ratio * means[1]
    return replace(log_shift, tau=tau, se=slope * log_shift.se)


def _on_populations(
    run: Run, name: str, arms: tuple[Floats, Floats], sizes: tuple[int, int], options: Options
) -> Iterator[Table]:
    """Fit a shift in levels, a shift in logs, and the latter taken back to levels."""
    samples, p = run.samples(1001, quick=8), sizes[1] / sum(sizes)
    is_one_population = arms[0] is arms[1]
    resample_size = _RESAMPLE_SIZE if sizes == (N, N) else None

    def panel(scale: str, control: Floats, treated: Floats) -> _Panel:
        # A draw of over half the population, as in Table 2, is made with replacement even so.
        sources = drawn_from(control, replace=False), drawn_from(treated, replace=False)

        def draw(rng: np.random.Generator) -> tuple[Floats, ...]:
            if is_one_population:
                return two_arms(sources[0], *sizes)(rng)
            return sources[0](rng, sizes[0]), sources[1](rng, sizes[1])

        # As in the paper, the bound comes from the density of the whole population.
        bound = eif_additive_se(control, p, n=sum(sizes)) if is_one_population else None
        return _Panel(
            *_analytic(run, f"{name} {scale}", draw, options, samples),
            _bootstrapped(run, f"{name} {scale}", draw, options, resample_size),
            float(treated.mean() - control.mean()),
            bound,
        )

    levels, logs = panel("levels", *arms), panel("logs", np.log(arms[0]), np.log(arms[1]))
    means = float(arms[0].mean()), float(arms[1].mean())
    analytic, default, resampled = (
        {label: in_levels(draws, means, p) for label, draws in found.items()}
        for found in (logs.analytic, logs.default, logs.bootstrap)
    )
    bound = None if logs.bound is None else logs.bound * means[0]
    back = _Panel(analytic, default, resampled, levels.truth, bound)
    panels = {"levels": levels, "logs": logs, "logs to levels": back}
    yield _table(
        f"{name}: {samples:,} samples of {sizes[0]:,} control and {sizes[1]:,} treated. "
        + _bootstrap_caption(run, resample_size),
        {(scale, label): own.cells(label) for scale, own in panels.items() for label in options},
    )


def price_population(run: Run) -> tuple[str, Floats]:
    """Return the user's first population, or the stand-in for the paper's house prices."""
    if run.populations:
        return next(iter(run.populations.items()))
    return "King County's house prices", house_prices()


def spending_populations(run: Run) -> tuple[str, Floats, Floats]:
    """Return the user's first two populations, or the stand-in for the paper's medical claims."""
    if run.populations:
        name, given = " and ".join(list(run.populations)[:2]), list(run.populations.values())[:2]
    else:
        name, people = "RAND spending under cost sharing and free care", rand_people()
        free = (people["coins"] == 0) & (people["idp"] == 0)
        given = [people["meddol"][rows].to_numpy(np.float64) for rows in (~free, free)]
    positive = [arm[arm > 0] for arm in given]
    return name, positive[0], positive[-1]


def table2(run: Run) -> Iterator[Table]:
    """Follow the design of Table 2: no effect, and trimming on the right only."""
    name, prices = price_population(run)
    prices = prices[prices > 0]
    right_only = {m: {"method": m, "trim_left": 0} for m in ("trimmed", "winsorized")}
    return _on_populations(run, name, (prices, prices), (N, N), {**PAPER_ESTIMATORS, **right_only})


def table3(run: Run) -> Iterator[Table]:
    """Follow the design of Table 3: a small treated arm, from a population of its own."""
    name, control, treated = spending_populations(run)
    return _on_populations(run, name, (control, treated), (3565, 200), PAPER_ESTIMATORS)
