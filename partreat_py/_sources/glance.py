"""What the first rows of a column look like: whether it holds ids, and whether it marks totals."""

from __future__ import annotations

from typing import NamedTuple

# These patterns run in Python and in every engine, so they keep to what all of them know.
_TOTAL_WORDS = (
    "totals?|subtotals?|sub-total|sum|totale|totales|totaal|totalt|gesamt|gesamtergebnis|ergebnis"
    "|summe|zwischensumme|somme|suma|soma|razem|celkem|итого|всего|toplam|合計|総計|小計|合计|总计|합계"
)
_SUMMARY_WORDS = "average|avg|mean|count|mittelwert|durchschnitt|anzahl|moyenne|media|promedio"
PATTERNS = {
    "total": f"(?i)^ *({_TOTAL_WORDS})( |:|$)|[ (]({_TOTAL_WORDS})[):]? *$",
    "summary": f"(?i)^ *({_SUMMARY_WORDS}):? *$",
    "blank": "^ *$",
    "digitless": "^[^0-9]*$",
    "fraction": "^-?[0-9]*[.,][0-9]*[1-9]",
}


class Glance(NamedTuple):
    """Counts over the first rows of a column.

    Attributes
    ----------
    rows, distinct
        The rows seen, and the different cells among them that are not blank.
    repeated, mixed
        The cells that occur more than once, and those of them that occur in several arms.
    total, summary, blank, digitless, fraction
        The rows whose cell matches each of `PATTERNS`.
    total_cells
        The different cells that hold a word for "total".
    same_arm
        The chance that two of the rows seen are in one arm.
    """

    rows: int
    distinct: int
    repeated: int
    mixed: int
    total: int
    summary: int
    blank: int
    digitless: int
    fraction: int
    total_cells: int
    same_arm: float
