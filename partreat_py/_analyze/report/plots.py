"""The page's pictures, and the figure of `Analysis.plot`. Matplotlib is loaded on first use."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._analyze.report.method_table import distinct_results
from partreat_py._analyze.report.scorecard import (
    guardrail_interval,
    interval_of_row,
    leading_and_rest,
    scored_contrasts,
    segment_intervals,
    verdict,
)
from partreat_py._analyze.report.wording import (
    Scale,
    comparison_names,
    numerator_of,
    outcome_name,
    title_of,
    treated_arms,
)
from partreat_py._base.effect import interval_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import interval_heading
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import LogDensity
from partreat_py._estimate.quantile_effects import effect_curve
from partreat_py._estimate.result import lift_of
from partreat_py._render.blocks import COLOURS, Interval, Picture, axis_of
from partreat_py._render.drawing import BLUE, GREY, ORANGE, STYLE, short
from partreat_py._samples.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

    from partreat_py._analyze.analysis import Analysis

# In inches.
_SCREEN_WIDTH, _SCREEN_HEIGHT = 13, 9
_PANEL_HEIGHT, _SQUARE_HEIGHT, _ROW_HEIGHT, _FOREST_MARGIN = 2.25, 5.5, 0.32, 1.1


def has_distribution(contrast: Contrast) -> bool:
    """Tell whether an outcome has over two values. If not, its means say all there is."""
    return max(arm.values.size for arm in contrast.samples) > 2


def pictures_of(contrast: Contrast, analysis: Analysis) -> list[Picture]:
    """Return the pictures of a comparison's distributions, quantile effects and weights."""
    rule, numerator = analysis._rule, numerator_of(contrast, analysis)
    shares = partial(_distributions, contrast=contrast, column=numerator or contrast.outcome)
    if numerator is not None:
        # A ratio of two sums has no distribution and no quantiles.
        subject = "Departures from the usual" if contrast.outline.origin else "The numerator alone"
        return [Picture(f"{subject}: share at or above", shares)]
    effects = partial(_quantile_effects, contrast=contrast, rule=rule)
    return [
        Picture("Share at or above a value", shares),
        Picture("Effect at each quantile", effects),
        Picture("Weight on each quantile's effect", partial(_weights, contrast=contrast)),
    ]


def _plain_ticks(axis: Any, most: int = 5) -> None:
    """Mark an axis with a few round numbers."""
    from matplotlib.ticker import EngFormatter, MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    short_form = EngFormatter(sep="")
    axis.set_major_formatter(lambda v, _: short_form(v) if abs(v) >= 1e5 else f"{v:,.10g}")


def _in_percent(share: float, _position: float) -> str:
    return f"{100 * share:.6g}%"


