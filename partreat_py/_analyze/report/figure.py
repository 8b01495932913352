"""The figure of `Analysis.plot`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import PercentFormatter

from partreat_py._analyze.findings import Breakdown, Contrast
from partreat_py._analyze.report.method_table import distinct_results
from partreat_py._analyze.report.plots import has_distribution, pictures_of, plain_ticks
from partreat_py._analyze.report.scorecard import (
    guardrail_interval,
    interval_of_row,
    scored_contrasts,
)
from partreat_py._analyze.report.segment_tables import (
    leading_and_rest,
    segment_intervals,
    title_of,
    verdict,
)
from partreat_py._analyze.report.wording import Scale, named, outcome_name, treated_arms
from partreat_py._base.effect import interval_of
from partreat_py._base.text import interval_heading
from partreat_py._estimate.result import lift_of
from partreat_py._render.blocks import COLOURS, Interval, axis_of
from partreat_py._render.drawing import GREY, STYLE, short

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

Rows = Sequence[tuple[str, Interval]]

# In inches.
_SCREEN_WIDTH, _SCREEN_HEIGHT = 13, 9
_PANEL_HEIGHT, _SQUARE_HEIGHT, _ROW_HEIGHT, _FOREST_MARGIN = 2.25, 5.5, 0.32, 1.1


def draw(figure: Figure, analysis: Analysis, *, details: bool = False) -> Figure:
    """Draw every comparison's panels if they fit a screen or are asked for; else the scorecard."""
    contrasts = analysis._contrasts
    heights = [_SQUARE_HEIGHT if len(contrasts) == 1 else _PANEL_HEIGHT] * len(contrasts)
    heights += [_forest_height(len(own.segments)) for own in analysis._breakdowns]
    is_small = sum(heights) <= _SCREEN_HEIGHT and all(map(has_distribution, contrasts))
    figure.set_layout_engine("constrained")
    with matplotlib.rc_context(STYLE | {"font.size": 9, "axes.titlesize": 10}):
        if details or (is_small and not analysis._guardrails):
            _details(figure, analysis, heights)
        else:
            _scorecard(figure, analysis)
        if analysis._title:
            figure.suptitle(short(analysis._title, 90), fontweight="bold")
        for panel in figure.axes:
            # Ticks are made on first use, and would take the user's settings then.
            for axis in (panel.xaxis, panel.yaxis):
                axis.get_major_ticks()
                axis.get_minor_ticks(1)
    return figure


def _forest_height(n_rows: int) -> float:
    return _FOREST_MARGIN + _ROW_HEIGHT * n_rows


