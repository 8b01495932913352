"""What it means to agree with R: a tolerance for each field."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.inputs import as_floats
from partreat_py._base.types import Floats
from partreat_py._rcompat.r_atm import atm_diff
from partreat_py._rcompat.r_density import estimate_density_d_logs, estimate_density_sorted
from partreat_py._rcompat.r_eif import eif_additive, eif_additive_se
from partreat_py._rcompat.r_levels import log_to_level
from partreat_py._rcompat.r_waq import waq
from partreat_py._samples.sample import Sample

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "estimate_density_sorted": estimate_density_sorted,
    "estimate_density_d_logs": estimate_density_d_logs,
    "eif_additive": eif_additive,
    "eif_additive_se": eif_additive_se,
    "waq": waq,
    "atm_diff": atm_diff,
    "log_to_level": log_to_level,
}
_TAU_IN_SE, _R_SOLVER_ERROR, _SE_RELATIVE, _OF_LARGEST = 1e-7, 2e-12, 1e-8, 1e-9


@dataclass(frozen=True, eq=False)
class Difference:
    """One field of a result in both languages.

    Attributes
    ----------
    r, python : ndarray
        The two values.
    difference : float
        Their largest distance: for an effect in standard errors, for a standard error as a share
        of it, for an array as a share of the largest value of its column, and otherwise absolute.
    tolerance : float
        The largest difference that counts as agreement, in the same unit.
    """

    r: Floats
    python: Floats
    difference: float
    tolerance: float

    @property
    def agrees(self) -> bool:
        """Whether the difference is within the tolerance."""
        return self.difference <= self.tolerance


def differences(
    ours: Any, theirs: Mapping[str, Floats], arguments: Mapping[str, Any]
) -> dict[str, Difference]:
    """Compare our result with the fields of R's."""
    mine = ours if isinstance(ours, Mapping) else {"value": ours}
    found = {}
    for name in dict.fromkeys([*theirs, *mine]):
        python = np.atleast_1d(np.asarray(mine.get(name, []), np.float64))
        r = np.atleast_1d(theirs.get(name, []))
        unit: Floats | float = 1.0
        tolerance = 0.0
        if name.startswith("tau"):
            unit = float(mine.get(name.replace("tau", "se"), 0.0)) or _rough_se(arguments)
            tolerance = _TAU_IN_SE + _R_SOLVER_ERROR / unit
        elif name not in ("alpha", "beta", "xf"):
            unit = np.abs(python).max(axis=0, initial=np.finfo(np.float64).tiny)
            tolerance = _SE_RELATIVE if isinstance(mine.get(name), float) else _OF_LARGEST
        with np.errstate(over="ignore"):
            gap = (np.abs(python - r) / unit).max() if python.shape == r.shape else np.inf
        found[name] = Difference(r, python, float(gap), tolerance)
    return found


def _rough_se(arguments: Mapping[str, Any]) -> float:
    """Stand in for the standard error of a result that has none."""
    x = Sample.from_values(as_floats(arguments.get("X", [0.0]), "X"))
    return x.scale / float(np.sqrt(x.n)) or 1.0
