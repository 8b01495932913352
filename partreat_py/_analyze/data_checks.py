"""Checks of the data itself: rows left out, missing values and filters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from partreat_py._analyze.balance_checks import ALARM
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted
from partreat_py._base.types import Floats
from partreat_py._sources.backend import Metric, Reduction
from partreat_py._sources.dataset import Dataset
from partreat_py._sources.exclusions import LARGE_SHARE
from partreat_py._sources.files.text_layout import encoding_hint
from partreat_py._sources.request import Request
from partreat_py._sources.rules.totals import unmarked_totals


def data_notes(dataset: Dataset) -> Iterator[Diagnostic]:
    """Yield what concerns the rows of every outcome."""
    yield from dataset.exclusions.diagnostics()
    yield from dataset.notes
    yield from _uneven_filter(dataset)
    hint = encoding_hint(dataset.guessed_encoding)
    labels = [*dataset.labels.values(), *(label for by in dataset.segments for label in by.labels)]
    if hint and not all(label.isascii() for label in labels):
        yield Diagnostic("encoding", hint.strip())


def outcome_notes(dataset: Dataset, metric: Metric) -> Iterator[Diagnostic]:
    """Yield what concerns the values of one outcome."""
    parts = dataset.request.parts(metric.name)
    for name in parts:
        if name in dataset.time_units:
            unit = dataset.time_units[name]
            yield Diagnostic("duration", f"{name!r} is a duration, given here in {unit}.")
    yield from _missing_values(dataset, metric)
    if metric.name in dataset.halves:
        yield from _half_blank_rows(dataset, metric)
    if dataset.request.count is None and all(n.code != "possible_total" for n in dataset.notes):
        yield from unmarked_totals(parts[0], dataset.samples_of(metric))


def _shares_differ(parts: Floats, wholes: Floats, independent: float) -> bool:
    """Apply Pearson's test to the arms' shares, as if only so many rows were `independent`."""
    share = parts.sum() / wholes.sum()
    if not 0 < share < 1:
        return False
    squares = ((parts - share * wholes) ** 2 / wholes).sum() * independent / wholes.sum()
    return bool(chdtrc(wholes.size - 1, squares / share / (1 - share)) < ALARM)


def _uneven_filter(dataset: Dataset) -> Iterator[Diagnostic]:
    """Warn if a filter keeps more of one arm, where each row was randomized like any other."""
    request = dataset.request
    if not request.where or request.unit or request.count or request.cluster or request.strata:
        return
    kept = np.array(list(dataset.randomized().values()), float)
    rows = np.array([dataset.unfiltered[arm] for arm in dataset.labels], float)
    if _shares_differ(kept, rows, rows.sum()):
        shares = zip(dataset.labels.values(), kept / rows, strict=True)
        yield Diagnostic(
            "filtered_units",
            f"The filter keeps {', '.join(f'{share:.1%} of {arm!r}' for arm, share in shares)}. "
            "If the treatment can change who passes it, the arms that remain are no longer alike: "
            "filter only on what was settled before.",
            severe=True,
        )


def _half_blank_rows(dataset: Dataset, metric: Metric) -> Iterator[Diagnostic]:
    """Count the rows of units that have one part of a ratio, and say if the arms differ in that."""
    arms = _half_blank_sums(dataset, metric)
    blank, rows = arms["blank"].to_numpy(), arms["used"].to_numpy()
    if not blank.any():
        return
    # The variance between units, or clusters, tells how many rows are as good as independent.
    share = blank.sum() / rows.sum()
    squares = (arms["blank2"] - 2 * share * arms["product"] + share**2 * arms["used2"]).sum()
    independent = blank.sum() * (rows - blank).sum() / squares if squares > 0 else 0.0
    is_uneven = _shares_differ(blank, rows, independent)
    shares = zip(arms["arm"], blank / rows, strict=True)
    by_arm = ", ".join(f"{own:.1%} in {dataset.labels[int(arm)]!r}" for arm, own in shares)
    message = Message(
        f"Only one part of {metric.name!r} is given in {counted(int(blank.sum()), 'row')}",
        f", and the arms differ in that: {by_arm}" if is_uneven else "",
        ". That part is used, and in a unit's sum the blank counts as 0. If it was not "
        "measured, drop such rows from the table first; if it means zero, pass ",
        _fill_with_zeros(dataset.request, metric.name),
        ".",
    )
    yield Diagnostic("missing", message, severe=is_uneven)


def _half_blank_sums(dataset: Dataset, metric: Metric) -> pd.DataFrame:
    """Sum by arm the randomized units' rows, the half-blank ones, and their squares and product."""
    frame = dataset.frame
    blank, used = frame[dataset.halves[metric.name]], frame[f"{metric.column}_count"]
    # A unit that lacks a part in all its rows is left out, and has its own note.
    frame = frame.assign(
        blank=frame.only_where(used > 0, blank), used=frame.only_where(used > 0, used)
    )
    sums: dict[str, Reduction] = {name: ("sum", name) for name in ("blank", "used")}
    if dataset.roles.cluster:
        frame = frame.aggregate(["arm", *dataset.roles.cluster], **sums)
    blank, used = frame["blank"], frame["used"]
    frame = frame.assign(blank2=blank * blank, product=blank * used, used2=used * used)
    sums |= {name: ("sum", name) for name in ("blank2", "product", "used2")}
    arms = frame.aggregate(["arm"], **sums).fetch("arm", *sums)
    return arms[arms["used"] > 0].sort_values("arm")


def _fill_with_zeros(request: Request, outcome: str) -> Option:
    columns = (part for part in request.parts(outcome) if not request.counts(part))
    return Option("fill", {name: 0 for name in columns if name not in request.fill_by_column})


def _missing_values(dataset: Dataset, metric: Metric) -> Iterator[Diagnostic]:
    """Count the units that lack an outcome, and say if the arms differ in that."""
    arms, request = dataset.arms_of(metric), dataset.request
    missing = np.array([arm.missing for arm in arms.values()], float)
    assigned = np.array([arm.assigned for arm in arms.values()], float)
    if not missing.any():
        return
    share = missing.sum() / assigned.sum()
    is_uneven = _shares_differ(missing, assigned, sum(dataset.randomized().values()))
    by_arm = ", ".join(f"{arm.missing:,} in {label!r}" for label, arm in arms.items())
    by_arm = "" if request.arm is None else f": {by_arm}"
    advice = Message(
        "If these were not measured, the effect is that among the others; if a blank means zero, "
        "pass ",
        _fill_with_zeros(request, metric.name),
        ".",
    )
    if is_uneven:
        advice = "The arms lose different shares, which can bias every estimate. " + advice
    what = counted(int(missing.sum()), "unit" if request.unit or request.count else "row")
    message = f"Left out {what} without {metric.name!r}{by_arm}. " + advice
    yield Diagnostic("missing", message, severe=is_uneven or bool(share > LARGE_SHARE))
