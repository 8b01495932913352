"""The frame and the common parts of every HTML page. All text passes through `tag` or `escape`."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import printable
from partreat_py._render.display import tag
from partreat_py._render.saving import saved as saved

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CREDIT = (
    "After Athey, Bickel, Chen, Imbens and Pollmann, Semiparametric Estimation of Treatment "
    "Effects in Randomized Experiments."
)


def notes_html(notes: Iterable[Diagnostic]) -> str:
    """Return a paragraph per note."""
    return "".join(tag("p", str(n), f' class="{"warning" if n.severe else "note"}"') for n in notes)


def figure_html(svg: bytes | None, title: str, *keys: tuple[str, str]) -> str:
    """Return a picture with its title and key as text, which any script's fonts can show."""
    if svg is None:
        return ""
    key = "".join(tag("span", words, f' class="key {style}"') for style, words in keys)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img alt="{escape(printable(title))}" src="{source}">'
    return f"<figure><figcaption>{tag('b', title)} {key}</figcaption>{image}</figure>"


def whole_page(title: str, body: Iterable[str]) -> str:
    """Return a page that loads nothing from elsewhere."""
    style = (files("partreat_py") / "_render" / "page.css").read_text("utf-8")
    head = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        tag("title", title),
        f"<style>\n{style}</style>\n</head>\n<body>",
        tag("h1", title),
    ]
    return "\n".join([*head, *body, tag("footer", _CREDIT), "</body>\n</html>\n"])
