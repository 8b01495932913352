"""The second sign of a total: a value that sums up other rows, within the rounding shown."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from partreat_py._base.types import Floats

# With fewer non-zero terms, one value may equal their sum by chance.
FEWEST_TERMS = 8


class RowTotals(NamedTuple):
    """Some rows: their number, how many are not zero, their sum, and the size of the largest."""

    rows: float
    terms: float
    total: float
    largest: float

    def including(self, values: Floats) -> RowTotals:
        """Add rows that are no larger than the largest."""
        terms = self.terms + np.count_nonzero(values)
        return RowTotals(self.rows + values.size, terms, self.total + values.sum(), self.largest)

    def is_summed_by(self, value: float, slack: float = 0.02) -> bool:
        """Allow for the value's rounding, and up to the share `slack` for that of the rows."""
        if not math.isfinite(self.total):
            return False
        row_step = min(_last_place(self.total), _last_place(self.largest))
        from_rows = min(4 * row_step * math.sqrt(self.terms / 12), slack * abs(self.total))
        return abs(value - self.total) <= _last_place(value) / 2 + from_rows

    def is_beyond_chance(self, value: float) -> bool:
        """Tell whether a unit could hardly have such a sum: it tops all, or has many digits."""
        is_exact = math.isclose(value, self.total) and abs(value) >= 1000 * _last_place(value)
        return self.terms >= FEWEST_TERMS and (abs(value) > self.largest or is_exact)

    def is_described_by(self, value: float, *, roughly: bool) -> bool:
        """Tell whether a value is the rows' count or mean; unless `roughly`, to three digits."""
        distance = abs(value - self.total / max(self.rows, 1))
        is_mean = distance <= _last_place(value) / 2 and (roughly or distance < 1e-3 * abs(value))
        return is_mean or value == self.rows

    def is_subtotalled_by(self, values: Floats) -> bool:
        """Tell whether values are subtotals: each level of them adds up to the whole once."""
        total = float(values.sum())
        if not (np.abs(values).max(initial=0.0) > self.largest or self.is_beyond_chance(total)):
            return False
        rounded = self._replace(terms=self.terms + values.size)
        levels = range(1, min(values.size // 2, 3) + 1)
        return any(rounded.is_summed_by(total / level) for level in levels)


def _last_place(value: float) -> float:
    """Return the last decimal place that a number shows."""
    for decimals in range(7):
        if math.isclose(round(value, decimals), value, rel_tol=1e-11):
            return 10.0**-decimals
    return 1e-6
