"""A shift between the arms after covariates, which several models rest on."""

from dataclasses import replace

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._design.moments import At
from partreat_py._design.regression import LeastSquares
from partreat_py._design.robust import robust_prediction
from partreat_py._design.rows import Rows
from partreat_py._estimators.methods import estimate_shift
from partreat_py._estimators.shift import Influence, Settings, Shift
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import AlignedPair, PerRow
from partreat_py._samples.sample import Sample


def adjusted_shift(
    experiment: Experiment, settings: Settings, rng: np.random.Generator
) -> tuple[Shift, AlignedPair, PerRow]:
    """Estimate the shift; return also what was compared, and each unit's influence."""
    rows, offsets, inflation = experiment.rows, None, 1.0
    if rows is None or not rows.covariates:
        control, treated = experiment.control, experiment.treated
    elif settings.method.is_least_squares:
        return _regression_shift(experiment, rows)
    else:
        offsets, inflation = _offsets(rows)
        control, treated = rows.samples(
            offsets if rows.source_rows is None else offsets[rows.source_rows]
        )
    shift = estimate_shift(control, treated, settings, rng)
    shift = replace(shift, se=shift.se * inflation)
    scaled: list[Influence] = []

    def placed(z: int, y: Floats, at: At) -> Floats:
        return y if offsets is None else y - offsets[at]

    def influence(z: int, y: Floats, at: At) -> Floats:
        # Scaled on first use, since a resample needs only the estimate.
        if not scaled:
            scaled.append(shift.scaled_influence(control, treated))
        return scaled[0](z, placed(z, y, at))

    return shift, AlignedPair(control, treated, placed), influence


def _offsets(rows: Rows) -> tuple[Floats, float]:
    """Predict from the covariates, or take the prediction that these rows came with."""
    if rows.reuses_predictions and rows.part in rows.predictions:
        return rows.predictions[rows.part]
    predicted, inflation = robust_prediction(rows)
    prediction = rows.at_source(predicted), inflation
    rows.predictions.setdefault(rows.part, prediction)
    return prediction


def _regression_shift(experiment: Experiment, rows: Rows) -> tuple[Shift, AlignedPair, PerRow]:
    """Return the ordinary regression-adjusted difference in means, with HC2's error."""
    fit = LeastSquares(rows, rows.outcome)
    placed = None if rows.source_rows is None else rows.at_source(fit.residuals(slice(None)))
    return (
        Shift(fit.coefficient, fit.standard_error(), lambda z, y: y),
        AlignedPair(experiment.control, experiment.treated, lambda z, y, at: y),
        lambda z, y, at: fit.residuals(at) if placed is None else placed[at],
    )


def log_shift(
    experiment: Experiment, sign: int, settings: Settings, rng: np.random.Generator
) -> tuple[Shift, AlignedPair, PerRow]:
    """Do the same for the logs of outcomes that all have one sign. Others have no influence."""
    rows = None if experiment.rows is None else experiment.rows.logged()
    logs = Experiment(_log_sizes(experiment.control), _log_sizes(experiment.treated), rows)
    shift, comparison, influence = adjusted_shift(logs, settings, rng)

    def on_logs(function: PerRow, otherwise: float) -> PerRow:
        def applied(z: int, y: Floats, at: At) -> Floats:
            inside = sign * y > 0
            return np.where(
                inside, function(z, np.log(np.where(inside, sign * y, 1)), at), otherwise
            )

        return applied

    return (
        shift,
        replace(comparison, to_sample_scale=on_logs(comparison.to_sample_scale, np.nan)),
        on_logs(influence, 0),
    )


def _log_sizes(sample: Sample) -> Sample:
    sizes = np.abs(sample.values)
    if sample.widths is None:
        return Sample.from_points(np.log(sizes), sample.counts)
    widths = sample.widths / sizes
    # The mean of a bin's logs is below the log of its mean by half its relative variance.
    variances = widths**2 / 12 * (sample.counts + 1) / np.maximum(sample.counts - 1, 1)
    logs = Sample.from_points(np.log(sizes) - variances / 2, sample.counts, widths)
    return replace(logs, binned_squares=float((variances * sample.counts).sum()))
