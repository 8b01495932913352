import pickle
import re
import tracemalloc
import warnings
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

from partreat_py import (
    PartreatError,
    PartreatWarning,
    RList,
    atm_diff,
    eif_additive,
    eif_additive_se,
    estimate_density_d_logs,
    estimate_density_sorted,
    log_to_level,
    waq,
)
from partreat_py._rcompat.cautions import warn_of_defect
from partreat_py._rcompat.r_eif import first_bracket

u = np.arange(1, 201) * 0.6180339887 % 1
X, Y = np.tan(3 * (u - 0.5)), np.log(u[:130] / (1 - u[:130])) + 0.5
ESTIMATORS = [eif_additive, waq, atm_diff]


def slow_trimmed(x, y, size):
    def moments(values, left, right):
        values, n = np.sort(values), len(values)
        kept = values[int(n * left) : int(np.ceil(n * right))]
        variance = n * values.clip(kept[0], kept[-1]).var() / len(kept) ** 2
        return kept.mean(), variance if len(kept) > 50 else np.inf

    results = []
    for left, right in combinations(np.linspace(0, 1, size), 2):
        if right - left >= 0.25:
            (x_mean, x_var), (y_mean, y_var) = moments(x, left, right), moments(y, left, right)
            results.append((y_mean - x_mean, np.sqrt(x_var + y_var), left, 1 - right))
    return min(results, key=lambda result: result[1])


def test_corrected_waq_is_waq_on_sorted_rows(rng):
    y = Y[:120] ** 3
    expected = waq(np.sort(X), np.sort(y))
    assert waq(rng.permutation(X), rng.permutation(y), corrected=True) == expected
    with pytest.warns(PartreatWarning, match=rf"tau = {expected.tau:.10g}.*corrected=True"):
        assert waq(X, y).tau != expected.tau


@pytest.mark.parametrize("offset", [0, 1e9])
def test_corrected_atm_diff_equals_the_slow_search(offset):
    result = atm_diff(X + offset, Y + offset, corrected=True)
    assert list(result.values()) == pytest.approx(slow_trimmed(X, Y, 12), rel=1e-6)


def test_atm_diff_warns_with_the_corrected_numbers():
    right = atm_diff(X, Y, corrected=True)
    with pytest.warns(PartreatWarning, match=rf"{right.tau:.10g}.*corrected=True") as caught:
        assert atm_diff(X, Y).tau != right.tau
    assert caught[0].filename == __file__


def test_atm_diff_without_left_trimming_has_no_defect():
    as_r, right = atm_diff(X, Y, max_alpha=0), atm_diff(X, Y, max_alpha=0, corrected=True)
    assert dict(as_r) == pytest.approx(dict(right))


def test_atm_diff_is_corrected_where_r_finds_a_negative_variance():
    with pytest.warns(PartreatWarning, match="negative variance"):
        assert atm_diff(X + 100, Y + 100) == atm_diff(X + 100, Y + 100, corrected=True)


