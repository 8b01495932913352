"""Turn rows into what was randomized: combine a unit's events, and keep clusters whole."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._design.checks import require_one_stratum_each
from partreat_py._sources.backend import Frame, Reduction, Roles, Values
from partreat_py._sources.columns.names import listed
from partreat_py._sources.columns.number_cells import require_finite_outcomes
from partreat_py._sources.exclusions import Reason
from partreat_py._sources.request import COLUMN
from partreat_py._sources.rules.row_filter import RowFilter

# With fewer units that have several non-zero rows, chance may make each one's rows equal.
_FEWEST_TO_COMPARE = 10


def _ranges(columns: Sequence[str]) -> dict[str, Reduction]:
    least: dict[str, Reduction] = {f"{column}_least": ("min", column) for column in columns}
    return least | {f"{column}_most": ("max", column) for column in columns}


def _varies(frame: Frame, column: str) -> Values:
    return frame[f"{column}_least"] < frame[f"{column}_most"]


def lacks_any(frame: Frame, columns: Sequence[str]) -> Values:
    """Test for a missing value in any of some working columns."""
    return reduce(or_, map(frame.is_missing, columns))


def share_traits(row_filter: RowFilter, traits: Sequence[str]) -> None:
    """Fill the blanks in a unit's rows from its others, before a filter takes those away."""
    frame = row_filter.frame.window(["unit"], **_ranges(traits))
    for column in traits:
        is_taken = frame.is_missing(column) & (frame.flag(_varies(frame, column)) == 0)
        frame = frame.assign(**{column: frame.replaced(column, is_taken, frame[f"{column}_least"])})
    row_filter.frame = frame


def combine_events(
    row_filter: RowFilter, outcomes: Mapping[str, str], traits: Mapping[str, str]
) -> None:
    """Make a row of each unit. Both mappings give the user's name of each working column.

    The arm and each of the `traits` come from whichever of the unit's rows has them. An outcome is
    missing only if it is in all the unit's rows; `<outcome>_count` counts those that have it.
    """
    request = row_filter.request
    ways = request.per_column("aggregate", outcomes.values())
    reductions = _ranges(["arm", *traits, *outcomes])
    for column in outcomes:
        reductions |= {f"{column}_sum": ("sum", column), f"{column}_count": ("count", column)}
    frame, halves = row_filter.frame, {}
    for k, name in enumerate(request.outcomes):
        if name in request.ratios and not request.counts(request.ratios[name][1]):
            parts = (column for column, own in outcomes.items() if own in request.ratios[name])
            blanks = sum(frame.flag(frame.is_missing(column)) for column in parts)
            halves[name] = column = f"metric{k}_halves"
            frame = frame.assign(**{column: frame.flag(blanks == 1)})
            reductions[column] = "sum", column
    frame = frame.aggregate(["unit"], rows=("rows", "unit"), **reductions)
    frame = frame.assign(**{column: frame[f"{column}_least"] for column in ("arm", *traits)})
    row_filter.frame, row_filter.weight = frame, "rows"
    before = row_filter.exclusions
    row_filter.leave_out(
        (Reason.SEVERAL_ARMS, _varies(frame, "arm")), (Reason.NO_ARM, frame.is_missing("arm"))
    )
    split = row_filter.exclusions.left_out.get(Reason.SEVERAL_ARMS, 0)
    _require_whole([request.unit], split, before.used)
    _check_units(row_filter, outcomes, traits, ways, halves)
    for column, name in outcomes.items():
        row_filter.assign(**{column: _combined(row_filter.frame, column, ways.get(name, "sum"))})


def _combined(frame: Frame, column: str, how: str) -> Values:
    count = frame[f"{column}_count"]
    if how == "max":
        return frame[f"{column}_most"]
    total = frame.only_where(count > 0, frame[f"{column}_sum"])
    return total if how == "sum" else total / frame.only_where(count > 0, count)


