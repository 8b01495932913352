"""Leave out the rows that sum up others, on two independent signs and never on one.

The first sign is a cell that marks the row, which `total_marks` finds. The second is a value that
sums up other rows, within the rounding shown. Subtotals need no order of rows, since together they
add up to their arm. The thresholds are ours.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted
from partreat_py._base.types import Floats
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Frame, Reduction, Values
from partreat_py._sources.exclusions import Reason
from partreat_py._sources.rules.arms import ArmCodes
from partreat_py._sources.rules.row_filter import RowFilter
from partreat_py._sources.rules.total_marks import (
    STRONG,
    UNMARKED,
    WEAK,
    common_marks,
    one_row_arms,
    profile_for_marks,
    with_marks,
    word_arms,
)

# With fewer non-zero terms, one value may equal their sum by chance.
FEWEST_TERMS = 8
# In place of an arm's code: the whole table, which a row without a real arm may sum up.
_TABLE = -1


class RowSums(NamedTuple):
    """Some rows: their number, how many are not zero, their sum, and the size of the largest."""

    rows: float
    terms: float
    total: float
    largest: float

    def including(self, values: Floats) -> RowSums:
        """Add rows that are no larger than the largest."""
        terms = self.terms + np.count_nonzero(values)
        return RowSums(self.rows + values.size, terms, self.total + values.sum(), self.largest)

    def is_summed_by(self, value: float, slack: float = 0.02) -> bool:
        """Allow for the value's rounding, and up to the share `slack` for that of the rows."""
        if not math.isfinite(self.total):
            return False
        row_step = min(_last_place(self.total), _last_place(self.largest))
        from_rows = min(4 * row_step * math.sqrt(self.terms / 12), slack * abs(self.total))
        return abs(value - self.total) <= _last_place(value) / 2 + from_rows

    def is_beyond_chance(self, value: float) -> bool:
        """Tell whether a unit could hardly have such a sum: it tops all, or has many digits."""
        is_exact = math.isclose(value, self.total) and abs(value) >= 1000 * _last_place(value)
        return self.terms >= FEWEST_TERMS and (abs(value) > self.largest or is_exact)

    def is_described_by(self, value: float, *, roughly: bool) -> bool:
        """Tell whether a value is the rows' count or mean; unless `roughly`, to three digits."""
        distance = abs(value - self.total / max(self.rows, 1))
        is_mean = distance <= _last_place(value) / 2 and (roughly or distance < 1e-3 * abs(value))
        return is_mean or value == self.rows

    def is_subtotalled_by(self, values: Floats) -> bool:
        """Tell whether values are subtotals: each level of them adds up to the whole once."""
        total = float(values.sum())
        if not (np.abs(values).max(initial=0.0) > self.largest or self.is_beyond_chance(total)):
            return False
        rounded = self._replace(terms=self.terms + values.size)
        levels = range(1, min(values.size // 2, 3) + 1)
        return any(rounded.is_summed_by(total / level) for level in levels)


def _last_place(value: float) -> float:
    """Return the last decimal place that a number shows."""
    for decimals in range(7):
        if math.isclose(round(value, decimals), value, rel_tol=1e-11):
            return 10.0**-decimals
    return 1e-6


def leave_out_totals(row_filter: RowFilter, arms: ArmCodes, numbers: Mapping[str, str]) -> None:
    """Leave out totals and footers. `numbers` has the user's name of each working column."""
    if not numbers:
        return  # Where rows are only counted, no sum can show that one is a total.
    profiles, before = profile_for_marks(row_filter), row_filter.size
    _leave_out_levels(row_filter, common_marks(row_filter.frame, profiles), arms, list(numbers))
    profiles = profiles if row_filter.size == before else profile_for_marks(row_filter)
    frame, lone = with_marks(row_filter, arms, profiles), one_row_arms(arms)
    if frame is None:
        return
    row_filter.frame = frame = frame.assign(code=frame.filled("arm", _TABLE) + 1)
    marked = frame.filter(frame["mark"] != UNMARKED).fetch("code", "mark", *numbers)
    arm = marked["code"] - 1
    marked["is_lone"] = arm.isin(lone)
    marked["scope"] = arm.mask(arm.isin([*lone, *word_arms(arms, row_filter.size)]), _TABLE)
    others = _unmarked_sums(frame.filter(frame["mark"] == UNMARKED), list(numbers))
    is_total = {column: _totals_among(marked, column, others[column]) for column in numbers}
    conditions = [_is_one_of(frame, marked[rows], c) for c, rows in is_total.items() if rows.any()]
    reasons = [(Reason.TOTAL, reduce(or_, conditions))] if conditions else []
    if lone:
        is_empty = reduce(and_, map(frame.is_missing, numbers))
        reasons.append((Reason.FOOTER, frame.is_in("arm", lone) & is_empty))
    if reasons:
        row_filter.leave_out(*reasons)
    row_filter.notes += _marked_but_kept(
        marked[~reduce(or_, is_total.values())], arms, numbers, others
    )


@np.errstate(over="ignore", invalid="ignore")
def _leave_out_levels(
    row_filter: RowFilter, marks: list[Values], arms: ArmCodes, columns: list[str]
) -> None:
    """Leave out a whole level of subtotals, such as a line for each user.

    Its mark is too common to be a sign by itself, so its values must match all the more: in every
    arm, its rows are clearly fewer than the others, top them, and have exactly their sum.
    """
    real = [
        k
        for k, size in enumerate(arms.sizes)
        if size > 1 and k not in word_arms(arms, row_filter.size)
    ]
    if not (marks and real):
        return
    frame = row_filter.frame
    sums: dict[str, Reduction] = {}
    for (k, mark), column, side in itertools.product(enumerate(marks), columns, (0, 1)):
        name = f"{column}_{k}_{side}"
        frame = frame.assign(**{name: frame.only_where(frame.flag(mark) == side, frame[column])})
        sums |= {f"{name}_{how}": (how, name) for how in ("count", "sum", "max")}
    by_arm = frame.filter(frame.is_in("arm", real)).aggregate(["arm"], **sums).fetch(*sums)
    for (k, mark), column in itertools.product(enumerate(marks), columns):
        others, marked = (
            by_arm.filter(like=f"{column}_{k}_{side}_").to_numpy().T for side in (0, 1)
        )
        is_fewer, is_sum = marked[0] < 0.75 * others[0], np.isclose(marked[1], others[1], 1e-9, 0)
        if (is_fewer & is_sum & (marked[2] > others[2]) & (marked[0] > 1)).all():
            row_filter.leave_out((Reason.TOTAL, mark & frame.is_in("arm", real)))
            return


def _is_one_of(frame: Frame, rows: pd.DataFrame, column: str) -> Values:
    """Find some marked rows again, by their arm, their mark and their value."""
    conditions = [
        (frame["code"] == int(alike["code"].iloc[0]))
        & (frame["mark"] == int(alike["mark"].iloc[0]))
        & frame.is_in(column, alike[column].tolist())
        for _, alike in rows.groupby(["code", "mark"])
    ]
    return reduce(or_, conditions)


@np.errstate(over="ignore", invalid="ignore")
def _unmarked_sums(frame: Frame, columns: list[str]) -> dict[str, dict[int, RowSums]]:
    """Add up each column by arm, and for the whole table."""
    sums: dict[str, Reduction] = {}
    for column in columns:
        is_term = frame.flag((frame[column] > 0) | (frame[column] < 0))
        frame = frame.assign(**{f"{column}_term": is_term})
        sums |= {f"{column}_{how}": (how, column) for how in ("count", "sum", "min", "max")}
        sums[f"{column}_terms"] = "sum", f"{column}_term"
    by_arm = frame.aggregate(["code"], **sums).fetch("code", *sums).fillna(0)
    scopes = {int(code) - 1: by_arm[by_arm["code"] == code] for code in by_arm["code"]}
    scopes[_TABLE] = by_arm

    def summed(rows: pd.DataFrame, column: str) -> RowSums:
        count, terms, total = (rows[f"{column}_{how}"].sum() for how in ("count", "terms", "sum"))
        largest = np.abs(rows[[f"{column}_min", f"{column}_max"]].to_numpy()).max(initial=0.0)
        return RowSums(float(count), float(terms), float(total), float(largest))

    return {c: {scope: summed(rows, c) for scope, rows in scopes.items()} for c in columns}


def _totals_among(marked: pd.DataFrame, column: str, others: dict[int, RowSums]) -> pd.Series[bool]:
    """Try the marked rows, then again with those counted as units that look like units."""
    is_total = _are_summaries(marked, column, others)
    is_usual = marked[column].abs() <= others[_TABLE].largest
    units = marked[is_usual & (marked["mark"] == WEAK) & ~is_total]
    if units.empty:
        return is_total
    wider = {
        scope: summed.including(
            units[column][(units["scope"] == scope) | (scope == _TABLE)].to_numpy()
        )
        for scope, summed in others.items()
    }
    rest = marked[~is_total].drop(units.index)
    return is_total | _are_summaries(rest, column, wider).reindex(marked.index, fill_value=False)


def _are_summaries(
    marked: pd.DataFrame, column: str, others: dict[int, RowSums]
) -> pd.Series[bool]:
    """Tell which marked rows hold a summary: each by itself, or as subtotals together."""
    is_summary, whole = pd.Series(False, marked.index), others[_TABLE]
    rows = marked[np.isfinite(marked[column])]
    could_be_chance = []
    for k, scope, mark, is_lone, value in rows[["scope", "mark", "is_lone", column]].itertuples():
        has_word, has_no_arm = mark == STRONG, scope == _TABLE
        for summed in others.values() if has_no_arm else (others.get(scope, whole), whole):
            is_sum = summed.is_summed_by(value)
            is_mean = summed.is_described_by(value, roughly=has_word and has_no_arm)
            if (is_sum and summed.is_beyond_chance(value)) or (is_mean and is_lone):
                is_summary[k] = True
            elif has_word and (is_sum or is_mean):
                could_be_chance.append(k)
    # A customer called Total may happen to have such a value, but hardly one in each of two arms.
    scopes = set(rows["scope"][could_be_chance]) | set(rows["scope"][is_summary[rows.index]])
    if len(scopes) > 1 or scopes == {_TABLE}:
        is_summary[could_be_chance] = True
    for _, rest in rows[~is_summary[rows.index]].groupby("scope"):
        summed = others.get(rest["scope"].iloc[0], whole)
        for subtotals in (rest, rest[rest["mark"] == STRONG]):
            if summed.is_subtotalled_by(subtotals[column].to_numpy()):
                is_summary[subtotals.index] = True
                break
    return is_summary


def _marked_but_kept(
    marked: pd.DataFrame,
    arms: ArmCodes,
    numbers: Mapping[str, str],
    others: Mapping[str, dict[int, RowSums]],
) -> Iterator[Diagnostic]:
    """Name the rows of a real arm that say "Total", or are marked and weigh as much as the rest.

    If none tops the unmarked rows, they can do little harm, and draw a note alone.
    """
    notes = []
    for (column, name), (_, rows) in itertools.product(numbers.items(), marked.groupby("scope")):
        arm, rows = int(rows["scope"].iloc[0]), rows.dropna(subset=column)
        if arm == _TABLE or rows.empty:
            continue
        summed = others[column].get(arm, others[column][_TABLE])
        sign = "has a cell that calls it a total or an average"
        if (rows["mark"] == STRONG).any():
            rows = rows[rows["mark"] == STRONG]
        elif len(rows) < summed.rows / 5 and math.isclose(
            rows[column].sum(), summed.total, rel_tol=0.2
        ):
            sign = (
                "has a blank or a text for an id, and such rows add up to about as much as the rest"
            )
        else:
            continue
        value = float(rows[column].iloc[rows[column].abs().argmax()])
        note = _possible_total(name, arms.labels[arm], value, sign, len(rows) - 1)
        notes.append(
            replace(note, severe=abs(value) > summed.largest or len(rows) > summed.rows / 20)
        )
    yield from sorted(notes, key=lambda note: not note.severe)[:1]


@np.errstate(over="ignore", invalid="ignore")
def unmarked_totals(name: str, samples: Mapping[str, Sample]) -> list[Diagnostic]:
    """Warn of an arm's most extreme value if it is the sum of the arm's or the table's rest."""
    notes = []
    for label, sample in samples.items():
        at = 0 if -sample.values[0] > sample.values[-1] else -1
        value = float(sample.values[at])
        # Among values of both signs, any one may happen to be the sum.
        is_huge = abs(value) > sample.average(np.abs(sample.values)) * sample.n / 4
        if sample.counts[at] > 1 or not (is_huge and math.isfinite(value)):
            continue
        for scope, what in (([sample], "its arm"), (list(samples.values()), "the table")):
            terms = sum(own.counts[own.values != 0].sum() for own in scope) - 1
            rest = RowSums(0, terms, sum(own.mean * own.n for own in scope) - value, value)
            if terms >= FEWEST_TERMS and rest.is_summed_by(value, slack=1e-3):
                sign = f"equals the sum of the rest of {what}"
                notes.append(_possible_total(name, label, value, sign))
                break
    return notes


def _possible_total(name: str, label: str, value: float, sign: str, others: int = 0) -> Diagnostic:
    shown = f"{value:.15g}"
    remedy: str = Message(
        ", or pass ", Option("missing", shown), " to leave out every row with that value."
    )
    if others:
        remedy = f" and the {counted(others, 'other row')} like it in that arm, and in others."
    return Diagnostic(
        "possible_total",
        f"The row of arm {label!r} whose {name!r} is {shown} {sign}. That alone is no proof, so it "
        "was kept as a unit. If it sums up other rows, delete it" + remedy,
        severe=True,
    )
