"""Judge the default answer and its lift in settings drawn at random."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from partreat_py import PartreatError
from partreat_py._base.effect import Effect, interval_of, pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Floats, Mask
from partreat_py._estimate import pipeline
from partreat_py._estimate.result import Estimate, lift_of
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._inference.replicates import replicate
from validation.runner import Run, mean_of, share_of
from validation.settings import Setting, Trial, draw_trial, random_setting
from validation.studies.sweep_segments import segment_sweep
from validation.tables import Figure, Table

_MOST_MISSES, _MOST_ON_A_SIDE, _MOST_ON_AVERAGE = 0.08, 0.05, 0.055
_WELL_FILLED, _POWER_LOST, _FALSE_WARNINGS = 50, 0.03, 0.01
# Settings of many rows or looks get fewer draws, and those near a limit several times as many.
_SETTINGS, _DRAWS, _COSTLY_DRAWS, _CHEAP_ROWS, _SECOND_STAGE = 240, 500, 200, 10_000, 5
# The warnings that name a cause of misses.
_CAUSES = (
    "few_events",
    "few_clusters",
    "small_sample",
    "small_denominator",
    "constant_outcome",
    "outlier",
)
_WARNINGS = {"severe warnings": "warns", "those other than of an outlier": "warns_beyond_outliers"}
# No constant was chosen on the draws of this seed.
_SEED = 3
_TAIL = make_spec(method="tail")
_OUTCOMES = {
    "rates and counts": ("rate", "counts"),
    "amounts": ("sparse", "dense", "signed"),
    "ratings": ("rating",),
    "shares near 0": ("share",),
    "shares near 1": ("success",),
    "prices": ("price",),
    "amounts per order": ("per order",),
}
# Few random settings are both so small and so skewed.
_TINY = Setting(
    kind="dense",
    frequency=1,
    sigma=1.5,
    rows=48,
    treated=0.5,
    design="plain",
    cluster_size=1,
    covariate="",
    alternative="two-sided",
    looks=1,
    by="ratio",
    lift=3.0,
)
_HARD = (
    _TINY,
    replace(_TINY, rows=400),
    replace(_TINY, design="pairs", covariate="an amount"),
    replace(_TINY, design="pairs", covariate="an amount", rows=112),
    replace(_TINY, kind="sparse", frequency=0.1, rows=480),
    replace(_TINY, alternative="greater", lift=-0.75),
)


class Verdict(NamedTuple):
    """What happened at one look, or at any of an experiment's looks.

    A silent miss has no severe warning of its cause. `rejects_unguarded` is the test from the
    cells' own variances, and its evidence for a gain or a loss is one minus its p-value.
    """

    misses: bool
    misses_silently: bool
    lift_misses: bool
    lift_silently_above: bool
    lift_silently_below: bool
    rejects: bool
    rejects_unguarded: bool
    warns: bool
    warns_beyond_outliers: bool
    evidence_of_gain: float
    evidence_of_loss: float


def _answer(trial: Trial, rows: int) -> tuple[Estimate, Effect]:
    """Return the default answer from the first rows, and its effect before cells are guarded."""
    treated = trial.treated[:rows]

    def by_arm(column: Any) -> Any:
        return None if column is None else (column[:rows][~treated], column[:rows][treated])

    outcomes = by_arm(trial.outcome)
    design = by_arm(trial.covariate), by_arm(trial.clusters), by_arm(trial.strata)
    experiment = experiment_of(
        outcomes[0], outcomes[1], "raise", *design, by_arm(trial.denominator)
    )
    estimate, fit, _ = pipeline.run(experiment, _TAIL)
    return estimate, fit.effect


def _verdict(setting: Setting, trial: Trial, look: int) -> Verdict:
    rows = setting.rows * look // setting.looks
    estimate, unguarded = _answer(trial, rows)
    progress = None if setting.looks == 1 else look / setting.looks
    rule = IntervalRule(0.95, setting.alternative, progress, uses_t=setting.design != "plain")
    low, high = interval_of(estimate, rule)
    true_effect, true_lift = trial.truth(setting, rows)
    misses = not low <= true_effect <= high
    lift = lift_of(estimate, rule)
    low, high = (-np.inf, np.inf) if lift is None else interval_of(lift, rule)
    severe = [note.code for note in estimate.diagnostics if note.severe]
    is_silent = not any(code in _CAUSES for code in severe)
    # Few clusters are a fact of the design, so that warning is never false.
    warnings = set(severe) - {"few_clusters"} if look == setting.looks else set()
    unguarded_pvalue = pvalue_of(unguarded, rule)
    return Verdict(
        misses,
        misses and is_silent,
        not low <= true_lift <= high,
        low > true_lift and is_silent,
        high < true_lift and is_silent,
        pvalue_of(estimate, rule) < 0.05,
        unguarded_pvalue < 0.05,
        bool(warnings),
        bool(warnings - {"outlier"}),
        1 - unguarded_pvalue if unguarded.tau > 0 else 0.0,
        1 - unguarded_pvalue if unguarded.tau < 0 else 0.0,
    )


@dataclass(frozen=True, eq=False)
class Tally:
    """A setting's verdicts, a row for each draw that had an answer."""

    setting: Setting
    verdicts: Floats

    @classmethod
    def of(cls, setting: Setting, draws: int, rng: np.random.Generator, workers: int) -> Tally:
        def experiment(rng: np.random.Generator) -> Any:
            trial, looks = draw_trial(setting, rng), []
            for look in range(1, setting.looks + 1):
                try:
                    looks.append(_verdict(setting, trial, look))
                except PartreatError:
                    continue
            return np.max(looks, axis=0) if looks else None

        answered = [row for row in replicate(experiment, draws, rng, workers) if row is not None]
        return cls(setting, np.array(answered, float).reshape(-1, len(Verdict._fields)))

    def hits(self, *fields: str) -> Mask:
        """Tell for each draw whether any of these fields is true."""
        columns = [Verdict._fields.index(field) for field in fields]
        return np.asarray(self.verdicts[:, columns].any(axis=1))

    def evidence(self, lift: float) -> Floats:
        """Return the unguarded test's evidence for an effect of this lift's sign."""
        field = "evidence_of_gain" if lift > 0 else "evidence_of_loss"
        return self.verdicts[:, Verdict._fields.index(field)]

    def share(self, *fields: str) -> Figure:
        return share_of(self.hits(*fields))

    def lift_side(self) -> Figure:
        """Return the silent misses on the lift's worse side, or half of those of a bound."""
        sides = self.share("lift_silently_above"), self.share("lift_silently_below")
        worse = max(sides, key=lambda side: side.value)
        return worse if self.setting.alternative == "two-sided" else worse.times(0.5)

    def power_lost(self) -> Figure:
        return mean_of(self.hits("rejects_unguarded") * 1.0 - self.hits("rejects"))

    def is_near_a_limit(self) -> bool:
        """Tell whether a figure is within its Monte Carlo error of its limit, or beyond."""
        figures = [(figure(self), limit) for figure, limit in _LIMITS.values()]
        # With few draws, even no warning at all is within an error of this limit.
        if self.setting.fewest_events >= _WELL_FILLED and self.hits("warns").any():
            figures.append((self.share("warns"), _FALSE_WARNINGS))
        return any(figure.value + figure.error > limit for figure, limit in figures)