def test_atm_diff_takes_integers_that_overflow_in_r():
    x, y = (1e8 * X).astype(np.int32), (1e8 * Y).astype(np.int32)
    assert atm_diff(x, y, max_alpha=0) == atm_diff(x * 1.0, y * 1.0, max_alpha=0)


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_the_full_grid_needs_little_memory(rng):
    x, y = rng.normal(size=(2, 800))
    tracemalloc.start()
    atm_diff(x, y, gridsize="n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 800**2 / 10


def test_eif_finds_a_root_outside_the_ten_brackets():
    x, y = X - np.median(X), Y - np.median(Y)
    expected = eif_additive(x, y)
    assert abs(1e5 * expected.tau) > 10
    assert eif_additive(1e5 * x, 1e5 * y).tau == pytest.approx(1e5 * expected.tau)


@pytest.mark.parametrize("start", [np.pi, 3 * np.pi])
def test_theta_init_picks_the_root(start):
    xf = np.linspace(-20, 20, 4001)
    result = eif_additive([0], [0], xf, np.sin(xf), theta_init=start + 0.1, calc_se=False)
    assert result.tau == pytest.approx(start, abs=1e-6)


def test_derivatives_without_points_are_taken_at_x():
    d = estimate_density_d_logs(X)
    first, second = np.interp(X, d.xf, d.d1_logf), np.interp(X, d.xf, d.d2_logf)
    assert eif_additive(X, Y, d1_logf=first, d2_logf=second) == eif_additive(X, Y)
    assert waq(X, Y, d2_logf=second, corrected=True) == waq(X, Y, corrected=True)
    assert eif_additive_se(X, 0.5, d2_logf=second) == eif_additive_se(X, 0.5)


@pytest.mark.parametrize("function", ESTIMATORS)
@pytest.mark.parametrize(
    ("bad", "message"),
    [([np.nan] * 3, "3 missing"), ([None], "1 missing"), ([np.inf, -np.inf], "2 infinite")],
)
def test_bad_values_are_counted_in_either_arm(function, bad, message):
    with pytest.raises(PartreatError, match=f"X has {message}"):
        function([*X, *bad], Y)
    if (function, message) != (eif_additive, "2 infinite"):
        with pytest.raises(PartreatError, match=f"Y has {message}"):
            function(X, [*Y, *bad])


@pytest.mark.parametrize(
    ("function", "sign", "options"),
    [(eif_additive, 1, {}), (eif_additive, -1, {}), (atm_diff, 1, {"max_alpha": 0})],
)
def test_an_infinite_value_counts_as_a_far_outlier_where_it_does_in_r(function, sign, options):
    with pytest.warns(PartreatWarning, match="Y has 1 infinite of 131"):
        found = function(X, [*Y, sign * np.inf], **options)
    assert found == function(X, [*Y, sign * 1e9], **options)
    assert "129 infinite" in warnings_of(eif_additive, X, [*Y, *[np.inf] * 129], calc_se=False)
    with pytest.raises(PartreatError, match="130 infinite"):
        function(X, [*Y, *[sign * np.inf] * 130])


@pytest.mark.parametrize("scale", [1, 203_824.414, 1e-7])
def test_two_values_give_the_difference_in_medians_with_a_warning(scale):
    x, y = scale * (u < 0.3), scale * (0.1 + 1.1 * (u < 0.4))
    with pytest.warns(PartreatWarning) as caught:
        assert eif_additive(x, y).tau == np.median(y) - np.median(x)
    assert "two values" in str(caught[0].message)


@pytest.mark.parametrize("function", ESTIMATORS)
@pytest.mark.parametrize(
    ("arm", "message"), [([], "empty"), ([1], "too few"), (np.ones(200), "constant")]
)
def test_degenerate_arms_are_named(function, arm, message):
    with pytest.raises(PartreatError, match=message):
        function(arm, arm)


@pytest.mark.parametrize("function", [eif_additive, waq])
def test_one_value_from_the_5_to_the_95_percent_quantile_is_named(function):
    with pytest.raises(PartreatError, match=r"196 of the 200 .* zeros: a point mass"):
        function(np.append(np.zeros(196), [1, 2, 3, 4]), Y)


@pytest.mark.parametrize("function", ESTIMATORS)
def test_a_point_mass_draws_a_warning(function):
    spend = np.where(u < 0.7, 0, 100 * (u - 0.7))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(spend, 1.5 * spend)
    assert any(re.search(r"zeros.*point mass", str(warning.message)) for warning in caught)


def test_results_act_like_an_r_list():
    result = waq(X, Y, corrected=True)
    assert result.tau == result["tau"] == dict(result)["tau"]
    assert pickle.loads(pickle.dumps(result)) == result
    assert "(200 values)" in repr(result)
    assert not hasattr(eif_additive(X, Y, calc_se=False), "se")
    assert log_to_level(result, u, u).tau_log == result.tau


def test_several_sizes_give_an_error_each():
    errors = eif_additive_se([1, 2, 3], 0.5, d2_logf=[-1, -1, -1], n=[100, 400])
    np.testing.assert_allclose(errors, [0.2, 0.1])
    assert eif_additive_se([1, 2], 0.5, d2_logf=[-1, -1], n=1) == 2
    with pytest.raises(PartreatError, match="n is 0"):
        eif_additive_se(X, 0.5, n=[100, 0])


@pytest.mark.parametrize(
    ("function", "second"), [(eif_additive, Y), (eif_additive_se, 0.5), (waq, X + 1)]
)
def test_a_density_can_be_passed_on_whole(function, second):
    density = estimate_density_d_logs(X, adapt=False)
    assert function(X, second, **density) == function(X, second, adapt=False)
    with pytest.raises(PartreatError, match="density argument"):
        function(X, second, f=density.f)


def test_density_options_are_unused_once_the_score_is_given():
    density = estimate_density_d_logs(X)
    given = eif_additive(X, Y, density.xf, density.d1_logf, adapt=False)
    assert given.se == eif_additive(X, Y).se


def warnings_of(function, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*args, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("as_r", "warns"),
    [((5.19, 2.19), False), ((4.797, 2), True), ((5.203, 2), True), ((5, 1.79), True)],
)
def test_a_defect_is_warned_of_from_a_tenth_of_a_standard_error(as_r, warns):
    assert bool(warnings_of(warn_of_defect, "a defect", as_r, (5, 2))) == warns


def test_the_remedy_for_a_point_mass_depends_on_its_value():
    spend = np.where(u < 0.7, 0, 100 * (u - 0.7))
    assert "two_part" in warnings_of(eif_additive_se, spend, 0.5)
    assert "method='mean'" in warnings_of(eif_additive_se, spend + 1, 0.5)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_the_root_is_as_exact_at_any_scale(scale):
    xf = np.linspace(-3, 3, 61)
    arms, score = (scale * np.array([-1.0, 0, 1]), scale * np.array([0.0, 1.03, 2.4])), -(xf**3)
    found = eif_additive(*arms, scale * xf, score / scale, calc_se=False)
    root = brentq(lambda t: np.interp([-t, 1.03 - t, 2.4 - t], xf, score).sum(), 0, 2, xtol=1e-15)
    assert found.tau / scale == pytest.approx(root, abs=1e-10)


@pytest.mark.parametrize("side", [-1, 1])
def test_outside_the_brackets_the_nearest_root_is_found(side):
    # The equation is 1 at the start, 0, with roots at 14.5 on one side and at 16.5 on the other.
    shifts, values = side * np.array([-17, -16, 14, 15, 16, 100]), [-1, 1, 1, -1, 1, 1]
    xf, score = np.append(-shifts, [999, 1000]), [*values, 1, 0]
    options = {"d2_logf": np.full(8, -2.0), "theta_init": 0}
    found = eif_additive([1000], [0], xf, score, **options)
    assert (found.se, found.tau) == pytest.approx((1, side * 14.5))


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_without_an_error_the_search_steps_by_a_rough_one():
    # The equation is 1, but for a dip so narrow that only the 19th step of this size lands in it.
    step = np.sqrt(1 / 4 + 1 / 9)
    xf = [-19 * step - 0.02, -19 * step, -19 * step + 0.02, 999, 1000]
    options = {"theta_init": 0, "calc_se": False}
    found = eif_additive([1000] * 4, [0] * 9, xf, [1, -1, 1, 1, 0], **options)
    assert found.tau == pytest.approx(19 * step - 0.01)


def test_a_standard_error_of_zero_draws_a_warning():
    steps = np.arange(300) // 75
    assert "all tied" in warnings_of(atm_diff, steps, steps, min_frac=0.1, corrected=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: atm_diff(X, Y[:50]), "keep more than 50"),
        (lambda: atm_diff(X, Y, min_obs=129.5), "too few"),
        (lambda: atm_diff(X, Y, gridsize=2.9), "gridsize is 2.9"),
        (lambda: atm_diff(X, Y, gridsize=131), "gridsize is 131"),
        (lambda: atm_diff(1e200 * X, 1e200 * Y), "overflow"),
        (lambda: atm_diff(0 * X + 100, Y + 100, corrected=True), "constant in X,"),
        (lambda: estimate_density_sorted([1, 3, 2], [0, 1]), "x0 is not sorted"),
        (lambda: waq([1, 2], [3, 5]), "too small"),
        (lambda: waq(X, Y, xf=X, d2_logf=u), "information"),
        (lambda: waq(X, Y, adpat=False), "Did you mean 'adapt'"),
        (lambda: waq(X, Y, d2_logf=[-1, -1]), "but X has 200"),
        (lambda: waq(X, Y, xf=[0], d2_logf=[-1, -1]), "but xf has 1"),
        (lambda: waq(X, Y, sd_dat=0), "sd_dat is 0"),
        (lambda: waq(X, Y, fdat=u[1:]), "fdat has 199"),
        (lambda: waq(X, Y, fdat=u * (u > 0.5)), "the least 0. Pass"),
        (lambda: log_to_level({"tau": 1}, X, Y), "no 'se'"),
    ],
)
def test_a_bad_call_is_told_its_cause(call, message):
    with pytest.raises(PartreatError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
@pytest.mark.parametrize(("arm", "name"), [(0, "X"), (1, "Y")])
def test_an_infinite_value_that_cannot_be_trimmed_is_counted(arm, name):
    arms = [X, Y]
    arms[arm] = np.append(arms[arm], np.inf)
    with pytest.raises(PartreatError, match=f"{name} has 1 infinite"):
        atm_diff(*arms, max_beta=0)


def test_an_r_list_compares_and_prints_by_its_fields():
    one = RList(tau=1.5, w=np.arange(4.0), f=np.ones((1, 3)))
    assert one == {"f": [[1, 1, 1]], "w": [0, 1, 2, 3], "tau": 1.5}
    assert one not in (dict(one, tau=2), dict(one, more=1), 1.5)
    assert repr(one) == "tau  1.5\nw    [0, 1, 2, ...] (4 values)\nf    [1, 1, 1] (1 x 3 values)"
    assert (len(one), "tau" in dir(one), repr(RList())) == (3, True, "")
    with pytest.raises(AttributeError, match="no 'se'; it has tau, w, f"):
        _ = one.se


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_the_brackets_are_tried_in_rs_order(start):
    tried = []
    assert first_bracket(lambda shift: tried.append(shift) or 1.0, start) is None
    listed = {
        0.0: [0.9, 1.1, 0, 2, 0.5, 1.5, -1, 2, -10, 10],
        3.0: [2.7, 3.3, 2, 4, 1.5, 4.5, -3, 6, -30, 30],
    }
    assert tried == pytest.approx([start, *listed[start]])
