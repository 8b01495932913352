"""Rows that are events, frequencies or members of a cluster."""

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt


@pytest.fixture
def events(rng):
    user = rng.integers(900, size=4000)
    return pd.DataFrame(
        {"user_id": user, "arm": user % 2, "y": rng.lognormal(size=4000), "age": user % 31}
    )


def analysed(data, **options):
    return pt.analyze(data, outcome="y", arm="arm", **options)


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(found.effects, wanted.effects)
    assert found.to_pandas()["tau"].tolist() == pytest.approx(wanted.to_pandas()["tau"].tolist())


def test_unit_is_a_group_by(events):
    users = events.groupby(["user_id", "arm", "age"], as_index=False)["y"].sum()
    found = analysed(events, unit="user_id", covariates="age")
    assert_same(found, analysed(users, covariates="age"))
    assert "no event are absent" in " ".join(found.summary().split())


@pytest.mark.parametrize("role", ["unit", "cluster"])
def test_those_in_several_arms_are_left_out_and_counted(events, role):
    crossed = pd.concat([events, events[:1].assign(arm=1 - events["arm"][0])])
    rest = events[events["user_id"] != events["user_id"][0]]
    found = analysed(crossed, **{role: "user_id"})
    assert_same(found, analysed(rest, **{role: "user_id"}))
    [rows] = found.to_dict()["rows"]
    assert (rows["used"], rows["left_out"]) == (len(rest), {"several_arms": 4001 - len(rest)})
    assert "several_arms" in [note.code for note in found.diagnostics]


def test_a_ratio_metric_has_the_delta_methods_error(events):
    variance = 0
    for _, arm in events.groupby("arm"):
        users = arm.groupby("user_id")["y"].agg(["sum", "size"])
        variance += (
            (users["sum"] - arm["y"].mean() * users["size"]).var() * len(users) / len(arm) ** 2
        )
    found = analysed(events, cluster="user_id", methods="mean").effects["se"][0]
    assert found == pytest.approx(np.sqrt(variance), rel=0.002)


@pytest.mark.parametrize("design", [{}, {"strata": "age"}])
def test_count_is_repeating_the_row(events, design):
    rows = events.assign(y=events["y"].round(1), age=events["age"] % 3).drop(columns="user_id")
    table = rows.value_counts().reset_index(name="n")
    assert_same(analysed(table, count="n", **design), analysed(rows, **design))


def test_rows_that_are_no_units_are_warned_of(events):
    with pytest.warns(pt.PartreatWarning, match="unit='user_id'"):
        analysed(events)
    table = events[["arm", "y"]].round().value_counts().reset_index(name="count")
    with pytest.warns(pt.PartreatWarning, match="count='count'"):
        analysed(table, methods="mean")


def test_the_planned_split_counts_clusters(events):
    more = pd.concat([events, events[events["arm"] == 1]])
    found = analysed(more, cluster="user_id", planned_split="equal")
    assert "sample_ratio" not in [note.code for note in found.diagnostics]
    with pytest.warns(pt.PartreatWarning, match="'2' has 0 clusters"):
        analysed(more, cluster="user_id", planned_split={0: 1, 1: 1, 2: 0.001})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"unit": "user_id", "strata": "day"}, "differs between the rows"),
        ({"cluster": "age"}, "not assigned whole"),
        ({"count": "half"}, "holds 0.5"),
        ({"count": "day", "unit": "user_id"}, "Pass one"),
    ],
)
def test_refusals(events, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        analysed(events.assign(day=np.arange(4000) % 7, half=0.5), **options)
