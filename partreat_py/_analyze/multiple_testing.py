"""Correct p-values for the number of comparisons in their family."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._base.effect import pvalue_of
from partreat_py._base.interval_rule import IntervalRule


def _adjusted(pvalues: Sequence[float], correction: str) -> list[float]:
    if len(pvalues) < 2 or correction == "none":
        return list(pvalues)
    if correction == "holm":
        return _holm(pvalues)
    from statsmodels.stats.multitest import multipletests

    # Sidak's formula takes the log of one minus a p-value.
    below_one = [min(pvalue, 1 - 1e-16) for pvalue in pvalues]
    return list(multipletests(below_one, method=correction)[1].tolist())


def _holm(pvalues: Sequence[float]) -> list[float]:
    """Multiply the k-th smallest of m by ``m - k + 1``, and keep them in order.

    statsmodels collects all garbage for this method, which takes longer than most analyses.
    """
    order = np.argsort(pvalues, kind="stable")
    adjusted = np.empty(order.size)
    adjusted[order] = np.maximum.accumulate(np.take(pvalues, order) * np.arange(order.size, 0, -1))
    return list(np.minimum(adjusted, 1.0).tolist())


def _as_family(
    results: Sequence[MethodResult], correction: str, rule: IntervalRule
) -> dict[MethodResult, MethodResult]:
    """Map each rung to one that has its adjusted p-value."""
    adjusted = _adjusted([pvalue_of(result.estimate, rule) for result in results], correction)
    return {
        result: replace(result, adjusted=p) for result, p in zip(results, adjusted, strict=True)
    }


def corrected_contrasts(
    contrasts: Sequence[Contrast], correction: str, rule: IntervalRule
) -> tuple[Contrast, ...]:
    """Adjust the answers' p-values, and each method's, over all arms and outcomes."""
    answers = _as_family([contrast.answer for contrast in contrasts], correction, rule)
    results: dict[MethodResult, MethodResult] = {}
    for method in {method for contrast in contrasts for method in contrast.results}:
        family = [contrast.results[method] for contrast in contrasts if method in contrast.results]
        results |= _as_family(family, correction, rule)
    return tuple(
        replace(
            contrast,
            results={method: results[result] for method, result in contrast.results.items()},
            answer=answers[contrast.answer],
        )
        for contrast in contrasts
    )


def corrected_breakdowns(
    breakdowns: Sequence[Breakdown], correction: str, rule: IntervalRule
) -> tuple[Breakdown, ...]:
    """Adjust all segments' p-values as one family, and the tests that they differ as another."""
    every_segment = [result for breakdown in breakdowns for result in breakdown.segments.values()]
    results = _as_family(every_segment, correction, rule)
    tested = {own: own.pvalue for own in breakdowns if own.pvalue is not None}
    adjusted = dict(zip(tested, _adjusted(list(tested.values()), correction), strict=True))
    return tuple(
        replace(
            breakdown,
            segments={label: results[result] for label, result in breakdown.segments.items()},
            adjusted=adjusted.get(breakdown),
        )
        for breakdown in breakdowns
    )
