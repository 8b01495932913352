"""Draw coverage and error, and redraw the paper's figures."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Picture
from scipy import stats

from partreat_py._analyze.report.plots import quantile_weights
from partreat_py._samples.sample import Sample
from partreat_py.theory import efficient_weights, extended_huber
from validation.runner import Run
from validation.studies.heterogeneity import METHODS
from validation.studies.paper_tables import price_population
from validation.tables import Figure, Table


def _panels(rows: int = 1) -> tuple[Picture, Any]:
    picture = Picture((9, 3.3 * rows), layout="constrained")
    return picture, picture.subplots(rows, 2)


def _huber() -> Picture:
    picture, (left, right) = _panels()
    x = np.linspace(-6, 6, 601)
    for k1, k2 in ((0.5, 0.5), (1.5, 0.7), (3, 1), (3, 3)):
        left.plot(x, extended_huber(k1, k2).pdf(x), label=f"k1 = {k1}, k2 = {k2}")
        right.plot(x, extended_huber(k1, k2).logpdf(x))
    left.set(title="Extended Huber densities", xlabel="x")
    right.set(title="Their logs", xlabel="x")
    left.legend(fontsize="small")
    return picture


def _cauchy() -> Picture:
    picture, panels = _panels()
    u, rng = np.linspace(0.03, 0.97, 400), np.random.default_rng(0)
    estimated = {
        n: quantile_weights(Sample.from_values(rng.standard_cauchy(n)), u) for n in (10**4, 10**6)
    }
    for axes, x, name in zip(panels, (u, stats.cauchy.ppf(u)), ("quantile", "value"), strict=True):
        axes.axhline(0, color="grey", lw=0.6)
        axes.plot(x, efficient_weights(stats.cauchy(), u), label="efficient")
        for n, weights in estimated.items():
            axes.plot(x, weights, "--", label=f"from {n:,}")
        axes.set(title=f"Cauchy weights by {name}", xlabel=name)
    panels[0].legend(fontsize="small")
    return picture


def _histogram(run: Run) -> Picture:
    picture, panels = _panels()
    name, population = price_population(run)
    u, logs = np.linspace(0.001, 0.999, 999), np.log(population[population > 0])
    for axes, values, unit in zip(panels, (population, logs), ("level", "log"), strict=True):
        sample = Sample.from_values(values)
        axes.hist(values, 80, range=tuple(sample.quantile([0, 0.999])), color="lightgrey")
        axes.set(title=name, xlabel=unit, ylabel="count")
        weights = axes.twinx()
        weights.plot(sample.quantile(u), quantile_weights(sample, u))
        weights.axhline(1, color="black", lw=0.6)
        weights.axhline(0, color="tab:blue", lw=0.6)
        weights.set(ylabel="weight")
    return picture


def _heterogeneity(table: Table) -> Picture:
    picture, panels = _panels(2)
    for pair, kind in zip(panels, dict.fromkeys(row[0] for row in table.rows), strict=True):
        rows = [row for row in table.rows if row[0] == kind]
        for axes, what in zip(pair, ("RMSE", "coverage"), strict=True):
            for method in METHODS:
                cells = [row[table.header.index(f"{method} {what}")] for row in rows]
                values = [cell.value for cell in cells if isinstance(cell, Figure)]
                axes.plot([float(str(row[1])) for row in rows], values, "o-", label=method)
            axes.set(title=f"{what}; unit effects are {kind}", xlabel="q")
            axes.set_ylim(bottom=0)
    panels[0, 0].legend(fontsize="small")
    return picture


def _values(row: list[str | Figure]) -> list[float]:
    return [cell.value for cell in row if isinstance(cell, Figure)]


def _rivals(coverage: Table, error: Table) -> Picture:
    picture = Picture((9, 4.2), layout="constrained")
    panels = picture.subplots(1, 2, sharey=True)
    order = np.argsort([_values(row)[-1] for row in error.rows])
    for axes, table, line in zip(panels, (coverage, error), (0.95, 1), strict=True):
        values = np.array([_values(table.rows[k]) for k in order])
        for shape, column in zip(table.header[1:-1], values.T, strict=False):
            axes.plot(column, range(order.size), "o", alpha=0.6, markersize=5, label=shape)
        axes.plot(values[:, -1], range(order.size), "k|", markersize=14, mew=2, label="all")
        axes.axvline(line, color="grey", lw=0.8)
    panels[0].set_yticks(range(order.size), [str(error.rows[k][0]) for k in order])
    panels[0].set(title="Coverage of the average effect", ylim=(order.size - 0.5, -0.5))
    panels[1].set(title="Squared error over the mean's", xscale="log")
    panels[1].xaxis.set_major_formatter("{x:g}")
    picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return picture


def _cells(cells: Table) -> Picture:
    picture, panels = _panels()
    names = list(dict.fromkeys(str(row[0]) for row in cells.rows))
    for is_whales, style in ((False, "o"), (True, "x")):
        rows = [row for row in cells.rows if (row[1] == "whales") == is_whales]
        places, values = [names.index(str(r[0])) for r in rows], np.array(list(map(_values, rows)))
        for axes, column in zip(panels, values.T[::2], strict=True):
            axes.plot(
                column, places, style, alpha=0.6, label="whales" if is_whales else "other shapes"
            )
    for axes, title, line in zip(
        panels, ("coverage", "squared error over the mean's"), (0.95, 1), strict=True
    ):
        axes.axvline(line, color="grey", lw=0.8)
        axes.set_yticks(range(len(names)), names if axes is panels[0] else [])
        axes.set(title=f"tail: {title}")
    panels[0].legend(fontsize="small")
    return picture


def pictures(run: Run, stored: Callable[[str], list[Table]]) -> Iterator[tuple[str, Picture]]:
    """Yield each figure with its name; `stored` gives a study's tables."""
    yield "rivals", _rivals(*stored("rivals"))
    yield "tail_cells", _cells(stored("shapes")[1])
    yield "huber", _huber()
    yield "cauchy_weights", _cauchy()
    yield "histogram", _histogram(run)
    yield "heterogeneity", _heterogeneity(stored("heterogeneity")[0])