def _check_units(
    row_filter: RowFilter,
    outcomes: Mapping[str, str],
    traits: Mapping[str, str],
    ways: Mapping[str, str],
    halves: Mapping[str, str],
) -> None:
    """Refuse traits that vary within a unit and infinite values; say what combining did."""
    frame, unit = row_filter.frame, row_filter.request.unit
    flags = {f"{column}_varies": frame.flag(_varies(frame, column)) for column in traits}
    for column in outcomes:
        least, most = frame[f"{column}_least"], frame[f"{column}_most"]
        has_several = (frame[f"{column}_count"] > 1) & ((least < 0) | (most > 0))
        flags[f"{column}_infinite"] = frame.flag(least == -math.inf) + frame.flag(most == math.inf)
        flags[f"{column}_several"] = frame.flag(has_several)
        flags[f"{column}_constant"] = frame.flag(has_several & (least == most))
        flags[f"{column}_not_one"] = frame.flag((least < 1) | (most > 1))
    flags |= {column: frame[column] for column in halves.values()}
    counts = row_filter.totals(units=frame.constant(1), **flags)
    row_filter.halves = {name: column for name, column in halves.items() if counts[column]}
    row_filter.size = int(counts["units"])
    for column, name in traits.items():
        if counts[f"{column}_varies"]:
            raise PartreatError(
                f"Column {name!r} differs between the rows of one {unit!r}. Give each unit one "
                "value, such as that on the day it entered; or if units are numbered within it, "
                "give them ids that differ."
            )
    for column, name in outcomes.items():
        require_finite_outcomes(name, int(counts[f"{column}_infinite"]))
        # A column of ones counts events.
        if name not in ways and counts[f"{column}_not_one"]:
            several, constant = counts[f"{column}_several"], counts[f"{column}_constant"]
            row_filter.notes += _repeated_on_each_row(name, unit, several, constant)
    verb = "Summed" if set(ways.values()) <= {"sum"} else "Combined"
    message = (
        f"{verb} {row_filter.exclusions.used:,} rows to {row_filter.size:,} units by {unit!r}. "
        "Units with no event are absent unless the file lists them; if the treatment changes who "
        "has events, add them with a zero."
    )
    row_filter.notes.append(Diagnostic("units", message))


def _repeated_on_each_row(
    name: str, unit: str | None, several: float, constant: float
) -> Iterator[Diagnostic]:
    if several >= _FEWEST_TO_COMPARE and constant >= 0.9 * several:
        yield Diagnostic(
            "repeated_outcome",
            f"Column {name!r} hardly differs between the rows of one {unit!r}, like a unit's own "
            "flag or total, so its sum grows with the number of rows. To take it once, pass "
            + Message(Option("aggregate", {name: "max"}), "; if each row does count, ")
            + Message(Option("aggregate", {name: "sum"}), "."),
            severe=True,
        )


def _require_whole(names: Sequence[str | None], split: int, total: int) -> None:
    """Refuse groups of which most lie in several arms."""
    if split > total / 2:
        raise PartreatError(
            f"Most rows belong to a {listed(names)} that is in several arms, so these were not "
            "assigned whole. If each arm or site numbers its own, make the ids differ, or name "
            "both columns as the cluster; if units were randomized within them, pass "
            + Message(
                Option("strata", COLUMN), "; if a label such as NULL stands for no arm, pass "
            )
            + Message(Option("missing", Placeholder("LABEL")), ".")
        )


def keep_whole_clusters(row_filter: RowFilter, roles: Roles) -> dict[int, int]:
    """Leave out the clusters seen in several arms; return the number of the others in each arm."""
    frame = row_filter.frame
    rows: Reduction = ("rows", "arm") if row_filter.weight is None else ("sum", row_filter.weight)
    clusters = frame.aggregate(roles.cluster, rows=rows, **_ranges(["arm", *roles.strata]))
    spans = [_varies(clusters, column) for column in roles.strata]
    clusters = clusters.assign(
        split=clusters.flag(_varies(clusters, "arm")),
        spans=clusters.flag(reduce(or_, spans)) if spans else clusters.constant(0),
    )
    counts = clusters.aggregate(
        ["arm_least", "split"], rows=("sum", "rows"), spans=("sum", "spans"), n=("rows", "split")
    ).fetch("arm_least", "split", "rows", "spans", "n")
    whole, split = counts[counts["split"] == 0], counts[counts["split"] == 1]
    if len(split):
        _require_whole(
            row_filter.request.cluster, int(split["rows"].sum()), row_filter.exclusions.used
        )
        row_filter.frame = frame.window(roles.cluster, **_ranges(["arm"]))
        row_filter.leave_out((Reason.SEVERAL_ARMS, _varies(row_filter.frame, "arm")))
    require_one_stratum_each(int(whole["spans"].sum()))
    return {int(arm): int(n) for arm, n in zip(whole["arm_least"], whole["n"], strict=True)}
