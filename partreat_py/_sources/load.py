"""The one way from any source to a `Dataset`: the rules for rows, in their order.

The rules leave these working columns, by which they and the back ends know each other:

============================  =====================================================================
arm, unit, cluster0, stratum0 codes and ids
y0, y1                        the columns of numbers: the outcomes' parts, then `count`
x0, by0                       covariates, and the codes of segments
wanted                        1 if the row meets every condition of `where`
metric0, metric0_denominator  a ratio, or the number of a unit's rows
rows, y0_count                once events are combined: a unit's rows, and those with a value
============================  =====================================================================
"""

from contextlib import nullcontext
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.progress import with_clock
from partreat_py._sources.backend import Arm, Metric, Roles, Selection, Sums, Values
from partreat_py._sources.dataset import Dataset
from partreat_py._sources.engines.engine_sums import EngineSums
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.queries import engine_errors, require_unchanged
from partreat_py._sources.exclusions import Exclusions, Reason
from partreat_py._sources.memory.memory_frame import MemoryFrame
from partreat_py._sources.memory.memory_sums import MemorySums
from partreat_py._sources.opening import Opened, opened, opens_in_engine
from partreat_py._sources.request import Request
from partreat_py._sources.rules.arms import ArmCodes, with_arms
from partreat_py._sources.rules.categories import Segments, add_covariates, add_segments
from partreat_py._sources.rules.filters import mark_filtered
from partreat_py._sources.rules.ids import add_ids
from partreat_py._sources.rules.metrics import add_metrics, add_numbers, fill_blanks
from partreat_py._sources.rules.repeated_units import check_frequencies, signs_of_other_units
from partreat_py._sources.rules.row_filter import RowFilter
from partreat_py._sources.rules.totals import leave_out_totals
from partreat_py._sources.rules.units import (
    combine_events,
    keep_whole_clusters,
    lacks_any,
    share_traits,
)


def load(data: Any, request: Request, engine: str = "auto") -> Dataset:
    """Read a source, apply every rule for rows, and take the samples of its arms and segments."""
    with engine_errors() if opens_in_engine(data, engine) else nullcontext(), with_clock("reading"):
        return _load(opened(data, request, engine))


def _load(source: Opened) -> Dataset:
    # Each of these gives the user's name of some working columns.
    request = source.frame.request
    numbers, covariates = _named("y", request.numbers), _named("x", request.covariate_columns)
    cluster, strata = _named("cluster", request.cluster), _named("stratum", request.strata)
    by = _named("by", request.by)
    roles = Roles(tuple(cluster), tuple(strata), list(numbers)[-1] if request.count else None)

    # Which rows are events or units at all. Totals sum the unfiltered rows, so they go first.
    row_filter, arms = _with_arms(source)
    add_ids(row_filter, {} if request.unit is None else {"unit": request.unit})
    unused = _unused_rows(row_filter, arms)
    mark_filtered(row_filter, unused)
    add_numbers(row_filter, numbers, unused)
    leave_out_totals(row_filter, arms, numbers)
    _keep_assigned(row_filter, arms)
    if request.unit is None:
        fill_blanks(row_filter, numbers)
    if roles.count is not None:
        check_frequencies(row_filter, numbers, roles.count)
    row_filter.notes += signs_of_other_units(row_filter, source.head)

    # What describes them.
    add_ids(row_filter, cluster | strata)
    described = add_covariates(row_filter, covariates)
    segments = [add_segments(row_filter, column, name, roles.count) for column, name in by.items()]
    time_units = {name: row_filter.frame.time_units.get(name) for name in request.outcome_columns}

    # What was randomized.
    if request.unit is not None:
        traits = cluster | strata | covariates | by
        if request.where:
            share_traits(row_filter, ["arm", *traits])
            row_filter.leave_out((Reason.FILTERED, row_filter.frame["wanted"] == 0))
            _require_rows(row_filter)
        fill_blanks(row_filter, numbers)
        combine_events(row_filter, numbers, traits)
    # Only now, since a unit's other rows may have had what one lacks.
    fill_blanks(row_filter, {own.column: own.name for own in described if not own.is_category})
    for column, code in row_filter.blank_codes.items():
        row_filter.assign(**{column: row_filter.frame.filled(column, code)})
    if cluster or strata:
        row_filter.leave_out((Reason.NO_ID, lacks_any(row_filter.frame, [*cluster, *strata])))
    _require_rows(row_filter)
    clusters = keep_whole_clusters(row_filter, roles) if cluster else None

    metrics, caps = add_metrics(row_filter, numbers, described, arms.labels)
    sums, samples = _summed(row_filter, roles, metrics, arms, segments)
    labels = enumerate(arms.labels)
    return Dataset(
        request=request,
        frame=row_filter.frame,
        sums=sums,
        roles=roles,
        metrics=tuple(metrics),
        labels={k: label for k, label in labels if samples[Selection(metrics[0], (k,))].assigned},
        aliases=arms.aliases,
        pool_sizes=arms.pool_sizes,
        unfiltered=arms.sizes,
        arms=samples,
        clusters=clusters,
        segments=tuple(segments),
        caps=tuple(caps),
        exclusions=row_filter.exclusions,
        notes=tuple(row_filter.notes),
        halves=row_filter.halves,
        time_units={name: unit for name, unit in time_units.items() if unit},
        guessed_encoding=source.guessed_encoding,
    )


