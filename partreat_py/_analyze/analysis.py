"""The result of `analyze`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from partreat_py._analyze.findings import Contrast, Findings, MethodResult
from partreat_py._analyze.report.page import report_page, results_fragment
from partreat_py._analyze.report.terminal import Voice, as_text
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._estimate.result import Estimate, read_estimate
from partreat_py._render.document import saved
from partreat_py._sources.columns.labels import label_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_EFFECT_COLUMNS = (
    *("outcome", "control", "treated", "method", "model", "control_mean", "tau", "se", "ci_low"),
    *("ci_high", "pvalue", "pvalue_adjusted", "lift", "lift_low", "lift_high", "n_control"),
    "n_treated",
)
_SEGMENT_COLUMNS = (*_EFFECT_COLUMNS, "by", "segment", "pvalue_segments")


class Analysis:
    """Every estimate of an experiment, with its diagnostics. `analyze` makes one.

    Examples
    --------
    >>> from partreat_py import analyze
    >>> spend = np.random.default_rng(0).lognormal(size=1000)
    >>> data = {"arm": [0] * 1000 + [1] * 1000, "spend": np.append(spend, spend + 1)}
    >>> analysis = analyze(data, outcome="spend", arm="arm")
    >>> round(analysis.estimates["spend", "1", "eif"].tau, 6)
    1.0
    >>> [row["method"] for row in analysis.to_dict()["results"]]
    ['eif', 'mean']
    >>> analysis.to_pandas()["tau"].round(6).tolist()
    [1.0, 1.0]
    >>> analysis.effects[["method", "tau"]].round(1).to_numpy().tolist()
    [['tail', 1.0]]
    >>> analysis.summary()[:32]
    "Arm '1' raised spend against '0'"
    >>> len(analysis.plot().axes), analysis.to_html()[:15]
    (4, '<!doctype html>')
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def effects(self) -> pd.DataFrame:
        """The answer, with a row per outcome and treated arm.

        `lift` is a share of the control mean, or NaN if its interval is unbounded. The open end
        of a one-sided interval is infinite.
        """
        return self._frame(self._effects(), _EFFECT_COLUMNS)

    @property
    def segments(self) -> pd.DataFrame:
        """The answer in each segment of `by`, with the columns of `effects` and three more.

        `by` and `segment` name the segment. `pvalue_segments` tests that a column's segments have
        one lift, or one effect where there is no lift. `pvalue_adjusted` allows for all segments.
        One that is too small to estimate has no row.
        """
        return self._frame(self._segments(), _SEGMENT_COLUMNS)

    @property
    def estimates(self) -> dict[tuple[str, str, str], Estimate]:
        """Each estimate of `to_pandas`, under its outcome, treated arm and method.

        An estimate's own `pvalue` and interval are always two-sided and for a single look.
        """
        return {
            (contrast.outcome, contrast.treated, method): contrast.results[method].estimate
            for contrast in self._findings.contrasts
            for method in contrast.listed
        }

    def _row(self, contrast: Contrast, result: MethodResult) -> dict[str, Any]:
        return (
            {"outcome": contrast.outcome, "control": contrast.control, "treated": contrast.treated}
            | read_estimate(result.estimate, self._findings.rule)
            | {"pvalue_adjusted": result.adjusted}
        )

    def _effects(self) -> list[dict[str, Any]]:
        rows = (self._row(contrast, contrast.answer) for contrast in self._findings.contrasts)
        return [{name: row[name] for name in _EFFECT_COLUMNS} for row in rows]

    def _segments(self) -> list[dict[str, Any]]:
        rows = [
            self._row(breakdown.contrast, result)
            | {"by": breakdown.by, "segment": label, "pvalue_segments": breakdown.pvalue}
            for breakdown in self._findings.breakdowns
            for label, result in breakdown.segments.items()
        ]
        return [{name: row[name] for name in _SEGMENT_COLUMNS} for row in rows]

    def _frame(self, rows: list[dict[str, Any]], columns: tuple[str, ...]) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(rows, columns=list(columns))
        side = self._findings.rule.side
        for estimate, ends in (("tau", "ci"), ("lift", "lift")):
            if estimate not in frame:
                continue
            frame = frame.astype(dict.fromkeys((estimate, f"{ends}_low", f"{ends}_high"), float))
            if side:
                open_end = f"{ends}_high" if side > 0 else f"{ends}_low"
                frame.loc[frame[estimate].notna(), open_end] = side * float("inf")
        return frame.astype({"pvalue_segments": float}) if "pvalue_segments" in frame else frame

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every finding about the data and the estimates."""
        return tuple(note for _, _, note in self._placed_diagnostics())

    def _placed_diagnostics(self) -> list[tuple[str | None, str | None, Diagnostic]]:
        placed: list[tuple[str | None, str | None, Diagnostic]] = [
            (outcome, None, note) for outcome, note in self._findings.notes
        ]
        for contrast in self._findings.contrasts:
            placed += [(contrast.outcome, contrast.treated, n) for n in contrast.diagnostics()]
        for breakdown in self._findings.breakdowns:
            contrast = breakdown.contrast
            placed += [(contrast.outcome, contrast.treated, n) for n in breakdown.diagnostics()]
        return placed

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat analyze --json`` prints.

        Returns
        -------
        dict
            `results` has an entry per outcome, treated arm and method: the fields of
            `Estimate.to_dict` with `outcome`, `control`, `treated` and `pvalue_adjusted`.
            `diagnostics` has the findings, with the `outcome` and `treated` arm they concern.
            `effects` has the rows of `effects`, `segments` those of `segments`, and `rows` the
            account of each outcome's rows.
        """
        findings, request = self._findings, self._findings.request
        results = [
            self._row(c, c.results[method]) for c in findings.contrasts for method in c.listed
        ]
        return {
            "results": results,
            "diagnostics": [
                vars(note) | {"outcome": outcome, "treated": treated}
                for outcome, treated, note in self._placed_diagnostics()
            ],
            "covariates": list(request.covariate_columns),
            "correction": findings.correction,
            "confidence_level": findings.rule.level,
            "effects": self._effects(),
            "alternative": findings.rule.alternative,
            "sequential": findings.sequential,
            "design": {
                "cluster": _one_or_several(request.cluster),
                "strata": list(request.strata),
                "unit": request.unit,
                "count": request.count,
            },
            "rows": [
                {"outcome": name} | own.to_dict() for name, own in findings.exclusions.items()
            ],
            "segments": self._segments(),
            "covariates_by_outcome": {
                name: list(request.covariates.get(name, ())) for name in request.outcomes
            },
            "aggregate": dict(request.aggregate),
            "where": _as_labels(request.where),
            "pool": _as_labels(request.pool),
            "by": list(request.by),
        }

    def to_pandas(self) -> pd.DataFrame:
        """Return the results as a table.

        Returns
        -------
        pandas.DataFrame
            A row per outcome, treated arm and method; `diagnostics` lists the codes that apply.
        """
        columns = tuple(c for c in _EFFECT_COLUMNS if not c.startswith(("lift", "control_mean")))
        results = self.to_dict()["results"]
        codes = [
            [note.code for where, note in self._findings.notes if where in (None, row["outcome"])]
            + [note["code"] for note in row["diagnostics"]]
            for row in results
        ]
        return self._frame(results, columns).assign(
            diagnostics=[", ".join(dict.fromkeys(own)) for own in codes]
        )

    def summary(self, *, details: bool = False) -> str:
        """Return the results and diagnostics as text.

        Parameters
        ----------
        details : bool
            Show every comparison's estimates and segments, however many there are. Without it,
            more than two comparisons give the scorecard, the warnings and segments that differ.

        Returns
        -------
        str
        """
        return as_text(self._findings, Voice(), details=details)

    def plot(self) -> Figure:
        """Draw each contrast's distributions, quantile effects, weights and estimates.

        A ratio has only its numerator's distribution and its estimates. The segments of `by`
        follow as forest plots.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        from partreat_py._analyze.report.figure import draw

        return draw(pyplot.figure(), self._findings)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make one self-contained page with the tables, diagnostics and pictures.

        Parameters
        ----------
        path : path, optional
            Where to write the page.

        Returns
        -------
        str
            The page.
        """
        return saved(report_page(self._findings), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return results_fragment(self._findings)


def _one_or_several(names: tuple[str, ...]) -> str | list[str] | None:
    return list(names) if len(names) > 1 else next(iter(names), None)


def _as_labels(values: Mapping[str, tuple[Any, ...]]) -> dict[str, list[str]]:
    return {name: [label_of(value) for value in own] for name, own in values.items()}


def analysis_text(analysis: Analysis, reword: Callable[[str], str], details: bool = False) -> str:
    """Return the summary with its messages reworded, as the command prints it."""
    return as_text(analysis._findings, Voice(reword, "--details"), details=details)
