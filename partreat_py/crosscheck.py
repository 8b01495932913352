"""Run parTreat's functions in R and here, and give each comparison a verdict.

The functions need R, an installed parTreat and the ``r`` extra. Importing this module does not.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from partreat_py._base.inputs import one_of
from partreat_py._rcompat.bridge import call_r, r_versions
from partreat_py._rcompat.comparison import Comparison, ParityReport, compare, report_on
from partreat_py._rcompat.tolerances import FUNCTIONS, Difference

__all__ = ["Comparison", "Difference", "ParityReport", "compare_all", "compare_with_r"]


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
        The verdict, and the differences field by field or the error of a side that refused.

    Raises
    ------
    PartreatError
        If rpy2, R or parTreat is missing.

    See Also
    --------
    compare_all : All seven functions at once.

    Notes
    -----
    A difference is explained only if the check of a known deviation passes, for which R may be
    called again. The manual's page on parity lists the deviations and their checks.

    Examples
    --------
    R's `atm_diff` has no standard error for revenue, so it cannot agree with ours:

    >>> import numpy as np
    >>> from partreat_py.crosscheck import compare_with_r
    >>> X, Y = np.random.default_rng(0).lognormal(3, 1, (2, 300))
    >>> comparison = compare_with_r("atm_diff", X, Y)
    >>> comparison.agrees, comparison.verdict, comparison.reason
    (False, 'explained', 'negative_variance')
    """
    name = one_of(getattr(function, "__name__", function), "function", FUNCTIONS)
    arguments = inspect.signature(FUNCTIONS[name]).bind(*args, **kwargs).arguments
    arguments.update(arguments.pop("options", {}))
    return compare(name, arguments, call_r)


def compare_all(X: ArrayLike, Y: ArrayLike) -> ParityReport:
    """Call all seven functions in both languages, with their default options.

    Parameters
    ----------
    X, Y : array_like
        Outcomes of the control and the treated arm.

    Returns
    -------
    ParityReport
        A verdict for each function, with the versions of both sides.

    Raises
    ------
    PartreatError
        If rpy2, R or parTreat is missing.

    See Also
    --------
    compare_with_r : One function, with any options.

    Notes
    -----
    The densities are those of `X`, and `estimate_density_sorted` is evaluated at up to 100 of its
    values. `log_to_level` converts an effect of 0.1 in logs, with a standard error of 0.05.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py.crosscheck import compare_all
    >>> X, Y = np.random.default_rng(0).lognormal(3, 1, (2, 300))
    >>> report = compare_all(X, Y)
    >>> report.verdict, report.comparisons["waq"].verdict
    ('explained', 'same')
    """
    return report_on(X, Y, call_r, r_versions())
