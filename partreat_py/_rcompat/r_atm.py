"""parTreat's difference of adaptively trimmed means."""

from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.errors import PartreatError, warn
from partreat_py._base.inputs import finite_number, fraction, one_of, require_finite
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._rcompat.cautions import (
    CORRECTED,
    arm_with_infinities,
    warn_of_defect,
    warn_of_point_mass,
)
from partreat_py._rcompat.r_list import RList
from partreat_py._rcompat.trim_search import Trim, TrimGrid
from partreat_py._samples.sample import Sample

_DEFECT = (
    "R subtracts the wrong running sums when it trims on the left, and loses digits far from zero"
)


def atm_diff(
    X: ArrayLike,
    Y: ArrayLike,
    gridsize: str | int = "sqrtn",
    max_alpha: float = 1,
    max_beta: float = 1,
    min_frac: float = 0.25,
    min_obs: float = 50,
    *,
    corrected: bool = False,
) -> RList:
    """Estimate an additive effect by the least variable trimmed means, as parTreat does.

    Parameters
    ----------
    X, Y : array_like
        Outcomes of the control and the treated arm.
    gridsize : {"sqrtn", "n"} or int
        How many evenly spaced cut points to try: the root of the smaller size, that size, or
        a number from 3 to that size.
    max_alpha, max_beta : float
        The largest share to trim on the left and on the right.
    min_frac : float
        The least share to keep.
    min_obs : float
        Each arm keeps more values than this.
    corrected : bool
        Use the correct running sums. R's are wrong whenever it trims on the left.

    Returns
    -------
    RList
        `tau`, `se`, and the shares `alpha` and `beta` trimmed on the left and the right.

    See Also
    --------
    estimate : With ``method="trimmed"``, the corrected method with checks of the fit.

    Notes
    -----
    Both arms are trimmed by the shares that give the least sum of their winsorized variances. On
    skewed positive data R usually finds a negative variance. We then return the corrected result,
    with a warning.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Section 2.5.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import atm_diff
    >>> X, Y = np.random.default_rng(0).standard_cauchy((2, 1000))
    >>> atm_diff(X, Y + 2, corrected=True)
    tau    1.952268
    se     0.07001015
    alpha  0.3870968
    beta   0.2903226
    """
    x, y = (np.sort(arm_with_infinities(*arm, (np.inf,))) for arm in ((X, "X"), (Y, "Y")))
    grid = checked_grid(min(x.size, y.size), gridsize, max_alpha, max_beta, min_frac, min_obs)
    best = _choose(grid, x, y, corrected)
    warn_of_point_mass(Sample.from_sorted(x), Sample.from_sorted(y))
    if not best.variance:
        tied = "The values kept are all tied, so se is 0 and means nothing."
        warn(Message(f"{tied} Raise ", Option("min_frac"), "."))
    return RList(tau=best.tau, se=sqrt(best.variance), alpha=best.alpha, beta=best.beta)


def _choose(grid: TrimGrid, x: Floats, y: Floats, corrected: bool) -> Trim:
    """Return R's choice if it is wanted and has a standard error, and else the corrected one."""
    fixed = grid.best(x, y, as_r=False)
    if fixed is None:
        require_finite(x, "X")
        require_finite(y, "Y")
        raise PartreatError("The squared outcomes overflow. Rescale them, or allow more trimming.")
    constant = [name for name, arm in (("X", x), ("Y", y)) if arm.min() == arm.max()]
    # A constant arm is refused unless R answers, so R's result is needed even if not wanted.
    as_r = grid.best(x, y, as_r=True) if constant or not corrected else None
    if as_r is not None and as_r.variance >= 0:
        if corrected:
            return fixed
        warn_of_defect(_DEFECT, (as_r.tau, sqrt(as_r.variance)), (fixed.tau, sqrt(fixed.variance)))
        return as_r
    if constant:
        raise PartreatError(
            f"The outcome is constant in {' and '.join(constant)}, so there is nothing to trim. "
            "Check that this is the right column."
        )
    if not corrected:
        found = f"R finds a negative variance here, and so no standard error: {_DEFECT}."
        advice = "This is the corrected result; pass "
        warn(Message(f"{found} {advice}", CORRECTED, " to get it without this warning."))
    return fixed


def checked_grid(
    smaller: int,
    gridsize: str | int,
    max_alpha: float,
    max_beta: float,
    min_frac: float,
    min_obs: float,
) -> TrimGrid:
    """Check the options of `atm_diff`, given the size of the smaller arm."""
    least = finite_number(min_obs, "min_obs")
    if smaller <= ceil(least):
        found = f"The smaller arm has {smaller:,} values, too few to keep more than {least:g}."
        raise PartreatError(Message(f"{found} Lower ", Option("min_obs"), ", or collect more."))
    size: float
    if isinstance(gridsize, str):
        named = one_of(gridsize, "gridsize", ["sqrtn", "n"])
        size, fewest = ceil(sqrt(smaller)) if named == "sqrtn" else smaller, 2
    else:
        size, fewest = finite_number(gridsize, "gridsize"), 3
    if not fewest <= size <= smaller:
        remedy = f"Pass a number from 3 to the size of the smaller arm, {smaller:,}."
        raise PartreatError(Message(Option("gridsize"), f" is {size:g}. {remedy}"))
    return TrimGrid(
        ceil(size),
        fraction(max_alpha, "max_alpha", closed=True),
        fraction(max_beta, "max_beta", closed=True),
        fraction(min_frac, "min_frac", closed=True),
        least,
    )
