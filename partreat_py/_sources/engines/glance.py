"""Glance at the columns of a table in an engine, which sends a row of counts for each."""

from __future__ import annotations

import narwhals as nw

from partreat_py._sources.backend import Kind
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.dialects import joined
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.queries import chosen, flag
from partreat_py._sources.glance import PATTERNS, Glance
from partreat_py._sources.request import glanced_rows


def glances(frame: EngineFrame) -> dict[str, Glance]:
    """Glance at every column that need not be numbers, and that can be written as text."""
    request = frame.request
    names = [
        name
        for name in frame.plain
        if name not in (*request.numbers, request.arm) and frame.kind(name) is not Kind.OTHER
    ]
    seen: dict[str, Glance] = {}
    for rows in sorted(set(map(glanced_rows, names))):
        seen |= _glances(frame, [name for name in names if glanced_rows(name) == rows], rows)
    return {name: seen[name] for name in names if name in seen}


def _glances(frame: EngineFrame, names: list[str], rows: int) -> dict[str, Glance]:
    """Stack the first rows of the columns, count each cell, and add up by column and arm."""
    arm = frame.request.arm
    texts = [([k], frame.text(name)) for k, name in enumerate(names)]
    stacked = joined(frame.query.head(rows), {"which": range(len(names))})
    stacked = stacked.select(
        "which",
        cell=chosen(nw.col("which"), texts, None),
        arm=nw.lit("all") if arm is None else frame.text(arm),
    )
    n, cell, has_arm = nw.col("n"), nw.col("cell"), nw.col("arm") != ""
    cells = stacked.group_by("which", "cell", "arm").agg(n=nw.len())
    # A cell is counted in the first of its arms.
    cells = cells.with_columns(has_arm=flag(has_arm)).with_columns(
        of_cell=n.sum().over("which", "cell"),
        arms=nw.col("has_arm").sum().over("which", "cell"),
        first_arm=nw.col("arm").min().over("which", "cell"),
    )
    is_cell = (nw.col("arm") == nw.col("first_arm")) & ~cell.str.contains(PATTERNS["blank"])
    counts = {name: flag(cell.str.contains(pattern)) * n for name, pattern in PATTERNS.items()}
    counts |= {
        "rows": n,
        "distinct": flag(is_cell),
        "repeated": flag(is_cell & (nw.col("of_cell") > 1)),
        "mixed": flag(is_cell & (nw.col("arms") > 1)),
        "total_cells": flag(is_cell & cell.str.contains(PATTERNS["total"])),
    }
    named = {f"count_{name}": count for name, count in counts.items()}
    sums = cells.with_columns(**named).group_by("which", "arm", "has_arm").agg(nw.col(*named).sum())
    by_arm = queries.fetch_numbers(sums.drop("arm"))
    seen = {}
    for k, own in by_arm.groupby("which"):
        sizes = own["count_rows"][own["has_arm"] > 0]
        same_arm = float(((sizes / max(sizes.sum(), 1)) ** 2).sum())
        totals = {name: int(own[f"count_{name}"].sum()) for name in counts}
        seen[names[int(k)]] = Glance(**totals, same_arm=same_arm)  # type: ignore[arg-type]
    return seen
