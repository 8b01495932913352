"""An explanation is checked: a fault on either side must end as unexplained."""

import copy
import functools
import json
import pickle
import sys

import numpy as np
import pytest

from partreat_py import PartreatError, crosscheck
from partreat_py._rcompat import bridge, tolerances
from partreat_py._rcompat.comparison import compare
from partreat_py._rcompat.r_list import RList
from partreat_py._rcompat.trim_search import TrimGrid
from r_reference import cases, golden

VECTORS, ANSWERS = golden.load_vectors(), golden.load_answers()
VERDICTS = golden.load_json("verdicts")
CASES = {case.name: case for case in cases.build(np.random.default_rng(0))[1]}


def first(reason, function):
    return next(c for c in CASES.values() if (VERDICTS[c.name], c.function) == (reason, function))


def compared(case, ask_r=ANSWERS.replay, **changes):
    return compare(case.function, golden.resolve(case, VECTORS) | changes, ask_r)


@pytest.fixture
def plant(monkeypatch):
    """Return a function that passes the results of one of ours through a fault."""

    def plant(name, fault):
        right = tolerances.FUNCTIONS[name]
        faulty = functools.wraps(right)(lambda **arguments: fault(right(**arguments)))
        monkeypatch.setitem(tolerances.FUNCTIONS, name, faulty)

    return plant


def refuse(_):
    raise PartreatError("A wrong refusal.")


ANSWERED = [
    ("negative_variance", "atm_diff"),
    ("corrected", "atm_diff"),
    ("corrected", "waq"),
    ("derivatives_without_xf", "eif_additive"),
    ("derivatives_without_xf", "waq"),
    ("one_point", "waq"),
    ("theta_init", "eif_additive"),
    ("no_bracket", "eif_additive"),
    ("several_roots", "eif_additive"),
    ("same", "eif_additive"),
    ("same", "atm_diff"),
    ("same", "waq"),
]


@pytest.mark.parametrize(("reason", "function"), ANSWERED)
@pytest.mark.parametrize("factor", [1.0001, 0.9999])
def test_a_fault_in_any_field_of_ours_is_seen_behind_a_deviation(plant, reason, function, factor):
    case = first(reason, function)
    names = list(compared(case).fields) or ["tau", "se"]

    def fault(ours):
        return RList(**{**ours, name: ours[name] * factor + 1e-9})

    plant(function, fault)
    for name in names:
        assert compared(case).verdict == "unexplained", name


@pytest.mark.parametrize(
    "case",
    [
        first("negative_variance", "atm_diff"),
        first("no_bracket", "eif_additive"),
        first("same", "estimate_density_sorted"),
        first("same", "estimate_density_d_logs"),
        first("same", "waq"),
        *(c for c in CASES.values() if "@above" in c.arguments.values() and not c.is_refused),
    ],
    ids=lambda case: case.name,
)
def test_a_wrong_refusal_is_not_explained(plant, case):
    plant(case.function, refuse)
    assert compared(case).verdict == "unexplained"


@pytest.mark.parametrize("name", ["tau", "alpha", "beta"])
def test_ours_must_reproduce_what_r_gives_beside_its_nan(name):
    def other_r(function, arguments):
        fields, _ = ANSWERS.replay(function, arguments)
        return fields | {name: fields[name] + 0.01}, None

    assert compared(first("negative_variance", "atm_diff"), other_r).verdict == "unexplained"


@pytest.mark.parametrize(
    ("function", "name"), [("atm_diff", "se"), ("eif_additive", "tau"), ("waq", "tau")]
)
def test_a_nan_in_r_that_its_defect_does_not_give_is_not_explained(function, name):
    def other_r(asked, arguments):
        fields, _ = ANSWERS.replay(asked, arguments)
        return fields | ({name: np.array([np.nan])} if asked == function else {}), None

    assert compared(first("same", function), other_r).verdict == "unexplained"


def test_a_fault_in_the_corrected_search_is_seen(monkeypatch):
    right = TrimGrid.best

    def faulty(self, x, y, *, as_r):
        return right(self, x, y if as_r else 1.001 * y, as_r=as_r)

    monkeypatch.setattr(TrimGrid, "best", faulty)
    assert compared(first("negative_variance", "atm_diff")).verdict == "unexplained"


@pytest.mark.parametrize("function", tolerances.FUNCTIONS)
def test_an_error_in_r_alone_is_not_explained(function):
    found = compared(first("same", function), lambda *_: ({}, "It broke."))
    assert (found.verdict, found.reason, found.agrees) == ("unexplained", None, False)
    assert "R refused: It broke." in repr(found)


def test_two_refusals_are_the_same_but_do_not_agree():
    found = compared(CASES["refused-8"])
    assert (found.verdict, found.reason, found.agrees) == ("same", None, False)
    assert repr(found).startswith("atm_diff: same (both refuse)")


def test_integers_are_explained_only_if_r_agrees_on_doubles():
    class Integers(np.ndarray):
        rclass = ("integer",)

    def overflowing(function, arguments):
        if any(hasattr(value, "rclass") for value in arguments.values()):
            return {"tau": np.array([]), "se": np.array([])}, None
        return ANSWERS.replay(function, arguments)

    for arm in "XY":
        integers = {arm: VECTORS[f"counts.{arm.lower()}"].view(Integers)}
        found = compared(CASES["counts-13"], overflowing, **integers)
        assert found.reason == "integer_overflow"
        assert found.to_dict()["fields"]["tau"]["r"] is None
        assert compared(CASES["counts-13"], lambda *_: ({}, "No."), **integers).reason is None


def test_a_comparison_is_plain_data():
    found = compared(first("negative_variance", "atm_diff"))
    whole = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert pickle.loads(pickle.dumps(found)).to_dict() == copy.deepcopy(found).to_dict() == whole
    assert (whole["verdict"], whole["reason"]) == ("explained", "negative_variance")
    assert whole["fields"]["se"]["r"] is None
    assert whole["fields"]["se"]["python"] == found.fields["se"].python.item()
    assert "negative variance" in whole["warnings"][0]


def test_compare_with_r_binds_the_arguments_as_the_function_does(monkeypatch):
    monkeypatch.setattr(crosscheck, "call_r", ANSWERS.replay)
    x, y = VECTORS["rounded.x"], VECTORS["rounded.y"]
    assert crosscheck.compare_with_r(tolerances.waq, x, y, None, sd_dat="sd").agrees
    with pytest.raises(PartreatError, match="Did you mean 'waq'"):
        crosscheck.compare_with_r("wag", x, y)


def test_without_r_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(PartreatError, match=r'Install R from .* "\.\[r\]" .* "\.\[r-latest\]"'):
        bridge.r_session.__wrapped__()
