"""The comparison of one call with R's, and the report on all seven functions."""

from __future__ import annotations

import inspect
import os
import platform
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from partreat_py import __version__
from partreat_py._base.errors import PartreatError, PartreatWarning
from partreat_py._base.inputs import as_floats
from partreat_py._rcompat.bridge import AskR
from partreat_py._rcompat.deviations import DEVIATIONS, Call
from partreat_py._rcompat.tolerances import FUNCTIONS, Difference, differences
from partreat_py._render.blocks import Block, Heading, Note, Sentence, Table
from partreat_py._render.html_writer import as_fragment, as_page
from partreat_py._render.markdown_writer import as_markdown
from partreat_py._render.saving import saved
from partreat_py._render.text_writer import as_text

Verdict = Literal["same", "explained", "unexplained"]
_FROM_WORST: tuple[Verdict, ...] = "unexplained", "explained", "same"
_TITLE = "Parity with R's parTreat"


@dataclass(frozen=True)
class Comparison:
    """How the two languages answered one call.

    Attributes
    ----------
    function : str
        The function called.
    fields : dict of str to Difference
        The results field by field; empty if either side refused.
    r_error, python_error : str or None
        The message of a side that refused.
    reason : str or None
        The name of the deviation that was checked, and found to explain the difference.
    warnings : tuple of str
        What this package warned of. Both sides can agree on a number that misleads.
    is_answer_owed : bool
        Whether both refused a call that a known deviation says this package answers.

    See Also
    --------
    compare_with_r : Makes a comparison.
    """

    function: str
    fields: dict[str, Difference]
    r_error: str | None = None
    python_error: str | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    is_answer_owed: bool = False

    @property
    def agrees(self) -> bool:
        """Whether both sides answered and every field is within its tolerance."""
        return bool(self.fields) and all(field.agrees for field in self.fields.values())

    @property
    def verdict(self) -> Verdict:
        """``"same"`` if the sides agree or both refuse, else ``"explained"`` if it has a reason."""
        if self.agrees or _both_refuse(self):
            return "same"
        return "explained" if self.reason else "unexplained"

    def to_dict(self) -> dict[str, Any]:
        """Return plain values: for an array its farthest pair, and None for what is not finite."""
        fields = {
            name: {key: n if np.isfinite(n) else None for key, n in _numbers(field).items()}
            for name, field in self.fields.items()
        }
        return vars(self) | {
            "fields": fields,
            "warnings": [*self.warnings],
            "verdict": self.verdict,
        }

    def __repr__(self) -> str:
        return as_text(_details(self))


@dataclass(frozen=True)
class ParityReport:
    """How the two languages answered all seven functions on the same arms.

    Attributes
    ----------
    comparisons : dict of str to Comparison
        Each function's comparison, by its name.
    versions : dict of str to str
        The software of both sides, with a ``fingerprint`` of parTreat's functions.
    n_control, n_treated : int
        The sizes of the arms.
    source : str
        Where the arms came from, if the command read them.

    See Also
    --------
    compare_all : Makes a report.
    """

    comparisons: dict[str, Comparison]
    versions: dict[str, str]
    n_control: int
    n_treated: int
    source: str = ""

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of any comparison."""
        return min((own.verdict for own in self.comparisons.values()), key=_FROM_WORST.index)

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the attributes as plain values, with the comparisons in a list."""
        comparisons = [own.to_dict() for own in self.comparisons.values()]
        return {"verdict": self.verdict} | vars(self) | {"comparisons": comparisons}

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return a page that stands alone, and write it to `path` if there is one."""
        return saved(as_page(_TITLE, parity_blocks(self)), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the report as Markdown, and write it to `path` if there is one."""
        return saved(as_markdown(parity_blocks(self)), path)

    def __repr__(self) -> str:
        return as_text(parity_blocks(self))

    def _repr_html_(self) -> str:
        return as_fragment(parity_blocks(self))


