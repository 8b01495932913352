"""Estimators of the shift between two samples."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from partreat_py._base.remedy import Option

if TYPE_CHECKING:
    from partreat_py._estimators.shift import Method

# Each method's module, which defines it under its name in capitals. Listing them loads nothing.
METHODS = {
    "tail": "tail",
    "mean": "classical",
    "median": "classical",
    "hodges_lehmann": "classical",
    "trimmed": "trimming",
    "winsorized": "trimming",
    "eif": "eif",
    "waq": "waq",
    "spline": "spline",
}
# The methods that need no density, which are advised when another fails.
USE_MEAN, USE_RANKS = Option("method", "mean"), Option("method", "hodges_lehmann")


def method_named(name: str) -> Method:
    """Return one of `METHODS`."""
    method: Method = getattr(import_module(f"{__name__}.{METHODS[name]}"), name.upper())
    return method
