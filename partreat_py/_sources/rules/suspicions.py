"""Signs that rows are not what the user takes them for. They warn, and change nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Frame
from partreat_py._sources.columns.names import folded
from partreat_py._sources.glance import Glance
from partreat_py._sources.request import Request, names_a_frequency, names_a_unit

# Below the first share of repeats errors hardly change; at the second they may be several percent
# too small.
_FEW_REPEATS, _MANY_REPEATS = 0.002, 0.05
# Chance would put so many of a column's repeated values in two arms, before none there is a sign.
_DUE_IN_TWO_ARMS = 9
# A table of values and their frequencies is this short.
MOST_FREQUENCIES = 5000
_NAMES_AN_AVERAGE = re.compile(
    r"(^|[^a-z])(rate|avg|average|mean|per|ctr|cvr|arpu|aov|share)($|[^a-z])"
)


def repeated_units(glances: Mapping[str, Glance], request: Request) -> Iterator[Diagnostic]:
    """Name a column whose values look like units that have several rows."""
    others = {name: glance for name, glance in glances.items() if name not in request.columns}
    named = [name for name in others if names_a_unit(name)]
    # Of nested groups that were all assigned whole, the largest matter most.
    confined = sorted(
        filter(lambda n: _stays_in_one_arm(others[n]), others), key=lambda n: others[n].distinct
    )
    for name in (*named, *confined):
        rows, distinct = others[name].rows - others[name].blank, others[name].distinct
        if distinct > 1 and rows - distinct > max(_FEW_REPEATS * rows, 2):
            where = ", each in one arm only" if name in confined else ""
            yield Diagnostic(
                "repeated_units",
                f"Column {name!r} has only {distinct:,} different values in {rows:,} rows{where}, "
                "but each row is taken for a unit, so the errors may be too small. Pass "
                f"unit={name!r} to sum each one's rows, or cluster={name!r} for the effect per "
                "row.",
                severe=rows - distinct > _MANY_REPEATS * rows,
            )
            return


def _stays_in_one_arm(glance: Glance) -> bool:
    """Tell whether many values repeat, and only within an arm, as no chance would have it."""
    due = glance.repeated * (1 - glance.same_arm)
    return due >= _DUE_IN_TWO_ARMS and glance.mixed <= 0.05 * due and not glance.fraction


def frequencies(frame: Frame, outcome: str, names: list[str]) -> Iterator[Diagnostic]:
    """Warn of rows that list each value of each arm once, beside a column of whole numbers."""
    for name in filter(names_a_frequency, names):
        try:
            rows = frame.with_numbers("n", name).fetch("arm", outcome, "n")
        except PartreatError:
            continue
        counts, keys = rows["n"], rows[["arm", outcome]]
        are_counts = ((counts >= 0) & (counts % 1 == 0)).all() and counts.max() >= 2
        is_shared = rows[outcome].duplicated().mean() > 0.1 or rows["arm"].nunique() == 1
        if are_counts and is_shared and not keys.duplicated().any():
            yield Diagnostic(
                "repeated_units",
                f"Each value occurs once per arm, and column {name!r} looks like its frequency, "
                f"but each row is taken for one unit. If it is, pass count={name!r}.",
                severe=True,
            )
            return


def require_whole_counts(counts: pd.Series[float], name: str) -> None:
    """Refuse frequencies that are not whole numbers."""
    is_bad = ~((counts >= 0) & np.isfinite(counts) & (counts == np.floor(counts)))
    if is_bad.any() or counts.sum() > 1e15:
        held = f"holds {counts[is_bad].iloc[0]:g}" if is_bad.any() else "adds up to over 1e15"
        raise PartreatError(
            f"Column {name!r} {held}. A count is the whole number of units that have "
            "the row's value, up to a limit of 1e15 in all; weights are not supported."
        )


def averages(rows: pd.DataFrame, name: str, count: str) -> Iterator[Diagnostic]:
    """Warn if rows of "arm", "value" and "count" hold averages, not what each unit had.

    Many units seldom share one exact value, unless it is round, zero or a price. So averages show
    as rows that all stand for many units, with no zero, and with values that arms do not share, or
    that are all shares, or that a column's name calls averages.
    """
    rows = rows[rows["value"].notna() & (rows["count"] > 0)]
    values, counts = rows["value"], rows["count"]
    if rows.empty or counts.median() < 5:
        return
    is_unshared = rows.groupby("value")["arm"].transform("nunique") == 1
    is_odd = is_unshared & (values % 1 != 0)
    are_shares = ((values >= 0) & (values < 1)).all() and (values > 0).mean() > 0.5
    is_named = _NAMES_AN_AVERAGE.search(folded(name)) and (values % 1 != 0).mean() > 0.5
    if counts[is_odd].sum() > counts.sum() / 2 or are_shares or is_named:
        yield Diagnostic(
            "averaged_outcome",
            f"Column {name!r} looks like averages or rates, but {count!r} is taken to count units "
            "that each had that very value, so the errors may be far too small. List each value "
            "with its own count (for a rate, a row of ones and a row of zeros), or leave out "
            f"count={count!r} to take each row for one unit.",
            severe=True,
        )
