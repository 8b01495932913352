"""The check for a sample ratio mismatch (SRM): arms whose sizes are not those planned."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from partreat_py._analyze.balance_checks import ALARM
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_vector
from partreat_py._base.types import Floats
from partreat_py._sources.columns.labels import find_label, label_key, label_of
from partreat_py._sources.columns.names import listed
from partreat_py._sources.dataset import Dataset


@dataclass(frozen=True)
class SampleRatio:
    """The number of `randomized` units or clusters in each arm, the control arm first.

    `pvalue` tests them against the planned split, if there is one.
    """

    sizes: dict[str, int]
    randomized: str
    pvalue: float | None = None


def check_sample_ratio(
    dataset: Dataset, control: int, planned: Any
) -> tuple[SampleRatio, list[Diagnostic]]:
    """Apply Pearson's chi-square test to the arms' sizes, and warn of a mismatch."""
    sizes = dataset.randomized()
    sizes = {dataset.labels[control]: sizes[dataset.labels[control]]} | sizes
    randomized = "units" if dataset.clusters is None else "clusters"
    if planned is None:
        return SampleRatio(sizes, randomized), []
    shares = _planned_shares(dataset, planned)
    counts = np.array([sizes.get(label, 0) for label in shares], float)
    expected = np.array(list(shares.values())) * counts.sum()
    split = SampleRatio(sizes, randomized, pvalue := _pearson_pvalue(counts, expected))
    if pvalue >= ALARM and counts[expected > 0].all():
        return split, []
    arms = "; ".join(
        f"{label!r} has {count:,.0f} {randomized} for {due:,.0f} planned"
        for label, count, due in zip(shares, counts, expected, strict=True)
    )
    message = (
        f"The arms do not match the planned split (p = {pvalue:.2g}): {arms}. Find the fault "
        "in assignment or logging before trusting any estimate."
    )
    return split, [Diagnostic("sample_ratio", message, severe=True)]


def _pearson_pvalue(counts: Floats, expected: Floats) -> float:
    is_planned = expected > 0
    if counts[~is_planned].any():
        return 0.0
    statistic = ((counts - expected)[is_planned] ** 2 / expected[is_planned]).sum()
    return float(chdtrc(max(int(is_planned.sum()) - 1, 1), statistic))


def _planned_shares(dataset: Dataset, planned: Any) -> dict[str, float]:
    """Return the share of each arm in the data, then of each planned arm that is not."""
    labels = list(dataset.labels.values())
    if isinstance(planned, str) and planned == "equal":
        planned = {label: dataset.pool_sizes.get(label, 1) for label in labels}
    given = planned if isinstance(planned, Mapping) else {}
    weights = finite_vector(list(given.values()), "planned_split") if given else np.zeros(0)
    aliases = {label_key(alias): label for alias, label in dataset.aliases.items()}
    shares: dict[str, float] = {}
    for name, weight in zip(given, weights, strict=True):
        name = aliases.get(label_key(name), name)
        label = find_label(name, labels) or label_of(name)
        shares[label] = shares.get(label, 0.0) + weight
    is_distinct = len(shares) == len(given) or bool(dataset.pool_sizes)
    if not (is_distinct and set(labels) <= set(shares) and weights.min() >= 0 and weights.any()):
        raise PartreatError(
            f"The planned split must be 'equal', or give one share to each of {listed(labels)}. "
            "No share may be negative."
        )
    # An arm that the user has filtered out is not missing.
    due = labels if dataset.request.arm in dataset.request.where else (*labels, *shares)
    total = sum(shares[label] for label in set(due)) or 1.0
    return {label: shares[label] / total for label in due}
