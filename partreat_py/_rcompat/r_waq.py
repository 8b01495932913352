"""parTreat's weighted average of quantile differences."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.inputs import finite_vector
from partreat_py._base.types import Floats
from partreat_py._estimators.equation import Polyline
from partreat_py._estimators.waq import is_excessive, require_weight
from partreat_py._rcompat.cautions import warn_of_defect, warn_of_point_mass
from partreat_py._rcompat.r_density import density_options, second_derivative
from partreat_py._rcompat.r_eif import paper_se
from partreat_py._rcompat.r_list import RList
from partreat_py._samples.sample import Sample


def waq(
    X: ArrayLike,
    Y: ArrayLike,
    xf: ArrayLike | None = None,
    d2_logf: ArrayLike | None = None,
    truncate_wf: bool = True,
    return_weights: bool = True,
    *,
    corrected: bool = False,
    **options: Any,
) -> RList:
    """Estimate an additive effect by weighting quantile differences, as parTreat does.

    Parameters
    ----------
    X, Y : array_like
        Outcomes of the control and the treated arm.
    xf : array_like, optional
        The points at which `d2_logf` is given; `X` by default.
    d2_logf : array_like, optional
        Second derivative of the log density of `X`; estimated if not given.
    truncate_wf : bool
        Whether to drop large weights on sparse quantiles.
    return_weights : bool
        Whether to return the weights.
    corrected : bool
        Sort the shorter arm before stretching it, as the paper does. R stretches first, so
        its answer for unequal arms depends on the order of the rows.
    **options
        `kernel`, `sd_dat`, `adapt` and `fdat` of `estimate_density_sorted`.

    Returns
    -------
    RList
        `tau`, `se`, and if asked `w`, one weight for each rank of the longer arm.

    See Also
    --------
    eif_additive : An estimator of the same efficiency, with the same `se`.

    Notes
    -----
    `tau` is a weighted mean of the differences between the arms' quantiles. Each weight is
    proportional to `d2_logf` at the control arm's quantile.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Section 2.4.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import waq
    >>> X, Y = np.random.default_rng(0).standard_cauchy((2, 1000))
    >>> waq(X, Y + 2, return_weights=False)
    tau  1.94487
    se   0.08361989
    """
    options = density_options(options, d2_logf)
    x, y = finite_vector(X, "X"), finite_vector(Y, "Y")
    sorted_x, sorted_y = np.sort(x), np.sort(y)
    control, m, n = Sample.from_sorted(sorted_x), max(x.size, y.size), x.size + y.size
    second = second_derivative(control, x, xf, d2_logf, options)
    se = paper_se(control, second, y.size / n, n)
    tau, weights = _weigh(_stretch(sorted_x, m), _stretch(sorted_y, m), second, truncate_wf)
    if not corrected and x.size != y.size:
        fixed_tau = tau
        as_r = np.sort(_stretch(x, m)), np.sort(_stretch(y, m))
        tau, weights = _weigh(*as_r, second, truncate_wf)
        defect = "with unequal arms it depends on the order of the rows"
        warn_of_defect(defect, (tau, se), (fixed_tau, se))
    warn_of_point_mass(control, Sample.from_sorted(sorted_y))
    return RList(tau=tau, se=se, w=weights) if return_weights else RList(tau=tau, se=se)


def _stretch(values: Floats, m: int) -> Floats:
    """Repeat values evenly, to make `m` of them."""
    # The order of the operations decides which way a whole number rounds.
    return values[np.ceil(np.arange(1, m + 1) / (m + 1) * values.size).astype(np.intp) - 1]


def _weigh(x: Floats, y: Floats, second: Polyline, truncate: bool) -> tuple[float, Floats]:
    """Return the weighted mean difference of two sorted arms of one size, and the weights."""
    weights = second(x)
    if truncate:
        weights = weights / require_weight(weights.sum())
        mads = Sample.from_sorted(x).mad, Sample.from_sorted(y).mad
        densities = _gap_densities((np.diff(x), np.diff(y)), mads, x.size)
        # A weight must suit the gaps on both of its sides.
        dropped = np.zeros(x.size, np.bool_)
        dropped[1:] = is_excessive(weights[1:], densities, x.size)
        dropped[:-1] |= is_excessive(weights[:-1], densities, x.size)
        weights[dropped] = 0.0
    return float((weights * (y - x)).sum() / require_weight(weights.sum())), weights


def _gap_densities(gaps: tuple[Floats, Floats], mads: tuple[float, float], m: int) -> Floats:
    """Return the scale-free density of each gap, in the arm where it is lower; NaN if undefined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(mads[0] * (1 / m) / gaps[0], mads[1] * (1 / m) / gaps[1])
