"""What becomes of each row, against a slow and obvious version of the rules."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._sources.load import load
from partreat_py._sources.request import Request
from partreat_py._sources.rules.ids import id_key


def loaded(table, outcome="y", **options):
    return load(table, Request.checked(outcome, "arm", **options))


def messy_events(rng):
    """Events with blanks in every column, a few of them in the wrong arm."""
    user = rng.integers(150, size=400)
    home = user // 2
    table = pd.DataFrame({"user": user, "home": home, "site": home // 3, "arm": home % 3})
    table = table.assign(y=rng.integers(-3, 9, 400), web=(user % 5 > 0) * 1)
    table["arm"] = np.where(rng.random(400) < 0.02, (table["arm"] + 1) % 3, table["arm"])
    return table.mask(rng.random(table.shape) < 0.12)


def by_hand(table, unit=None, cluster=None, strata=None, where=None):
    """Return the rows left out for each reason, and the values of each arm."""
    left_out, units = Counter(), []
    events = table.to_dict("records")
    ids = [event[unit] if unit else k for k, event in enumerate(events)]
    groups = [[event] for event, own in zip(events, ids, strict=True) if own != own]
    groups += [
        [e for e, i in zip(events, ids, strict=True) if i == own] for own in set(ids) if own == own
    ]
    for rows in groups:
        seen = {name: {row[name] for row in rows if row[name] == row[name]} for name in table}
        if where and seen["web"] != {1}:
            left_out["filtered"] += len(rows)
        elif len(seen["arm"]) != 1:
            left_out["several_arms" if seen["arm"] else "no_arm"] += len(rows)
        elif not all(seen[name] for name in (unit, cluster, strata) if name):
            left_out["no_id"] += len(rows)
        else:
            values = [row["y"] for row in rows if row["y"] == row["y"]]
            first = {name: min(own, default=None) for name, own in seen.items()}
            units.append(first | {"rows": len(rows), "values": values})
    kept = []
    for own in units:
        if cluster and len({u["arm"] for u in units if u[cluster] == own[cluster]}) > 1:
            left_out["several_arms"] += own["rows"]
        else:
            left_out["no_outcome"] += own["rows"] - len(own["values"])
            kept += [own] if own["values"] else []
    for own in kept:
        arms = {u["arm"] == 0 for u in kept if strata and u[strata] == own[strata]}
        left_out["lone_stratum"] += len(own["values"]) * (len(arms) == 1)
    return +left_out, {str(k): [sum(u["values"]) for u in kept if u["arm"] == k] for k in range(3)}


@pytest.mark.parametrize("where", [None, "web=1"])
@pytest.mark.parametrize("strata", [None, "site"])
@pytest.mark.parametrize("cluster", [None, "home"])
@pytest.mark.parametrize("unit", [None, "user"])
def test_every_row_is_used_or_counted(rng, unit, cluster, strata, where):
    table, options = messy_events(rng), {"unit": unit, "cluster": cluster, "strata": strata}
    left_out, values = by_hand(table, where=where, **options)
    dataset = loaded(table, where=where, **options)
    assert dataset.accounts(0)["y"].to_dict() == {
        "read": 400,
        "used": 400 - left_out.total(),
        "left_out": left_out,
    }
    for label, sample in dataset.samples_of(dataset.metrics[0]).items():
        assert sample.values.repeat(sample.counts.astype(int)).tolist() == sorted(values[label])


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"y": np.inf}, {"unit": "user"}, "infinite"),
        ({"y": -np.inf}, {"unit": "user"}, "infinite"),
        ({"site": 99}, {"cluster": "user", "strata": "site"}, "strat"),
        ({"n": -1}, {"count": "n"}, "holds -1"),
        ({"n": np.inf}, {"count": "n"}, "holds inf"),
        ({"n": np.nan}, {"count": "n"}, "holds nan"),
        ({"n": 2e15}, {"count": "n"}, "adds up to over"),
    ],
)
def test_one_bad_cell_is_refused(change, options, words):
    user = np.arange(60) // 3
    table = pd.DataFrame(
        {"user": user, "arm": user % 2, "site": user // 4, "y": user, "n": 1}, dtype=float
    )
    table.loc[0, list(change)] = list(change.values())
    with pytest.raises(pt.PartreatError, match=words):
        loaded(table, **options)


def test_a_second_header_is_counted_among_the_rows():
    table = pd.DataFrame({"arm": ["0", "1", "arm", "0", "1"], "y": ["1", "2", "y", "3", "4"]})
    assert loaded(table).exclusions.to_dict() == {"read": 5, "used": 4, "left_out": {"header": 1}}


def test_counting_rows_gives_a_metric_of_its_own():
    user = np.arange(40) % 7
    dataset = loaded(
        pd.DataFrame({"user": user, "arm": user % 2}), "rows", unit="user", cap={"rows": 5.5}
    )
    assert dataset.accounts()["rows"].used == 40
    assert dataset.caps[0].capped_units == {"0": 3, "1": 2}


def warned(dataset):
    return [note.code for note in dataset.notes if note.severe]


@pytest.mark.parametrize(
    ("values", "ways", "is_warned_of"),
    [
        (lambda user, k: user + 2, {}, True),
        (lambda user, k: -user - 2, {}, True),
        (lambda user, k: user + 2, {"y": "sum"}, False),
        (lambda user, k: user + k, {}, False),
        (lambda user, k: 1 + 0 * k, {}, False),
        (lambda user, k: (user < 5) * 7, {}, False),
        (lambda user, k: (k < 40) * (user + 2), {}, False),
    ],
)
def test_a_value_repeated_on_each_of_a_units_rows(values, ways, is_warned_of):
    k = np.arange(120)
    table = pd.DataFrame({"user": k % 40, "arm": k % 2, "y": values(k % 40, k)})
    assert warned(loaded(table, unit="user", aggregate=ways)) == ["repeated_outcome"] * is_warned_of


@pytest.mark.parametrize(
    ("name", "values", "counts", "are_averages"),
    [
        ("y", [0, 1, 2, 0, 1, 2], [900, 80, 9] * 2, False),
        ("y", [0, 9.99, 19.99] * 2, [9, 800, 90] * 2, False),
        ("y", [1.5, 2.5, 3.5, 1.6, 2.6, 3.6], [900, 80, 9] * 2, True),
        ("y", [1.5, 2.5, 3.5, 1.6, 2.6, 3.6], [1, 2, 1] * 2, False),
        ("y", [0.1, 0.2, 0.3] * 2, [900, 80, 9] * 2, True),
        ("y", [0, 0.5] * 2, [900, 80] * 2, False),
        ("y", [-0.1, 0.2, 0.3] * 2, [900, 80, 9] * 2, False),
        ("avg spend", [1.5, 2.5, 3.5] * 2, [900, 80, 9] * 2, True),
        ("avg spend", [1, 2, 3] * 2, [900, 80, 9] * 2, False),
        ("y", [*range(6)] * 2, [20, 30, 40] * 4, True),
        ("y", [*range(6)] * 2, [10, 15, 20] * 4, False),
        ("y", [*range(6)] * 2, [20, 30, 60] * 4, False),
    ],
)
def test_averages_beside_a_count(name, values, counts, are_averages):
    table = pd.DataFrame({"arm": np.repeat([0, 1], len(values) // 2), name: values, "n": counts})
    assert warned(loaded(table, name, count="n")) == ["averaged_outcome"] * are_averages


@pytest.mark.parametrize(
    ("name", "cells", "severity"),
    [
        ("user_id", lambda k: k, None),
        ("user_id", lambda k: k % 998, None),
        ("user_id", lambda k: k % 990, False),
        ("user_id", lambda k: k % 900, True),
        ("user_id", lambda k: 0 * k, None),
        ("user_id", lambda k: np.where(k < 500, k, np.nan), None),
        ("school", lambda k: k % 50, True),
        ("school", lambda k: np.where(k < 6, k + 1, k) % 50, None),
        ("school", lambda k: k % 51, None),
        ("school", lambda k: k % 10, None),
        ("price", lambda k: k % 50 + 0.5, None),
        ("dose", lambda k: np.where(k % 2, k % 100, 0), None),
    ],
)
def test_another_column_shows_that_rows_are_no_units(name, cells, severity):
    k = np.arange(1000)
    table = pd.DataFrame({"arm": k % 2, "y": k % 7, name: cells(k), "n": 1})
    assert [note.severe for note in loaded(table).notes] == [severity] * (severity is not None)
    assert not loaded(table, count="n").notes


@pytest.mark.parametrize(
    ("arm", "mark", "how", "is_total"),
    [
        ("a", "Total", "sum", True),
        ("a", None, "sum", True),
        ("a", "u99", "sum", False),
        ("a", "Total", "max", False),
        ("a", "Average", "mean", False),
        ("Average", "u99", "mean", True),
        ("Both", "u99", "mean", True),
        ("Both", "u99", "size", True),
        ("Both", "u99", "median", False),
        (None, "u99", "sum", True),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_total_has_a_mark_and_a_value(rng, arm, mark, how, is_total, sign):
    table = pd.DataFrame({"arm": [*"ab"] * 30, "y": sign * rng.lognormal(3, 1, 60).round(2)})
    table["id"] = [f"u{k}" for k in range(60)]
    value = table["y"][(table["arm"] == "a") | (arm != "a")].agg(how)
    table.loc[60] = arm, round(value, 2), mark
    left_out = loaded(table).exclusions.to_dict()["left_out"]
    assert left_out == ({"total": 1} if is_total else {})


@pytest.mark.parametrize("word", ["Average", "Total"])
def test_a_summary_of_each_arm_is_no_chance(rng, word):
    table = pd.DataFrame({"id": [f"u{k}" for k in range(60)], "arm": [*"ab"] * 30})
    table["y"] = rng.lognormal(3, 1, 60).round(2)
    means = table.groupby("arm", as_index=False)["y"].mean().round(2).assign(id=word)
    # A unit with the very value of a summary, and no mark, stays.
    table = pd.concat([table, means.assign(id=["u60", "u61"]), means])
    assert loaded(table).exclusions.to_dict()["left_out"] == {"total": 2}


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unmarked_sum_of_either_sign_is_warned_of(rng, sign):
    y = sign * rng.lognormal(3, 1, 60).round(2)
    table = pd.DataFrame({"arm": [*[0, 1] * 30, 0], "y": [*y, y[::2].sum().round(2)]})
    with pytest.warns(pt.PartreatWarning, match="sum of the rest of its arm"):
        pt.analyze(table, outcome="y", arm="arm", methods="mean")


def test_ranges_are_ordered_by_their_lower_ends():
    bands = ["(-inf, 5]", "(5, 20]", "21-99", "100+", "unknown"]
    table = pd.DataFrame({"arm": [0, 1] * 10, "y": range(20), "band": bands[::-1] * 4})
    assert loaded(table, by="band").segments[0].labels == (*bands, "(missing)")


@pytest.mark.parametrize(("fill", "segment"), [({}, "(missing)"), ({"city": 99}, "(other)")])
def test_blanks_among_many_segments(fill, segment):
    table = pd.DataFrame(
        {"arm": [0, 1] * 151, "y": range(302), "city": [*[*range(60)] * 5, None, None]}
    )
    dataset = loaded(table, by="city", fill=fill)
    assert dataset.segments[0].labels[int(dataset.frame["by0"][-1])] == segment


def test_a_table_that_loses_every_row_is_refused():
    table = pd.DataFrame({"arm": [0, 1] * 5, "y": range(10), "site": np.nan})
    with pytest.raises(pt.PartreatError, match="No row is left"):
        loaded(table, strata="site")


def test_marked_rows_that_weigh_as_much_as_the_rest_are_named(rng):
    table = pd.DataFrame({"id": [f"u{k}" for k in range(60)], "arm": [*"ab"] * 30})
    table["y"] = rng.lognormal(3, 1, 60).round(2)
    table.loc[60] = None, "a", round(1.1 * table["y"][::2].sum(), 2)
    assert (loaded(table).exclusions.used, warned(loaded(table))) == (61, ["possible_total"])


@pytest.mark.parametrize(
    ("labels", "is_category"), [({1: "low", 2: "high"}, True), ({3: "top"}, False)]
)
def test_a_covariate_is_categories_if_most_values_are_labelled(tmp_path, labels, is_category):
    table = pd.DataFrame({"arm": [0, 1] * 6, "y": range(12), "x": [1, 2, 3] * 4})
    table.to_stata(tmp_path / "a.dta", value_labels={"x": labels})
    [covariate] = loaded(tmp_path / "a.dta", covariates="x").metrics[0].covariates
    assert covariate.is_category is is_category


def test_an_id_may_be_named_as_missing():
    table = pd.DataFrame({"arm": [0, 1] * 6, "y": range(12), "user": [*"abcdefghij", "?", "NULL"]})
    assert loaded(table, unit="user", missing="?").exclusions.to_dict()["left_out"] == {"no_id": 2}


@pytest.mark.parametrize(
    ("cell", "key"),
    [
        (7.0, "7"),
        (7.5, "7.5"),
        (2.0**53, str(2**53)),
        (2.0**54, None),
        ("1e+05", "100000"),
        ("1.5e+00", "1.5e+00"),
        ("1.23457E+10", "12345700000"),
        ("1.23457E+11", None),
        (b" 7", b" 7"),
        (pd.Timestamp("2024-03-01"), "2024-03-01"),
    ],
)
def test_the_key_of_an_id(cell, key):
    if key is None:
        with pytest.raises(pt.PartreatError, match="lost digits"):
            id_key(cell, "id")
    else:
        assert id_key(cell, "id") == key


@pytest.mark.parametrize(
    ("role", "others", "is_missing"),
    [
        ("unit", ["EU", "US"], True),
        ("cluster", ["EU", "US"], False),
        ("cluster", ["east", "west"], True),
        ("strata", ["east", "west"], False),
        ("strata", ["1", "2"], True),
    ],
)
def test_na_is_an_id_only_among_names(role, others, is_missing):
    table = pd.DataFrame({"id": [*others, "NA"], "arm": [0, 1, 1], "y": [1, 2, 4]})
    assert loaded(pd.concat([table] * 2), **{role: "id"}).exclusions.used == 6 - 2 * is_missing


def test_two_spellings_of_an_id_are_warned_of():
    table = pd.DataFrame({"id": ["Ann", "ANN", "b", "c"], "arm": [0, 0, 1, 1], "y": [1, 2, 4, 8]})
    assert warned(loaded(table, unit="id")) == ["id_spellings"]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"user": np.arange(12) // 2}, {"unit": "user"}, "not assigned whole"),
        ({"user": [1.0] * 11 + [1e17]}, {"unit": "user"}, "lost digits"),
        ({"n": [1] * 11 + [-np.inf]}, {"outcome": "y/n"}, "infinite"),
        ({"n": [1] * 11 + [np.inf]}, {"outcome": "y/n", "unit": "y"}, "infinite"),
        ({"y": [*range(11), "oops"], "k": [0, *[1] * 11]}, {"where": "k=1"}, "'oops'"),
        (
            {"y": [*range(11), "oops"], "arm": [0, 1] * 5 + [0, None], "user": [*range(11), 0]},
            {"unit": "user"},
            "'oops'",
        ),
        ({}, {"fill": {"y": "lots"}}, "Pass a number"),
        ({}, {"pool": {"all": []}}, "needs a name and some arms"),
        ({}, {"pool": {" ": [1]}}, "needs a name and some arms"),
    ],
)
def test_more_refusals(columns, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        loaded(pd.DataFrame({"arm": [0, 1] * 6, "y": range(12)} | columns), **options)


def test_a_filtered_row_may_hold_text_and_lend_no_doubtful_arm():
    events = [
        (1, 0, "oops", 0),
        (1, 1, 1, 0),
        (1, None, 2, 1),
        *((k, k % 2, k, 1) for k in range(2, 8)),
    ]
    dataset = loaded(
        pd.DataFrame(events, columns=["user", "arm", "y", "k"]), unit="user", where="k=1"
    )
    assert dataset.exclusions.to_dict()["left_out"] == {"no_arm": 1, "filtered": 2}


@pytest.mark.parametrize("blank", [None, " "])
def test_a_filter_may_ask_for_blanks(blank):
    table = pd.DataFrame({"arm": [0, 1] * 6, "y": range(12), "tag": [blank, "a", "b"] * 4})
    assert loaded(table, where="tag=").exclusions.used == 4
    assert loaded(table, where="y!=").exclusions.used == 12


@pytest.mark.parametrize(
    ("cells", "fill"),
    [
        (["no", "yes"], "No"),
        (["no", "yes"], 0),
        (["1.10", "1.1"], "1.10"),
        (["02139", "10001"], "02139"),
        (["DE", "FR"], "DE"),
    ],
)
def test_a_fill_joins_the_label_that_it_names(cells, fill):
    table = pd.DataFrame({"arm": [0, 1] * 6, "y": range(12), "v": [*cells, None] * 4})
    assert set(loaded(table, by="v", fill={"v": fill}).segments[0].labels) == {*cells, "(missing)"}
    for sign, rows in (("=", 8), ("!=", 4)):
        assert loaded(table, where=f"v{sign}{cells[0]}", fill={"v": fill}).exclusions.used == rows


def test_a_filled_trait_goes_with_its_units_other_rows_in_a_filter():
    table = pd.DataFrame({"user": [*range(6)] * 2, "arm": [0, 1] * 6, "y": range(12)})
    table["age"] = [30, 30, 30, 30, None, None, *[None] * 6]
    assert loaded(table, unit="user", where="age>18", fill={"age": 0}).exclusions.used == 8


def test_the_largest_segments_are_those_with_most_units_that_pass():
    # Cities 0 to 48 have two units. The others have more rows, of one unit that passes.
    events = [(f"{city} {k}", city, 1) for city in range(49) for k in range(2)]
    events += [(f"{city} 0", city, k > 0) for city in range(49, 55) for k in range(5)]
    events += [(f"{city} {k}", city, 0) for city in range(49, 55) for k in range(1, 4)]
    table = pd.DataFrame(events, columns=["user", "city", "k"]).astype({"k": int})
    dataset = loaded(
        table.assign(arm=table["city"] % 2), "rows", unit="user", by="city", where="k=1"
    )
    assert dataset.segments[0].labels == (*map(str, range(49)), "(other)", "(missing)")


def test_a_categorical_of_amounts_is_categories():
    table = pd.DataFrame(
        {"arm": [0, 1] * 6, "y": range(12), "x": pd.Categorical([0.5, 1.5, 9] * 4)}
    )
    assert loaded(table, covariates="x").metrics[0].covariates[0].is_category


def test_the_note_of_a_cap_names_its_quantile():
    table = pd.DataFrame({"arm": [0, 1] * 5 + [1], "y": range(11), "n": [1] * 10 + [11]})
    assert (
        "at 5, its 50% quantile in all arms together."
        in loaded(table.drop(columns="n"), cap={"y": "50%"}).notes[0].message
    )
    assert loaded(table, cap={"y": "25%"}, count="n").caps[0].limit == 5


@pytest.mark.parametrize("unit", [None, "user"])
@pytest.mark.parametrize("split_homes", [2, 3])
def test_clusters_in_several_arms_are_weighed_by_their_rows(unit, split_homes):
    # A split home has 8 rows, and each of the 10 whole ones has 2.
    split = [(f"{home} {arm}", home, arm) for home in range(split_homes) for arm in [0, 1] * 4]
    whole = [(f"{home}", home, home % 2) for home in range(10, 20)] * 2
    table = pd.DataFrame(split + whole, columns=["user", "home", "arm"]).eval("y = index")
    if split_homes == 3:
        with pytest.raises(pt.PartreatError, match="not assigned whole"):
            loaded(table, unit=unit, cluster="home")
    else:
        assert loaded(table, unit=unit, cluster="home").clusters == {0: 5, 1: 5}


def test_units_that_have_their_arms_mean_and_no_id_stay(rng):
    table = pd.DataFrame({"id": [f"u{k}" for k in range(60)], "arm": [*"ab"] * 30})
    table["y"] = rng.lognormal(3, 1, 60).round(2)
    means = table.groupby("arm", as_index=False)["y"].mean().round(2)
    assert loaded(pd.concat([table, means])).exclusions.left_out == {}


def test_a_category_called_total_marks_nothing(rng):
    table = pd.DataFrame({"plan": ["Total", *["Basic"] * 4] * 20, "arm": [*"ab"] * 50})
    assert not loaded(table.assign(y=rng.lognormal(3, 1, 100))).notes


def test_a_blank_that_splits_each_arm_in_equal_sums_is_no_level_of_totals():
    rows = [(None, 6), (None, 6), ("x", 9), ("y", 1), ("z", 1), ("w", 1)]
    table = pd.DataFrame([(arm, *row) for arm in "ab" for row in rows], columns=["arm", "tag", "y"])
    assert loaded(table).exclusions.left_out == {}


def test_a_day_is_all_its_moments_and_midnight_is_one():
    seen = pd.to_datetime(["2026-03-01 00:00", "2026-03-01 06:00", "2026-03-02 00:00"] * 4)
    table = pd.DataFrame({"arm": [0, 1] * 6, "y": range(12), "seen": seen})
    assert loaded(table, where="seen=2026-03-01").exclusions.used == 8
    assert loaded(table, where="seen=2026-03-01 00:00:00").exclusions.used == 4
    assert loaded(table, where={"seen": seen[0]}).exclusions.used == 4


def test_a_filled_outcome_passes_a_filter_row_by_row():
    table = pd.DataFrame({"user": [*range(6)] * 2, "arm": [0, 1] * 6, "y": [5] * 6 + [None] * 6})
    assert loaded(table, unit="user", where="y>1", fill={"y": 0}).exclusions.used == 6
