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
_TAU_IN_SE, _SE_RELATIVE, _OF_LARGEST = 1e-7, 1e-8, 1e-9
_R_SOLVER_ERROR = 2e-12  # absolute, whatever the outcome's unit
_LAST_PLACES = 16  # each solver stops within 8 units in the last place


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

    @property
    def farthest(self) -> tuple[float, float]:
        """The values of R and Python that are farthest apart; NaN if the shapes differ."""
        if self.r.shape != self.python.shape:
            return np.nan, np.nan
        at = _distances(self.r, self.python, _largest(self.python)).argmax()
        return float(self.r.flat[at]), float(self.python.flat[at])


def differences(
    function: str,
    ours: Mapping[str, Any],
    theirs: Mapping[str, Floats],
    arguments: Mapping[str, Any],
) -> dict[str, Difference]:
    """Compare our result with the fields of R's."""
    found = {}
    for name in dict.fromkeys([*theirs, *ours]):
        python = np.atleast_1d(np.asarray(ours.get(name, []), np.float64))
        r = np.atleast_1d(theirs.get(name, []))
        unit: Floats | float = 1.0
        tolerance = 0.0
        if name.startswith("tau"):
            unit = _se_of(name, ours, arguments)
            solver_error = _R_SOLVER_ERROR if function == "eif_additive" else 0
            rounding = _LAST_PLACES * float(np.spacing(_largest(python)))
            tolerance = _TAU_IN_SE + (solver_error + rounding) / unit
        elif name not in ("alpha", "beta", "xf"):
            unit = _largest(python)
            tolerance = _SE_RELATIVE if isinstance(ours.get(name), float) else _OF_LARGEST
        gap = _distances(r, python, unit).max() if python.shape == r.shape else np.inf
        found[name] = Difference(r, python, float(gap), tolerance)
    return found


def root_margin(ours: Mapping[str, Any], arguments: Mapping[str, Any]) -> float:
    """Return how far two values of `eif_additive`'s effect may be apart, in the outcome's unit."""
    return _TAU_IN_SE * _se_of("tau", ours, arguments) + _R_SOLVER_ERROR


def _se_of(name: str, ours: Mapping[str, Any], arguments: Mapping[str, Any]) -> float:
    """Return an effect's standard error, or a rough one if the result has none."""
    if se := ours.get(name.replace("tau", "se")):
        return float(se)
    x = as_floats(arguments.get("X", [0.0]), "X")
    return Sample.from_values(x[np.isfinite(x)]).scale / float(np.sqrt(x.size)) or 1.0


def _largest(values: Floats) -> Floats:
    return np.asarray(np.abs(values).max(axis=0, initial=np.finfo(np.float64).tiny))


def _distances(r: Floats, python: Floats, unit: Floats | float) -> Floats:
    with np.errstate(over="ignore"):
        return np.abs(python - r) / unit
