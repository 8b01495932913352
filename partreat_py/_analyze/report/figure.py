"""Lay out the figure of `Analysis.plot`."""

from __future__ import annotations

import matplotlib
from matplotlib.figure import Figure, SubFigure

from partreat_py._analyze.findings import Breakdown, Contrast, Findings
from partreat_py._analyze.report import forests, plots
from partreat_py._analyze.report.breakdowns import title_of, verdict
from partreat_py._analyze.report.wording import numerator_of
from partreat_py._base.text import interval_heading

# In inches.
_WIDTH, _PANEL_HEIGHT, _ROW_HEIGHT, _FOREST_MARGIN = 10, 3.5, 0.45, 1.4


def draw(figure: Figure, findings: Findings) -> Figure:
    """Fill a figure with a block of panels per contrast, then a forest plot per breakdown."""
    contrasts = findings.contrasts
    drawable = [own for own in findings.breakdowns if forests.segment_rows(own, findings)]
    heights = [_PANEL_HEIGHT * (1 if own.outline.is_ratio else 2) for own in contrasts]
    heights += [_FOREST_MARGIN + _ROW_HEIGHT * len(own.segments) for own in drawable]
    figure.set_size_inches(_WIDTH, sum(heights))
    figure.set_layout_engine("constrained")
    with matplotlib.rc_context(plots.STYLE):
        blocks = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        for block, contrast in zip(blocks, contrasts, strict=False):
            _contrast(block, contrast, findings)
        for block, breakdown in zip(blocks[len(contrasts) :], drawable, strict=True):
            _breakdown(block, breakdown, findings)
        for panel in figure.axes:
            # Ticks are made on first use, and would take the user's settings then.
            for axis in (panel.xaxis, panel.yaxis):
                axis.get_major_ticks()
                axis.get_minor_ticks(1)
    return figure


def _contrast(block: SubFigure, contrast: Contrast, findings: Findings) -> None:
    block.suptitle(plots.short(contrast.title, 90), fontweight="bold")
    numerator = numerator_of(contrast, findings)
    # A ratio of two sums has no quantiles, so it has no panels of them.
    panels = block.subplots(2 if numerator is None else 1, 2, squeeze=False).ravel()
    outcomes, estimates = panels[0], panels[-1]
    plots.distributions(outcomes, contrast, numerator or contrast.outcome)
    title = "Outcomes" if numerator is None else "The numerator alone"
    outcomes.set(title=title, ylabel="share at or above")
    outcomes.legend(loc="lower left", fontsize="small")
    if numerator is None:
        quantiles, weights = panels[1:3]
        plots.quantile_effects(quantiles, contrast, findings.rule)
        quantiles.set(title="Effect at each quantile", ylabel="treated less control")
        quantiles.legend(loc="upper left", fontsize="small")
        plots.weights(weights, contrast)
        weights.set(title="Weight on each quantile's effect", ylabel="weight")
        weights.legend(loc="best", fontsize="small")
    forests.results(estimates, contrast, findings.rule)
    estimates.set(
        title=f"Estimates, each with its {interval_heading(findings.rule)}",
        xlabel="average effect" if numerator is None else "effect on the ratio",
    )


def _breakdown(block: SubFigure, breakdown: Breakdown, findings: Findings) -> None:
    block.suptitle(plots.short(title_of(breakdown), 90), fontweight="bold")
    axes = block.subplots()
    forests.segments(axes, forests.segment_rows(breakdown, findings), breakdown, findings.rule)
    what = "lift" if breakdown.compares_lifts else "effect"
    label = f"{what}, with its {interval_heading(findings.rule)}; dashed: overall"
    axes.set(title=verdict(breakdown, findings), xlabel=label)
