"""parTreat's translation of an effect in logs into one in levels."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number, finite_vector
from partreat_py._models.levels import level_effect
from partreat_py._rcompat.r_list import RList


def log_to_level(est_log: Any, X_pop: ArrayLike, Y_pop: ArrayLike) -> RList:
    """Turn an additive effect on log outcomes into the in-sample average effect.

    Parameters
    ----------
    est_log : mapping or result
        Anything with the fields `tau` and `se`, estimated on the logs of the outcomes.
    X_pop, Y_pop : array_like
        Control and treated outcomes in levels.

    Returns
    -------
    RList
        `tau_level` and its delta-method error `se_level`, and the inputs `tau_log` and `se_log`.

    See Also
    --------
    estimate : With ``model="multiplicative"``, both steps in one call.

    Notes
    -----
    With ``r = exp(tau)``, a control unit's effect is ``(r - 1) * X`` and a treated unit's is ``(1 -
    1 / r) * Y``. `tau_level` is their mean over both arms.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. JRSS B, 85(5). Section 4.2.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import log_to_level, waq
    >>> X, Y = np.random.default_rng(0).lognormal(3, 1, (2, 1000)) * [[1], [1.1]]
    >>> log_to_level(waq(np.log(X), np.log(Y)), X, Y)
    tau_level  4.077901
    se_level   1.45249
    tau_log    0.122139
    se_log     0.04351411
    """
    tau, se = _field(est_log, "tau"), _field(est_log, "se")
    x, y = finite_vector(X_pop, "X_pop"), finite_vector(Y_pop, "Y_pop")
    n = x.size + y.size
    level, slope = level_effect(tau, float(x.sum()) / n, float(y.sum()) / n)
    return RList(tau_level=level, se_level=abs(slope * se), tau_log=tau, se_log=se)


def _field(result: Any, name: str) -> float:
    if hasattr(result, "rx2"):
        result = dict(result.items())
    value = result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)
    if value is None:
        raise PartreatError(
            f"est_log has no {name!r}. Pass the result of eif_additive or waq on log outcomes, "
            "or a dict with 'tau' and 'se'."
        )
    return finite_number(value, f"est_log's {name}")
