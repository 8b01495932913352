"""Draw coverage and error, and redraw the paper's figures."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Picture
from scipy import stats

from partreat_py import estimate_density_d_logs, waq
from partreat_py._base.types import Floats
from partreat_py.theory import efficient_weights, extended_huber
from validation import paper
from validation.paper_page import RATIO, Printed, joined, panels, printed_ratio
from validation.runner import Run
from validation.studies.heterogeneity import METHODS
from validation.studies.paper_tables import PAPER_ESTIMATORS, price_population, spending_populations
from validation.tables import Figure, Table

# A ratio beyond this, as the mean's on Cauchy data, is written out instead of drawn.
_OFF_SCALE = 10


def _pairs(rows: int = 1) -> tuple[Picture, Any]:
    picture = Picture((9, 3.3 * rows), layout="constrained")
    return picture, picture.subplots(rows, 2)


def _huber() -> Picture:
    picture, (left, right) = _pairs()
    x = np.linspace(-6, 6, 601)
    for k1, k2 in ((0.5, 0.5), (1.5, 0.7), (3, 1), (3, 3)):
        left.plot(x, extended_huber(k1, k2).pdf(x), label=f"k1 = {k1}, k2 = {k2}")
        right.plot(x, extended_huber(k1, k2).logpdf(x))
    left.set(title="Extended Huber densities", xlabel="x")
    right.set(title="Their logs", xlabel="x")
    left.legend(fontsize="small")
    return picture


def _cauchy() -> Picture:
    picture, pair = _pairs()
    u, rng = np.linspace(0.03, 0.97, 400), np.random.default_rng(0)
    estimated = {
        n: n * waq(*rng.standard_cauchy((2, n))).w[(u * n).astype(int)] for n in (10**4, 10**6)
    }
    for axes, x, name in zip(pair, (u, stats.cauchy.ppf(u)), ("quantile", "value"), strict=True):
        axes.axhline(0, color="grey", lw=0.6)
        axes.plot(x, efficient_weights(stats.cauchy(), u), label="efficient")
        for n, weights in estimated.items():
            axes.plot(x, weights, "--", label=f"waq, {n:,}")
        axes.set(title=f"Cauchy weights by {name}", xlabel=name)
    pair[0].legend(fontsize="small")
    return picture


def _histogram(name: str, population: Floats, reach: float) -> Picture:
    """Draw the paper's Figures 3 and 5. In levels the axis ends at the quantile `reach`."""
    picture, pair = _pairs()
    positive = population[population > 0]
    scales = (("level", positive, reach), ("log", np.log(positive), 0.999))
    for axes, (unit, values, last) in zip(pair, scales, strict=True):
        x, fitted = (
            np.quantile(values, np.linspace(0.001, last, 999)),
            estimate_density_d_logs(values),
        )
        curvature = np.interp(x, fitted.xf, fitted.d2_logf)
        mean_curvature = np.interp(values, fitted.xf, fitted.d2_logf).mean()
        axes.hist(values, 80, range=(x[0], x[-1]), color="lightgrey")
        for level in (u for u in (0.001, 0.01, 0.1, 0.9, 0.99, 0.999) if u <= last):
            axes.axvline(np.quantile(values, level), color="grey", lw=0.6, ls=":")
        axes.set(xlabel=unit, ylabel="count")
        weights = axes.twinx()
        weights.plot(x, curvature / mean_curvature)
        weights.axhline(1, color="black", lw=0.6)
        weights.axhline(0, color="tab:blue", lw=0.6)
        weights.set(ylabel="weight")
    picture.suptitle(name)
    return picture


def _beside_paper(table: Table, printed: Printed, first: str) -> Picture:
    """Draw a row of panels for the column `first`, and one for each kind of coverage."""
    picture = Picture((9, 6.6), layout="constrained")
    grid = picture.subplots(3, 3, sharey=True)
    places = np.arange(len(PAPER_ESTIMATORS))
    for row, column in zip(grid, (first, "coverage", "bootstrap coverage"), strict=True):
        for axes, (panel, cells) in zip(row, panels(table).items(), strict=True):
            ours, errors = np.transpose(
                [(cells[e][column].value, cells[e][column].error) for e in PAPER_ESTIMATORS]
            )
            theirs = np.array(
                [
                    printed_ratio(printed, panel, e)
                    if column == RATIO
                    else float(printed[panel, e][column])
                    for e in PAPER_ESTIMATORS
                ]
            )
            for k in np.flatnonzero(ours > _OFF_SCALE):
                note = f"{ours[k]:,.0f} here, {theirs[k]:,.0f} in the paper "
                axes.text(
                    1,
                    k,
                    note,
                    transform=axes.get_yaxis_transform(),
                    ha="right",
                    va="center",
                    size=8,
                )
                ours[k] = theirs[k] = np.nan
            axes.axvline(1 if column == first else 0.95, color="grey", lw=0.8)
            axes.plot(theirs, places, "D", color="tab:orange", mfc="none", ms=7, label="the paper")
            label = "here, with two Monte Carlo errors"
            axes.errorbar(ours, places, xerr=2 * errors, fmt="o", ms=4, lw=1, label=label)
            axes.set(title=panel if column == first else "", xlabel=column)
            if column != first:
                # The paper rounds coverage to 0.01, which a narrow axis would magnify.
                axes.set_xlim(min(axes.get_xlim()[0], 0.9), 1.005)
    grid[0, 0].set_yticks(places, PAPER_ESTIMATORS)
    grid[0, 0].set(ylim=(places.size - 0.5, -0.5))
    picture.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return picture


