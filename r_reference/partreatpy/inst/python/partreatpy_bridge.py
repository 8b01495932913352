"""The Python side of the R package: unpack R's values, call a public function, pack its result."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import partreat_py
from partreat_py._base.remedy import Option, message_of, spelled
from partreat_py._render.blocks import Block
from partreat_py._render.text_writer import as_text

_INTEGER64_NA = -(2**63)


def call(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a function's value or its error, and its warnings."""
    answer: dict[str, Any] = {"value": None, "error": None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", partreat_py.PartreatWarning)
        try:
            answer["value"] = _value(name, _unpacked(arguments))
        except partreat_py.PartreatError as error:
            answer["error"] = _in_r(message_of(error))
    return answer | {"warnings": [_in_r(message_of(found.message)) for found in caught]}


def options_of(name: str) -> list[str]:
    """Return the names of the options that R may pass to a function."""
    options = list(inspect.signature(getattr(partreat_py, name)).parameters)
    if name == "randomization_test":
        options += inspect.signature(partreat_py.estimate).parameters
    more = {"estimate": ["confidence_level"], "analyze": ["report"], "simulate": ["report"]}
    return options + more.get(name, [])


def _value(name: str, given: dict[str, Any]) -> Any:
    if name == "columns_to_read":
        return _packed(_columns_to_read(**given))
    report = given.pop("report", None)
    if "control_label" in given:
        given["control"] = given.pop("control_label")
    # An estimate takes its level when it is read, not when it is made.
    level = [given.pop("confidence_level", 0.95)] if name == "estimate" else []
    function = getattr(partreat_py, name)
    try:
        inspect.signature(function).bind(**given)
    except TypeError as error:
        raise partreat_py.PartreatError(f"{name}() {error}") from None
    result = function(**given)
    if isinstance(result, Mapping | np.ndarray | float):
        return _packed(result)
    if not hasattr(result, "to_dict"):
        return _packed(dataclasses.asdict(result)) | {"text": repr(result)}
    if report is not None:
        (result.to_markdown if report.lower().endswith(".md") else result.to_html)(report)
    blocks = _blocks(result, *level)
    more = "print(x, details = TRUE)"
    texts = {
        "text": as_text(blocks, _r_option, more=more),
        "long_text": as_text(blocks, _r_option, details=True),
    }
    return _packed(_fields(result, *level)) | texts


def _blocks(result: Any, *level: float) -> list[Block]:
    """Return the blocks that tell a result, whose options R then spells in its own way."""
    from partreat_py._analyze.report.readout import readout
    from partreat_py._estimate.result import estimate_blocks
    from partreat_py._planning.power.power_analysis import plan_blocks
    from partreat_py._planning.simulate.simulate import simulation_blocks

    if isinstance(result, partreat_py.Analysis):
        return readout(result)
    if isinstance(result, partreat_py.Estimate):
        return estimate_blocks(result, *level)
    if isinstance(result, partreat_py.PowerAnalysis):
        return plan_blocks(result)
    return simulation_blocks(result)


def _columns_to_read(header: list[str], **options: Any) -> dict[str, Any]:
    """List the columns that an analysis reads, so that R need not pack the others.

    Besides those named, it profiles the first rows of a few more, for totals and repeated ids.
    """
    from partreat_py._sources.request import Request

    places, request = Request.checked(**options).opened_by(lambda own: own.positions(header))
    roles = {
        "id": (*places,),
        "label": (request.arm, *request.where, *request.by),
        "compared": set(request.numeric_columns) - {request.arm, *request.by},
        "covariate": request.covariate_columns,
        "number": request.numbers,
    }
    # A column that has several roles gets the last.
    role_at = {places[name]: role for role in roles for name in roles[role] if name is not None}
    rows_at = {place: request.rows_to_read(name) for name, place in places.items()}
    labelling = {places[name] for name in (*request.where, *request.by)}
    rows = [
        {"place": k + 1, "role": role_at[k], "rows": rows_at[k], "labels": k in labelling}
        for k in sorted(role_at)
    ]
    return _table_of_rows(rows)


@dataclasses.dataclass(frozen=True)
class _FirstRows:
    """A column of `size` rows, of which only those that are profiled came from R."""

    values: Any
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, rows: slice) -> Any:
        return self.values[rows]


