"""The rules for rows on either side of their thresholds, and what their notes say."""

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._sources.load import load
from partreat_py._sources.request import Request
from partreat_py._sources.rules.ids import id_key


def loaded(table, outcome="y", arm="arm", **options):
    return load(pd.DataFrame(table), Request.checked(outcome, arm, **options))


def notes(dataset, code):
    return [note for note in dataset.notes if note.code == code]


def rows(size, **columns):
    return {"arm": np.arange(size) % 2, "y": np.arange(size, dtype=float)} | columns


@pytest.mark.parametrize(
    ("units", "repeating", "is_warned_of"), [(10, 9, True), (10, 8, False), (9, 9, False)]
)
def test_a_repeated_outcome_takes_nine_of_ten_units(units, repeating, is_warned_of):
    user = np.arange(units).repeat(2)
    y = 5 + (user >= repeating) * (np.arange(user.size) % 2)
    found = notes(loaded({"user": user, "arm": user % 2, "y": y}, unit="user"), "repeated_outcome")
    assert bool(found) == is_warned_of
    assert all("aggregate={'y': 'sum'}" in note.message for note in found)


@pytest.mark.parametrize(("how", "verb"), [("sum", "Summed"), ("max", "Combined")])
def test_the_note_on_units_says_how_rows_were_combined(how, verb):
    dataset = loaded(rows(12, user=np.arange(12) % 6), unit="user", aggregate={"y": how})
    assert notes(dataset, "units")[0].message.startswith(f"{verb} 12 rows to 6 units")


def test_half_of_the_rows_may_belong_to_units_in_several_arms():
    dataset = loaded(rows(12, user=[0, 0, 1, 1, 2, 2, *range(3, 9)]), unit="user")
    assert dataset.exclusions.to_dict()["left_out"] == {"several_arms": 6}


def test_rows_with_one_part_of_a_ratio_are_counted_each(rng):
    table = rows(400, user=np.arange(400) % 100, orders=np.ones(400))
    table["y"] = np.where(np.arange(400) < 120, np.nan, rng.lognormal(size=400))

    def messages(outcome):
        analysis = pt.analyze(table, outcome=outcome, arm="arm", unit="user", methods="mean")
        return " ".join(note.message for note in analysis.diagnostics)

    assert "Only one part of 'y/orders' is given in 120 rows." in messages("y/orders")
    assert "Only one part" not in messages("y/rows")


def test_a_fill_is_noted_once_and_only_if_it_filled():
    assert notes(loaded(rows(12), fill={"y": 0}), "filled") == []
    table = rows(12, x=[np.nan, *range(11)])
    assert (
        len(notes(loaded(table, ["y", "x"], fill={"x": 0}, covariates={"y": "x"}), "filled")) == 1
    )


def test_a_pool_may_name_an_arm_by_its_code(tmp_path):
    table = pd.DataFrame({"arm": [0, 1, 2] * 4, "y": range(12)})
    table.to_stata(tmp_path / "a.dta", value_labels={"arm": {0: "none", 1: "low", 2: "high"}})
    dataset = load(tmp_path / "a.dta", Request.checked("y", "arm", pool={"any": [1, 2]}))
    assert set(dataset.labels.values()) == {"none", "any"}
    with pytest.raises(pt.PartreatError, match="'arm'"):
        loaded(table, pool={"any": [7]})


@pytest.mark.parametrize(("cell", "key"), [(True, "True"), (np.inf, "inf"), (np.float32(7), "7")])
def test_the_key_of_an_odd_id(cell, key):
    assert id_key(cell, "id").lower() == key.lower()


@pytest.mark.parametrize("cell", [-1e17, "1." + "1" * 40 + "e+35"])
def test_an_id_of_either_sign_may_have_lost_digits(cell):
    ids = [cell if isinstance(cell, float) else "1", *[2] * 10, cell]
    with pytest.raises(pt.PartreatError, match="lost digits"):
        loaded(rows(12, user=ids if isinstance(cell, float) else list(map(str, ids))), unit="user")


@pytest.mark.parametrize("end", [2.0**53, np.inf])
def test_an_exact_or_infinite_id_is_kept(end):
    assert loaded(rows(12, user=[*range(11), end]), unit="user").exclusions.used == 12


