"""The calls to record: a function, and arguments that name stored vectors or are plain values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.types import Floats


@dataclass(frozen=True)
class Case:
    """One call. A string argument that starts with ``@`` names a vector.

    `is_refused` says whether this package must refuse it, whatever R does.
    """

    name: str
    function: str
    arguments: dict[str, Any]
    is_refused: bool = False


def draw_arms(rng: np.random.Generator) -> dict[str, tuple[Floats, Floats]]:
    """Draw the pairs of arms that every estimator is run on."""

    def bimodal(n: int) -> Floats:
        return rng.normal(size=n) + 6 * rng.integers(2, size=n)

    def prices(n: int) -> Floats:
        return np.round(rng.lognormal(12, 0.5, n), -4)

    def mostly_zero(n: int, ratio: float) -> Floats:
        return np.round(ratio * rng.lognormal(3, 1, n) * (rng.random(n) < 0.3), 2)

    def outliers(n: int) -> Floats:
        return np.append(rng.normal(size=n - 2), [-1e7, 1e12])

    return {
        "normal": (rng.normal(size=300), rng.normal(0.2, size=300)),
        "laplace": (rng.laplace(size=300), rng.laplace(-0.4, size=300)),
        "cauchy": (rng.standard_cauchy(600), rng.standard_cauchy(600) + 0.3),
        "lognormal": (rng.lognormal(3, 1, 300), rng.lognormal(3.1, 1, 300)),
        "pareto": (rng.pareto(0.5, 300), rng.pareto(0.5, 300) + 1),
        "bimodal": (bimodal(300), bimodal(300) + 0.5),
        "rounded": (np.round(rng.normal(size=400), 1), np.round(rng.normal(0.3, size=400), 1)),
        "counts": (rng.geometric(0.1, 500).astype(float), rng.geometric(0.09, 450).astype(float)),
        "prices": (prices(300), prices(300)),
        "more_control": (rng.standard_t(3, 350), rng.standard_t(3, 130) + 0.5),
        "more_treated": (rng.standard_t(2, 119), rng.standard_t(2, 359) + 0.5),
        "tiny": (rng.normal(size=12), rng.normal(1, size=9)),
        "small_scale": (1e-6 * rng.laplace(size=200), 1e-6 * rng.laplace(0.5, size=200)),
        "large_scale": (1e9 * rng.standard_t(3, 200), 1e9 * (rng.standard_t(3, 200) + 1)),
        "offset": (1e6 + 1e3 * rng.normal(size=200), 1e6 + 1e3 * rng.normal(0.3, size=200)),
        "outliers": (outliers(200), outliers(200) + 0.4),
        "mostly_zero": (mostly_zero(600, 1), mostly_zero(600, 1.5)),
    }


def build(rng: np.random.Generator) -> tuple[dict[str, Floats], list[Case]]:
    """Draw the vectors, and list the cases over them."""
    vectors: dict[str, Floats] = {}
    cases: list[Case] = []
    for name, (x, y) in draw_arms(rng).items():
        grid = np.quantile(x, np.linspace(0, 1, 25)) + 0.01 * np.subtract(*np.quantile(x, [0.9, 0]))
        vectors |= {
            f"{name}.x": x,
            f"{name}.y": y,
            f"{name}.sorted": np.sort(x),
            f"{name}.at": grid,
        }
        cases += _on_arms(name)
    x = vectors["normal.x"]
    xf = np.round(rng.uniform(-3, 3, 60), 1)
    exponential = rng.exponential(0.5, 1000)
    vectors |= {
        "xf": xf,
        "d1": -xf + rng.normal(0, 0.02, xf.size),
        "d2": -1 + rng.normal(0, 0.1, xf.size),
        "d1_at_x": -x,
        "d2_at_x": -np.ones(x.size),
        "pilot": np.exp(-np.abs(vectors["rounded.sorted"])) * rng.uniform(0.8, 1.2, 400),
        "help.x": exponential,
        "help.y": 0.5 + rng.exponential(0.5, 200),
        "help.log_x": np.log(exponential),
        "help.ratio_y": (ratio_y := 1.1 * rng.exponential(0.5, 200)),
        "help.log_y": np.log(ratio_y),
        "help.normal_x": np.sort(rng.normal(size=1000)),
        "help.normal_y": rng.normal(size=1000),
        "help.small_x": rng.normal(size=100),
        "help.small_y": rng.normal(size=100),
        "missing": np.append(x[1:], np.nan),
        "infinite": np.append(x[1:], -np.inf),
        "zeros": np.append(np.zeros(297), [5.0, 9.0, 20.0]),
        "constant": np.full(300, 4.0),
        "empty": np.array([]),
        "single": np.array([1.0]),
    }
    return vectors | _awkward_vectors(rng), [
        *cases,
        *_arguments(),
        *_help_pages(),
        *_failures(),
        *_awkward(),
        *_limits(),
    ]


def _numbered(
    group: str, calls: list[tuple[str, dict[str, Any]]], is_refused: bool = False
) -> Iterator[Case]:
    for number, (function, arguments) in enumerate(calls):
        yield Case(f"{group}-{number}", function, arguments, is_refused)


def _on_arms(name: str) -> Iterator[Case]:
    x, y = f"@{name}.x", f"@{name}.y"
    arms, at = {"X": x, "Y": y}, {"x0": f"@{name}.at", "dat": f"@{name}.sorted"}
    trim = arms | ({"min_obs": 2} if name == "tiny" else {})
    calls: list[tuple[str, dict[str, Any]]] = [
        ("estimate_density_sorted", at),
        ("estimate_density_sorted", at | {"estDerivs": False, "adapt": False}),
        ("estimate_density_sorted", at | {"sd_dat": "sd", "kernel": "triweight"}),
        ("estimate_density_d_logs", {"X": x}),
        ("eif_additive", arms),
        ("eif_additive", {"X": y, "Y": x}),
        ("eif_additive", arms | {"adapt": False, "calc_se": False}),
        ("eif_additive_se", {"X": x, "p": 0.5}),
        ("eif_additive_se", {"X": y, "p": 0.1, "n": 5000, "adapt": False}),
        ("waq", arms),
        ("waq", arms | {"truncate_wf": False}),
        ("waq", {"X": y, "Y": x, "return_weights": False}),
        ("atm_diff", trim),
        ("atm_diff", trim | {"max_alpha": 0}),
        ("atm_diff", trim | {"gridsize": 7, "max_beta": 0.4, "min_frac": 0.5}),
        ("atm_diff", trim | {"gridsize": "n", "max_alpha": 0.2}),
        ("log_to_level", {"est_log": {"tau": -0.2, "se": 0.05}, "X_pop": x, "Y_pop": y}),
    ]
    return _numbered(name, calls)


def _arguments() -> Iterator[Case]:
    arms, tied = {"X": "@normal.x", "Y": "@normal.y"}, {"X": "@rounded.x", "Y": "@rounded.y"}
    unequal = {"X": "@more_control.x", "Y": "@more_control.y"}
    first, second = {"xf": "@xf", "d1_logf": "@d1"}, {"xf": "@xf", "d2_logf": "@d2"}
    calls: list[tuple[str, dict[str, Any]]] = [
        (
            "estimate_density_sorted",
            {"x0": "@rounded.at", "dat": "@rounded.sorted", "fdat": "@pilot"},
        ),
        ("estimate_density_sorted", {"x0": "@rounded.sorted", "dat": "@normal.sorted"}),
        ("estimate_density_sorted", {"x0": "@normal.at", "dat": "@single", "sd_dat": 2}),
        ("estimate_density_d_logs", {"X": "@rounded.x", "estDerivs": False}),
        ("eif_additive", arms | first),
        ("eif_additive", arms | second),
        ("eif_additive", arms | first | second),
        ("eif_additive", arms | first | {"calc_se": False}),
        ("eif_additive", {"X": "@normal.x", "Y": "@normal.x"}),
        ("eif_additive", {"X": "@normal.x", "Y": "@single"}),
        ("eif_additive_se", {"X": "@normal.x", "p": 0.3} | second),
        ("waq", arms | second),
        ("waq", unequal | second | {"truncate_wf": False}),
        ("waq", {"X": "@normal.x", "Y": "@constant"}),
        ("atm_diff", arms | {"gridsize": 7.5}),
        ("atm_diff", arms | {"min_frac": 1}),
        ("atm_diff", unequal | {"min_obs": 99.5}),
        ("atm_diff", unequal | {"min_obs": 10, "min_frac": 0.05, "max_alpha": 0.3}),
    ]
    options: list[dict[str, Any]] = [
        {"sd_dat": "sd"},
        {"sd_dat": 0.7},
        {"fdat": "@pilot"},
        {"kernel": "triweight"},
        {"adapt": False},
    ]
    for option in options:
        calls += [
            ("estimate_density_d_logs", {"X": "@rounded.x"} | option),
            ("eif_additive", tied | option),
            ("eif_additive_se", {"X": "@rounded.x", "p": 0.5} | option),
            ("waq", tied | option),
        ]
    return _numbered("arguments", calls)


def _help_pages() -> Iterator[Case]:
    """The situations of R's help pages: exponential and normal arms of their sizes."""
    arms, logs = {"X": "@help.x", "Y": "@help.y"}, {"X": "@help.log_x", "Y": "@help.log_y"}
    normal = "@help.normal_x"
    levels = {"est_log": {"tau": 0.095, "se": 0.08}, "X_pop": "@help.x", "Y_pop": "@help.ratio_y"}
    calls: list[tuple[str, dict[str, Any]]] = [
        ("estimate_density_sorted", {"x0": normal, "dat": normal, "estDerivs": False}),
        ("estimate_density_d_logs", {"X": "@help.x"}),
        ("eif_additive", arms),
        ("waq", arms),
        ("eif_additive_se", {"X": "@help.x", "p": 0.5}),
        ("eif_additive_se", {"X": "@help.x", "p": 200 / 2200, "n": 2200}),
        ("atm_diff", {"X": normal, "Y": "@help.normal_y"}),
        ("atm_diff", {"X": "@help.small_x", "Y": "@help.small_y", "gridsize": "n"}),
        ("eif_additive", logs),
        ("waq", logs),
        ("log_to_level", levels),
    ]
    return _numbered("help", calls)


