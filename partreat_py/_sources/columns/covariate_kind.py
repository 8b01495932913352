"""The one rule for whether a covariate of text holds amounts or categories."""

import re
from collections.abc import Collection

from partreat_py._base.types import Floats
from partreat_py._sources.columns.labels import label_of
from partreat_py._sources.columns.number_cells import ParsedCells

# With more different numbers than this, a column holds amounts, and any word in it is a fault.
_FEW_NUMBERS = 100


def why_categories(parsed: ParsedCells, counts: Floats) -> str | None:
    """Say why some distinct cells, which have `counts` rows, are categories; None for amounts.

    Words need no reason, and get "".
    """
    if parsed.is_mostly_text(counts):
        return ""
    texts = {label_of(own.text) for own in parsed.written.values() if own.digits != "nan"}
    if _are_codes(texts) and len(parsed.written) + len(parsed.unreadable) == len(parsed.cells):
        return f"{min(texts)!r} looks like a code"
    numbers = len(parsed.cells) - len(parsed.unreadable)
    if numbers > min(_FEW_NUMBERS, 2 + counts.sum() / 5):
        return None
    if parsed.unreadable:
        return f"{min(str(parsed.cells[k]) for k in parsed.unreadable)!r:.60} is no number"
    versions = sorted(text for text in texts if re.fullmatch(r"\d+\.\d+0", text))
    twins = [(text[:-1], text) for text in versions if text[:-1] in texts]
    return f"it has both {twins[0][0]!r} and {twins[0][1]!r}" if twins else None


def are_surely_amounts(texts: Collection[str]) -> bool:
    """Tell whether a file's first cells, all of them numbers, show that no spelling matters."""
    numbers = {text.strip() for text in texts if re.search(r"\d", text)}
    may_be_versions = len(numbers) <= _FEW_NUMBERS and any("." in text for text in numbers)
    return not (may_be_versions or _are_equally_long(numbers))


def _are_codes(texts: Collection[str]) -> bool:
    """Recognise digits that are padded with zeros, and postal codes, which are seldom all round."""
    if not _are_equally_long(texts):
        return False
    may_be_postal = len(min(texts)) == 5 and not all(text.endswith("00") for text in texts)
    return min(texts).startswith("0") or (may_be_postal and len(texts) <= _FEW_NUMBERS)


def _are_equally_long(texts: Collection[str]) -> bool:
    """Tell whether all texts are the same number of digits, and more than one."""
    return len(set(map(len, texts))) == 1 and all(re.fullmatch(r"\d\d+", text) for text in texts)
