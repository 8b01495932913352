"""The check for a sample ratio mismatch (SRM): arms whose sizes are not those planned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import chdtrc

from partreat_py._analyze.balance_checks import ALARM
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_vector
from partreat_py._sources.columns.labels import find_label, label_key, label_of
from partreat_py._sources.columns.names import listed
from partreat_py._sources.dataset import Dataset


def sample_ratio(dataset: Dataset, planned: Any) -> Iterator[Diagnostic]:
    """Test the numbers randomized against the planned split; a split that fits draws no note."""
    if planned is None:
        return
    sizes, shares = dataset.randomized(), _planned_shares(dataset, planned)
    counts = np.array([sizes.get(label, 0) for label in shares], float)
    expected = np.array(list(shares.values())) * counts.sum()
    is_planned = expected > 0
    statistic = ((counts - expected)[is_planned] ** 2 / expected[is_planned]).sum()
    pvalue = chdtrc(max(is_planned.sum() - 1, 1), statistic) if not counts[~is_planned].any() else 0
    if pvalue < ALARM or not counts[is_planned].all():
        what = "units" if dataset.clusters is None else "clusters"
        arms = "; ".join(
            f"{label!r} has {count:,.0f} {what} for {due:,.0f} planned"
            for label, count, due in zip(shares, counts, expected, strict=True)
        )
        yield Diagnostic(
            "sample_ratio",
            f"The arms do not match the planned split (p = {pvalue:.2g}): {arms}. Find the fault "
            "in assignment or logging before trusting any estimate.",
            severe=True,
        )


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
