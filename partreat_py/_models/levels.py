"""The in-sample average effect of a ratio."""

from math import exp, expm1

from partreat_py._base.errors import PartreatError

_LARGEST_LOG = 700


def level_effect(log_ratio: float, control_part: float, treated_part: float) -> tuple[float, float]:
    """Return the effect and its derivative in `log_ratio`.

    With the ratio r, the effect is ``(r - 1) control_part + (1 - 1 / r) treated_part``. Each part
    is an arm's total outcome over the number of units in both arms.
    """
    if abs(log_ratio) > _LARGEST_LOG:
        raise PartreatError(
            f"An effect of {log_ratio:g} in logs overflows. Estimate it on the log outcomes."
        )
    effect = expm1(log_ratio) * control_part - expm1(-log_ratio) * treated_part
    return effect, exp(log_ratio) * control_part + exp(-log_ratio) * treated_part
