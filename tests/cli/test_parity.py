"""`partreat parity`, against R's recorded answers for the tutorial's data."""

import json
import sys

import numpy as np
import pytest

from partreat_py._cli import parity
from partreat_py._cli.main import main
from partreat_py._rcompat import bridge
from r_reference import golden

ANSWERS = golden.load_answers()
FLAGS = ["--outcome", "revenue", "--arm", "arm"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Return the tutorial's data with a third arm and a blank, and stand in for R."""
    monkeypatch.setattr(parity, "call_r", ANSWERS.replay)
    monkeypatch.setattr(parity, "r_versions", lambda: golden.load_json("versions"))
    (path := tmp_path / "orders.csv").write_text(golden.TUTORIAL_DATA.read_text() + "new,\nc,1\n")
    return str(path)


def run(file, *more):
    return main(["parity", file, *FLAGS, "--where", "arm=control", "--where", "arm=new", *more])


def test_it_prints_a_verdict_for_each_function_and_writes_a_page(file, tmp_path, capsys):
    assert run(file, "--report", str(tmp_path / "a.html")) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "6 same, 1 explained, 0 unexplained" in text
    assert "the control arm is control, and the treated arm new" in text
    assert "1,200 of 1,202 rows used" in text
    assert "6 same, 1 explained, 0 unexplained" in (tmp_path / "a.html").read_text("utf-8")


def test_an_unexplained_difference_gives_status_1_and_still_the_json(file, monkeypatch, capsys):
    def other_r(function, arguments):
        fields, error = ANSWERS.replay(function, arguments)
        return fields | ({"tau": np.array([1.0])} if function == "waq" else {}), error

    monkeypatch.setattr(parity, "call_r", other_r)
    assert run(file, "--json") == 1
    whole = json.loads(capsys.readouterr().out)
    [wrong] = [own for own in whole["comparisons"] if own["verdict"] == "unexplained"]
    assert (whole["verdict"], wrong["function"]) == ("unexplained", "waq")
    assert wrong["fields"]["tau"]["r"] == 1.0


def test_three_arms_are_refused(file, capsys):
    assert main(["parity", file, *FLAGS]) == 2
    assert "'arm' has 3" in capsys.readouterr().err


def test_a_ratio_is_refused(file, tmp_path, capsys):
    (tmp_path / "b.csv").write_text("arm,a,b\n0,1,2\n0,2,3\n1,3,4\n1,5,5\n")
    assert main(["parity", str(tmp_path / "b.csv"), "--outcome", "a/b", "--arm", "arm"]) == 2
    assert "no ratio" in capsys.readouterr().err


def test_without_r_it_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    monkeypatch.setattr(bridge, "r_session", bridge.r_session.__wrapped__)
    assert main(["parity", "unread.csv", *FLAGS]) == 2
    assert "Install R from" in capsys.readouterr().err