_LIMITS: dict[str, tuple[Callable[[Tally], Figure], float]] = {
    "silent misses": (lambda tally: tally.share("misses_silently"), _MOST_MISSES),
    "the lift's silent misses": (
        lambda tally: tally.share("lift_silently_above", "lift_silently_below"),
        _MOST_MISSES,
    ),
    "the lift's silent misses on one side": (Tally.lift_side, _MOST_ON_A_SIDE),
}


def _tallies(run: Run) -> tuple[list[Tally], list[Tally]]:
    """Return each setting's first tally, and its last: a fresh, larger one if near a limit."""
    rng = np.random.default_rng([_SEED, 0])
    settings = [random_setting(rng) for _ in range(run.samples(_SETTINGS, 10))]
    first, last = [], []
    for setting in settings:
        is_cheap = setting.rows <= _CHEAP_ROWS and setting.looks == 1
        draws = run.samples(_DRAWS if is_cheap else _COSTLY_DRAWS, 25)
        tally = Tally.of(setting, draws, rng, run.workers)
        first.append(tally)
        if run.full and tally.is_near_a_limit():
            tally = Tally.of(setting, _SECOND_STAGE * draws, rng, run.workers)
        last.append(tally)
    return first, last


def _average(figures: list[Figure]) -> Figure:
    """Return the mean over these settings, with the error that their draws leave."""
    error = np.sqrt(sum(figure.error**2 for figure in figures)) / len(figures)
    return Figure(float(np.mean([figure.value for figure in figures])), float(error))


def _target_row(name: str, figures: list[Figure], limit: float) -> list[str | Figure]:
    worst = max(figures, key=lambda figure: figure.value)
    beyond = sum(figure.value > limit for figure in figures)
    counted = f"{beyond} of {len(figures)}"
    return [name, f"{limit:g}", _average(figures), worst.within(high=limit), counted]


