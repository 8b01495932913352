"""The manual says what the code does, and imports point one way."""

import ast
import builtins
import doctest
import inspect
import re
from pathlib import Path

import pytest

import partreat_py
from partreat_py import theory
from partreat_py._cli.main import main
from partreat_py._sources.exclusions import Reason

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LAYERS = [
    "_base",
    "_render",
    "_samples",
    "_density",
    "_design",
    "_sources",
    "_estimators",
    "_models",
    "_inference",
    "_rcompat",
    "_estimate",
    "_analyze",
    "_planning",
    "_cli",
    "theory tea crosscheck __init__ __main__",
]


def test_imports_point_one_way():
    layer = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
    for file in (ROOT / "partreat_py").rglob("*.py"):
        own = layer[file.relative_to(ROOT).parts[1].removesuffix(".py")]
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("partreat_py."):
                assert layer[node.module.split(".")[1]] <= own, (file.name, node.module)


@pytest.mark.parametrize("module", [partreat_py, theory])
def test_every_public_name_is_in_the_reference_with_an_example(module):
    reference = (ROOT / "docs" / "reference.rst").read_text("utf-8")
    for name in module.__all__:
        item = getattr(module, name)
        assert re.search(rf"^ +(\w+\.)?{name}$", reference, re.MULTILINE), name
        if inspect.isfunction(item):
            assert ">>>" in item.__doc__, name
            arguments = inspect.signature(item).parameters
            assert [word for word in arguments if word not in item.__doc__] == [], name


@pytest.mark.parametrize("command", ["analyze", "power", "simulate", "parity", "demo"])
def test_every_flag_is_in_the_reference(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out)) - {"--help"}
    assert flags <= set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "api.md").read_text("utf-8")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_diagnostic_is_in_the_manual():
    source = "".join(file.read_text("utf-8") for file in (ROOT / "partreat_py").rglob("*.py"))
    codes = set(re.findall(r'Diagnostic\(\s*"(\w+)"', source)) | {r.value[0] for r in Reason}
    listed = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs" / "diagnostics.md").read_text("utf-8"), re.MULTILINE
    )
    assert codes == set(listed)


def test_the_citation_and_the_r_package_have_the_version():
    for file in ("CITATION.cff", "r_reference/partreatpy/DESCRIPTION"):
        assert f"ersion: {partreat_py.__version__}\n" in (ROOT / file).read_text("utf-8")


@pytest.mark.parametrize("module", [partreat_py, theory])
def test_every_example_imports_what_it_uses(module):
    """A doctest sees its module's names, but a user who pastes it does not."""
    for name in module.__all__:
        for example in doctest.DocTestFinder().find(getattr(module, name), name, globs={}):
            code = "".join(line.source for line in example.examples)
            nodes = list(ast.walk(ast.parse(code)))
            names = [node for node in nodes if isinstance(node, ast.Name)]
            known = {node.id for node in names if isinstance(node.ctx, ast.Store)}
            known |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
            known |= {node.arg for node in nodes if isinstance(node, ast.arg)}
            known |= {node.name for node in nodes if isinstance(node, ast.ExceptHandler)}
            assert {node.id for node in names} - known - set(dir(builtins)) == set(), example.name
