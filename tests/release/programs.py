"""Programs written against release 81b467d, each returning what its author could rely on.

``python tests/release/programs.py`` prints their results as JSON. They use public names alone, so
they run on any release.
"""

import contextlib
import inspect
import io
import json
import shlex
import sys
import tempfile
import warnings
from collections.abc import Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from runpy import run_module

import numpy as np
import pandas as pd
from scipy import stats

import partreat_py as pt
from partreat_py import crosscheck, theory

RAND = str(files("partreat_py") / "_data" / "rand_hie.csv")
SPENDING = {"outcome": "spending", "arm": "plan", "control": "cost sharing"}
FLAGS = f"{shlex.quote(RAND)} --outcome spending --arm plan --control 'cost sharing'"
PROGRAMS = {}


def levels(n, step):
    """Spread levels evenly without a generator, whose stream NumPy may change."""
    return (np.arange(1, n + 1) * step + 0.1234) % 1


def lognormal(n, step):
    return np.exp(stats.norm.ppf(levels(n, step)))


A, B, C, D = 0.6180339887, 0.4142135624, 0.7320508076, 0.2360679775
X, Y = lognormal(900, A), 1.1 * lognormal(700, B)
LARGE = lognormal(12_000, A), lognormal(9000, B) + 0.05
BUYERS = X * (levels(900, C) < 0.4), Y * (levels(700, C) < 0.45) * np.sign(levels(700, D) - 0.02)
BEFORE = [
    {"before": arm * lognormal(arm.size, C), "site": np.resize(["a", "b", "c"], arm.size)}
    for arm in (X, Y)
]
TABLE = pd.DataFrame(
    {
        "arm": np.resize(["control", "b", "c"], 3000),
        "time": lognormal(3000, A),
        "spend": lognormal(3000, B) * (levels(3000, C) < 0.3),
        "before": lognormal(3000, A) + levels(3000, D),
    }
)


