"""Make the experiments of a dataset, with one request to its back end for all of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.threads import each
from partreat_py._design.terms import Term, Units
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._inference.outlier import dominant_value
from partreat_py._models.experiment import Experiment
from partreat_py._sources.backend import Selection
from partreat_py._sources.dataset import Dataset
from partreat_py._sources.engines.queries import ChangedSourceError


def experiments_of(
    dataset: Dataset, selections: Sequence[Selection]
) -> dict[Selection, Experiment | PartreatError]:
    """Return each pair of arms as an experiment, or the reason why it makes none."""
    experiments: dict[Selection, Experiment | PartreatError] = {}
    for selection in selections:
        if any(dataset.arms[arm].outcomes is None for arm in selection.each_arm()):
            experiments[selection] = PartreatError("It has no values. Check the export.")
    filled = [selection for selection in selections if selection not in experiments]
    dataset.sums.fetch_designs(filled)

    def attempt(selection: Selection) -> Experiment | PartreatError:
        try:
            return Experiment.of(*dataset.sums.pair(selection))
        except ChangedSourceError:
            raise
        except PartreatError as error:
            return error

    experiments |= zip(filled, each(attempt, filled, dataset.rows_in_memory, "arms"), strict=True)
    made = [own for own in experiments.values() if isinstance(own, Experiment)]
    with np.errstate(over="ignore", invalid="ignore"):
        dataset.sums.fetch_cells(_terms_to_measure(made))
    return experiments


def _terms_to_measure(experiments: Iterable[Experiment]) -> Iterator[tuple[Units, list[Term]]]:
    """Yield all that the estimates will ask of the units, also without an outlier."""
    for experiment in experiments:
        if experiment.units is None:
            continue
        yield experiment.units, experiment.terms(DEFAULT_TAIL_SHARE)
        if dominant := dominant_value(experiment.control, experiment.treated):
            with suppress(PartreatError):
                rest = experiment.without(dominant[1])
                assert rest.units is not None
                yield rest.units, rest.terms(DEFAULT_TAIL_SHARE)
