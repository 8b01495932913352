"""The result of `estimate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._diagnostic import Diagnostic
from partreat_py._effect import Effect
from partreat_py._text import describe_estimate
from partreat_py._types import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Effect):
    """An estimated treatment effect, with `pvalue` and `confidence_interval` as on `Effect`.

    Attributes
    ----------
    tau, se : float
        The average effect in the outcome's units, and its standard error.
    theta, theta_se : float or ndarray
        The model's own parameter, a shift, a ratio or a vector, and its standard error.
    theta_names : tuple of str
        The name of each parameter.
    theta_cov : ndarray
        Their covariance matrix.
    method, model : str
        What was used; `model` is the one picked if "auto" was asked for.
    n_control, n_treated : int
        The numbers of observations used.
    difference_in_means : Effect
        The unadjusted estimate that assumes no model.
    parts : dict of str to Effect
        For the two-part model, what `conversion` and `amount` add to `tau`, and
        `negative_conversion` and `negative_amount` if there are negative outcomes.
    details : dict of str to float
        `alpha` and `beta`, the shares cut on the left and right, for a trimmed or winsorized mean.
    model_pvalue : float or None
        The p-value of the model's fit; None if it assumes nothing or the data allow no test.
    diagnostics : tuple of Diagnostic
        What to know before trusting the numbers.

    Examples
    --------
    >>> from partreat_py import estimate
    >>> control = np.random.default_rng(0).standard_cauchy(1000)
    >>> result = estimate(control, control + 1)
    >>> round(result.tau, 6), result.theta_names, result.n_treated
    (1.0, ('shift',), 1000)
    """

    theta: float | Floats
    theta_se: float | Floats
    theta_names: tuple[str, ...]
    theta_cov: Floats
    method: str
    model: str
    n_control: int
    n_treated: int
    difference_in_means: Effect
    parts: dict[str, Effect]
    details: dict[str, float]
    model_pvalue: float | None
    diagnostics: tuple[Diagnostic, ...]

    def to_dict(self, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields as plain values that JSON can hold.

        Parameters
        ----------
        confidence_level : float
            The level of `ci_low` and `ci_high`.

        Returns
        -------
        dict

        Examples
        --------
        >>> from partreat_py import estimate
        >>> estimate([1, 2, 3], [2, 4, 6], method="mean").to_dict()["tau"]
        2.0
        """

        def plain(effect: Effect) -> dict[str, float | None]:
            low, high = effect.confidence_interval(confidence_level)
            fields = {"tau": effect.tau, "se": effect.se, "ci_low": low, "ci_high": high}
            fields["pvalue"] = effect.pvalue
            return {name: value if np.isfinite(value) else None for name, value in fields.items()}

        return {
            "method": self.method,
            "model": self.model,
            **plain(self),
            "n_control": self.n_control,
            "n_treated": self.n_treated,
            "theta": np.asarray(self.theta).tolist(),
            "theta_se": np.asarray(self.theta_se).tolist(),
            "theta_names": list(self.theta_names),
            "difference_in_means": plain(self.difference_in_means),
            "parts": {name: plain(part) for name, part in self.parts.items()},
            "details": dict(self.details),
            "model_pvalue": self.model_pvalue,
            "diagnostics": [dict(vars(found)) for found in self.diagnostics],
        }

    def __repr__(self) -> str:
        return describe_estimate(self)
