"""The report's pictures, as SVG whose text is left to the viewer's fonts."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from partreat_py._analyze.findings import Breakdown, Contrast, Findings
from partreat_py._analyze.report import forests, plots
from partreat_py._estimate.result import lift_of

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "partreat", "font.size": 9}


@contextmanager
def drawing(findings: Findings) -> Iterator[Pictures]:
    """Draw under the library's defaults, so that a page does not depend on who made it."""
    with matplotlib.style.context(["default", plots.STYLE | _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield Pictures(findings)


def _svg(axes: Axes) -> bytes:
    out = io.BytesIO()
    axes.get_figure().canvas.print_svg(out, metadata={"Date": None})  # type: ignore[union-attr]
    return out.getvalue()


class Pictures:
    """Each kind of picture reuses its axes, since making them costs more than drawing on them."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        rule = findings.rule
        self.has_lifts = any(lift_of(own.answer.estimate, rule) for own in findings.contrasts)
        self._axes: dict[str, Axes] = {}

    def _blank(
        self, kind: str, height: float = 2.6, width: float = 4.2, left: float = 0.16
    ) -> Axes:
        from matplotlib.backends.backend_svg import FigureCanvasSVG

        if kind not in self._axes:
            figure = FigureCanvasSVG(Figure((width, height))).figure
            box = left, 0.45 / height, 0.96 - left, 1 - 0.52 / height
            self._axes[kind] = figure.add_axes(box)
        axes = self._axes[kind]
        for artist in (*axes.lines, *axes.collections, *axes.texts):
            artist.remove()
        axes.relim()
        axes.set_autoscale_on(True)
        return axes

    def _blank_forest(self, n_rows: int) -> Axes:
        return self._blank(f"forest of {n_rows}", 0.6 + 0.36 * n_rows, 4.8, 0.04)

    def distributions(self, contrast: Contrast) -> bytes:
        """Draw the values of the outcome, or of a ratio's numerator."""
        axes = self._blank("distributions")
        plots.distributions(axes, contrast, self.findings.request.parts(contrast.outcome)[0])
        return _svg(axes)

    def quantile_effects(self, contrast: Contrast) -> tuple[bytes, list[tuple[str, str]]]:
        """Return the picture, and the style and the words of each thing in it."""
        axes = self._blank("quantiles")
        plots.quantile_effects(axes, contrast, self.findings.rule)
        keyed = [artist for artist in (*axes.lines, *axes.collections) if artist.get_gid()]
        return _svg(axes), [(str(artist.get_gid()), str(artist.get_label())) for artist in keyed]

    def weights(self, contrast: Contrast) -> bytes | None:
        axes = self._blank("weights")
        return _svg(axes) if plots.weights(axes, contrast) else None

    def forest(self) -> bytes:
        """Draw every answer's lift, or its effect if none has a lift."""
        rows = forests.answer_rows(self.findings, self.has_lifts)
        axes = self._blank_forest(len(rows))
        forests.answers(axes, rows, self.has_lifts, self.findings.rule)
        return _svg(axes)

    def segments(self, breakdown: Breakdown) -> bytes | None:
        """Draw what the test of a breakdown compares, if any segment has it."""
        rows = forests.segment_rows(breakdown, self.findings)
        if not rows:
            return None
        axes = self._blank_forest(len(rows))
        forests.segments(axes, rows, breakdown, self.findings.rule)
        return _svg(axes)
