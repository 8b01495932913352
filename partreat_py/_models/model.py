"""A user's own model of the treatment effect."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from partreat_py._base.types import Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The treated outcome ``h(y, theta)`` of a unit whose control outcome is `y`.

    Parameters
    ----------
    h : callable
        Takes an array of outcomes and `theta`, and rises with the outcome.
    inverse : callable
        Undoes `h` for the same `theta`.
    start : float or sequence of float
        A valid `theta`, usually the one of no effect. Its shape is that of the parameter.
    dh_dtheta, dh_dy : callable, optional
        Derivatives of `h`, with the same arguments; `dh_dtheta` gives one column per parameter.
        They are found numerically if not given.
    name : str
        What results call the model.
    parameters : sequence of str, optional
        What results call the parameters.

    See Also
    --------
    estimate : Fits it, given as `model`.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B 85, 1615-1638, Section 3.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import Model, estimate
    >>> power_law = Model(lambda y, t: y**t, lambda y, t: y ** (1 / t), start=1.0)
    >>> control = np.random.default_rng(0).lognormal(2, 0.5, 1000)
    >>> round(estimate(control, control**1.1, model=power_law).theta, 6)
    1.1
    """

    h: Callable[[Floats, Any], ArrayLike]
    inverse: Callable[[Floats, Any], ArrayLike]
    start: float | Sequence[float]
    _: KW_ONLY
    dh_dtheta: Callable[[Floats, Any], ArrayLike] | None = None
    dh_dy: Callable[[Floats, Any], ArrayLike] | None = None
    name: str = "custom"
    parameters: Sequence[str] | None = None
