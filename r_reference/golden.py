"""Store what R answered, and replay it where there is no R."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._rcompat.bridge import AskR, Fields, call_r
from partreat_py._rcompat.comparison import Comparison, ParityReport, compare, report_on
from r_reference.cases import Case

FOLDER = Path(__file__).parent / "golden"
TUTORIAL_DATA = Path(__file__).parents[1] / "docs" / "tutorials" / "from-r.csv"


def _key(function: str, arguments: Mapping[str, Any]) -> str:
    """Name a call by a hash of all that R is given."""
    given = {name: value for name, value in arguments.items() if name != "corrected"}
    # Adding zero turns -0.0, which sorting may put on either side of 0.0, into 0.0.
    text = json.dumps([function, given], sort_keys=True, default=lambda v: (v + 0.0).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Answers:
    """R's fields or error for each call, those that check a deviation included."""

    by_key: dict[str, tuple[Fields, str | None]] = field(default_factory=dict)

    def record(self, function: str, arguments: Mapping[str, Any]) -> tuple[Fields, str | None]:
        """Ask the installed R, and keep its answer."""
        answer = self.by_key[_key(function, arguments)] = call_r(function, arguments)
        return answer

    def replay(self, function: str, arguments: Mapping[str, Any]) -> tuple[Fields, str | None]:
        """Give R's answer again."""
        if (key := _key(function, arguments)) not in self.by_key:
            raise LookupError(f"This call of {function} was not recorded. Run nox -s record.")
        return self.by_key[key]

    def save(self) -> None:
        arrays: dict[str, Any] = {}
        for key, (fields, error) in self.by_key.items():
            own = fields if error is None else {"error": np.array(error)}
            arrays |= {f"{key}.{name}": value for name, value in own.items()}
        np.savez_compressed(FOLDER / "outputs.npz", allow_pickle=False, **arrays)


def load_answers() -> Answers:
    """Read what `Answers.save` wrote."""
    answers = Answers()
    with np.load(FOLDER / "outputs.npz") as outputs:
        for stored, value in outputs.items():
            key, name = stored.split(".")
            if name == "error":
                answers.by_key[key] = {}, str(value)
            else:
                answers.by_key.setdefault(key, ({}, None))[0][name] = value
    return answers


def load_vectors() -> dict[str, Floats]:
    """Read the vectors that the cases name."""
    with np.load(FOLDER / "inputs.npz") as inputs:
        return dict(inputs)


def load_json(name: str) -> Any:
    """Read the ``versions`` of R's side, or the ``verdicts`` of the cases."""
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def resolve(case: Case, vectors: Mapping[str, Floats]) -> dict[str, Any]:
    """Replace the names of vectors among a case's arguments by the vectors."""
    return {
        name: vectors[value[1:]] if isinstance(value, str) and value[0] == "@" else value
        for name, value in case.arguments.items()
    }


def tutorial_report(ask_r: AskR) -> ParityReport:
    """Compare all functions on the tutorial's data, so that the manual can be built without R."""
    arm, revenue = np.loadtxt(TUTORIAL_DATA, str, delimiter=",", skiprows=1).T
    x, y = (revenue[arm == label].astype(np.float64) for label in ("control", "new"))
    return report_on(x, y, ask_r, load_json("versions"))


def judge(case: Case, vectors: Mapping[str, Floats], ask_r: AskR) -> Comparison:
    """Compare a case with R; raise AssertionError, with both values, if it breaks the promise."""
    comparison = compare(case.function, resolve(case, vectors), ask_r)
    assert comparison.verdict != "unexplained", f"{case}\n{comparison}"
    assert bool(comparison.python_error) == case.is_refused, f"{case}\n{comparison}"
    return comparison
