"""Profile columns in an engine, which sends a few counts for each."""

from collections.abc import Sequence

import narwhals as nw

from partreat_py._sources.column_profile import BLANK, ColumnProfile
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.dialects import as_cte, join_values
from partreat_py._sources.engines.queries import Query, case_when, flag

_NO_ARM = -1


def profile_of(
    head: Query, texts: Sequence[nw.Expr], patterns: Sequence[str]
) -> dict[int, ColumnProfile]:
    """Stack some columns of text, count each cell by arm, and add these counts up by column."""
    stacked = join_values(head, {"which": range(len(texts))}).select(
        "which",
        nw.col("arm").fill_null(_NO_ARM),
        cell=case_when(nw.col("which"), [([k], text) for k, text in enumerate(texts)], None),
    )
    n, cell, arm = nw.col("n"), nw.col("cell"), nw.col("arm")
    cells = stacked.group_by("which", "cell", "arm").agg(n=nw.len())
    cells = cells.with_columns(has_arm=flag(arm != _NO_ARM)).with_columns(
        of_cell=n.sum().over("which", "cell"),
        arms=nw.col("has_arm").sum().over("which", "cell"),
        first_arm=arm.min().over("which", "cell"),
    )
    tests = {f"matches{k}": flag(cell.str.contains(own)) for k, own in enumerate(patterns)}
    cells = as_cte(cells.with_columns(**tests, is_filled=1 - flag(cell.str.contains(BLANK))))
    # A cell is counted in the first of its arms.
    is_cell = flag(arm == nw.col("first_arm")) * nw.col("is_filled")
    counts = {
        "n_rows": n,
        "n_filled": nw.col("is_filled") * n,
        "n_distinct": is_cell,
        "n_repeated": is_cell * flag(nw.col("of_cell") > 1),
        "n_mixed": is_cell * flag(nw.col("arms") > 1),
    }
    for k, test in enumerate(tests):
        counts |= {f"rows{k}": nw.col(test) * n, f"cells{k}": nw.col(test) * is_cell}
    sums = cells.with_columns(**counts, commonest=is_cell * nw.col("of_cell"))
    sums = sums.group_by("which", "arm").agg(nw.col(*counts).sum(), nw.col("commonest").max())
    profiles = {}
    for _, by_arm in queries.fetch_numbers(sums).groupby("which"):
        totals = {name: int(by_arm[name].sum()) for name in counts}
        sizes = by_arm["n_filled"][by_arm["arm"] != _NO_ARM]
        profiles[int(by_arm["which"].iloc[0])] = ColumnProfile(
            rows=totals["n_rows"],
            distinct=totals["n_distinct"],
            repeated=totals["n_repeated"],
            mixed=totals["n_mixed"],
            commonest=int(by_arm["commonest"].max()),
            same_arm=float(((sizes / max(sizes.sum(), 1)) ** 2).sum()),
            matching_rows={pattern: totals[f"rows{k}"] for k, pattern in enumerate(patterns)},
            matching_cells={pattern: totals[f"cells{k}"] for k, pattern in enumerate(patterns)},
        )
    return profiles
