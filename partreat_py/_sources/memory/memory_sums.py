"""The `Sums` of a frame in memory, which keeps its rows and so prepares nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.memo import Memo
from partreat_py._base.threads import each
from partreat_py._base.types import Floats, Indices
from partreat_py._design.checks import checked_rows, in_whole_strata
from partreat_py._design.rows import Covariate, Rows
from partreat_py._samples.outcomes import Outcomes, Summary, outcomes_of
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Arm, CovariateColumn, Pair, Roles, Selection
from partreat_py._sources.columns.number_cells import require_finite_outcomes
from partreat_py._sources.memory.memory_frame import Array, MemoryFrame

# Covariates and designs need a row per unit, and this many take about 4 GB.
_MOST_REPEATED = 30_000_000


@dataclass(eq=False)
class MemorySums:
    """`backend.Sums` describes each method."""

    frame: MemoryFrame
    roles: Roles
    has_rows: bool = True
    _arms: dict[Selection, Arm] = field(default_factory=dict)
    _members: dict[tuple[int, tuple[str, int] | None], Indices] = field(default_factory=dict)
    # Metrics without gaps share a pair's covariates and design, which saves a third of the time.
    _shared: Memo = field(default_factory=Memo)
    _groups: Memo = field(default_factory=Memo)

    def arms(self, selections: Sequence[Selection]) -> dict[Selection, Arm]:
        for selection in selections:
            self._members_of(selection)
        arms = each(self._arm, selections, self.frame.size)
        self._arms |= zip(selections, arms, strict=True)
        return self._arms

    def pair(self, selection: Selection) -> Pair:
        control, treated = self._outcomes(selection)
        if not self.roles.needs_units(selection.metric):
            return Pair(control, treated)
        metric, frame = selection.metric, self.frame
        if not any(self._arms[arm].missing for arm in selection.each_arm()):
            key = selection.arms, selection.segment, metric.covariates
            at, rows, notes = self._shared.get(key, (), lambda: self._whole(selection))
            if not notes:
                denominator = None if metric.denominator is None else frame[metric.denominator][at]
                rows = replace(rows, outcome=frame[metric.column].take(at), denominator=denominator)
                return Pair(control, treated, rows)
        arms, rows, notes = in_whole_strata((control, treated), checked_rows(self.rows(selection)))
        return Pair(*arms, rows, notes)

    def _whole(self, selection: Selection) -> tuple[Indices, Rows, tuple[Diagnostic, ...]]:
        """Return the places and rows of two arms without gaps, and notes if strata lost any."""
        at, rows = self._places_and_rows(selection)
        _, rows, notes = in_whole_strata(self._outcomes(selection), checked_rows(rows))
        return at, rows, notes

    def _outcomes(self, selection: Selection) -> tuple[Outcomes, Outcomes]:
        control, treated = (self._arms[arm].outcomes for arm in selection.each_arm())
        assert control is not None
        assert treated is not None
        return control, treated

    def rows(self, selection: Selection) -> Rows:
        """Return a row per unit of the selection, gaps and all. Its first arm is the control."""
        return self._places_and_rows(selection)[1]

    def _places_and_rows(self, selection: Selection) -> tuple[Indices, Rows]:
        metric, frame = selection.metric, self.frame
        members = [self._repeated(self._members_of(arm)) for arm in selection.each_arm()]
        at = np.concatenate(members)
        covariates = [covariate_of(own, frame[own.column][at]) for own in metric.covariates]
        if selection.segment is not None:
            # A segment such as new users has no past, and goes unadjusted.
            covariates = [own for own in covariates if not np.isnan(own.values).all()]
        return at, Rows(
            frame[metric.column][at],
            members[0].size,
            tuple(covariates),
            self._ids(self.roles.cluster, at),
            self._ids(self.roles.strata, at),
            None if metric.denominator is None else frame[metric.denominator][at],
        )

    def _members_of(self, selection: Selection) -> Indices:
        """Return the places of one arm's rows, which every metric shares."""
        key = selection.arms[0], selection.segment
        if key not in self._members:
            if selection.segment is None:
                self._members[key] = np.flatnonzero(self.frame["arm"] == key[0])
            else:
                column, code = selection.segment
                whole = self._members_of(selection._replace(segment=None))
                self._members[key] = whole[self.frame[column][whole] == code]
        return self._members[key]

    def _arm(self, selection: Selection) -> Arm:
        at = self._members_of(selection)
        values = self.frame[selection.metric.column].take(at)
        is_finite = np.isfinite(values).all()
        if not is_finite and np.isinf(values).any():
            infinite = np.count_nonzero(np.isinf(self.frame[selection.metric.column]))
            require_finite_outcomes(selection.metric.name, int(infinite))
        if self.roles.count is not None:
            return _counted_arm(values, self.frame[self.roles.count][at])
        missing = 0 if is_finite else int(np.count_nonzero(np.isnan(values)))
        if missing == at.size:
            return Arm(None, at.size, missing)
        outcomes = outcomes_of(values[~np.isnan(values)] if missing else values)
        # Every analysis wants this sample, and here the arms are side by side.
        outcomes.sample(compressed=True, by_sign=False)
        return Arm(outcomes, at.size, missing)

    def _repeated(self, at: Indices) -> Indices:
        """Take each row as often as its frequency says."""
        if self.roles.count is None:
            return at
        counts = self.frame[self.roles.count]
        if counts.sum() > _MOST_REPEATED:
            raise PartreatError(
                f"With covariates, clusters, strata or a ratio the limit of count is "
                f"{_MOST_REPEATED:,} units, and there are {counts.sum():,.0f}. Give an engine the "
                "units' own rows."
            )
        return at.repeat(counts[at].astype(np.intp))

    def _ids(self, keys: tuple[str, ...], at: Indices) -> Indices | None:
        if not keys:
            return None
        return self._groups.get(keys, (), lambda: self.frame.groups(keys))[at]


def covariate_of(covariate: CovariateColumn, values: Array) -> Covariate:
    """Make a covariate of a working column. Among categories, the missing values are the first."""
    if not covariate.is_category:
        return Covariate(covariate.name, values)
    codes = values.astype(np.intp) + 1
    return Covariate(covariate.name, codes, int(codes.max(initial=0)) + 1)


def _counted_arm(values: Floats, counts: Floats) -> Arm:
    is_missing = np.isnan(values)
    kept = ~is_missing & (counts > 0)
    outcomes: Outcomes | None = None
    if kept.any():
        outcomes = Summary(Sample.from_points(values[kept], counts[kept]))
    return Arm(outcomes, int(counts.sum()), int(counts[is_missing].sum()))