def _named(prefix: str, names: tuple[str, ...]) -> dict[str, str]:
    return {f"{prefix}{k}": name for k, name in enumerate(names)}


def _with_arms(source: Opened) -> tuple[RowFilter, ArmCodes]:
    """Give each row its arm, and start to count the exclusions."""
    request = source.frame.request
    frame, arms = with_arms(source.frame, request)
    size = sum(arms.sizes) + arms.missing
    if not size:
        raise PartreatError("There are no rows below the header. Check the export or the filter.")
    exclusions = Exclusions(size + source.header_rows).less(Reason.HEADER, source.header_rows)
    return RowFilter(frame, request, exclusions, size, list(source.notes)), arms


def _unused_rows(row_filter: RowFilter, arms: ArmCodes) -> Values | None:
    """Test for the rows that have neither an arm nor a unit, if there may be any."""
    if not arms.missing:
        return None
    frame = row_filter.frame
    has_no_arm = frame.is_missing("arm")
    return has_no_arm if row_filter.request.unit is None else has_no_arm & frame.is_missing("unit")


def _keep_assigned(row_filter: RowFilter, arms: ArmCodes) -> None:
    """Leave out the rows that are filtered or have no arm, unless they have a unit to describe."""
    frame, request = row_filter.frame, row_filter.request
    reasons = [(Reason.FILTERED, frame["wanted"] == 0)] if request.where else []
    if arms.missing:
        reasons.append((Reason.NO_ARM, frame.is_missing("arm")))
    if request.unit is not None:
        has_no_unit = frame.is_missing("unit")
        reasons = [(reason, condition & has_no_unit) for reason, condition in reasons]
        reasons.append((Reason.NO_ID, has_no_unit))
    if reasons:
        row_filter.leave_out(*reasons)
    _require_rows(row_filter)


def _require_rows(row_filter: RowFilter) -> None:
    if not row_filter.size:
        raise PartreatError(
            f"No row is left to analyse ({row_filter.exclusions}). "
            "Check the columns and the filters."
        )


def _summed(
    row_filter: RowFilter,
    roles: Roles,
    metrics: list[Metric],
    arms: ArmCodes,
    segments: list[Segments],
) -> tuple[Sums, dict[Selection, Arm]]:
    """Take the sample of every metric in every arm, overall and in each segment."""
    sums: Sums
    if isinstance(row_filter.frame, EngineFrame):
        sums = EngineSums(row_filter.frame, roles)
    else:
        assert isinstance(row_filter.frame, MemoryFrame)
        sums = MemorySums(row_filter.frame, roles)
    n_arms = len(arms.labels)
    parts = [None, *((own.column, k) for own in segments for k in range(len(own.labels)))]
    wanted = [Selection(m, (k,), part) for m in metrics for part in parts for k in range(n_arms)]
    samples = sums.arms(wanted)
    if roles.count is None:
        sizes = [samples[arm].assigned for arm in wanted[:n_arms]]
        is_whole = row_filter.weight is None and row_filter.size == sum(arms.sizes) + arms.missing
        require_unchanged(sizes == arms.sizes if is_whole else sum(sizes) == row_filter.size)
    return sums, samples
