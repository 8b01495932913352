"""Lay out the stored results for the page on the paper's tables."""

from collections.abc import Mapping

from validation import paper
from validation.pages import markdown_table
from validation.tables import Figure, Result, Table

Printed = Mapping[tuple[str, str], Mapping[str, str]]

RATIO = "sd / mean's"


def printed_ratio(printed: Printed, panel: str, estimator: str) -> float:
    """Return an estimator's printed standard deviation over that of the difference in means."""
    return float(printed[panel, estimator]["sd"]) / float(printed[panel, "mean"]["sd"])


def joined(left: Table, right: Table) -> Table:
    """Set the figures of two tables with the same two labels side by side."""
    more = {(row[0], row[1]): row[2:] for row in right.rows}
    rows = [row + more[row[0], row[1]] for row in left.rows]
    return Table(f"{left.caption} {right.caption}", left.header + right.header[2:], rows)


def panels(table: Table) -> dict[str, dict[str, dict[str, Figure]]]:
    """Index a table's figures by their first label, their second, and their column."""
    found: dict[str, dict[str, dict[str, Figure]]] = {}
    for panel, label, *cells in table.rows:
        figures = zip(table.header[2:], cells, strict=True)
        row = {column: cell for column, cell in figures if isinstance(cell, Figure)}
        found.setdefault(str(panel), {})[str(label)] = row
    return found


def _title(estimator: str) -> str:
    return "Hodges-Lehmann" if estimator == "hodges_lehmann" else estimator


def _in_full(table: Table, printed: Printed) -> str:
    """Turn each panel on its side, with a line for each part of a cell, so that it fits a page."""
    rows: dict[str, dict[str, list[str]]] = {}
    for panel, label, *texts in table.texts():
        beside = printed.get((panel, label), {})
        rows.setdefault(panel, {})[label] = [
            text.replace(" ", "<br>") + (f"<br>[{beside[column]}]" if column in beside else "")
            for column, text in zip(table.header[2:], texts, strict=True)
        ]
    return "\n\n".join(
        markdown_table(
            [panel, *map(_title, columns)], zip(table.header[2:], *columns.values(), strict=True)
        )
        for panel, columns in rows.items()
    )


def _ratios(table: Table, printed: Printed) -> str:
    """Set our standard deviations over the mean's beside the paper's, in levels and in logs."""
    ours, rows = panels(table), []
    others = list(ours["levels"])[1:]
    for panel in ("levels", "logs"):
        rows.append([f"{panel}, here", *(f"{ours[panel][e][RATIO].value:.2f}" for e in others)])
        rows.append(
            [f"{panel}, paper", *(f"{printed_ratio(printed, panel, e):.2f}" for e in others)]
        )
    return markdown_table([RATIO, *map(_title, others)], rows)


def paper_blocks(results: Mapping[str, Result]) -> dict[str, str]:
    """Return the page's blocks by name. Table 1 holds the paper's figures in its own cells."""
    tables = {name: result.tables[0] for name, result in results.items()}
    tables["table1"] = joined(tables["table1"], tables["bootstrap"])
    shown: dict[str, Printed] = {"table1": {}, "splitting": {}, "heterogeneity": {}}
    shown |= {"table2": paper.TABLE2, "table3": paper.TABLE3}
    blocks = {
        name: f"{tables[name].caption}\n\n{_in_full(tables[name], printed)}\n\n"
        f"Made by `{results[name].command}`."
        for name, printed in shown.items()
    }
    blocks["bootstrap"] = f"The bootstrap's rows are made by `{results['bootstrap'].command}`."
    return blocks | {f"{n}_ratios": _ratios(tables[n], shown[n]) for n in ("table2", "table3")}
