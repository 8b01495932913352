"""Say, in plain words, what stands between a fitted model and a number to trust."""

import math
from collections.abc import Iterator

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.remedy import Message, Option
from partreat_py._inference.baseline import Baseline
from partreat_py._inference.guard.small_samples import too_little_data
from partreat_py._inference.outlier import dominant_value
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.point_mass import largest_point_mass, moves_in_steps
from partreat_py._samples.sample import Sample

# Each pair is the level of a note and of a warning. Stricter ones would miss more wrong numbers,
# and looser ones would be ignored.
_REJECT, _REJECT_FIRMLY = 0.05, 1e-4
_APART, _FAR_APART = 2.0, 3.5
# With fewer degrees of freedom, the mean's own error is too rough to judge a model by.
_MANY_DF = 100
# Ties are heavy when two observations are equal with this chance.
_HEAVY_TIES = 0.01
# Values this far below the usual amounts are rounding residue, if none lies between.
_RESIDUE, _LEAST_AMOUNT = 1e-11, 1e-7
# An adjusted variance is a difference of sums. At this share of the plain error it has four digits.
_LEAST_LEFT = 1e-6
# A shift and a ratio are noted if their average effects differ by this factor.
_TIMES_APART = 1.5
# With more negative outcomes than this, a ratio is no plausible rival of a shift.
_MOST_NEGATIVE = 0.1


def diagnose(
    experiment: Experiment, fit: Fit, model: EffectModel, fit_pvalue: float | None = None
) -> Iterator[Diagnostic]:
    """Yield the findings about a fit and the outcomes it rests on."""
    yield from fit.diagnostics
    arms = [experiment.control, experiment.treated]
    if fit.comparisons:
        notes = list(_concentration(arms, model, fit))
        yield from notes
        if not any(note.severe for note in (*notes, *fit.diagnostics)):
            yield from model_dependence(experiment, fit, model)
    yield from too_little_data(experiment, fit, model)
    if fit_pvalue is not None and fit_pvalue < _REJECT:
        other = model.alternatives[bool(min(arm.values[0] for arm in arms) <= 0)]
        yield Diagnostic(
            "model_fit",
            f"The effect is not {model.sameness} (p = {fit_pvalue:.2g}), so the {model.name} "
            "model's estimate is a weighted average of quantile effects, not the average effect. "
            "Try " + other + ", or rely on the tail estimate.",
            severe=fit_pvalue < _REJECT_FIRMLY,
        )


def disagreement(
    fit: Fit, model: EffectModel, plain: Effect, from_tail: float | None
) -> Iterator[Diagnostic]:
    """Catch an effect on the large outcomes, at which the test of the model does not look."""
    from_means = abs(plain.tau - fit.effect.tau) / math.hypot(plain.se, fit.effect.se)
    if from_means > _FAR_APART and plain.df > _MANY_DF:
        rival, apart = "difference in means", from_means
    elif from_tail is not None and from_tail > _APART:
        rival, apart = "tail estimate", from_tail
    else:
        return
    yield Diagnostic(
        "model_fit",
        f"The {model.name} model's estimate lies {apart:.1f} standard errors from the {rival}, so "
        "the treatment seems to act on large outcomes otherwise than on the rest. For the average "
        f"effect, rely on the {rival}.",
        severe=bool(apart > _FAR_APART and plain.df > _MANY_DF),
    )


def at_rounding(experiment: Experiment, effect: Effect, baseline: Baseline) -> Iterator[Diagnostic]:
    """Catch covariates that leave so little of the outcome that its sums lose their digits."""
    if not (baseline.measured.has_covariates and effect.se < _LEAST_LEFT * baseline.difference.se):
        return
    # A huge value shrinks the error of a robust method as much, and has its own note.
    if dominant_value(experiment.control, experiment.treated) is None:
        yield Diagnostic(
            "rounding",
            "The covariates predict the outcome to within a millionth of its variation, so "
            "rounding may spoil the error. Check that none of them is a copy of the outcome, and "
            "if none is, analyse the outcome less that prediction.",
            severe=True,
        )


