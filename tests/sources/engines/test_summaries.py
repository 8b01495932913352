"""An engine's summary gives what the rows give."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._design.ratio_form import DENOMINATORS, QUOTIENTS
from partreat_py._design.terms import OUTCOME, RatioColumn, Term
from partreat_py._sources.backend import Selection
from partreat_py._sources.load import load
from partreat_py._sources.request import Request

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
N = 30_000
METHODS = ["eif", "waq", "spline", "trimmed"]
CASES = {
    "cauchy": ("additive", lambda rng, n: rng.standard_cauchy(n)),
    "offset": ("additive", lambda rng, n: 1e9 + rng.standard_t(2, n)),
    "tiny": ("additive", lambda rng, n: 1e-9 * rng.logistic(size=n)),
    "counts": ("additive", lambda rng, n: rng.lognormal(3, 1.5, n).astype(int)),
    "abrupt start": ("additive", lambda rng, n: 1 + rng.pareto(1.5, n)),
    "prices": ("multiplicative", lambda rng, n: rng.lognormal(3, 1, n)),
    "refunds": (
        "auto",
        lambda rng, n: rng.lognormal(3, 2, n) * rng.choice([0, 1, -1], n, p=[0.7, 0.27, 0.03]),
    ),
    "one price": (
        "auto",
        lambda rng, n: np.where(rng.random(n) < 0.2, 9.99, rng.lognormal(2, 1, n)),
    ),
}


def assert_same(lazy, table, **options):
    options = {"outcome": "y", "arm": "arm"} | options
    theirs, ours = (pt.analyze(data, **options) for data in (table, lazy(table)))
    assert list(ours.estimates) == list(theirs.estimates)
    for found, wanted in zip(ours.estimates.values(), theirs.estimates.values(), strict=True):
        tau, se = (1e-4, 1e-8) if found.method == "mean" else (0.02, 0.01)
        assert abs(found.tau - wanted.tau) < tau * wanted.se
        assert found.se == pytest.approx(wanted.se, rel=se, abs=0)
        assert (found.n_control, found.n_treated) == (wanted.n_control, wanted.n_treated)

    def told(analysis):
        return [
            (d.code, d.code.startswith(("model_", "outlier")) or d.message)
            for d in analysis.diagnostics
        ]

    assert told(ours) == told(theirs)


SAMPLED = {"offset": pytest.mark.sampled, "refunds": pytest.mark.sampled}


@pytest.mark.parametrize("case", [pytest.param(c, marks=SAMPLED.get(c, ())) for c in CASES])
def test_agrees_with_memory(lazy, rng, fetched, case):
    model, draw = CASES[case]
    table = pa.table({"arm": rng.choice(["control", "b", "c"], 3 * N), "y": draw(rng, 3 * N)})
    assert_same(lazy, table, methods=METHODS, model=model)
    # One scan lists the arms, and one tries whether whole numbers are small.
    assert 2 <= len(fetched) <= 4 + (case == "counts")


def test_a_small_table_with_an_offset(lazy, rng):
    table = pa.table({"arm": [False, True] * 200, "y": 1e9 + rng.standard_cauchy(400)})
    assert_same(lazy, table, methods=METHODS)


@pytest.mark.sampled
def test_decimals_nulls_and_names_that_look_like_code(lazy, rng):
    cents = pa.array(rng.lognormal(3, 1, N).round(2).astype(str), mask=rng.random(N) < 0.01)
    outcome, arm = 'a."b"; DROP TABLE t; --', "`x`.* y"
    labels = rng.choice(["it's", "IT'S ", "Control", None], N, p=[0.4, 0.1, 0.49, 0.01])
    table = pa.table({arm: labels, outcome: cents.cast(pa.decimal128(12, 2))})
    assert_same(lazy, table, outcome=outcome, arm=arm)


@pytest.mark.sampled
def test_nan_is_missing_and_infinity_an_error(lazy, rng):
    y = np.append(rng.normal(size=996), [np.nan, np.nan, np.inf, -np.inf])
    table = pa.table({"arm": np.append([0.0, 1.0] * 497, [np.nan] * 2 + [0, 1] * 2), "y": y})
    with pytest.raises(pt.PartreatError, match="2 infinite"):
        pt.analyze(lazy(table), outcome="y", arm="arm")
    assert_same(lazy, table, missing=["inf", "-inf"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": "hodges_lehmann"}, "hodges_lehmann"),
        ({"covariates": "id", "methods": "eif"}, "'eif' with covariates"),
        ({"exact": True}, "exact=True"),
        ({"arm": "id"}, "looks like an id"),
        ({"outcome": "text"}, "not a number"),
        ({"outcome": "Y2"}, "Did you mean"),
    ],
)
def test_refusals(lazy, options, words):
    table = pa.table({"arm": [0, 1] * 99, "y": range(198), "id": range(198), "text": ["a"] * 198})
    with pytest.raises(pt.PartreatError, match=words):
        pt.analyze(lazy(table), **{"outcome": "y", "arm": "arm"} | options)


@pytest.mark.sampled
def test_narrow_clumps_far_apart(lazy, rng):
    orders, arm = rng.integers(1, 4, N), np.arange(N) % 2
    y = 1e6 * orders + rng.normal(size=N)
    rows = lazy(pa.table({"arm": arm, "y": y, "orders": orders}))
    effects = pt.analyze(rows, outcome=["y", "y/orders"], arm="arm", methods="mean").effects
    welch = stats.ttest_ind(y[1::2], y[::2], equal_var=False)
    assert effects["tau"][0] / effects["se"][0] == pytest.approx(welch.statistic, rel=1e-9)
    ratios = np.bincount(arm, y) / np.bincount(arm, orders)
    assert effects["tau"][1] == pytest.approx(ratios[1] - ratios[0], abs=1e-4 * effects["se"][1])
    # The quantiles within a clump are resolved too.
    assert_same(lazy, pa.table({"arm": arm, "y": y}), methods=["waq", "trimmed"], model="additive")


@pytest.mark.parametrize("distance", [30, 1000])
def test_clumps_across_a_wide_gap_are_binned_apart(lazy, rng, distance):
    y = rng.normal(size=2 * N) + distance * (rng.random(2 * N) < 0.5)
    table = pa.table({"arm": np.arange(2 * N) % 2, "y": y})
    options = {"outcome": "y", "arm": "arm", "methods": METHODS[:3], "model": "additive"}
    exact = pt.analyze(table, exact=True, **options).to_pandas()
    for data in (table, lazy(table)):
        binned = pt.analyze(data, **options).to_pandas()
        assert (abs(binned["tau"] - exact["tau"]) < 0.02 * exact["se"]).all()
        assert binned["se"].to_numpy() == pytest.approx(exact["se"].to_numpy(), rel=0.005)


def test_a_few_thousand_rows_leave_the_engine(lazy, rng, fetched):
    table = pd.DataFrame({"arm": np.arange(10**6) % 2, "y": rng.lognormal(size=10**6)})
    pt.analyze(lazy(pa.table(table)), outcome="y", arm="arm")
    assert sum(fetched) < 5000


@pytest.mark.sampled
def test_a_name_that_occurs_twice_shifts_no_column(engine, lazy, rng):
    y = rng.lognormal(size=400)
    users, orders = {"id": range(400), "arm": [0, 1] * 200}, {"id": range(400), "x": -y, "y": y}
    left, right = lazy(pa.table(users)), lazy(pa.table(orders))
    if engine == "duckdb":
        joined = left.set_alias("a").join(right.set_alias("b"), "a.id = b.id")
    else:
        joined = left.join(right, left["id"] == right["id"] if engine == "spark" else "id")
    found = pt.analyze(joined, outcome="y", arm="arm", methods="mean").effects["tau"][0]
    assert found == pytest.approx(y[1::2].mean() - y[::2].mean())


@pytest.mark.sampled
def test_a_decimal_arm(lazy, rng):
    y, arm = rng.lognormal(size=400), pa.array([0, 1] * 200).cast(pa.decimal128(29, 9))
    found = pt.analyze(lazy(pa.table({"arm": arm, "y": y})), outcome="y", arm="arm", methods="mean")
    assert found.effects[["treated", "tau"]].to_numpy().tolist() == [
        ["1", pytest.approx(y[1::2].mean() - y[::2].mean())]
    ]


@pytest.mark.sampled
def test_the_columns_of_a_ratio(lazy, rng):
    d, arm = rng.integers(4, size=400) * 1.0, np.arange(400) % 2
    y = np.where(rng.random(400) < 0.5, 0.1 * d * 3, rng.lognormal(size=400))
    table = pa.table({"arm": arm, "y": y, "d": d})
    dataset = load(lazy(table), Request.checked("y/d", "arm"))
    dataset.sums.fetch_designs([pair := Selection(dataset.metrics[0], (0, 1))])
    units = dataset.sums.pair(pair).units
    for column in (DENOMINATORS, QUOTIENTS, RatioColumn("difference", (0.3, 2.0))):
        wanted = [column.of(z, y[arm == z], d[arm == z]) for z in (0, 1)]
        for sample, values in zip(units.samples_of(column), wanted, strict=True):
            assert sample.values.repeat(sample.counts.astype(int)) == pytest.approx(
                np.sort(values), rel=1e-12, abs=0
            )
    cells = dataset.sums.cells(units.with_outcome(column), [Term(OUTCOME)])
    assert cells.arm_means[:, 0] == pytest.approx([values.mean() for values in wanted])
