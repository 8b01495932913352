"""Checks of the data itself: rows left out, missing values and filters."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from partreat_py._analyze.balance_checks import ALARM
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted
from partreat_py._base.types import Floats
from partreat_py._sources.backend import Metric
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
