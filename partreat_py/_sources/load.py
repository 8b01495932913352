"""The one way from any source to a `Dataset`: the rules for rows, in their order."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Arm, Metric, Roles, Selection, Sums
from partreat_py._sources.dataset import Dataset, Segments
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.queries import engine_errors, require_unchanged
from partreat_py._sources.engines.sums import EngineSums
from partreat_py._sources.ledger import Ledger, Reason
from partreat_py._sources.memory.frame import MemoryFrame
from partreat_py._sources.memory.sums import MemorySums
from partreat_py._sources.opening import Opened, opened, opens_in_engine
from partreat_py._sources.request import Request
from partreat_py._sources.rules import suspicions
from partreat_py._sources.rules.arms import ArmCodes, with_arms
from partreat_py._sources.rules.covariates import add_covariate
from partreat_py._sources.rules.ids import with_ids
from partreat_py._sources.rules.sieve import Sieve
from partreat_py._sources.rules.subsets import MISSING_SEGMENT, add_segments, mark_filtered
from partreat_py._sources.rules.totals import leave_out_totals
from partreat_py._sources.rules.units import combine_events, keep_whole_clusters, lacks_any


def load(data: Any, request: Request, engine: str = "auto") -> Dataset:
    """Read a source, apply every rule for rows, and take the samples of its arms and segments."""
    with engine_errors() if opens_in_engine(data, engine) else nullcontext():
        return _load(opened(data, request, engine))


def _load(source: Opened) -> Dataset:
    request = source.frame.request
    numbers = {name: f"y{k}" for k, name in enumerate(request.numbers)}
    roles = Roles(
        tuple(f"cluster{k}" for k in range(len(request.cluster))),
        tuple(f"stratum{k}" for k in range(len(request.strata))),
        None if request.count is None else numbers[request.count],
    )
    design = dict(
        zip((*roles.cluster, *roles.strata), (*request.cluster, *request.strata), strict=True)
    )

    sieve, arms = _labelled(source)
    _add_ids(sieve, {} if request.unit is None else {"unit": request.unit})
    _add_numbers(sieve, numbers, arms)
    leave_out_totals(sieve, arms, source.glances, numbers)
    _keep_assigned(sieve, arms)
    _add_suspicions(sieve, source, numbers)

    _add_ids(sieve, design)
    covariates = {
        name: add_covariate(sieve, f"x{k}", name)
        for k, name in enumerate(request.covariate_columns)
    }
    labels = {name: add_segments(sieve, f"by{k}", name) for k, name in enumerate(request.by)}
    time_units = {name: sieve.frame.time_unit(name) for name in request.outcome_columns}
    if request.unit is not None:
        traits = design | {c.column: c.name for c in covariates.values()}
        traits |= {f"by{k}": name for k, name in enumerate(request.by)}
        combine_events(sieve, {column: name for name, column in numbers.items()}, traits)
    if design:
        sieve.leave_out((Reason.NO_ID, lacks_any(sieve.frame, list(design))))
    _require_rows(sieve)
    clusters = keep_whole_clusters(sieve, roles) if roles.cluster else None

    segments = [_segments(sieve, f"by{k}", name, labels[name]) for k, name in enumerate(request.by)]
    metrics = []
    for name in request.outcomes:
        own = tuple(covariates[covariate] for covariate in request.covariates.get(name, ()))
        metrics.append(_metric(sieve, name, numbers)._replace(covariates=own))
    sums, samples = _summed(sieve, roles, metrics, arms, segments)
    present = [k for k in range(len(arms.labels)) if samples[Selection(metrics[0], (k,))].assigned]
    return Dataset(
        request=request,
        frame=sieve.frame,
        sums=sums,
        roles=roles,
        metrics=tuple(metrics),
        labels={k: arms.labels[k] for k in present},
        aliases=arms.aliases,
        pooled=arms.members,
        arms=samples,
        clusters=clusters,
        segments=tuple(segments),
        ledger=sieve.ledger,
        notes=tuple(sieve.notes),
        time_units={name: unit for name, unit in time_units.items() if unit},
        guessed_encoding=source.guessed_encoding,
    )


def _labelled(source: Opened) -> tuple[Sieve, ArmCodes]:
    """Give each row its arm, and open the account."""
    request = source.frame.request
    frame, arms = with_arms(source.frame, request)
    size = sum(arms.sizes) + arms.missing
    if not size:
        raise PartreatError("There are no rows below the header. Check the export or the filter.")
    ledger = Ledger(size + source.header_rows).less(Reason.HEADER, source.header_rows)
    return Sieve(frame, request, ledger, size), arms


def _add_ids(sieve: Sieve, names: dict[str, str]) -> None:
    for column, name in names.items():
        sieve.frame, notes = with_ids(sieve.frame, column, name, sieve.request)
        sieve.notes += notes


def _add_numbers(sieve: Sieve, numbers: dict[str, str], arms: ArmCodes) -> None:
    """Read the outcomes. Text in a row that will not be used, such as a footnote, is no fault."""
    request, spare = sieve.request, None
    if request.where:
        mark_filtered(sieve)
    frame = sieve.frame
    if arms.missing:
        spare = frame.is_missing("arm")
        spare = spare if request.unit is None else spare & frame.is_missing("unit")
    if request.where:
        spare = frame["wanted"] == 0 if spare is None else spare | (frame["wanted"] == 0)
    for name, column in numbers.items():
        sieve.frame = sieve.frame.with_numbers(column, name, spare)


def _keep_assigned(sieve: Sieve, arms: ArmCodes) -> None:
    """Leave out the rows that are filtered, or have no arm and no unit to take one from."""
    frame, request = sieve.frame, sieve.request
    reasons = [(Reason.FILTERED, frame["wanted"] == 0)] if request.where else []
    if request.unit is not None:
        reasons.append((Reason.NO_ARM, frame.is_missing("arm") & frame.is_missing("unit")))
        reasons.append((Reason.NO_ID, frame.is_missing("unit")))
    elif arms.missing:
        reasons.append((Reason.NO_ARM, frame.is_missing("arm")))
    if reasons:
        sieve.leave_out(*reasons)
    _require_rows(sieve)


def _require_rows(sieve: Sieve) -> None:
    if not sieve.size:
        raise PartreatError(
            f"No row is left to analyse ({sieve.ledger}). Check the columns and the filters."
        )


def _add_suspicions(sieve: Sieve, source: Opened, numbers: dict[str, str]) -> None:
    request, frame = sieve.request, sieve.frame
    if request.count is not None:
        counts = numbers[request.count]
        suspicions.require_whole_counts(frame.fetch(counts)[counts], request.count)
        for name in request.outcome_columns:
            rows = frame.fetch("arm", numbers[name], counts)
            rows = rows.set_axis(["arm", "value", "count"], axis=1)
            sieve.notes += suspicions.averages(rows, name, request.count)
    elif request.unit is None and not request.cluster:
        sieve.notes += suspicions.repeated_units(source.glances, request)
        if sieve.ledger.read <= suspicions.MOST_FREQUENCIES:
            others = [name for name in source.glances if name not in request.columns]
            sieve.notes += suspicions.frequencies(frame, "y0", list(filter(frame.has, others)))


def _segments(sieve: Sieve, column: str, name: str, labels: list[str]) -> Segments:
    """Make the missing values a last segment."""
    sieve.frame = sieve.frame.assign(**{column: sieve.frame.filled(column, len(labels))})
    return Segments(name, column, (*labels, MISSING_SEGMENT))


def _metric(sieve: Sieve, name: str, numbers: dict[str, str]) -> Metric:
    """Give an outcome working columns of its own where it needs them.

    Under `unit`, `<column>_count` is the number of the unit's rows that the outcome uses.
    """
    frame, request = sieve.frame, sieve.request
    parts = ["rows" if request.counts(part) else numbers[part] for part in request.parts(name)]
    if len(parts) == 1 and parts != ["rows"]:
        return Metric(name, parts[0])
    column, is_whole = f"metric{request.outcomes.index(name)}", ~lacks_any(frame, parts)
    columns = {column: frame.only_where(is_whole, frame[parts[0]])}
    if request.unit is not None:
        columns[f"{column}_count"] = frame.flag(is_whole) * frame["rows"]
    denominator = None
    if len(parts) == 2:
        denominator = f"{column}_denominator"
        columns[denominator] = frame.only_where(is_whole, frame[parts[1]])
    sieve.frame = frame.assign(**columns)
    return Metric(name, column, denominator)


def _summed(
    sieve: Sieve, roles: Roles, metrics: list[Metric], arms: ArmCodes, segments: list[Segments]
) -> tuple[Sums, dict[Selection, Arm]]:
    """Take the sample of every metric in every arm, overall and in each segment."""
    frame = sieve.frame
    sums: Sums
    if isinstance(frame, EngineFrame):
        sums = EngineSums(frame, roles)
    else:
        assert isinstance(frame, MemoryFrame)
        sums = MemorySums(frame, roles)
    parts = [None, *((own.column, k) for own in segments for k in range(len(own.labels)))]
    codes = range(len(arms.labels))
    samples = sums.arms(
        [Selection(m, (k,), part) for m in metrics for part in parts for k in codes]
    )
    if roles.count is None:
        require_unchanged(
            sum(samples[Selection(metrics[0], (k,))].assigned for k in codes) == sieve.size
        )
    return sums, samples
