"""The style of every plot, and a picture as SVG."""

from __future__ import annotations

import io
import warnings
from typing import Any

from partreat_py._base.text import printable
from partreat_py._render.blocks import Picture

GREY, BLUE, ORANGE = "#5b6470", "#0b69b7", "#d9600a"
STYLE: Any = {
    # A dollar sign in a label is not the start of a formula, and TeX may not be installed.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}
# Text is left to the viewer's fonts, which know more scripts than Matplotlib's.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "partreat", "font.size": 9}


def short(text: str, most: int = 40) -> str:
    """Cut a label to fit."""
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


def as_svg(picture: Picture) -> bytes:
    """Draw under Matplotlib's defaults, so that a page does not depend on who made it."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", STYLE | _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, out = Figure(picture.inches, layout="constrained"), io.BytesIO()
        axes = figure.subplots()
        picture.draw(axes)
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(48 // (max(map(len, labels)) + 4), 1)
            figure.legend(loc="outside lower center", ncols=columns, columnspacing=1)
        figure.savefig(out, format="svg", metadata={"Date": None})
    return out.getvalue()
