import inspect
from pathlib import Path

import numpy as np
import pytest

from partreat_py._rcompat.deviations import DEVIATIONS
from partreat_py._rcompat.tolerances import FUNCTIONS
from r_reference import cases, golden, table

VECTORS, ANSWERS = golden.load_vectors(), golden.load_answers()
VERDICTS = golden.load_json("verdicts")
CASES = {case.name: case for case in cases.build(np.random.default_rng(0))[1]}


@pytest.mark.parametrize("case", CASES.values(), ids=lambda case: f"{case.function}-{case.name}")
def test_keeps_the_promise(case):
    comparison = golden.judge(case, VECTORS, ANSWERS.replay)
    assert (comparison.reason or comparison.verdict) == VERDICTS[case.name], comparison


def test_the_stored_calls_are_the_listed_ones():
    assert list(VERDICTS) == list(CASES)
    assert list(VERDICTS.values()).count("same") >= 350
    assert sum(file.stat().st_size for file in golden.FOLDER.iterdir()) < 3e6


def test_every_deviation_is_recorded():
    # Only a live R has integers.
    assert set(DEVIATIONS) - set(VERDICTS.values()) == {"integer_overflow"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_recorded(name):
    used = {key for case in CASES.values() if case.function == name for key in case.arguments}
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - used <= {"options"}


@pytest.mark.parametrize(("field", "factor"), [("tau", 1e-6), ("se", 1e-7), ("w", 1e-8)])
def test_a_small_error_is_caught_and_both_values_are_printed(field, factor):
    case = CASES["normal-9"]
    right, _ = ANSWERS.replay("waq", golden.resolve(case, VECTORS))
    wrong = right | {field: right[field] * (1 + factor)}
    with pytest.raises(AssertionError) as failure:
        golden.judge(case, VECTORS, lambda *_: (wrong, None))
    [line] = [line for line in str(failure.value).splitlines() if line.startswith(f"{field} ")]
    at = np.abs(right[field]).argmax()
    printed = [float(word) for word in line.split()[1:3]]
    assert printed == pytest.approx([wrong[field][at], right[field][at]], rel=1e-10)


def test_the_manual_lists_the_deviations_of_the_code():
    page = (Path(__file__).parents[2] / "docs" / "parity.md").read_text("utf-8")
    assert table.deviations_table() in page
    assert f"{len(CASES)} calls" in page
    assert golden.load_json("versions")["fingerprint"] in page
