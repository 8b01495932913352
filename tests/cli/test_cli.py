import gzip
import json
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._cli.main import main


@pytest.fixture
def file(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spend = rng.lognormal(size=2000) * (rng.random(2000) < 0.4)
    frame = pd.DataFrame({"arm": ["A", "B"] * 1000, "spend": spend, "age": rng.random(2000)})
    frame.to_csv("a.csv", index=False)
    return tmp_path / "a.csv"


def run(capsys, line):
    return main(line.split()), *capsys.readouterr()


ANALYZE = "analyze a.csv --outcome spend --arm arm"


def test_json_is_the_analysis(file, capsys):
    flags = "--control A --method waq --method spline --covariate age --json --report r.html"
    status, out, err = run(capsys, f"{ANALYZE} {flags} --planned-split A=50% --planned-split B=50%")
    wanted = pt.analyze(
        file,
        outcome="spend",
        arm="arm",
        control="A",
        methods=["waq", "spline"],
        covariates="age",
        planned_split={"A": 50.0, "B": 50.0},
    )
    assert (status, json.loads(out), err) == (0, wanted.to_dict(), "")
    assert file.with_name("r.html").read_text("utf-8") == wanted.to_html()


def test_a_report_named_md_is_markdown_and_is_written_again_each_day(file, capsys):
    wanted = pt.analyze(file, outcome="spend", arm="arm", control="A", title="Day 2").to_markdown()
    for title in ("Day 1", "Day 2"):
        assert main([*ANALYZE.split(), "--control=A", "--title", title, "--report=r.md"]) == 0
    assert file.with_name("r.md").read_text("utf-8") == wanted
    assert wanted.splitlines()[0].endswith("# Day 2")


def test_a_covariate_may_be_for_a_guardrail_in_any_spelling(file, capsys):
    flags = "--control A --guardrail Spend=5% --covariate spend=age --json"
    found = json.loads(run(capsys, f"{ANALYZE} {flags}")[1])
    assert found["covariates_by_outcome"] == {"spend": ["age"]}


def test_packed_standard_input_in_a_real_process(file, capsys):
    line = f"{ANALYZE} --control A"
    command = [sys.executable, "-m", "partreat_py", *line.replace("a.csv", "-").split()]
    piped = subprocess.run(
        command, input=gzip.compress(file.read_bytes()), capture_output=True, check=True
    )
    assert piped.stdout.decode().splitlines() == run(capsys, line)[1].splitlines()


def test_power_of_the_control_arm(file, capsys):
    _, out, _ = run(capsys, "power a.csv --outcome spend --arm arm --control A --n 5000 --json")
    baseline = pd.read_csv(file)["spend"][::2]
    assert json.loads(out) == pt.power(baseline, n=5000, power=0.8).to_dict()


@pytest.mark.skipif(version("statsmodels").startswith("0.14"), reason="it lacks the full file")
def test_the_demo_is_the_first_year_of_the_rand_experiment(capsys):
    import statsmodels.datasets.randhie as source

    rand = pd.read_csv(f"{source.__path__[0]}/src/randhie.csv").query("year == 1")
    means = rand.groupby(rand["plan"] == 11)["meddol"].mean()
    mean = json.loads(run(capsys, "demo --json")[1])["results"][-1]
    assert mean["tau"] == pytest.approx(means[True] - means[False], abs=0.001)


def test_warnings_are_printed_as_flags(file, capsys):
    status, out, _ = run(capsys, f"{ANALYZE} --control A --model additive")
    assert status == 0
    assert "Use --model two_part" in " ".join(out.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required"),
        ("analyze a.csv", "--outcome"),
        (ANALYZE, "'A', 'B'. Name one with --control LABEL"),
        (ANALYZE.replace("spend", "spned"), "Did you mean 'spend'"),
        (ANALYZE.replace("a.csv", "b.csv"), "Did you mean 'a.csv'"),
        (ANALYZE.replace("spend", "arm"), "named twice"),
        (f"{ANALYZE} --control A --method eiff", "Did you mean 'eif'"),
        (f"{ANALYZE} --control A --model multiplicative", "Use --model two_part"),
        (f"{ANALYZE} --control A --report a.csv", "would overwrite"),
        (f"{ANALYZE} --control A --report no/r.html", "Cannot write"),
        (f"{ANALYZE} --control A --planned-split 50", "once per arm"),
        (f"{ANALYZE} --encoding klingon", "Unknown encoding"),
        ("power a.csv --outcome spend", "two of"),
    ],
)
def test_bad_input_is_one_line_and_status_2(file, capsys, line, words):
    status, _, err = run(capsys, line)
    assert (status, err.count("\n")) == (2, 1)
    assert words in err


def test_help_loads_no_numerical_library():
    code = "import sys, atexit, partreat_py._cli.main as m\n"
    code += "atexit.register(lambda: print('numpy' in sys.modules)); m.main(['analyze', '--help'])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("False\n")


def test_the_advice_on_infinite_values_works_as_given(tmp_path, capsys):
    path = tmp_path / "orders.csv"
    path.write_text("arm,y\n0,inf\n1,-inf\n" + "".join(f"{k % 2},{k}\n" for k in range(300)))
    line = ["analyze", str(path), "--outcome", "y", "--arm", "arm", "--method", "mean"]
    assert main(line) == 2
    assert "--missing inf and --missing=-inf" in capsys.readouterr().err
    assert main([*line, "--missing", "inf", "--missing=-inf"]) == 0
