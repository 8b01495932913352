"""The one rule for whether a covariate of text holds amounts or categories."""

import re
from collections.abc import Collection, Mapping

from partreat_py._base.types import Floats
from partreat_py._sources.columns.number_cells import ParsedCells

# With more different numbers than this, a column holds amounts, and any word in it is a fault.
_FEW_NUMBERS = 100
# Digits alone cannot tell ages from the numbers of sites, but a name may.
_NAMES_AN_AMOUNT = re.compile(
    r"(^|[^a-z])(age|days|years|tenure|count|score|amount|price|spend|revenue|income|salary"
    r"|orders|visits|sessions|before|pre|prev|prior|baseline)($|[^a-z])(?!id|code|group|band)"
)


def as_categories(parsed: ParsedCells, counts: Floats) -> str:
    """Describe distinct cells with `counts` rows as categories; "" if they are amounts."""
    if parsed.is_mostly_text(counts):
        return "categories"
    rows_of = {n.text.strip(): counts[k] for k, n in parsed.written.items() if n.digits != "nan"}
    n_numbers = len(parsed.cells) - len(parsed.unreadable)
    do_repeat, are_few = n_numbers <= 2 + counts.sum() / 5, n_numbers <= _FEW_NUMBERS
    are_digits = len(parsed.written) == n_numbers and rows_of and all(map(str.isdecimal, rows_of))
    if are_digits and not _NAMES_AN_AMOUNT.search(parsed.column.name.casefold()):
        # Only a text file has to hold whole numbers as text.
        is_text_by_choice = parsed.delimiter is None
        is_postal = do_repeat and _are_postal_codes(rows_of, are_few or is_text_by_choice)
        if is_postal or (is_text_by_choice and _are_a_numbering(rows_of, bool(do_repeat))):
            return (
                f"categories, as {min(rows_of)!r} looks like a code (write amounts with decimals)"
            )
    if not (do_repeat and are_few):
        return ""
    if parsed.unreadable:
        word = min(str(parsed.cells[k]) for k in parsed.unreadable)
        return f"categories, as {word!r:.60} is no number"
    return f"categories, as it has {pair}" if (pair := versions_among(rows_of)) else ""


def versions_among(texts: Collection[object]) -> str:
    """Quote a pair such as 1.9 and 1.10, which are versions, as no program writes amounts so."""
    short = [text for text in map(str, texts) if re.fullmatch(r"\d+\.[1-9]", text)]
    padded = [text for text in map(str, texts) if re.fullmatch(r"\d+\.[1-9]0", text)]
    return f"both {max(short)!r} and {min(padded)!r}" if short and padded else ""


def are_surely_amounts(texts: Collection[str]) -> bool:
    """Tell whether a file's first cells, all of them numbers, show that no spelling matters."""
    numbers = {text.strip() for text in texts if re.search(r"\d", text)}
    may_be_versions = len(numbers) <= _FEW_NUMBERS and any("." in text for text in numbers)
    return not (may_be_versions or _are_equally_long(numbers))


def _are_a_numbering(rows: Mapping[str, float], do_repeat: bool) -> bool:
    """Tell the numbers of sites from amounts, in whose tail values are far apart and occur once."""
    gaps = max(map(int, rows)) - min(map(int, rows)) + 1 - len(rows)
    has_tail = gaps > len(rows) / 2 and list(rows.values()).count(1) > len(rows) / 10
    return gaps == 0 or (do_repeat and not has_tail)


def _are_postal_codes(texts: Collection[str], even_unpadded: bool) -> bool:
    """Recognise digits that are padded with zeros, or five of them that are not all round."""
    are_five = len(min(texts)) == 5 and not all(text.endswith("00") for text in texts)
    return _are_equally_long(texts) and (min(texts)[0] == "0" or (are_five and even_unpadded))


def _are_equally_long(texts: Collection[str]) -> bool:
    """Tell whether all texts are the same number of digits, and more than one."""
    return len(set(map(len, texts))) == 1 and all(re.fullmatch(r"\d\d+", text) for text in texts)