def _failures() -> Iterator[Case]:
    arms = {"X": "@normal.x", "Y": "@normal.y"}
    answered: list[tuple[str, dict[str, Any]]] = [
        ("eif_additive", arms | {"theta_init": 0.3}),
        ("eif_additive", arms | {"d1_logf": "@d1_at_x", "d2_logf": "@d2_at_x"}),
        ("eif_additive_se", {"X": "@normal.x", "p": 0.5, "d2_logf": "@d2_at_x"}),
        ("waq", arms | {"d2_logf": "@d2_at_x"}),
    ]
    refused: list[tuple[str, dict[str, Any]]] = [
        ("estimate_density_sorted", {"x0": "@normal.x", "dat": "@normal.sorted"}),
        ("estimate_density_sorted", {"x0": "@normal.at", "dat": "@normal.x"}),
        ("estimate_density_d_logs", {"X": "@normal.x", "kernel": "gaussian"}),
        ("estimate_density_d_logs", {"X": "@normal.x", "sd_dat": "mad"}),
        ("eif_additive_se", {"X": "@normal.x", "p": 1}),
        ("atm_diff", arms | {"gridsize": 2}),
        ("atm_diff", arms | {"gridsize": 301}),
        ("atm_diff", arms | {"max_alpha": 2}),
        ("atm_diff", arms | {"min_obs": 300}),
        ("log_to_level", {"est_log": {"tau": 1}, "X_pop": "@normal.x", "Y_pop": "@normal.y"}),
    ]
    for bad in ("missing", "infinite", "empty", "single", "zeros", "constant"):
        functions = ["eif_additive", "waq"] + ["atm_diff"] * (bad not in ("zeros", "constant"))
        refused += [(function, arms | {"X": f"@{bad}"}) for function in functions]
    refused += [(function, arms | {"Y": "@missing"}) for function in ("eif_additive", "waq")]
    yield from _numbered("answered", answered)
    yield from _numbered("refused", refused, is_refused=True)


