"""The score, information and efficient weights of a SciPy distribution, found numerically."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats

# Levels are evenly spaced in log odds, out to 1e-12 on either side.
_LOG_ODDS_REACH, _CELLS = 27.6, 2**15
# The information counts as finite if dropping the outermost tails, or using a grid four times
# coarser, changes it by less than this share.
_SETTLED = 5e-3
# A kink's weight is a point mass if it is this large.
_LEAST_MASS = 0.02


@dataclass(frozen=True, eq=False)
class KnownDensity:
    """A distribution cut into narrow cells, in each of which the score is taken as constant.

    `edges` are measured from the median. `scores` is minus the slope of the log density.
    """

    edges: Floats
    levels: Floats
    log_density: Floats

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def scores(self) -> Floats:
        return -np.diff(self.log_density) / np.diff(self.edges)

    @property
    def information(self) -> float:
        """The Fisher information: four times the integral of the squared slope of root f."""
        rises = np.diff(np.exp(self.log_density / 2))
        return float(4 * (rises**2 / np.diff(self.edges)).sum())

    def part(self, which: slice) -> KnownDensity:
        return KnownDensity(self.edges[which], self.levels[which], self.log_density[which])

    def weights(self) -> tuple[Floats, dict[float, float]]:
        """Return the efficient weight around each inner edge, and the point masses apart."""
        weights = np.exp(self.log_density[1:-1]) * np.diff(self.scores)
        weights /= weights.sum()
        masses = {}
        while np.abs(weights).max() > _LEAST_MASS / 2:
            # A kink inside a cell shows at both of its edges.
            at = int(np.abs(weights).argmax())
            near = slice(max(at - 1, 0), at + 2)
            level = np.average(self.levels[1:-1][near], weights=np.abs(weights[near]))
            masses[round(float(level), 9)] = float(weights[near].sum())
            weights[near] = 0.0
        return weights, masses


class _Frozen:
    """One of SciPy's new distributions, under the method names of the frozen ones."""

    def __init__(self, dist: Any) -> None:
        self._dist, self.ppf, self.isf, self.sf = dist, dist.icdf, dist.iccdf, dist.ccdf

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dist, name)


def checked_distribution(dist: Any) -> Any:
    """Refuse anything but one continuous SciPy distribution, and return it as a frozen one."""
    frozen = _Frozen(dist) if hasattr(dist, "icdf") and not isinstance(dist, type) else dist
    try:
        single = np.isfinite(frozen.logpdf(frozen.ppf([0.3, 0.6]))).shape == (2,)
        single &= np.ndim(frozen.ppf(0.5)) == 0 and np.isfinite(frozen.ppf(0.5))
    except (AttributeError, TypeError, ValueError):
        single = False
    if not single:
        raise PartreatError(
            f"{dist!r:.60} is not one continuous distribution with valid parameters. Pass a "
            "frozen one from scipy.stats, such as scipy.stats.t(3)."
        )
    return frozen


def known_density(dist: Any) -> KnownDensity:
    """Tabulate a frozen distribution whose Fisher information is finite."""
    checked_distribution(dist)  # Before the cache, which would stumble over a list.
    return _tabulated(dist)


@lru_cache(maxsize=8)
def _tabulated(dist: Any) -> KnownDensity:
    dist = checked_distribution(dist)
    if hasattr(dist, "dist"):
        # A far-off location would cost digits, and changes nothing.
        shapes = dist.dist.numargs
        scale = dist.args[shapes + 1] if len(dist.args) > shapes + 1 else 1.0
        dist = dist.dist(*dist.args[:shapes], **{"scale": scale, **dist.kwds, "loc": 0.0})
    log_odds = np.linspace(-_LOG_ODDS_REACH, _LOG_ODDS_REACH, _CELLS + 1)
    levels, half = expit(log_odds), _CELLS // 2
    with np.errstate(all="ignore"):
        points = np.append(dist.ppf(levels[:half]), dist.isf(expit(-log_odds[half:])))
        log_density = np.asarray(dist.logpdf(points), np.float64)
    kept = np.isfinite(points) & np.isfinite(log_density)
    kept[1:] &= points[1:] > np.fmax.accumulate(points)[:-1]
    table = KnownDensity(points[kept] - points[half], levels[kept], log_density[kept])
    _require_finite_information(table, dist)
    return table


def _require_finite_information(table: KnownDensity, dist: Any) -> None:
    information = table.information
    # The density must fall to zero at the ends of a bounded support: a drop there is a jump.
    ends = np.exp(table.log_density[[0, -1]] - table.log_density.max())
    jumps = (ends[np.isfinite(dist.support())] > 1e-3).any()
    coarse = table.part(slice(None, None, 4)).information
    central = table.part(slice(_CELLS // 16, -_CELLS // 16)).information
    if jumps or not abs(coarse - information) + abs(central - information) < _SETTLED * information:
        raise PartreatError(
            "The Fisher information of this distribution is infinite or undefined: its density "
            "jumps, or meets the end of its support too steeply, as the uniform and exponential "
            "do. No efficiency bound or efficient weights exist; choose a smooth distribution."
        )
