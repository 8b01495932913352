"""Turn rows into units: keep those assigned whole, sum events, and expand frequencies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partreat_py._base.arrays import renumbered
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.rows import Covariate
from partreat_py._sources.arms import require_whole, varying_error
from partreat_py._sources.ledger import Ledger, Reason
from partreat_py._sources.request import Request

# Covariates and designs need a row per unit, and this many take about 4 GB.
_MOST_REPEATED = 30_000_000


@dataclass(frozen=True, eq=False)
class Records:
    """Each row's arm, outcomes, covariates, ids by column, and frequency."""

    arms: Indices
    outcomes: list[Floats]
    covariates: list[Covariate]
    ids: dict[str, Indices]
    counts: Floats | None

    def take(self, at: Indices | Mask) -> Records:
        return Records(
            self.arms[at],
            [values[at] for values in self.outcomes],
            [covariate._replace(values=covariate.values[at]) for covariate in self.covariates],
            {name: ids[at] for name, ids in self.ids.items()},
            None if self.counts is None else self.counts[at],
        )

    def whole(self, request: Request, ledger: Ledger) -> tuple[Records, Ledger]:
        """Leave out the rows that lack an id, and the units and clusters in several arms."""
        records = self
        if (
            self.ids
            and not (known := np.all([ids >= 0 for ids in self.ids.values()], axis=0)).all()
        ):
            records, ledger = self.take(known), ledger.less(Reason.NO_ID, (~known).sum())
        for name in (request.unit, request.cluster):
            if name is not None and records.arms.size:
                ids = records.ids[name]
                differs = _one_per_group(ids, records.arms)[ids] != records.arms
                if (split := (np.bincount(ids, differs) > 0)[ids]).any():
                    require_whole(name, int(split.sum()), split.size)
                    records = records.take(~split)
                    ledger = ledger.less(Reason.SEVERAL_ARMS, split.sum())
        return records, ledger

    def summed(self, request: Request) -> Records:
        """Return a row per unit. Its outcome is missing only if that of all its rows is."""
        unit = request.unit or ""
        ids = renumbered(self.ids[unit])

        def described(name: str, values: Any, known: Mask, otherwise: float) -> Any:
            found = np.full(ids.max(initial=-1) + 1, otherwise, values.dtype)
            found[ids[known]] = values[known]
            if (found[ids[known]] != values[known]).any():
                raise varying_error(name, unit)
            return found

        def total(values: Floats) -> Floats:
            present = ~np.isnan(values)
            sums = np.bincount(ids, np.where(present, values, 0))
            return np.where(np.bincount(ids, present) > 0, sums, np.nan)

        # The code 0 is a missing category.
        covariates = [
            c._replace(values=described(c.name, c.values, c.values > 0, 0))
            if c.levels
            else c._replace(values=described(c.name, c.values, ~np.isnan(c.values), np.nan))
            for c in self.covariates
        ]
        return Records(
            _one_per_group(ids, self.arms),
            [total(values) for values in self.outcomes],
            covariates,
            {name: described(name, own, own >= 0, -1) for name, own in self.ids.items()},
            None,
        )

    def repeated(self) -> Records:
        """Return each row as often as its frequency says."""
        counts = np.asarray(self.counts)
        if counts.sum() > _MOST_REPEATED:
            raise PartreatError(
                f"With covariates, clusters or strata the limit of count is {_MOST_REPEATED:,} "
                f"units, and there are {counts.sum():,.0f}. Give an engine the units' own rows."
            )
        return replace(self, counts=None).take(
            np.arange(counts.size).repeat(counts.astype(np.intp))
        )


def _one_per_group(groups: Indices, values: Indices) -> Indices:
    found = np.zeros(groups.max(initial=-1) + 1, np.intp)
    found[groups] = values
    return found


def checked_counts(counts: Floats, request: Request) -> Floats:
    """Refuse frequencies that are not whole numbers."""
    if (bad := ~((counts >= 0) & (counts == np.floor(counts)))).any() or counts.sum() > 1e15:
        held = f"holds {counts[bad][0]:g}" if bad.any() else "adds up to over the limit of 1e15"
        raise PartreatError(
            f"Column {request.count!r} {held}. A count is the whole number of units that have "
            "the row's value; weights are not supported."
        )
    return counts
