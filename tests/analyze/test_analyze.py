import base64
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import partreat_py as pt


@pytest.fixture
def frame(rng):
    arm = np.repeat(["control", "b", "c"], 1500)
    time = rng.lognormal(size=4500)
    spend = time * rng.lognormal(size=4500) * (rng.random(4500) < 0.3)
    return pd.DataFrame({"arm": arm, "spend": spend, "time": time + 0.05 * (arm == "b")})


def test_every_outcome_and_arm_is_the_estimate_of_its_rows(frame):
    found = pt.analyze(frame, outcome=["spend", "time"], arm="arm").to_dict()
    assert json.loads(json.dumps(found)) == found
    assert len(found["results"]) == 8
    for row in found["results"]:
        control, treated = (
            frame[row["outcome"]][frame["arm"] == row[k]] for k in ("control", "treated")
        )
        model = "two_part" if (row["outcome"], row["method"]) == ("spend", "eif") else "additive"
        alone = pt.estimate(control, treated, method=row["method"], model=model).to_dict()
        assert row | alone == row


@pytest.mark.parametrize("correction", ["holm", "fdr_bh", "sidak"])
def test_pvalues_are_corrected_within_each_method(frame, correction):
    table = pt.analyze(
        frame, outcome=["spend", "time"], arm="arm", correction=correction
    ).to_pandas()
    for _, rows in table.groupby("method"):
        wanted = multipletests(rows["pvalue"], method=correction)[1]
        assert rows["pvalue_adjusted"].to_numpy() == pytest.approx(wanted)


def test_covariates_reach_the_estimator(frame):
    frame = frame.assign(site=["x", "Y ", "y"] * 1500)
    ours = pt.analyze(frame, outcome="spend", arm="arm", covariates=["time", "site"])
    arms = [frame[frame["arm"] == label] for label in ("control", "b")]
    tables = [{"time": arm["time"], "site": arm["site"] != "x"} for arm in arms]
    wanted = pt.estimate(*(arm["spend"] for arm in arms), model="two_part", covariates=tables)
    assert ours.estimates["spend", "b", "eif"].tau == pytest.approx(wanted.tau)


@pytest.mark.parametrize(
    ("labels", "control"), [([1, 0], "0"), ([True, False], "False"), (["a", " Control"], "Control")]
)
def test_a_plain_control_is_inferred(rng, labels, control):
    data = {"arm": labels * 200, "y": rng.normal(size=400)}
    assert pt.analyze(data, outcome="y", arm="arm").to_dict()["results"][0]["control"] == control


@pytest.mark.parametrize("control", [None, "z"])
def test_otherwise_the_labels_are_listed(rng, control):
    with pytest.raises(pt.PartreatError, match=r"has '2', '10', 'A'\. Name one"):
        pt.analyze(
            {"arm": ["A", 10, 2] * 99, "y": rng.random(297)},
            outcome="y",
            arm="arm",
            control=control,
        )


def test_the_sample_ratio_check_is_a_chi_square_test(frame):
    fitting = pt.analyze(frame, outcome="time", arm="arm", planned_split="equal")
    assert "sample_ratio" not in [found.code for found in fitting.diagnostics]
    pvalue = stats.chisquare([1500] * 3, [1800, 1350, 1350]).pvalue
    with pytest.warns(pt.PartreatWarning, match=f"p = {pvalue:.2g}"):
        pt.analyze(frame, outcome="time", arm="arm", planned_split={"Control": 4, "b": 3, "c": 3})
    with pytest.raises(pt.PartreatError, match="each of 'b', 'c', 'control'"):
        pt.analyze(frame, outcome="time", arm="arm", planned_split={"b": 1, "c": 1})


def test_uneven_loss_of_outcomes_warns(frame):
    frame.loc[:99, "time"] = np.nan
    with pytest.warns(pt.PartreatWarning, match=r"100 in 'control'.*different shares"):
        pt.analyze(frame, outcome="time", arm="arm")


def test_a_stray_arm_does_not_sink_the_others(frame):
    frame.loc[len(frame)] = "Total", 1.0, 1.0
    with pytest.warns(
        pt.PartreatWarning, match="No eif or mean estimate of 'time' for arm 'Total'"
    ):
        assert len(pt.analyze(frame, outcome="time", arm="arm").estimates) == 4


def test_a_model_that_fits_no_arm_is_an_error(frame):
    with pytest.raises(pt.PartreatError, match="needs positive outcomes"):
        pt.analyze(frame, outcome="spend", arm="arm", model="multiplicative")


def test_users_text_stays_text(frame, tmp_path):
    name, label = '<script>alert("x")</script>', r"$\bad$ <img src=x> 新" + "\x1b[2J"
    frame = frame.rename(columns={"spend": name}).replace({"arm": {"b": label}})
    analysis = pt.analyze(frame, outcome=name, arm="arm")
    analysis.to_html(path := tmp_path / "report.html")
    page = path.read_text("utf-8")
    for html in (page, analysis._repr_html_()):
        assert "&lt;script&gt;" in html
        assert "<script" not in html
        assert "<img src=x" not in html
    pictures = re.findall(r'src="([^"]*)"', page)
    assert {source[:19] for source in pictures} == {"data:image/svg+xml;"}
    drawn = ElementTree.fromstring(base64.b64decode(pictures[0].split(",")[1]))
    assert any(r"$\bad$ <img src=x>" in text for text in drawn.itertext())
    assert "\x1b" not in analysis.summary()


@pytest.mark.parametrize("model", ["auto", "multiplicative", "location_scale"])
@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_the_plot_shows_the_intervals(frame, model):
    analysis = pt.analyze(frame[:3000], outcome="time", arm="arm", model=model)
    figure = analysis.plot()
    figure.canvas.draw()
    interval = tuple(analysis.effects.loc[0, ["ci_low", "ci_high"]])
    assert tuple(figure.axes[3].lines[0].get_xdata()) == interval
    plt.close(figure)


def test_importing_the_package_loads_nothing_heavy():
    heavy = "{'pandas', 'matplotlib', 'statsmodels', 'rpy2', 'narwhals'}"
    code = f"import sys, partreat_py; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
