"""Split a table in memory into arms of units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from partreat_py._base.arrays import blocks
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.checks import checked_rows, in_whole_strata
from partreat_py._design.rows import Rows
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes, Summary
from partreat_py._samples.sample import Sample
from partreat_py._sources.arms import (
    ONLY_ARM,
    Arms,
    infinite_outcomes_error,
    repeated_units,
    summed_units,
)
from partreat_py._sources.columns.cells import covariate_of, ids_of, numbers_of
from partreat_py._sources.columns.furniture import header_rows, lone_rows, total_rows
from partreat_py._sources.columns.labels import arm_labels, in_order, label_of, require_few_labels
from partreat_py._sources.columns.table import Column, Table
from partreat_py._sources.columns.units import Records, checked_counts
from partreat_py._sources.ledger import Ledger, Reason
from partreat_py._sources.request import Request

# Repeats of an id show within this many rows, and hashing more would cost as much as the analysis.
ROWS_TO_SEE_REPEATS = 1_000_000


def split_by_arm(table: Table, request: Request) -> list[Arms]:
    """Return the arms of each outcome. Without an arm column, all rows are one arm."""
    if not len(table):
        raise PartreatError("There are no rows below the header. Check the export or the filter.")
    ledger = Ledger(len(table) + table.header_rows).less(Reason.HEADER, table.header_rows)
    headers = header_rows(table, request)
    table, ledger = table.where(~headers), ledger.less(Reason.HEADER, headers.sum())
    arms, labels = _arms(table, request)
    numbers = {name: _numbers(table, name, arms, request) for name in request.numbers}
    values = [numbers[name][0] for name in request.outcomes]

    keep = arms >= 0
    summed = values if request.count is None else [numbers[request.count][0]]
    totals = sorted({row for column in summed for row in total_rows(column, arms)})
    if request.count is not None:
        # A common value may well be as frequent as all the others.
        totals = [row for row in totals if arms[row] < 0 or (arms == arms[row]).sum() == 1]
    summaries, footers = lone_rows(values, arms)
    totals, footers = sorted({*totals, *summaries}), sorted(set(footers) - set(totals))
    keep[totals + footers] = False
    ledger = ledger.less(Reason.TOTAL, len(totals)).less(Reason.FOOTER, len(footers))
    ledger = ledger.less(Reason.NO_ARM, ledger.used - np.count_nonzero(keep))
    if not keep.all():
        table, arms, values = table.where(keep), arms[keep], [column[keep] for column in values]

    records = Records(
        arms,
        values,
        [covariate_of(table.columns[n], request, table.delimiter) for n in request.covariates],
        {name: ids_of(table.columns[name], request) for name in request.ids},
        None if request.count is None else checked_counts(numbers[request.count][0][keep], request),
    )
    notes = list(_signs_of_other_units(table, records, request))
    records, ledger = records.whole(request, ledger)
    ledgers = [ledger.less(Reason.NO_OUTCOME, np.isnan(y).sum()) for y in records.outcomes]
    if request.unit is not None:
        records = records.summed(request)
        notes.append(summed_units(request, ledger.used, records.arms.size))
    if records.counts is not None and request.needs_rows:
        records = records.repeated()
    members = {label: records.arms == k for k, label in enumerate(labels)}
    members = {label: rows for label, rows in members.items() if rows.any()}
    arm = None if request.arm is None else table.columns[request.arm]
    codes = {label_of(code): label_of(label) for code, label in arm.labels.items()} if arm else {}
    return [
        replace(
            _by_arm(records, k, members, request, ledgers[k]),
            notes=tuple(notes),
            unit=numbers[name][1],
            codes=codes,
            guessed_encoding=table.guessed_encoding,
        )
        for k, name in enumerate(request.outcomes)
    ]


def _arms(table: Table, request: Request) -> tuple[Indices, list[str]]:
    """Return each row's place among the arms' labels, or -1 if it names none."""
    if request.arm is None:
        return np.zeros(len(table), np.intp), [ONLY_ARM]
    column = table.columns[request.arm]
    codes, cells = column.distinct
    named = [column.labels.get(cell, cell) for cell in cells] if column.labels else cells
    require_few_labels(named, request.arm)
    # In pieces, since NumPy first widens whatever it counts by.
    counts = np.zeros(len(cells) + 1, np.intp)
    for rows in blocks(0, codes.size):
        counts += np.bincount(codes[rows].astype(np.intp) + 1, minlength=counts.size)
    labels = arm_labels(named, counts[1:].tolist(), request.arm, request.missing)
    absent = set(map(label_of, request.missing))
    labels = [
        "" if label_of(c) in absent else label for c, label in zip(cells, labels, strict=True)
    ]
    order = in_order(labels)
    places = [*(order.index(label) if label else -1 for label in labels), -1]
    place_of, arms = np.array(places, np.int8), np.empty(codes.size, np.int8)
    for rows in blocks(0, codes.size):
        place_of.take(codes[rows], out=arms[rows], mode="wrap")
    return arms, order  # type: ignore[return-value]


def _numbers(table: Table, name: str, arms: Indices, request: Request) -> tuple[Floats, str | None]:
    column = table.columns[name]
    try:
        return numbers_of(column, request, table.delimiter)
    except PartreatError:
        if (arms >= 0).all():
            raise
    # Text in a row that has no arm, such as a footnote, is no fault.
    values = np.full(arms.size, np.nan)
    values[arms >= 0], unit = numbers_of(column.where(arms >= 0), request, table.delimiter)
    return values, unit


def _picked(values: Floats, keep: Mask) -> Floats:
    """Return ``values[keep]``, in pieces so that their positions stay in the cache."""
    picked, end = np.empty(np.count_nonzero(keep)), 0
    for rows in blocks(0, keep.size):
        at = np.flatnonzero(keep[rows])
        values[rows].take(at, out=picked[end : (end := end + at.size)], mode="clip")
    return picked


def _by_arm(
    records: Records, k: int, members: dict[str, Mask], request: Request, ledger: Ledger
) -> Arms:
    name, counts = request.outcomes[k], records.counts
    if infinite := int(np.count_nonzero(np.isinf(records.outcomes[k]))):
        raise infinite_outcomes_error(name, infinite)
    values = {label: _picked(records.outcomes[k], rows) for label, rows in members.items()}
    outcomes: dict[str, Outcomes] = {}
    assigned, missing = {}, {}
    for label, y in values.items():
        absent = np.isnan(y)
        if counts is None:
            assigned[label], missing[label] = y.size, int(np.count_nonzero(absent))
            if missing[label] < y.size:
                outcomes[label] = SortedOutcomes(y, label, "omit")
        else:
            own = counts.compress(members[label])
            assigned[label], missing[label] = int(own.sum()), int(own[absent].sum())
            if (kept := ~absent & (own > 0)).any():
                outcomes[label] = Summary(Sample.from_points(y[kept], own[kept]))
    clusters = None
    if request.cluster is not None:
        ids = records.ids[request.cluster]
        clusters = {
            label: int(np.count_nonzero(np.bincount(ids[rows]))) for label, rows in members.items()
        }
    with_units = partial(_trial, records, members, values, outcomes, request)
    return Arms(
        name,
        outcomes,
        assigned,
        missing,
        ledger,
        clusters,
        with_units if request.needs_rows else None,
    )


def _trial(
    records: Records,
    members: dict[str, Mask],
    values: dict[str, Floats],
    outcomes: dict[str, Outcomes],
    request: Request,
    control: str,
    treated: str,
) -> Experiment:
    at = np.concatenate([np.flatnonzero(members[label]) for label in (control, treated)])
    strata = None
    for name in request.strata:
        own = records.ids[name][at]
        strata = own if strata is None else pd.factorize(strata * (own.max() + 1) + own)[0]
    rows = Rows(
        np.concatenate((values[control], values[treated])),
        values[control].size,
        tuple(c._replace(values=c.values[at]) for c in records.covariates),
        None if request.cluster is None else records.ids[request.cluster][at],
        strata,
    )
    arms, rows, notes = in_whole_strata((outcomes[control], outcomes[treated]), checked_rows(rows))
    return Experiment.of(*arms, rows, notes)


def _signs_of_other_units(table: Table, records: Records, request: Request) -> Iterator[Diagnostic]:
    """Look at a column that nobody asked for, whose name says that rows may not be units."""
    if (witness := request.witness(list(table.columns))) is None:
        return
    column = table.columns[witness[0]]
    if not witness[1]:
        yield from frequency_table(column.name, column.values, records.arms, records.outcomes[0])
        return
    try:
        ids = ids_of(Column(column.name, column.values.iloc[:ROWS_TO_SEE_REPEATS]), request)
    except PartreatError:
        return
    ids = ids[ids >= 0]
    yield from repeated_units(column.name, ids.size, int(np.count_nonzero(np.bincount(ids))))


def frequency_table(
    name: str, counts: object, arms: object, outcome: object
) -> Iterator[Diagnostic]:
    """Warn of rows that list each value of each arm once, beside a column of whole numbers."""
    numbers = pd.to_numeric(pd.Series(counts).astype(str), errors="coerce").to_numpy(np.float64)
    if not ((numbers >= 0) & (numbers == np.floor(numbers))).all() or numbers.max(initial=0) < 2:
        return
    rows = pd.DataFrame({"arm": np.asarray(arms), "y": np.asarray(outcome)})
    is_shared = rows["y"].duplicated().mean() > 0.1 or rows["arm"].nunique() == 1
    if is_shared and not rows.duplicated().any():
        yield Diagnostic(
            "repeated_units",
            f"Each value occurs once per arm, and column {name!r} looks like its frequency, but "
            f"each row is taken for one unit. If it is, pass count={name!r}.",
            severe=True,
        )
