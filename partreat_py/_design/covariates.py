"""What becomes of a covariate: what fills its gaps, and which terms stand for it.

Each rule works on a `Sample` of the covariate, which either back end can give.
"""

from __future__ import annotations

import math

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import infinite_error
from partreat_py._design.terms import Term
from partreat_py._samples.sample import Sample

# A covariate with more categories is absorbed. Indicators give each arm its own slopes, but their
# cost grows with the square of their number.
MOST_INDICATORS = 6
# The 90th percentile of a normal, and the least spread of logs at which a tail is worth its terms.
_TOP_TENTH, _SKEWED = 1.2816, 0.3


def require_values(name: str, rows: int, missing: int, infinite: int) -> None:
    """Refuse a covariate of numbers that has infinite values, or none at all."""
    if infinite:
        raise infinite_error(f"Covariate {name!r}", infinite, rows)
    if missing == rows:
        raise PartreatError(f"Covariate {name!r} has no values. Leave it out.")


def require_few_categories(name: str, rows: int, levels: int) -> None:
    """Refuse a covariate of text that tells the rows apart."""
    if levels > max(rows / 5, 100):
        raise PartreatError(
            f"Covariate {name!r} is text with {levels:,} different values. Convert it to "
            "numbers, or merge it into fewer categories."
        )


def gap_filler(present: Sample) -> float:
    """Return what stands in for a missing number. An indicator of the gaps goes with it."""
    return present.median


def number_terms(column: str, values: Sample, least: float) -> list[Term]:
    """Standardize a covariate, and offer the tail of an amount as the outcome's is offered.

    The tail begins where a lognormal's top tenth would. `least` is the smallest of all values,
    of which `values` may hold only some.
    """
    mean, sd = _mean_and_sd(values)
    terms = [Term(column, mean, sd or 1.0)]
    amounts = values.where(values.values > 0)
    if least < 0 or not amounts.n:
        return terms
    log_mean, log_sd = _mean_and_sd(Sample(np.log(amounts.values), amounts.counts))
    if log_sd > _SKEWED:
        cut = math.exp(min(log_mean + _TOP_TENTH * log_sd, 700))
        terms.append(Term(column, cut, sd or 1.0, beyond=True))
        terms.append(Term(column, cut, beyond=True, in_logs=True))
    return terms


def indicator_term(column: str, level: int, share: float) -> Term:
    """Standardize the indicator of a category that holds this share of the rows."""
    return Term(column, share, math.sqrt(share * (1 - share)) or 1.0, level=level)


def category_terms(column: str, codes: Sample) -> list[Term]:
    """Return an indicator for each category but the first."""
    return [
        indicator_term(column, int(level), count / codes.n)
        for level, count in zip(codes.values[1:], codes.counts[1:], strict=True)
    ]


def _mean_and_sd(sample: Sample) -> tuple[float, float]:
    return sample.mean, math.sqrt(sample.variance * (sample.n - 1) / sample.n)
