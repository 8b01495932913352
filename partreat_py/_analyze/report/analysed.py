"""Say what was analysed: the rows, the design, the options and the version."""

from __future__ import annotations

from partreat_py import __version__
from partreat_py._analyze.findings import Findings
from partreat_py._analyze.report.wording import joined
from partreat_py._sources.request import Request


def analysed(findings: Findings) -> list[str]:
    """Return a sentence on each thing that another analyst would need to repeat the analysis."""
    request = findings.request
    sentences = [*_accounts(findings), _design(request)]
    for outcome, (numerator, denominator) in request.ratios.items():
        sentences.append(f"{outcome} is an arm's sum of {numerator} over its sum of {denominator}.")
    sentences += _covariates(request) + _corrections(findings)
    if findings.sequential is not None:
        sentences.append(
            "Intervals and p-values hold however often you look, and are tightest near "
            f"{findings.sequential:,} units."
        )
    return [*sentences, *findings.options, f"partreat-py {__version__}."]


def _accounts(findings: Findings) -> list[str]:
    outcomes_by_account: dict[str, list[str]] = {}
    for outcome, exclusions in findings.exclusions.items():
        outcomes_by_account.setdefault(str(exclusions), []).append(outcome)
    if len(outcomes_by_account) == 1 and len(findings.exclusions) > 1:
        return [f"Every outcome: {account}." for account in outcomes_by_account]
    return [f"{', '.join(own)}: {account}." for account, own in outcomes_by_account.items()]


def _design(request: Request) -> str:
    randomized = [repr(name) for name in request.cluster]
    if not randomized and request.unit is not None:
        randomized = [repr(request.unit)]
    if len(randomized) > 1:
        design = f"Each combination of {joined(randomized)} is taken as randomized by itself"
    elif randomized:
        design = f"Each {randomized[0]} is taken as randomized by itself"
    elif request.count is not None:
        design = f"Each row stands for as many units as {request.count!r} says"
    else:
        design = "Each row is taken as randomized by itself"
    if request.strata:
        design += f", within strata of {joined([repr(name) for name in request.strata])}"
    return f"{design}."


def _covariates(request: Request) -> list[str]:
    outcomes_by_covariates: dict[tuple[str, ...], list[str]] = {}
    for outcome in request.outcomes:
        outcomes_by_covariates.setdefault(request.covariates.get(outcome, ()), []).append(outcome)
    if len(outcomes_by_covariates) == 1:
        return [f"Adjusted for {joined(names)}." for names in outcomes_by_covariates if names]
    clauses = [
        f"{joined(outcomes)} for {joined(names)}"
        for names, outcomes in outcomes_by_covariates.items()
        if names
    ]
    sentences = [f"Adjusted {'; '.join(clauses)}."]
    if () in outcomes_by_covariates:
        sentences.append("No other outcome is adjusted.")
    return sentences


def _corrections(findings: Findings) -> list[str]:
    sentences = []
    if findings.is_adjusted:
        sentences.append(
            f"Adjusted p-values allow for {len(findings.contrasts)} comparisons "
            f"({findings.correction}); the intervals do not."
        )
    if findings.are_segments_adjusted:
        sentences.append(
            f"The p-values of the {findings.segment_estimates:,} estimates in segments are "
            f"adjusted among themselves ({findings.correction})."
        )
    return sentences
