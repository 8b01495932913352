"""The adaptive triweight kernel density and its two derivatives, from the paper's appendix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polypow
from scipy.special import ndtri

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._density.kernel_sums import PolynomialKernel, SumLayout, kernel_sums
from partreat_py._samples.sample import Sample

_TRIWEIGHT = 35 / 32 * np.asarray(polypow([1.0, 0.0, -1.0], 3), np.float64)
_KERNELS = [PolynomialKernel(np.asarray(polyder(_TRIWEIGHT, k), np.float64)) for k in range(3)]
# Silverman's rule of thumb for the density and for each derivative.
_BANDWIDTH_CONSTANTS = (3.15, 2.83, 2.70)
_NORMAL_90_RANGE = 2 * float(ndtri(0.95))


def robust_sd(sample: Sample) -> float:
    """Return the standard deviation of the normal with the same 5% to 95% range."""
    low, high = sample.quantile((0.05, 0.95))
    if high > low:
        return float(high - low) / _NORMAL_90_RANGE
    raise point_mass_error(sample)


def point_mass_error(sample: Sample) -> PartreatError:
    """Build the error for a sample so concentrated on one value that it has no density."""
    at = int(sample.tie_counts.argmax())
    value, count = sample.values[at], int(sample.counts[at])
    if sample.n == 1:
        return PartreatError("One observation is too few to estimate a density. Collect more.")
    if count == sample.n:
        return PartreatError(
            f"The outcome is constant: all {count:,} values of an arm equal {value:g} (a point "
            "mass), so it has no density. Check that this is the right column."
        )
    kind, remedy = ("are zeros", Option("model", "two_part", call="estimate"))
    if value != 0:
        kind, remedy = f"equal {value:g}", Option("method", "mean", call="estimate")
    cause = (
        f"{count:,} of the {sample.n:,} values of an arm ({count / sample.n:.1%}) {kind}: a point "
        "mass that leaves no density to estimate."
    )
    return PartreatError(Message(cause, " Use ", remedy, "."))


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """Kernels at `sources`, each with a share of the mass and a factor on its bandwidth."""

    sources: Floats
    shares: Floats
    factors: Floats
    sd: float
    n: int

    @classmethod
    def fixed(cls, sample: Sample, sd: float) -> KernelDensity:
        """Give every observation the same bandwidth."""
        return cls(
            sample.values, sample.counts / sample.n, np.ones_like(sample.values), sd, sample.n
        )

    @classmethod
    def adaptive(cls, sample: Sample, sd: float | None = None) -> KernelDensity:
        """Widen each kernel as a first, fixed-bandwidth estimate falls."""
        pilot = cls.fixed(sample, robust_sd(sample) if sd is None else sd)
        return pilot.adapted_to(pilot.standardized(pilot.layout_at(sample.values), 0))

    def adapted_to(self, pilot: Floats) -> KernelDensity:
        """Set each factor to ``(pilot / g) ** -0.5``, with g the geometric mean of `pilot`."""
        logs = np.log(pilot)
        factors = np.exp(0.5 * (np.einsum("i,i", self.shares, logs) - logs))
        return KernelDensity(self.sources, self.shares, factors, self.sd, self.n)

    def _width(self, order: int) -> float:
        """Return a derivative's bandwidth in units of `sd`, before each source's factor."""
        return float(_BANDWIDTH_CONSTANTS[order] * self.n ** (-1 / (5 + 2 * order)))

    def layout_at(self, points: Floats) -> SumLayout:
        """Lay out distinct sorted points once, for every derivative."""
        narrowest = min(map(self._width, range(len(_KERNELS))))
        return SumLayout(points, self.sources, narrowest * self.factors * self.sd)

    def standardized(self, layout: SumLayout, order: int) -> Floats:
        """Return a derivative of the density at the points of the layout, in units of `sd`."""
        widths = self._width(order) * self.factors
        weights = self.shares / widths
        for _ in range(order):
            weights /= widths
        return kernel_sums(layout, weights, widths * self.sd, _KERNELS[order])

    def derivative(self, points: Floats, order: int) -> Floats:
        """Return a derivative of the density at sorted points; order 0 is the density."""
        once, which = np.unique(points, return_inverse=True)
        values = self.standardized(self.layout_at(once), order)[which] / self.sd ** (order + 1)
        return np.maximum(values, 0.0) if order == 0 else values


class LogDensity:
    """Derivatives of an estimated log density at sorted points, each computed when first used."""

    def __init__(self, density: KernelDensity, points: Floats) -> None:
        self.points, self._density, self._layout = points, density, density.layout_at(points)
        self._level = density.standardized(self._layout, 0)

    @classmethod
    def of(cls, sample: Sample) -> LogDensity:
        """Fit the default density and evaluate it at the sample's own values."""
        return cls(KernelDensity.adaptive(sample), sample.values)

    @cached_property
    def first(self) -> Floats:
        """First derivative of the log density."""
        return self._density.standardized(self._layout, 1) / self._level / self._density.sd

    @cached_property
    def second(self) -> Floats:
        """Second derivative of the log density."""
        ratio = self._density.standardized(self._layout, 2) / self._level
        return ratio / self._density.sd**2 - self.first**2

    @property
    def columns(self) -> Floats:
        """The density and its two derivatives, one row per point."""
        f = self._level / self._density.sd
        return np.column_stack((f, self.first * f, (self.second + self.first**2) * f))
