"""Run one of parTreat's functions in R and here, and compare the results.

`compare_with_r` needs R, an installed parTreat and the ``r`` extra. Importing this module does not.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import one_of
from partreat_py._rcompat.bridge import RError, call_r
from partreat_py._rcompat.tolerances import FUNCTIONS, Difference, differences

__all__ = ["Comparison", "Difference", "compare_with_r"]


@dataclass(frozen=True)
class Comparison:
    """How the two languages answered one call.

    Attributes
    ----------
    function : str
        The function called.
    fields : dict of str to Difference
        The results field by field; empty if either side failed.
    r_error, python_error : str or None
        The message of a side that failed.
    """

    function: str
    fields: dict[str, Difference]
    r_error: str | None = None
    python_error: str | None = None

    @property
    def agrees(self) -> bool:
        """Whether both sides answered and every field is within its tolerance."""
        return bool(self.fields) and all(field.agrees for field in self.fields.values())

    def __repr__(self) -> str:
        lines = [f"{self.function}: {'agrees with' if self.agrees else 'DIFFERS from'} R"]
        for name, field in self.fields.items():
            line = f"  {name:<10}difference {field.difference:.1e}, tolerance {field.tolerance:.1e}"
            if np.size(field.r) == np.size(field.python) == 1:
                line += f" (R {field.r.item():.12g}, Python {field.python.item():.12g})"
            lines.append(line)
        for side, error in (("R", self.r_error), ("Python", self.python_error)):
            if error:
                lines.append(f"  {side} failed: {error}")
        return "\n".join(lines)


def compare_with_r(function: str | Callable[..., Any], *args: Any, **kwargs: Any) -> Comparison:
    """Call one of the seven functions in both languages on the same data.

    Parameters
    ----------
    function : str or callable
        The function, or its name.
    *args, **kwargs
        Its arguments. `corrected` goes to Python alone, since R has none.

    Returns
    -------
    Comparison
        The differences field by field, or the error of a side that failed.

    Raises
    ------
    PartreatError
        If rpy2, R or parTreat is missing.

    Examples
    --------
    >>> X = np.tan(np.linspace(-1.5, 1.5, 500))
    >>> compare_with_r("waq", X, 1.1 * X + 2).agrees
    True
    """
    name = one_of(getattr(function, "__name__", function), "function", FUNCTIONS)
    arguments = inspect.signature(FUNCTIONS[name]).bind(*args, **kwargs).arguments
    arguments.update(arguments.pop("options", {}))
    r_error = python_error = None
    theirs: Mapping[str, Any] = {}
    try:
        theirs = call_r(name, {key: v for key, v in arguments.items() if key != "corrected"})
    except RError as error:
        r_error = str(error)
    try:
        ours = FUNCTIONS[name](**arguments)
    except PartreatError as error:
        python_error = str(error)
    fields = {} if r_error or python_error else differences(ours, theirs, arguments)
    return Comparison(name, fields, r_error, python_error)
