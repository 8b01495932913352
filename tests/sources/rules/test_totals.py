"""A row is left out on two independent signs of a total, and never on one."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._sources.load import load
from partreat_py._sources.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
SOURCES = pytest.mark.parametrize("source", [lambda frame: frame, duckdb.from_df], ids=["m", "d"])
OUTCOMES = [
    lambda rng, n: rng.choice([0, 9.99, -9.99], n),
    lambda rng, n: rng.normal(0, 2, n).round(1),
    lambda rng, n: np.append(rng.choice([0, 9.99], n - 1, p=[0.9, 0.1]), 119.88),
    lambda rng, n: rng.integers(1, 6, n),
    lambda rng, n: rng.random(n) < 0.2,
    lambda rng, n: rng.poisson(0.7, n),
    lambda rng, n: rng.standard_cauchy(n).round(),
    lambda rng, n: rng.lognormal(3, 2, n).round(2) * (rng.random(n) < 0.3),
]


def analysed(data, **options):
    return pt.analyze(data, outcome="y", arm="arm", methods="mean", **options).to_dict()


def severe(analysis):
    return {note["code"]: note["message"] for note in analysis["diagnostics"] if note["severe"]}


def clean_table(rng, draw):
    """Real units only, among them gaps, unnamed people and words that only look like totals."""
    n = int(rng.integers(60, 400))
    frame = pd.DataFrame({"id": np.arange(n).astype(str), "arm": np.arange(n) % 2})
    frame["y"] = draw(rng, n)
    frame["age"] = np.where(
        rng.random(n) < rng.choice([0.03, 0.4]), np.nan, rng.integers(80, size=n)
    )
    frame["plan"] = rng.choice(["Basic", "Total", "Average"], n)
    frame["name"] = ["Mean", "Total Wine", *(f"person {k}" for k in range(n - 2))]
    order = [[], ["y"], ["arm", "y"]][rng.integers(3)]
    return frame.sort_values(order, ascending=bool(rng.integers(2))) if order else frame


@pytest.mark.simulation
@pytest.mark.parametrize("kind", range(len(OUTCOMES)))
def test_a_clean_table_loses_no_row(rng, kind):
    for draw in range(12):
        frame = clean_table(rng, OUTCOMES[kind])
        assert analysed(frame if draw else duckdb.from_df(frame))["rows"][0]["left_out"] == {}


@pytest.fixture
def units(rng):
    frame = pd.DataFrame({"arm": np.repeat(["control", "new"], 90), "region": [*"NSE"] * 60})
    return frame.assign(id=[f"u{k}" for k in range(180)], y=rng.lognormal(3, 1, 180))


def effect(frame):
    return frame.groupby("arm")["y"].mean().diff().iloc[1]


@SOURCES
@pytest.mark.parametrize("digits", [0, 2])
def test_rounded_subtotals_and_their_totals(units, source, digits):
    parts = units.groupby(["arm", "region"], as_index=False)["y"].sum()
    arms = units.groupby("arm", as_index=False)["y"].sum().assign(region="Total")
    table = pd.concat([units, parts.assign(region=parts["region"] + " Total"), arms])
    analysis = analysed(source(table.round(digits).sample(frac=1, random_state=0)))
    assert analysis["rows"][0]["left_out"] == {"total": 8}
    assert analysis["effects"][0]["tau"] == pytest.approx(effect(units.round(digits)))


@SOURCES
def test_a_unit_without_an_id_stays_beside_subtotals_without_one(units, source):
    units.loc[units["y"][:90].idxmin(), "id"] = None
    parts = units.groupby(["arm", "region"], as_index=False)["y"].sum()
    analysis = analysed(source(pd.concat([units, parts]).round(2)))
    assert analysis["rows"][0]["left_out"] == {"total": 6}
    assert analysis["effects"][0]["tau"] == pytest.approx(effect(units.round(2)))


@SOURCES
def test_a_line_of_totals_for_each_unit(units, source):
    items = units.assign(id=np.arange(180) // 3, region="item")
    lines = items.groupby(["arm", "id"], as_index=False)["y"].sum().assign(region="Total")
    analysis = analysed(source(pd.concat([items, lines])), unit="id")
    assert analysis["rows"][0]["left_out"] == {"total": 60}
    assert analysis["effects"][0]["tau"] == pytest.approx(effect(lines))


@SOURCES
@pytest.mark.parametrize(("mark", "excess"), [("u999", 0), ("Total", 500)])
def test_one_sign_keeps_the_row_and_its_remedy_works(units, source, mark, excess):
    units = units.round(2)
    value = round(units["y"][:90].sum() + excess, 2)
    table = pd.concat([units, pd.DataFrame({"arm": ["control"], "id": mark, "y": value})])
    analysis = analysed(source(table))
    assert analysis["rows"][0]["used"] == 181
    assert f"missing='{value}'" in severe(analysis)["possible_total"]
    mended = analysed(source(table), missing=str(value))
    assert (mended["effects"][0]["tau"], severe(mended)) == (pytest.approx(effect(units)), {})


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 1, 540), (1, 0, 60)],
        [(0, 0, 540), (1, 0, 60)],
        [(0, 0, 500), (0, 1, 500), (1, 0, 500)],
        [(0, 0, 900), (0, 1, 100), (1, 2, 2)],
    ],
)
def test_an_arm_of_one_frequency_is_no_total(rows):
    request = Request.checked("y", "arm", count="n")
    dataset = load(pd.DataFrame(rows, columns=["arm", "y", "n"]), request)
    assert (dataset.exclusions.left_out, list(dataset.labels.values())) == ({}, ["0", "1"])
