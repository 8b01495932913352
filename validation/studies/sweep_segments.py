"""The size of the test that segments differ, in the sweep's random settings."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from partreat_py import PartreatError, PartreatWarning, analyze
from partreat_py._inference.replicates import replicate
from validation.runner import Run, share_of
from validation.settings import Setting, draw_trial, random_setting
from validation.tables import Figure, Table

_MOST_REJECTIONS = 0.08
_SETTINGS, _DRAWS, _SECOND_STAGE, _MOST_ROWS = 40, 200, 4, 10_000
# So many rows per segment in the smaller arm leave most segments large enough to test.
_ROWS_PER_SEGMENT = 60


def segmented_setting(rng: np.random.Generator) -> tuple[Setting, int]:
    """Draw a setting with one look, and its number of segments."""
    while True:
        setting, count = random_setting(rng), int(rng.choice([2, 4, 8]))
        smaller = setting.rows * min(setting.treated, 1 - setting.treated)
        if setting.rows <= _MOST_ROWS and smaller >= _ROWS_PER_SEGMENT * count:
            return replace(setting, looks=1, alternative="two-sided"), count


def _pvalue(setting: Setting, count: int, rng: np.random.Generator) -> float:
    """Test segments of which the first is three times the last; NaN if there is no test."""
    shares = np.linspace(3, 1, count)
    segment = rng.choice(count, setting.rows, p=shares / shares.sum())
    if setting.design == "pairs":
        segment = segment[::2].repeat(2)
    # Under an effect, segments of other levels would differ in either their effects or their lifts.
    trial = draw_trial(setting, rng, 1.0 if setting.lift else np.linspace(1, 0.5, count)[segment])
    table: dict[str, Any] = {"y": trial.outcome, "arm": 1 * trial.treated, "segment": segment}
    options: dict[str, Any] = {"outcome": "y"}
    if trial.denominator is not None:
        table["d"], options["outcome"] = trial.denominator, "y/d"
    design = {"covariates": trial.covariate, "cluster": trial.clusters, "strata": trial.strata}
    for name, column in design.items():
        if column is not None:
            table[name], options[name] = column, name
    try:
        with warnings.catch_warnings(action="ignore", category=PartreatWarning):
            segments = analyze(table, arm="arm", by="segment", methods="tail", **options).segments
    except PartreatError:
        return np.nan
    return float(segments["pvalue_segments"].iloc[0]) if len(segments) > 1 else np.nan


def rejections(
    setting: Setting, count: int, draws: int, rng: np.random.Generator, workers: int
) -> Figure:
    """Return the share of draws in which the segments differ at 5%."""
    pvalues = replicate(partial(_pvalue, setting, count), draws, rng, workers)
    return share_of(np.array(pvalues) < 0.05)


def segment_sweep(run: Run, rng: np.random.Generator) -> Iterator[Table]:
    """Count how often segments with one effect are found to differ."""
    found = []
    for setting, count in [segmented_setting(rng) for _ in range(run.samples(_SETTINGS, 2))]:
        draws = run.samples(_DRAWS, 10)
        figure = rejections(setting, count, draws, rng, run.workers)
        if run.full and figure.value + figure.error > _MOST_REJECTIONS:
            draws *= _SECOND_STAGE
            figure = rejections(setting, count, draws, rng, run.workers)
        found.append((figure, f"{count} segments; {setting}", draws))
    found.sort(key=lambda row: -row[0].value)
    average = np.mean([figure.value for figure, _, _ in found])
    yield Table(
        f"Segments with one effect: they differ in {average:.1%} of the draws of {len(found)} "
        "settings, and most often in these.",
        ["setting", "draws", "segments differ"],
        [
            [name, f"{draws:,}", figure.within(high=_MOST_REJECTIONS)]
            for figure, name, draws in found[:3]
        ],
    )
