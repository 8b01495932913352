"""A source's units, once every rule for rows has been applied."""

from collections.abc import Mapping
from dataclasses import dataclass

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._design.checks import checked_rows
from partreat_py._design.rows import Rows
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Arm, Frame, Metric, Reduction, Roles, Selection, Sums
from partreat_py._sources.columns.labels import control_label
from partreat_py._sources.columns.table import ColumnTable
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.exclusions import Exclusions, Reason
from partreat_py._sources.files.text_layout import encoding_hint
from partreat_py._sources.memory.memory_frame import MemoryFrame
from partreat_py._sources.memory.memory_sums import MemorySums
from partreat_py._sources.request import Request
from partreat_py._sources.rules.caps import Cap
from partreat_py._sources.rules.categories import Segments

__all__ = ["Dataset", "Segments"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A frame with a row per unit, what its arms add up to, and how it came about.

    Attributes
    ----------
    labels, aliases, pool_sizes
        The label of each arm that has units, by its code; other names that the arms go by; and
        the number of arms in each pool.
    unfiltered
        The source's rows in each arm, by its code.
    arms
        Every metric in every arm, overall and in each segment.
    clusters
        Their number in each arm, if there are any.
    exclusions, notes
        The rows left out and the findings on the rows, as far as all metrics share these.
    halves
        By ratio, the working column that counts a unit's rows with only one part, if any have.
    time_units
        The unit of each column that holds durations.
    """

    request: Request
    frame: Frame
    sums: Sums
    roles: Roles
    metrics: tuple[Metric, ...]
    labels: dict[int, str]
    aliases: Mapping[str, str]
    pool_sizes: Mapping[str, int]
    unfiltered: list[int]
    arms: dict[Selection, Arm]
    clusters: dict[int, int] | None
    segments: tuple[Segments, ...]
    caps: tuple[Cap, ...]
    exclusions: Exclusions
    notes: tuple[Diagnostic, ...]
    halves: Mapping[str, str]
    time_units: Mapping[str, str]
    guessed_encoding: str | None

    @property
    def rows_in_memory(self) -> int:
        """How many rows an estimate may go through here, and not in an engine."""
        return self.sums.frame.size if isinstance(self.sums, MemorySums) else 0

    def arms_of(self, metric: Metric) -> dict[str, Arm]:
        """Return a metric in each arm, by label."""
        return {label: self.arms[Selection(metric, (k,))] for k, label in self.labels.items()}

    def samples_of(self, metric: Metric) -> dict[str, Sample]:
        """Return the binned sample of each arm that has any value of a metric."""
        return {
            label: arm.outcomes.sample(compressed=True, by_sign=False)
            for label, arm in self.arms_of(metric).items()
            if arm.outcomes is not None
        }

    def rows_of(self, metric: Metric, arm: int) -> Rows:
        """Return one arm's units that have a value of a metric, all as control rows."""
        selection = Selection(metric, (arm,))
        sums = self.sums if isinstance(self.sums, MemorySums) else self._fetched(selection)
        return checked_rows(sums.rows(selection))

    def _fetched(self, selection: Selection) -> MemorySums:
        """Bring the columns of one metric in one arm from an engine into memory."""
        metric, frame, size = selection.metric, self.frame, self.arms[selection].assigned
        assert isinstance(frame, EngineFrame)
        if size > queries.MOST_ROWS:
            raise PartreatError(
                f"This needs all {size:,} units of an arm, and an engine sends at most "
                f"{queries.MOST_ROWS:,}. Pass a part of the data, or keep one with "
                + Message(Option("where"), ".")
            )
        codes = [own.column for own in metric.covariates if own.is_category]
        columns = ["arm", metric.column, metric.denominator, *(c.column for c in metric.covariates)]
        rows = queries.fetch_rows(
            frame.filter(frame["arm"] == selection.arms[0]).query,
            [column for column in columns if column and column not in codes],
            [*codes, *self.roles.cluster, *self.roles.strata],
        )
        queries.require_unchanged(rows["arm"].size == size)
        return MemorySums(MemoryFrame(ColumnTable({}), self.request, size, rows), self.roles)

    def randomized(self) -> dict[str, int]:
        """Count each arm's clusters, or its units if there are none."""
        if self.clusters is not None:
            return {label: self.clusters.get(k, 0) for k, label in self.labels.items()}
        return {label: arm.assigned for label, arm in self.arms_of(self.metrics[0]).items()}

    def control(self, wanted: object) -> int:
        """Return the code of the control arm; without an arm column, that of the only one."""
        if self.request.arm is None:
            return 0
        labels, hint = list(self.labels.values()), encoding_hint(self.guessed_encoding)
        if wanted is None and self.pool_sizes and "control" not in map(str.casefold, labels):
            # Whatever arms a pool is set against, a 0 among them is their control.
            names = {name.casefold(): name for name in (*labels, *self.aliases)}
            wanted = names.get("control", names.get("0"))
        label = control_label(labels, wanted, self.request.arm, self.aliases, hint)
        return list(self.labels)[labels.index(label)]

    def accounts(self, control: int | None = None) -> dict[str, Exclusions]:
        """Return each metric's exclusions; given the control, with the strata that lack an arm."""
        request = self.request
        if request.unit is None and request.count is None:
            lost = [sum(arm.missing for arm in self.arms_of(m).values()) for m in self.metrics]
        else:
            lost = [self.exclusions.used - rows for rows in _totals(*self._with_used_rows())]
        lone = [0] * len(self.metrics)
        if self.roles.strata and control is not None:
            lone = self._in_lone_strata(*self._with_used_rows(), control)
        return {
            metric.name: self.exclusions.less(Reason.NO_OUTCOME, without).less(
                Reason.LONE_STRATUM, alone
            )
            for metric, without, alone in zip(self.metrics, lost, lone, strict=True)
        }

    def _with_used_rows(self) -> tuple[Frame, list[str]]:
        """Add for each metric how many of the source's rows it uses in a row of the frame."""
        frame, used = self.frame, {}
        for k, metric in enumerate(self.metrics):
            if self.request.unit is None:
                used[f"used{k}"] = frame.flag(~frame.is_missing(metric.column))
            else:
                used[f"used{k}"] = frame[f"{metric.column}_count"]
        return frame.assign(**used), list(used)

    def _in_lone_strata(self, frame: Frame, used: list[str], control: int) -> list[int]:
        """Count the rows of strata that lack the control arm, or have no other."""
        has_units = 1 if self.roles.count is None else frame.flag(frame[self.roles.count] > 0)
        is_control = frame.flag(frame["arm"] == control)
        sides = {f"{c}_control": frame[c] * is_control * has_units for c in used}
        sides |= {f"{c}_treated": frame[c] * (1 - is_control) * has_units for c in used}
        sums: dict[str, Reduction] = {column: ("sum", column) for column in (*used, *sides)}
        strata = frame.assign(**sides).aggregate(self.roles.strata, **sums)
        lone = {
            c: strata[c]
            * strata.flag((strata[f"{c}_control"] == 0) | (strata[f"{c}_treated"] == 0))
            for c in used
        }
        return _totals(strata.assign(**lone), used)


def _totals(frame: Frame, columns: list[str]) -> list[int]:
    sums: dict[str, Reduction] = {column: ("sum", column) for column in columns}
    return [int(total) for total in frame.aggregate([], **sums).fetch(*columns).iloc[0].fillna(0)]
