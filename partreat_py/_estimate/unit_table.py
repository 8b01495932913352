"""Join two arms with their covariates, clusters and strata, as users hold them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_floats, finite_vector
from partreat_py._base.types import Floats
from partreat_py._design.checks import checked_rows, in_whole_strata
from partreat_py._design.rows import Rows
from partreat_py._estimate.unit_columns import (
    Array,
    aligned,
    as_column,
    as_columns,
    codes_of,
    covariate_of,
)
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes

_ARMS = "control", "treated"


def experiment_of(
    control: Any,
    treated: Any,
    nan_policy: str,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
) -> Experiment:
    """Make an experiment of a user's vectors. Each argument after `nan_policy` is a pair."""
    arms, rows, notes = arms_and_rows(
        control, treated, nan_policy, covariates, clusters, strata, denominator
    )
    return Experiment.of(*arms, rows, notes)


def arms_and_rows(
    control: Any,
    treated: Any,
    nan_policy: str,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
) -> tuple[tuple[Outcomes, Outcomes], Rows | None, tuple[Diagnostic, ...]]:
    """Check the arguments that describe the units, leaving out those whose outcome is missing."""
    outcomes = [as_floats(arm, name) for arm, name in zip((control, treated), _ARMS, strict=True)]
    arms = [SortedOutcomes(y, name, nan_policy) for y, name in zip(outcomes, _ARMS, strict=True)]
    if covariates is None and clusters is None and strata is None and denominator is None:
        return (arms[0], arms[1]), None, ()
    covariates, clusters, strata = (
        None if pair is None else list(map(aligned, _pair(pair, what), (control, treated)))
        for what, pair in (("covariates", covariates), ("clusters", clusters), ("strata", strata))
    )
    columns = tuple(
        covariate_of(name, _joined(pair, outcomes, "covariates"))
        for name, pair in _named_pairs(covariates).items()
    )
    clusters, strata = [
        None if pair is None else codes_of(_joined(map(as_column, pair), outcomes, what))
        for what, pair in (("clusters", clusters), ("strata", strata))
    ]
    if denominator is not None:
        parts = [finite_vector(own, "denominator") for own in _pair(denominator, "denominator")]
        denominator = _joined(parts, outcomes, "the denominator")
    rows = Rows(np.concatenate(outcomes), outcomes[0].size, columns, clusters, strata, denominator)
    return in_whole_strata((arms[0], arms[1]), checked_rows(rows))


def _pair(given: Any, what: str) -> Sequence[Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise PartreatError(f"{what} must be a pair: (the control arm's, the treated arm's).")
    return given


def _named_pairs(covariates: Any) -> dict[Any, tuple[Array, Array]]:
    if covariates is None:
        return {}
    control, treated = map(as_columns, covariates)
    if len(control) != len(treated):
        raise PartreatError("The arms have different numbers of covariates. Give both the same.")
    if all(hasattr(table, "columns") or isinstance(table, Mapping) for table in covariates):
        if set(control) != set(treated):
            raise PartreatError("The arms' covariates have different names. Give both the same.")
        treated = {name: treated[name] for name in control}
    return dict(zip(control, zip(control.values(), treated.values(), strict=True), strict=True))


def _joined(pair: Any, outcomes: list[Floats], what: str) -> Array:
    columns = list(pair)
    for arm, outcome, column in zip(_ARMS, outcomes, columns, strict=True):
        if column.shape != outcome.shape:
            raise PartreatError(
                f"The {arm} arm has {outcome.size:,} outcomes but {column.size:,} rows of {what}. "
                "Pass one row per unit."
            )
    return np.concatenate(columns)