def _in_r(message: str) -> str:
    return spelled(message, _r_option)


def _r_option(option: Option) -> str:
    """Write an option as an R user would type it."""
    if option.name == "nan_policy":
        return "na.rm" if option.value is None else f"na.rm = {_r_value(option.value == 'omit')}"
    text = option.name if option.value is None else f"{option.name} = {_r_value(option.value)}"
    return f"{option.call}(..., {text})" if option.call else text


def _r_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Mapping):
        entries = (f"{_r_value(name)} = {_r_value(own)}" for name, own in value.items())
        return f"list({', '.join(entries)})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_r_value, value))})"
    return repr(value)


def _unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return [_unpacked(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "partreat_kind" not in value:
        return {key: _unpacked(item) for key, item in value.items()}
    if value["partreat_kind"] != "frame":
        return _vector(value)
    columns = {}
    for name, packed in zip(value["names"], value["columns"], strict=True):
        values, size = _vector(packed), int(value["size"])
        columns[name] = values if len(values) == size else _FirstRows(values, size)
    return columns


def _vector(packed: dict[str, Any]) -> Any:
    kind, data = packed["partreat_kind"], packed["bytes"] or b""
    if kind == "integer64":
        whole = np.frombuffer(data, "<i8")
        is_missing = whole == _INTEGER64_NA
        return np.where(is_missing, np.array(None), whole) if is_missing.any() else whole
    numbers = np.frombuffer(data, "<f8")
    # R's NA is a NaN that signals, which would make NumPy warn.
    numbers = np.where(np.isnan(numbers), np.nan, numbers)
    if kind == "numbers":
        return numbers
    if kind == "seconds":
        microseconds = np.where(np.isfinite(numbers), np.round(1e6 * numbers), np.nan)
        times = microseconds.astype("datetime64[us]")
        return times if "zone" not in packed else _in_zone(times, packed["zone"])
    # R ends each text with a zero byte.
    levels = bytes(packed["levels"] or b"").decode(errors="backslashreplace").split("\0")[:-1]
    places = np.nan_to_num(numbers).astype(np.intp) - 1
    if kind == "text":
        return np.array([*levels, None], object)[places]
    import pandas as pd

    # Two of haven's codes may have one label.
    codes, distinct = pd.factorize(np.array(levels, object))
    by_row = np.append(codes, -1)[places]
    return pd.Series(pd.Categorical.from_codes(by_row, pd.Index(distinct), kind == "ordered"))


def _in_zone(times: Any, zone: str) -> Any:
    import pandas as pd

    return pd.Series(times).dt.tz_localize("UTC").dt.tz_convert(zone)


def _fields(result: Any, *level: float) -> dict[str, Any]:
    """Return a result's fields, with its lists of rows as tables."""
    fields: dict[str, Any] = result.to_dict(*level)
    notes = [note | {"message": _in_r(note["message"])} for note in fields["diagnostics"]]
    fields["diagnostics"] = _table_of_rows(notes, "code", "message", "severe")
    if "recommendations" in fields:
        fields["recommendations"] = _table_of_rows(fields["recommendations"])
    if hasattr(result, "to_pandas"):
        fields["results"] = _table(result.to_pandas().to_dict("list"))
    if hasattr(result, "tidy"):
        fields["tidy"] = _table(result.tidy().to_dict("list"))
    for name in ("effects", "segments", "guardrails"):
        if hasattr(result, name):
            fields[name] = _table(getattr(result, name).to_dict("list"))
    return fields


def _table(columns: Mapping[str, list[Any]]) -> dict[str, Any]:
    return {"partreat_kind": "frame", "columns": columns}


def _table_of_rows(rows: list[dict[str, Any]], *names_if_empty: str) -> dict[str, Any]:
    names = rows[0] if rows else names_if_empty
    return _table({name: [row[name] for row in rows] for name in names})


def _packed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = bytearray(value.astype("<f8").tobytes("F"))
        return {"partreat_kind": "numbers", "bytes": data, "shape": list(value.shape)}
    if isinstance(value, Mapping):
        return {key: _packed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    # As doubles, since R's integers end at two billion.
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return float(value) if is_number else value
