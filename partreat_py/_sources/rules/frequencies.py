"""Check rows that each stand for a number of units."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.columns.names import folded
from partreat_py._sources.rules.row_filter import RowFilter

_AVERAGE_WORDS = "rate|avg|average|mean|per|ctr|cvr|arpu|aov|share"
_NAMES_AN_AVERAGE = re.compile(f"(^|[^a-z])({_AVERAGE_WORDS})($|[^a-z])")


def check_frequencies(row_filter: RowFilter, numbers: Mapping[str, str], count: str) -> None:
    """Refuse frequencies that are not whole numbers, and warn of outcomes that are averages."""
    rows = row_filter.frame.fetch("arm", *numbers)
    _require_whole(rows[count], numbers[count])
    for column, name in numbers.items():
        own = rows[rows[column].notna() & (rows[count] > 0)]
        if column != count and _are_averages(own["arm"], own[column], own[count], name):
            message = Message(
                f"Column {name!r} looks like averages or rates, but {numbers[count]!r} is taken to "
                "count units that each had that very value, so the errors may be far too small. "
                "List each value with its own count (for a rate, a row of ones and a row of "
                "zeros), or leave out ",
                Option("count", numbers[count]),
                " to take each row for one unit, or to divide a column of totals by it.",
            )
            row_filter.notes.append(Diagnostic("averaged_outcome", message, severe=True))


def _require_whole(counts: pd.Series[float], name: str) -> None:
    is_bad = ~((counts >= 0) & np.isfinite(counts) & (counts == np.floor(counts)))
    if is_bad.any() or counts.sum() > 1e15:
        held = f"holds {counts[is_bad].iloc[0]:g}" if is_bad.any() else "adds up to over 1e15"
        raise PartreatError(
            f"Column {name!r} {held}. A count is the whole number of units that have the row's "
            "value, up to a limit of 1e15 in all; weights are not supported."
        )


@np.errstate(invalid="ignore")
def _are_averages(
    arms: pd.Series[float], values: pd.Series[float], counts: pd.Series[float], name: str
) -> bool:
    """Tell whether values are averages, and not what each unit had.

    Many units seldom share one exact value, unless it is whole or a price that both arms pay. So
    averages show as rows of many units whose values are fractions that the arms do not share, or
    are all shares, or are called averages; or as many rows of about one size.
    """
    if values.empty or counts.median() < 5:
        return False
    is_fraction = values % 1 != 0
    is_unshared = arms.groupby(values).transform("nunique") == 1
    are_odd = counts[is_fraction & is_unshared].sum() > counts.sum() / 2
    are_shares = ((values >= 0) & (values < 1)).all() and (values > 0).mean() > 0.5
    are_named = _NAMES_AN_AVERAGE.search(folded(name)) and is_fraction.mean() > 0.5
    # True frequencies dwindle toward the rare values.
    are_even = len(counts) >= 12 and counts.min() >= 20 and counts.max() < 3 * counts.min()
    return bool(are_odd or are_shares or are_named or are_even)
