"""The extended Huber family: normal between -k1 and k2, with exponential tails beyond."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rv_continuous

_ROOT_2PI = np.sqrt(2 * np.pi)


def _tail(k: Any) -> Any:
    return np.exp(-(k**2) / 2) / k


def _total(k1: Any, k2: Any) -> Any:
    return _tail(k1) + _tail(k2) + _ROOT_2PI * (ndtr(k2) - ndtr(-k1))


class _ExtendedHuber(rv_continuous):
    def _logpdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        clipped = np.clip(x, -k1, k2)
        return clipped**2 / 2 - clipped * x - np.log(_total(k1, k2))

    def _pdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return np.exp(self._logpdf(x, k1, k2))

    def _cdf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        left = _tail(k1) * np.exp(k1 * np.minimum(x + k1, 0))
        middle = _ROOT_2PI * (ndtr(np.clip(x, -k1, k2)) - ndtr(-k1))
        right = -_tail(k2) * np.expm1(-k2 * np.maximum(x - k2, 0))
        return (left + middle + right) / _total(k1, k2)

    def _sf(self, x: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return self._cdf(-x, k2, k1)

    def _ppf(self, u: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        below, above = u * _total(k1, k2), (1 - u) * _total(k1, k2)
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.log(k1 * below) / k1 - k1 / 2
            right = k2 / 2 - np.log(k2 * above) / k2
            middle = ndtri((below - _tail(k1)) / _ROOT_2PI + ndtr(-k1))
        return np.select([below < _tail(k1), above < _tail(k2)], [left, right], middle)

    def _isf(self, u: Any, k1: Any, k2: Any) -> Any:  # type: ignore[override]
        return -self._ppf(u, k2, k1)


EXTENDED_HUBER = _ExtendedHuber(name="extended_huber", shapes="k1, k2")
