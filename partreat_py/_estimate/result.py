"""The result of `estimate`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect, is_bounded, read_effect
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import effect_cells, effect_columns, interval_cell, number, percent
from partreat_py._base.types import Floats
from partreat_py._render.blocks import Block, Heading, Sentence, Table, as_notes
from partreat_py._render.html_writer import as_fragment
from partreat_py._render.text_writer import as_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Effect):
    """An estimated treatment effect, with `pvalue` and `confidence_interval` as on `Effect`.

    Attributes
    ----------
    tau, se : float
        The average effect in the outcome's units, and its standard error. The error of thin cells
        is raised toward the pooled one, and that of constant arms is what their interval implies.
    theta, theta_se : float or ndarray
        The model's own parameter, a shift, a ratio or a vector, and its standard error.
    theta_names : tuple of str
        The name of each parameter.
    theta_cov : ndarray
        Their covariance matrix.
    method, model : str
        What was used; `model` is the one picked if "auto" was asked for.
    n_control, n_treated : int
        The numbers of observations used.
    difference_in_means : Effect
        The unadjusted estimate that assumes no model, with its textbook error.
    parts : dict of str to Effect
        For the two-part model, what `conversion` and `amount` add to `tau`, and
        `negative_conversion` and `negative_amount` if there are negative outcomes.
    details : dict of str to float
        `alpha` and `beta`, the shares cut on the left and right, for a trimmed or winsorized mean.
        For tail, `upper_cut` and `lower_cut`, where each tail begins, and the `weight` that their
        model gets: 0 gives the difference in means.
    model_pvalue : float or None
        The p-value of the model's fit; None if it assumes nothing or the data allow no test.
    diagnostics : tuple of Diagnostic
        What to know before trusting the numbers.
    control_mean : float
        The control arm's mean; under strata, weighted by their sizes.
    lift : Effect or None
        The effect as a share of that mean, with Fieller's interval, which leaves out zero when
        the effect's does. None unless the mean is far enough above zero to bound the 95% one.
    assumption : str
        What the estimate assumes, in words; empty if nothing.
    n_clusters : pair of int or None
        The clusters in the control and in the treated arm, unless each is a single row.

    Examples
    --------
    >>> from partreat_py import estimate
    >>> estimate([0] * 900 + [1] * 100, [0] * 870 + [1] * 130, method="mean")
    no model, 1,000 control and 1,000 treated
          effect      se      95% interval  p-value
    mean  0.0300  0.0143  0.0020 to 0.0582   0.0355
    Lift: +30% (+2% to +66%) on a control mean of 0.1000.
    """

    theta: float | Floats
    theta_se: float | Floats
    theta_names: tuple[str, ...]
    theta_cov: Floats
    method: str
    model: str
    n_control: int
    n_treated: int
    difference_in_means: Effect
    parts: dict[str, Effect]
    details: dict[str, float]
    model_pvalue: float | None
    diagnostics: tuple[Diagnostic, ...]
    control_mean: float = math.nan
    lift: Effect | None = None
    assumption: str = ""
    n_clusters: tuple[int, int] | None = None
    # The lift even if its 95% interval is unbounded, as another rule's may not be.
    _any_lift: Effect | None = None
    # The factor by which the error exceeds the noise, for a tail too short to show its variance.
    _widening: float = 1.0
    _has_covariates: bool = False

    def to_dict(self, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields as plain values that JSON can hold.

        Parameters
        ----------
        confidence_level : float
            The level of `ci_low` and `ci_high`.
        """
        return read_estimate(self, IntervalRule.checked(confidence_level, "two-sided"))

    def __repr__(self) -> str:
        return as_text(estimate_blocks(self))

    def _repr_html_(self) -> str:
        return as_fragment(estimate_blocks(self))


def lift_of(estimate: Estimate, rule: IntervalRule) -> Effect | None:
    """Return the lift, if its interval under this rule is bounded."""
    lift = estimate._any_lift
    return lift if lift is not None and is_bounded(lift, rule) else None


def why_no_lift(estimate: Estimate) -> str:
    """Complete "There is no lift, as"."""
    if estimate.control_mean > 0:
        return "the control mean is too uncertain to tell from zero"
    return f"the control mean is {'zero' if estimate.control_mean == 0 else 'negative'}"