def _awkward_vectors(rng: np.random.Generator) -> dict[str, Floats]:
    two_values, normal = 1.0 * (rng.random((2, 200)) < 0.3), rng.normal(size=(2, 200))
    return {
        "binary.x": two_values[0],
        "binary.y": two_values[1],
        "binary.sorted": np.sort(two_values[0]),
        "far.x": 1.7e9 + normal[0],
        "far.y": 1.7e9 + normal[1],
        "above": np.append(normal[1], np.inf),
        "zeros.sorted": np.append(np.zeros(297), [5.0, 9.0, 20.0]),
        "four": normal[0, :4],
        # A score with several roots in one bracket.
        "waves.at": (at := np.linspace(-3, 3, 601)),
        "waves": np.sin(40 * at),
        "above_zero": 2 + np.sin(at),
        "below_zero": -2 - np.sin(at),
        "short_pareto": 1 / np.linspace(0.01, 1, 120),
        "ladder": np.tan(np.linspace(-1.56, 1.56, 101)),
        "sparse.x": rng.standard_t(0.7, 1500).round(4),
        "sparse.y": rng.standard_t(0.7, 1500).round(4),
        "scaled.sorted": 0.0041968756 * (np.arange(910) > 640),
        "all_zero": np.zeros(97),
        "origin": np.zeros(1),
        "minus_one": -np.ones(1),
    }