def _distributions(axes: Axes, contrast: Contrast, column: str) -> None:
    """Plot the share at or above each value, in logs, on which a tail stays in sight."""
    labels = f"control: {short(contrast.control)}", f"treated: {short(contrast.treated)}"
    pooled = contrast.samples[0].pooled_with(contrast.samples[1])
    sizes = pooled.where(pooled.values != 0)
    typical = Sample.from_points(np.abs(sizes.values), sizes.counts).median
    if (largest := np.abs(pooled.values).max()) > 20 * typical:
        linear = 10 ** np.floor(np.log10(typical))
        axes.set_xscale("symlog", linthresh=linear)
        has_negatives = pooled.values[0] < 0
        decades = np.log10(largest / linear) * (2 if has_negatives else 1)
        stride = int(decades // 6) + 1
        powers = 10.0 ** np.arange(np.log10(linear) + stride - 1, np.log10(largest), stride)
        _plain_ticks(axes.xaxis)  # For the labels, which a change of scale resets.
        axes.set_xticks([*(-powers if has_negatives else ()), 0, *powers])
    else:
        _plain_ticks(axes.xaxis)
    axes.set_yscale("log")
    for arm, label, colour in zip(contrast.samples, labels, (GREY, BLUE), strict=True):
        above = (arm.n - arm.ranks + arm.counts) / arm.n
        axes.step(arm.values, above, where="pre", color=colour, label=label)
    axes.yaxis.set_major_formatter(_in_percent)
    axes.minorticks_off()
    least = min(0.09, *(0.7 * arm.counts[-1] / arm.n for arm in contrast.samples))
    axes.set(xlim=pooled.values[[0, -1]], ylim=(least, 1.3), xlabel=short(column))


def _levels(contrast: Contrast) -> Floats:
    """Space levels over the part of the distribution that is not all zeros."""
    arms = contrast.samples
    # Rounded, so that similar contrasts share the simulation behind their bands.
    below, above = (
        float(f"{max(arm.average(np.heaviside(sign * arm.values, 0)) for arm in arms):.2g}")
        for sign in (-1, 1)
    )
    even = np.linspace(0.03, 0.97, 48)
    if below + above > 0.9:
        return even
    negatives = even * below if below > 0 else ()
    positives = 1 - even[::-1] * above if above > 0 else ()
    return np.concatenate((negatives, positives))


def _modelled(contrast: Contrast) -> MethodResult | None:
    return next(
        (result for result in contrast.results.values() if result.compared is not None), None
    )


def _quantile_effects(axes: Axes, contrast: Contrast, rule: IntervalRule) -> None:
    """Plot the effect at each quantile, and what the paper's model makes of it."""
    u = _levels(contrast)
    curve = effect_curve(*contrast.samples, u, rule.level, rows=contrast.outline.rows)
    axes.plot(u, curve.effect, color=BLUE, label="observed")
    seen = [curve.effect, np.zeros(1)]
    # The band is for one look, and needs the rows of a design.
    if rule.progress is None and (contrast.outline.rows or not contrast.outline.has_design):
        band = f"{100 * rule.level:g}% band, all quantiles at once"
        axes.fill_between(u, curve.low, curve.high, color=BLUE, alpha=0.18, lw=0, label=band)
        # Its far ends would flatten the rest.
        seen.append(np.array([np.quantile(curve.low, 0.1), np.quantile(curve.high, 0.9)]))
    if (result := _modelled(contrast)) and result.implied_effects:
        seen.append(result.implied_effects(u))
        axes.plot(u, seen[-1], color=ORANGE, ls="--", label=f"{short(result.model.name)} model")
    axes.axhline(0, color=GREY, lw=0.6)
    low, high = min(map(np.min, seen)), max(map(np.max, seen))
    span = high - low or 1.0
    axes.set(xlim=(u[0], u[-1]), ylim=(low - 0.1 * span, high + 0.25 * span), xlabel="quantile")
    _plain_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(_in_percent)
    _plain_ticks(axes.yaxis)


def quantile_weights(sample: Sample, u: Floats) -> Floats:
    """Estimate the efficient weights at levels `u`, scaled to a mean of one."""
    curvature = -LogDensity.of(sample).second
    levels = (sample.ranks - sample.counts / 2) / sample.n
    return np.asarray(np.interp(u, levels, curvature / sample.average(curvature)))


def _weights(axes: Axes, contrast: Contrast) -> None:
    """Plot the mean's weights, and the efficient ones if a model was fitted."""
    u = np.linspace(0.005, 0.995, 200)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(u, np.ones_like(u), color=GREY, label="mean")
    axes.xaxis.set_major_formatter(_in_percent)
    if (result := _modelled(contrast)) and result.compared is not None:
        axes.set(xlabel=f"quantile{result.model.scale}")
        with suppress(PartreatError):  # Tied values have no density.
            axes.plot(u, quantile_weights(result.compared, u), color=BLUE, label="efficient")


def draw(figure: Figure, analysis: Analysis, *, details: bool = False) -> Figure:
    """Draw every comparison's panels if they fit a screen or are asked for; else the scorecard."""
    import matplotlib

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
    block.suptitle(short(title_of(contrast, analysis), 90), fontweight="bold")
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
            panels[0].set_xlabel(
                short(f"No lift to draw for {comparison_names(undrawn, analysis)}", 90)
            )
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
    title = short(title_of(breakdown, analysis), 70)
    title += "\n" + verdict(breakdown, analysis).split(";")[0]
    _forest(axes, rows, title, as_lifts=as_lifts)
    if not as_lifts:
        _label_effects(axes, contrast)
    axes.set_xlabel(f"{'lift' if as_lifts else axes.get_xlabel()}; dashed: overall")


def _label_effects(axes: Axes, contrast: Contrast) -> None:
    axes.set_xlabel("effect on the ratio" if contrast.outline.is_ratio else "average effect")
    if Scale.of(contrast).is_rate:
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g} pts")


def _forest(
    axes: Axes, rows: Sequence[tuple[str, Interval]], title: str, *, as_lifts: bool = False
) -> None:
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
    _plain_ticks(axes.xaxis, 6)
    if as_lifts:
        axes.xaxis.set_major_formatter(_in_percent)
