"""What a reader is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, fraction, names_of, one_of, values_of
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._sources.column_profile import (
    MOST_OTHERS,
    names_a_frequency,
    names_a_unit,
    profiled_rows,
)
from partreat_py._sources.columns.labels import label_of
from partreat_py._sources.columns.names import NoColumnError, folded, listed, locate
from partreat_py._sources.columns.number_text import typed_number

_IN_WORDS = {"!=": "not", "<": "below", "<=": "at most", ">": "above", ">=": "at least"}
Result = TypeVar("Result")

# As an outcome or a denominator, this counts a unit's rows, unless a column has the name.
ROWS = "rows"
AGGREGATES = ("sum", "max", "mean")
COLUMN = Placeholder("COLUMN")


class Condition(NamedTuple):
    """A test of a column. Those with "=" on one column are alternatives; all others must hold."""

    column: str
    operator: str
    value: Any

    @property
    def is_comparison(self) -> bool:
        return self.operator[0] in "<>"

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{label_of(self.value)}"


def _conditions_of(where: Any) -> list[Condition]:
    """Read a mapping of columns to their wanted values, or one or several conditions as text."""
    if not isinstance(where, Mapping):
        return [_parsed(text) for text in values_of(where)]
    wanted = {str(name): values_of(values) for name, values in where.items()}
    for name, values in wanted.items():
        if not values:
            raise PartreatError(f"The filter on {name!r} has no values. Name at least one.")
    return [Condition(name, "=", value) for name, values in wanted.items() for value in values]


def _parsed(text: Any) -> Condition:
    """Split at the first "=", so that "income>50k=yes" and "age=<18" name a value."""
    pattern = r"([^=]+?) *([<>!]?=)(.*)" if "=" in str(text) else r"(.+?) *([<>])([^<>]*)"
    if not (isinstance(text, str) and (parts := re.fullmatch(pattern, text, re.DOTALL))):
        raise PartreatError(
            f"Cannot read the condition {text!r:.60}. Write a column, one of = != < <= > >=, and "
            "a value, as in 'country=DE' or 'age>=18'."
        )
    return Condition(parts[1], parts[2], parts[3].strip())


def by_column(conditions: Iterable[Condition]) -> dict[str, tuple[Condition, ...]]:
    """Gather the conditions on each column."""
    gathered: dict[str, tuple[Condition, ...]] = {}
    for condition in conditions:
        gathered[condition.column] = (*gathered.get(condition.column, ()), condition)
    return gathered


def _in_words(conditions: tuple[Condition, ...]) -> str:
    """Describe the conditions on one column."""
    wanted = " or ".join(str(value) for _, operator, value in conditions if operator == "=")
    others = [f"{_IN_WORDS[op]} {value or 'blank'}" for _, op, value in conditions if op != "="]
    tests = " and ".join(filter(None, [wanted, *others])) or "blank"
    return f"Only rows whose {conditions[0].column} is {tests}."


class _TwoSpellingsError(NoColumnError):
    """One column goes by two names; `request` gives it one."""

    request: Request


@dataclass(frozen=True)
class Request:
    """The columns to load, and what the user says about them. The fields are those of `analyze`.

    `covariates` are by outcome and `where` is by column. A `cap` is an amount, or a quantile such
    as "99%". Until the header is known, each outcome is taken for one column; then `ratios` has
    the two parts of those that are not, and `counts_rows` tells whether a part is `ROWS`.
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
    where: Mapping[str, tuple[Condition, ...]] = field(default_factory=dict)
    fill: Mapping[str, float | str] = field(default_factory=dict)
    cap: Mapping[str, float | str] = field(default_factory=dict)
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
        if given.get("aggregate") and "unit" not in given:
            problem = Option("aggregate"), " says how a unit's rows combine. Pass "
            raise PartreatError(Message(*problem, Option("unit", COLUMN), " too."))
        if given.get("pool") and arm is None:
            problem = Option("pool"), " joins the arms of some column. Pass "
            raise PartreatError(Message(*problem, Option("arm", COLUMN), " too."))
        for name, value in given.items():
            if name in ("missing", "cluster", "strata", "by"):
                given[name] = names_of(value, name)
            elif name in ("unit", "count"):
                given[name] = _one_name(value, name)
            elif name == "where":
                given[name] = by_column(_conditions_of(value))
            elif name == "pool":
                given[name] = {key: values_of(own) for key, own in _mapping(value, name).items()}
            elif name in ("fill", "cap"):
                pairs, check = _mapping(value, name).items(), _fill if name == "fill" else _cap
                given[name] = {key: check(own, key, given.get("decimal")) for key, own in pairs}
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
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns that may be read as numbers."""
        compared = (name for name, own in self.where.items() if any(c.is_comparison for c in own))
        return tuple(dict.fromkeys((*self.numbers, *self.covariate_columns, *compared)))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the user named."""
        named = (*self.numbers, *_if_given(self.arm), *self.covariate_columns, *self.ids)
        return tuple(dict.fromkeys((*named, *self.where, *self.by)))

    @property
    def where_values(self) -> dict[str, tuple[Any, ...]]:
        """The values that the conditions with "=" ask for, by column."""
        equal = by_column(c for c in self._conditions() if c.operator == "=")
        return {name: tuple(c.value for c in own) for name, own in equal.items()}

    @property
    def conditions(self) -> list[str]:
        return list(map(str, self._conditions()))

    def _conditions(self) -> list[Condition]:
        return [condition for own in self.where.values() for condition in own]

    def where_in_words(self) -> list[str]:
        return list(map(_in_words, self.where.values()))

    @property
    def fill_by_column(self) -> dict[str, float | str]:
        """What a blank means, under the name that each column has in its role."""
        return self.per_column("fill", (*self.numeric_columns, *self.where, *self.by))

    def fill_number(self, name: str) -> float:
        """Return what a blank means where a column is read as numbers."""
        return _number(self.fill_by_column[name], f"The fill of {name!r}", self.decimal)

    def per_column(self, option: str, names: Iterable[str]) -> dict[str, Any]:
        """Return a mapping such as `cap` by some columns' names, whatever its own spelling."""
        names, given = list(dict.fromkeys(names)), getattr(self, option)
        settings = {n: own for key, own in given.items() for n in names if folded(n) == folded(key)}
        if unknown := [key for key in given if folded(key) not in map(folded, names)]:
            problem = f" names {unknown[0]!r}, but can apply only to the columns {listed(names)}."
            raise PartreatError(Message(Option(option), problem, " Name one of these."))
        return settings | {key: own for key, own in given.items() if key in names}

    def needs_units(self, outcome: str) -> bool:
        """Tell whether each arm's values of an outcome are not enough to estimate from."""
        has_design = bool(self.cluster or self.strata)
        return has_design or bool(self.covariates.get(outcome)) or outcome in self.ratios

    def rows_to_read(self, name: str) -> int | None:
        """Return how many of a column's first rows are needed; None for all."""
        return None if name in self.columns else profiled_rows(name)

    def positions(self, header: Sequence[object], hint: str = "") -> dict[str, int]:
        """Find the named columns, then others to profile."""
        places = locate(header, self.columns, hint)
        for outcome in self.outcomes:
            roles = [part for part in self.parts(outcome) if part in self.outcome_columns]
            roles += [*_if_given(self.count), *_if_given(self.arm)]
            roles += self.covariates.get(outcome, ())
            if len({places[name] for name in roles}) < len(roles):
                raise PartreatError(
                    f"A column is named twice among {listed(roles)}. Use each as outcome, arm, "
                    "count or covariate only once."
                )
        taken = set(places.values())
        if len(taken) < len(places) and (respelled := self._respelled(places)) != self:
            error = _TwoSpellingsError("A column is spelled in two ways. Use one.", header)
            error.request = respelled
            raise error
        others = [k for k, cell in enumerate(header) if k not in taken and cell not in (None, "")]
        others.sort(key=lambda k: not (names_a_unit(header[k]) or names_a_frequency(header[k])))
        for k in others[:MOST_OTHERS]:
            places.setdefault(str(header[k]), k)
        return places

    def opened_by(self, read: Callable[[Request], Result]) -> tuple[Result, Request]:
        """Read a source, and again if its header shows that the names mean something else."""
        try:
            return read(self), self
        except _TwoSpellingsError as error:
            resolved = error.request
        except NoColumnError as error:
            resolved = self._resolved(error.header)
            if resolved == self:
                raise
        return resolved.opened_by(read)

    def _respelled(self, places: Mapping[str, int]) -> Request:
        """Give each column the first of its names in all roles, so that it is read once."""
        first: dict[int, str] = {}
        name_of = {name: first.setdefault(place, name) for name, place in places.items()}

        def respelled(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(dict.fromkeys(name_of[name] for name in names))

        return replace(
            self,
            covariates={outcome: respelled(own) for outcome, own in self.covariates.items()},
            cluster=respelled(self.cluster),
            strata=respelled(self.strata),
            unit=self.unit and name_of[self.unit],
            where=by_column(c._replace(column=name_of[c.column]) for c in self._conditions()),
            by=respelled(self.by),
        )

    def _resolved(self, header: Sequence[object]) -> Request:
        """Take an outcome that is no column for a ratio, or for `ROWS`."""
        known = set(map(folded, header))
        ratios = dict(self.ratios) | {
            outcome: _split_ratio(outcome, known | {ROWS})
            for outcome in self.outcomes
            if "/" in outcome and folded(outcome) not in known
        }
        parts = {part for outcome in self.outcomes for part in ratios.get(outcome, (outcome,))}
        counts_rows = self.counts_rows or (ROWS in parts and ROWS not in known)
        if counts_rows and self.unit is None:
            problem = f"There is no column {ROWS!r}. To count the rows of each unit, pass "
            raise PartreatError(Message(problem, Option("unit", COLUMN), "."))
        # "new!=1" asks for the value 1 if there is a column "new!", and no column "new".
        conditions = self._conditions()
        for k, (name, sign, value) in enumerate(conditions):
            if len(sign) == 2 and folded(name) not in known and folded(name + sign[0]) in known:
                conditions[k] = Condition(name + sign[0], "=", value)
        return replace(self, ratios=ratios, counts_rows=counts_rows, where=by_column(conditions))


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
        raise PartreatError(Message(Option(argument), f" is {value!r:.60}. Name one column."))
    return names[0]


def _mapping(value: Any, argument: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise PartreatError(f"{argument} is {value!r:.60}. Pass a mapping from names to values.")
    return {str(key): own for key, own in value.items()}


def _fill(value: Any, column: str, decimal: str | None) -> float | str:
    """Check a fill. Text may be a label, so it stays text unless its number is written alike."""
    if isinstance(value, str) and label_of(typed_number(value, decimal)) != label_of(value):
        return value
    return _number(value, f"The fill of {column!r}", decimal)


def _cap(value: Any, column: str, decimal: str | None) -> float | str:
    """Check a cap: an amount, or a quantile, which stays text."""
    what = f"The cap of {column!r}"
    number = _number(value, what, decimal, ", or a quantile such as '99%'")
    if "%" not in str(value):
        return number
    return f"{100 * fraction(number, f'{what}, as a quantile,'):.12g}%"


def _number(value: Any, what: str, decimal: str | None, other: str = "") -> float:
    number = typed_number(value, decimal) if isinstance(value, str) else value
    if number is None:
        raise PartreatError(f"{what} is {value!r:.60}. Pass a number{other}.")
    return finite_number(number, what)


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
