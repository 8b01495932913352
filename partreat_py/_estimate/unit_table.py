"""Join two arms with their covariates, clusters and strata, as users hold them."""

from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_floats
from partreat_py._design.checks import in_whole_strata
from partreat_py._design.rows import Rows
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes


def experiment_of(*given: Any, **named: Any) -> Experiment:
    """Make an experiment of the arguments of `arms_and_rows`."""
    arms, rows, notes = arms_and_rows(*given, **named)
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
    """Read a user's vectors. Each argument after `nan_policy` is a pair, or None."""
    first = SortedOutcomes(as_floats(control, "control"), "control", nan_policy)
    arms = first, SortedOutcomes(as_floats(treated, "treated"), "treated", nan_policy)
    pairs = covariates, clusters, strata, denominator
    if all(pair is None for pair in pairs):
        return arms, None, ()
    for name, pair in zip(("covariates", "clusters", "strata", "denominator"), pairs, strict=True):
        if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise PartreatError(f"{name} must be a pair: (the control arm's, the treated arm's).")
    # The reader needs pandas, which two plain vectors do without.
    from partreat_py._sources.user_vectors import read_vectors

    rows, notes = read_vectors({"control arm": control, "treated arm": treated}, *pairs)
    whole_arms, rows, on_strata = in_whole_strata(arms, rows)
    return whole_arms, rows, (*notes, *on_strata)
