"""An explanation is checked: a fault on either side must end as unexplained."""

import copy
import functools
import json
import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest

from partreat_py import PartreatError, crosscheck
from partreat_py._rcompat import bridge, tolerances
from partreat_py._rcompat.comparison import compare
from partreat_py._rcompat.deviations import Call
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
        first("theta_init", "eif_additive"),
        first("derivatives_without_xf", "waq"),
        first("one_point", "waq"),
        CASES["awkward-21"],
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


def test_a_finite_error_in_r_is_not_explained_where_its_formula_has_none():
    def other_r(function, arguments):
        fields, _ = ANSWERS.replay(function, arguments)
        return fields | {"se": np.sqrt([-variance])}, None

    case = first("negative_variance", "atm_diff")
    x, y = (np.sort(VECTORS[case.arguments[arm][1:]]) for arm in "XY")
    variance = TrimGrid(18, 1, 1, 0.25, 50).best(x, y, as_r=True).variance
    assert compared(case, other_r, corrected=True).verdict == "unexplained"


def test_a_fault_in_the_corrected_search_is_seen_on_small_values():
    x, y = (np.sort(VECTORS[f"small_scale.{arm}"]) for arm in "xy")
    grid = TrimGrid(15, 1, 1, 0.25, 50)
    best = grid.best(x, y, as_r=False)
    found = {"tau": best.tau, "se": best.variance**0.5, "alpha": best.alpha, "beta": best.beta}
    assert grid.confirms(x, y, **found)
    assert not grid.confirms(x, y, **found | {"tau": 1.0001 * best.tau})


def test_rs_error_of_zero_is_no_negative_variance():
    case = CASES["mostly_zero-12"]
    arguments = golden.resolve(case, VECTORS) | {"corrected": True}
    theirs, _ = ANSWERS.replay("atm_diff", arguments)
    ours = {name: value.item() for name, value in theirs.items()}
    assert ours["se"] == 0
    assert Call("atm_diff", arguments, ours, theirs, ANSWERS.replay).reason() == "corrected"


def reason_of(function, arguments, ours, theirs):
    """Judge results that are made up. Asked again, R says the same."""
    theirs = {name: np.atleast_1d(np.asarray(value, float)) for name, value in theirs.items()}
    return Call(function, arguments, ours, theirs, lambda *_: (theirs, None)).reason()


def with_score(points, values, x=(0.0,), y=(0.0,)):
    """With both arms at zero and a score of 0 there, a shift's equation is score(-shift) = 0."""
    return {"X": np.array(x), "Y": np.array(y), "xf": np.array(points), "d1_logf": values}


@pytest.mark.parametrize(
    ("ours", "reason"),
    [
        (20, "several_roots"),
        (20 + 0.9e-7, "several_roots"),
        (20 + 1.1e-7, None),
        (20 - 1.1e-7, None),
        (20.2, None),
        (21.5, "several_roots"),
        (25, None),  # A root, but outside the bracket.
        (18, None),
    ],
)
def test_several_roots_are_all_inside_rs_bracket(ours, reason):
    # From the start 19.8, the first bracket with a change of sign ends at 21.78.
    shifts = np.array([26, 24, 21.6, 21.4, 20.9, 20.1, 19.9, 19, 17.9, 17.85, 0])
    values = [1, -1, -1, 1, -1, -1, 1, 1, -0.1, 1, 0]
    call = with_score(-shifts, values) | {"theta_init": 19.8}
    found = reason_of("eif_additive", call, {"tau": ours, "se": 1.0}, {"tau": 21.15, "se": 1})
    assert found == reason


@pytest.mark.parametrize("origin", [2.0**40, -(2.0**40)])
def test_far_from_zero_a_root_is_known_only_to_the_last_digit(origin):
    call = with_score([origin - 4, origin + 4], [4, -4], [origin], [origin + 1, origin + 2])
    for distance, reason in ((1e-4, "several_roots"), (1e-3, None)):
        ours, theirs = {"tau": 1.5 - distance, "se": 0.1}, {"tau": 1.5, "se": 0.1}
        assert reason_of("eif_additive", call, ours, theirs) == reason


def test_any_point_of_a_flat_stretch_is_a_root():
    call = with_score([-21, -20, -19, -18, 0], [-1, 0, 0, 1, 0], y=[0.0]) | {"theta_init": 18.5}
    assert reason_of("eif_additive", call, {"tau": 19.2}, {"tau": 19.7}) == "several_roots"


NAN = float("nan")
SPIKE = np.append(np.zeros(951), np.arange(1.0, 50))


