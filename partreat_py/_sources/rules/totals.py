"""Leave out the rows that sum up others, on two independent signs and never on one.

The first sign is a mark in some other cell: a word such as "Total", a blank or a text among ids, or
an arm that is the row's own or blank. The second is its value: a sum, a mean or a count of the
unmarked rows. Subtotals need no order of rows, since together they add up to their arm.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Frame, Reduction, Values
from partreat_py._sources.glance import PATTERNS, Glance
from partreat_py._sources.ledger import Reason
from partreat_py._sources.request import GLANCED_ROWS, Request, names_a_unit
from partreat_py._sources.rules.arms import ArmCodes
from partreat_py._sources.rules.sieve import Sieve

# What a larger share of the rows has, or more of them, marks nothing.
_RARE, _MOST_MARKED = 1 / 3, 5000
# With fewer non-zero terms, one value may equal their sum by chance.
_FEWEST_TERMS = 8


class Tally(NamedTuple):
    """Some rows: their number, how many are not zero, their sum, and the size of the largest."""

    rows: float
    terms: float
    total: float
    largest: float

    def is_summed_by(self, value: float, slack: float = 0.02) -> bool:
        """Allow for the rounding shown: the value's, and up to `slack` for that of the rows."""
        row_step = min(_step(self.total), _step(self.largest))
        from_rows = min(4 * row_step * math.sqrt(self.terms / 12), slack * abs(self.total))
        return abs(value - self.total) <= _step(value) / 2 + from_rows

    def is_beyond_chance(self, value: float) -> bool:
        """Tell whether a unit could hardly have such a sum: it tops all, or has many digits."""
        is_exact = math.isclose(value, self.total) and abs(value) >= 1000 * _step(value)
        return self.terms >= _FEWEST_TERMS and (abs(value) > self.largest or is_exact)

    def is_described_by(self, value: float, *, roughly: bool) -> bool:
        """Tell whether a value is the rows' count or mean; unless `roughly`, to three digits."""
        distance = abs(value - self.total / max(self.rows, 1))
        is_mean = distance <= _step(value) / 2 and (roughly or distance < 1e-3 * abs(value))
        return is_mean or value == self.rows


def _step(value: float) -> float:
    """Return the last decimal place that a number shows."""
    for decimals in range(7):
        if math.isclose(round(value, decimals), value, rel_tol=1e-11):
            return 10.0**-decimals
    return 1e-6


def leave_out_totals(
    sieve: Sieve, arms: ArmCodes, glances: Mapping[str, Glance], columns: Mapping[str, str]
) -> None:
    """Leave out totals and footers. `columns` has the working column of each column of numbers."""
    frame = sieve.frame
    own_arms = [k for k, size in enumerate(arms.sizes) if size == 1]
    word_arms = [
        k
        for k, label in enumerate(arms.labels)
        if _is_word(label) and _is_rare(arms.sizes[k], sieve.size)
    ]
    words: list[Values] = []
    hints: list[Values] = []
    if sieve.size <= GLANCED_ROWS:
        words, hints = _marks_in_cells(frame, glances, sieve.request, sieve.size, len(arms.labels))
    if word_arms:
        words.append(frame.is_in("arm", word_arms))
    if own_arms:
        hints.append(frame.is_in("arm", own_arms))
    if _is_rare(arms.missing, sieve.size):
        hints.append(frame.is_missing("arm"))
    if not (words or hints):
        return
    has_word = frame.flag(reduce(or_, words)) if words else frame.constant(0)
    frame = sieve.frame = frame.assign(word=has_word, marked=frame.flag(reduce(or_, words + hints)))
    marked = frame.filter(frame["marked"] == 1).fetch("arm", "word", *columns.values())
    marked["is_own_arm"] = marked["arm"].isin(own_arms)
    marked["arm"] = marked["arm"].mask(marked["arm"].isin([*own_arms, *word_arms]))
    tallies = _tallies(frame.filter(frame["marked"] == 0), list(columns.values()))
    is_total = {c: _summaries(marked, marked[c], tallies[c]) for c in columns.values()}
    reasons = []
    if values := {c: marked[c][own].tolist() for c, own in is_total.items() if own.any()}:
        holds_one = reduce(or_, (frame.is_in(column, own) for column, own in values.items()))
        reasons.append((Reason.TOTAL, (frame["marked"] == 1) & holds_one))
    if own_arms:
        is_empty = reduce(lambda a, b: a & b, map(frame.is_missing, columns.values()))
        reasons.append((Reason.FOOTER, frame.is_in("arm", own_arms) & is_empty))
    if reasons:
        sieve.leave_out(*reasons)
    sieve.notes += _unverified(marked[~reduce(or_, is_total.values())], arms, columns)


