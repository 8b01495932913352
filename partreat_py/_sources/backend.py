"""What a back end does: it holds rows as a `Frame`, and adds them up as `Sums`.

A back end applies rules, and has none of its own. They look at distinct cells and small
summaries, and hand back a mapping or a condition.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, Protocol, Self

import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.types import Floats
from partreat_py._design.terms import Units
from partreat_py._samples.outcomes import Outcomes
from partreat_py._sources.column_profile import ColumnProfile

# An array or an engine's expression: both take arithmetic, comparisons, & and |.
Values = Any
# How to reduce a group, and which column. All but "rows" skip missing values, and a "sum" of
# none is 0.
Reduction = tuple[Literal["sum", "min", "max", "count", "rows"], str]


class Kind(Enum):
    """How a source stores a column."""

    WHOLE = auto()
    FLOAT = auto()
    TEXT = auto()
    CATEGORY = auto()
    DATE = auto()
    OTHER = auto()

    @property
    def is_number(self) -> bool:
        return self in (Kind.WHOLE, Kind.FLOAT)


class Distinct(NamedTuple):
    """The different cells of a column, the rows that hold each, and the rows that hold none."""

    cells: list[Any]
    counts: Floats
    missing: int = 0


class Frame(Protocol):
    """The rows of a source, and working columns of numbers or codes that are made from its cells.

    `name` is always that of a source's column, and `column` that of a working one.
    """

    @property
    def delimiter(self) -> str | None:
        """That of a text file, in which every cell is text."""

    def names(self) -> list[str]:
        """List the source's columns that were read. Of some, only the first rows may have been."""

    def profiles(self, names: Sequence[str], patterns: Sequence[str]) -> dict[str, ColumnProfile]:
        """Profile those of some columns that can hold ids, by the working column "arm"."""

    def kind(self, name: str) -> Kind:
        """Tell how a column is stored."""

    def largest_exact(self, name: str) -> int:
        """Return the size up to which a column of floats holds every whole number."""

    def value_labels(self, name: str) -> Mapping[Any, str]:
        """Return the words that a statistical file gives to some of a column's codes."""

    def order(self, name: str) -> Sequence[Any]:
        """List a column's categories if they are ordered."""

    def distinct(
        self, name: str, matching: str | Set[str] | None = None, most: int | None = None
    ) -> Distinct:
        """Count at `most` so many cells; of the texts only those `matching` a pattern or a set."""

    def with_codes(
        self, column: str, name: str, codes: Sequence[tuple[Any, int]], others: int | None = None
    ) -> Self:
        """Map some cells to whole numbers from 0, and the `others` that are not missing to one."""

    def with_numbers(self, column: str, name: str, unused: Values | None = None) -> Self:
        """Read cells as numbers. Text that is no number is an error, except in `unused` rows."""

    @property
    def time_units(self) -> Mapping[str, str | None]:
        """The unit in which `with_numbers` has read each duration."""

    def with_ids(self, column: str, name: str, respelled: Sequence[tuple[Any, Any]]) -> Self:
        """Take cells as ids, some of them `respelled` as other text, or as None if missing."""

    def matches(self, name: str, pattern: str) -> Values:
        """Test the cells, as text, against a pattern. A missing one is the empty text."""

    def is_before(self, name: str, moment: datetime.datetime) -> Values | None:
        """Return 1 for earlier moments and 0 for others; None unless they are stored as such."""

    def ranked(self, column: str, rank: int, weights: str | None) -> tuple[float, float]:
        """Return the value that is `rank`-th from the top, and the next above it or else itself."""

    def __getitem__(self, column: str) -> Values: ...

    def is_missing(self, column: str) -> Values:
        """Test for missing values."""

    def is_in(self, column: str, values: Sequence[float]) -> Values:
        """Test for some values."""

    def flag(self, condition: Values) -> Values:
        """Return 1 where a condition holds, and 0 where it does not or a value is missing."""

    def only_where(self, condition: Values, values: Values) -> Values:
        """Return numbers that are missing wherever a condition does not hold."""

    def filled(self, column: str, value: float) -> Values:
        """Return a column with a number in place of each missing value."""

    def replaced(self, column: str, condition: Values, values: Values) -> Values:
        """Return a column with other values, or a number, wherever a condition holds."""

    def constant(self, value: int) -> Values:
        """Return a whole number for each row."""

    def assign(self, **columns: Values) -> Self:
        """Add or replace working columns."""

    def filter(self, condition: Values) -> Self:
        """Keep the rows for which a condition holds."""

    def aggregate(self, keys: Sequence[str], **columns: Reduction) -> Self:
        """Reduce each group to a row. Missing values of a key are a group too."""

    def window(self, keys: Sequence[str], **columns: Reduction) -> Self:
        """Give each row what its group reduces to."""

    def fetch(self, *columns: str, groups: Sequence[str] | None = None) -> pd.DataFrame:
        """Return working columns as floats, with NaN for missing values.

        A further column "group" numbers the combinations of ids in `groups`, if these are given.
        """


class CovariateColumn(NamedTuple):
    """A covariate's name, its working column, and whether that holds the codes of categories."""

    name: str
    column: str
    is_category: bool


class Metric(NamedTuple):
    """The working columns of one outcome. It is missing wherever its denominator is."""

    name: str
    column: str
    denominator: str | None = None
    covariates: tuple[CovariateColumn, ...] = ()


@dataclass(frozen=True)
class Roles:
    """The working columns that say how units were randomized. The arm's is always "arm"."""

    cluster: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    count: str | None = None

    def needs_units(self, metric: Metric) -> bool:
        """Tell whether each arm's values of a metric are not enough to estimate from."""
        return bool(self.cluster or self.strata or metric.covariates or metric.denominator)


class Selection(NamedTuple):
    """A metric in one arm, or in a control and a treated arm; `segment` is a column and a code."""

    metric: Metric
    arms: tuple[int, ...]
    segment: tuple[str, int] | None = None

    def each_arm(self) -> list[Selection]:
        return [self._replace(arms=(arm,)) for arm in self.arms]


class Arm(NamedTuple):
    """A metric's values in one arm, if it has any; the arm's units, and those without a value."""

    outcomes: Outcomes | None
    assigned: int
    missing: int


class Pair(NamedTuple):
    """Two arms as an experiment takes them: without the strata that lack one, which `notes` say."""

    control: Outcomes
    treated: Outcomes
    units: Units | None = None
    notes: tuple[Diagnostic, ...] = ()


class Sums(Protocol):
    """What a frame's units add up to. `arms` comes first, for all metrics, arms and segments."""

    @property
    def has_rows(self) -> bool:
        """Whether an estimator can have every row."""

    def arms(self, selections: Sequence[Selection]) -> dict[Selection, Arm]:
        """Take the samples of single arms."""

    def pair(self, selection: Selection) -> Pair:
        """Join two arms with their units."""
