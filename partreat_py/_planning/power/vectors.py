"""Join a baseline with its covariates, clusters, strata and denominator, as users hold them."""

from __future__ import annotations

from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_floats, finite_vector
from partreat_py._design.checks import checked_rows
from partreat_py._design.rows import Rows
from partreat_py._estimate.unit_columns import (
    Array,
    aligned,
    as_column,
    as_columns,
    codes_of,
    covariate_of,
)


def rows_of_one_arm(
    baseline: Any, covariates: Any, clusters: Any, strata: Any, denominator: Any
) -> Rows:
    """Return the rows that have an outcome. Each argument has a row per value of the baseline."""
    outcome = as_floats(baseline, "baseline")

    def per_row(column: Array, what: str) -> Array:
        if column.shape != outcome.shape:
            raise PartreatError(
                f"The baseline has {outcome.size:,} outcomes but {column.size:,} rows of {what}. "
                "Pass one row per outcome, not a pair of arms."
            )
        return column

    named = {} if covariates is None else as_columns(aligned(covariates, baseline))
    columns = tuple(covariate_of(name, per_row(own, "covariates")) for name, own in named.items())
    clusters, strata = [
        None if ids is None else codes_of(per_row(as_column(aligned(ids, baseline)), what))
        for what, ids in (("clusters", clusters), ("strata", strata))
    ]
    if denominator is not None:
        denominator = as_floats(aligned(denominator, baseline), "denominator")
        finite_vector(per_row(denominator, "the denominator")[~np.isnan(outcome)], "denominator")
    return checked_rows(Rows(outcome, outcome.size, columns, clusters, strata, denominator))