def plain(value):
    """Turn a result into JSON's types; a long array keeps its shape and twelve of its values."""
    if isinstance(value, pd.DataFrame):
        return {"columns": list(value), "rows": plain(value.to_dict("records"))}
    if isinstance(value, np.ndarray) and value.size > 12:
        return {"shape": list(value.shape), "some": plain(value.flat[:: value.size // 11][:12])}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if key != "message"}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    fields = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    if isinstance(value, pt.Effect):
        fields["interval"] = value.confidence_interval(0.9)._asdict()
    return plain({name: item for name, item in fields.items() if not callable(item)})


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def signature(function):
    return {
        "parameters": [
            [p.name, p.kind.name, "required" if p.default is p.empty else plain(p.default)]
            for p in inspect.signature(function).parameters.values()
            if p.name != "self"
        ]
    }


@program
def signatures():
    found = {}
    for module in (pt, theory, crosscheck):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item) or name in ("Model", "Effect", "Diagnostic"):
                found[name] = signature(item)
            for member, method in inspect.getmembers(item, inspect.isfunction):
                if inspect.isclass(item) and not member.startswith("_"):
                    found[f"{name}.{member}"] = signature(method)
    return found


@program
def errors():
    return [issubclass(pt.PartreatError, ValueError), issubclass(pt.PartreatWarning, UserWarning)]


@program
def r_functions():
    return [
        pt.eif_additive(X, Y),
        pt.eif_additive_se(X, 0.4),
        pt.waq(X, Y),
        pt.waq(X, Y, corrected=True),
        pt.atm_diff(X, Y, max_alpha=0),
        pt.log_to_level(pt.waq(np.log(X), np.log(Y)), X, Y),
        pt.estimate_density_sorted([0.5, 1, 2], np.sort(X)),
        pt.estimate_density_d_logs(X),
    ]


for method in "eif waq spline trimmed winsorized hodges_lehmann median mean".split():  # noqa: SIM905
    for model, arms in (("additive", (X, Y)), ("multiplicative", (X, Y)), ("auto", BUYERS)):
        PROGRAMS[f"{method}, {model}"] = partial(pt.estimate, *arms, method=method, model=model)
        if method in ("eif", "mean"):
            PROGRAMS[f"{method}, {model}, covariates"] = partial(
                pt.estimate, *arms, method=method, model=model, covariates=BEFORE
            )
    PROGRAMS[f"{method}, large"] = partial(pt.estimate, *LARGE, method=method)
for options in (
    {"model": "location_scale"},
    {"model": "location_scale", "method": "spline"},
    {"se": "information"},
    {"se": "bootstrap", "n_resamples": 30, "resample_size": 800, "rng": 1},
    {"se": "bootstrap", "n_resamples": 10, "rng": 1, "covariates": BEFORE},
    {"split": True, "rng": 2},
    {"one_step": True},
    {"method": "waq", "nonnegative": True},
    {"method": "trimmed", "trim_left": 0.05, "trim_right": (0.1, 0.3)},
    {"density": stats.t(3)},
    {"density": stats.t(3), "method": "waq"},
):
    PROGRAMS[f"with {', '.join(options)} {options.get('method', '')}".strip()] = partial(
        pt.estimate, X, Y, **options
    )


@program
def own_model():
    model = pt.Model(lambda y, t: y * t, lambda y, t: y / t, 1.0, name="mine", parameters=["k"])
    return pt.estimate(np.append(X, np.nan), Y, model=model, nan_policy="omit").to_dict(0.9)


@program
def exact():
    return pt.estimate(*LARGE, exact=True).to_dict()


@program
def quantiles():
    return [
        pt.quantile_effects(X, Y, [0.25, 0.5, 0.9], simultaneous=False),
        pt.quantile_effects(X, Y),
        pt.weighted_quantile_effect(X, Y, lambda u: u < 0.5, point_masses={0.9: 0.2}),
    ]


@program
def randomization():
    return [pt.randomization_test(X, Y, n_resamples=11, rng=0, method=m) for m in ("eif", "mean")]


@program
def power():
    return [
        pt.power(LARGE[0], effect=0.1, power=0.8),
        pt.power(BUYERS[0], n=3000, power=0.9, alpha=0.1, ratio=2).to_dict(),
        pt.power(X, effect=0.2, n=400, method="trimmed", model="multiplicative").to_dict(),
    ]


@program
def theory_functions():
    return [
        theory.fisher_information(stats.t(3)),
        theory.efficiency_bound(stats.cauchy(), 0.3),
        theory.efficient_weights(stats.cauchy(), [0.1, 0.5]),
        theory.extended_huber(1.5, 0.7).cdf(0.2),
        theory.trimmed_mean_variance(stats.cauchy(), 0.38, 0.38),
    ]


@program
def analysis():
    found = pt.analyze(TABLE, outcome=["spend", "time"], arm="arm", planned_split="equal")
    return {
        "dict": found.to_dict(),
        "table": found.to_pandas(),
        "estimates": [[*key, estimate.tau] for key, estimate in found.estimates.items()],
        "diagnostics": found.diagnostics,
        "axes": len(found.plot().axes),
        "page": found.to_html()[:15],
    }


@program
def analysis_with_options():
    options = {"methods": ["waq", "median"], "model": "multiplicative", "covariates": "before"}
    options |= {"correction": "fdr_bh", "confidence_level": 0.9, "exact": True, "control": "b"}
    return pt.analyze(TABLE, outcome="time", arm="arm", **options).to_dict()


@program
def readme():
    rng = np.random.default_rng(0)
    return pt.estimate(rng.lognormal(3, 1.5, 10_000), rng.lognormal(3, 1.5, 10_000) + 2)


@program
def walk_through():
    return pt.analyze(RAND, **SPENDING).to_pandas()


@program
def engine():
    import duckdb

    return pt.analyze(duckdb.read_csv(RAND), **SPENDING).to_pandas()


def command(line):
    before, sys.argv = sys.argv, ["partreat", *shlex.split(line)]
    try:
        with contextlib.redirect_stdout(out := io.StringIO()):
            run_module("partreat_py", run_name="__main__")
    except SystemExit as stop:
        return {"status": stop.code, "json": json.loads(out.getvalue() or "null")}
    finally:
        sys.argv = before


@program
def commands():
    with tempfile.TemporaryDirectory() as folder:
        file, report = Path(folder, "a.csv"), Path(folder, "a.html")
        rows = TABLE.round(4).assign(time=lambda t: t["time"].round(4).mask(t.index < 3, -9))
        rows.to_csv(file, sep=";", decimal=",", encoding="cp1252", index=False)
        return [
            command("demo --json"),
            command(f"analyze {FLAGS} --covariate age --json --report '{report}'"),
            report.exists(),
            command(f"analyze {FLAGS} --method waq --model two_part --engine duckdb --json"),
            command(
                f"analyze '{file}' --outcome time --arm arm --decimal , --encoding cp1252 "
                "--missing -9 --planned-split equal --correction none --confidence-level 0.9 "
                "--exact --table any --json"
            ),
            command(f"power {FLAGS} --effect 15 --json"),
            command(
                f"power {FLAGS} --n 900 --power 0.7 --alpha 0.1 --ratio 2 --method median --json"
            ),
            command(f"analyze {FLAGS} --method none"),
        ]


def tea():
    import pyarrow
    import tea_tasting

    from partreat_py.tea import ParTreat

    table = pyarrow.table(TABLE[TABLE["arm"] != "c"].rename(columns={"arm": "variant"}))
    metrics = {"spend": ParTreat("spend"), "time": ParTreat("time", covariates="before")}
    result = tea_tasting.Experiment(**metrics).analyze(table, control="control")
    rows = [
        {k: v for k, v in row._asdict().items() if k != "diagnostics"} for row in result.values()
    ]
    return {"fields": {"columns": result["time"]._fields}, "rows": rows, **signature(ParTreat)}


if sys.version_info >= (3, 12):
    program(tea)


def run(function):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.PartreatWarning)
        return plain(function())


def as_json(results):
    """Write each program's result on a line of its own."""
    lines = (f"{json.dumps(name)}: {json.dumps(result)}" for name, result in results.items())
    return "{\n" + ",\n".join(lines) + "\n}"


if __name__ == "__main__":
    print(as_json({name: run(each) for name, each in PROGRAMS.items()}))
