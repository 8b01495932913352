"""These need R with parTreat and reticulate. They fail without them; they never skip."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from partreat_py import PartreatError, eif_additive, estimate_density_d_logs, log_to_level, waq
from partreat_py._cli.parity import parity
from partreat_py._rcompat.bridge import call_r, r_session, r_versions
from partreat_py.crosscheck import compare_all, compare_with_r
from r_reference import cases, designs, golden
from validation.runner import Run
from validation.studies import parity as study

R_REFERENCE = Path(__file__).parents[2] / "r_reference"
FIRST_SEED = int(os.environ.get("PARTREAT_SEED", "1"))


def test_the_installed_partreat_is_the_recorded_one():
    assert r_versions()["fingerprint"] == golden.load_json("versions")["fingerprint"]


def test_the_fingerprint_follows_the_code():
    before, r = r_versions(), r_session().r
    r('kept <- parTreat::log_to_level; assignInNamespace("log_to_level", sum, "parTreat")')
    try:
        assert r_versions()["fingerprint"] != before["fingerprint"]
    finally:
        r('assignInNamespace("log_to_level", kept, "parTreat")')
    assert r_versions() == before


def test_r_still_gives_the_stored_values():
    vectors, now, stored = golden.load_vectors(), golden.Answers(), golden.load_answers()
    for case in cases.build(np.random.default_rng(0))[1]:
        golden.judge(case, vectors, now.record)
    for key, (fields, error) in now.by_key.items():
        stored_fields, stored_error = stored.by_key[key]
        assert (error is None, list(fields)) == (stored_error is None, list(stored_fields))
        for name, value in stored_fields.items():
            np.testing.assert_allclose(fields[name], value, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 3))
def test_fresh_cases_agree(seed):
    vectors, calls = cases.build(np.random.default_rng(seed))
    assert sum(golden.judge(case, vectors, call_r).agrees for case in calls) > 300


def test_no_random_call_is_unexplained():
    assert [failure for table in study.parity(Run()) for failure in table.failures()] == []


def test_all_functions_are_compared_on_a_file_in_its_order(tmp_path, rng):
    x, y = rng.lognormal(3, 1, 300).round(2), rng.lognormal(3, 1, 200).round(2)
    rows = [*(f"b,{value}" for value in y), "b,", *(f"a,{value}" for value in x)]
    (file := tmp_path / "a.csv").write_text("\n".join(["arm,y", *rows]))
    report = parity(str(file), "y", "arm", control="a")
    assert report.to_dict() | {"source": ""} == compare_all(x, y).to_dict()
    assert (report.verdict, report.versions["parTreat"]) == ("explained", "0.2.0")


def test_a_missing_package_is_named():
    with pytest.raises(PartreatError, match="noSuchPackage is not installed"):
        r_session("noSuchPackage")


def test_rs_atm_diff_has_no_error_for_lognormal_data(rng):
    found = [compare_with_r("atm_diff", *rng.lognormal(3, 1, (2, 1000))) for _ in range(50)]
    assert [comparison.reason for comparison in found] == ["negative_variance"] * 50


def test_a_density_can_be_passed_on_whole(rng):
    x, y = rng.normal(size=(2, 120))
    assert compare_with_r("waq", x, y, **estimate_density_d_logs(x)).agrees
    assert compare_with_r("log_to_level", {"tau": 0.1, "se": 0.1, "name": ["a"]}, x, y).agrees


def test_rs_integers_overflow(rng):
    x, y = (r_session().IntVector(arm) for arm in rng.integers(10**9, size=(2, 200)).tolist())
    assert compare_with_r("atm_diff", x, y, max_alpha=0).reason == "integer_overflow"


def test_a_comparison_reports_fields_and_failures(rng):
    x, y = rng.lognormal(size=300), rng.lognormal(size=200)
    assert compare_with_r(eif_additive, x, y, sd_dat="sd").agrees
    assert compare_with_r("log_to_level", eif_additive(np.log(x), np.log(y)), x, y).agrees
    corrected = compare_with_r("waq", x, y, corrected=True)
    assert (corrected.fields["se"].agrees, corrected.fields["tau"].agrees) == (True, False)
    assert corrected.reason == "corrected"
    crashed = compare_with_r("eif_additive", x, y, theta_init=0.1)
    assert (crashed.agrees, bool(crashed.r_error), crashed.python_error) == (False, True, None)


def test_r_vectors_are_taken_as_they_are():
    r, values = r_session().r, np.arange(1, 101)
    assert waq(r("1:100"), r("(1:100) * 1.5")) == waq(values, values * 1.5)
    assert log_to_level(r("list(tau = 0, se = 1)"), [1], [1]).se_level == 1
    for vector in ("c(1L, NA, 3L)", "c(1.5, NA, 3)", "c(TRUE, NA)"):
        with pytest.raises(PartreatError, match="1 missing"):
            waq(r(vector), values)
    with pytest.raises(PartreatError, match="factor"):
        waq(r("factor(1:100)"), values)


def test_numpy_booleans_are_rs_logicals(rng):
    x, y = rng.lognormal(size=(2, 200))
    assert compare_with_r("waq", x, y, truncate_wf=np.False_, return_weights=np.True_).agrees
    assert compare_with_r("estimate_density_d_logs", x, estDerivs=np.False_).agrees


def test_estimatr_still_gives_the_stored_values():
    for stored in designs.load():
        assert designs.in_r(stored["columns"]) == pytest.approx(stored["result"], rel=1e-10)


@pytest.fixture(scope="module")
def rscript(tmp_path_factory):
    """Return a function that runs an R script with our R package installed."""
    library = tmp_path_factory.mktemp("library")
    env = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": str(library)}
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, R_REFERENCE / "partreatpy"], check=True)
    return lambda script: subprocess.check_output(["Rscript", script], env=env, text=True)


def test_calls_in_rs_own_idiom_agree(rscript):
    report = rscript(Path(__file__).with_name("calls.R"))
    assert set(re.findall(r" -> (.*) $", report, re.MULTILINE)) == {"TRUE"}, report


def test_the_examples_of_partreats_help_pages_run_unchanged(rscript):
    report = rscript(R_REFERENCE / "help_examples.R")
    print(report)
    verdicts = re.findall(r"^\w+\.Rd: .* s, (.*)$", report, re.MULTILINE)
    assert verdicts == ["TRUE"] * 7
