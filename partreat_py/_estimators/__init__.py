"""Estimators of the shift between two samples."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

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


def method_named(name: str) -> Method:
    """Return one of `METHODS`."""
    method: Method = getattr(import_module(f"{__name__}.{METHODS[name]}"), name.upper())
    return method
