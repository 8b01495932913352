"""Programs that use what release 4c67c41 added, each returning what its author could rely on.

``python -m tests.release.programs_4c67c41`` prints their results as JSON.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import partreat_py as pt
from tests.release import programs
from tests.release.programs import BUYERS, FLAGS, A, B, C, D, X, Y, command, levels, lognormal

PROGRAMS = {"signatures": programs.signatures}
E, F = 0.6457513111, 0.3166247904


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def visits(n):
    """Return an experiment of 120 users in 6 sites, a row per visit."""
    user = (levels(n, E) ** 1.3 * 120).astype(int)
    treated = user // 6 % 5 < 2
    shop = (levels(n, F) * 70).astype(int)
    before = lognormal(n, A)
    amount = np.sqrt(before) * lognormal(n, B) * (1 + user % 7 / 10 + shop % 3 / 5)
    return pd.DataFrame(
        {
            "arm": np.where(treated, "new", "control"),
            "three": np.array(["control", "b", "c"])[user % 3],
            "user": user,
            "site": np.array(list("uvwxyz"))[user % 6],
            "day": np.arange(n) % 4,
            "shop": [f"shop {k}" for k in shop],
            "before": before,
            "gappy": np.where(levels(n, D) < 0.15, np.nan, before),
            "device": np.where(levels(n, D) > 0.9, None, np.resize(["app", "web", "tv"], n)),
            "time": amount * np.where(treated, 1.1, 1),
            "spend": amount * (levels(n, C) < np.where(treated, 0.45, 0.4)),
            "profit": amount - 2 * lognormal(n, F),
            "orders": np.floor(amount / 2).clip(0, 6),
            "bought": (levels(n, C) < np.where(treated, 0.45, 0.4)).astype(int),
        }
    )


VISITS = visits(2400)


def arms(columns):
    return [VISITS.loc[VISITS["arm"] == arm, columns] for arm in ("control", "new")]


def answers(data=VISITS, outcome="spend", arm="arm", **options):
    """Return the answers, the account of the rows, and the main numbers of every method."""
    analysis = pt.analyze(data, outcome=outcome, arm=arm, **options)
    whole = analysis.to_dict()
    numbers = ("method", "model", "tau", "se", "df", "pvalue")
    return {
        **{key: whole[key] for key in ("effects", "alternative", "sequential", "design", "rows")},
        "results": [{key: row[key] for key in numbers} for row in whole["results"]],
    }


for name, options in {
    "kinds of outcome": {"outcome": ["spend", "time", "profit", "orders", "bought"]},
    "three arms": {"arm": "three", "outcome": ["spend", "time"], "correction": "fdr_bh"},
    "a named method": {"methods": ["mean", "tail"]},
    "a named model": {"outcome": "time", "model": "multiplicative"},
    "clusters": {"cluster": "user"},
    "strata": {"strata": "site"},
    "two columns of strata": {"strata": ["site", "day"], "outcome": "time"},
    "clusters in strata": {"cluster": "user", "strata": "site", "covariates": "before"},
    "a covariate": {"covariates": "before", "outcome": ["spend", "time"]},
    "covariates with gaps": {"covariates": ["gappy", "device"], "outcome": "time"},
    "many categories": {"covariates": ["shop", "before"], "outcome": "time"},
    "unit": {"unit": "user"},
    "greater": {"alternative": "greater"},
    "less": {"alternative": "less", "confidence_level": 0.9},
    "sequential": {"sequential": 10_000, "outcome": "time"},
}.items():
    PROGRAMS[name] = partial(answers, **options)

for name, options in {
    "tail": {"method": "tail"},
    "tail, its share": {"method": "tail", "tail_share": 0.2},
    "tail, covariates": {"method": "tail", "covariates": arms(["gappy", "device"])},
    "tail, clusters": {"method": "tail", "clusters": arms("user")},
    "eif, clusters": {"clusters": arms("user")},
    "eif, strata": {"strata": arms("site")},
    "median, strata": {"method": "median", "strata": arms("site")},
    "mean, clusters and strata": {
        "method": "mean",
        "clusters": arms("user"),
        "strata": arms("site"),
    },
}.items():
    PROGRAMS[name] = partial(pt.estimate, *arms("time"), **options)


@program
def analysis():
    result = pt.analyze(VISITS, outcome="spend", arm="arm")
    return {"dict": result.to_dict(), "effects": result.effects, "table": result.to_pandas()}


@program
def lift():
    return [pt.estimate(*BUYERS, method="tail").to_dict(), pt.estimate(X, Y, method="mean").lift]


@program
def count():
    rounded = VISITS.assign(spend=VISITS["spend"].round())
    return answers(rounded.groupby(["arm", "spend"]).size().reset_index(name="n"), count="n")


@program
def rows_left_out():
    gaps = VISITS.assign(
        spend=VISITS["spend"].mask(VISITS.index % 50 == 1),
        arm=VISITS["arm"].mask(VISITS.index % 70 == 2),
    )
    return answers(gaps)


@program
def many_rows():
    large = visits(120_000)
    return [answers(large), answers(large, "time", covariates="before", strata="site")]


@program
def engine():
    import duckdb

    table = duckdb.from_df(VISITS)
    designs = ({"cluster": "user"}, {"strata": "site"}, {"unit": "user"})
    return [answers(table, methods="mean", **design) for design in designs]


@program
def designed_quantiles_and_randomization():
    design = {"clusters": arms("user"), "strata": arms("site")}
    return [
        pt.quantile_effects(*arms("time"), [0.25, 0.5], simultaneous=False, **design),
        pt.randomization_test(*arms("time"), n_resamples=11, rng=0, method="mean", **design),
    ]


@program
def power():
    return [
        pt.power(BUYERS[0], effect=0.2, power=0.8, method="tail").to_dict(),
        pt.power(X, n=2000, power=0.8, method="tail", alternative="greater", ratio=2).to_dict(),
        pt.power(X, n=2000, effect=-0.1, method="mean", alternative="less").to_dict(),
    ]


@program
def commands():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "visits.csv")
        VISITS.round(4).assign(n=VISITS["day"] + 1).to_csv(file, index=False)
        spend = f"'{file}' --outcome spend --arm arm --json"
        return [
            command(f"analyze {spend} --cluster user --strata site --alternative greater"),
            command(f"analyze {spend} --unit user --sequential 500 --method tail"),
            command(f"analyze {spend} --count n --strata site --strata day --method mean"),
            command(f"power {spend} --count n --effect 0.2 --method tail --alternative greater"),
            command(f"power {FLAGS} --n 5000 --method tail --json"),
            command(f"analyze {spend} --alternative sideways"),
        ]


def tea():
    import pyarrow
    import tea_tasting

    from partreat_py.tea import ParTreat

    table = pyarrow.table(VISITS[["arm", "time"]].rename(columns={"arm": "variant"}))
    metric = ParTreat("time", method="tail", alternative="greater", rel_effect_size=0.1)
    experiment = tea_tasting.Experiment(time=metric)
    row = experiment.analyze(table, control="control")["time"]._asdict()
    del row["diagnostics"]
    plans = experiment.solve_power(table, "n_obs")["time"].to_dicts()
    return {"row": row, "plans": plans, **programs.signature(ParTreat)}


if sys.version_info >= (3, 12):
    program(tea)


if __name__ == "__main__":
    print(programs.as_json({name: programs.run(each) for name, each in PROGRAMS.items()}))
