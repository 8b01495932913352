"""One metric in a control and a treated arm: what every model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.memo import Memo
from partreat_py._base.types import Floats
from partreat_py._design.delta_method import as_ratio
from partreat_py._design.moments import At, Features, Moments
from partreat_py._design.ratio_form import to_twelve_digits
from partreat_py._design.rows import Rows
from partreat_py._design.terms import DENOMINATOR, SufficientStatistics, Term, Units
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import Tail, find_tails, outcome_terms
from partreat_py._models.simplest_form import (
    ZERO_AND_ONE,
    Ratio,
    TwoValues,
    rate_coding,
    simplest_form,
)
from partreat_py._samples.events import Events
from partreat_py._samples.outcomes import Outcomes
from partreat_py._samples.resample import resampled
from partreat_py._samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Experiment:
    """Two samples, and their `units` if they have covariates, a design or a denominator.

    `of` makes one from a user's data. Models and resamples derive others, which have no `arms`.

    Attributes
    ----------
    _control, _treated
        If None, they are made from the rows when first needed.
    arms, notes
        The outcomes, from which the samples can be binned anew; and what was left out.
    ratio
        None in a resample, and if the denominator does not add up to over zero.
    coding
        The two values of which a constant outcome is taken to have one.
    """

    _control: Sample | None
    _treated: Sample | None
    units: Units | None = None
    arms: tuple[Outcomes, Outcomes] | None = None
    notes: tuple[Diagnostic, ...] = ()
    ratio: Ratio | None = None
    coding: TwoValues | None = ZERO_AND_ONE
    # The tails by their share, and the other steps that several estimates have in common.
    tails: dict[float, list[Tail]] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo, init=False)

    @classmethod
    def of(
        cls,
        control: Outcomes,
        treated: Outcomes,
        units: Units | None = None,
        notes: tuple[Diagnostic, ...] = (),
    ) -> Experiment:
        """Check that two arms can be compared, and bring them into their simplest form."""
        arms, units, ratio = simplest_form((control, treated), units)
        return cls(None, None, units, arms, notes, ratio)._sampled(compressed=True, by_sign=False)

    def _sampled(self, *, compressed: bool, by_sign: bool) -> Experiment:
        assert self.arms is not None
        control, treated = (
            require_two(arm.sample(compressed=compressed, by_sign=by_sign), name)
            for arm, name in zip(self.arms, ("control", "treated"), strict=True)
        )
        if not self.is_ratio:
            _require_squares(control, treated)
        units = self.units
        if isinstance(units, Rows):
            units = replace(units, compressed=compressed, predictions={})
        return replace(self, _control=control, _treated=treated, units=units, tails={})

    @classmethod
    def from_rows(cls, rows: Rows) -> Experiment:
        """Leave the arms unsorted, as a shift after covariates sorts its residuals instead."""
        return cls(None, None, rows)

    @property
    def control(self) -> Sample:
        return self._samples_of_rows[0] if self._control is None else self._control

    @property
    def treated(self) -> Sample:
        return self._samples_of_rows[1] if self._treated is None else self._treated

    @cached_property
    def _samples_of_rows(self) -> tuple[Sample, Sample]:
        assert self.rows is not None
        return self.rows.samples()

    def binned(self, *, compressed: bool = True, by_sign: bool = False) -> Experiment:
        """Return a user's experiment with its samples binned as a method and its model want."""
        if self.arms is None or (compressed and not by_sign):
            return self
        return self._sampled(compressed=compressed, by_sign=by_sign)

    def without(self, outcome: float) -> Experiment:
        """Leave the rows with this outcome out of a user's experiment."""
        assert self.arms is not None
        units = None if self.units is None else self.units.without(outcome)
        arms = self.arms[0].without(outcome), self.arms[1].without(outcome)
        rest = replace(self, units=units, arms=arms, notes=())
        return rest._sampled(compressed=True, by_sign=False)

    @property
    def rows(self) -> Rows | None:
        """The units, if they are in memory."""
        return self.units if isinstance(self.units, Rows) else None

    @property
    def has_design(self) -> bool:
        """Whether clusters or strata make the rows other than independent."""
        if self.units is None or not self.units.has_design:
            return False
        # Only an engine's sums tell if it has one stratum, and a cluster for each row.
        return (
            self.rows is not None
            or self.sufficient_statistics(DEFAULT_TAIL_SHARE)[1].moments.df is not None
        )

    @property
    def is_ratio(self) -> bool:
        return self.units is not None and self.units.is_ratio

    @cached_property
    def two_values(self) -> TwoValues | None:
        """The coding of a rate. A ratio that is constant within each arm counts as one."""
        if self.ratio is not None:
            form = self.ratio.form
            if not self.is_constant:
                return TwoValues(form.origin, form.farthest) if form.is_rate else None
            values = {to_twelve_digits(own) for own in form.ratios}
            return rate_coding(min(values), values, self.coding)
        arms = self.control, self.treated
        if self.is_ratio or any(
            arm.values.size > 2 or arm.tie_counts.sum() < arm.n for arm in arms
        ):
            return None
        values = {float(value) for arm in arms for value in arm.values}
        return rate_coding(self.events.usual, values, self.coding)

    @property
    def is_zero_one(self) -> bool:
        """Whether the outcomes are zeros and ones."""
        return not self.is_ratio and set(self.two_values or ()) == {0, 1}

    @property
    def residuals(self) -> tuple[Sample, Sample]:
        """The samples as whose means the metric varies: the outcomes, or a ratio's ``Y - r D``."""
        return (self.control, self.treated) if self.ratio is None else self.ratio.residuals

    @property
    def totals(self) -> tuple[float, float]:
        """Each arm's rows, or its sum of a ratio's denominator."""
        return (self.control.n, self.treated.n) if self.ratio is None else self.ratio.form.totals

    @property
    def denominator_mean(self) -> float:
        """What the samples are divided by, to be on the scale of the metric."""
        return sum(self.totals) / (self.control.n + self.treated.n)

    @property
    def is_constant(self) -> bool:
        """Whether the metric is the same for all units of an arm."""
        if self.is_ratio and self.ratio is None:
            return False
        return all(arm.is_constant for arm in self.residuals)

    @cached_property
    def events(self) -> Events:
        """A ratio's events are the units whose ``Y - u D`` is not zero."""
        return Events.of(self.control, self.treated, 0.0 if self.is_ratio else None)

    @property
    def origin(self) -> float:
        """The value from which the metric counts: the one that most units have, or else zero."""
        if self.ratio is not None:
            return self.ratio.form.origin
        return self.events.usual if self.events.are_exceptions or self.two_values else 0.0

    @cached_property
    def from_origin(self) -> tuple[Sample, Sample]:
        """The samples, counted from the origin as a ratio's already are."""
        shift = 0.0 if self.is_ratio else -self.origin
        return self.control.shifted(shift), self.treated.shifted(shift)

    @property
    def is_never_negative(self) -> bool:
        if self.ratio is not None:
            return self.ratio.form.is_never_negative
        return bool(min(self.control.values[0], self.treated.values[0]) >= 0)

    def resampled(self, share: float, rng: np.random.Generator) -> Experiment:
        """Draw `share` of each arm's size from it, with replacement, as independent units."""
        sizes = [max(2, round(share * arm.n)) for arm in (self.control, self.treated)]
        if (rows := self.rows) is None:
            return Experiment(
                resampled(self.control, sizes[0], rng), resampled(self.treated, sizes[1], rng)
            )
        drawn = [rng.choice(n, size) for n, size in zip(rows.sizes, sizes, strict=True)]
        at = np.concatenate((drawn[0], drawn[1] + rows.n_control))
        return Experiment.from_rows(rows.take(at, sizes[0]))

    def moments(self, features: Features) -> Moments:
        """Take the moments of features: in full under a design, else well enough to correlate."""
        if self.rows is None:
            return Moments.of_samples(self.control, self.treated, features)
        return self.rows.moments(features, on_subsample=True)

    def terms(self, tail_share: float) -> list[Term]:
        """Return the terms of the metric from which every linear estimate follows."""
        if tail_share not in self.tails:
            self.tails[tail_share] = find_tails(self.control, self.treated, tail_share)
        terms = outcome_terms(self.tails[tail_share], self.control.median)
        return [*terms, Term(DENOMINATOR)] if self.is_ratio else terms

    def sufficient_statistics(self, tail_share: float) -> tuple[list[Tail], SufficientStatistics]:
        """Return the tails, and the moments of their terms. The first term is the metric."""
        terms = self.terms(tail_share)
        measured = self.memo.get("measured", (tail_share,), lambda: self._measure(terms))
        return self.tails[tail_share], measured

    def _measure(self, terms: list[Term]) -> SufficientStatistics:
        if self.units is None:

            def features(z: int, y: Floats, at: At) -> Floats:
                return np.array([term.of(y) for term in terms])

            measured = SufficientStatistics(self.moments(features), len(terms), features=features)
        else:
            measured = self.units.measure(terms)
        measured = replace(measured, centre=terms[0].cut)
        if not self.is_ratio:
            return measured
        return as_ratio(measured, 0.0 if self.ratio is None else self.origin)


def require_two(arm: Sample, name: str) -> Sample:
    """Return an arm that is large enough to have a variance."""
    if arm.n < 2:
        raise PartreatError(f"The {name} arm has one observation, too few. Collect more.")
    return arm


def _require_squares(control: Sample, treated: Sample) -> None:
    for arm in (control, treated):
        largest, middle = np.abs(arm.values[[0, -1]]).max(), arm.values[arm.values.size // 2]
        if 0 < largest < 1e-100 or abs(middle) > 1e100:
            raise PartreatError("The outcomes are too large or too small to square. Rescale them.")
