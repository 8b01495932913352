"""The report on all seven functions, from R's recorded answers."""

import copy
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import partreat_py
from partreat_py import crosscheck
from partreat_py._rcompat.comparison import parity_blocks, report_on
from partreat_py._rcompat.tolerances import FUNCTIONS
from partreat_py._render.blocks import Heading, Note
from r_reference import golden

ANSWERS = golden.load_answers()


@pytest.fixture(scope="module")
def report():
    return golden.tutorial_report(ANSWERS.replay)


def test_compare_all_gives_each_function_a_verdict(monkeypatch):
    monkeypatch.setattr(crosscheck, "call_r", ANSWERS.replay)
    monkeypatch.setattr(crosscheck, "r_versions", lambda: {"R": "4.0"})
    arms = pd.read_csv(golden.TUTORIAL_DATA).groupby("arm")["revenue"]
    found = crosscheck.compare_all(arms.get_group("control"), list(arms.get_group("new")))
    verdicts = {name: comparison.verdict for name, comparison in found.comparisons.items()}
    assert verdicts == dict.fromkeys(FUNCTIONS, "same") | {"atm_diff": "explained"}
    assert (found.verdict, found.n_control, found.n_treated) == ("explained", 600, 600)
    assert list(found.versions) == ["partreat-py", "Python", "NumPy", "SciPy", "R"]
    assert found.versions["partreat-py"] == partreat_py.__version__


def test_the_worst_verdict_is_the_reports(report):
    same = {"waq": report.comparisons["waq"]}
    broken = {"waq": crosscheck.Comparison("waq", {}, r_error="It broke.")}
    assert replace(report, comparisons=same).verdict == "same"
    assert replace(report, comparisons=report.comparisons | broken).verdict == "unexplained"


def test_a_report_is_plain_data(report):
    whole = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert pickle.loads(pickle.dumps(report)).to_dict() == copy.deepcopy(report).to_dict() == whole
    assert whole["verdict"] == "explained"
    assert [own["function"] for own in whole["comparisons"]] == list(FUNCTIONS)
    assert whole["versions"]["fingerprint"] == golden.load_json("versions")["fingerprint"]


def test_every_form_tells_the_verdicts_the_reason_and_both_versions(report, tmp_path):
    page, markdown = report.to_html(tmp_path / "a.html"), report.to_markdown(tmp_path / "a.md")
    assert (tmp_path / "a.html").read_text("utf-8") == page
    assert (tmp_path / "a.md").read_text("utf-8") == markdown
    for text in (repr(report), page, report._repr_html_(), markdown):
        words = " ".join(text.split())
        assert "Of 7 functions: 6 same, 1 explained, 0 unexplained." in words
        assert "600 control and 600 treated values." in words
        assert "We return the corrected estimate" in words
        assert "This is the corrected result" in words
        assert f"NumPy {np.__version__}" in words
        assert "parTreat 0.2.0" in words
    assert re.search(r"^atm_diff +explained +negative_variance$", repr(report), re.MULTILINE)
    assert re.search(r"^waq +same$", repr(report), re.MULTILINE)


def test_the_page_leads_with_the_counts_and_marks_warnings(report):
    blocks = parity_blocks(report)
    assert [block.level for block in blocks if isinstance(block, Heading)] == [1, 2, 2, *[3] * 7]
    assert blocks[1].leads
    assert [block.severe for block in blocks if isinstance(block, Note)] == [True]
    assert list(blocks[3].left) == [0, 1, 2]


def test_refusals_are_counted_apart_and_an_empty_arm_is_refused(report):
    both = {"waq": crosscheck.Comparison("waq", {}, "No.", "No.")}
    assert "6 same (1 refused by both)," in repr(
        replace(report, comparisons=report.comparisons | both)
    )
    for arms in (([1.0], []), ([], [1.0])):
        with pytest.raises(partreat_py.PartreatError, match="no values"):
            report_on(*arms, ANSWERS.replay, {})


def test_a_users_text_stays_text(report):
    assert "<b>" not in replace(report, source="The outcome is <b>.").to_html()
