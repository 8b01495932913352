"""Warn of rows that are not what they are taken for: one unit each, or a count of like units."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.backend import Frame, Kind
from partreat_py._sources.column_profile import (
    BLANK,
    FRACTION,
    PROFILED_ROWS,
    ColumnProfile,
    names_a_frequency,
    names_a_unit,
)
from partreat_py._sources.columns.names import folded
from partreat_py._sources.rules.arms import with_arms
from partreat_py._sources.rules.row_filter import RowFilter

# Below the first share of repeats errors hardly change; at the second they may be several percent
# too small.
_FEW_REPEATS, _MANY_REPEATS = 0.002, 0.05
# Values that each stay in one arm are a sign only if chance would put this many in two arms.
_EXPECTED_IN_TWO_ARMS = 7
# A table of values and their frequencies is this short.
_MOST_FREQUENCIES = 5000
_AVERAGE_WORDS = "rate|avg|average|mean|per|ctr|cvr|arpu|aov|share"
_NAMES_AN_AVERAGE = re.compile(f"(^|[^a-z])({_AVERAGE_WORDS})($|[^a-z])")


def signs_of_other_units(row_filter: RowFilter, head: Frame | None) -> list[Diagnostic]:
    """Look at the other columns, or at the `head` of a file whose other columns were not loaded."""
    frame, request = row_filter.frame, row_filter.request
    if request.unit is not None or request.cluster or request.count is not None:
        return []
    if head is not None and not request.where:
        frame, _ = with_arms(head, request)
    names = [name for name in frame.names() if name not in request.columns]
    if row_filter.exclusions.read > PROFILED_ROWS:
        # These are seldom ids, and profiling them costs most.
        names = [name for name in names if frame.kind(name) is not Kind.FLOAT or names_a_unit(name)]
    notes = list(_repeated_units(frame.profiles(names, [BLANK, FRACTION])))
    if row_filter.exclusions.read <= _MOST_FREQUENCIES and head is None:
        notes += _frequencies(frame, list(filter(names_a_frequency, names)))
    return notes


def _repeated_units(profiles: Mapping[str, ColumnProfile]) -> Iterator[Diagnostic]:
    """Name a column whose values look like units that have several rows."""
    named = [name for name in profiles if names_a_unit(name)]
    confined = [name for name, profile in profiles.items() if _stays_in_one_arm(profile)]
    # Of nested groups that were all assigned whole, the largest matter most.
    confined.sort(key=lambda name: profiles[name].distinct)
    for name in (*named, *confined):
        profile = profiles[name]
        rows, distinct = profile.rows - profile.matching_rows[BLANK], profile.distinct
        if distinct > 1 and rows - distinct > max(_FEW_REPEATS * rows, 2):
            where = ", each in one arm only" if name in confined else ""
            yield Diagnostic(
                "repeated_units",
                f"Column {name!r} has only {distinct:,} different values in {rows:,} rows{where}, "
                "but each row is taken for a unit, so the errors may be too small. Pass "
                + Message(Option("unit", name), " to sum each one's rows, or ")
                + Message(Option("cluster", name), " for the effect per row."),
                severe=rows - distinct > _MANY_REPEATS * rows,
            )
            return


def _stays_in_one_arm(profile: ColumnProfile) -> bool:
    """Tell whether many values repeat, and more often within one arm than chance explains."""
    expected = profile.repeated * (1 - profile.same_arm)
    is_confined = expected >= _EXPECTED_IN_TWO_ARMS and profile.mixed <= 0.05 * expected
    # A dose or a price has one value for a whole arm.
    return (
        is_confined and profile.commonest < profile.rows / 4 and not profile.matching_rows[FRACTION]
    )


def _frequencies(frame: Frame, names: list[str]) -> Iterator[Diagnostic]:
    """Warn of rows that list each value of each arm once, beside a column of whole numbers."""
    for name in names:
        try:
            rows = frame.with_numbers("n", name).fetch("arm", "y0", "n")
        except PartreatError:
            continue
        counts = rows["n"]
        are_counts = ((counts >= 0) & (counts.round() == counts)).all() and counts.max() >= 2
        is_shared = rows["y0"].duplicated().mean() > 0.1 or rows["arm"].nunique() == 1
        if are_counts and is_shared and not rows[["arm", "y0"]].duplicated().any():
            yield Diagnostic(
                "repeated_units",
                f"Each value occurs once per arm, and column {name!r} looks like its frequency, "
                "but each row is taken for one unit. If it is, pass "
                + Message(Option("count", name), "."),
                severe=True,
            )
            return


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
