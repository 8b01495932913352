"""The outcomes of one arm, checked and sorted once, from which samples are made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from partreat_py._base.inputs import as_floats, one_of, require_finite
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._samples.compress import compress
from partreat_py._samples.sample import Sample


class Outcomes(Protocol):
    """An arm, in memory or summarised elsewhere."""

    def sample(self, *, compressed: bool, by_sign: bool) -> Sample:
        """Return the arm as a sample; see `compress` for `by_sign`."""

    def without(self, value: float) -> Outcomes:
        """Leave out the observations that equal a value."""


class SortedOutcomes:
    """An arm in memory."""

    def __init__(self, data: Any, name: str, nan_policy: str = "raise") -> None:
        ordered = np.sort(as_floats(data, name))
        if one_of(nan_policy, "nan_policy", ["raise", "omit"]) == "omit":
            ordered = ordered[: ordered.searchsorted(np.nan)]
        # Whatever is not finite sorts to the ends.
        if ordered.size == 0 or not np.isfinite(ordered[[0, -1]]).all():
            remedy = Message("Drop them, or pass ", Option("nan_policy", "omit"), ".")
            require_finite(ordered, name, remedy=remedy)
        self.ordered: Floats = ordered
        self._samples: dict[tuple[bool, bool], Sample] = {}

    def sample(self, *, compressed: bool, by_sign: bool = False) -> Sample:
        key = compressed, compressed and by_sign
        if key not in self._samples:
            self._samples[key] = (
                compress(self.ordered, by_sign=by_sign)
                if compressed
                else Sample.from_sorted(self.ordered)
            )
        return self._samples[key]

    def without(self, value: float) -> Outcomes:
        return _Without(self, value)


@dataclass(frozen=True)
class Summary:
    """An arm that came as counts, or that an engine has binned finely enough for every model."""

    binned: Sample

    def sample(self, *, compressed: bool, by_sign: bool) -> Sample:
        return self.binned

    def without(self, value: float) -> Outcomes:
        return _Without(self, value)


def outcomes_of(values: Floats) -> Outcomes:
    """Take finite values, and sort them in place, so that a large arm is not held twice."""
    values.sort()
    outcomes = SortedOutcomes(values[:1], "An arm")
    outcomes.ordered = values
    return outcomes


@dataclass(frozen=True)
class _Without:
    """An arm less an extreme value, which always has a bin to itself."""

    whole: Outcomes
    value: float

    def sample(self, *, compressed: bool, by_sign: bool) -> Sample:
        whole = self.whole.sample(compressed=compressed, by_sign=by_sign)
        rest = whole.where(whole.values != self.value)
        if rest.widths is None:
            return rest
        # Beside so large a value, the squares lost to binning were mostly rounding.
        return replace(rest, binned_squares=rest.average(rest.widths**2 / 12) * rest.n)

    def without(self, value: float) -> Outcomes:
        return _Without(self, value)
