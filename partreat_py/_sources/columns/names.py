"""Match names as people type them: whatever the spaces and the letter case."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import suggestion
from partreat_py._base.remedy import Message, Option, Placeholder

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_MOST_LISTED = 20
MOST_TITLE_ROWS = 100
_NAMES_AN_ARM = re.compile(r"(.*[ _])?(control|treat\w*|test|baseline|[ab])([ _].*)?")
WIDE_HINT = (
    " If each arm has a column of its own, stack them into one column of outcomes and one of "
    "arms (melt or pivot the table to its long format)."
)


class NoColumnError(PartreatError):
    """A wanted column is not in the `header`."""

    def __init__(self, message: str, header: Sequence[object] = ()) -> None:
        super().__init__(message)
        self.header = header


def tidy(text: object) -> str:
    """Remove stray and invisible spaces."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def folded(text: object) -> str:
    """Return the form in which two spellings of one name are equal."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def listed(names: Iterable[object]) -> str:
    """Quote names for a one-line message."""
    quoted = [f"{name!r:.60}" for name in names]
    more = f" and {len(quoted) - _MOST_LISTED:,} more" if len(quoted) > _MOST_LISTED else ""
    return ", ".join(quoted[:_MOST_LISTED]) + more


def locate(header: Sequence[object], wanted: Sequence[str], hint: str = "") -> dict[str, int]:
    """Return the position of each wanted column; an exact spelling goes before a loose one."""
    found = {}
    for name in wanted:
        matches = [k for k, cell in enumerate(header) if str(cell) == name] or [
            k for k, cell in enumerate(header) if folded(cell) == folded(name)
        ]
        if len(matches) > 1:
            raise PartreatError(f"{len(matches)} columns are called {name!r}. Rename all but one.")
        if not matches:
            names = [tidy(cell) for cell in header if tidy(cell)]
            if sum(bool(_NAMES_AN_ARM.fullmatch(folded(other))) for other in names) > 1:
                hint += WIDE_HINT
            problem = f"There is no column {name!r}.{suggestion(name, names)}"
            raise NoColumnError(f"{problem} The columns are {listed(names)}." + hint, header)
        found[name] = matches[0]
    return found


def header_match(row: Sequence[object], wanted: Sequence[str]) -> tuple[bool, int]:
    """Rank a row as a header: whether it has every wanted name, and how many cells it fills."""
    cells = [text for cell in row if (text := folded(cell))]
    return {folded(name) for name in wanted} <= set(cells), len(cells)


def header_position(rows: Sequence[Sequence[object]], wanted: Sequence[str]) -> int:
    """Find the header among title rows: the row with the names, or else the first full one."""
    ranks = [header_match(row, wanted) for row in rows[: MOST_TITLE_ROWS + 1]]
    if not any(filled for _, filled in ranks):
        raise PartreatError("There is no header and no data. Check that this is the right file.")
    best = max(ranks)
    if best[0]:
        return ranks.index(best)
    return next(k for k, (_, filled) in enumerate(ranks) if filled > 0.6 * best[1])


def choose_table(
    heads: Mapping[str, Sequence[Sequence[object]]],
    wanted: Sequence[str],
    table: str | None,
    kind: str,
) -> str:
    """Pick one of a file's tables, given the first rows of each."""
    if not heads:
        raise PartreatError(f"The file holds no {kind} with data. Check that it is the right one.")
    if table is not None:
        for name in sorted(heads, key=lambda name: name != table):
            if folded(name) == folded(table):
                return name
        raise PartreatError(f"There is no {kind} {table!r}. Choose from {listed(heads)}.")
    fitting = [n for n, rows in heads.items() if any(header_match(row, wanted)[0] for row in rows)]
    if len(fitting) > 1:
        problem = f"More than one {kind} has these columns: {listed(fitting)}. Name one with "
        raise PartreatError(Message(problem, Option("table", Placeholder("NAME")), "."))
    return fitting[0] if fitting else max(heads, key=lambda name: len(heads[name]))