def _awkward() -> Iterator[Case]:
    """Data on which R's answer rests on its rounding, and each deviation that is not yet met."""
    arms = {"X": "@normal.x", "Y": "@normal.y"}
    binary, far = {"X": "@binary.x", "Y": "@binary.y"}, {"X": "@far.x", "Y": "@far.y"}
    unequal = {"X": "@more_control.x", "Y": "@more_control.y"}
    waves = {"xf": "@waves.at", "d1_logf": "@waves", "calc_se": False}
    answered: list[tuple[str, dict[str, Any]]] = [
        ("estimate_density_sorted", {"x0": "@binary.sorted", "dat": "@binary.sorted"}),
        ("estimate_density_d_logs", {"X": "@binary.x"}),
        ("eif_additive", binary),
        ("eif_additive", binary | {"Y": "@normal.y"}),
        ("waq", binary),
        ("atm_diff", binary),
        ("estimate_density_d_logs", {"X": "@far.x"}),
        ("estimate_density_d_logs", {"X": "@far.y"}),
        ("eif_additive", far),
        ("waq", far),
        ("atm_diff", far),
        ("atm_diff", far | {"max_alpha": 0}),
        ("eif_additive", arms | {"Y": "@infinite"}),
        ("eif_additive", arms | {"Y": "@above"}),
        ("atm_diff", arms | {"Y": "@above", "max_alpha": 0}),
        ("atm_diff", arms | {"X": "@above"}),
        ("atm_diff", arms | {"Y": "@four", "min_obs": 0}),
        ("atm_diff", unequal | {"corrected": True}),
        ("waq", unequal | {"corrected": True}),
        ("eif_additive", arms | waves),
        ("eif_additive", {"X": "@rounded.y", "Y": "@rounded.x"} | waves),
        ("eif_additive", arms | {"d1_logf": "@d1_at_x", "theta_init": 0.1}),
        ("waq", arms | {"xf": "@origin", "d2_logf": "@minus_one"}),
    ]
    refused: list[tuple[str, dict[str, Any]]] = [
        ("estimate_density_sorted", {"x0": "@normal.at", "dat": "@zeros.sorted"}),
        ("estimate_density_d_logs", {"X": "@zeros", "estDerivs": False}),
        ("eif_additive", arms | {"X": "@above", "adapt": False}),
        ("waq", arms | {"Y": "@above"}),
        ("waq", arms | {"X": "@constant", "sd_dat": 1}),
        ("waq", arms | {"xf": "@xf", "d2_logf": "@d2", "adpat": False}),
        (
            "eif_additive_se",
            {"X": "@normal.x", "p": 0.5, "xf": "@waves.at", "d2_logf": "@above_zero"},
        ),
        ("atm_diff", arms | {"X": "@above", "min_frac": 1}),
        ("atm_diff", arms | {"min_obs": 299.5}),
    ]
    yield from _numbered("awkward", answered)
    yield from _numbered("awkward-refused", refused, is_refused=True)


def _limits() -> Iterator[Case]:
    """Calls whose answer lies on a limit, so that it moves if the limit does."""
    ladder = {"X": "@ladder", "Y": "@ladder", "gridsize": "n"}
    right_only = {"X": "@pareto.x", "Y": "@pareto.y", "gridsize": 5, "max_alpha": 0, "min_obs": 0}
    sparse = {"X": "@sparse.x", "Y": "@sparse.y", "xf": "@waves.at", "d2_logf": "@below_zero"}
    calls: list[tuple[str, dict[str, Any]]] = [
        ("atm_diff", ladder | {"max_alpha": 0}),
        ("atm_diff", ladder | {"corrected": True}),
        ("atm_diff", {"X": "@short_pareto", "Y": "@short_pareto", "gridsize": "n", "max_alpha": 0}),
        ("atm_diff", right_only),
        ("atm_diff", right_only | {"max_beta": 0.5}),
        ("atm_diff", right_only | {"gridsize": 3}),
        ("atm_diff", right_only | {"gridsize": "n", "min_frac": 0, "min_obs": -5}),
        ("atm_diff", {"X": "@cauchy.x", "Y": "@cauchy.y", "gridsize": 5, "max_alpha": 0.25}),
        ("atm_diff", {"X": "@four", "Y": "@four", "min_obs": 3}),
        ("atm_diff", right_only | {"gridsize": "n", "min_frac": 0, "min_obs": 9.5}),
        ("atm_diff", {"X": "@all_zero", "Y": "@all_zero"}),
        ("atm_diff", {"X": "@all_zero", "Y": "@normal.y", "corrected": True}),
        ("estimate_density_sorted", {"x0": "@scaled.sorted", "dat": "@scaled.sorted"}),
        # Even weights on heavy tails, so that many are near the point of truncation.
        ("waq", sparse),
    ]
    return _numbered("limits", calls)
