"""Call an installed parTreat through rpy2."""

import hashlib
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_floats
from partreat_py._base.types import Floats

_PARTREAT = "https://github.com/michaelpollmann/parTreat"
_GUARDED_CALL = """
function(name, arguments) tryCatch(
  suppressWarnings(do.call(getExportedValue("parTreat", name), arguments)),
  error = function(e) conditionMessage(e)
)
"""
_FUNCTIONS_AS_TEXT = """
function(package) {
  found <- Filter(is.function, as.list(asNamespace(package), all.names = TRUE))
  sorted <- found[sort(names(found), method = "radix")]
  unlist(lapply(sorted, deparse, control = "digits17"), use.names = FALSE)
}
"""

Fields = dict[str, Floats]
# Takes a function's name and its arguments, as `call_r` does. Tests replay recorded answers.
AskR = Callable[[str, Mapping[str, Any]], tuple[Fields, str | None]]


@cache
def r_session(package: str = "parTreat") -> Any:
    """Return ``rpy2.robjects``, once it is known that an R package loads."""
    try:
        from rpy2 import robjects
    except Exception as error:  # Without R, or on the wrong one, rpy2 fails in several ways.
        # rpy2 needs R 4.5 from 3.6.7 on, and R 4.6 hides functions that every earlier rpy2 calls.
        raise PartreatError(
            f"R cannot be reached ({error}). Install R from https://cran.r-project.org and "
            f"parTreat from {_PARTREAT}, if you have not. Then run in the partreat-py folder: "
            'pip install ".[r]" for R up to 4.4, or pip install ".[r-latest]" from R 4.5.'
        ) from error
    if not robjects.r["requireNamespace"](package, quietly=True)[0]:
        raise PartreatError(
            f"The R package {package} is not installed. For parTreat, follow {_PARTREAT}."
        )
    return robjects


def r_versions() -> dict[str, str]:
    """Return the versions of R and of the packages that shape its numbers.

    A version number does not identify parTreat's code, so its R functions are also hashed.
    """
    robjects = r_session()
    with robjects.default_converter.context():
        version_of = robjects.r("function(name) as.character(packageVersion(name))")
        versions = {name: version_of(name)[0] for name in ("base", "pracma", "Rcpp", "parTreat")}
        code = re.sub(r"\s", "", "".join(robjects.r(_FUNCTIONS_AS_TEXT)("parTreat")))
    fingerprint = hashlib.sha256(code.encode()).hexdigest()[:16]
    return {"R": versions.pop("base")} | versions | {"fingerprint": fingerprint}


def call_r(function: str, arguments: Mapping[str, Any]) -> tuple[Fields, str | None]:
    """Return the fields of R's result, or none and R's error. A bare array is a ``value``."""
    robjects = r_session()
    given = {name: value for name, value in arguments.items() if name != "corrected"}
    with robjects.default_converter.context():
        result = robjects.r(_GUARDED_CALL)(function, _r_list(given))
        if isinstance(result, robjects.StrVector):
            return {}, result[0]
        fields = result.items() if isinstance(result, robjects.ListVector) else [("value", result)]
        as_double = robjects.r("function(x) x + 0")
        return {name: np.array(as_double(value), np.float64) for name, value in fields}, None


def _r_list(items: Mapping[str, Any]) -> Any:
    given = {name: _to_r(value, name) for name, value in items.items() if value is not None}
    # Through R's own list(), since the two lines of rpy2 build theirs from different types.
    return r_session().baseenv["list"](**given)


def _to_r(value: Any, name: str) -> Any:
    if np.ndim(value) == 0 and getattr(value, "dtype", None) == np.bool_:
        return bool(value)
    if isinstance(value, str | bool) or hasattr(value, "rclass"):
        return value
    if name == "est_log":
        if isinstance(value, Mapping):
            return _r_list({field: value.get(field) for field in ("tau", "se")})
        return _r_list({field: getattr(value, field, None) for field in ("tau", "se")})
    if name == "f":  # The matrix in a density that is passed on whole, which R does not use.
        value = np.ravel(value)
    return r_session().FloatVector(as_floats(value, name).tolist())
