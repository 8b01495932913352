"""Turn whatever vector a user holds into float64, or say why not."""

import numbers
from collections.abc import Collection, Iterable
from datetime import timedelta
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats

# What the bridges from R make of an integer NA.
R_INTEGER_NA = -(2**31)
_MISSING_TYPES = {
    "NoneType",
    "NAType",
    "NaTType",
    "MaskedConstant",
    "NAIntegerType",
    "NALogicalType",
}


def as_floats(data: Any, name: str) -> Floats:
    """Return a one-dimensional float64 array, with NaN for every kind of missing value.

    The result may share memory with `data`, so it must not be written to.
    """
    array = as_array(data, name)
    if sum(length > 1 for length in array.shape) > 1:
        raise PartreatError(f"{name} has shape {array.shape}. Pass one column of numbers.")
    array = array.reshape(-1)
    if array.dtype.kind == "i" and int(array.min(initial=0)) == R_INTEGER_NA:
        return np.where(array == R_INTEGER_NA, np.nan, array)
    if array.dtype.kind == "m":
        return np.asarray(array / np.timedelta64(1, "s"), np.float64)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "O" or array.size == 0:
        return np.array([_as_float(item, i, name) for i, item in enumerate(array)], np.float64)
    kinds = {"U": "text", "S": "text", "T": "text", "c": "complex numbers"}
    held = kinds.get(array.dtype.kind, f"values of type {array.dtype}")
    raise PartreatError(f"{name} holds {held}. Convert it to real numbers first.")


def as_array(data: Any, name: str) -> np.ndarray[Any, Any]:
    """Convert to NumPy without losing which values are missing."""
    if str(getattr(data, "type", "")).startswith("dictionary"):
        # Arrow's own conversion gives a null the last category's value.
        return np.array(data.to_pylist(), object)
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biufO":
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    if hasattr(data, "rclass"):
        if "factor" in tuple(data.rclass):
            raise PartreatError(f"{name} is an R factor. Convert it to numbers first.")
        array = np.asarray(data)
        is_integer = array.dtype.kind == "i"
        return np.where(array == R_INTEGER_NA, np.nan, array) if is_integer else array
    try:
        return np.asarray(data)
    except ValueError:
        raise PartreatError(f"{name} is ragged. Pass one column of numbers.") from None


def is_real(item: object) -> bool:
    """Tell whether a single value is a real number of any type."""
    return isinstance(item, numbers.Real | Decimal | np.bool_)


def is_missing(item: object) -> bool:
    """Tell whether a single value is one of the libraries' marks for a missing one."""
    return type(item).__name__ in _MISSING_TYPES or (is_real(item) and item != item)


def _as_float(item: Any, position: int, name: str) -> float:
    if is_missing(item) or (type(item) is int and item == R_INTEGER_NA):
        return np.nan
    if isinstance(item, timedelta):
        return item.total_seconds()
    if is_real(item):
        return float(item)
    raise PartreatError(
        f"{name} holds {item!r:.60} at position {position}. Pass a vector of real numbers."
    )


def require_finite(values: Floats, name: str, *, remedy: str = "Drop them first.") -> Floats:
    """Return `values` if there are some and all are finite; otherwise count the others."""
    if values.size == 0:
        raise PartreatError(f"{name} is empty. Check the filter that selects it.")
    if np.isfinite(values).all():
        return values
    if missing := int(np.isnan(values).sum()):
        problem = f"{name} has {missing:,} missing (NA or NaN) of {values.size:,} values. "
        raise PartreatError(problem + remedy)
    raise infinite_error(name, int(np.isinf(values).sum()), values.size)


def infinite_error(name: str, infinite: int, size: int) -> PartreatError:
    """Build the error for a vector with infinite values."""
    return PartreatError(
        f"{name} has {infinite:,} infinite of {size:,} values. Fix or drop them; if they are "
        "logs of zeros, pass the outcomes in levels, with "
        + Message(Option("model", "two_part"), ".")
    )


def finite_vector(data: Any, name: str) -> Floats:
    """Convert `data`, and require that it be finite and not empty."""
    return require_finite(as_floats(data, name), name)


def _refusal(name: str, problem: str) -> PartreatError:
    """Return an error about an option, or about a value that `name` describes in words."""
    return PartreatError(Message(Option(name) if name.isidentifier() else name, problem))


def finite_number(value: Any, name: str) -> float:
    """Convert a scalar, or a vector of length one as R has them."""
    values = as_floats(value, name)
    if values.size != 1 or not np.isfinite(values[0]):
        raise _refusal(name, f" is {value!r:.60}. Pass one finite number.")
    return float(values[0])


def fraction(value: Any, name: str, *, closed: bool = False) -> float:
    """Convert a number between 0 and 1, the ends included if `closed`."""
    number = finite_number(value, name)
    if not (0 <= number <= 1 if closed else 0 < number < 1):
        strictly = "" if closed else "strictly "
        raise _refusal(name, f" is {number:g}. Pass a number {strictly}between 0 and 1.")
    return number


def whole_number(value: Any, name: str, *, least: int, most: int = 10**15) -> int:
    """Convert a whole number of at least `least`."""
    number = finite_number(value, name)
    if number < least or number != int(number):
        raise _refusal(name, f" is {number:g}. Pass a whole number of at least {least}.")
    if number > most:
        raise _refusal(name, f" is {number:g}, beyond the limit of {most:,}. Pass fewer.")
    return int(number)


def names_of(value: Any, name: str) -> tuple[str, ...]:
    """Convert one name or several to distinct strings."""
    if value is None:
        raise PartreatError(f"{name} is None. Pass a name, or a list of names.")
    return tuple(dict.fromkeys(map(str, values_of(value))))


def values_of(given: Any) -> tuple[Any, ...]:
    """Convert one value or several to a tuple."""
    are_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(given) if are_several else (given,)


def suggestion(word: str, choices: Collection[str]) -> str:
    """Return a sentence that proposes the nearest of `choices`, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise PartreatError(
            f"Unknown {name} {value!r:.60}.{suggestion(str(value), choices)} "
            f"Choose from {', '.join(choices)}."
        )
    return value
