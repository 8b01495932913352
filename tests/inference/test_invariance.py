"""One experiment has one answer, however its data are written."""

from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import confint_proportions_2indep

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def _share(rng, level, chance, sessions):
    tries = 1 + rng.poisson(sessions * level * rng.exponential(size=level.size))
    return rng.binomial(tries, chance), tries


def _prices(rng, level):
    orders = rng.poisson(1.5 * level)
    return 9.99 * orders + 5 * rng.binomial(orders, 0.01), orders


def _per_order(rng, level):
    orders = rng.poisson(level)
    return orders * rng.lognormal(0, 1.2, level.size), orders


# Each takes a factor per row, and gives the outcome and its denominator, if it has one.
OUTCOMES = {
    "rate": lambda rng, level: (rng.random(level.size) < 0.04 * level, None),
    "buyers": lambda rng, level: (
        rng.lognormal(0, 1.4, level.size) * (rng.random(level.size) < 0.1 * level),
        None,
    ),
    "amounts": lambda rng, level: (level * rng.lognormal(0, 1.2, level.size), None),
    "counts": lambda rng, level: (rng.poisson(3 * level), None),
    "ratings": lambda rng, level: (5 - np.minimum(rng.poisson(0.1 * level), 4), None),
    "both signs": lambda rng, level: (level * rng.standard_t(3, level.size), None),
    "successes": lambda rng, level: _share(rng, level, 0.99, 3),
    "clicks": lambda rng, level: _share(rng, level, rng.beta(1, 9, level.size), 500),
    "prices": _prices,
    "per order": _per_order,
}
SHARES = "successes", "clicks"
DESIGNS = {
    "plain": {},
    "covariate": {"covariates": "before"},
    "clusters": {"cluster": "home"},
    "strata": {"strata": "day"},
    "paired clusters": {"cluster": "home", "strata": "pair"},
}
# The rows, and the share of them that is treated. Over 5,000 in an arm are binned.
SIZES = (300, 0.88), (240, 0.5), (7000, 0.1)


