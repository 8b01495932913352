"""Programs that use what release 59ddb06 added, each returning what its author could rely on.

``python -m tests.release.programs_59ddb06`` prints their results as JSON. The arms are of one size
and well filled, so that no number rests on the guard for thin cells.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import partreat_py as pt
from tests.release import programs
from tests.release.programs import A, B, C, D, command, levels, lognormal

PROGRAMS = {"signatures": programs.signatures}


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def sessions(users):
    """Return three rows for each user. Every arm has the same mix of devices and countries."""
    user, n = np.arange(3 * users) % users, 3 * users
    before = lognormal(users, A)[user]
    orders = np.floor(levels(n, C) * 3 + levels(users, D)[user])
    return pd.DataFrame(
        {
            "arm": np.array(["control", "new"])[user % 2],
            "four": np.array(["a", "b", "c", "d"])[user % 4],
            "user": user,
            "site": user // 40,
            "room": user % 40,
            "device": np.array(["app", "web"])[user // 4 % 2],
            "country": np.array(["DE", "FR", "IT"])[user // 8 % 3],
            "before": before,
            "visits_before": np.floor(levels(users, D)[user] * 5),
            "orders": orders,
            "revenue": orders * np.sqrt(before) * lognormal(n, B) * (1 + user % 2 / 20),
            "converted": (levels(n, B) < 0.2).astype(int),
        }
    )


SESSIONS = sessions(960)
PAST = SESSIONS[SESSIONS["arm"] == "control"]


def answers(data=SESSIONS, outcome="revenue", arm="arm", **options):
    """Return all of an analysis but each method's details and the wording of its findings."""
    whole = pt.analyze(data, outcome=outcome, arm=arm, **options).to_dict()
    numbers = ("outcome", "method", "tau", "se")
    whole["results"] = [{key: row[key] for key in numbers} for row in whole["results"]]
    del whole["diagnostics"]
    return whole


for name, options in {
    "ratios": {"outcome": ["revenue/orders", "revenue/rows"], "unit": "user"},
    "a ratio in clusters": {
        "outcome": "revenue/orders",
        "cluster": ["site", "room"],
        "covariates": "before",
    },
    "aggregate": {
        "outcome": ["converted", "revenue"],
        "unit": "user",
        "aggregate": {"converted": "max", "revenue": "mean"},
    },
    "covariates by outcome": {
        "outcome": ["revenue", "orders"],
        "unit": "user",
        "covariates": {"revenue": "before", "orders": ["visits_before", "country"]},
    },
    "where": {"where": {"country": ["DE", "FR"], "device": "web"}, "cluster": "user"},
    "pool": {"arm": "four", "pool": {"control": ["a", "c"], "new": ["b", "d"]}, "unit": "user"},
    "by": {"by": ["device", "country"], "unit": "user"},
}.items():
    PROGRAMS[name] = partial(answers, **options)


@program
def segments():
    return pt.analyze(SESSIONS, outcome="revenue", arm="arm", unit="user", by="device").segments


@program
def engine():
    import duckdb

    options = {"where": {"country": "DE"}, "by": "device", "cluster": "user", "methods": "mean"}
    return answers(duckdb.from_df(SESSIONS), "revenue/orders", **options)


@program
def power():
    plan = partial(pt.power, PAST["revenue"], method="tail")
    return [
        plan(lift=0.1, power=0.8, covariates=PAST[["before"]]).to_dict(),
        plan(n=2000, power=0.8, clusters=PAST["user"], strata=PAST["country"]).to_dict(),
        plan(lift=0.05, n=5000, denominator=PAST["orders"], sequential=True).to_dict(),
    ]


def layout(table):
    """Keep what no random stream decides: the columns, and what each row is about."""
    return {
        "columns": list(table),
        "rows": table[["outcome", "method", "shape"]].to_numpy().tolist(),
    }


@program
def simulate():
    options = {"lift": 0.1, "n": 300, "methods": ["tail", "mean"], "draws": 20, "rng": 0}
    simulation = pt.simulate(PAST, outcome="revenue", **options)
    return {
        "table": layout(simulation.to_pandas()),
        "json": {"columns": list(simulation.to_dict())},
    }


@program
def commands():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sessions.csv")
        SESSIONS.round(4).to_csv(file, index=False)
        ratio = f"'{file}' --outcome revenue/orders --json"
        simulated = command(
            f"simulate {ratio} --unit user --lift 10% --n 300 --method mean --draws 20 --seed 1 "
            "--workers 1"
        )
        return [
            command(
                f"analyze {ratio} --outcome converted --arm four --unit user --method mean "
                "--aggregate converted=max --covariate revenue/orders=before --where country=DE "
                "--where country=FR --pool control=a --pool control=c --pool new=b --pool new=d "
                "--by device --details"
            ),
            command(
                f"power {ratio} --arm arm --lift 5% --method tail --cluster user --strata country "
                "--covariate before --where device=web --sequential"
            ),
            {"status": simulated["status"], "columns": list(simulated["json"])},
        ]


if __name__ == "__main__":
    print(programs.as_json({name: programs.run(each) for name, each in PROGRAMS.items()}))
