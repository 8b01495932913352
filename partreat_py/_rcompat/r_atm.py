"""parTreat's difference of adaptively trimmed means."""

from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.errors import PartreatError, warn
from partreat_py._base.inputs import finite_number, finite_vector, fraction, one_of
from partreat_py._base.types import Floats
from partreat_py._rcompat.cautions import warn_of_defect, warn_of_point_mass
from partreat_py._rcompat.r_list import RList
from partreat_py._rcompat.trim_search import Trim, TrimGrid
from partreat_py._samples.sample import Sample

_DEFECT = "R subtracts the wrong running sums when it trims on the left"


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
        Use the right running sums. R's are wrong whenever it trims on the left.

    Returns
    -------
    RList
        `tau`, `se`, and the shares `alpha` and `beta` trimmed on the left and the right.

    Examples
    --------
    >>> X = np.tan(np.linspace(-1.5, 1.5, 500))
    >>> round(atm_diff(X, X + 2, corrected=True).tau, 6)
    2.0
    """
    x, y = np.sort(finite_vector(X, "X")), np.sort(finite_vector(Y, "Y"))
    smaller, least = min(x.size, y.size), finite_number(min_obs, "min_obs")
    if smaller <= ceil(least):
        raise PartreatError(
            f"The smaller arm has {smaller:,} observations, too few to keep more than "
            f"min_obs={least:g}. Lower min_obs, or collect more."
        )
    grid = TrimGrid(
        _grid_size(gridsize, smaller),
        fraction(max_alpha, "max_alpha", closed=True),
        fraction(max_beta, "max_beta", closed=True),
        fraction(min_frac, "min_frac", closed=True),
        least,
    )
    best = _choose(grid, x, y, corrected)
    if not warn_of_point_mass(Sample.from_sorted(x), Sample.from_sorted(y)) and not best.variance:
        warn("The values kept are all tied, so se is 0 and means nothing. Raise min_frac.")
    return RList(tau=best.tau, se=sqrt(best.variance), alpha=best.alpha, beta=best.beta)


def _choose(grid: TrimGrid, x: Floats, y: Floats, corrected: bool) -> Trim:
    with np.errstate(over="ignore", invalid="ignore"):
        right = grid.best(x, y, as_r=False)
        as_r = None if corrected else grid.best(x, y, as_r=True)
    if right is None:
        raise PartreatError("The squared outcomes overflow. Rescale them, or allow more trimming.")
    constant = [name for name, arm in (("X", x), ("Y", y)) if arm[0] == arm[-1]]
    if as_r is not None and as_r.variance >= 0 and len(constant) < 2:
        warn_of_defect(_DEFECT, (as_r.tau, sqrt(as_r.variance)), (right.tau, sqrt(right.variance)))
        return as_r
    if constant:
        raise PartreatError(
            f"The outcome is constant in {' and '.join(constant)}, so there is nothing to trim. "
            "Check that this is the right column."
        )
    if not corrected:
        warn(
            f"R's formula gives a negative variance here, so se NaN: {_DEFECT}, and its raw "
            "squares lose digits far from zero. This is the corrected result; pass corrected=True "
            "to get it without this warning."
        )
    return right


def _grid_size(gridsize: str | int, smaller: int) -> int:
    if isinstance(gridsize, str):
        named = one_of(gridsize, "gridsize", ["sqrtn", "n"])
        size = float(ceil(sqrt(smaller)) if named == "sqrtn" else smaller)
    else:
        size = finite_number(gridsize, "gridsize")
    if not 3 <= size <= smaller:
        raise PartreatError(
            f"gridsize is {size:g}. Pass a number from 3 to the size of the smaller arm, "
            f"{smaller:,}, or collect more observations."
        )
    return ceil(size)
