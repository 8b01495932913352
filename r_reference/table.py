"""Write the parity table of the manual from the golden values: python -m r_reference.table."""

import json
from collections import Counter

from partreat_py._rcompat.tolerances import FUNCTIONS
from r_reference import golden
from validation.pages import markdown_table, write_block


def parity_table() -> str:
    """Return, for each function and field, the case that comes closest to its tolerance."""
    vectors, records = golden.load()
    rows = []
    for function in FUNCTIONS:
        own = [record for record in records if record.case.function == function]
        compared = [found for record in own if (found := golden.judge(record, vectors))]
        lead = [f"`{function}`", str(len(own)), str(len(compared))]
        for name in Counter(name for found in compared for name in found):
            fields = [found[name] for found in compared if name in found]
            largest = max(fields, key=lambda field: field.difference)
            rows.append(
                [*lead, f"`{name}`", f"{largest.difference:.0e}", f"{largest.tolerance:.0e}"]
            )
            lead = ["", "", ""]
    header = [
        "Function",
        "Calls",
        "With R's numbers",
        "Field",
        "Largest difference",
        "Its tolerance",
    ]
    versions = json.loads((golden.FOLDER / "versions.json").read_text("utf-8"))
    recorded = ", ".join(f"{name} {version}" for name, version in versions.items())
    table = markdown_table(header, rows).replace("0e+00", "0")
    return f"{len(records)} calls, recorded with {recorded}.\n\n{table}"


if __name__ == "__main__":
    write_block("docs/parity.md", "parity", parity_table())