def compare(function: str, arguments: Mapping[str, Any], ask_r: AskR) -> Comparison:
    """Make a call on both sides, and look for the reason if they differ."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    theirs, r_error = ask_r(function, arguments)
    ours, python_error = {}, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PartreatWarning)
        try:
            result = FUNCTIONS[function](**arguments)
            ours = dict(result) if isinstance(result, Mapping) else {"value": result}
        except PartreatError as error:
            python_error = str(error)
    call = Call(function, arguments, ours, theirs, ask_r)
    fields = differences(function, ours, theirs, arguments) if ours and theirs else {}
    both_refuse = not ours and not theirs
    reason = None if both_refuse or call.agrees() else call.reason()
    said = tuple(str(warning.message) for warning in caught)
    is_owed = both_refuse and call.is_answer_owed()
    return Comparison(function, fields, r_error, python_error, reason, said, is_owed)


def report_on(X: ArrayLike, Y: ArrayLike, ask_r: AskR, r_versions: dict[str, str]) -> ParityReport:
    """Compare every function on two arms, with its default options."""
    x, y = as_floats(X, "X"), as_floats(Y, "Y")
    if not (x.size and y.size):
        raise PartreatError("An arm has no values to compare. Check the outcome and the filters.")
    ordered = np.sort(x)
    arguments = {
        "X": x,
        "Y": y,
        "p": y.size / (x.size + y.size),
        "dat": ordered,
        "x0": ordered[:: 1 + x.size // 100],
        "est_log": {"tau": 0.1, "se": 0.05},
        "X_pop": x,
        "Y_pop": y,
    }
    comparisons = {}
    for name, function in FUNCTIONS.items():
        own = {k: arguments[k] for k in inspect.signature(function).parameters if k in arguments}
        comparisons[name] = compare(name, own, ask_r)
    versions = {"partreat-py": __version__, "Python": platform.python_version()}
    versions |= {"NumPy": np.__version__, "SciPy": scipy.__version__}
    return ParityReport(comparisons, versions | r_versions, x.size, y.size)


def _numbers(field: Difference) -> dict[str, float]:
    r, python = field.farthest
    return {"r": r, "python": python, "difference": field.difference, "tolerance": field.tolerance}


def _both_refuse(comparison: Comparison) -> bool:
    return bool(comparison.r_error and comparison.python_error and not comparison.is_answer_owed)


def _why(comparison: Comparison) -> str:
    return comparison.reason or ("both refuse" if _both_refuse(comparison) else "")


def _details(comparison: Comparison) -> list[Block]:
    why = f" ({_why(comparison)})" if _why(comparison) else ""
    blocks: list[Block] = [Heading(f"{comparison.function}: {comparison.verdict}{why}", 3)]
    rows = []
    for name, field in comparison.fields.items():
        pair = [f"{value:.12g}" for value in field.farthest]
        rows.append([name, *pair, f"{field.difference:.1e}", f"{field.tolerance:.1e}"])
    if rows:
        blocks.append(Table(["field", "R", "Python", "difference", "tolerance"], rows))
    if deviation := DEVIATIONS.get(comparison.reason or ""):
        blocks.append(Sentence(deviation.text))
    for side, error in (("R", comparison.r_error), ("Python", comparison.python_error)):
        if error:
            blocks.append(Sentence(f"{side} refused: {error}"))
    return [*blocks, *(Note(warning, severe=True) for warning in comparison.warnings)]


def parity_blocks(report: ParityReport) -> list[Block]:
    """Tell a report: the verdicts first, and then every field."""
    comparisons = report.comparisons.values()
    verdicts = [own.verdict for own in comparisons]
    counts = ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in _FROM_WORST[::-1])
    if refused := sum(map(_both_refuse, comparisons)):
        counts = counts.replace(" same", f" same ({refused} refused by both)")
    sizes = f"{report.n_control:,} control and {report.n_treated:,} treated values."
    rows = [[own.function, own.verdict, _why(own)] for own in comparisons]
    return [
        Heading(_TITLE, 1),
        Sentence(f"Of {len(verdicts)} functions: {counts}.", leads=True),
        Sentence(f"{sizes} {report.source}".strip()),
        Table(["function", "verdict", "reason"], rows, left=(0, 1, 2)),
        Heading("Versions"),
        Sentence(", ".join(map(" ".join, report.versions.items())) + "."),
        Heading("Field by field"),
        Sentence(
            "An effect's difference is in standard errors, those of alpha, beta and xf are "
            "absolute, and the others are relative. An array shows the pair of values that are "
            "farthest apart. R is given doubles: on its integers, which read.csv makes of whole "
            "numbers, atm_diff overflows once an arm's sum passes 2^31."
        ),
        *(block for own in comparisons for block in _details(own)),
    ]
