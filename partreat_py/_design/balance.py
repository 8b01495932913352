"""Test whether the covariates differ between the arms by more than chance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._base.types import Indices
from partreat_py._design.moments import Moments, whitening
from partreat_py._design.terms import SufficientStatistics

# Strict, since every covariate of every experiment is tested.
_ALARM = 0.001


def imbalances(measured: SufficientStatistics) -> Iterator[Diagnostic]:
    """Warn of each covariate that differs between the arms by more than chance allows."""
    for name, pvalue in balance_pvalues(measured).items():
        if pvalue < _ALARM:
            yield Diagnostic(
                "covariate_balance",
                Message(
                    f"Covariate {name} differs between the arms (p = {pvalue:.2g}). If it was "
                    "measured after treatment, adjusting for it removes the effect: leave it out. "
                    "If it set the share treated, pass it as ",
                    Option("strata", Placeholder("COLUMN")),
                    ".",
                ),
                severe=True,
            )


def balance_pvalues(measured: SufficientStatistics) -> dict[str, float]:
    """Return a p-value for each covariate, and one for all that are absorbed, by quoted name."""
    moments, pvalues = measured.moments, {}
    names = [name for name, _ in measured.covariates]
    for name in dict.fromkeys(names):
        features = measured.outcome_terms + np.flatnonzero([other == name for other in names])
        # A rare value fools the arms' own variances if a small arm lacks it, and the pooled one if
        # that arm has a few too many. An imbalance must show under both.
        pvalues[repr(name)] = max(
            _hotelling_pvalue(moments, features), _hotelling_pvalue(moments.pooled(), features)
        )
    if measured.absorbed:
        absorbed = " or ".join(map(repr, measured.absorbed))
        pvalues[absorbed] = _pearson_pvalue(moments, measured.absorbed_df)
    return pvalues


def _df(moments: Moments) -> float:
    return sum(moments.units) - 2 if moments.df is None else moments.df


def _hotelling_pvalue(moments: Moments, features: Indices) -> float:
    """Refer ``T^2 (df - k + 1) / (df k)`` to F, for ``T^2 = d' cov(d)^-1 d`` of k differences."""
    covariance = moments.difference_covariance[np.ix_(features, features)]
    scores = whitening(covariance, sum(moments.units)) @ moments.difference[features]
    k, df = scores.size, _df(moments)
    if not 0 < k < df:
        return 1.0
    return float(fdtrc(k, df - k + 1, scores @ scores * (df - k + 1) / (df * k)))


def _pearson_pvalue(moments: Moments, categories_df: float) -> float:
    """Refer Pearson's ``n R^2`` to chi-square; R^2 is the arm's variance between categories.

    With k degrees of freedom and the share p treated, its variance is ``2 k`` plus at least
    ``(1 / (p (1 - p)) - 6) k^2 / n`` (Haldane). The chi-square is scaled to that variance.
    """
    units = min(sum(moments.units), _df(moments) + 2)
    statistic = max(units * moments.difference[-1], 0.0)
    k, treated = max(categories_df, 1.0), moments.units[1] / sum(moments.units)
    kurtosis = max(1 / (treated * (1 - treated)) - 6, 0.0)
    scale = 1 + kurtosis * k / (2 * units)
    return float(chdtrc(k / scale, statistic / scale))
