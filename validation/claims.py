"""Each claim of the manual, with what the stored studies found and whether it held."""

import re
from collections.abc import Mapping

from validation.pages import markdown_table
from validation.tables import Figure, Result

# The claim, its study, a pattern for its cells as "row labels: column", and its page.
_CLAIMS = (
    (
        "`tail` covers 94% on average, under six shapes of effect",
        "shapes",
        r"coverage, on average \d.*",
        "tail",
    ),
    ("and 85% in every cell", "shapes", "coverage, in the worst.*", "tail"),
    ("and 93% with a 90/10 split", "shapes", ".*90/10.*", "tail"),
    ("Its size is 4% to 6%", "shapes", "size.*", "tail"),
    (
        "Its squared error is at most 0.65 of the mean's",
        "shapes",
        "squared error, on average.*",
        "tail",
    ),
    ("and nowhere above 1.05", "shapes", "squared error, in the worst.*", "tail"),
    (
        "With an effect on the top 1% alone it covers 70% on average",
        "shapes",
        "whales: coverage.*",
        "tail",
    ),
    ("and misses without a note in at most 20%", "shapes", "whales: misses.*", "tail"),
    (
        "`tail` and `eif` reject 3.5% to 6.5% under real designs",
        "designs",
        r"(?!none|a ratio).*: (tail|eif)",
        "designs",
    ),
    ("and cover 93% with 40 clusters", "designs", "(none|a ratio.*): (tail|eif)", "designs"),
    ("Covariates cost `tail` at most 3% of variance", "adjustment", ".*: variance.*", "designs"),
    ("The test that segments differ has a size of 3.5% to 6.5%", "segment_test", ".*", "designs"),
    ("50 looks raise at most 5% false alarms", "sequential", ".*alarms", "designs"),
    (
        "Plans for 80% power deliver 76% to 84%, for ratios 77% to 83%",
        "planned_power",
        ".*",
        "planning",
    ),
    ("`tail` and its lift miss at most 5.5% in random settings", "sweep", ".*: misses", "sweep"),
    ("and in no setting over 8% without a warning", "sweep", ".*silent misses 0.*: worst", "sweep"),
    ("and the lift in none over 5% on one side", "sweep", ".*one side .*: worst", "sweep"),
    (
        "Guarding thin cells costs at most 0.03 of power on average",
        "sweep",
        "power lost.*",
        "sweep",
    ),
    ("Equal segments differ in at most 8% in any setting", "sweep", ".*: segments differ", "sweep"),
    ("`tail` covers 93.5% on a ratio of two sums", "ratios", "all.*", "sweep"),
    (
        "`eif`, `waq` and `spline` cover 93.5% to 96.5% if their model holds",
        "calibration",
        ".*: (eif|waq|spline) coverage",
        "intervals",
    ),
    ("and so does the two-part model", "two_part", ".*: coverage", "intervals"),
    ("The test of the model has a size of 3% to 7%", "model_test", ".* true: .*", "intervals"),
    (
        "General models are within 5% of the efficiency bound",
        "general_models",
        ".*: sd / bound",
        "efficiency",
    ),
    (
        "R's `eif_additive` and `waq` are within 10% of it",
        "port_theory",
        ".* (eif_additive|waq): sd / bound",
        "efficiency",
    ),
    (
        "and `atm_diff` within 5% on extended Huber data",
        "port_theory",
        ".* (R's|corrected): sd / bound",
        "efficiency",
    ),
)


def claims_table(results: Mapping[str, Result]) -> str:
    """Lay the claims out; the verdict is that of the worst cell."""
    rows = []
    for claim, study, pattern, page in _CLAIMS:
        cells = [
            cell
            for table in results[study].tables
            for row in table.rows
            for column, cell in zip(table.header, row, strict=True)
            if isinstance(cell, Figure)
            and (cell.low is not None or cell.high is not None)
            and re.fullmatch(pattern, f"{' '.join(c for c in row if isinstance(c, str))}: {column}")
        ]
        ends = dict.fromkeys(f"{end(cell.value for cell in cells):.3f}" for end in (min, max))
        verdict = "just outside, within chance" if any(cell.is_outside for cell in cells) else "yes"
        verdict = "**no**" if any(cell.fails for cell in cells) else verdict
        rows.append([claim, f"[{' to '.join(ends)}](validation/{page}.md)", verdict])
    return markdown_table(["Claim", "Found", "Held"], rows)
