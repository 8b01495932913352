"""Turn a table in an engine into arms, accounting for its rows as in memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._samples.outcomes import Outcomes, Summary
from partreat_py._sources.arms import ONLY_ARM, Arms, repeated_units
from partreat_py._sources.columns.cells import absent_ids
from partreat_py._sources.columns.labels import arm_labels, in_order
from partreat_py._sources.columns.split import ROWS_TO_SEE_REPEATS, frequency_table, split_by_arm
from partreat_py._sources.columns.table import Table, stored
from partreat_py._sources.engines import remote as engine
from partreat_py._sources.engines.outcome_buckets import first_buckets, refined
from partreat_py._sources.engines.remote import Frame, Remote, among
from partreat_py._sources.engines.sums import engine_trial
from partreat_py._sources.engines.units import as_units, described
from partreat_py._sources.ledger import Ledger, Reason
from partreat_py._sources.request import Request
from partreat_py._sources.totals import Tally, summarises

# A table of values and their frequencies is this short.
_MOST_FREQUENCIES = 5000


def summarise(remote: Remote, request: Request) -> list[Arms]:
    """Return the arms of each outcome. Without a design this takes at most three scans each."""
    if request.count is not None:
        # Rows of value and frequency are a summary already.
        rows = engine.fetch(remote.frame)
        columns = {
            name: stored(name, rows[plain].infer_objects()) for name, plain in remote.names.items()
        }
        return split_by_arm(Table(columns, header_rows=remote.header_rows), request)
    frame, categories = described(remote, request)
    notes = tuple(_signs_of_other_units(remote, request))
    found = []
    for outcome in request.outcomes:
        own = frame.with_columns(y=remote.numbers(outcome, request))
        arms = _summarise(own, outcome, categories, remote, request)
        found.append(replace(arms, notes=notes + arms.notes, unit=remote.units.get(outcome)))
    return found


def _summarise(
    frame: Frame, outcome: str, categories: dict[str, bool], remote: Remote, request: Request
) -> Arms:
    first = first_buckets(frame)
    if first.empty:
        raise PartreatError("The table has no rows. Check the filter that selects it.")
    ledger = Ledger(int(first["count"].sum()) + remote.header_rows)
    ledger = ledger.less(Reason.HEADER, remote.header_rows)
    cells = first.groupby("arm", dropna=False)["count"].sum()
    labels = arm_labels(list(cells.index), cells.tolist(), request.arm or "", request.missing)
    label_of = {cell: label for cell, label in zip(cells.index, labels, strict=True) if label}
    first["label"] = [label_of.get(cell, "") for cell in first["arm"]]
    while totals := _totals(first):
        ledger = ledger.less(Reason.TOTAL, len(totals))
        for cell, label, value in first.loc[totals, ["arm", "label", "most"]].to_numpy():
            if label:
                frame = frame.filter(
                    ~(among("arm", [cell]) & (nw.col("y") == value)).fill_null(False)
                )
        first = first.drop(totals)
    sizes = first.groupby("label")["count"].transform("sum")
    footers = (sizes == 1) & first["least"].isna() & (first["label"] != "")
    ledger = ledger.less(Reason.FOOTER, footers.sum())
    ledger = ledger.less(Reason.NO_ARM, first["count"][first["label"] == ""].sum())
    first = first[~footers & (first["label"] != "")]
    label_of = {cell: label for cell, label in label_of.items() if label in set(first["label"])}
    order, clusters, notes = in_order(label_of.values()), None, tuple[Diagnostic, ...]()
    units = frame
    if label_of and (request.ids or request.needs_rows):
        places = {cell: order.index(label) for cell, label in label_of.items()}
        units, ledger, by_place, notes = as_units(frame, places, categories, request, ledger)
        clusters = {order[place]: count for place, count in sorted(by_place.items())}
        if request.ids:
            frame, label_of, first = units, dict(enumerate(order)), first_buckets(units)
            first["label"] = [label_of[place] for place in first["arm"]]
    samples = refined(frame, first, label_of, outcome)
    totals_by_arm = first.groupby("label")["count"].sum()
    assigned = {label: int(totals_by_arm[label]) for label in order if label in totals_by_arm}
    outcomes: dict[str, Outcomes] = {a: Summary(samples[a]) for a in assigned if a in samples}
    missing = {a: count - (samples[a].n if a in samples else 0) for a, count in assigned.items()}
    if request.unit is None:
        ledger = ledger.less(Reason.NO_OUTCOME, sum(missing.values()))
    with_units = partial(engine_trial, remote, units, categories, request, order, outcomes)
    return Arms(
        outcome,
        outcomes,
        assigned,
        missing,
        ledger,
        clusters or None,
        with_units if request.needs_rows else None,
        notes,
        in_engine=True,
    )


def _totals(buckets: pd.DataFrame) -> list[int]:
    """Return the buckets of one row that totals its arm, the table, or other arms."""
    present = buckets[buckets["least"].notna() & np.isfinite(buckets["sum"])]
    alone = present.groupby("label")["count"].transform("sum") == 1
    for groups in ([rows for _, rows in present.groupby("label")], [present]):
        found = []
        for rows in groups:
            terms = int(rows["count"][rows["least"] != 0].sum())
            tally = Tally.of(rows["sum"].to_numpy(np.float64), terms)
            near = (rows["count"] == 1) & np.isclose(rows["sum"], tally.total / 2, 2e-3, 0)
            found += [
                int(k)
                for k in rows.index[near]
                if tally.is_totalled_by(rows["sum"][k], at_end=bool(alone[k]))
            ]
        if found:
            return found
    arms = present[~alone & (present["label"] != "")].groupby("label")[["sum", "count"]].sum()
    sums, counts = arms.to_numpy(np.float64).T
    lone = present["sum"][alone & (present["label"] != "") & (present["sum"] != 0)]
    return [int(k) for k in lone.index if summarises(lone[k], sums, counts)]


def _signs_of_other_units(remote: Remote, request: Request) -> Iterator[Diagnostic]:
    if (witness := request.witness(list(remote.names))) is None:
        return
    name, column = witness[0], nw.col(remote.names[witness[0]])
    if remote.frame.collect_schema()[remote.names[name]].is_nested():
        return
    if witness[1]:
        ids = remote.frame.select(id=column).head(ROWS_TO_SEE_REPEATS).drop_nulls()
        is_absent = (
            nw.col("id").cast(nw.String).is_in(sorted(absent_ids(request, among_numbers=True)))
        )
        ids = ids.filter(~is_absent).group_by("id").agg(n=nw.len())
        [(rows, distinct)] = engine.fetch(ids.select(nw.col("n").sum(), k=nw.len())).to_numpy()
        yield from repeated_units(name, int(rows or 0), int(distinct))
        return
    arm = nw.lit(ONLY_ARM) if request.arm is None else nw.col(remote.names[request.arm])
    outcome = remote.numbers(request.outcomes[0], request)
    seen = engine.fetch(remote.frame.select(n=column, arm=arm, y=outcome).head(_MOST_FREQUENCIES))
    yield from frequency_table(name, seen["n"], seen["arm"], seen["y"])
