"""Warnings that go with R's numbers when those mislead."""

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.errors import warn
from partreat_py._base.inputs import as_floats, require_finite
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._samples.point_mass import largest_point_mass
from partreat_py._samples.sample import Sample

CORRECTED = Option("corrected", True)
_NOTABLE_DIFFERENCE = 0.1  # in standard errors


def warn_of_point_mass(*arms: Sample) -> None:
    """Warn if an arm has a point mass."""
    if mass := largest_point_mass(*arms):
        name, value = ("model", "two_part") if mass.value == 0 else ("method", "mean")
        found = (
            f"{mass}. A shift model cannot move a point mass, so this result may be far off and "
            "even have the wrong sign."
        )
        warn(Message(f"{found} Use ", Option(name, value, call="estimate"), "."))


def warn_of_defect(defect: str, as_r: tuple[float, float], corrected: tuple[float, float]) -> None:
    """Warn if R's estimate and standard error differ notably from the corrected ones."""
    tau, se = corrected
    if max(abs(as_r[0] - tau), abs(as_r[1] - se)) > _NOTABLE_DIFFERENCE * se:
        found = f"This is R's result, and {defect}. Corrected: tau = {tau:.10g}, se = {se:.10g}."
        warn(Message(f"{found} Pass ", CORRECTED, " to get these."))


def arm_with_infinities(data: ArrayLike, name: str, allowed: tuple[float, ...]) -> Floats:
    """Convert an arm in which R takes the `allowed` infinities for very far outliers."""
    values = as_floats(data, name)
    count = np.isin(values, allowed).sum()
    if count + np.isfinite(values).sum() < values.size or not 0 < count < values.size / 2:
        return require_finite(values, name)
    warn(
        f"{name} has {count:,} infinite of {values.size:,} values. As in R, they count as very far "
        "outliers. If they are errors, or logs of zeros, this result misleads."
    )
    return values
