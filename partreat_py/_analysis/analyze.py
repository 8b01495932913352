"""The call for a whole experiment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from partreat_py._analysis.analysis import Analysis
from partreat_py._base.choices import CORRECTIONS
from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import names_of, one_of, whole_number
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._estimators import METHODS, method_named
from partreat_py._findings.compare import compare_arms, corrected
from partreat_py._findings.data_checks import data_notes, outcome_notes, sample_ratio
from partreat_py._findings.findings import Contrast, Findings
from partreat_py._fitting.recipe import Recipe, make_recipe
from partreat_py._models import AUTO
from partreat_py._models.model import Model
from partreat_py._sources.columns.labels import control_label
from partreat_py._sources.files.text_layout import encoding_hint
from partreat_py._sources.load import load, runs_in_engine
from partreat_py._sources.request import Request


class _Unnamed(tuple[str, ...]):
    """The default methods: equal to a user's ("eif",), but known not to have been asked for."""


UNNAMED = _Unnamed(("eif",))
_DEFAULT_ANSWER, _CHECK = "tail", "mean"


def analyze(
    data: Any,
    *,
    outcome: str | Sequence[str],
    arm: str,
    control: object = None,
    methods: str | Sequence[str] = UNNAMED,
    model: str | Model = "auto",
    covariates: str | Sequence[str] = (),
    planned_split: Mapping[Any, float] | str | None = None,
    correction: str = "holm",
    confidence_level: float = 0.95,
    exact: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    missing: str | Sequence[str] = (),
    engine: str = "auto",
    cluster: str | None = None,
    strata: str | Sequence[str] | None = None,
    unit: str | None = None,
    count: str | None = None,
    alternative: str = "two-sided",
    sequential: int | None = None,
) -> Analysis:
    """Compare every arm of an experiment with its control arm.

    The answer is the tail estimate, unless you name `methods` or a `model`: then the first method
    gives it.

    Parameters
    ----------
    data : path or table
        A row per randomized unit, unless `cluster`, `unit` or `count` says otherwise. A file, a
        folder or a glob; a pandas, Polars or Arrow table or a mapping of columns; or a DuckDB
        relation, Spark DataFrame, Polars LazyFrame or Ibis table, which its engine summarises.
    outcome : str or sequence of str
        The outcome columns. Rows that lack an outcome or an arm are left out and counted.
    arm : str
        The column that says which arm each unit is in.
    control : optional
        The control arm's label; by default 0, false or "control".
    methods : str or sequence of str
        As in `estimate`. The difference in means, which assumes no model, is always added.
    model : str or Model
        As in `estimate`. "auto" judges each outcome from all its arms pooled.
    covariates : str or sequence of str
        Columns measured before treatment, to adjust for.
    planned_split : mapping or "equal", optional
        Each arm's planned share, to check the arms' sizes against.
    correction : {"holm", "bonferroni", "sidak", "holm-sidak", "fdr_bh", "fdr_by", "none"}
        How each method's p-values are adjusted for the number of arms and outcomes.
    confidence_level : float
        The level of each interval, which is not adjusted.
    exact : bool
        Never compress a large arm.
    decimal : {".", ","}, optional
        The decimal mark, if the data leave it open.
    encoding : str, optional
        The encoding of a text file that is not Unicode.
    table : str, optional
        The sheet, R data frame or file of a zip archive, if there are several.
    missing : str or sequence of str
        Further cells that mark a missing value, such as "-999".
    engine : {"auto", "memory", "duckdb"}
        What reads a path; "auto" takes DuckDB for a folder, a glob or a very large file.
    cluster : str, optional
        The column of what was randomized, if that has several rows. The effect is per row.
    strata : str or sequence of str, optional
        The columns of the blocks, sites, pairs or days within which the arms were assigned.
    unit : str, optional
        The column by which event rows are summed to one per unit.
    count : str, optional
        The column that says how many units have each row's values.
    alternative : {"two-sided", "greater", "less"}
        The effects to test for; one side gives a bound in place of an interval.
    sequential : int, optional
        The planned number of randomized units in all arms together. It makes every interval and
        p-value valid however often you look. Keep it the same at each look.

    Returns
    -------
    Analysis

    Raises
    ------
    PartreatError
        If the input is bad, or none of `methods` has an answer for any arm and outcome.

    Warns
    -----
    PartreatWarning
        For each severe diagnostic.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> spend = rng.lognormal(3, 2, 40_000) * (rng.random(40_000) < 0.05)
    >>> data = {"variant": ["control", "new"] * 20_000, "spend": spend}
    >>> table = analyze(data, outcome="spend", arm="variant").to_pandas()
    >>> table[["treated", "method", "model"]].to_numpy().tolist()
    [['new', 'eif', 'two_part'], ['new', 'mean', 'additive']]
    """
    is_named = methods is not UNNAMED or model != AUTO
    asked = names_of(methods, "methods")
    listed = [*(method for method in asked if method != _CHECK), _CHECK]
    order = [*asked, _DEFAULT_ANSWER, _CHECK] if is_named else [_DEFAULT_ANSWER, *asked, _CHECK]
    recipes = {method: _recipe(method, model, exact) for method in order}
    one_of(correction, "correction", CORRECTIONS)
    rule = IntervalRule.checked(confidence_level, alternative)
    if sequential is not None:
        sequential = whole_number(sequential, "sequential, the planned number of units,", least=2)
    request = Request(
        names_of(outcome, "outcome"),
        str(arm),
        names_of(covariates, "covariates"),
        decimal,
        encoding,
        table,
        names_of(missing, "missing"),
        cluster=None if cluster is None else str(cluster),
        strata=() if strata is None else names_of(strata, "strata"),
        unit=None if unit is None else str(unit),
        count=None if count is None else str(count),
    )
    if not request.outcomes:
        raise PartreatError("outcome is empty. Name at least one column.")
    required = [recipes[method].settings.method for method in asked if is_named]
    by_outcome = load(data, request, engine, required, exact)
    first = by_outcome[0]
    hint = encoding_hint(first.guessed_encoding)
    control = control_label(list(first.assigned), control, str(arm), first.codes, hint)
    general = [*sample_ratio(first, planned_split), *data_notes(first)]
    if hint and not all(label.isascii() for label in first.assigned):
        general.append(Diagnostic("encoding", hint.strip()))
    for method in asked if first.in_engine else ():
        if not runs_in_engine(recipes[method].settings.method, request):
            del recipes[method]
            message = f"There is no {method} row: with covariates, clusters or strata it needs "
            general.append(
                Diagnostic("no_estimate", f"{message}every row, and an engine sends sums.")
            )
    notes: list[tuple[str | None, Diagnostic]] = [(None, note) for note in general]
    contrasts: list[Contrast] = []
    for arms in by_outcome:
        compared, found = compare_arms(arms, control, list(recipes.values()), listed)
        contrasts += compared
        notes += [(arms.outcome, note) for note in (*outcome_notes(arms), *found)]
    needed = (listed[:-1] or listed) if is_named else order
    if not any(method in contrast.rungs for contrast in contrasts for method in needed):
        raise PartreatError(
            next(n.message for _, n in notes if n.code == "no_estimate" and n.severe)
        )
    if sequential is not None:
        progress = sum((first.clusters or first.assigned).values()) / sequential
        rule = replace(rule, progress=progress, few=bool(request.ids))
    options = [f"Checked against the planned split ({planned_split})."] * (
        planned_split is not None
    )
    options += [f"Taken as missing: {', '.join(request.missing)}."] * bool(request.missing)
    findings = Findings(
        corrected(contrasts, correction, rule),
        tuple(notes),
        request,
        {arms.outcome: arms.ledger for arms in by_outcome},
        correction,
        rule,
        sequential,
        tuple(options),
    )
    analysis = Analysis(findings)
    warn_of(analysis.diagnostics)
    return analysis


def _recipe(method: str, model: str | Model, exact: bool) -> Recipe:
    """Give a method the user's model, unless it is the mean or has a model of its own."""
    estimator = method_named(one_of(method, "method", METHODS))
    if estimator.own_model is None and not estimator.is_least_squares:
        return make_recipe(method=method, model=model, exact=exact)
    if model != _DEFAULT_ANSWER:
        make_recipe(model=model)  # A misspelt model is an error even where no method takes it.
    return make_recipe(method=method, exact=exact)
