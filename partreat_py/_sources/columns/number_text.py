"""Read numbers as people write them, and refuse to guess where two readings differ."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.columns.names import listed

MISSING_SPELLINGS = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil", "\\n")
) | {"missing", "(blank)", "(null)", ".", "?", "--"}
_WORDS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_WORDS |= {f"{sign}{word}": f"{sign}inf" for sign in ("", "+", "-") for word in ("inf", "infinity")}
_PLAIN = str.maketrans("\u2212\u2013\u2014\u2019\u066b", "---'.")
_CURRENCY = re.compile(
    r"(?:us|[acr]|nz|hk|mx)?\$|[¢-¥\u20a0-\u20c0]|(?<![a-z])(?:usd|eur|gbp|jpy|cny|chf|cad|aud|inr"
    r"|brl|mxn|sek|nok|dkk|pln|czk|kr\.?|zł|kč|rs\.?|円|元)(?![a-z])"
)
_NUMBER = re.compile(r"([-+(]?) ?([.,]?\d(?:[\d.,' ]*[\d.,])?)(e[-+]?\d+)? ?([-)]?)")
# The digits of a number with each decimal mark; groups of two are Indian.
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_DASH = "-"


@dataclass(frozen=True)
class ParsedNumber:
    """A number's parts. `marks` are the decimal marks under which its digits make sense."""

    text: str
    sign: str
    digits: str
    exponent: str = ""
    currency: str = ""
    marks: str = ".,"
    is_percent: bool = False

    def plain(self, mark: str) -> str:
        """Return the number as a program would write it."""
        whole, _, part = self.digits.partition(mark)
        whole = re.sub("[.,' ]", "", whole)
        exponent = f"e{int(self.exponent[1:] or 0) - 2}" if self.is_percent else self.exponent
        return f"{self.sign}{whole}{'.' if part else ''}{part}{exponent}"


def parse_number(text: str, missing: Collection[str] = ()) -> ParsedNumber | None:
    """Return None for text that is no number; a missing value has the digits ``nan``."""
    cell = " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split())
    if cell in MISSING_SPELLINGS or cell in missing or cell == _DASH:
        return ParsedNumber(_DASH if cell == _DASH and cell not in missing else text, "", "nan")
    if cell in _WORDS:
        return ParsedNumber(text, "", _WORDS[cell])
    # Spreadsheets mark a number kept as text in these two ways.
    cell = cell.removeprefix("'").removeprefix("=").strip('"')
    currency = found[0] if (found := _CURRENCY.search(cell)) else ""
    cell = _CURRENCY.sub("", cell, count=1).strip()
    if currency and cell == _DASH:
        return ParsedNumber(text, "", "0", currency=currency)
    cell, percents = re.subn(r"(?<=[\d.,)]) ?%(?=[-)]?$)", "", cell) if not currency else (cell, 0)
    if not (parts := _NUMBER.fullmatch(cell)) or (parts[1], parts[4]) not in _SIGNS:
        return None
    digits = parts[2] if parts[2].isascii() else re.sub(r"\d", lambda d: str(int(d[0])), parts[2])
    marks = "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    sign = _SIGNS[parts[1], parts[4]]
    number = ParsedNumber(text, sign, digits, parts[3] or "", currency, marks, percents > 0)
    return number if marks else None


def typed_number(text: str, decimal: str | None) -> float | None:
    """Read a number that the user gives in an option; None if it is none."""
    number = parse_number(text)
    if number is None or number.digits == "nan":
        return None
    return float(number.plain(decimal if decimal and decimal in number.marks else number.marks[0]))


def proven_marks(numbers: Sequence[ParsedNumber]) -> dict[str, ParsedNumber]:
    """Return each decimal mark that some number leaves no doubt of, with the first such number."""
    return {number.marks: number for number in reversed(numbers) if len(number.marks) == 1}


def decimal_mark(numbers: Sequence[ParsedNumber], column: str, delimiter: str | None) -> str:
    """Work out a column's decimal mark."""
    proven = proven_marks(numbers)
    if len(proven) == 1:
        return next(iter(proven))
    if proven:
        raise PartreatError(
            f"Column {column!r} mixes decimal points ({proven['.'].text!r}) and decimal commas "
            f"({proven[','].text!r}). Write all its numbers one way."
        )
    dotted, with_comma = ([n for n in numbers if mark in n.digits] for mark in ".,")
    # Whole numbers below a thousand beside 1,234 speak for a thousands separator.
    whole = [int(n.digits) for n in numbers if n.digits.isdigit() and int(n.digits)]
    grouped = bool(whole) and max(whole) < 1000 and not any(n.is_percent for n in numbers)
    if with_comma:
        settled = delimiter == "," and grouped and not dotted
    else:
        settled = not dotted or delimiter == "," or (delimiter != ";" and not grouped)
    if settled:
        return "."
    example = (with_comma or dotted)[0]
    raise PartreatError(
        f"In column {column!r}, {example.text!r} could be {example.plain('.')} or "
        f"{example.plain(',')}. Pass "
        + Message(Option("decimal", "."), " for the first, or ", Option("decimal", ","))
        + " for the second."
    )


def require_one_unit(numbers: Sequence[ParsedNumber], column: str) -> None:
    """Refuse mixed currencies, and a dash that may be an accountant's zero."""
    currencies = sorted({number.currency for number in numbers} - {""})
    if len(currencies) > 1:
        raise PartreatError(
            f"Column {column!r} mixes currencies ({listed(currencies)}). Convert them to one."
        )
    if not any(number.text == _DASH for number in numbers):
        return
    has_zero = any(not number.digits.strip("0.,") for number in numbers)
    accounting = any(
        number.currency or "(" in number.text or re.search(r"[.,' ]\d{3}[.,]", number.digits)
        for number in numbers
    )
    if accounting and not has_zero:
        raise PartreatError(
            f"In column {column!r}, a dash could be a missing value or an accountant's zero. Pass "
            + Message(Option("missing", "-"), " for the first, or replace the dashes by 0.")
        )
