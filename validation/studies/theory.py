"""The paper's theory, checked on the ported functions: `eif_additive`, `waq` and `atm_diff`."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from partreat_py import PartreatWarning, atm_diff, eif_additive, waq
from partreat_py._base.types import Floats
from partreat_py.theory import extended_huber
from validation.populations import DISTRIBUTIONS, INFORMATION, SCORES, two_arms
from validation.runner import COVERAGE, Arms, Draws, Estimator, Run, mean_of, root_of
from validation.tables import Table

# The paper's size. The targets hold from here on; smaller sizes show the approach.
_LARGE = 10_000
# With no effect, R's wrong running sums would cancel between the arms.
_HUBER_SHIFT = 0.5


def oracle(score: Callable[[Floats], Floats], information: float) -> Estimator:
    """Average the true influence function, whose variance is exactly the efficiency bound.

    Dividing by its variance on the same draws cancels most of the Monte Carlo error.
    """
    return lambda arms, rng: ((score(arms[1]).mean() - score(arms[0]).mean()) / information,)


def _ported(function: Callable[..., Any]) -> Estimator:
    def fit(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
        result = function(*arms)
        return result.tau, result.se

    return fit


def _bounds(run: Run) -> Table:
    samples = run.samples(500, quick=30)
    header = ["", "per arm", "function", "sd / bound", "se / bound", "coverage"]
    table = Table(f"The efficiency bound: {samples:,} samples each.", header)
    for name in ("normal", "Laplace", "Cauchy"):
        estimators = {function.__name__: _ported(function) for function in (eif_additive, waq)}
        estimators["oracle"] = oracle(SCORES[name], INFORMATION[name])
        for n in (1000, _LARGE):
            draw = two_arms(DISTRIBUTIONS[name], n, n)
            found = run.simulate(f"port {name} {n}", draw, estimators, samples)
            best, bound = found.pop("oracle"), float(np.sqrt(2 / n / INFORMATION[name]))
            for label, draws in found.items():
                ratios = [root_of(draws.variance_over(best)), mean_of(draws.se / bound)]
                coverage = draws.coverage()
                if n == _LARGE:
                    ratios = [ratio.within(0.98, 1.1) for ratio in ratios]
                    coverage = coverage.within(low=0.935)
                table.rows.append([name, f"{n:,}", label, *ratios, coverage])
    return table


def cauchy_weights(u: Floats) -> Floats:
    """Return the paper's efficient weights for Cauchy data, scaled to average one."""
    return np.asarray(-4 * np.cos(2 * np.pi * u) * np.sin(np.pi * u) ** 2)


def weight_errors(rng: np.random.Generator, n: int) -> tuple[float, float]:
    """Compare `waq`'s weights on `n` Cauchy outcomes per arm with the efficient ones.

    Return the root mean squared difference, and the share of the ranks that have the right sign.
    """
    weights = n * waq(*rng.standard_cauchy((2, n))).w
    efficient = cauchy_weights(np.arange(1, n + 1) / (n + 1))
    distance = np.sqrt(np.mean((weights - efficient) ** 2))
    return float(distance), float(np.mean((weights > 0) == (efficient > 0)))


def _weights(run: Run) -> Table:
    samples = run.samples(10, quick=3)
    header = ["per arm", "distance from the efficient weights", "ranks with the right sign"]
    table = Table(f"The weights of `waq` on Cauchy data: {samples} samples each.", header)
    most = None
    for n in (1000, 10_000, 100_000, 1_000_000)[: 4 if run.full else 3]:
        errors = run.repeat(f"port weights {n}", partial(weight_errors, n=n), samples)
        distance, signs = map(mean_of, np.transpose(errors))
        table.rows.append([f"{n:,}", distance.within(high=most), signs])
        # Ten times the data must take a quarter off the distance.
        most = 0.75 * distance.value
    return table


def _trimmed_both_ways(rng: np.random.Generator, k1: float, k2: float, n: int) -> Floats:
    """Return tau, se, alpha and beta: as R has them, corrected, and for the oracle."""
    dist = extended_huber(k1, k2)
    arms = tuple(dist.rvs((2, n), random_state=rng))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PartreatWarning)
        fits = [atm_diff(arms[0], arms[1] + _HUBER_SHIFT, corrected=c) for c in (False, True)]
    # The score is the outcome clipped at the corners, and the information the share between them.
    [best] = oracle(lambda x: x.clip(-k1, k2), dist.cdf(k2) - dist.cdf(-k1))(arms, rng)
    return np.array([*([f.tau, f.se, f.alpha, f.beta] for f in fits), [best, *[np.nan] * 3]])


def _huber(run: Run) -> Table:
    samples = run.samples(500, quick=20)
    table = Table(
        f"`atm_diff` on extended Huber data, shifted by {_HUBER_SHIFT}: {samples:,} samples each.",
        ["best cuts", "per arm", "sums", "alpha", "beta", "bias / sd", "sd / bound", "coverage"],
    )
    for k1, k2 in ((1.0, 1.0), (1.5, 0.7)):
        dist = extended_huber(k1, k2)
        corners = float(dist.cdf(-k1)), float(dist.sf(k2))
        for n in (1000, _LARGE):
            task = partial(_trimmed_both_ways, k1=k1, k2=k2, n=n)
            as_r, corrected, best = np.stack(run.repeat(f"port huber {k1} {n}", task, samples), -1)
            for label, fits in (("R's", as_r), ("corrected", corrected)):
                draws, cuts = Draws(*fits), [mean_of(shares) for shares in fits[2:]]
                bias = draws.bias(_HUBER_SHIFT).times(1 / draws.sd().value)
                ratio = root_of(draws.variance_over(Draws(*best)))
                coverage = draws.coverage(_HUBER_SHIFT)
                if n == _LARGE:
                    ratio = ratio.within(0.95, 1.05)
                # R's wrong sums move its cuts and bias it, so only its variance has a target.
                if n == _LARGE and label == "corrected":
                    pairs = zip(cuts, corners, strict=True)
                    cuts = [cut.within(share - 0.02, share + 0.02) for cut, share in pairs]
                    bias, coverage = bias.within(-0.05, 0.05), coverage.within(*COVERAGE)
                figures = [*cuts, bias, ratio, coverage]
                table.rows.append(["{:.3f}, {:.3f}".format(*corners), f"{n:,}", label, *figures])
    return table


def port_theory(run: Run) -> Iterator[Table]:
    """Hold R's functions to the bound, the Cauchy weights and the extended Huber result."""
    yield from (_bounds(run), _weights(run), _huber(run))
