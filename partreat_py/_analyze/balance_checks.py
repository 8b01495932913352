"""Tests that the treatment has not changed what an analysis takes as given.

Each is a randomization test. With u a number for each randomized unit, and p a stratum's share of
units in one arm, that arm's sum of u has the mean ``p sum(u)`` and the variance
``p (1 - p) G / (G - 1) sum((u - mean u)^2)`` in a stratum of G units.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._sources.backend import Frame, Reduction
from partreat_py._sources.dataset import Dataset, Segments

# Strict, since these checks run on every experiment and a failure puts all results in doubt.
ALARM = 0.001
# With less than this due in an arm, a sum is too skewed for the normal approximation.
_FEWEST_DUE = 25


def rows_per_cluster(dataset: Dataset) -> Iterator[Diagnostic]:
    """Warn if the arms' clusters differ in size while strata or covariates weight their rows."""
    roles, request = dataset.roles, dataset.request
    if not (roles.cluster and (roles.strata or request.covariate_columns)):
        return
    clusters = _sized(dataset, [*roles.cluster, *roles.strata, "arm"])
    clusters = clusters.assign(squares=clusters["size"] * clusters["size"])
    cells = _by_cell(
        dataset, clusters, [], units=("rows", "arm"), u=("sum", "size"), uu=("sum", "squares")
    )
    pvalue = min(_pvalues(cells), default=1.0) * max(len(dataset.labels) - 1, 1)
    if pvalue < ALARM:
        by_arm = cells.groupby("arm")[["u", "units"]].sum()
        sizes = ", ".join(
            f"{u / units:.3g} in {dataset.labels[int(arm)]!r}"
            for arm, u, units in by_arm.itertuples()
        )
        remedy = "Sum each cluster to one row, with its number of rows, and analyse their ratio."
        if len(request.cluster) == 1 and not (request.unit or request.count):
            ratio = f"{request.parts(request.outcomes[0])[0]}/rows"
            remedy = Message(
                "Pass ",
                Option("unit", request.cluster[0]),
                " for the cluster, and ",
                Option("outcome", ratio),
                ".",
            )
        yield Diagnostic(
            "cluster_sizes",
            f"The rows per cluster differ between the arms ({sizes}; p = {pvalue:.2g}). If the "
            "treatment changes their number, the effect within strata or covariates is not the "
            "change in the average row. " + remedy,
            severe=True,
        )


def segment_shares(dataset: Dataset, segments: Segments) -> Iterator[Diagnostic]:
    """Warn if a segment's share differs between the arms; note clusters that span segments."""
    cells, spans = _segment_cells(dataset, segments.column)
    if spans:
        yield Diagnostic(
            "segments",
            f"Some clusters have rows in several segments of {segments.name!r}. The test that "
            "segments differ takes them as independent, which as a rule makes it too cautious.",
        )
    pvalues = {
        segments.labels[code]: min(_pvalues(own), default=1.0) for code, own in cells.items()
    }
    if not pvalues:
        return
    label = min(pvalues, key=lambda label: pvalues[label])
    pvalue = pvalues[label] * max(len(pvalues) - 1, 1) * max(len(dataset.labels) - 1, 1)
    if pvalue < ALARM:
        yield Diagnostic(
            "segment_balance",
            f"The share of {label!r} in {segments.name!r} differs between the arms "
            f"(p = {pvalue:.2g}). If the treatment can change a unit's segment, the segments' "
            "effects compare unlike units: use a column measured before treatment. If it set the "
            "share treated, pass it as "
            + Message(Option("strata", Placeholder("COLUMN")), " too."),
            severe=True,
        )


def _sized(dataset: Dataset, keys: list[str]) -> Frame:
    """Count the units in each group, as `size`."""
    count = dataset.roles.count
    size: Reduction = ("rows", "arm") if count is None else ("sum", count)
    return dataset.frame.aggregate(keys, size=size)


def _by_cell(dataset: Dataset, frame: Frame, keys: list[str], **sums: Reduction) -> pd.DataFrame:
    """Fetch sums by stratum, arm and further keys."""
    strata = dataset.roles.strata
    cells = frame.aggregate([*strata, "arm", *keys], **sums)
    return cells.fetch("arm", *keys, *sums, groups=strata).rename(columns={"group": "stratum"})


def _segment_cells(dataset: Dataset, column: str) -> tuple[dict[int, pd.DataFrame], bool]:
    """Return for each segment the sums of u: a unit's rows in it, less their expected number.

    Return also whether any cluster has rows in several segments.
    """
    roles = dataset.roles
    parts = _sized(dataset, [*roles.cluster, *roles.strata, "arm", column])
    if roles.cluster:
        parts = parts.window(roles.cluster, whole=("sum", "size"))
        size, whole = parts["size"], parts["whole"]
        # Each cluster is counted once, in shares.
        share = parts.only_where(whole > 0, size) / parts.only_where(whole > 0, whole)
        parts = parts.assign(units=share, ss=size * size, sw=size * whole)
    else:
        parts = parts.assign(units=parts["size"], ss=parts["size"], sw=parts["size"])
    names = ["units", "size", "ss", "sw"]
    sums = _by_cell(dataset, parts, [column], **{name: ("sum", name) for name in names}).fillna(0)
    sums = sums.set_index(["stratum", "arm"])
    totals = sums[names].groupby(["stratum", "arm"]).sum()
    cells = {}
    for _, rows in sums.groupby(column):
        own = rows[names].reindex(totals.index, fill_value=0)
        due = own["size"].sum() / max(totals["size"].sum(), 1)
        smallest_arm = totals["units"].groupby("arm").sum().min()
        if min(due, 1 - due) * smallest_arm >= _FEWEST_DUE or (roles.cluster and 0.1 < due < 0.9):
            u = own["size"] - due * totals["size"]
            uu = own["ss"] - 2 * due * own["sw"] + due**2 * totals["sw"]
            cells[int(rows[column].iloc[0])] = pd.DataFrame(
                {"units": totals["units"].round(), "u": u, "uu": uu}
            ).reset_index()
    return cells, bool((sums["sw"] > sums["ss"]).any())


def _pvalues(cells: pd.DataFrame) -> Iterator[float]:
    """Test each arm against the rest, given each cell's `units`, sum `u` and squares `uu`."""
    strata = cells.groupby("stratum")[["units", "u", "uu"]].sum()
    strata = strata[strata["units"] > 1]
    size = strata["units"]
    squares = (strata["uu"] - strata["u"] ** 2 / size).clip(lower=0) * size / (size - 1)
    for _, rows in cells.groupby("arm"):
        own = rows.set_index("stratum").reindex(strata.index, fill_value=0)
        share = own["units"] / size
        variance = float((share * (1 - share) * squares).sum())
        if variance > 1e-9 * strata["uu"].sum():
            excess = float((own["u"] - share * strata["u"]).sum())
            yield float(2 * ndtr(-abs(excess) / np.sqrt(variance)))