def drawn(outcome, design, seed):
    """Return a table and the options that analyse it."""
    rng = np.random.default_rng([seed, list(OUTCOMES).index(outcome), list(DESIGNS).index(design)])
    n, share = SIZES[seed % len(SIZES)]
    options, home = {"outcome": "y", "arm": "arm", "control": 0, **DESIGNS[design]}, np.arange(n)
    if "cluster" in options:
        home = np.unique(rng.integers(n // 3, size=n), return_inverse=True)[1]
    homes = home.max() + 1
    arm = (
        home % 2 if design == "paired clusters" else (rng.permutation(homes) < share * homes)[home]
    )
    before = rng.lognormal(0, 0.4, homes)[home]
    y, denominator = OUTCOMES[outcome](rng, before * (1 + rng.choice([0, 0.6]) * arm))
    table = pd.DataFrame({"arm": 1 * arm, "y": 1.0 * y, "home": home, "before": before.round(1)})
    table = table.assign(day=home % 3, pair=np.minimum(home // 2, homes // 2 - 1))
    if denominator is not None:
        table["d"], options["outcome"] = denominator, "y/d"
    return table, options


class Form(NamedTuple):
    """The same experiment, whose effect is `scale` times the original's."""

    table: pd.DataFrame
    options: dict
    scale: float = 1.0


def forms(outcome, table, options):
    y, is_ratio = table["y"], "d" in table
    found = {
        "another unit": Form(table.assign(y=100 * y), options, 100),
        "another sign": Form(table.assign(y=-y), options, -1),
        "swapped arms": Form(table, options | {"control": 1}, -1),
        "another order": Form(table.sample(frac=1, random_state=0), options),
    }
    if outcome == "rate":
        found["coded 5 and 4"] = Form(table.assign(y=5 - y), options, -1)
        found["coded -1 and 1"] = Form(table.assign(y=2 * y - 1), options, 2)
        last_bits = 1 + 2e-16 * (table.index % 3)
        found["blurred"] = Form(table.assign(y=(0.7 + 0.1 * y) * last_bits), options, 0.1)
        if not options.keys() & {"covariates", "cluster", "strata"}:
            found["a constant covariate"] = Form(table.assign(x=3), options | {"covariates": "x"})
            absent = pd.concat([table.assign(d=1), table.assign(d=0, y=0)])
            found["with absent users"] = Form(absent, options | {"outcome": "y/d"})
    if outcome in SHARES:
        found["the complement"] = Form(table.assign(y=table["d"] - y), options, -1)
    if not is_ratio:
        found["one denominator"] = Form(table.assign(d=7), options | {"outcome": "y/d"}, 1 / 7)
    if "cluster" not in options:
        found["a cluster per row"] = Form(table, options | {"cluster": "home"})
    if "strata" not in options:
        found["one stratum"] = Form(table.assign(week=1), options | {"strata": "week"})
    return found


def answers(table, options, scale=1.0):
    """Return the estimate, the interval's ends and the error, for tail and for the mean."""
    results = pt.analyze(table, methods=["tail", "mean"], **options).to_pandas()
    ends = np.sort(results[["ci_low", "ci_high"]].to_numpy() / scale)
    return np.column_stack((results["tau"] / scale, ends)), results[["se"]].to_numpy()


def assert_same(found, wanted, name):
    (numbers, _), (expected, se) = found, wanted
    moved = np.abs(numbers - expected) / se
    assert moved.max() < 0.02, f"{name}: {moved.round(3).tolist()}"


CASES = [
    (outcome, design, row + column)
    for row, outcome in enumerate(OUTCOMES)
    for column, design in enumerate(DESIGNS)
]


@pytest.mark.parametrize(("outcome", "design", "seed"), CASES)
def test_every_form_gives_one_answer(outcome, design, seed):
    table, options = drawn(outcome, design, seed)
    wanted = answers(table, options)
    for name, form in forms(outcome, table, options).items():
        assert_same(answers(*form), wanted, name)


@pytest.mark.parametrize(
    ("outcome", "design", "seed"), [c for c in CASES if "clusters" not in c[1]]
)
def test_counts_are_repeated_rows(outcome, design, seed):
    table, options = drawn(outcome, design, seed)
    table = table.drop(columns=["home", "pair"]).round(2)
    counted = table.value_counts().rename("users").reset_index()
    found = answers(counted, options | {"count": "users"})
    assert_same(found, answers(table, options), "counts")


def test_the_chosen_model_compares_two_values_in_any_coding():
    arms = np.arange(300) < 2, np.arange(2000) < 20
    wanted = pt.estimate(*arms, model="auto").confidence_interval()
    found = pt.estimate(*(4 + arm for arm in arms), model="auto").confidence_interval()
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize("unit", [100, 0.01, -60])
@pytest.mark.parametrize("source", ["memory", "duckdb"])
def test_a_share_without_a_usual_value_follows_its_unit(rng, unit, source):
    tries = np.ceil(rng.lognormal(2, 1.3, 12_000))
    good = rng.binomial(tries.astype(int), rng.beta(18, 2, tries.size))
    table = pd.DataFrame({"arm": np.arange(tries.size) % 2, "y": good, "d": tries})
    options = {"outcome": "y/d", "arm": "arm"}
    scaled = table.assign(y=unit * good)
    scaled = duckdb.from_df(scaled) if source == "duckdb" else scaled
    assert_same(answers(scaled, options, unit), answers(table, options), "another unit")


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 100), (4, 5), (0.1, 0.3), (0, 9.99)])
@pytest.mark.parametrize("design", [{"strata": "day"}, {"cluster": "home"}])
@pytest.mark.parametrize("source", ["memory", "duckdb"])
def test_a_rate_that_its_design_determines_has_the_score_interval(low, high, design, source):
    # Every cell of a day is constant, and all homes of an arm have one rate.
    row = np.arange(600)
    table = pd.DataFrame({"arm": row % 2, "day": row % 3, "home": row // 6 * 2 + row % 2})
    table["y"] = np.where((table["day"] == 0) | (table["arm"] == 0), high, low)
    data = duckdb.from_df(table) if source == "duckdb" else table
    with pytest.warns(pt.PartreatWarning, match="does not vary under the design"):
        [found] = pt.analyze(data, outcome="y", arm="arm", **design).to_dict()["effects"]
    n = 100 if "cluster" in design else 300
    wanted = confint_proportions_2indep(round(n / 3), n, n, n, method="score", correction=True)
    ends = np.array([found["ci_low"], found["ci_high"]]) / (high - low)
    assert ends == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize("unit", [1, 0.1, 9.99])
@pytest.mark.parametrize("source", [pd.DataFrame, duckdb.from_df])
def test_amounts_that_their_design_determines_are_refused_in_any_unit(unit, source):
    row = np.arange(600)
    table = {"arm": row % 2, "day": row % 3, "y": unit * (row % 3 + row % 2)}
    with pytest.raises(pt.PartreatError, match="does not vary under the design"):
        pt.analyze(source(pd.DataFrame(table)), outcome="y", arm="arm", strata="day")
