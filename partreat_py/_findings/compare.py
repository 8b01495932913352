"""Estimate every contrast of an experiment, and correct for their number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import pvalue_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._findings.findings import Contrast, Rung
from partreat_py._fitting.pipeline import run
from partreat_py._fitting.recipe import Recipe
from partreat_py._inference.baseline import Baseline
from partreat_py._models.choice import choose_model
from partreat_py._sources.arms import Arms


def compare_arms(
    arms: Arms, control: str, recipes: Sequence[Recipe], listed: Sequence[str]
) -> tuple[list[Contrast], list[Diagnostic]]:
    """Compare each arm with the control. The first recipe that has an estimate gives the answer."""
    if control not in arms.outcomes:
        raise PartreatError(
            f"Column {arms.outcome!r} has no values in the control arm {control!r}. Check that "
            "this is the right column."
        )
    samples = {
        label: arm.sample(compressed=True, by_sign=False) for label, arm in arms.outcomes.items()
    }
    notes = []
    if any(recipe.model is None for recipe in recipes):
        model, why = choose_model(*samples.values())
        recipes = [recipe.with_model(model) for recipe in recipes]
        notes.append(why)
    contrasts = []
    for treated in (label for label in arms.assigned if label != control):
        rungs: dict[str, Rung] = {}
        failures: dict[str, list[str]] = {}
        trial = baseline = None
        for recipe in recipes:
            try:
                if treated not in arms.outcomes:
                    raise PartreatError("It has no values. Check the export.")
                trial = trial or arms.trial(control, treated)
                with np.errstate(over="ignore", invalid="ignore"):
                    baseline = baseline or Baseline.of(trial)
                rungs[recipe.settings.method.name] = Rung(*run(trial, recipe, baseline))
            except PartreatError as error:
                failures.setdefault(str(error), []).append(recipe.settings.method.name)
        for cause, methods in failures.items():
            named = " or ".join([method for method in methods if method in listed] or methods)
            where = f"No {named} estimate of {arms.outcome!r} for arm {treated!r}"
            notes.append(Diagnostic("no_estimate", f"{where}: {cause}", severe=True))
        if trial is not None and rungs:
            has_design = trial.units is not None and trial.units.has_design
            contrasts.append(
                Contrast(
                    arms.outcome,
                    control,
                    treated,
                    (samples[control], samples[treated]),
                    rungs,
                    tuple(method for method in listed if method in rungs),
                    next(iter(rungs.values())),
                    trial.rows if has_design else None,
                    has_design,
                )
            )
    return contrasts, notes


def corrected(
    contrasts: Sequence[Contrast], correction: str, rule: IntervalRule
) -> tuple[Contrast, ...]:
    """Adjust the answers' p-values, and each method's, over all arms and outcomes."""

    def adjust(family: list[Rung]) -> list[Rung]:
        pvalues = [pvalue_of(rung.estimate, rule) for rung in family]
        if len(family) > 1 and correction != "none":
            from statsmodels.stats.multitest import multipletests

            # Sidak's formula takes the log of one minus a p-value.
            below_one = [min(pvalue, 1 - 1e-16) for pvalue in pvalues]
            pvalues = multipletests(below_one, method=correction)[1].tolist()
        return [replace(rung, adjusted=p) for rung, p in zip(family, pvalues, strict=True)]

    rungs = [dict(contrast.rungs) for contrast in contrasts]
    for method in {method for own in rungs for method in own}:
        family = [own for own in rungs if method in own]
        for own, rung in zip(family, adjust([own[method] for own in family]), strict=True):
            own[method] = rung
    answers = adjust([contrast.answer for contrast in contrasts])
    return tuple(
        replace(contrast, rungs=own, answer=answer)
        for contrast, own, answer in zip(contrasts, rungs, answers, strict=True)
    )
