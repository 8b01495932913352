"""The result of `power`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import number, percent
from partreat_py._planning.power.sample_size import PowerSolution
from partreat_py._render.display import Display, for_notebook


@dataclass(frozen=True, repr=False)
class PowerAnalysis:
    """The result of `power`.

    Attributes
    ----------
    effect, n, power : float, int, float
        The design for `method`; `n` is the size of the control arm.
    difference_in_means : named tuple of effect, n, power
        The same question answered for the difference in means.
    method, model, alpha, ratio
        What was assumed.
    diagnostics : tuple of Diagnostic
        What to know before trusting the numbers.
    tail : named tuple of effect, n, power
        The same question answered for the tail estimate, which is the answer of an analysis.
    alternative : str
        The test's side.
    shapes : dict of str to str
        What effect each design assumes, under "tail", `method` and "difference in means".
    control_mean, lift : float, float or None
        The baseline's mean, or its ratio of sums; and `effect` as a share of it, if it is positive.
    randomized : {"units", "clusters"}
        What `n` counts.
    sequential : bool or int
        As given: whether the test is always valid, or the planned size that it is tuned to.

    Examples
    --------
    >>> from partreat_py import power
    >>> plan = power(np.random.default_rng(0).lognormal(size=5000), n=1000, power=0.8)
    >>> plan.effect < plan.difference_in_means.effect / 3, plan.to_dict()["model"]
    (True, 'additive')
    """

    effect: float
    n: int
    power: float
    difference_in_means: PowerSolution
    method: str
    model: str
    alpha: float
    ratio: float
    diagnostics: tuple[Diagnostic, ...]
    tail: PowerSolution = field(default=PowerSolution(float("nan"), 0, float("nan")))
    alternative: str = "two-sided"
    shapes: dict[str, str] = field(default_factory=dict, hash=False)
    control_mean: float = math.nan
    lift: float | None = None
    randomized: str = "units"
    sequential: bool | int = False

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat power --json`` prints.

        Returns
        -------
        dict
        """
        return vars(self) | {
            "difference_in_means": self.difference_in_means._asdict(),
            "diagnostics": [dict(vars(note)) for note in self.diagnostics],
            "tail": self.tail._asdict(),
        }

    def __repr__(self) -> str:
        return power_display(self).text()

    def _repr_html_(self) -> str:
        return for_notebook(power_display(self).html())


def power_display(plan: PowerAnalysis, reword: Callable[[str], str] = str) -> Display:
    """List the designs, that of the default answer first."""
    own = PowerSolution(plan.effect, plan.n, plan.power)
    designs = {"tail": plan.tail, plan.method: own, "difference in means": plan.difference_in_means}
    size = f"{plan.randomized} per arm" if plan.ratio == 1 else f"control {plan.randomized}"
    rows = [["", "effect", "lift", size, "power", "if"]]
    for name, design in designs.items():
        effect, lift = number(design.effect, abs(design.effect)), _lift_cell(plan, design)
        assumed = plan.shapes.get(name, "")
        rows.append([name, effect, lift, f"{design.n:,}", f"{design.power:.1%}", assumed])
    said = [f"{_test(plan)} An analysis answers with tail unless told otherwise."]
    return Display("", rows, said + [reword(str(note)) for note in plan.diagnostics], (0, 5))


def _lift_cell(plan: PowerAnalysis, design: PowerSolution) -> str:
    if plan.lift is None:
        return ""
    lift = design.effect / plan.control_mean
    return percent(lift, abs(lift) / 3)


def _test(plan: PowerAnalysis) -> str:
    """Say which test is planned for."""
    test = "two-sided test"
    if plan.alternative != "two-sided":
        test = f"one-sided test ({plan.alternative})"
    sentence = f"For a {test} at {plan.alpha:g}"
    if plan.ratio != 1:
        sentence += f", with {plan.ratio:g} times as many treated {plan.randomized}"
    if plan.sequential:
        tuned = "that size" if plan.sequential is True else f"{plan.sequential:,} in all"
        sentence += f", always valid and tuned to {tuned}; earlier looks only add to the power"
    return f"{sentence}."
