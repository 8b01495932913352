"""What a reader is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import names_of, one_of
from partreat_py._sources.column_profile import (
    MOST_OTHERS,
    names_a_frequency,
    names_a_unit,
    profiled_rows,
)
from partreat_py._sources.columns.names import NoColumnError, folded, listed, locate

Result = TypeVar("Result")

# As an outcome or a denominator, this counts a unit's rows, unless a column has the name.
ROWS = "rows"
AGGREGATES = ("sum", "max", "mean")


@dataclass(frozen=True)
class Request:
    """The columns to load, and what the user says about them. The fields are those of `analyze`.

    `covariates` lists them by outcome. Until the header is known, each outcome is taken for one
    column; then `ratios` has the two parts of those that are not, and `counts_rows` tells whether
    one of the parts is `ROWS` and no column.
    """

    outcomes: tuple[str, ...]
    arm: str | None = None
    _: KW_ONLY
    covariates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    table: str | None = None
    missing: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    unit: str | None = None
    count: str | None = None
    aggregate: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    pool: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    ratios: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    counts_rows: bool = False

    @classmethod
    def checked(cls, outcome: Any, arm: Any = None, **given: Any) -> Request:
        """Make a request of the arguments of `analyze`; None stands for a default."""
        given = {name: value for name, value in given.items() if value is not None}
        outcomes = names_of(outcome, "outcome")
        if not outcomes:
            raise PartreatError("outcome is empty. Name at least one column.")
        if "decimal" in given:
            one_of(given["decimal"], "decimal", [".", ","])
        if "unit" in given and "count" in given:
            raise PartreatError("A row is either an event of a unit or a count of units. Pass one.")
        if "aggregate" in given and given["aggregate"] and "unit" not in given:
            raise PartreatError("aggregate says how a unit's rows combine. Pass unit=COLUMN too.")
        if "pool" in given and given["pool"] and arm is None:
            raise PartreatError("pool joins the arms of some column. Pass arm=COLUMN too.")
        for name, value in given.items():
            if name in ("missing", "cluster", "strata", "by"):
                given[name] = names_of(value, name)
            elif name in ("unit", "count"):
                given[name] = _one_name(value, name)
            elif name in ("where", "pool"):
                given[name] = {key: _values(own) for key, own in _mapping(value, name).items()}
            elif name == "aggregate":
                pairs = _mapping(value, name).items()
                given[name] = {key: one_of(how, name, AGGREGATES) for key, how in pairs}
            elif name == "covariates":
                given[name] = _by_outcome(value, outcomes)
        if arm is not None and folded(arm) in map(folded, given.get("by", ())):
            raise PartreatError(f"Each segment of {arm!r} would have one arm. Name another column.")
        return cls(outcomes, None if arm is None else str(arm), **given)

    def parts(self, outcome: str) -> tuple[str, ...]:
        """Return an outcome's column, or its numerator and denominator."""
        return self.ratios.get(outcome, (outcome,))

    def counts(self, part: str) -> bool:
        """Tell whether a part of an outcome is the number of a unit's rows."""
        return self.counts_rows and part == ROWS

    @property
    def outcome_columns(self) -> tuple[str, ...]:
        parts = (part for outcome in self.outcomes for part in self.parts(outcome))
        return tuple(dict.fromkeys(part for part in parts if not self.counts(part)))

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for own in self.covariates.values() for name in own))

    @property
    def ids(self) -> tuple[str, ...]:
        """The columns that say which rows belong together."""
        return (*_if_given(self.unit), *self.cluster, *self.strata)

    @property
    def numbers(self) -> tuple[str, ...]:
        """The columns that must be numbers."""
        return (*self.outcome_columns, *_if_given(self.count))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the user named."""
        named = (*self.numbers, *_if_given(self.arm), *self.covariate_columns, *self.ids)
        return tuple(dict.fromkeys((*named, *self.where, *self.by)))

    def needs_units(self, outcome: str) -> bool:
        """Tell whether each arm's values of an outcome are not enough to estimate from."""
        has_design = bool(self.cluster or self.strata)
        return has_design or bool(self.covariates.get(outcome)) or outcome in self.ratios

    def rows_to_read(self, name: str) -> int | None:
        """Return how many of a column's first rows are needed; None for all."""
        return None if name in self.columns else profiled_rows(name)

    def positions(self, header: Sequence[object], hint: str = "") -> dict[str, int]:
        """Find the named columns, then others to glance at."""
        places = locate(header, self.columns, hint)
        for outcome in self.outcomes:
            roles = [part for part in self.parts(outcome) if not self.counts(part)]
            roles += [*_if_given(self.count), *_if_given(self.arm)]
            roles += self.covariates.get(outcome, ())
            if len({places[name] for name in roles}) < len(roles):
                raise PartreatError(
                    f"A column is named twice among {listed(roles)}. Use each as outcome, arm, "
                    "count or covariate only once."
                )
        taken = set(places.values())
        others = [k for k, cell in enumerate(header) if k not in taken and cell not in (None, "")]
        others.sort(key=lambda k: not (names_a_unit(header[k]) or names_a_frequency(header[k])))
        for k in others[:MOST_OTHERS]:
            places.setdefault(str(header[k]), k)
        return places

    def opened_by(self, read: Callable[[Request], Result]) -> tuple[Result, Request]:
        """Read with each outcome as a column; if one is none, read it as a ratio or as `ROWS`."""
        try:
            return read(self), self
        except NoColumnError as error:
            resolved = self._resolved(error.header)
            if resolved == self:
                raise
        return read(resolved), resolved

    def _resolved(self, header: Sequence[object]) -> Request:
        known = set(map(folded, header))
        ratios = {
            outcome: _split_ratio(outcome, known | {ROWS})
            for outcome in self.outcomes
            if "/" in outcome and folded(outcome) not in known
        }
        parts = {part for outcome in self.outcomes for part in ratios.get(outcome, (outcome,))}
        counts_rows = ROWS in parts and ROWS not in known
        if counts_rows and self.unit is None:
            raise PartreatError(
                f"There is no column {ROWS!r}. To count the rows of each unit, pass unit=COLUMN."
            )
        return replace(self, ratios=ratios, counts_rows=counts_rows)


