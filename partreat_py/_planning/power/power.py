"""Plan an experiment from baseline data."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from partreat_py._planning.power.plans import plan_power
from partreat_py._planning.power.power_analysis import PowerAnalysis
from partreat_py._planning.power.sample_size import PowerProblem
from partreat_py._planning.power.vectors import rows_of_one_arm
from partreat_py._samples.outcomes import SortedOutcomes


def power(
    baseline: ArrayLike,
    *,
    effect: float | None = None,
    n: int | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    method: str = "eif",
    model: str = "auto",
    ratio: float = 1.0,
    nan_policy: str = "raise",
    alternative: str = "two-sided",
    lift: float | None = None,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
    sequential: bool | int | None = None,
) -> PowerAnalysis:
    """Solve for the one of `effect`, `n` and `power` that is left out.

    The result's own `n` is for `method`. Read ``tail.n`` for the default answer of `analyze`.

    Parameters
    ----------
    baseline : array_like
        Outcomes of untreated units, at least 200.
    effect : float, optional
        The average effect in the outcome's units. For tail, and under the multiplicative and the
        two-part model, it is taken to multiply the amounts; for zeros and ones, to change the rate.
    n : int, optional
        The units per arm, or the `clusters`; with a `ratio`, those of the control arm.
    power : float, optional
        The chance that the test detects the effect.
    alpha : float
        The test's level.
    method, nan_policy
        As in `estimate`.
    model : {"auto", "additive", "multiplicative", "two_part"}
        As in `estimate`.
    ratio : float
        Treated units per control unit.
    alternative : {"two-sided", "greater", "less"}
        The effects that the test looks for.
    lift : float, optional
        The effect as a share of the baseline's mean, in place of `effect`: 0.05 for 5%. It is
        taken to multiply the amounts, for the difference in means too.
    covariates : vector or table, optional
        What was known of each row of the baseline before its outcome.
    clusters, strata : vector, optional
        Each row's cluster, which would be assigned whole, and its stratum.
    denominator : array_like, optional
        Makes the metric the baseline's sum over the sum of these. Only tail and the mean estimate
        that, so the default `method` gives way to tail.
    sequential : bool or int, optional
        Plan for the always-valid test of `analyze`, with a look at the planned size. A number is
        the `sequential` that the analysis will be given; True takes the plan's own size.

    Returns
    -------
    PowerAnalysis

    Examples
    --------
    >>> baseline = np.random.default_rng(0).standard_t(3, 20_000)
    >>> plan = power(baseline, effect=0.1, power=0.8)
    >>> round(plan.n, -2), plan.difference_in_means.n > 4000
    (2400, True)

    An earlier measurement of each unit saves most of them.

    >>> before = baseline + np.random.default_rng(1).normal(0, 0.5, 20_000)
    >>> power(baseline, effect=0.1, power=0.8, method="mean", covariates=before).n < 500
    True
    """
    outcomes = SortedOutcomes(baseline, "baseline", nan_policy)
    question = PowerProblem.checked(effect, n, power, alpha, alternative, ratio, lift, sequential)
    rows = None
    if any(given is not None for given in (covariates, clusters, strata, denominator)):
        rows = rows_of_one_arm(baseline, covariates, clusters, strata, denominator)
    return plan_power(outcomes, rows, question, method, model)
