"""A frame on its way from rows to units, and the count of the rows left out."""

from dataclasses import dataclass, field

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._sources.backend import Frame, Reduction, Values
from partreat_py._sources.exclusions import Exclusions, Reason
from partreat_py._sources.request import Request


@dataclass(eq=False)
class RowFilter:
    """Each rule takes this, and changes it. No row leaves the frame but through `leave_out`.

    `size` is the frame's length. Once event rows are summed, its column `weight` says how many of
    the source's rows each stands for. `blank_codes` has the code that a working column's blanks
    get, once a unit's other rows have had their say. `halves` is that of `Dataset`.
    """

    frame: Frame
    request: Request
    exclusions: Exclusions
    size: int
    notes: list[Diagnostic] = field(default_factory=list)
    weight: str | None = None
    blank_codes: dict[str, int] = field(default_factory=dict)
    halves: dict[str, str] = field(default_factory=dict)

    def assign(self, **columns: Values) -> None:
        self.frame = self.frame.assign(**columns)

    def totals(self, **values: Values) -> dict[str, float]:
        """Add up some values over the frame, in one scan."""
        if not values:
            return {}
        sums: dict[str, Reduction] = {name: ("sum", name) for name in values}
        added = self.frame.assign(**values).aggregate([], **sums).fetch(*values).fillna(0)
        return {name: float(added[name].iloc[0]) for name in values}

    def leave_out(self, *reasons: tuple[Reason, Values]) -> None:
        """Leave out the rows for which a condition holds, each under the first such reason."""
        frame, flags = self.frame, {}
        kept = frame.constant(1)
        for reason, condition in reasons:
            flags[reason.name] = kept * frame.flag(condition)
            kept = kept - flags[reason.name]
        weight = 1 if self.weight is None else frame[self.weight]
        counts = self.totals(kept=kept, **{name: flag * weight for name, flag in flags.items()})
        for reason, _ in reasons:
            self.exclusions = self.exclusions.less(reason, counts[reason.name])
        if any(counts[name] for name in flags):
            self.frame, self.size = frame.filter(kept == 1), int(counts["kept"])
