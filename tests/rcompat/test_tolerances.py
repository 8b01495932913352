"""The tolerances are those that the manual states."""

import numpy as np
import pytest

from partreat_py._rcompat.tolerances import Difference, differences


def agrees(name, ours, r, **arguments):
    theirs = {key: np.atleast_1d(value) for key, value in (ours | {name: r}).items()}
    return differences("eif_additive", ours, theirs, arguments)[name].agrees


@pytest.mark.parametrize(
    ("ours", "name", "allowed", "arguments"),
    [
        ({"tau": 1.0, "se": 5.0}, "tau", 5e-7, {}),
        ({"tau_level": 1.0, "se_level": 5.0}, "tau_level", 5e-7, {}),
        ({"tau": 0.0, "se": 1e-9}, "tau", 2e-12, {}),
        # Without an error, the range between the quartiles over the root of the size stands in.
        ({"tau": 1.0}, "tau", 4e-7 / 3, {"X": np.arange(9.0)}),
        ({"tau": 1.0, "se": 0.0}, "tau", 1e-7, {"X": np.ones(9)}),
        ({"se": 5.0}, "se", 5e-8, {}),
        ({"w": np.array([1.0, -5.0])}, "w", 5e-9, {}),
        ({"f": np.array([[1.0, 1e6], [3.0, 0.0]])}, "f", np.array([3e-9, 0]), {}),
    ],
)
def test_each_field_has_its_tolerance(ours, name, allowed, arguments):
    for side in (-1, 1):
        assert agrees(name, ours, ours[name] + side * 0.98 * allowed, **arguments)
        assert not agrees(name, ours, ours[name] + side * 1.02 * allowed, **arguments)


def test_only_eif_additive_has_a_solver_to_allow_for():
    ours = {"tau": 1e-13, "se": 1e-13}
    assert not differences("waq", ours, {"tau": np.array([2e-13])}, {})["tau"].agrees


@pytest.mark.parametrize("name", ["alpha", "beta", "xf"])
def test_shares_and_points_must_be_equal(name):
    assert agrees(name, {name: 0.5}, 0.5)
    assert not agrees(name, {name: 0.5}, np.nextafter(0.5, 1))
    assert (
        differences("atm_diff", {name: 0.5}, {name: np.array([0.75])}, {})[name].difference == 0.25
    )


def test_a_lost_field_or_another_shape_does_not_agree():
    found = differences(
        "waq", {"w": np.ones(2), "se": 1.0}, {"w": np.ones(1), "tau": np.ones(1)}, {}
    )
    assert [field.agrees for field in found.values()] == [False] * 3
    assert np.isnan(found["w"].farthest).all()


def test_the_farthest_pair_is_judged_within_its_column():
    python, r = np.array([[1.0, 100], [2, 200]]), np.array([[1.0, 110], [3, 200]])
    assert Difference(r, python, 0.5, 0).farthest == (3, 2)


@pytest.mark.parametrize(("last_places", "agrees"), [(16, True), (32, False)])
def test_a_huge_effect_may_differ_in_its_last_places(last_places, agrees):
    theirs = {"tau": np.array([1e12 + last_places * np.spacing(1e12)])}
    assert differences("waq", {"tau": 1e12, "se": 0.1}, theirs, {})["tau"].agrees == agrees