def _worst(tallies: list[Tally], caption: str, key: Callable[[Tally], Figure], count: int) -> Table:
    header = ["setting", "draws", "misses", "silently", "the lift, on one side", "power lost"]
    table = Table(caption, header)
    for tally in sorted(tallies, key=lambda tally: -key(tally).value)[:count]:
        misses = tally.share("misses"), tally.share("misses_silently"), tally.lift_side()
        power = tally.power_lost() if tally.setting.lift else ""
        table.rows.append([str(tally.setting), f"{len(tally.verdicts):,}", *misses, power])
    return table


def _by_outcome(first: list[Tally], last: list[Tally]) -> Table:
    header = [
        "outcome",
        "settings",
        "misses on average",
        "silently, at worst",
        "the lift on one side, at worst",
    ]
    table = Table("By the kind of outcome.", header)
    for name, kinds in _OUTCOMES.items():
        if own := [tally for tally in last if tally.setting.kind in kinds]:
            misses = _average([t.share("misses") for t in first if t.setting.kind in kinds])
            figures = [t.share("misses_silently") for t in own], [t.lift_side() for t in own]
            worst = [max(column, key=lambda figure: figure.value) for column in figures]
            table.rows.append([name, str(len(own)), misses, *worst])
    return table


def _power_within_limits(lifted: Tally, null: Tally) -> Figure:
    """Return the unguarded test's power, once it is strict enough to meet the limit on a side."""
    lift = lifted.setting.lift * lifted.setting.mean
    is_bound = lifted.setting.alternative != "two-sided"
    needed = np.quantile(null.evidence(lift), 1 - (_MOST_MISSES if is_bound else _MOST_ON_A_SIDE))
    return share_of(lifted.evidence(lift) > max(needed, 0.95))


def _power_lost(tallies: list[Tally], run: Run) -> Table:
    """Draw the settings that lose most power again without an effect, to see what it was worth."""
    header = ["setting", "power", "unguarded", "false alarms", "unguarded", "power within limits"]
    table = Table("The most power lost in well-filled arms.", header)
    rng = np.random.default_rng([_SEED, 1])
    for tally in sorted(tallies, key=lambda tally: -tally.power_lost().value)[:3]:
        setting = replace(tally.setting, lift=0.0)
        null = Tally.of(setting, len(tally.verdicts), rng, run.workers)
        tests = "rejects", "rejects_unguarded"
        shares = [own.share(test) for own in (tally, null) for test in tests]
        table.rows.append([str(tally.setting), *shares, _power_within_limits(tally, null)])
    return table


def sweep(run: Run) -> Iterator[Table]:
    """Count the misses of the default answer and of its lift, and what guarding them costs."""
    first, last = _tallies(run)
    redrawn = sum(one is not other for one, other in zip(first, last, strict=True))
    yield Table(
        f"All misses, with a warning or without, on average over {len(first)} settings.",
        ["", "misses"],
        [
            [name, _average([tally.share(field) for tally in first]).within(high=_MOST_ON_AVERAGE)]
            for name, field in (("the effect", "misses"), ("the lift", "lift_misses"))
        ],
    )
    filled = [tally for tally in last if tally.setting.fewest_events >= _WELL_FILLED]
    lifted = [tally for tally in filled if tally.setting.lift]
    rows = [
        _target_row(name, [figure(tally) for tally in last], limit)
        for name, (figure, limit) in _LIMITS.items()
    ]
    # A quick run has too few draws to tell a point of power, or a warning in a hundred.
    if run.full:
        for name, field in _WARNINGS.items():
            warnings = [tally.share(field) for tally in filled]
            rows.append(_target_row(name, warnings, _FALSE_WARNINGS))
    yield Table(
        f"Setting by setting; {redrawn} of them came near a limit and were drawn afresh.",
        ["", "limit", "average", "worst", "settings beyond the limit"],
        rows,
    )
    yield _by_outcome(first, last)
    yield _worst(last, "The most silent misses.", lambda tally: tally.share("misses_silently"), 3)
    yield _worst(last, "The most silent misses on one side of the lift.", Tally.lift_side, 3)
    yield _worst(last, "The most misses of all.", lambda tally: tally.share("misses"), 3)
    lost = [tally.power_lost() for tally in lifted]
    average, worst = _average(lost), max(lost, key=lambda figure: figure.value)
    yield Table(
        f"The power lost in the {len(lifted)} settings with an effect and well-filled arms.",
        ["", "on average", "at worst"],
        [["power lost", average.within(high=_POWER_LOST) if run.full else average, worst]],
    )
    yield _power_lost(lifted, run)
    yield from segment_sweep(run, np.random.default_rng([_SEED, 3]))
    rng = np.random.default_rng([_SEED, 2])
    hard = [Tally.of(own, run.samples(2500, 10), rng, run.workers) for own in _HARD]
    yield _worst(
        hard, "Settings chosen to be hard.", lambda tally: tally.share("misses"), len(hard)
    )
