"""Write numbers and effects as text."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Sequence

from partreat_py._base.effect import Effect, interval_of, pvalue_of
from partreat_py._base.interval_rule import IntervalRule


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


def percent(share: float, se: float) -> str:
    """Write a lift with its sign, down to the second digit of its standard error."""
    decimals = min(max(-1 - math.floor(math.log10(se)), 0), 6) if 0 < se < math.inf else 1
    return f"{round(100 * share, decimals) + 0.0:+,.{decimals}f}%"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural if need be."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(words: Sequence[str]) -> str:
    """Write "a, b and c"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def interval_heading(rule: IntervalRule) -> str:
    """Name an interval by its level and kind."""
    kind = "" if rule.progress is None else " always-valid"
    return f"{100 * rule.level:g}%{kind} {'bound' if rule.side else 'interval'}"


def interval_cell(
    effect: Effect, rule: IntervalRule, write: Callable[[float, float], str] = number
) -> str:
    """Write an interval, or its one bound."""
    low, high = interval_of(effect, rule)
    if rule.side > 0:
        return f"at least {write(low, effect.se)}"
    start = "at most" if rule.side else f"{write(low, effect.se)} to"
    return f"{start} {write(high, effect.se)}"


def effect_columns(rule: IntervalRule) -> list[str]:
    """Return the headings of a table of effects."""
    return ["effect", "se", interval_heading(rule), "p-value"]


def effect_cells(effect: Effect, rule: IntervalRule) -> list[str]:
    """Return the cells under `effect_columns`."""
    tau, se = number(effect.tau, effect.se), number(effect.se, effect.se)
    pvalue = pvalue_of(effect, rule)
    return [tau, se, interval_cell(effect, rule), pvalue_cell(pvalue)]


def pvalue_cell(pvalue: float) -> str:
    """Write a p-value."""
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"
