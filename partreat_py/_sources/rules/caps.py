"""Find the limit at which `cap` winsorizes all arms, and what it cuts. `add_metrics` applies it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted, joined
from partreat_py._sources.backend import Reduction
from partreat_py._sources.rules.row_filter import RowFilter


@dataclass(frozen=True)
class Cap:
    """A column's limit, and the quantile that set it if any.

    By arm, `capped_units` were above the limit, and `cut_share` of the total was cut off. That
    share is NaN unless the total is positive.
    """

    column: str
    limit: float
    quantile: float | None
    capped_units: dict[str, int]
    cut_share: dict[str, float]


def find_cap(
    row_filter: RowFilter,
    column: str,
    name: str,
    wanted: float | str,
    count: str | None,
    labels: Sequence[str],
) -> Cap:
    """Find the limit of a working column, and what it cuts from each arm; note that.

    `count` is the working column of frequencies, if any, and `labels` are those of the arms.
    """
    # Dividing by 100 could change the last digit.
    quantile = float(f"{wanted[:-1]}e-2") if isinstance(wanted, str) else None
    limit = float(wanted) if quantile is None else _quantile(row_filter, column, quantile, count)
    frame = row_filter.frame
    values, weight = frame[column], frame[count] if count else 1
    is_above = frame.flag(values > limit) * weight
    frame = frame.assign(above=is_above, cut=is_above * (values - limit), total=values * weight)
    sums: dict[str, Reduction] = {own: ("sum", own) for own in ("above", "cut", "total")}
    arms = frame.aggregate(["arm"], least=("min", column), **sums).fetch("arm", "least", *sums)
    if limit <= arms["least"].min() and arms["above"].sum():
        problem = f"A cap of {limit:,.6g} on {name!r} leaves every value the same. Raise "
        raise PartreatError(Message(problem, Option("cap"), " to a higher quantile or amount."))
    arms = arms.sort_values("arm")
    names = [labels[int(code)] for code in arms["arm"]]
    units = dict(zip(names, arms["above"].fillna(0).astype(int), strict=True))
    shares = dict(zip(names, arms["cut"] / arms["total"].where(arms["total"] > 0), strict=True))
    cap = Cap(name, limit, quantile, units, shares)
    row_filter.notes.append(_note(cap, has_arms=row_filter.request.arm is not None))
    return cap


def _quantile(row_filter: RowFilter, column: str, share: float, count: str | None) -> float:
    """Return the quantile of all arms together, interpolated as in NumPy and R by default."""
    frame = row_filter.frame
    has_value = frame.flag(~frame.is_missing(column))
    n = int(row_filter.totals(n=has_value * frame[count] if count else has_value)["n"])
    if not n:
        return math.inf
    below, part = divmod(round(share * (n - 1), 6), 1)
    value, above = frame.ranked(column, n - int(below), count)
    return value + part * (above - value)


def _note(cap: Cap, *, has_arms: bool) -> Diagnostic:
    source = "" if cap.quantile is None else f", its {100 * cap.quantile:.12g}% quantile"
    source += " in all arms together" if source and has_arms else ""
    message = f"The effect is on {cap.column!r} capped at {cap.limit:,.10g}{source}. "
    message += f"That lowers {counted(sum(cap.capped_units.values()), 'value')}"
    cuts = [
        f"{share:.1%}{f' in {arm!r}' if has_arms else ''}"
        for arm, share in cap.cut_share.items()
        if not math.isnan(share)
    ]
    message += f", and cuts the total by {joined(cuts)}." if cuts else "."
    # An amount such as 0.99 that cuts over half of a total was likely meant as a quantile.
    if (
        cap.quantile is None
        and 0.5 <= cap.limit < 1
        and any(s > 0.5 for s in cap.cut_share.values())
    ):
        remedy = Option("cap", {cap.column: f"{100 * cap.limit:.12g}%"})
        return Diagnostic(
            "capped", Message(message, " For a quantile, pass ", remedy, "."), severe=True
        )
    return Diagnostic("capped", message)
