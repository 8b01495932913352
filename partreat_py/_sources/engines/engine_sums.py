"""The `Sums` of a frame in an engine. The number of scans does not grow with what is asked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np

from partreat_py._design.checks import lone_strata
from partreat_py._design.joint import CrossTables
from partreat_py._design.moments import Cells
from partreat_py._design.ratio_form import DENOMINATORS, QUOTIENTS, RatioForm
from partreat_py._design.terms import RatioColumn, SufficientStatistics, Term, Units
from partreat_py._samples.outcomes import Summary
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Arm, Pair, Roles, Selection
from partreat_py._sources.columns.number_cells import require_finite_outcomes
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.covariate_summaries import Adjustment, CovariateSummaries
from partreat_py._sources.engines.cross_tables import cross_tables_of
from partreat_py._sources.engines.design_matrix import AggregationRequest
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.histograms import Histogram, histograms_of
from partreat_py._sources.engines.moment_sums import cells_of
from partreat_py._sources.engines.queries import engine_errors, flag, require_unchanged
from partreat_py._sources.engines.stacking import Subset, stacked


@dataclass(frozen=True, eq=False)
class EngineUnits:
    """The units of two arms that stay in an engine, less those whose outcome is `outlier`."""

    sums: EngineSums
    rows: Subset
    samples: tuple[Sample, Sample]
    adjustment: Adjustment
    denominator: str | None
    outlier: float | None = None

    @property
    def is_clustered(self) -> bool:
        return bool(self.sums.roles.cluster)

    @property
    def has_design(self) -> bool:
        return self.is_clustered or bool(self.sums.roles.strata)

    @property
    def is_ratio(self) -> bool:
        return self.denominator is not None

    def without(self, outcome: float) -> EngineUnits:
        return replace(self, outlier=outcome)

    def subset_of(self, column: RatioColumn) -> Subset:
        assert self.denominator is not None
        return self.rows._replace(ratio=(self.denominator, column))

    def samples_of(self, column: RatioColumn) -> tuple[Sample, Sample]:
        return _both_samples(*self.sums.histograms([self.subset_of(column)]))

    def with_outcome(self, column: RatioColumn) -> EngineUnits:
        units = replace(self, rows=self.subset_of(column), samples=self.samples_of(column))
        return replace(units, denominator=None) if column == QUOTIENTS else units

    def request(self, terms: Sequence[Term]) -> AggregationRequest:
        described = tuple(terms), self.adjustment, self.outlier
        return AggregationRequest(self.rows, self.denominator, *described)

    @property
    def wants_joint_fit(self) -> bool:
        """Whether the mean is least squares on several covariates of many categories."""
        return len(self.adjustment.absorbed) > 1 and not (self.has_design or self.is_ratio)

    @property
    def zeros(self) -> float:
        return sum(float(arm.counts[arm.values == 0].sum()) for arm in self.samples)

    def measure(self, terms: Sequence[Term]) -> SufficientStatistics:
        measured = SufficientStatistics(
            self.sums.cells(self, terms).moments(),
            len(terms),
            self.adjustment.terms,
            tuple(name for name, _ in self.adjustment.absorbed),
            self.adjustment.absorbed_df,
        )
        if not self.wants_joint_fit:
            return measured
        return replace(measured, jointly=partial(self._jointly, terms, measured))

    def _jointly(
        self, terms: Sequence[Term], measured: SufficientStatistics
    ) -> SufficientStatistics | None:
        tables = self.sums.cross_tables(self.request(terms))
        if tables is None:
            return None
        plain = np.eye(len(terms) + len(self.adjustment.terms), measured.moments.means.shape[1])
        moments = tables.with_effects(measured.moments.mapped(plain))
        return replace(measured, moments=moments, absorbed_df=tables.degrees())


@dataclass(eq=False)
class EngineSums:
    """The `backend.Sums` of an engine, which scans for all selections at once.

    `fetch_designs` comes before any `pair`, and `fetch_cells` before their units are measured.
    """

    frame: EngineFrame
    roles: Roles
    has_rows: bool = False
    _arms: dict[Selection, Histogram] = field(default_factory=dict)
    # For pairs with a stratum that lacks an arm: how many such strata and rows.
    _lone: dict[Selection, tuple[int, int]] = field(default_factory=dict)
    _histograms: dict[Subset, list[Histogram]] = field(default_factory=dict)
    _covariates: CovariateSummaries | None = None
    _cells: dict[AggregationRequest, Cells] = field(default_factory=dict)
    # Requests wait here until a mean asks for their cross tables.
    _joint_requests: list[AggregationRequest] = field(default_factory=list)
    _cross_tables: dict[AggregationRequest, CrossTables] = field(default_factory=dict)

    def arms(self, selections: Sequence[Selection]) -> dict[Selection, Arm]:
        subsets = [Subset(s.metric.column, s.arms, s.segment) for s in selections]
        with engine_errors():
            summaries = histograms_of(self.frame.query, subsets, integers=self.frame.integers)
        fetched = {s: arm for s, [arm] in zip(selections, summaries, strict=True)}
        for metric in dict.fromkeys(selection.metric for selection in selections):
            own = [arm for s, arm in fetched.items() if s.metric == metric and s.segment is None]
            require_finite_outcomes(metric.name, sum(arm.infinite for arm in own))
        self._arms |= fetched
        return {
            selection: Arm(Summary(arm.sample) if arm.sample else None, arm.rows, arm.missing)
            for selection, arm in fetched.items()
        }

    def fetch_designs(self, selections: Sequence[Selection]) -> None:
        """Fetch the strata, covariates and ratios of pairs of arms that are not empty."""
        with engine_errors():
            if self.roles.strata and selections:
                self._find_lone_strata(selections)
            wanted = [
                (self._rows_of(selection)._replace(column=covariate.column), covariate.is_category)
                for selection in selections
                for covariate in selection.metric.covariates
            ]
            numbers = [subset for subset, is_category in dict.fromkeys(wanted) if not is_category]
            categories = [subset for subset, is_category in dict.fromkeys(wanted) if is_category]
            self._covariates = CovariateSummaries(self.frame.query, self.roles, numbers, categories)
        self._fetch_ratios([self.pair(s).units for s in selections if s.metric.denominator])

    def histograms(self, subsets: Sequence[Subset]) -> list[list[Histogram]]:
        """Return the arms of each subset, scanning for all that are new at once."""
        if new := [subset for subset in dict.fromkeys(subsets) if subset not in self._histograms]:
            with engine_errors():
                self._histograms |= zip(new, histograms_of(self.frame.query, new), strict=True)
        return [self._histograms[subset] for subset in subsets]

    def _fetch_ratios(self, ratios: list[Any]) -> None:
        """Fetch what settles each ratio's `RatioForm`, and then the columns that this names."""
        self.histograms([own.subset_of(c) for own in ratios for c in (DENOMINATORS, QUOTIENTS)])
        wanted = []
        for units in ratios:
            if form := RatioForm.of(units.samples, units):
                columns = form.outcome, None if form.is_mean else form.residuals
                wanted += [units.subset_of(column) for column in columns if column]
        self.histograms(wanted)

    def pair(self, selection: Selection) -> Pair:
        arms = [self._arms[arm] for arm in selection.each_arm()]
        notes = []
        if selection in self._lone:
            total = sum(arm.rows - arm.missing for arm in arms)
            notes.append(lone_strata(*self._lone[selection], total))
            [arms] = self.histograms([self._rows_of(selection)])
        control, treated = _both_samples(arms)
        units = None
        if self.roles.needs_units(metric := selection.metric):
            assert self._covariates is not None
            rows = self._rows_of(selection)
            adjustment = self._covariates.adjustment(metric.covariates, rows)
            units = EngineUnits(self, rows, (control, treated), adjustment, metric.denominator)
        return Pair(Summary(control), Summary(treated), units, tuple(notes))

    def fetch_cells(self, wanted: Iterable[tuple[Units, Sequence[Term]]]) -> None:
        """Fetch the cells of the terms that estimates will ask for."""
        asked = {own.request(terms): own for own, terms in wanted if isinstance(own, EngineUnits)}
        # A zero reference is read in full, so it had best be the request with the fewest zeros.
        requests = sorted(asked, key=lambda request: asked[request].zeros)
        with engine_errors():
            fetched = cells_of(self.frame.query, self.roles, requests, self.frame.integers)
        for request, cells in zip(requests, fetched, strict=True):
            if request.without is None:
                _require_same_rows(asked[request], request.terms, cells)
            self._cells[request] = cells
        self._joint_requests += [request for request in requests if asked[request].wants_joint_fit]

    def cells(self, units: EngineUnits, terms: Sequence[Term]) -> Cells:
        """Return what `fetch_cells` has fetched, or else scan for it."""
        if units.request(terms) not in self._cells:
            self.fetch_cells([(units, terms)])
        return self._cells[units.request(terms)]

    def cross_tables(self, request: AggregationRequest) -> CrossTables | None:
        """Return None if they are too large. The first mean to ask scans for those of all."""
        if request in self._joint_requests:
            requests, self._joint_requests = self._joint_requests, []
            with engine_errors(), suppress(queries.LargeSummaryError):
                fetched = cross_tables_of(self.frame.query, requests)
                for own, tables in zip(requests, fetched, strict=True):
                    _require_same_sums(self._cells[own], tables)
                    self._cross_tables[own] = tables
        return self._cross_tables.get(request)

    def _rows_of(self, selection: Selection) -> Subset:
        """Describe a pair's rows as simply as possible, so that metrics can share a summary."""
        column = selection.metric.column
        has_gaps = any(self._arms[arm].missing for arm in selection.each_arm())
        strata = self.roles.strata if self._lone else ()
        having = column if has_gaps else None
        return Subset(column, selection.arms, selection.segment, having, strata)

    def _find_lone_strata(self, selections: Sequence[Selection]) -> None:
        z, strata = nw.col("z"), self.roles.strata
        rows = stacked(self.frame.query, [self._rows_of(s) for s in selections], strata)
        cells = rows.group_by("subset", *strata).agg(n=nw.len(), least=z.min(), most=z.max())
        lone = cells.filter(flag(nw.col("least") == nw.col("most")) == 1)
        counts = lone.group_by("subset").agg(strata=nw.len(), rows=nw.col("n").sum())
        for k, n_strata, n_rows in queries.fetch_numbers(counts).to_numpy(np.int64).tolist():
            self._lone[selections[k]] = n_strata, n_rows
        self.histograms([self._rows_of(selection) for selection in self._lone])


