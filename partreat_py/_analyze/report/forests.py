"""Draw estimates as rows of intervals: the answers, a breakdown's segments, a contrast's rungs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from partreat_py._analyze.findings import Breakdown, Contrast, Findings, MethodResult
from partreat_py._analyze.report.answer import is_clear
from partreat_py._analyze.report.breakdowns import differs
from partreat_py._analyze.report.method_table import distinct_results
from partreat_py._analyze.report.plots import BLUE, GREY, ORANGE, plain_ticks, short
from partreat_py._analyze.report.scale import Scale
from partreat_py._base.effect import Effect, interval_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._estimate.result import lift_of

_GUIDE = "#e3e6ea"


class ForestRow(NamedTuple):
    """One interval of a forest plot."""

    label: str
    effect: Effect
    colour: str


def _shown(result: MethodResult, as_lift: bool, rule: IntervalRule) -> Effect | None:
    return lift_of(result.estimate, rule) if as_lift else result.estimate


def answer_rows(findings: Findings, as_lifts: bool) -> list[ForestRow]:
    """Return a row per contrast, in colour if its effect is clear."""
    rows = []
    for contrast in findings.contrasts:
        effect = _shown(contrast.answer, as_lifts, findings.rule)
        if effect is not None:
            label = f"{short(contrast.outcome)}: {short(contrast.treated)}"
            rows.append(ForestRow(label, effect, BLUE if is_clear(contrast, findings) else GREY))
    return rows


def segment_rows(breakdown: Breakdown, findings: Findings) -> list[ForestRow]:
    """Return a row per segment. All have one colour, so that none seems to stand out by chance."""
    colour = BLUE if differs(breakdown, findings) else GREY
    rows = []
    for label, result in breakdown.segments.items():
        effect = _shown(result, breakdown.compares_lifts, findings.rule)
        if effect is not None:
            rows.append(ForestRow(short(label), effect, colour))
    return rows


def answers(axes: Axes, rows: Sequence[ForestRow], as_lifts: bool, rule: IntervalRule) -> None:
    """Plot the rows of `answer_rows`."""
    _intervals(axes, rows, rule)
    _label_above(axes, rows)
    if as_lifts:
        axes.xaxis.set_major_formatter(PercentFormatter(1))


def segments(
    axes: Axes, rows: Sequence[ForestRow], breakdown: Breakdown, rule: IntervalRule
) -> None:
    """Plot the rows of `segment_rows`, with a dashed line at the overall answer."""
    overall = _shown(breakdown.contrast.answer, breakdown.compares_lifts, rule)
    assert overall is not None
    _intervals(axes, rows, rule, in_sight=overall.tau)
    axes.axvline(overall.tau, color=ORANGE, ls="--", lw=1.2, label="overall", zorder=1)
    _label_above(axes, rows)
    if breakdown.compares_lifts:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    elif Scale.of(breakdown.contrast).is_rate:
        axes.xaxis.set_major_formatter(_in_points)


def results(axes: Axes, contrast: Contrast, rule: IntervalRule) -> None:
    """Plot a contrast's estimates, in colour those that assume something."""
    rows = [
        ForestRow(name, result.estimate, BLUE if result.estimate.assumption else GREY)
        for name, result in distinct_results(contrast).items()
    ]
    _intervals(axes, rows, rule)
    axes.set_yticks(range(len(rows)), [row.label for row in rows])
    if Scale.of(contrast).is_rate:
        axes.xaxis.set_major_formatter(_in_points)


def _in_points(share: float, _position: float) -> str:
    return f"{100 * share:.6g} pts"


def _intervals(
    axes: Axes, rows: Sequence[ForestRow], rule: IntervalRule, in_sight: float = 0.0
) -> None:
    """Plot a line per row. The open end of a one-sided interval runs to the edge."""
    ends = np.array([interval_of(row.effect, rule) for row in rows])
    taus, errors = np.array([(row.effect.tau, row.effect.se) for row in rows]).T
    seen = np.concatenate((ends[np.isfinite(ends)], taus - errors, taus + errors, [0, in_sight]))
    margin = 0.08 * np.ptp(seen)
    limits = seen.min() - margin, seen.max() + margin
    for k, row in enumerate(rows):
        axes.plot(ends[k].clip(*limits), [k, k], color=row.colour, lw=2.5)
    axes.scatter(taus, np.arange(len(rows)), 45, [row.colour for row in rows], zorder=3)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.set(xlim=limits, ylim=(len(rows) - 0.4, -0.6))
    plain_ticks(axes.xaxis, 6)


def _label_above(axes: Axes, rows: Sequence[ForestRow]) -> None:
    """Write each label above its line, where a long one takes no room from the intervals."""
    place, blank = axes.get_yaxis_transform(), {"fc": "white", "lw": 0, "pad": 1}
    for k, row in enumerate(rows):
        axes.axhline(k, color=_GUIDE, lw=0.6, zorder=0)
        axes.text(0, k - 0.28, row.label, transform=place, bbox=blank)
    axes.set(yticks=[], ylim=(len(rows) - 0.55, -0.75))
    axes.spines["left"].set_visible(False)
