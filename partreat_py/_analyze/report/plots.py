"""Draw a contrast's distributions, quantile effects and weights on given axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator, PercentFormatter

from partreat_py._analyze.findings import Contrast, MethodResult
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import printable
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import LogDensity
from partreat_py._estimate.quantile_effects import effect_curve
from partreat_py._samples.sample import Sample

GREY, BLUE, ORANGE = "#5b6470", "#0b69b7", "#d9600a"
STYLE: Any = {
    # A dollar sign in a label is not the start of a formula, and TeX may not be installed.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


def short(text: str, most: int = 40) -> str:
    """Cut a label to fit."""
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


def plain_ticks(axis: Any, most: int = 5) -> None:
    """Mark an axis with a few round numbers."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    short_form = EngFormatter(sep="")
    axis.set_major_formatter(lambda v, _: short_form(v) if abs(v) >= 1e5 else f"{v:,.10g}")


def distributions(axes: Axes, contrast: Contrast, column: str) -> None:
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
        axes.set_xticks([*(-powers if has_negatives else ()), 0, *powers])
        axes.xaxis.set_major_formatter(EngFormatter(sep="") if linear >= 1 else "{x:g}")
    else:
        axes.set_xscale("linear")
        plain_ticks(axes.xaxis)
    axes.set_yscale("log")
    for arm, label, colour in zip(contrast.samples, labels, (GREY, BLUE), strict=True):
        above = (arm.n - arm.ranks + arm.counts) / arm.n
        axes.step(arm.values, above, where="pre", color=colour, label=label)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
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


def quantile_effects(axes: Axes, contrast: Contrast, rule: IntervalRule) -> None:
    """Plot the effect at each quantile, and what the paper's model makes of it."""
    u = _levels(contrast)
    curve = effect_curve(*contrast.samples, u, rule.level, rows=contrast.outline.rows)
    axes.plot(u, curve.effect, color=BLUE, label="observed", gid="treated")
    seen = [curve.effect, np.zeros(1)]
    # The band is for one look, and needs the rows of a design.
    if rule.progress is None and (contrast.outline.rows or not contrast.outline.has_design):
        band = f"{100 * rule.level:g}% band, all quantiles at once"
        axes.fill_between(
            u, curve.low, curve.high, color=BLUE, alpha=0.18, lw=0, label=band, gid="band"
        )
        # Its far ends would flatten the rest.
        seen.append(np.array([np.quantile(curve.low, 0.1), np.quantile(curve.high, 0.9)]))
    if (result := _modelled(contrast)) and result.quantile_map:
        seen.append(result.quantile_map(curve.control, u) - curve.control)
        axes.plot(
            u,
            seen[-1],
            color=ORANGE,
            ls="--",
            label=f"{short(result.model.name)} model",
            gid="model",
        )
    axes.axhline(0, color=GREY, lw=0.6)
    low, high = min(map(np.min, seen)), max(map(np.max, seen))
    span = high - low or 1.0
    axes.set(xlim=(u[0], u[-1]), ylim=(low - 0.1 * span, high + 0.25 * span), xlabel="quantile")
    plain_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    plain_ticks(axes.yaxis)


def quantile_weights(sample: Sample, u: Floats) -> Floats:
    """Estimate the efficient weights at levels `u`, scaled to a mean of one."""
    curvature = -LogDensity.of(sample).second
    levels = (sample.ranks - sample.counts / 2) / sample.n
    return np.asarray(np.interp(u, levels, curvature / sample.average(curvature)))


def weights(axes: Axes, contrast: Contrast) -> bool:
    """Plot the mean's weights, and the efficient ones; tell whether there are such."""
    u = np.linspace(0.005, 0.995, 200)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(u, np.ones_like(u), color=GREY, label="mean")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if (result := _modelled(contrast)) is None:
        return False
    assert result.compared is not None
    axes.set(xlabel=f"quantile{result.model.scale}")
    try:
        efficient = quantile_weights(result.compared, u)
    except PartreatError:
        return False
    axes.plot(u, efficient, color=BLUE, label="efficient")
    return True
