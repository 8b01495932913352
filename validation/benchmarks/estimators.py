"""The estimators against R, a sort, and SciPy's bootstrap."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from partreat_py import eif_additive, estimate
from partreat_py._base.types import Floats
from validation.benchmarks.measure import (
    add_amount,
    add_ratio,
    fresh_seconds,
    new_table,
    peak_gigabytes,
    seconds,
)
from validation.runner import Run
from validation.tables import Figure, Table

# One call of R's takes seconds, in which the machine's speed drifts by a tenth or more.
_ROUNDS = 7
_TIME_IN_R = """
a <- commandArgs(TRUE); f <- getExportedValue(a[3], a[1]); calls <- as.integer(a[2])
v <- matrix(scan(file("stdin"), quiet = TRUE), ncol = 2)
once <- function() system.time(for (i in seq_len(calls)) f(v[, 1], v[, 2]))[["elapsed"]]
cat(min(replicate(3, once())) / calls)
"""


def _cauchy(n: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(n)
    return rng.standard_cauchy(n), rng.standard_cauchy(n)


def _seconds_in_r(function: str, n: int, package: str = "parTreat", calls: int = 0) -> float | None:
    """Time an installed R package on the same data; None if there is none."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", _TIME_IN_R.strip().replace("\n", "; ")]
    command += [function, str(calls or max(1, 5000 // n)), package]
    data = " ".join(map(repr, np.concatenate(_cauchy(n)).tolist()))
    env = {"RETICULATE_PYTHON": sys.executable} | dict(os.environ)
    done = subprocess.run(command, input=data, capture_output=True, text=True, check=False, env=env)
    return float(done.stdout) if done.returncode == 0 else None


def _sorts(arms: tuple[Floats, Floats]) -> object:
    return np.sort(arms[0]), np.sort(arms[1])


def _median_rounds(function: str, n: int, calls: list[str], rounds: int) -> list[list[float]]:
    """Time R and then our calls, several times over; return each call's median round, if any."""
    setup = "import numpy, partreat_py as p\n"
    setup += f"X, Y = numpy.random.default_rng({n}).standard_cauchy((2, {n}))"
    pairs: list[list[list[float]]] = [[] for _ in calls]
    for _ in range(rounds):
        if (theirs := _seconds_in_r(function, n)) is None:
            return []
        for own, call in zip(pairs, calls, strict=True):
            own.append([theirs, fresh_seconds(setup, f"p.{call}", 100)])
    return [sorted(own, key=lambda pair: pair[0] / pair[1])[rounds // 2] for own in pairs]


def against_r(run: Run) -> Iterator[Table]:
    """Time both doors against R."""
    table = new_table(
        "R's time over our best in a new process, on Cauchy data of n per arm; the median round."
    )
    least_speedups = {100: 1, 1000: 1, 10_000: 400} if run.full else {100: 1}
    # For each of R's functions and sizes: the name, call and least speed-up of each rival.
    rivals = {
        ("eif_additive", n): [(f"`eif_additive`, n = {n:,}", "eif_additive(X, Y)", least)]
        for n, least in least_speedups.items()
    }
    for method, function in (("eif", "eif_additive"), ("waq", "waq")) * run.full:
        rival = f"`estimate`, {method}, n = 10,000", f"estimate(X, Y, method={method!r})", 1000
        rivals.setdefault((function, 10_000), []).append(rival)
    in_r = {}
    for (function, n), own in rivals.items():
        rounds = _median_rounds(
            function, n, [call for _, call, _ in own], _ROUNDS if run.full else 1
        )
        if not rounds:
            table.rows.append([own[0][0], "R or parTreat is not installed", "", ""])
        for (name, _, least), times in zip(own, rounds, strict=False):
            in_r[function, n] = times[0]
            add_ratio(table, name, times, least)
    for function in ("eif_additive", "waq") * run.full:
        theirs, wrapped = (
            in_r.get((function, 10_000)),
            _seconds_in_r(function, 10_000, "partreatpy", 20),
        )
        if theirs and wrapped:
            add_ratio(
                table, f"`{function}` of partreatpy, from R, n = 10,000", [theirs, wrapped], 200
            )
    yield table


def scaling(run: Run) -> Iterator[Table]:
    """Time large arms against sorting them."""
    million = 10**6 if run.full else 10**4
    small, large, huge = _cauchy(million // 10), _cauchy(million), _cauchy(10 * million)
    table = new_table(f"Cauchy data; M is {million:,} per arm. The best of several runs.")

    def most(limit: float) -> float | None:
        return limit if run.full else None

    exact, tenth, sort = seconds(
        partial(eif_additive, *large), partial(eif_additive, *small), partial(_sorts, large)
    )
    add_ratio(table, "`eif_additive` / sorting both arms, M", [exact, sort], high=most(120))
    add_ratio(table, "`eif_additive`, M / the same, M/10", [exact, tenth], high=most(15))
    code = "import numpy, partreat_py as p; rng = numpy.random.default_rng(0)\n"
    code += f"p.eif_additive(*rng.standard_cauchy((2, {million})))"
    add_amount(table, "`eif_additive`, M: GB in all", Figure(peak_gigabytes(code), high=1))
    for method in ("tail", "eif", "waq"):
        fit = partial(estimate, *huge, method=method)
        times = seconds(fit, partial(_sorts, huge))
        add_ratio(table, f"`estimate`, {method} / sorting, 10 M", times, high=most(1.5))
        tracemalloc.start()
        fit()
        extra = Figure(tracemalloc.get_traced_memory()[1] / (2 * huge[0].nbytes), high=most(2))
        tracemalloc.stop()
        add_amount(table, f"`estimate`, {method}, 10 M: extra memory / input", extra)
    for n in (200, 5000, 10_000, million):
        times = seconds(
            *(partial(estimate, *_cauchy(n), method=m) for m in ("spline", "eif")), repeats=30
        )
        add_ratio(table, f"spline / eif, {n:,} per arm", times, high=most(2))
    times = seconds(partial(estimate, *large, method="hodges_lehmann"), partial(_sorts, large))
    add_ratio(table, "Hodges-Lehmann / sorting, M", times)

    def medians(control: Floats, treated: Floats, axis: int) -> Floats:
        return np.asarray(np.median(treated, axis) - np.median(control, axis))

    count = 100 if run.full else 2
    options = {"n_resamples": count, "method": "percentile", "batch": 10}
    [theirs] = seconds(partial(stats.bootstrap, large, medians, **options), repeats=1)
    for method in ("eif", "waq"):
        ours = partial(estimate, *large, method=method, se="bootstrap", n_resamples=10 * count)
        name = f"{10 * count:,} resamples of {method} / SciPy's {count} of the median, M"
        add_ratio(table, name, [*seconds(ours, repeats=1), theirs], high=most(1))
    yield table
