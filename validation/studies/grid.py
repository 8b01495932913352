"""Coverage and error over a grid of skewed populations and plausible shapes of effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from partreat_py import PartreatError
from partreat_py._estimators import METHODS
from partreat_py._planning.scorer import CAP, Performance, Scorer
from validation.effects import PLAUSIBLE, effect_size, mocks_of, shapes_of, skewed_populations
from validation.runner import Run, scorer_of, share_of
from validation.tables import Figure, Result, Table

_EVEN, _UNEVEN = (10_000, 10_000), (18_000, 2000)
_LISTED_BELOW = 0.92


@dataclass(frozen=True, eq=False)
class _Cell:
    population: str
    shape: str
    errors: int
    tallies: dict[str, Performance]

    def coverage(self, method: str = "tail") -> Figure:
        return Figure(*self.tallies[method].coverage)

    def squared_error(self, method: str = "tail") -> Figure:
        return Figure(*self.tallies[method].error_ratio(self.tallies["mean"]))

    def silent_misses(self) -> Figure:
        tail = self.tallies["tail"]
        return share_of(~tail.covers & ~tail.notes_misfit)


def _cells(
    run: Run, judge: Scorer, sizes: tuple[int, int], errors: int, samples: int, *, every_shape: bool
) -> Iterator[_Cell]:
    for name, population in skewed_populations(run.populations).items():
        effect = effect_size(population, errors, sizes)
        shapes = shapes_of(population) if every_shape else PLAUSIBLE
        for shape in shapes if errors else ["shift"]:
            try:
                draw = mocks_of(population, shape, effect, sizes)
            except PartreatError:
                continue
            tallies = run.score(f"{name} {shape} {errors} {sizes}", draw, effect, judge, samples)
            yield _Cell(name, shape if errors else "none", errors, tallies)


def _average(figures: Sequence[Figure]) -> Figure:
    known = [figure for figure in figures if not np.isnan(figure.value + figure.error)]
    error = float(np.linalg.norm([figure.error for figure in known])) / len(known)
    return Figure(float(np.mean([figure.value for figure in known])), error)


def _value(figure: Figure) -> float:
    return figure.value


def shapes(run: Run) -> Iterator[Table]:
    """Hold the tail estimate to its targets."""
    judge = scorer_of({method: {"method": method} for method in ("tail", "mean")})
    null, some, few = run.samples(5000, 60), run.samples(1000, 10), run.samples(300, 5)
    even = {
        k: list(_cells(run, judge, _EVEN, k, some if k else null, every_shape=True))
        for k in (0, 2, 12)
    }
    plausible = {k: [cell for cell in even[k] if cell.shape in (*PLAUSIBLE, "none")] for k in even}
    table = Table(
        f"{some:,} draws per cell of 10,000 per arm, {null:,} under no effect, and {few} with a "
        "90/10 split. Effects are in errors of the mean, and squared errors over the mean's.",
        ["", "effect", "found", "target"],
    )

    def add(
        name: str, errors: int, figure: Figure, low: float | None = None, high: float | None = None
    ) -> None:
        limits = (
            f"{words} {limit:g}" for words, limit in (("at least", low), ("at most", high)) if limit
        )
        # A few draws say nothing of the worst of many cells.
        table.rows.append(
            [name, str(errors), figure.within(low, high) if run.full else figure, ", ".join(limits)]
        )

    for k, cells in plausible.items():
        add("coverage, on average", k, _average([cell.coverage() for cell in cells]), 0.94)
        add(
            "coverage, in the worst cell",
            k,
            min((cell.coverage() for cell in cells), key=_value),
            0.85,
        )
        uneven = _cells(run, judge, _UNEVEN, k, few * (1 if k else 4), every_shape=False)
        add(
            "coverage, on average with a 90/10 split",
            k,
            _average([cell.coverage() for cell in uneven]),
            0.93,
        )
    sizes = sorted(
        (Figure(1 - c.coverage().value, c.coverage().error) for c in even[0]), key=_value
    )
    add("size, the least", 0, sizes[0], 0.04, 0.06)
    add("size, the greatest", 0, sizes[-1], 0.04, 0.06)
    add(
        "squared error, on average",
        2,
        _average([c.squared_error() for c in plausible[2]]),
        high=0.65,
    )
    for name in ("Pareto(2)", "Cookie Cats"):
        if own := [cell.squared_error() for cell in plausible[2] if cell.population == name]:
            add(f"squared error, {name}", 2, _average(own), high=0.35)
    add(
        "squared error, in the worst cell",
        2,
        max((c.squared_error() for c in plausible[2]), key=_value),
        high=1.05,
    )
    for k in (2, 12):
        whales = [cell for cell in even[k] if cell.shape == "whales"]
        add("whales: coverage, on average", k, _average([cell.coverage() for cell in whales]), 0.7)
        add(
            "whales: misses with no note, on average",
            k,
            _average([c.silent_misses() for c in whales]),
            high=0.2,
        )
    yield table
    header = ["", "shape", "effect", "coverage", "the mean's coverage", "squared error"]
    yield Table(
        "Every cell with 10,000 per arm.",
        header,
        [
            [
                c.population,
                c.shape,
                str(c.errors),
                c.coverage(),
                c.coverage("mean"),
                c.squared_error(),
            ]
            for c in sorted(
                (c for cells in even.values() for c in cells), key=lambda c: c.population
            )
        ],
    )


def with_worst_cells(result: Result) -> Result:
    """Shorten what `shapes` found for its page; a picture shows every cell."""
    targets, cells = result.tables
    column = cells.header.index("coverage")
    rows = [row for row in cells.rows if cast(Figure, row[column]).value < _LISTED_BELOW]
    caption = f"The cells with 10,000 per arm that cover under {_LISTED_BELOW:.0%}."
    return replace(result, tables=[targets, Table(caption, cells.header, rows)])


def rivals(run: Run) -> Iterator[Table]:
    """Compare every method, `auto` and a capped mean at an effect of two standard errors."""
    options = {method: {"method": method} for method in METHODS} | {"eif, auto": {"model": "auto"}}
    judge = scorer_of(options, has_cap=True)
    samples = run.samples(100, 2)
    cells = list(_cells(run, judge, _EVEN, 2, samples, every_shape=False))
    for title, measure in (
        ("Coverage", _Cell.coverage),
        ("Squared error over the mean's", _Cell.squared_error),
    ):
        table = Table(
            f"{title}, averaged over the populations: {samples} draws each of 10,000 per arm.",
            ["", *PLAUSIBLE, "all"],
        )
        for method in judge.names:
            groups = [[cell for cell in cells if cell.shape == shape] for shape in PLAUSIBLE]
            label = "99% winsorized mean" if method == CAP else method
            table.rows.append(
                [label, *(_average([measure(c, method) for c in own]) for own in (*groups, cells))]
            )
        yield table
