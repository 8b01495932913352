"""`estimate`: one call for every estimator and model."""

from typing import Any

from numpy.typing import ArrayLike

from partreat_py._base.types import Seed
from partreat_py._estimate.pipeline import run, warned
from partreat_py._estimate.result import Estimate
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._models.model import Model


def estimate(
    control: ArrayLike,
    treated: ArrayLike,
    *,
    method: str = "eif",
    model: str | Model = "additive",
    se: str = "robust",
    split: bool = False,
    exact: bool = False,
    covariates: tuple[Any, Any] | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    one_step: bool = False,
    nonnegative: bool = False,
    trim_left: float | tuple[float, float] | None = None,
    trim_right: float | tuple[float, float] | None = None,
    density: Any = None,
    n_resamples: int = 1000,
    resample_size: int | None = None,
    workers: int = 1,
    tail_share: float = 0.1,
    clusters: tuple[ArrayLike, ArrayLike] | None = None,
    strata: tuple[ArrayLike, ArrayLike] | None = None,
) -> Estimate:
    """Estimate the average effect of a randomized treatment.

    Parameters
    ----------
    control, treated : array_like
        The outcome of each unit in the two arms.
    method : str
        The estimator. "tail" assumes only that the largest amounts change by roughly one ratio,
        and takes no `model`. "eif", "waq", "spline", "trimmed", "winsorized", "hodges_lehmann",
        "median" and "mean" estimate the parameter of `model`.
    model : {"additive", "multiplicative", "two_part", "location_scale", "auto"} or Model
        What the treatment is assumed to do. "auto" compares the means of counts and rates, takes
        "two_part" if exact zeros form a point mass in the pooled outcomes, and else "additive".
    se : {"robust", "information", "bootstrap"}
        The standard error: a sandwich, the paper's formula, or that of refits on resamples.
    split : bool
        Learn the score on a random half and estimate on the other, both ways round.
    exact : bool
        Never compress an arm of more than 5,000 observations.
    covariates : pair of array_like or of tables, optional
        Pre-treatment covariates of the control and of the treated arm, a row per unit, as
        in CUPED. Words, codes and categoricals become indicators, and so does being missing.
    nan_policy : {"raise", "omit"}
        What to do with missing outcomes.
    rng : int or numpy.random.Generator, optional
        The randomness of `split` and of the bootstrap.
    one_step : bool
        For eif, take one step from the starting quantiles instead of solving the equation.
    nonnegative : bool
        For waq, set negative weights to zero.
    trim_left, trim_right : float or pair of float, optional
        For trimmed and winsorized means, the share to cut or its bounds; by default 0 to 1/2.
    density : frozen scipy.stats distribution, optional
        For eif and waq, the control density up to location, on the model's scale.
    n_resamples : int
        The number of bootstrap resamples.
    resample_size : int, optional
        The units in a resample, both arms together, for the m out of n bootstrap.
    workers : int
        Processes for the bootstrap; -1 for every core. The result does not depend on it.
    tail_share : float
        For tail, the share of each sign's amounts that counts as its tail.
    clusters : pair of array_like, optional
        Each row's cluster, in the control and in the treated arm, if whole clusters were assigned.
    strata : pair of array_like, optional
        Each row's block, site or pair, if the arms were assigned within these.

    Returns
    -------
    Estimate

    Raises
    ------
    PartreatError
        If the input is bad or the data have no answer.

    Warns
    -----
    PartreatWarning
        For each severe diagnostic.

    See Also
    --------
    analyze : The same from a table or a file, with checks of the data and a report.
    randomization_test : A p-value that rests on the assignment alone.

    Notes
    -----
    "eif" and "waq" are the paper's efficient estimators. They learn the outcome's density and
    weight each quantile's effect by its precision, which gives the average effect if `model` holds.
    "tail" is ours. Clusters get CR2 errors, rates a score interval, and the lift Fieller's.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B 85, 1615-1638.

    Examples
    --------
    A shift of 0.2 in Cauchy noise, in which the difference in means sees nothing:

    >>> import numpy as np
    >>> from partreat_py import estimate
    >>> rng = np.random.default_rng(0)
    >>> control, treated = rng.standard_cauchy(5000), rng.standard_cauchy(5000) + 0.2
    >>> result = estimate(control, treated)
    >>> print(f"{result.tau:.2f} (se {result.se:.2f}, not {result.difference_in_means.se:.2f})")
    0.19 (se 0.03, not 1.53)
    """
    spec = make_spec(
        method=method,
        model=model,
        se=se,
        split=split,
        exact=exact,
        rng=rng,
        one_step=one_step,
        nonnegative=nonnegative,
        trim_left=trim_left,
        trim_right=trim_right,
        density=density,
        n_resamples=n_resamples,
        resample_size=resample_size,
        workers=workers,
        tail_share=tail_share,
    )
    return warned(
        run(experiment_of(control, treated, nan_policy, covariates, clusters, strata), spec)[0]
    )
