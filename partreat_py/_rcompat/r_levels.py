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

    Examples
    --------
    >>> import math
    >>> log_to_level({"tau": math.log(2), "se": 0.1}, [1, 3], [2, 6])
    tau_level  2
    se_level   0.3
    tau_log    0.6931472
    se_log     0.1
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
