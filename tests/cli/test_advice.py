"""Advice is data, so that the command and R can spell it in their own ways."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest

import partreat_py as pt
from partreat_py import PartreatError, PartreatWarning, analyze
from partreat_py._base.remedy import Option, Placeholder
from partreat_py._cli.flags import as_flag
from partreat_py._cli.main import parser
from partreat_py._cli.options import keywords

CALLS = pt.analyze, pt.estimate, pt.power, pt.simulate, pt.quantile_effects, pt.randomization_test
NAMES = {name for call in CALLS for name in inspect.signature(call).parameters}
# An attribute of HTML, such as class="x", is no option.
AS_TEXT = re.compile(rf"""\b({"|".join(NAMES)})=(?!")""")


def spelt_as_text(source):
    """List the lines on which a string spells an option, or an f-string flattens one."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    return [
        node.lineno
        for node in nodes
        if node not in docstrings
        and (
            (isinstance(node, ast.Constant) and AS_TEXT.search(str(node.value)))
            or (
                isinstance(node, ast.JoinedStr)
                and re.search(r"\{(Option|Message)\(", ast.unparse(node))
            )
        )
    ]


def test_no_message_spells_an_option_as_text():
    package = Path(pt.__file__).parent
    found = [
        f"{file.relative_to(package)}:{line}"
        for file in sorted(package.rglob("*.py"))
        for line in spelt_as_text(file.read_text("utf-8"))
    ]
    assert found == []


def test_the_search_finds_each_way_to_do_so():
    source = """"A docstring may say model='two_part'."
warn("Pass model='two_part'.")
warn(f"Pass unit={name!r}.")
warn(f"Pass {Option('exact', True)}.")
warn(Message("Pass ", Option("exact", True), "."))"""
    assert sorted(spelt_as_text(source)) == [2, 3, 4]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", "two_part"),
        ("control", "it's -1"),
        ("exact", True),
        ("confidence_level", 0.9),
        ("methods", ["tail", "mean"]),
        ("missing", ["inf", "-inf"]),
        ("aggregate", {"is new": "max"}),
        ("pool", {"both": ["a", "b"]}),
        ("guardrails", {"latency": "2%"}),
        ("covariates", {"y": ["before"]}),
    ],
)
def test_an_option_spelt_as_flags_means_what_it_meant(name, value):
    flags = shlex.split(as_flag(Option(name, value)).replace(" and --", " --"))
    options = parser().parse_args(["analyze", "a.csv", "--outcome", "y", "--arm", "z", *flags])
    assert keywords(options)[name] == value


def test_placeholders_bare_names_and_what_only_python_has():
    assert as_flag(Option("clusters", Placeholder("COLUMN"))) == "--cluster COLUMN"
    assert as_flag(Option("lower_is_better")) == "--lower-is-better"
    assert as_flag(Option("se", "bootstrap")) == "se='bootstrap' in Python"


def test_analyze_advises_its_own_keyword(rng):
    data = {"arm": [0, 1] * 200, "y": rng.poisson(3, 400), "k": 1 + rng.poisson(3, 400)}
    with pytest.raises(PartreatError, match="Use methods='tail'"):
        analyze(data, outcome="y/k", arm="arm", methods="waq")
    with pytest.warns(PartreatWarning, match="methods='mean'"):
        analyze(data, outcome="y", arm="arm", methods="median", model="additive")
