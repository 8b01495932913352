"""The call for a whole experiment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from partreat_py._analyze.analysis import Analysis
from partreat_py._analyze.guardrails import Goals
from partreat_py._analyze.method_choice import MethodChoice
from partreat_py._analyze.run_analysis import run_analysis
from partreat_py._base.choices import CORRECTIONS
from partreat_py._base.inputs import one_of, whole_number
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._models.model import Model
from partreat_py._sources.load import load
from partreat_py._sources.opening import opens_in_engine
from partreat_py._sources.request import Request


def analyze(
    data: Any,
    *,
    outcome: str | Sequence[str],
    arm: str,
    control: object = None,
    methods: str | Sequence[str] | None = None,
    model: str | Model = "auto",
    covariates: str | Sequence[str] | Mapping[str, str | Sequence[str]] = (),
    planned_split: Mapping[Any, float] | str | None = None,
    correction: str = "holm",
    confidence_level: float = 0.95,
    exact: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    missing: str | Sequence[str] = (),
    engine: str = "auto",
    cluster: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    unit: str | None = None,
    count: str | None = None,
    alternative: str = "two-sided",
    sequential: int | None = None,
    aggregate: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    pool: Mapping[str, Sequence[Any]] | None = None,
    by: str | Sequence[str] | None = None,
    fill: Mapping[str, float | str] | None = None,
    cap: Mapping[str, float | str] | None = None,
    lower_is_better: str | Sequence[str] | None = None,
    guardrails: Mapping[str, float | str] | None = None,
    title: str | None = None,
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
        The outcome columns; the first leads the summary. Rows that lack an outcome or an arm are
        left out and counted. "revenue/orders" is the ratio of two sums, unless a column has that
        very name; with `unit`, "rows" is the number of a unit's rows.
    arm : str
        The column that says which arm each unit is in.
    control : optional
        The control arm's label; by default 0, false or "control". Results give labels as text.
    methods : str or sequence of str, optional
        As in `estimate`; by default tail, beside eif. The difference in means, which assumes no
        model, is always added.
    model : str or Model
        As in `estimate`. "auto" judges each outcome from all its arms pooled.
    covariates : str, sequence of str or mapping
        Columns measured before treatment, to adjust for (CUPED); a mapping lists them by outcome.
    planned_split : mapping or "equal", optional
        Each arm's planned share, to check for a sample ratio mismatch.
    correction : {"holm", "bonferroni", "sidak", "holm-sidak", "fdr_bh", "fdr_by", "none"}
        How each method's p-values are adjusted for the number of arms and outcomes, as in
        statsmodels.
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
    cluster : str or sequence of str, optional
        The column of what was randomized, if that has several rows; several columns make one id.
        The effect is per row.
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
    aggregate : mapping of str to {"sum", "max", "mean"}, optional
        How the rows of a `unit` combine, by column; by default they are summed.
    where : str, sequence of str or mapping, optional
        Keep only the rows that meet every condition, such as "age>=18", "country!=DE" or
        "day<2026-03-01". A mapping gives each column's value, or a list of those to keep.
    pool : mapping of str to sequence, optional
        Each list of arms becomes one arm of that name, which may be the control.
    by : str or sequence of str, optional
        Columns measured before treatment, each of which splits the units into segments.
    fill : mapping of str to float or str, optional
        What a blank means, by column, such as 0 where nobody bought, or a segment's label.
    cap : mapping of str to float or str, optional
        The most that a unit's outcome counts for, by column: an amount, or a quantile of all arms
        together such as "99%". The effect is then that on the capped outcome.
    lower_is_better : str or sequence of str, optional
        The outcomes in which a fall is good, such as latency. No estimate changes its sign.
    guardrails : mapping of str to float or str, optional
        Outcomes that must not get much worse, each with the largest harm to accept, as a lift:
        0.02 or "2%". They need not be in `outcome`.
    title : str, optional
        The heading of the text and the page.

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
        For each severe diagnostic on the data, on the answer, or on a method that you named.

    Notes
    -----
    The paper's estimators are efficient if the treatment shifts or scales every unit's outcome
    alike, and can be far from the average effect if it does not. The tail estimate, which is ours,
    assumes such a model for the largest values alone. That is why it gives the answer by default.

    A guardrail is a non-inferiority test of the lift. Its bounds are one-sided at
    `confidence_level`, whatever the `alternative`, and obey `sequential`. They need no adjustment
    for their number if all must hold (Schultzberg et al., 2024), and get none for that of the arms.
    The guardrails' p-values are corrected apart from those of the other outcomes.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. Journal of the Royal Statistical
    Society Series B, 85(5), 1615-1638.

    Schultzberg, M., Ankargren, S. and Frånberg, M. (2024). Risk-aware product decisions in A/B
    tests with multiple metrics. arXiv:2402.11609.

    See Also
    --------
    estimate : One estimate from two arrays, with every option of the estimators.
    power : The size that an experiment needs.
    simulate : How each method does on past data.

    Examples
    --------
    A new page sells more, and must not be over 2% slower.

    >>> import numpy as np
    >>> from partreat_py import analyze
    >>> rng, n = np.random.default_rng(0), 40_000
    >>> is_new = rng.random(n) < 0.5
    >>> users = {
    ...     "variant": np.where(is_new, "new", "control"),
    ...     "spend": (rng.random(n) < 0.1 + 0.02 * is_new) * rng.lognormal(3, 1.5, n),
    ...     "latency": rng.lognormal(5, 0.5, n),
    ... }
    >>> analysis = analyze(
    ...     users,
    ...     outcome="spend",
    ...     arm="variant",
    ...     guardrails={"latency": 0.02},
    ...     lower_is_better="latency",
    ... )
    >>> analysis.effects[["outcome", "lift", "lift_low", "lift_high"]].round(2)
       outcome  lift  lift_low  lift_high
    0    spend  0.26      0.09       0.45
    1  latency  0.01     -0.00       0.02
    >>> analysis.guardrails.round(3)
       outcome treated  margin  bound status
    0  latency     new    0.02  0.016  holds
    """
    method_choice = MethodChoice.of(methods, model, exact)
    goals = Goals.checked(outcome, lower_is_better, guardrails)
    one_of(correction, "correction", CORRECTIONS)
    rule = IntervalRule.checked(confidence_level, alternative)
    if sequential is not None:
        sequential = whole_number(sequential, "sequential", least=2)
    request = Request.checked(
        goals.outcomes,
        str(arm),
        covariates=covariates,
        decimal=decimal,
        encoding=encoding,
        table=table,
        missing=missing,
        cluster=cluster,
        strata=strata,
        unit=unit,
        count=count,
        aggregate=aggregate,
        where=where,
        pool=pool,
        by=by,
        fill=fill,
        cap=cap,
    )
    if opens_in_engine(data, engine) and request.count is None:
        method_choice.require_sums_are_enough(any(map(request.needs_units, request.outcomes)))
    dataset = load(data, request, engine)
    analysis = run_analysis(
        dataset,
        method_choice,
        goals,
        control=dataset.control(control),
        planned_split=planned_split,
        correction=correction,
        rule=rule,
        sequential=sequential,
        title=None if title is None else str(title),
    )
    analysis._warn(method_choice.named)
    return analysis
