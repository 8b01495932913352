"""What an analysis found, before it is shown in any way."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._design.rows import Rows
from partreat_py._fitting.result import Estimate
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.sample import Sample
from partreat_py._sources.ledger import Ledger
from partreat_py._sources.request import Request


@dataclass(frozen=True, eq=False)
class Rung:
    """One method's estimate. `adjusted` is its p-value corrected for the other contrasts."""

    estimate: Estimate
    fit: Fit
    model: EffectModel
    adjusted: float = 1.0


@dataclass(frozen=True, eq=False)
class Contrast:
    """One outcome in one treated arm against the control arm.

    `rungs` has the `answer` first, and `listed` names those that the results list. `design` has
    the rows if they are clustered or stratified, which `has_design` says also of an engine's.
    """

    outcome: str
    control: str
    treated: str
    samples: tuple[Sample, Sample]
    rungs: dict[str, Rung]
    listed: tuple[str, ...]
    answer: Rung
    design: Rows | None = None
    has_design: bool = False

    @property
    def title(self) -> str:
        return f"{self.outcome}: {self.treated} against {self.control}"

    def diagnostics(self) -> list[Diagnostic]:
        """Return the findings of all methods, each once, the severe ones first."""
        found: dict[tuple[str, str], Diagnostic] = {}
        for note in (note for rung in self.rungs.values() for note in rung.estimate.diagnostics):
            # Every method names the same outlier, and the answer's note comes first.
            key = note.code, "" if note.code == "outlier" else note.message
            first = found.setdefault(key, note)
            found[key] = replace(first, severe=first.severe or note.severe)
        return sorted(found.values(), key=lambda note: not note.severe)


@dataclass(frozen=True, eq=False)
class Findings:
    """The contrasts, and the notes on an outcome or, without one, on the whole experiment.

    `options` lists in words what else the user chose.
    """

    contrasts: tuple[Contrast, ...]
    notes: tuple[tuple[str | None, Diagnostic], ...]
    request: Request
    ledgers: dict[str, Ledger]
    correction: str
    rule: IntervalRule
    sequential: int | None = None
    options: tuple[str, ...] = field(default=())

    @property
    def is_adjusted(self) -> bool:
        return len(self.contrasts) > 1 and self.correction != "none"
