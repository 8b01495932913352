"""The result of `analyze`."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._analyze.guardrails import Guardrail
from partreat_py._analyze.report.readout import page_title, readout
from partreat_py._analyze.sample_ratio_mismatch import SampleRatio
from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.effect import read_effect
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._estimate.result import Estimate, read_estimate
from partreat_py._render.html_writer import as_fragment, as_page
from partreat_py._render.markdown_writer import as_markdown
from partreat_py._render.saving import saved
from partreat_py._render.text_writer import as_text
from partreat_py._sources.columns.labels import label_of
from partreat_py._sources.exclusions import Exclusions
from partreat_py._sources.request import Request
from partreat_py._sources.rules.caps import Cap

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_EFFECT_COLUMNS = (
    *("outcome", "control", "treated", "method", "model", "control_mean", "tau", "se", "ci_low"),
    *("ci_high", "pvalue", "pvalue_adjusted", "lift", "lift_low", "lift_high", "n_control"),
    "n_treated",
)
_SEGMENT_COLUMNS = (*_EFFECT_COLUMNS, "by", "segment", "pvalue_segments")
_TIDY_COLUMNS = (*_EFFECT_COLUMNS, "treated_mean", "answer")
_GUARDRAIL_COLUMNS = "outcome", "treated", "margin", "bound", "status"
# Columns of numbers that may be None in every row, which pandas would not take for numbers.
_MAY_BE_NONE = "tau", "ci_", "lift", "pvalue_segments", "bound"

Row = dict[str, Any]


class _Estimates(dict[tuple[str, str, str], Estimate]):
    """A dict that lists the estimates of `to_pandas`, and finds the `unlisted` ones too."""

    unlisted: dict[tuple[str, str, str], Estimate]

    def __missing__(self, key: tuple[str, str, str]) -> Estimate:
        return self.unlisted[key]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self.unlisted

    def get(self, key: Any, default: Any = None, /) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


@dataclass(eq=False, repr=False, kw_only=True)
class Analysis:
    """Every estimate of an experiment, with its diagnostics. `analyze` makes one.

    It prints as its `summary`, and shows as tables in a notebook.

    Notes
    -----
    An analysis is plain data, with no tie to the file or engine that it came from. It can be
    copied, pickled, returned from another process and cached by `joblib.Memory`. A pickle is for
    the same version of partreat-py; to keep a result for longer, store `to_dict`.

    See Also
    --------
    analyze : The call, its options and its references.
    Estimate : What each value of `estimates` holds.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import analyze
    >>> rng = np.random.default_rng(0)
    >>> is_new = np.arange(20_000) % 2
    >>> bought = rng.random(20_000) < 0.2 + 0.04 * is_new
    >>> data = {"new": is_new, "spend": bought * rng.lognormal(3, 1.5, 20_000)}
    >>> analysis = analyze(data, outcome="spend", arm="new")
    >>> analysis.tidy()[["method", "tau", "ci_low", "ci_high", "answer"]].round(1)
      method  tau  ci_low  ci_high  answer
    0   tail  3.2     1.2      5.2    True
    1    eif  2.5     1.0      3.9   False
    2   mean  3.5     1.2      5.8   False
    >>> round(analysis.estimates["spend", "1", "tail"].lift.tau, 2)
    0.27
    """

    # What was found. A note stands with its outcome, or with None if it concerns them all.
    _contrasts: tuple[Contrast, ...]
    _breakdowns: tuple[Breakdown, ...]
    _guardrails: dict[tuple[str, str], Guardrail]
    _split: SampleRatio
    _notes: tuple[tuple[str | None, Diagnostic], ...]
    _exclusions: dict[str, Exclusions]
    _caps: tuple[Cap, ...]
    # What was asked for. `_options` says in words what no other field shows.
    _title: str | None
    _request: Request
    _lower_is_better: tuple[str, ...]
    _correction: str
    _rule: IntervalRule
    _sequential: int | None
    _options: tuple[str, ...]

    def tidy(self) -> pd.DataFrame:
        """Return every estimate as one table, with a row per outcome, treated arm and method.

        It has the columns of `effects`, then `treated_mean`, and `answer`, which marks the first
        row of each comparison. Both arms' means are the plain ones, so they differ by `tau` only if
        no model or covariate is used. With covariates that difference has a row too, "unadjusted
        mean", with no lift or adjusted p-value.
        """
        return self._frame(self._tidy(), _TIDY_COLUMNS)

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
    def guardrails(self) -> pd.DataFrame:
        """The verdict on each guardrail, with a row per outcome and treated arm.

        `bound` is the lift's one-sided bound on the side of harm: an upper one if lower is better,
        else a lower one, and NaN if there is no lift. `status` is "holds" if it rules out a harm
        of `margin`, "fails" if a larger harm is shown, and otherwise "unclear".
        """
        return self._frame(self._guardrail_rows(), _GUARDRAIL_COLUMNS)

    @property
    def estimates(self) -> dict[tuple[str, str, str], Estimate]:
        """Each method's `Estimate`, under its outcome, treated arm and method.

        The answer is found by its key, but a loop gives just the rows of `to_pandas`. An
        estimate's own `pvalue` and interval are always two-sided and for a single look.
        """
        every = {
            (contrast.outcome, contrast.treated, method): result.estimate
            for contrast in self._contrasts
            for method, result in contrast.results.items()
        }
        keys = [(own.outcome, own.treated, m) for own in self._contrasts for m in own.listed]
        estimates = _Estimates({key: every.pop(key) for key in keys})
        estimates.unlisted = every
        return estimates

    def _row(self, contrast: Contrast, result: MethodResult) -> Row:
        return (
            {"outcome": contrast.outcome, "control": contrast.control, "treated": contrast.treated}
            | read_estimate(result.estimate, self._rule)
            | {"pvalue_adjusted": result.adjusted}
        )

    def _effects(self) -> list[Row]:
        rows = [self._row(contrast, contrast.answer) for contrast in self._contrasts]
        return _selected(rows, _EFFECT_COLUMNS)

    def _tidy(self) -> list[Row]:
        rows = []
        for contrast in self._contrasts:
            others = list(contrast.results.values())[1:]
            own = [self._row(contrast, result) for result in (contrast.answer, *others)]
            if self._request.covariates.get(contrast.outcome):
                plain = read_effect(contrast.answer.estimate.difference_in_means, self._rule)
                absent = dict.fromkeys(("pvalue_adjusted", "lift", "lift_low", "lift_high"))
                own.append(own[0] | plain | absent | {"method": "unadjusted mean", "model": "none"})
            treated_mean = _finite(contrast.answer.treated_mean)
            rows += [row | {"treated_mean": treated_mean, "answer": row is own[0]} for row in own]
        return _selected(rows, _TIDY_COLUMNS)

    def _segments(self) -> list[Row]:
        rows = [
            self._row(breakdown.contrast, result)
            | {"by": breakdown.by, "segment": label, "pvalue_segments": breakdown.pvalue}
            for breakdown in self._breakdowns
            for label, result in breakdown.segments.items()
        ]
        return _selected(rows, _SEGMENT_COLUMNS)

    def _untested_segments(self) -> Iterator[Row]:
        for breakdown in self._breakdowns:
            place = {"outcome": breakdown.contrast.outcome, "treated": breakdown.contrast.treated}
            for label, counts in breakdown.counts.items():
                numbers = {name: _finite(value) for name, value in counts._asdict().items()}
                yield place | {"by": breakdown.by, "segment": label} | numbers

    def _guardrail_rows(self) -> list[Row]:
        rows = [
            (outcome, treated, own.margin, _finite(own.bound), own.status)
            for (outcome, treated), own in self._guardrails.items()
        ]
        return [dict(zip(_GUARDRAIL_COLUMNS, row, strict=True)) for row in rows]

    def _frame(self, rows: list[Row], columns: tuple[str, ...]) -> pd.DataFrame:
        """Make a table of rows for JSON, whose None stands for NaN or an interval's open end."""
        import pandas as pd

        frame = pd.DataFrame(rows, columns=list(columns))
        frame = frame.astype({name: float for name in columns if name.startswith(_MAY_BE_NONE)})
        side = self._rule.side
        for estimate, ends in (("tau", "ci"), ("lift", "lift")):
            if side and estimate in frame:
                open_end = f"{ends}_high" if side > 0 else f"{ends}_low"
                frame.loc[frame[estimate].notna(), open_end] = side * math.inf
        return frame

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every finding about the data and the estimates."""
        return tuple(note for note, _ in self._placed_diagnostics())

    def _placed_diagnostics(self) -> Iterator[tuple[Diagnostic, Row]]:
        """Yield each diagnostic with the outcome, arm and method that it concerns; None for all."""
        for outcome, note in self._notes:
            yield note, {"outcome": outcome, "treated": None, "method": None}
        on_estimates = [
            (own, *pair) for own in self._contrasts for pair in own.notes_with_methods()
        ]
        for breakdown in self._breakdowns:
            method = breakdown.contrast.answer.estimate.method
            on_estimates += [(breakdown.contrast, method, note) for note in breakdown.diagnostics()]
        for contrast, method, note in on_estimates:
            yield note, {"outcome": contrast.outcome, "treated": contrast.treated, "method": method}

    def _notes_on(self, outcome: str) -> list[Diagnostic]:
        return [note for own, note in self._notes if own in (None, outcome)]

    def _warn(self, named: Collection[str]) -> None:
        """Warn of what concerns the data, the answers, or a method that the user `named`."""
        methods = {None, *named, *(own.answer.estimate.method for own in self._contrasts)}
        warn_of(note for note, place in self._placed_diagnostics() if place["method"] in methods)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, as ``partreat analyze --json`` prints them.

        `tidy`, `effects`, `guardrails` and `segments` have the rows of those tables, with None for
        what is NaN or infinite. The manual's page on the command lists every key.
        """
        request = self._request
        results = [self._row(c, c.results[method]) for c in self._contrasts for method in c.listed]
        return {
            "results": results,
            "diagnostics": [vars(note) | place for note, place in self._placed_diagnostics()],
            "covariates": list(request.covariate_columns),
            "correction": self._correction,
            "confidence_level": self._rule.level,
            "effects": self._effects(),
            "alternative": self._rule.alternative,
            "sequential": self._sequential,
            "design": {
                "cluster": _one_or_several(request.cluster),
                "strata": list(request.strata),
                "unit": request.unit,
                "count": request.count,
            },
            "rows": [{"outcome": name} | own.to_dict() for name, own in self._exclusions.items()],
            "segments": self._segments(),
            "covariates_by_outcome": {
                name: list(request.covariates.get(name, ())) for name in request.outcomes
            },
            "aggregate": dict(request.aggregate),
            "where": _as_labels(request.where_values),
            "pool": _as_labels(request.pool),
            "by": list(request.by),
            "tidy": self._tidy(),
            "guardrails": self._guardrail_rows(),
            "untested_segments": list(self._untested_segments()),
            "sample_ratio": asdict(self._split),
            "lower_is_better": list(self._lower_is_better),
            "title": self._title,
            "conditions": request.conditions,
            "fill": dict(request.fill),
            "caps": [_cap_row(cap) for cap in self._caps],
        }

    def to_pandas(self) -> pd.DataFrame:
        """Use `tidy` for a table to pass on: this one lacks the answer, unless you named methods.

        It has a row per outcome, treated arm and each of `methods` (by default eif) and the mean.
        Its column `diagnostics` lists the codes that apply.
        """
        columns = tuple(c for c in _EFFECT_COLUMNS if not c.startswith(("lift", "control_mean")))
        results = self.to_dict()["results"]
        codes = [
            [note.code for note in self._notes_on(row["outcome"])]
            + [note["code"] for note in row["diagnostics"]]
            for row in results
        ]
        return self._frame(results, columns).assign(
            diagnostics=[", ".join(dict.fromkeys(own)) for own in codes]
        )

    def summary(self, *, details: bool = False) -> str:
        """Return the results and diagnostics as text; with `details`, every table and note."""
        return as_text(readout(self), details=details)

    def plot(self, *, details: bool = False) -> Figure:
        """Draw the answers, to fit a screen.

        Up to four comparisons of amounts get their distributions, quantile effects, weights and
        estimates. A larger scorecard, or one with rates or guardrails, gets a forest plot of lifts.
        With `details`, every comparison gets those panels, and all segments are drawn.
        """
        from matplotlib import pyplot

        from partreat_py._analyze.report.plots import draw

        return draw(pyplot.figure(), self, details=details)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return one self-contained page with tables and pictures; write it to `path`, if given."""
        return saved(as_page(page_title(self), readout(self)), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return Markdown for a pull request or a wiki; write it to `path`, if given."""
        return saved(as_markdown(readout(self)), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_fragment(readout(self))


def _selected(rows: list[Row], columns: tuple[str, ...]) -> list[Row]:
    return [{name: row[name] for name in columns} for row in rows]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _cap_row(cap: Cap) -> Row:
    shares = {arm: _finite(share) for arm, share in cap.cut_share.items()}
    return asdict(cap) | {"limit": _finite(cap.limit), "cut_share": shares}


def _one_or_several(names: tuple[str, ...]) -> str | list[str] | None:
    return list(names) if len(names) > 1 else next(iter(names), None)


def _as_labels(values: Mapping[str, tuple[Any, ...]]) -> dict[str, list[str]]:
    return {name: [label_of(value) for value in own] for name, own in values.items()}