@pytest.mark.parametrize("others", [["east", "1"], ["1", "NULL", "null", "None"]])
def test_na_is_missing_unless_most_other_strata_are_words(others):
    site = np.repeat([*others, "NA"], 2)
    kept = loaded(rows(site.size, site=site), strata="site").exclusions.used
    assert kept == 2 * sum(own in ("east", "1") for own in others)


def test_a_cap_that_lowers_nothing_is_no_fault():
    assert loaded(rows(12, y=np.full(12, 3.0)), cap={"y": 3}).caps[0].limit == 3


@pytest.mark.parametrize(
    ("scale", "cap", "is_severe"),
    [(1, 0.9, True), (1, 0.5, True), (1, 0.4, False), (0.1, 0.9, False), (1, "8%", False)],
)
def test_a_cap_looks_like_a_quantile_only_if_it_cuts_most_of_the_total(scale, cap, is_severe):
    [note] = notes(loaded(rows(12, y=scale * np.arange(12)), cap={"y": cap}), "capped")
    assert note.severe == is_severe
    assert ("in all arms together" in note.message) == isinstance(cap, str)


def test_a_cap_without_arms_or_without_a_total_says_neither():
    dataset = loaded({"y": [-3, -1, 1, 3] * 3}, arm=None, cap={"y": "70%"})
    [note] = notes(dataset, "capped")
    assert note.message.endswith("its 70% quantile. That lowers 3 values.")


def test_a_limit_with_too_many_digits_is_refused_unless_the_column_is_rounded_too():
    assert loaded(rows(12, x=np.arange(12) * 1e16), where="x>5e16").exclusions.used == 6
    with pytest.raises(pt.PartreatError, match="too many digits"):
        loaded(rows(12, x=np.arange(12)), where=f"x<{2**53}")


def test_a_moment_is_in_its_own_zone_or_else_the_columns():
    seen = pd.to_datetime(["2026-03-01 06:00", "2026-03-01 07:00"] * 6, utc=True).sort_values()
    assert loaded(rows(12, seen=seen), where="seen=2026-03-01T08:00+02:00").exclusions.used == 6
    assert loaded(rows(12, seen=seen), where="seen=2026-03-01T06:00").exclusions.used == 6


def test_a_footnote_is_no_date_and_no_fault():
    table = rows(13, day=[*np.repeat(["2026-03-01", "2026-03-02"], 6), "exported by hand"])
    table["arm"] = [*table["arm"][:12], None]
    assert loaded(table, where="day>=2026-03-02").exclusions.used == 6


def test_a_blank_outcome_goes_with_its_unit_in_a_filter():
    table = rows(12, user=np.arange(12) % 6, y=[5] * 6 + [None] * 6)
    assert (
        "filtered" not in loaded(table, unit="user", where="y>1").exclusions.to_dict()["left_out"]
    )


@pytest.mark.parametrize(("values", "where"), [(50, None), (60, "city<50"), (51, None)])
def test_fifty_segments_are_all_kept(values, where):
    table = rows(4 * values, user=np.arange(4 * values), city=np.arange(4 * values) // 4)
    dataset = loaded(table, unit="user", by="city", where=where)
    kept = [label for label in dataset.segments[0].labels if label.isdigit()]
    assert (len(kept), len(notes(dataset, "segments"))) == ((49, 1) if values == 51 else (50, 0))


def test_counted_rows_may_each_be_a_segment():
    table = rows(60, city=np.arange(60), n=np.full(60, 40))
    assert "(other)" in loaded(table, by="city", count="n").segments[0].labels


def test_one_merged_spelling_names_no_others():
    [note] = notes(loaded(rows(12, os=["ios", "iOS", "web"] * 4), by="os"), "label_spellings")
    assert "are taken as one value. " in note.message


def test_an_outcome_is_numbers_as_a_covariate_too():
    table = rows(24, code=["02139", "10001", "94105"] * 8)
    options = {"outcome": ["y", "code"], "covariates": {"y": "code"}}
    assert not loaded(table, **options).metrics[0].covariates[0].is_category
    assert loaded(table, covariates="code").metrics[0].covariates[0].is_category
