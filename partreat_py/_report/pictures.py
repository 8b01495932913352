"""The report's pictures, as SVG whose text is left to the viewer's fonts."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from partreat_py._findings.findings import Contrast, Findings
from partreat_py._fitting.result import lift_of
from partreat_py._report import plots
from partreat_py._report.sections import is_clear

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
        self.lifts = [lift_of(c.answer.estimate, findings.rule) for c in findings.contrasts]
        self.has_lifts = any(self.lifts)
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
        for artist in (*axes.lines, *axes.collections):
            artist.remove()
        axes.relim()
        axes.set_autoscale_on(True)
        return axes

    def distributions(self, contrast: Contrast) -> bytes:
        plots.distributions(axes := self._blank("distributions"), contrast)
        return _svg(axes)

    def quantile_effects(self, contrast: Contrast) -> tuple[bytes, list[tuple[str, str]]]:
        """Return the picture, and the style and the words of each thing in it."""
        plots.quantile_effects(axes := self._blank("quantiles"), contrast, self.findings.rule)
        drawn = (*axes.lines, *axes.collections)
        return _svg(axes), [(style, str(a.get_label())) for a in drawn if (style := a.get_gid())]

    def weights(self, contrast: Contrast) -> bytes | None:
        return _svg(axes) if plots.weights(axes := self._blank("weights"), contrast) else None

    def forest(self) -> bytes:
        """Draw every answer's lift, or its effect if none has a lift."""
        findings = self.findings
        answers = [contrast.answer.estimate for contrast in findings.contrasts]
        shown = zip(findings.contrasts, self.lifts if self.has_lifts else answers, strict=True)
        rows = [(contrast, effect) for contrast, effect in shown if effect is not None]
        axes = self._blank("forest", 0.6 + 0.42 * len(rows), 4.8, 0.04)
        colours = [
            plots.BLUE if is_clear(contrast, findings) else plots.GREY for contrast, _ in rows
        ]
        plots.intervals(axes, [effect for _, effect in rows], colours, findings.rule)
        place = axes.get_yaxis_transform()
        for k, (contrast, _) in enumerate(rows):
            label = f"{plots.short(contrast.outcome)}: {plots.short(contrast.treated)}"
            axes.text(0, k - 0.25, label, transform=place, bbox={"fc": "white", "lw": 0, "pad": 1})
        axes.set(yticks=[], ylim=(len(rows) - 0.55, -0.75))
        axes.spines["left"].set_visible(False)
        if self.has_lifts:
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        return _svg(axes)
