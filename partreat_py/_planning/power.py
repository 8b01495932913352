"""Plan an experiment from baseline data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.display import Display, for_notebook
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import finite_number
from partreat_py._base.text import number
from partreat_py._fitting.recipe import make_recipe
from partreat_py._models.choice import choose_model
from partreat_py._planning.mocks import FEWEST, Mocks, is_amount, spread_of_tail
from partreat_py._planning.question import Design, Question
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes
from partreat_py._samples.steps import is_rate

_RATIO, _SHIFT, _RATE = (
    "every outcome is multiplied",
    "every outcome is shifted",
    "the rate changes",
)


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

    Examples
    --------
    >>> plan = power(np.random.default_rng(0).lognormal(size=5000), n=1000, power=0.8)
    >>> plan.effect < plan.difference_in_means.effect / 3, plan.to_dict()["model"]
    (True, 'additive')
    """

    effect: float
    n: int
    power: float
    difference_in_means: Design
    method: str
    model: str
    alpha: float
    ratio: float
    diagnostics: tuple[Diagnostic, ...]
    tail: Design = field(default=Design(float("nan"), 0, float("nan")))
    alternative: str = "two-sided"
    shapes: dict[str, str] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat power --json`` prints.

        Returns
        -------
        dict
        """
        return vars(self) | {
            "difference_in_means": self.difference_in_means._asdict(),
            "diagnostics": [dict(vars(found)) for found in self.diagnostics],
            "tail": self.tail._asdict(),
        }

    def __repr__(self) -> str:
        return power_display(self).text()

    def _repr_html_(self) -> str:
        return for_notebook(power_display(self).html())


def power_display(plan: PowerAnalysis, reword: Callable[[str], str] = str) -> Display:
    """List the designs, that of the default answer first."""
    own = Design(plan.effect, plan.n, plan.power)
    designs = {"tail": plan.tail, plan.method: own, "difference in means": plan.difference_in_means}
    rows = [["", "effect", "units per arm" if plan.ratio == 1 else "control units", "power", "if"]]
    rows += [
        [
            name,
            number(d.effect, abs(d.effect)),
            f"{d.n:,}",
            f"{d.power:.1%}",
            plan.shapes.get(name, ""),
        ]
        for name, d in designs.items()
    ]
    test = (
        "two-sided test"
        if plan.alternative == "two-sided"
        else f"one-sided test ({plan.alternative})"
    )
    said = [f"For a {test} at {plan.alpha:g}. An analysis answers with tail unless told otherwise."]
    return Display("", rows, said + [reword(str(note)) for note in plan.diagnostics], (0, 4))


def power(
    baseline: ArrayLike,
    *,
    effect: float | None = None,
    n: int | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    method: str = "eif",
    model: str = "auto",
    ratio: float = 1.0,
    nan_policy: str = "raise",
    alternative: str = "two-sided",
) -> PowerAnalysis:
    """Solve for the one of `effect`, `n` and `power` that is left out.

    Parameters
    ----------
    baseline : array_like
        Outcomes of untreated units, at least 200.
    effect : float, optional
        The average effect in the outcome's units. For tail, and under the multiplicative and the
        two-part model, it is taken to multiply the amounts; for zeros and ones, to change the rate.
    n : int, optional
        The units per arm; with a `ratio`, those of the control arm.
    power : float, optional
        The chance that the test detects the effect.
    alpha : float
        The test's level.
    method, nan_policy
        As in `estimate`.
    model : {"auto", "additive", "multiplicative", "two_part"}
        As in `estimate`.
    ratio : float
        Treated units per control unit.
    alternative : {"two-sided", "greater", "less"}
        The effects that the test looks for.

    Returns
    -------
    PowerAnalysis

    Examples
    --------
    >>> baseline = np.random.default_rng(0).standard_t(3, 20_000)
    >>> plan = power(baseline, effect=0.1, power=0.8)
    >>> round(plan.n, -2), plan.difference_in_means.n > 4000
    (2400, True)
    """
    outcomes = SortedOutcomes(baseline, "baseline", nan_policy)
    question = Question.checked(effect, n, power, alpha, alternative)
    return plan_power(outcomes, question, method, model, ratio)


def plan_power(
    outcomes: Outcomes,
    question: Question,
    method: str,
    model: str,
    ratio: float,
    notes: tuple[Diagnostic, ...] = (),
) -> PowerAnalysis:
    """Do the work of `power`."""
    if not 1e-6 <= (ratio := finite_number(ratio, "ratio")) <= 1e6:
        raise PartreatError(f"ratio is {ratio:g}. Pass a positive number, from 1e-6 to 1e6.")
    recipe, baseline = (
        make_recipe(method=method, model=model),
        outcomes.sample(compressed=True, by_sign=False),
    )
    if (assumed := recipe.model) is None:
        chosen, why = choose_model(baseline)
        assumed, notes = recipe.adapted(chosen), (*notes, why)
    if assumed.is_general:
        raise PartreatError(f"There is no plan under the {assumed.name} model. Use model='auto'.")
    sample = outcomes.sample(compressed=recipe.compresses(assumed), by_sign=assumed.in_logs)
    mocks = Mocks(sample, assumed, recipe.settings, ratio)
    if is_rate(baseline):
        tail = own = plain = question.solve_rate(baseline.mean, ratio)
        shapes = [_RATE] * 3
    else:
        plain = question.solve(mocks.spread_of_means, 2)
        tail = question.solve(partial(spread_of_tail, baseline, ratio), 2)
        can_multiply = is_amount(baseline) and tail.effect > -baseline.mean
        shapes = [_RATIO if can_multiply else _SHIFT, *[_RATIO if assumed.in_logs else _SHIFT] * 2]
        if recipe.settings.method.own_model:
            own, shapes[1] = tail, shapes[0]
        else:
            own = question.solve(mocks.spread, FEWEST)
    notes += mocks.diagnostics(own)
    warn_of(notes)
    named = dict(zip(("tail", method, "difference in means"), shapes, strict=True))
    alpha, side = question.alpha, question.rule.alternative
    return PowerAnalysis(*own, plain, method, assumed.name, alpha, ratio, notes, tail, side, named)