def _is_word(label: str) -> bool:
    return any(re.search(PATTERNS[kind], label) for kind in ("total", "summary"))


def _is_rare(rows: int, size: int) -> bool:
    return 0 < rows <= min(_RARE * size, _MOST_MARKED)


def _marks_in_cells(
    frame: Frame, glances: Mapping[str, Glance], request: Request, size: int, n_arms: int
) -> tuple[list[Values], list[Values]]:
    """Return the conditions for a word, and for a blank or a text among ids."""
    words, hints = [], []
    for name, glance in glances.items():
        if name == request.arm or glance.rows != size or not frame.has(name):
            continue
        holds_ids = _holds_ids(name, glance, request)
        # A category that is called Total has many rows. A subtotal has one in each arm.
        is_label = glance.total > glance.total_cells * (n_arms + 1) and not holds_ids
        if _is_rare(glance.total, size) and not is_label:
            words.append(frame.matches(name, PATTERNS["total"]))
        if holds_ids and _is_rare(glance.summary, size):
            words.append(frame.matches(name, PATTERNS["summary"]))
        for kind in ("digitless", "blank") if holds_ids else ():
            if _is_rare(getattr(glance, kind), size):
                hints.append(frame.matches(name, PATTERNS[kind]))
                break
    return words, hints


def _holds_ids(name: str, glance: Glance, request: Request) -> bool:
    if name in (request.unit, *request.cluster) or names_a_unit(name):
        return True
    is_unique = glance.repeated <= 0.1 * glance.distinct and not glance.fraction
    return is_unique and name not in request.covariate_columns


@np.errstate(over="ignore", invalid="ignore")
def _tallies(frame: Frame, columns: Sequence[str]) -> dict[str, dict[float, Tally]]:
    """Tally each column by arm, and under NaN for the whole table."""
    reductions: dict[str, Reduction] = {}
    for column in columns:
        frame = frame.assign(
            **{f"{column}_term": frame.flag((frame[column] > 0) | (frame[column] < 0))}
        )
        reductions |= {f"{column}_{how}": (how, column) for how in ("count", "sum", "min", "max")}
        reductions[f"{column}_terms"] = "sum", f"{column}_term"
    by_arm = frame.aggregate(["arm"], **reductions).fetch("arm", *reductions)
    by_arm = by_arm.set_index("arm").fillna(0)

    def tally(rows: pd.DataFrame, column: str) -> Tally:
        sums = (float(rows[f"{column}_{part}"].sum()) for part in ("count", "terms", "sum"))
        largest = np.abs(rows[[f"{column}_min", f"{column}_max"]].to_numpy()).max(initial=0.0)
        return Tally(*sums, float(largest))  # type: ignore[call-arg]

    return {
        column: {arm: tally(by_arm.loc[[arm]], column) for arm in by_arm.index.dropna()}
        | {math.nan: tally(by_arm, column)}
        for column in columns
    }