def _details(figure: Figure, analysis: Analysis, heights: list[float]) -> None:
    """Draw a row of panels for each comparison, then a forest plot for each breakdown."""
    figure.set_size_inches(_SCREEN_WIDTH if len(analysis._contrasts) > 1 else 9, sum(heights))
    blocks = iter(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    for contrast in analysis._contrasts:
        _panels(next(blocks), contrast, analysis)
    for breakdown in analysis._breakdowns:
        _segments(next(blocks).subplots(), breakdown, analysis)


def _panels(block: SubFigure, contrast: Contrast, analysis: Analysis) -> None:
    block.suptitle(short(contrast.title, 90), fontweight="bold")
    pictures = pictures_of(contrast, analysis) if has_distribution(contrast) else []
    n_rows = 2 if len(analysis._contrasts) == 1 and len(pictures) > 1 else 1
    *panels, last = block.subplots(n_rows, (len(pictures) + 1) // n_rows, squeeze=False).ravel()
    for axes, picture in zip(panels, pictures, strict=True):
        picture.draw(axes)
        axes.set_title(picture.title)
        axes.legend(fontsize="small")
    rule = analysis._rule
    rows = [
        (name, Interval("", own.estimate.tau, *interval_of(own.estimate, rule)))
        for name, own in distinct_results(contrast).items()
    ]
    _forest(last, rows, f"Each estimate's {interval_heading(rule)}")
    _label_effects(last, contrast)


def _scorecard(figure: Figure, analysis: Analysis) -> None:
    """Draw the answers' lifts above the guardrails', and the leading breakdowns beside them."""
    rule, has_arms = analysis._rule, len(treated_arms(analysis)) > 1

    def label(contrast: Contrast) -> str:
        outcome = short(outcome_name(contrast.outcome, analysis), 30)
        return f"{outcome}: {short(contrast.treated, 24)}" if has_arms else outcome

    scored = scored_contrasts(analysis)
    drawn = [own for own in scored if lift_of(own.answer.estimate, rule)] or scored
    answers = [(label(own), interval_of_row(own.answer, own, rule)) for own in drawn]
    guardrails = [
        (f"{label(own)} ({guardrail.status})", guardrail_interval(guardrail, own))
        for own in analysis._contrasts
        if (guardrail := analysis._guardrails.get((own.outcome, own.treated)))
        and own.answer.estimate._any_lift
    ]
    breakdowns = leading_and_rest(analysis)[0]
    left = [_forest_height(len(rows)) for rows in (answers, guardrails) if rows] or [_FOREST_MARGIN]
    right = [_forest_height(len(own.segments)) for own in breakdowns]
    height = min(max(sum(left), sum(right)), _SCREEN_HEIGHT)
    figure.set_size_inches(_SCREEN_WIDTH if right else 8, height)
    columns = figure.subfigures(1, 2 if right else 1, squeeze=False)[0]
    panels = columns[0].subplots(len(left), 1, squeeze=False, height_ratios=left)[:, 0]
    if answers:
        what = "Lift" if lift_of(drawn[0].answer.estimate, rule) else "Effect"
        title = f"{what} against {short(drawn[0].control)}, with its {interval_heading(rule)}"
        _forest(panels[0], answers, title, as_lifts=what == "Lift")
        if undrawn := [own for own in scored if own not in drawn]:
            panels[0].set_xlabel(short(f"No lift to draw for {named(undrawn, analysis)}", 90))
    if guardrails:
        _forest(
            panels[-1], guardrails, "Guardrails' one-sided bounds; dashed: limit", as_lifts=True
        )
    if right:
        panels = columns[1].subplots(len(right), 1, squeeze=False, height_ratios=right)[:, 0]
        for axes, breakdown in zip(panels, breakdowns, strict=True):
            _segments(axes, breakdown, analysis)


def _segments(axes: Axes, breakdown: Breakdown, analysis: Analysis) -> None:
    rule, contrast = analysis._rule, breakdown.contrast
    as_lifts = all(lift_of(own.estimate, rule) for own in breakdown.segments.values())
    intervals = segment_intervals(breakdown, rule, as_lifts=as_lifts)
    rows = [(short(label, 30), interval) for label, interval in intervals.items()]
    title = f"{short(title_of(breakdown), 70)}\n{verdict(breakdown, analysis).split(';')[0]}"
    _forest(axes, rows, title, as_lifts=as_lifts)
    if not as_lifts:
        _label_effects(axes, contrast)
    axes.set_xlabel(f"{'lift' if as_lifts else axes.get_xlabel()}; dashed: overall")


def _label_effects(axes: Axes, contrast: Contrast) -> None:
    axes.set_xlabel("effect on the ratio" if contrast.outline.is_ratio else "average effect")
    if Scale.of(contrast).is_rate:
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g} pts")


def _forest(axes: Axes, rows: Rows, title: str, *, as_lifts: bool = False) -> None:
    """Plot a line per row, in the page's styles. An open end runs to the edge."""
    limits = axis_of([interval for _, interval in rows])
    for k, (_, own) in enumerate(rows):
        colour, width = COLOURS[own.tone], 1.5 if own.tone == "unclear" else 5
        style = (0, (0.6, 0.3)) if own.tone == "worse" else "-"
        ends = np.clip((own.low, own.high), *limits)
        axes.plot(ends, [k, k], c=colour, lw=width, ls=style, solid_capstyle="butt")
        axes.plot(own.point, k, "o", mfc="white", mec=colour, mew=1.5)
        if own.threshold is not None:
            axes.plot([own.threshold] * 2, [k - 0.5, k + 0.5], c=GREY, lw=1, ls="--")
    axes.axvline(0, color=GREY, lw=0.6)
    axes.set_yticks(range(len(rows)), [label for label, _ in rows])
    axes.set(title=title, xlim=limits, ylim=(max(len(rows), 1) - 0.4, -0.6))
    plain_ticks(axes.xaxis, 6)
    if as_lifts:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
