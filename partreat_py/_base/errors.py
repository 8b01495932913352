"""The package's errors and warnings."""

import inspect
import warnings


class PartreatError(ValueError):
    """Bad input, or data on which the question has no answer.

    The message names the cause and the remedy.

    Examples
    --------
    >>> import partreat_py
    >>> try:
    ...     partreat_py.eif_additive([], [1.0, 2.0])
    ... except partreat_py.PartreatError as error:
    ...     print(error)
    X is empty. Check the filter that selects it.
    """


class PartreatWarning(UserWarning):
    """A number was returned, and there is a reason to doubt it.

    Examples
    --------
    >>> import warnings, partreat_py
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", partreat_py.PartreatWarning)
    ...     partreat_py.estimate([1, 4, 2, 8], [3, 9, 5], method="median").tau
    2.0
    """


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("partreat_py."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PartreatWarning, stacklevel=level)
