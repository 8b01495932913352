"""Turn cells into labels: of arms, segments and categories, and of the values in a filter."""

import datetime
import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import is_missing
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._sources.columns.names import WIDE_HINT, folded, listed, tidy

MOST_ARMS = 100
SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
# What programs write for a missing number. Among words, these are labels like any other.
_MISSING_NUMBER = {"na", "n/a", "<na>", "nan", "null", "\\n", "."}


def label_of(cell: object) -> str:
    """Write a cell as a label: 1, 1.0 and "1.0" are the same arm."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if is_missing(cell):
        return ""
    if isinstance(cell, Decimal):
        cell = f"{cell.normalize():f}"
    elif isinstance(cell, float) and cell % 1 and float(np.float32(cell)) == cell:
        # Engines widen 32 bits to 64, which would show as digits that nobody wrote.
        cell = np.float32(cell)
    return re.sub(r"^(-?\d+)[.,]00?$", r"\1", tidy(cell))


def date_text(cell: Any) -> Any:
    """Write a date or a time in one way, be it text or not; leave other cells as they are."""
    if isinstance(cell, str) and re.match(r"\d{4}[-/]\d\d[-/]\d\d", cell):
        try:
            cell = datetime.datetime.fromisoformat(cell.replace("/", "-"))
        except ValueError:
            return cell
    if not isinstance(cell, datetime.date) or is_missing(cell):
        return cell
    return cell.isoformat().replace("T", " ").removesuffix("+00:00").removesuffix(" 00:00:00")


def no_match_error(
    wanted: object, labels: Sequence[str], column: str, hint: str = ""
) -> PartreatError:
    """Build the error for a value that a column does not hold, with the nearest that it does."""
    spelling = {folded(label): label for label in labels}
    nearest = difflib.get_close_matches(label_key(wanted), spelling, 5, cutoff=0.0)
    held = (
        f"The nearest are {listed(spelling[key] for key in nearest)}" if nearest else "It is empty"
    )
    return PartreatError(f"Column {column!r} has no value {label_of(wanted)!r}. {held}." + hint)


def label_key(cell: object) -> str:
    """Return the form in which all spellings of a label are equal."""
    return folded(label_of(cell))


def require_few_labels(cells: Collection[object], column: str) -> None:
    """Refuse a column that tells units apart, not arms."""
    keys: set[str] = set()
    for cell in cells:
        keys.add(label_key(cell))
        if len(keys - {""}) > MOST_ARMS:
            hint = WIDE_HINT if folded(column).startswith(("control", "treat")) else ""
            raise PartreatError(
                f"The arm column {column!r} has more than {MOST_ARMS} different labels, so it "
                f"looks like an id. Name the column that says which variant each unit got.{hint}"
            )


def labels_of(
    cells: Sequence[Any], counts: Sequence[float], words: Mapping[Any, str], missing: Sequence[str]
) -> list[str]:
    """Label each distinct cell by its commonest spelling, or by "" if it marks a missing value.

    `counts` are the cells' rows, and `words` the value labels of a statistical file.
    """
    labels = [label_of(words.get(cell, cell)) for cell in cells]
    absent = {"", *map(label_key, (*missing, *SPREADSHEET_ERRORS))}
    keys = [
        "" if cell in words and label_key(cell) in absent else folded(label)
        for cell, label in zip(cells, labels, strict=True)
    ]
    common = {key for key, count in zip(keys, counts, strict=True) if count > 1}
    if any(_are_numbered(own - absent - _MISSING_NUMBER) for own in (set(keys), common)):
        absent |= _MISSING_NUMBER
    spelling = dict.fromkeys(absent, "")
    for k in sorted(range(len(cells)), key=lambda k: (-counts[k], labels[k])):
        spelling.setdefault(keys[k], labels[k])
    return [spelling[key] for key in keys]


def _are_numbered(keys: set[str]) -> bool:
    """Tell whether labels are false and true, or 0, 1 and so on."""
    return len(keys) > 1 and keys in ({"false", "true"}, set(map(str, range(len(keys)))))


def in_order(labels: Collection[str]) -> list[str]:
    """Sort the labels that name an arm: numbers by size, then text."""

    def position(label: str) -> tuple[float, str]:
        return float(label) if re.fullmatch(r"-?\d+(\.\d+)?", label) else np.inf, folded(label)

    return sorted(set(labels) - {""}, key=position)


def find_label(wanted: object, labels: Sequence[str]) -> str | None:
    """Return the label that a user means."""
    keys = {label_key(label): label for label in labels}
    key = label_key(wanted)
    other = {"0": "false", "1": "true", "false": "0", "true": "1"}.get(key, key)
    return keys.get(key, keys.get(other))


def control_label(
    labels: Sequence[str], control: object, column: str, codes: Mapping[str, str], hint: str = ""
) -> str:
    """Return the control arm: the one asked for, or the one that is plain from the labels.

    `codes` gives the label of each stored code, by which an arm can be named too.
    """
    if len(labels) < 2:
        held = f"only the label {listed(labels)}" if labels else "no labels"
        raise PartreatError(f"The arm column {column!r} has {held}. A comparison needs two arms.")
    keys = set(map(label_key, labels))
    plain = "0" if _are_numbered(keys) or all(map(str.isdigit, keys)) else "control"
    if (found := find_label(plain if control is None else control, labels)) is not None:
        return found
    by_key = {label_key(code): label for code, label in codes.items()}
    coded = by_key.get("0" if control is None else label_key(control), "")
    is_plain = _are_numbered(set(codes)) and len(labels) == len(codes) and not _says_treated(codes)
    if (control is not None or is_plain) and (found := find_label(coded, labels)) is not None:
        return found
    problem = "It is not plain which arm is the control"
    if control is not None:
        problem = f"There is no arm {label_of(control)!r}"
    problem += f": column {column!r} has {listed(labels)}. Name one with "
    raise PartreatError(Message(problem, Option("control", Placeholder("LABEL")), ".", hint))


def _says_treated(codes: Mapping[str, str]) -> bool:
    """Tell whether the labels speak against 0 being the control arm."""
    others = [folded(label) for code, label in codes.items() if code != "0"]
    is_treated = folded(codes.get("0", "")).startswith(("treat", "yes", "test"))
    return is_treated or any(re.match(r"contr|placebo|no\b", label) for label in others)
