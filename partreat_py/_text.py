"""Put estimates into words and aligned text."""

from __future__ import annotations

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from partreat_py._effect import Effect

if TYPE_CHECKING:
    from partreat_py._result import Estimate

_WIDTH = 96
_ASSUMPTIONS = {
    "additive": "the treatment adds the same amount at every quantile",
    "multiplicative": "the treatment multiplies every quantile by the same ratio",
    "two_part": "the treatment changes the share of zeros and multiplies the other amounts",
    "location_scale": "the treatment shifts and rescales the outcome",
}


def number(value: float, se: float) -> str:
    """Write a value down to the third digit of its standard error."""
    if not (math.isfinite(value) and 0 < se < math.inf):
        return f"{value:.4g}"
    decimals = 2 - math.floor(math.log10(se))
    if decimals > 8 or abs(value) >= 1e15:
        return f"{value:.4g}"
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def printable(text: str) -> str:
    """Write out control characters, so that a label cannot steer a terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def assumption(model: str) -> str:
    """Say what a model assumes."""
    return _ASSUMPTIONS.get(model, f"the {model} model holds")


def effect_columns(confidence_level: float = 0.95) -> list[str]:
    """Return the headings of a table of effects."""
    return ["effect", "se", f"{100 * confidence_level:g}% interval", "p-value"]


def effect_cells(effect: Effect, confidence_level: float = 0.95) -> list[str]:
    """Return the cells under `effect_columns`."""
    low, high = (number(end, effect.se) for end in effect.confidence_interval(confidence_level))
    tau, se = number(effect.tau, effect.se), number(effect.se, effect.se)
    return [tau, se, f"{low} to {high}", pvalue_cell(effect.pvalue)]


def pvalue_cell(pvalue: float) -> str:
    """Write a p-value."""
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align a table: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if k else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def wrapped(text: str) -> list[str]:
    """Break a sentence into lines."""
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def is_plain_mean(estimate: Estimate) -> bool:
    """Tell whether an estimate assumes no model."""
    return (estimate.method, estimate.model) == ("mean", "additive")


def gain_sentence(*estimates: Estimate) -> str:
    """Compare intervals of one model with that of the difference in means, and name the price."""
    plain = estimates[0].difference_in_means.se
    sizes = []
    for estimate in estimates:
        ratio = estimate.se / plain if plain > 0 else 1.0
        size = f"{math.floor(1000 * (1 - ratio)) / 1000:.1%} narrower"
        if ratio > 0.995:
            size = f"{ratio - 1:.0%} wider" if ratio > 1.005 else "no narrower"
        sizes.append(f"the {estimate.method} interval is {size}")
    return (
        f"Against the plain difference in means, {', '.join(sizes)}. "
        f"This assumes that {assumption(estimates[0].model)}."
    )


def parameter_sentence(estimate: Estimate) -> str:
    """List the model's parameters with their errors."""
    values, errors = np.atleast_1d(estimate.theta), np.atleast_1d(estimate.theta_se)
    listed = (
        f"{name.replace('_', ' ')} {number(value, se)} (se {number(se, se)})"
        for name, value, se in zip(estimate.theta_names, values, errors, strict=True)
    )
    return f"Parameters: {', '.join(listed)}."


def describe_estimate(estimate: Estimate) -> str:
    """Write an estimate beside the difference in means, with its diagnostics."""
    rows = [["", *effect_columns()], [estimate.method, *effect_cells(estimate)]]
    rows += [[f"  {name}", *effect_cells(part)] for name, part in estimate.parts.items()]
    sentences = []
    if not is_plain_mean(estimate) or estimate.tau != estimate.difference_in_means.tau:
        rows.append(["difference in means", *effect_cells(estimate.difference_in_means)])
    if estimate.model != "additive":
        sentences.append(parameter_sentence(estimate))
    if not is_plain_mean(estimate):
        sentences.append(gain_sentence(estimate))
    sentences += map(str, estimate.diagnostics)
    title = (
        f"{estimate.model} model, {estimate.n_control:,} control and {estimate.n_treated:,} treated"
    )
    return "\n".join([title, *aligned(rows), *(line for s in sentences for line in wrapped(s))])