def _summaries(
    marked: pd.DataFrame, values: pd.Series[float], tallies: dict[float, Tally]
) -> pd.Series[bool]:
    """Tell which of the marked rows hold a summary: each by itself, or as subtotals together."""
    is_summary = pd.Series(False, marked.index)
    tallies = {arm: tally for arm, tally in tallies.items() if math.isfinite(tally.total)}
    if math.nan not in tallies:
        return is_summary
    whole, marked = tallies[math.nan], marked.assign(value=values)[np.isfinite(values)]
    for row, arm, has_word, is_own_arm, value in marked[
        ["arm", "word", "is_own_arm", "value"]
    ].itertuples():
        for tally in tallies.values() if math.isnan(arm) else (tallies.get(arm, whole), whole):
            is_sum = tally.is_summed_by(value) and (has_word or tally.is_beyond_chance(value))
            may_describe = has_word or is_own_arm
            if is_sum or (may_describe and tally.is_described_by(value, roughly=has_word)):
                is_summary[row] = True
    rest = marked[~is_summary[marked.index]]
    for _, in_arm in rest.groupby("arm", dropna=False):
        tally = tallies.get(in_arm["arm"].iloc[0], whole)
        for rows in (in_arm, in_arm[in_arm["word"] == 1]):
            if _are_subtotals(rows["value"].to_numpy(), tally):
                is_summary[rows.index] = True
                break
    return is_summary


def _are_subtotals(values: np.ndarray[tuple[int], np.dtype[np.float64]], tally: Tally) -> bool:
    """Each level of subtotals adds up to the whole once."""
    total = float(values.sum())
    is_telling = np.abs(values).max(initial=0.0) > tally.largest or tally.is_beyond_chance(total)
    rounded = tally._replace(terms=tally.terms + values.size)
    levels = range(1, min(values.size // 2, 3) + 1)
    return bool(is_telling) and any(rounded.is_summed_by(total / level) for level in levels)


def _unverified(
    marked: pd.DataFrame, arms: ArmCodes, columns: Mapping[str, str]
) -> Iterator[Diagnostic]:
    """Warn of rows of a real arm that say "Total", though their values do not bear it out."""
    rows = marked[(marked["word"] == 1) & marked["arm"].notna()]
    for name, column in columns.items():
        if len(held := rows.dropna(subset=column)):
            arm, value = held[["arm", column]].to_numpy()[held[column].abs().argmax()]
            others = f", and so do {len(held) - 1:,} more rows" if len(held) > 1 else ""
            sign = f"has a cell that calls it a total or an average{others}"
            yield _possible_total(name, arms.labels[int(arm)], value, sign)
            return


def unmarked_totals(name: str, samples: Mapping[str, Sample]) -> Iterator[Diagnostic]:
    """Warn of an arm's most extreme value if it is the sum of the arm's or the table's rest."""
    tallies = {label: _tally_of(sample) for label, sample in samples.items()}
    whole = Tally(*np.sum(list(tallies.values()), axis=0)) if tallies else None
    for label, sample in samples.items():
        at = 0 if -sample.values[0] > sample.values[-1] else -1
        value = float(sample.values[at])
        for tally, what in ((tallies[label], "its arm"), (whole, "the table")):
            assert tally is not None
            rest = Tally(tally.rows - 1, tally.terms - 1, tally.total - value, value)
            is_lone = sample.counts[at] == 1 and rest.terms >= _FEWEST_TERMS
            # Among values of both signs, any one may happen to be the sum.
            is_huge = abs(value) > sample.average(np.abs(sample.values)) * sample.n / 4
            if is_lone and is_huge and math.isfinite(rest.total) and rest.is_summed_by(value, 1e-3):
                yield _possible_total(name, label, value, f"equals the sum of the rest of {what}")
                break


@np.errstate(over="ignore", invalid="ignore")
def _tally_of(sample: Sample) -> Tally:
    terms = float(sample.counts[sample.values != 0].sum())
    return Tally(sample.n, terms, sample.mean * sample.n, 0.0)


def _possible_total(name: str, label: str, value: float, sign: str) -> Diagnostic:
    shown = f"{value:.15g}"
    return Diagnostic(
        "possible_total",
        f"The row of arm {label!r} whose {name!r} is {shown} {sign}. That alone is no proof, so it "
        f"was kept as a unit. If it is none, delete it, or pass missing={shown!r} to leave out "
        "every row with that value.",
        severe=True,
    )
