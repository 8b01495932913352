"""Random parts and resamples of a sample, drawn as counts."""

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._samples.sample import Sample

# NumPy's hypergeometric draws stop here.
_MOST_TO_DEAL = 10**9 - 1


def resampled(sample: Sample, size: int, rng: np.random.Generator) -> Sample:
    """Draw `size` observations with replacement."""
    return sample.with_counts(rng.multinomial(size, sample.counts / sample.n))


def split_at_random(sample: Sample, size: int, rng: np.random.Generator) -> tuple[Sample, Sample]:
    """Draw `size` observations without replacement; return them and the rest."""
    if sample.n > _MOST_TO_DEAL:
        remedy = Message("Use ", Option("split", False), ".")
        raise PartreatError("A billion observations cannot be split at random. " + remedy)
    drawn = rng.multivariate_hypergeometric(sample.counts.astype(np.int64), size)
    return sample.with_counts(drawn), sample.with_counts(sample.counts - drawn)
