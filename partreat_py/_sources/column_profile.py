"""What the first rows of a column look like: whether it holds ids, and whether it marks totals."""

import re
from typing import NamedTuple

from partreat_py._sources.columns.names import folded

# Columns that nobody asked for may show totals, or that rows are not units. This many are profiled,
# in this many rows. A column of ids gets more, as a daily table repeats each id only the next day.
MOST_OTHERS, PROFILED_ROWS, _PROFILED_ID_ROWS = 30, 100_000, 1_000_000
_UNIT_ID = re.compile(
    r"((user|customer|cust|visitor|account|member|person|device|client|player|subject|participant"
    r"|patient|respondent|unit|anonymous|distinct|user.?pseudo).?(id|key|uuid)|u?id|user|customer)"
)
_FREQUENCY = re.compile(r"count|cnt|n|freq|frequency|(n|num|count).?users|users|user.?count|units")

_TOTAL_WORDS = (
    "total|totals|subtotal|subtotals|sub-total|sum|totale|totales|totaal|totalt|gesamt|ergebnis"
    "|gesamtergebnis|summe|zwischensumme|somme|suma|soma|razem|celkem|итого|всего|toplam|合計|総計"
    "|小計|合计|总计|합계"
)
_SUMMARY_WORDS = (
    "average|avg|mean|median|sd|std|stdev|count|mittelwert|durchschnitt|anzahl|moyenne|promedio"
)
# These run in Python and in every engine, so they keep to what all of them know.
TOTAL = f"(?i)^ *({_TOTAL_WORDS})( |:|$)|[ (]({_TOTAL_WORDS})[):]? *$"
SUMMARY = f"(?i)^ *({_SUMMARY_WORDS}):? *$"
BLANK, DIGITLESS, FRACTION = "^ *$", "^[^0-9]*$", "^-?[0-9]*[.,][0-9]*[1-9]"
# A text can match such a pattern only if it holds one of these words, which is quick to rule out.
WORDS_IN = {TOTAL: _TOTAL_WORDS.split("|"), SUMMARY: _SUMMARY_WORDS.split("|")}


def names_a_unit(name: object) -> bool:
    """Tell whether a column is named like the id of a unit."""
    return bool(_UNIT_ID.fullmatch(folded(name)))


def names_a_frequency(name: object) -> bool:
    """Tell whether a column is named like a number of units."""
    return bool(_FREQUENCY.fullmatch(folded(name)))


def profiled_rows(name: str) -> int:
    """Return how many rows of a column are profiled."""
    return _PROFILED_ID_ROWS if names_a_unit(name) else PROFILED_ROWS


class ColumnProfile(NamedTuple):
    """Counts over the first rows of a column.

    Attributes
    ----------
    rows, distinct
        The rows seen, and the different cells among them that are not blank.
    repeated, mixed
        The cells that occur more than once, and those of them that occur in several arms.
    commonest
        The rows of the cell that has most.
    same_arm
        The chance that two rows with a cell are in one arm.
    matching_rows, matching_cells
        The rows, and the different cells, that match each pattern that was asked for.
    """

    rows: int
    distinct: int
    repeated: int
    mixed: int
    commonest: int
    same_arm: float
    matching_rows: dict[str, int]
    matching_cells: dict[str, int]
