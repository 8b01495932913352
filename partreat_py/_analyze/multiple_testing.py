"""Multiple testing: correct p-values for the number of comparisons in their family."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._base.effect import pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._sources.backend import Selection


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
    """Multiply the k-th smallest of m by ``m - k + 1`` (Holm's method), and keep them in order.

    statsmodels collects all garbage for this method, which takes longer than most analyses.
    """
    order = np.argsort(pvalues, kind="stable")
    adjusted = np.empty(order.size)
    adjusted[order] = np.maximum.accumulate(np.take(pvalues, order) * np.arange(order.size, 0, -1))
    return list(np.minimum(adjusted, 1.0).tolist())


def _as_family(
    results: Sequence[MethodResult], correction: str, rule: IntervalRule
) -> dict[MethodResult, MethodResult]:
    """Map each result to one that has its adjusted p-value."""
    adjusted = _adjusted([pvalue_of(result.estimate, rule) for result in results], correction)
    size = 1 if correction == "none" else len(results)
    return {
        result: replace(result, adjusted=p, family_size=size)
        for result, p in zip(results, adjusted, strict=True)
    }


def _families(contrasts: Iterable[Contrast], guardrails: Collection[str]) -> list[list[Contrast]]:
    """Keep the guardrails apart, so that adding one costs the other outcomes no power."""
    families: dict[bool, list[Contrast]] = {}
    for contrast in contrasts:
        families.setdefault(contrast.outcome in guardrails, []).append(contrast)
    return list(families.values())


def corrected_contrasts(
    contrasts: Mapping[Selection, Contrast],
    guardrails: Collection[str],
    correction: str,
    rule: IntervalRule,
) -> dict[Selection, Contrast]:
    """Adjust the answers' p-values, and each method's, over the arms and outcomes of a family."""
    answers: dict[MethodResult, MethodResult] = {}
    results: dict[MethodResult, MethodResult] = {}
    for family in _families(contrasts.values(), guardrails):
        answers |= _as_family([contrast.answer for contrast in family], correction, rule)
        for method in {method for contrast in family for method in contrast.results}:
            own = [contrast.results[method] for contrast in family if method in contrast.results]
            results |= _as_family(own, correction, rule)
    return {
        selection: replace(
            contrast,
            results={method: results[result] for method, result in contrast.results.items()},
            answer=answers[contrast.answer],
        )
        for selection, contrast in contrasts.items()
    }


def corrected_breakdowns(
    breakdowns: Sequence[Breakdown],
    guardrails: Collection[str],
    correction: str,
    rule: IntervalRule,
) -> tuple[Breakdown, ...]:
    """Adjust the segments' p-values among themselves, and so the tests that segments differ."""
    results: dict[MethodResult, MethodResult] = {}
    adjusted: dict[Breakdown, float] = {}
    for family in _families((breakdown.contrast for breakdown in breakdowns), guardrails):
        members = [breakdown for breakdown in breakdowns if breakdown.contrast in family]
        segments = [result for breakdown in members for result in breakdown.segments.values()]
        results |= _as_family(segments, correction, rule)
        tested = {own: own.pvalue for own in members if own.pvalue is not None}
        adjusted.update(zip(tested, _adjusted(list(tested.values()), correction), strict=True))
    return tuple(
        replace(
            breakdown,
            segments={label: results[result] for label, result in breakdown.segments.items()},
            adjusted=adjusted.get(breakdown),
        )
        for breakdown in breakdowns
    )
