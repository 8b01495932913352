"""A p-value that rests on the random assignment alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import one_of, whole_number
from partreat_py._base.types import Floats, Seed
from partreat_py._design.redraw import Redraws
from partreat_py._estimate.pipeline import prepare
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._inference.replicates import MOST_RESAMPLES, replicate
from partreat_py._models.experiment import Experiment
from partreat_py._samples.resample import split_at_random

_OPTIONS = (
    "method",
    "model",
    "split",
    "exact",
    "one_step",
    "nonnegative",
    "trim_left",
    "trim_right",
    "density",
    "tail_share",
)


@dataclass(frozen=True, eq=False)
class RandomizationTest:
    """The result of `randomization_test`.

    Attributes
    ----------
    statistic : float
        The estimated effect.
    pvalue : float
        The share of assignments, the real one included, with an effect at least as far from zero.
    null_distribution : ndarray
        The effect under each random assignment; infinite where it could not be estimated.
    """

    statistic: float
    pvalue: float
    null_distribution: Floats

    def __repr__(self) -> str:
        draws = self.null_distribution.size
        return f"effect {self.statistic:.4g}, p = {self.pvalue:.4g} from {draws:,} reassignments"


def randomization_test(
    control: ArrayLike,
    treated: ArrayLike,
    *,
    n_resamples: int = 999,
    nan_policy: str = "raise",
    rng: Seed = None,
    workers: int = 1,
    clusters: tuple[ArrayLike, ArrayLike] | None = None,
    strata: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> RandomizationTest:
    """Test that the treatment changes no unit's outcome, by assigning the arms anew.

    The p-value is valid at any sample size, with ties, and whether or not the model fits.

    Parameters
    ----------
    control, treated : array_like
        The outcome of each unit in the two arms.
    n_resamples : int
        The number of random assignments.
    nan_policy, rng, workers
        As in `estimate`.
    clusters, strata : pair of array_like, optional
        As in `estimate`. Clusters are assigned anew whole, and within their stratum.
    **options
        The arguments of `estimate` that define the estimator, such as `method` and `model`.

    Returns
    -------
    RandomizationTest

    See Also
    --------
    estimate : The effect with an interval, and a p-value from its standard error.

    Notes
    -----
    The real assignment counts as one of the draws, so the least p-value is
    ``1 / (1 + n_resamples)``. The test gives no interval.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import randomization_test
    >>> control, treated = np.random.default_rng(0).standard_cauchy((2, 200))
    >>> randomization_test(control, treated + 1, n_resamples=99, rng=0)
    effect 1.015, p = 0.01 from 99 reassignments
    """
    for name in options:
        one_of(name, "argument", _OPTIONS)
    count = whole_number(n_resamples, "n_resamples", least=1, most=MOST_RESAMPLES)
    spec = make_spec(rng=rng, **options)
    experiment, model, _ = prepare(
        experiment_of(control, treated, nan_policy, None, clusters, strata), spec
    )
    settings = replace(spec.settings, diagnose=False)
    pooled, n_control = experiment.control.pooled_with(experiment.treated), experiment.control.n
    redraws = experiment.rows and Redraws(experiment.rows)
    # The tails belong to the pooled outcomes, which no assignment changes.
    tails = experiment.tails

    def effect(assigned: Experiment, rng: np.random.Generator) -> float:
        return model.fit_by_design(assigned, settings, rng).effect.tau

    def draw(rng: np.random.Generator) -> float:
        if redraws:
            assigned = Experiment.from_rows(redraws.reassigned(rng))
        else:
            assigned = Experiment(*split_at_random(pooled, n_control, rng))
        try:
            return effect(replace(assigned, tails=tails), rng)
        except PartreatError:
            return np.inf  # Counted as extreme, which can only raise the p-value.

    statistic = effect(experiment, spec.rng)
    null = np.array(replicate(draw, count, spec.rng, workers, "randomization"))
    # Equal effects must count as equal after rounding.
    extreme = np.count_nonzero(np.abs(null) >= abs(statistic) - 1e-9 * pooled.scale)
    return RandomizationTest(statistic, (1 + int(extreme)) / (1 + count), null)