@pytest.mark.parametrize(
    ("function", "arguments", "theirs", "reason"),
    [
        ("estimate_density_d_logs", {"X": SPIKE}, {"f": [0, NAN]}, "point_mass"),
        ("estimate_density_d_logs", {"X": -SPIKE}, {"f": [0, 0]}, "point_mass"),
        ("estimate_density_d_logs", {"X": SPIKE}, {"f": [0, 0.5]}, None),
        ("estimate_density_d_logs", {"X": np.append(SPIKE, [1, 1])}, {"f": [0, 0]}, None),
        ("estimate_density_d_logs", {"X": -np.append(SPIKE, [1, 1])}, {"f": [0, 0]}, None),
        ("estimate_density_d_logs", {"X": [1, 2]}, {"f": [1, NAN]}, "no_answer"),
        ("waq", {"X": [1, 2], "xf": [1, NAN]}, {"tau": 1}, "missing_values"),
        ("atm_diff", {"X": [1, 1], "Y": [1, 3]}, {"se": NAN}, "no_answer"),
        ("atm_diff", {"X": [1, 3], "Y": [1, 1]}, {"se": NAN}, "no_answer"),
        ("atm_diff", {"X": [1, 2], "Y": [1, 2]}, {"se": NAN}, None),
        ("eif_additive", {"X": [1, 2], "Y": [1, np.inf]}, {"tau": NAN}, "no_answer"),
        ("eif_additive", {"X": [1, 2], "Y": [1, -np.inf]}, {"tau": 1}, None),
    ],
)
def test_a_refusal_is_explained_only_by_its_own_cause(function, arguments, theirs, reason):
    assert reason_of(function, arguments, {}, theirs) == reason


@pytest.mark.parametrize("dip", [None, -125, 425])
def test_a_refusal_for_want_of_a_root_is_checked_over_all_shifts(dip):
    # The score is 1, but 0 at X's two values. A dip to -9 that either Y can reach makes a root.
    scores = {-500: 1, 99: 1, 100: 0, 101: 1, 199: 1, 200: 0, 201: 1, 900: 1}
    x, y = (100.0, 200.0), (0.0, 230.0)
    if dip is not None:
        scores |= {dip - 4: 1, dip: -9, dip + 4: 1}
    call = with_score(list(scores), list(scores.values()), x, y)
    found = reason_of("eif_additive", call, {}, {"tau": NAN})
    assert found == ("no_answer" if dip is None else None)


@pytest.mark.parametrize(
    "slip", [{"max_beta": 0}, {"max_beta": 0.5}, {"min_frac": 0, "min_obs": 0}, {"scale": 1.001}]
)
def test_a_fault_in_the_corrected_search_is_seen(monkeypatch, slip):
    right, bounds = TrimGrid.best, {k: v for k, v in slip.items() if k != "scale"}

    def faulty(self, x, y, *, as_r):
        if as_r:
            return right(self, x, y, as_r=True)
        return right(replace(self, **bounds), x, slip.get("scale", 1) * y, as_r=False)

    monkeypatch.setattr(TrimGrid, "best", faulty)
    assert compared(first("negative_variance", "atm_diff")).verdict == "unexplained"


def test_a_large_effect_hides_no_fault_in_the_corrected_search():
    x, y, grid = (
        np.sort(VECTORS["normal.x"]),
        np.sort(VECTORS["normal.y"]) + 1e8,
        TrimGrid(15, 1, 1, 0.25, 50),
    )
    best = grid.best(x, y, as_r=False)
    found = {"tau": best.tau, "se": best.variance**0.5, "alpha": best.alpha, "beta": best.beta}
    assert grid.confirms(x, y, **found)
    for name in ("tau", "se"):
        assert not grid.confirms(x, y, **found | {name: found[name] + 0.001 * found["se"]})


def test_with_a_flat_score_only_the_start_is_the_answer():
    call = with_score([0, 1], [0, 0]) | {"theta_init": 0.5}
    for tau, reason in ((0.5, "theta_init"), (3.0, None)):
        again = lambda *_: ({"tau": np.zeros(1)}, None)  # noqa: E731
        assert Call("eif_additive", call, {"tau": tau}, {}, again).reason() == reason


@pytest.mark.parametrize("function", tolerances.FUNCTIONS)
def test_an_error_in_r_alone_is_not_explained(function):
    found = compared(first("same", function), lambda *_: ({}, "It broke."))
    assert (found.verdict, found.reason, found.agrees) == ("unexplained", None, False)
    assert repr(found).splitlines()[:2] == [f"{function}: unexplained", "R refused: It broke."]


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
