"""Store, load and judge what R returned."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from partreat_py import PartreatError, PartreatWarning
from partreat_py._base.types import Floats
from partreat_py._rcompat.tolerances import FUNCTIONS, Difference, differences
from r_reference.cases import Case

FOLDER = Path(__file__).parent / "golden"


@dataclass(frozen=True)
class Record:
    """A case with R's fields, or R's error."""

    case: Case
    fields: dict[str, Floats]
    error: str | None

    @property
    def usable(self) -> bool:
        """Whether R gave finite numbers."""
        values = self.fields.values()
        return self.error is None and all(v.size and np.isfinite(v).all() for v in values)


def resolve(case: Case, vectors: Mapping[str, Floats]) -> dict[str, Any]:
    """Replace the names of vectors among a case's arguments by the vectors."""
    return {
        name: vectors[value[1:]] if isinstance(value, str) and value[0] == "@" else value
        for name, value in case.arguments.items()
    }


def save(vectors: dict[str, Floats], records: list[Record], versions: dict[str, str]) -> None:
    """Write the inputs and outputs as arrays, and the calls as JSON, one to a line."""
    FOLDER.mkdir(exist_ok=True)
    outputs = {f"{r.case.name}.{name}": value for r in records for name, value in r.fields.items()}
    np.savez_compressed(FOLDER / "inputs.npz", allow_pickle=False, **vectors)
    np.savez_compressed(FOLDER / "outputs.npz", allow_pickle=False, **outputs)
    calls = [{**vars(r.case), "fields": list(r.fields), "error": r.error} for r in records]
    (FOLDER / "calls.jsonl").write_text("".join(json.dumps(call) + "\n" for call in calls), "utf-8")
    (FOLDER / "versions.json").write_text(json.dumps(versions, indent=1) + "\n", "utf-8")


def load() -> tuple[dict[str, Floats], list[Record]]:
    """Read the stored vectors and records."""
    records = []
    with np.load(FOLDER / "inputs.npz") as inputs, np.load(FOLDER / "outputs.npz") as outputs:
        for line in (FOLDER / "calls.jsonl").read_text("utf-8").splitlines():
            call = json.loads(line)
            fields = {name: outputs[f"{call['name']}.{name}"] for name in call.pop("fields")}
            error = call.pop("error")
            records.append(Record(Case(**call), fields, error))
        return dict(inputs), records


def judge(record: Record, vectors: Mapping[str, Floats]) -> dict[str, Difference]:
    """Run a case here and return its differences; raise AssertionError if it breaks the promise."""
    case, arguments = record.case, resolve(record.case, vectors)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PartreatWarning)
            ours = FUNCTIONS[case.function](**arguments)
    except PartreatError as error:
        assert case.expect == "error", f"{case.name} was refused: {error}"
        return {}
    assert case.expect != "error", f"{case.name} should be refused"
    if case.expect != "either":
        assert record.usable == (case.expect == "same"), f"{case.name}: R gave {record}"
    if not record.usable:
        values = ours.values() if isinstance(ours, Mapping) else [ours]
        assert all(np.isfinite(value).all() for value in values), f"{case.name} is not finite"
        return {}
    found = differences(ours, record.fields, arguments)
    wrong = {name: field.difference for name, field in found.items() if not field.agrees}
    assert not wrong, f"{case.name} ({case.function}) differs from R: {wrong}"
    return found
