"""The three writers, read back by parsers that are not ours."""

import math
import re
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from partreat_py._base.remedy import Message, Option
from partreat_py._render.blocks import Fold, Heading, Interval, Note, Picture, Sentence, Table
from partreat_py._render.html_writer import as_fragment, as_page
from partreat_py._render.markdown_writer import as_markdown
from partreat_py._render.text_writer import as_text

LABELS = [
    *("a|b", "a\\|b", "<b>x</b>", "[a](b)", "![a](b)", "*a*", "_a_ __b__ c_d", "`a`", "~~a~~"),
    *("&amp;", "# a", "a #", "- a", "+ a", "1. a", "2) a", "---", "> a", "a\\", "$1 to $2"),
    *("@team", "#123", "GH-12", ":smile:", "https://example.org", "www.example.org", "a@b.org"),
    "</summary>",
]


class Parsed(HTMLParser):
    """The tags and the pieces of text in some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.pieces.append(data)


def everywhere(text):
    table = Table([text, "n"], [[text, Interval(text, 0, -1, 1)]])
    return [Heading(text), Sentence(text), Note(text), Fold(text, [table])]


def rendered(blocks):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(as_markdown(blocks))


@pytest.mark.parametrize("write", [as_fragment, rendered])
@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_text(label, write):
    parsed, harmless = Parsed(write(everywhere(label))), Parsed(write(everywhere("xyz")))
    assert [tag for tag in parsed.tags if tag != "span"] == harmless.tags
    shown = "".join(parsed.pieces).replace("\u200b", "")
    assert shown == "".join(harmless.pieces).replace("xyz", label)


@pytest.mark.parametrize("label", LABELS)
def test_markdown_leaves_github_nothing_to_link_or_typeset(label):
    for piece in Parsed(rendered(everywhere(label))).pieces:
        assert not re.search(r"@\w|#\d|GH-\d|://|www\.|:\w+:|\$.|.\$", piece)


@pytest.mark.parametrize("write", [as_text, as_markdown, as_fragment])
def test_a_line_break_or_an_escape_code_is_written_out(write):
    text = write([Table(["a\nb"], [["\x1b[2J"]])]).replace("\\\\", "\\")
    assert "a\\nb" in text
    assert "\x1b" not in text


def test_options_are_spelled_and_labels_are_not():
    note = Note(Message("Arm model=1 needs ", Option("model", 2), "."))
    assert "Arm model=1 needs --model 2." in as_text([note], lambda o: f"--{o.name} {o.value}")


def test_short_text_names_what_it_leaves_out():
    folds = [Fold(name, [Sentence(f"In {name}.")], "the tables") for name in "AB"]
    blocks = [Sentence("Yes."), Table(["", "n"], [["ab", "10"]]), Note("Note."), *folds]
    start = "Yes.\n\n     n\nab  10\nNote.\n"
    assert as_text(blocks, more="--details") == start + "Use --details for the tables."
    assert as_text(blocks, details=True) == start + "\nA\nIn A.\n\nB\nIn B."


def test_a_column_of_intervals_shares_an_axis_and_an_open_end_runs_to_its_edge():
    cells = Interval("", 2, 1, 3, "better"), Interval("", -2, -math.inf, -1, "worse")
    html = as_fragment([Table(["lift"], [[cell] for cell in cells])])
    lines = [tuple(map(float, ends)) for ends in re.findall(r'x1="(.*?)%" x2="(.*?)%"', html)]
    (zero, _), (one, three), (same_zero, _), (edge, minus_one) = lines
    assert (same_zero, edge) == (zero, 0)
    assert [three - zero, zero - minus_one] == pytest.approx(
        [3 * (one - zero), one - zero], abs=0.3
    )


def test_only_the_page_draws_pictures():
    drawn = []
    blocks = [Picture("A plot", drawn.append)]
    for write in (as_text, as_markdown, as_fragment):
        assert "A plot" not in write(blocks)
    assert not drawn
    assert Parsed(as_page("Title", blocks)).tags.count("img") == len(drawn) == 1