def read_estimate(estimate: Estimate, rule: IntervalRule) -> dict[str, Any]:
    """Return an estimate's fields for JSON, with intervals and p-values by the given rule."""
    lift = lift_of(estimate, rule)
    lift_fields = {} if lift is None else read_effect(lift, rule)
    return {
        "method": estimate.method,
        "model": estimate.model,
        **read_effect(estimate, rule),
        "n_control": estimate.n_control,
        "n_treated": estimate.n_treated,
        "theta": np.asarray(estimate.theta).tolist(),
        "theta_se": np.asarray(estimate.theta_se).tolist(),
        "theta_names": list(estimate.theta_names),
        "difference_in_means": read_effect(estimate.difference_in_means, rule),
        "parts": {name: read_effect(part, rule) for name, part in estimate.parts.items()},
        "details": dict(estimate.details),
        "model_pvalue": estimate.model_pvalue,
        "diagnostics": [dict(vars(note)) for note in estimate.diagnostics],
        "control_mean": estimate.control_mean if math.isfinite(estimate.control_mean) else None,
        "lift": lift_fields.get("tau"),
        "lift_low": lift_fields.get("ci_low"),
        "lift_high": lift_fields.get("ci_high"),
        "df": estimate.df if math.isfinite(estimate.df) else None,
    }


def is_in_doubt(notes: Iterable[Diagnostic]) -> bool:
    """Tell whether a narrow interval may be narrow around the wrong number."""
    return any(note.severe or note.code in ("model_fit", "model_dependence") for note in notes)


def gain_sentences(estimate: Estimate) -> list[str]:
    """Name the gain over the difference in means, unless any finding puts it in doubt."""
    ratio = estimate.se / (estimate.difference_in_means.se or estimate.se)
    if is_in_doubt(estimate.diagnostics) or not (estimate.assumption and ratio < 0.995):
        return []
    gain = math.floor(1000 * (1 - ratio)) / 1000
    narrower = f"{estimate.method} interval is {gain:.1%} narrower than the"
    if estimate._has_covariates:
        return [f"With the covariates, the {narrower} unadjusted mean's."]
    return [f"The {narrower} plain mean's."]


def cut_sentences(estimate: Estimate) -> list[str]:
    """Say how much a trimmed or winsorized mean cuts, which a reader may take for a cap."""
    shares = ("top", estimate.details.get("beta")), ("bottom", estimate.details.get("alpha"))
    if not (cuts := [f"the {side} {share:.1%}" for side, share in shares if share]):
        return []
    whose = "each arm's positive amounts" if estimate.parts else "each arm"
    return [
        f"Here {estimate.method} cuts {' and '.join(cuts)} of {whose}. Unless given, such shares "
        "are picked for precision. For the effect on an outcome capped at a limit of your own, "
        + Message("use ", Option("cap"), " in analyze.")
    ]


def shown_parts(estimate: Estimate) -> dict[str, Effect]:
    """Return the parts that say something: a rate has only itself."""
    return estimate.parts if sum(part.se > 0 for part in estimate.parts.values()) > 1 else {}


def has_own_parameters(estimate: Estimate) -> bool:
    """Tell whether the parameters are other than the effect itself."""
    return bool(estimate.assumption) and not np.array_equal(estimate.theta, estimate.tau)


def parameter_sentence(estimate: Estimate) -> str:
    """List the model's parameters with their errors."""
    values, errors = np.atleast_1d(estimate.theta), np.atleast_1d(estimate.theta_se)
    listed = (
        f"{name.replace('_', ' ')} {number(value, se)} (se {number(se, se)})"
        for name, value, se in zip(estimate.theta_names, values, errors, strict=True)
    )
    return f"Parameters: {', '.join(listed)}."


def _lift_sentence(estimate: Estimate, rule: IntervalRule) -> str:
    lift = lift_of(estimate, rule)
    if lift is None:
        return f"There is no lift, as {why_no_lift(estimate)}."
    return (
        f"Lift: {percent(lift.tau, lift.se)} ({interval_cell(lift, rule, percent)}) on a "
        f"control mean of {number(estimate.control_mean, estimate.se)}."
    )


def estimate_blocks(estimate: Estimate, confidence_level: float = 0.95) -> list[Block]:
    """Tell an estimate beside the difference in means, with its diagnostics."""
    rule, plain = IntervalRule.checked(confidence_level, "two-sided"), estimate.difference_in_means
    effects: dict[str, Effect] = {estimate.method: estimate}
    effects |= {f"  {name}": part for name, part in shown_parts(estimate).items()}
    if estimate.assumption or not math.isclose(estimate.tau, plain.tau):
        effects["difference in means"] = plain
    rows = [[name, *effect_cells(effect, rule)] for name, effect in effects.items()]
    sentences = [_lift_sentence(estimate, rule)]
    if has_own_parameters(estimate):
        sentences.append(parameter_sentence(estimate))
    if estimate.assumption:
        sentences.append(
            " ".join((*gain_sentences(estimate), f"This assumes that {estimate.assumption}."))
        )
    sentences += cut_sentences(estimate)
    title = (
        f"{estimate.model if estimate.assumption else 'no'} model, {estimate.n_control:,} control "
        f"and {estimate.n_treated:,} treated"
    )
    if estimate.n_clusters:
        title += ", in {:,} and {:,} clusters".format(*estimate.n_clusters)
    table = Table(["", *effect_columns(rule)], rows)
    return [Heading(title, 3), table, *map(Sentence, sentences), *as_notes(estimate.diagnostics)]
