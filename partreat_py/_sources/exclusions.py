"""Count a source's rows: each is used, or left out for a reason."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import SupportsInt

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._base.text import counted

# Losing this share of the rows can change any conclusion.
LARGE_SHARE = 0.15


class Reason(Enum):
    """Why a row is left out: the code of its note, and words that follow "rows"."""

    HEADER = "skipped_rows", "repeating or describing the header"
    TOTAL = "skipped_rows", "holding the total of others"
    FOOTER = "skipped_rows", "below the table"
    NO_ARM = "missing", "without an arm"
    NO_ID = "missing", "without a unit, cluster or stratum"
    SEVERAL_ARMS = "several_arms", "of units or clusters seen in several arms"
    NO_OUTCOME = "missing", "without the outcome"
    LONE_STRATUM = "skipped_rows", "in strata that lack an arm"
    FILTERED = "skipped_rows", "that do not pass the filter"


_ADVICE = {
    Reason.NO_ARM: " If these belong to the unit or the arm of another row, fill the arm in.",
    Reason.SEVERAL_ARMS: " Many of these point to a fault in assignment or logging. If a label "
    "such as NULL stands for no arm, pass " + Message(Option("missing", Placeholder("LABEL")), "."),
}


@dataclass(frozen=True)
class Exclusions:
    """The rows below the header, blank lines aside, and how many are left out for each reason."""

    read: int
    left_out: dict[Reason, int] = field(default_factory=dict)

    @property
    def used(self) -> int:
        return self.read - sum(self.left_out.values())

    def less(self, reason: Reason, rows: SupportsInt) -> Exclusions:
        """Count more rows as left out."""
        total = int(rows) + self.left_out.get(reason, 0)
        return Exclusions(self.read, self.left_out | {reason: total}) if total else self

    def to_dict(self) -> dict[str, object]:
        reasons = {r.name.lower(): self.left_out[r] for r in Reason if r in self.left_out}
        return {"read": self.read, "used": self.used, "left_out": reasons}

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Report each reason that all outcomes share and that the user did not ask for."""
        wanted = self.read - self.left_out.get(Reason.FILTERED, 0)
        for reason in Reason:
            rows = self.left_out.get(reason, 0)
            if not rows or reason in (Reason.NO_OUTCOME, Reason.LONE_STRATUM, Reason.FILTERED):
                continue
            code, words = reason.value
            # A few units in several arms already hint at a bias.
            is_large = rows > (0.01 if reason is Reason.SEVERAL_ARMS else LARGE_SHARE) * wanted
            advice = _ADVICE.get(reason, "") if is_large else ""
            yield Diagnostic(code, f"Left out {counted(rows, 'row')} {words}." + advice, is_large)

    def __str__(self) -> str:
        if not self.left_out:
            return f"all {counted(self.read, 'row')} used"
        lost = ", ".join(f"{self.left_out[r]:,} {r.value[1]}" for r in Reason if r in self.left_out)
        return f"{self.used:,} of {counted(self.read, 'row')} used; left out {lost}"
