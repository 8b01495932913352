"""Every study and benchmark, and the pages that show their stored results."""

from collections.abc import Callable, Iterator

from validation.benchmarks import covariates, estimators, interaction, reading, scorecard
from validation.claims import claims_table
from validation.pages import ROOT, with_block
from validation.paper_page import paper_blocks
from validation.runner import Run
from validation.studies import (
    designs,
    efficiency,
    grid,
    guardrails,
    headline,
    heterogeneity,
    intervals,
    looks,
    paper_tables,
    parity,
    planning,
    ratios,
    segments,
    sweep,
    theory,
)
from validation.tables import Result, Table

Study = Callable[[Run], Iterator[Table]]


def _named(*studies: Study) -> dict[str, Study]:
    return {study.__name__: study for study in studies}


STUDIES = _named(
    grid.shapes,
    grid.rivals,
    designs.designs,
    designs.adjustment,
    looks.sequential,
    guardrails.guardrails,
    ratios.ratios,
    sweep.sweep,
    segments.segment_test,
    paper_tables.table1,
    paper_tables.splitting,
    paper_tables.bootstrap,
    paper_tables.table2,
    paper_tables.table3,
    heterogeneity.heterogeneity,
    theory.port_theory,
    efficiency.huber,
    efficiency.general_models,
    efficiency.spline,
    efficiency.covariates,
    intervals.calibration,
    intervals.two_part,
    intervals.model_test,
    planning.planned_power,
    headline.compression,
    headline.headline,
)
BENCHMARKS = _named(
    estimators.against_r,
    estimators.scaling,
    covariates.adjusting,
    scorecard.scorecard,
    reading.files,
    interaction.waiting,
)
# The study of parity needs parTreat, so like a benchmark it runs only when it is named.
EVERYTHING = STUDIES | BENCHMARKS | _named(parity.parity)
STORE = ROOT / "validation" / "results"


def filled_pages() -> dict[str, str]:
    """Return each page, by its path, with the stored results in their places."""
    results = {name: Result.load(STORE / f"{name}.json") for name in EVERYTHING}
    blocks = {name: str(result) for name, result in results.items()} | paper_blocks(results)
    blocks["shapes"] = str(grid.with_worst_cells(results["shapes"]))
    blocks["claims"] = claims_table(results)
    for kind, names in (("studies", STUDIES), ("benchmarks", BENCHMARKS)):
        machines = "; ".join(sorted({results[name].machine for name in names}))
        blocks[f"{kind}_machine"] = f"Measured on {machines}."
    pages, unused = {}, set(blocks)
    for file in sorted((ROOT / "docs").rglob("*.md")):
        page = file.read_text("utf-8")
        for name in (name for name in blocks if f"<!-- {name} -->" in page):
            page = pages[file.relative_to(ROOT).as_posix()] = with_block(page, name, blocks[name])
            unused.discard(name)
    if unused:
        raise LookupError(f"No page shows {', '.join(sorted(unused))}.")
    [table] = results["headline"].tables
    pages["README.md"] = with_block((ROOT / "README.md").read_text("utf-8"), "headline", str(table))
    return pages
