"""Programs written against a release get the same rows, keys and numbers.

`results.json` is what `programs.py` printed on release 81b467d; each later release has such a pair
of files under its own name. Additions and wording are free. A stored value changes only where it
was wrong, in the commit that corrects it.
"""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.release import programs, programs_4c67c41, programs_6bc225f, programs_59ddb06


def stored_results(file):
    return json.loads(Path(__file__).with_name(file).read_text("utf-8"))


PROGRAMS = {
    "81b467d": programs.PROGRAMS,
    "4c67c41": programs_4c67c41.PROGRAMS,
    "59ddb06": programs_59ddb06.PROGRAMS,
    "6bc225f": programs_6bc225f.PROGRAMS,
}
STORED = {
    "81b467d": stored_results("results.json"),
    "4c67c41": stored_results("results_4c67c41.json"),
    "59ddb06": stored_results("results_59ddb06.json"),
    "6bc225f": stored_results("results_6bc225f.json"),
}


def holds(found, stored):
    """Tell whether a note is the stored one, perhaps with more keys."""
    return found.items() >= stored.items() if isinstance(stored, dict) else found == stored


def assert_kept(stored, found, where=""):
    key = where.rpartition("/")[2]
    if key in ("parameters", "columns"):
        # Keywords may be added before a final **options.
        stored = [item for item in stored if item[1] != "VAR_KEYWORD" or item not in found]
        assert found[: len(stored)] == stored, where
    elif key == "diagnostics" and isinstance(stored, str):
        assert set(stored.split(", ")) - {""} <= set(found.split(", ")), where
    elif key == "diagnostics":
        assert [note for note in stored if not any(holds(own, note) for own in found)] == [], where
    elif isinstance(stored, dict):
        assert [name for name in found if name in stored] == list(stored), where
        for name, value in stored.items():
            assert_kept(value, found[name], f"{where}/{name}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for k, value in enumerate(stored):
            assert_kept(value, found[k], f"{where}/{k}")
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-6, abs=1e-10), where
    else:
        assert (found, type(found)) == (stored, type(stored)), where


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in PROGRAMS for name in PROGRAMS[release]]
)
def test_a_released_program_gets_what_it_got(release, name):
    assert_kept(STORED[release][name], programs.run(PROGRAMS[release][name]), name)
    plt.close("all")


@pytest.mark.parametrize(
    "found", [{"a": [1.0]}, {"a": [1.001], "b": 2}, {"a": [1.0, 2.0], "b": 2}, {"b": 2, "a": [1.0]}]
)
def test_a_lost_key_a_changed_number_a_new_row_or_a_new_order_is_caught(found):
    assert_kept({"a": [1.0], "b": 2}, {"a": [1.0], "new": 0, "b": 2})
    with pytest.raises(AssertionError):
        assert_kept({"a": [1.0], "b": 2}, found)
