"""How near the estimators come to their bounds."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from partreat_py import Model
from partreat_py._base.types import Floats
from partreat_py.theory import extended_huber
from validation.populations import DISTRIBUTIONS, INFORMATION, SCORES, Source, two_arms
from validation.runner import COVERAGE, Arms, Draw, Estimator, Run, fitted, mean_of, root_of, using
from validation.studies.theory import oracle
from validation.tables import Figure, Table


def spline(run: Run) -> Iterator[Table]:
    """Compare the spline score with the bound and with eif."""
    samples, most = run.samples(4000), {"lognormal": 1.15, "Laplace": 1.04}
    table = Table(
        f"{samples:,} samples each.",
        ["", "per arm", "eif sd / bound", "spline sd / bound", "spline sd / eif sd", "coverage"],
    )
    for name, source in DISTRIBUTIONS.items():
        for n in (10_000, 1000, 200):
            estimators = {"eif": using(), "spline": using(method="spline")}
            estimators["oracle"] = oracle(SCORES[name], INFORMATION[name])
            found = run.simulate(f"{name} {n}", two_arms(source, n, n), estimators, samples)
            eif, ours, best = found.values()
            ratios = [root_of(draws.variance_over(best)) for draws in (eif, ours)]
            ratios[1] = ratios[1].within(high=most.get(name, 1.03) if n == 10_000 else None)
            against = root_of(ours.variance_over(eif)).within(high=1.05)
            table.rows.append([name, f"{n:,}", *ratios, against, ours.coverage().within(*COVERAGE)])
    yield table


def with_covariate(x: Source, predicts: Callable[[Floats], Floats], n: int) -> Draw:
    """Draw an experiment whose outcome is a function of a covariate plus t(2) noise."""

    def draw(rng: np.random.Generator) -> Arms:
        before = x(rng, 2 * n).reshape(2, n)
        return *(predicts(before) + rng.standard_t(2, (2, n))), tuple(before)

    return draw


def covariates(run: Run) -> Iterator[Table]:
    """Check adjustment with a good, a useless, a heavy-tailed and a curved covariate."""
    samples, n, normal = run.samples(4000), 2000, DISTRIBUTIONS["normal"]
    cases = {
        "normal, sd 3": with_covariate(normal, lambda x: 3 * x, n),
        "useless": with_covariate(normal, lambda x: 0 * x, n),
        "Cauchy": with_covariate(DISTRIBUTIONS["Cauchy"], lambda x: x, n),
        "not linear": with_covariate(normal, lambda x: np.exp(x) + x**2, n),
    }
    table = Table(
        f"{samples:,} samples of {n:,} per arm, with t(2) noise.",
        [
            "covariate",
            "method",
            "variance / bound of the noise",
            "variance / unadjusted",
            "coverage",
        ],
    )
    for name, draw in cases.items():
        for method in ("eif", "spline"):
            adjusted = using(method=method)

            def plain(arms: Arms, rng: np.random.Generator, fit: Estimator = adjusted) -> Arms:
                return fit(arms[:2], rng)

            estimators: dict[str, Estimator] = {"adjusted": adjusted, "plain": plain}
            ours, without = run.simulate(f"covariate {name}", draw, estimators, samples).values()
            # The information of t(2) is 3/5.
            to_bound = mean_of(ours.squares).times(n * 0.6 / 2)
            to_bound = to_bound.within(high=1.1 if name == "normal, sd 3" else None)
            gain = ours.variance_over(without).within(high=1.03)
            table.rows.append([name, method, to_bound, gain, ours.coverage().within(*COVERAGE)])
    yield table


def huber(run: Run) -> Iterator[Table]:
    """Watch adaptive trimming find the corners of an extended Huber density."""
    samples = run.samples(1000)
    table = Table(
        f"{samples:,} samples each.",
        ["k1, k2", "best cuts", "per arm", "alpha", "beta", "distance from best", "sd / bound"],
    )

    def trim(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
        result = fitted(arms, method="trimmed")
        return result.tau, result.se, *result.details.values()

    for k1, k2 in ((1.0, 1.0), (1.5, 0.7)):
        dist = extended_huber(k1, k2)
        best = np.array([dist.cdf(-k1), dist.sf(k2)])
        for n in (1000, 10_000, 100_000):

            def draw(rng: np.random.Generator, n: int = n, dist: Any = dist) -> Arms:
                return tuple(dist.rvs((2, n), random_state=rng))

            [draws] = run.simulate(f"huber {k1} {n}", draw, {"": trim}, samples).values()
            cuts = np.array([draws.model_pvalue, draws.warned])
            distance = mean_of(np.linalg.norm(cuts.T - best, axis=1))
            ratio = draws.sd().times(np.sqrt(n * (1 - best.sum()) / 2)).within(high=1.03)
            labels = f"{k1:g}, {k2:g}", "{:.3f}, {:.3f}".format(*best), f"{n:,}"
            table.rows.append([*labels, *map(mean_of, cuts), distance, ratio])
    yield table


def general_models(run: Run) -> Iterator[Table]:
    """Hold the estimator of a user's model to Theorem 2, and to its special case."""
    samples, n = run.samples(2000), 10_000
    shift = Model(lambda y, t: y + t, lambda y, t: y - t, 0.0)
    ratio = Model(lambda y, t: y * t, lambda y, t: y / t, 1.0)

    def parameter(model: str | Model, k: int) -> Estimator:
        def fit(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
            result = fitted(arms, model=model)
            return np.ravel(result.theta)[k], np.ravel(result.theta_se)[k]

        return fit

    def student(factor: float) -> Draw:
        return lambda rng: (rng.standard_t(3, n), 0.5 + factor * rng.standard_t(3, n))

    def gamma(rng: np.random.Generator) -> Arms:
        return rng.gamma(3, 1, n), rng.gamma(3, 1.5, n)

    # The information of t(3) is 2/3 for location and 1 for log scale; a gamma's is its shape.
    cases: list[tuple[str, Draw, str | Model, int, float, float, str | None]] = [
        ("shift of t(3)", student(1), shift, 0, 0.5, 2 / 3, "additive"),
        ("ratio of gamma(3)", gamma, ratio, 0, 1.5, 3 / 1.5**2, "multiplicative"),
        ("location-scale t(3): shift", student(2), "location_scale", 0, 0.5, 2 / 3 / 4, None),
        ("location-scale t(3): ratio", student(2), "location_scale", 1, 2, 1 / 4, None),
    ]
    table = Table(
        f"{samples:,} samples of {n:,} per arm.",
        ["parameter", "sd / bound", "coverage", "distance from the special case, in se"],
    )
    for name, draw, model, k, truth, information, special in cases:
        estimators = {"general": parameter(model, k)}
        estimators |= {"special": parameter(special, 0)} if special else {}
        found = run.simulate(name, draw, estimators, samples)
        ours = found["general"]
        distance: str | Figure = ""
        if special:
            distance = mean_of(np.abs(ours.tau - found["special"].tau) / ours.se).within(high=0.1)
        to_bound = ours.sd().times(np.sqrt(n * information / 2)).within(high=1.05)
        table.rows.append([name, to_bound, ours.coverage(truth).within(*COVERAGE), distance])
    yield table
