"""Make the experiments of a dataset, with one request to its back end for all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.progress import with_clock
from partreat_py._design.terms import Term, Units
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._inference.outlier import dominant_value
from partreat_py._models.experiment import Experiment
from partreat_py._sources.backend import Selection
from partreat_py._sources.dataset import Dataset
from partreat_py._sources.engines.engine_sums import EngineSums
from partreat_py._sources.engines.queries import ChangedSourceError

# Gives a pair of arms as an experiment, or the reason why it makes none.
Experiments = Callable[[Selection], Experiment | PartreatError]


def experiments_of(dataset: Dataset, selections: Sequence[Selection]) -> Experiments:
    """Prepare the experiments of these selections.

    An engine is asked for the sums of all at once. In memory each is made when it is wanted, since
    it holds a copy of its rows.
    """
    if isinstance(dataset.sums, EngineSums):
        with with_clock("adding up"):
            return _fetched(dataset, dataset.sums, selections).__getitem__
    return partial(_experiment, dataset)


def _fetched(
    dataset: Dataset, sums: EngineSums, selections: Sequence[Selection]
) -> dict[Selection, Experiment | PartreatError]:
    sums.fetch_designs([own for own in selections if _has_values(dataset, own)])
    experiments = {selection: _experiment(dataset, selection) for selection in selections}
    made = [own for own in experiments.values() if isinstance(own, Experiment)]
    with np.errstate(over="ignore", invalid="ignore"):
        sums.fetch_cells(_terms_to_measure(made))
    return experiments


def _has_values(dataset: Dataset, selection: Selection) -> bool:
    return all(dataset.arms[arm].outcomes is not None for arm in selection.each_arm())


def _experiment(dataset: Dataset, selection: Selection) -> Experiment | PartreatError:
    if not _has_values(dataset, selection):
        return PartreatError("It has no values. Check the export.")
    try:
        return Experiment.of(*dataset.sums.pair(selection))
    except ChangedSourceError:
        raise
    except PartreatError as error:
        return error


def _terms_to_measure(experiments: Iterable[Experiment]) -> Iterator[tuple[Units, list[Term]]]:
    """Yield all that the estimates will ask of the units, also without an outlier."""
    for experiment in experiments:
        if experiment.units is None:
            continue
        yield experiment.units, experiment.terms(DEFAULT_TAIL_SHARE)
        if dominant := dominant_value(experiment.control, experiment.treated):
            with suppress(PartreatError):
                rest = experiment.without(dominant.value)
                assert rest.units is not None
                yield rest.units, rest.terms(DEFAULT_TAIL_SHARE)