def _split_ratio(outcome: str, known: set[str]) -> tuple[str, str]:
    """Split at the slash that leaves the most known names, as a column's own may hold one."""
    slashes = [k for k, letter in enumerate(outcome) if letter == "/"]
    splits = [(outcome[:k].strip(), outcome[k + 1 :].strip()) for k in slashes]
    return max(splits, key=lambda parts: sum(folded(part) in known for part in parts))


def _if_given(name: str | None) -> tuple[str, ...]:
    return () if name is None else (name,)


def _one_name(value: Any, argument: str) -> str:
    names = names_of(value, argument)
    if len(names) != 1:
        raise PartreatError(f"{argument} is {value!r:.60}. Name one column.")
    return names[0]


def _mapping(value: Any, argument: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise PartreatError(f"{argument} is {value!r:.60}. Pass a dictionary, by name.")
    return {str(key): own for key, own in value.items()}


def _values(given: Any) -> tuple[Any, ...]:
    if isinstance(given, str | bytes) or not hasattr(given, "__iter__"):
        return (given,)
    return tuple(given)


def _by_outcome(covariates: Any, outcomes: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if not isinstance(covariates, Mapping):
        return dict.fromkeys(outcomes, names_of(covariates, "covariates"))
    spelling = {folded(outcome): outcome for outcome in outcomes}
    by_outcome: dict[str, tuple[str, ...]] = dict.fromkeys(outcomes, ())
    for key, names in covariates.items():
        outcome = key if key in outcomes else spelling.get(folded(key))
        if outcome is None:
            raise PartreatError(
                f"Covariates are given for {str(key)!r}, but the outcomes are {listed(outcomes)}. "
                "Name one of these."
            )
        by_outcome[outcome] = names_of(names, "covariates")
    return by_outcome