def _both_samples(arms: Sequence[Histogram]) -> tuple[Sample, Sample]:
    control, treated = (arm.sample for arm in arms)
    if control is None or treated is None:
        raise queries.ChangedSourceError
    return control, treated


def _require_same_rows(units: EngineUnits, terms: Sequence[Term], cells: Cells) -> None:
    """Check that the cells have the samples' rows and means, and the covariates' means."""
    sizes = cells.sizes.sum(axis=0)
    require_unchanged(sizes == [sample.n for sample in units.samples])
    totals = np.einsum("jz,jzk->zk", cells.sizes, cells.means)
    for sample, mean in zip(units.samples, totals[:, 0] / sizes + terms[0].cut, strict=True):
        size = abs(terms[0].cut) + sample.average(np.abs(sample.values))
        require_unchanged(not abs(mean - sample.mean) > 1e-10 * size)
    for k, (_, term) in enumerate(units.adjustment.terms, len(terms)):
        if not term.beyond:
            # Such a term was centred on the mean of these very rows.
            mean = totals[:, k].sum() / sizes.sum()
            require_unchanged(not abs(mean) > 1e-8 + 1e-10 * abs(term.cut) / term.scale)


def _require_same_sums(cells: Cells, tables: CrossTables) -> None:
    """Check that the first covariate's categories add up to each arm's rows and outcomes."""
    first = tables.places[0]
    for z, (counts, sums) in enumerate(zip(tables.counts, tables.sums, strict=True)):
        size, outcomes = cells.sizes[0, z], sums[first, 0]
        require_unchanged(counts.diagonal()[first].sum() == size)
        gap = abs(outcomes.sum() - size * cells.means[0, z, 0])
        rounding_scale = np.sqrt(cells.within(np.ones((1, 2)))[z, 0, 0]) * size
        # Two scans add in different orders, so their sums agree only up to rounding.
        require_unchanged(not gap > 1e-8 * (np.abs(outcomes).sum() + rounding_scale))