def _concentration(arms: list[Sample], model: EffectModel, fit: Fit) -> Iterator[Diagnostic]:
    if model.takes_point_masses:
        arms = [arm.where(arm.values != 0) for arm in arms]
    elif mass := largest_point_mass(*arms):
        two_part = Message("Use ", Option("model", "two_part"), ".")
        remedy = two_part if mass.value == 0 else "Rely on the difference in means."
        yield Diagnostic(
            "point_mass",
            f"{mass}. A treatment seldom moves such a point mass as the {model.name} model "
            f"assumes, so the estimate may be far off and even have the wrong sign. " + remedy,
            severe=True,
        )
        return
    if residues := sum(map(_residues, arms)):
        yield Diagnostic(
            "point_mass",
            f"{residues:,} outcomes are so near zero that they look like the residue of a "
            f"subtraction, and the {model.name} model takes them for amounts. Round the outcomes.",
            severe=True,
        )
    chance = max(arm.average(arm.tie_counts - 1) / max(arm.n - 1, 1) for arm in arms)
    if any(note.code == "ties" for note in fit.diagnostics) or not chance:
        return
    if moves_in_steps(arms[0].pooled_with(arms[1])):
        yield Diagnostic(
            "ties",
            "The outcome moves in steps or piles up on a few values, so it has no density and the "
            f"{model.name} model's estimate can be far off, even under no effect. "
            + Message("Use ", Option("method", "mean"), "."),
            severe=True,
        )
    elif chance >= _HEAVY_TIES:
        yield Diagnostic(
            "ties",
            f"The outcomes are heavily tied (two are equal {chance:.1%} of the time). The test "
            "of no effect holds, but counts and rounded values cannot all move by a fraction "
            "of a step: check the size of the effect against the difference in means.",
        )


def _residues(arm: Sample) -> int:
    sizes = np.abs(arm.values)
    if sizes.min() >= _RESIDUE * sizes.max():
        return 0
    usual = np.abs(arm.quantile((0.005, 0.995))).max()
    tiny = (sizes > 0) & (sizes < _RESIDUE * usual)
    is_apart = not ((sizes >= _RESIDUE * usual) & (sizes < _LEAST_AMOUNT * usual)).any()
    count = int(arm.counts[tiny].sum())
    return count if is_apart and count > 0.002 * arm.n else 0


def model_dependence(experiment: Experiment, fit: Fit, model: EffectModel) -> Iterator[Diagnostic]:
    """Compare what a shift and a ratio would mean for the same estimate.

    An estimate is a weighted mean of the units' effects, with weights w that are the slope of its
    influence. A ratio that a shift model reads as 1 has the average effect ``mean(y) / mean_w(y)``;
    a shift that a ratio model reads as 1 is ``1 / (mean(y) mean_w(1 / y))``.
    """
    control, rows = experiment.control, experiment.rows
    negative = control.average((control.values < 0).astype(np.float64))
    if not (model.rival and fit.comparisons and control.mean > 0 and negative <= _MOST_NEGATIVE):
        return
    at = None if rows is None else rows.subsample_by_arm()[0]
    y = control.values if rows is None else rows.outcome[at]
    counts = control.counts if rows is None else np.ones(y.size)
    # The influence on the last parameter of the positive outcomes: a shift, or a ratio.
    row = 1 + min(1, len(fit.theta) - 1)
    step = float(np.sqrt(fit.covariance[row - 1, row - 1]))
    if model.in_logs:
        if not (amounts := control.where(control.values > 0)).n:
            return
        counts, mean = counts * (y > 0), amounts.mean
        move, rival = y * min(step, 0.5), 1 / np.where(y > 0, y, 1)
    else:
        mean, move, rival = control.mean, np.full(y.size, step), y
    weights = counts * (fit.influence(0, y + move, at)[row] - fit.influence(0, y - move, at)[row])
    if not weights.sum() > 0:
        return
    seen = float((weights * rival).sum() / weights.sum()) * (mean if model.in_logs else 1 / mean)
    if 1 / _TIMES_APART <= seen <= _TIMES_APART or not np.isfinite(seen):
        return
    size = "far larger than this" if seen < 1 else "far smaller than this"
    if 0.01 < seen < 100:
        size = f"about {float(f'{1 / seen:.2g}'):g} times this"
    yield Diagnostic(
        "model_dependence",
        f"{model.rival.format(size)}. At small effects no test can tell the two apart; the tail "
        "estimate holds under both.",
    )
