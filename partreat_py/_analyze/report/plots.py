"""Pictures of a comparison's distributions, quantile effects and weights."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from partreat_py._analyze.findings import Contrast, MethodResult
from partreat_py._analyze.report.wording import numerator_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Floats
from partreat_py._density.adaptive import LogDensity
from partreat_py._estimate.quantile_effects import effect_curve
from partreat_py._render.blocks import Picture
from partreat_py._render.drawing import BLUE, GREY, ORANGE, short
from partreat_py._samples.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from partreat_py._analyze.analysis import Analysis


def has_distribution(contrast: Contrast) -> bool:
    """Tell whether an outcome has over two values. If not, its means say all there is."""
    return max(arm.values.size for arm in contrast.samples) > 2


def pictures_of(contrast: Contrast, analysis: Analysis) -> list[Picture]:
    """Return the pictures of a comparison's distributions, quantile effects and weights."""
    rule, numerator = analysis._rule, numerator_of(contrast, analysis)
    shares = partial(_distributions, contrast=contrast, column=numerator or contrast.outcome)
    if numerator is not None:
        # A ratio of two sums has no distribution and no quantiles.
        return [Picture("The numerator alone: share at or above", shares)]
    effects = partial(_quantile_effects, contrast=contrast, rule=rule)
    return [
        Picture("Share at or above a value", shares),
        Picture("Effect at each quantile", effects),
        Picture("Weight on each quantile's effect", partial(_weights, contrast=contrast)),
    ]


def plain_ticks(axis: Any, most: int = 5) -> None:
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
        plain_ticks(axes.xaxis)  # For the labels, which a change of scale resets.
        axes.set_xticks([*(-powers if has_negatives else ()), 0, *powers])
    else:
        plain_ticks(axes.xaxis)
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
    plain_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(_in_percent)
    plain_ticks(axes.yaxis)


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
