"""A covariate's terms in the regression adjustment (CUPED), and what fills its missing values.

Each rule works on a summary of the covariate, which either back end can give.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import infinite_error
from partreat_py._design.terms import Term
from partreat_py._samples.sample import Sample

# With more categories, a covariate is absorbed as fixed effects. Indicators give each arm its own
# slopes, but their cost grows with the square of their number.
MOST_INDICATORS = 6
# The 90th percentile of a normal, and the least sd of the logs at which a tail is worth its terms.
_NORMAL_90, _SKEWED = 1.2816, 0.3


class Numbers(NamedTuple):
    """A covariate of numbers, with its gaps filled. `values` may lack some, but not `least`."""

    name: str
    column: str
    values: Sample
    least: float


class Categories(NamedTuple):
    """A covariate of categories, with the rows of each code.

    `varies_within_strata` can take a pass over the rows, and is asked only if there are many codes.
    """

    name: str
    column: str
    codes: Sample
    varies_within_strata: Callable[[], bool] = lambda: True


def chosen_terms(
    covariates: Iterable[Numbers | Categories],
) -> tuple[list[tuple[str, Term]], list[tuple[str, str]]]:
    """Return the covariates' terms, and the columns to absorb, each with its covariate's name."""
    terms, absorbed = list[tuple[str, Term]](), []
    for covariate in covariates:
        name = covariate.name
        if isinstance(covariate, Numbers):
            terms += [(name, term) for term in _number_terms(covariate)]
        elif not has_many(covariate.codes.values.size):
            terms += [(name, term) for term in _category_terms(covariate)]
        elif covariate.varies_within_strata():
            absorbed.append((name, covariate.column))
    return terms, absorbed


def has_many(levels: int) -> bool:
    """Tell whether a covariate has too many categories for an indicator each."""
    return levels > MOST_INDICATORS


def require_few_categories(name: str, rows: int, levels: int) -> None:
    """Refuse a covariate of text that tells the rows apart."""
    if levels > max(rows / 5, 100):
        raise PartreatError(
            f"Covariate {name!r} is text with {levels:,} different values. Convert it to "
            "numbers, or merge it into fewer categories."
        )


def gap_filler(name: str, present: Sequence[Sample], rows: int, infinite: int) -> float:
    """Return what stands in for a missing number: the median of those `present`, in any parts.

    An indicator of the gaps goes with it. Infinite values are refused, as is having none at all.
    """
    if infinite:
        raise infinite_error(f"Covariate {name!r}", infinite, rows)
    if not present:
        raise PartreatError(f"Covariate {name!r} has no values. Leave it out.")
    return reduce(Sample.pooled_with, present).median


def _number_terms(covariate: Numbers) -> list[Term]:
    """Standardize a covariate. A skewed amount also gets its excess over a cut, and that in logs.

    The cut is where a lognormal's top tenth would begin. These two terms are ours, and match those
    that the tail estimator makes of the outcome.
    """
    _, column, values, least = covariate
    mean, sd = _mean_and_sd(values)
    terms = [Term(column, mean, sd or 1.0)]
    amounts = values.where(values.values > 0)
    if least < 0 or not amounts.n:
        return terms
    log_mean, log_sd = _mean_and_sd(Sample(np.log(amounts.values), amounts.counts))
    if log_sd > _SKEWED:
        cut = math.exp(min(log_mean + _NORMAL_90 * log_sd, 700))
        terms.append(Term(column, cut, sd or 1.0, beyond=True))
        terms.append(Term(column, cut, beyond=True, in_logs=True))
    return terms


def _category_terms(covariate: Categories) -> list[Term]:
    """Return a standardized indicator for each category but the first."""
    codes, terms = covariate.codes, []
    for level, share in zip(codes.values[1:], codes.counts[1:] / codes.n, strict=True):
        sd = math.sqrt(share * (1 - share))
        terms.append(Term(covariate.column, share, sd or 1.0, level=int(level)))
    return terms


def _mean_and_sd(sample: Sample) -> tuple[float, float]:
    return sample.mean, math.sqrt(sample.variance * (sample.n - 1) / sample.n)