def _heterogeneity(table: Table) -> Picture:
    picture, grid = _pairs(2)
    for pair, kind in zip(grid, dict.fromkeys(row[0] for row in table.rows), strict=True):
        rows = [row for row in table.rows if row[0] == kind]
        for axes, what in zip(pair, ("RMSE", "coverage"), strict=True):
            for method in METHODS:
                cells = [row[table.header.index(f"{method} {what}")] for row in rows]
                values = [cell.value for cell in cells if isinstance(cell, Figure)]
                axes.plot([float(str(row[1])) for row in rows], values, "o-", label=method)
            axes.set(title=f"{what}; unit effects are {kind}", xlabel="q")
            axes.set_ylim(bottom=0)
    grid[0, 0].legend(fontsize="small")
    return picture


def _values(row: list[str | Figure]) -> list[float]:
    return [cell.value for cell in row if isinstance(cell, Figure)]


def _rivals(coverage: Table, error: Table) -> Picture:
    picture = Picture((9, 4.2), layout="constrained")
    grid = picture.subplots(1, 2, sharey=True)
    order = np.argsort([_values(row)[-1] for row in error.rows])
    for axes, table, line in zip(grid, (coverage, error), (0.95, 1), strict=True):
        values = np.array([_values(table.rows[k]) for k in order])
        for shape, column in zip(table.header[1:-1], values.T, strict=False):
            axes.plot(column, range(order.size), "o", alpha=0.6, markersize=5, label=shape)
        axes.plot(values[:, -1], range(order.size), "k|", markersize=14, mew=2, label="all")
        axes.axvline(line, color="grey", lw=0.8)
    grid[0].set_yticks(range(order.size), [str(error.rows[k][0]) for k in order])
    grid[0].set(title="Coverage of the average effect", ylim=(order.size - 0.5, -0.5))
    grid[1].set(title="Squared error over the mean's", xscale="log")
    grid[1].xaxis.set_major_formatter("{x:g}")
    picture.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return picture


def _cells(cells: Table) -> Picture:
    picture, grid = _pairs()
    names = list(dict.fromkeys(str(row[0]) for row in cells.rows))
    for is_whales, style in ((False, "o"), (True, "x")):
        rows = [row for row in cells.rows if (row[1] == "whales") == is_whales]
        places, values = [names.index(str(r[0])) for r in rows], np.array(list(map(_values, rows)))
        for axes, column in zip(grid, values.T[::2], strict=True):
            axes.plot(
                column, places, style, alpha=0.6, label="whales" if is_whales else "other shapes"
            )
    for axes, title, line in zip(
        grid, ("coverage", "squared error over the mean's"), (0.95, 1), strict=True
    ):
        axes.axvline(line, color="grey", lw=0.8)
        axes.set_yticks(range(len(names)), names if axes is grid[0] else [])
        axes.set(title=f"tail: {title}")
    grid[0].legend(fontsize="small")
    return picture


def pictures(run: Run, stored: Callable[[str], list[Table]]) -> Iterator[tuple[str, Picture]]:
    """Yield each figure with its name; `stored` gives a study's tables."""
    yield "rivals", _rivals(*stored("rivals"))
    yield "tail_cells", _cells(stored("shapes")[1])
    yield "huber", _huber()
    yield "cauchy_weights", _cauchy()
    table1 = joined(stored("table1")[0], stored("bootstrap")[0])
    yield "table1", _beside_paper(table1, paper.TABLE1, "relative efficiency")
    yield "table2", _beside_paper(stored("table2")[0], paper.TABLE2, RATIO)
    yield "table3", _beside_paper(stored("table3")[0], paper.TABLE3, RATIO)
    yield "histogram", _histogram(*price_population(run), reach=0.999)
    name, control, _ = spending_populations(run)
    yield "spending", _histogram(f"{name}: the control arm", control, reach=0.95)
    yield "heterogeneity", _heterogeneity(stored("heterogeneity")[0])
