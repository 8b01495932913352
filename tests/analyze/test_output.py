"""What a person reads: the terminal, the notebook, the report and the figure."""

import base64
import re
from html import unescape
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
N = 4000


@pytest.fixture
def frame(rng):
    arm, device = np.arange(N) % 2, rng.choice(["phone", "desk"], N)
    orders = rng.poisson(1, N)
    return pd.DataFrame(
        {
            "arm": arm,
            "device": device,
            "before": rng.normal(size=N),
            "spend": rng.lognormal(0, 1.2, N),
            "time": rng.lognormal(0, 0.5, N) * np.where((device == "phone") & (arm == 1), 1.5, 1),
            "bought": (rng.random(N) < 0.2).astype(int),
            "orders": orders,
            "revenue": orders * rng.lognormal(3, 1, N),
        }
    )


def analysed(frame, outcome, **options):
    return pt.analyze(frame, outcome=outcome, arm="arm", **options)


def flat(text):
    return " ".join(text.split())


def methods_shown(text):
    """Return the first cell of each row of the first table of methods."""
    rows = text[re.search(r"^method  ", text, re.MULTILINE).start() :].splitlines()[1:]
    return [row.split("  ")[0] for row in rows if re.search(r"\d  +<?[01]\.\d{4}  ", row)]


def unfolded(html):
    """Return the text that a page shows before anything is unfolded."""
    while "<details" in html:
        html = re.sub(r"<details((?!<details).)*?</details>", "", html, flags=re.DOTALL)
    return unescape(html)


def drawn_texts(page):
    pictures = [base64.b64decode(data) for data in re.findall(r'base64,([^"]*)"', page)]
    return [" ".join(ElementTree.fromstring(picture).itertext()) for picture in pictures]


def test_a_rate_is_one_row_in_points(frame):
    analysis = analysed(frame, "bought", covariates="before")
    assert methods_shown(analysis.summary()) == ["mean", "unadjusted mean"]
    assert analysis.to_pandas()["method"].tolist() == ["eif", "mean"]
    rates, text = 100 * frame.groupby("arm")["bought"].mean(), analysed(frame, "bought").summary()
    assert f"the estimated effect is {rates[1] - rates[0]:.1f} points" in flat(text)
    assert f"on a rate of {rates[0]:.1f}%" in flat(text)
    assert "tail and eif come to the mean, as the outcome is a rate" in text


def test_a_method_that_cannot_apply_is_not_given_the_credit(frame):
    assert methods_shown(analysed(frame, "orders", methods="median").summary()) == ["mean"]
    text = analysed(frame, ["orders", "spend", "time"], methods="median").summary()
    assert re.findall(r"^(\w+) .* (mean|median)$", text, re.MULTILINE) == [
        ("orders", "mean"),
        ("spend", "median"),
        ("time", "median"),
    ]
    assert "For 'orders', median gives way to the mean" in text


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (lambda y: y * (np.arange(N) < 100), "too few large values"),
        (lambda y: np.where(y > 3, 3.0, y), "largest values are tied"),
        (lambda y: 100 + np.linspace(0, 1, N), "a light tail"),
    ],
)
def test_the_reason_why_tail_is_the_mean(frame, values, reason):
    text = analysed(frame.assign(y=values(frame["spend"])), "y", methods="tail").summary()
    assert methods_shown(text) == ["mean"]
    assert reason in flat(text)


@pytest.mark.parametrize(("row", "side"), [(0, "above"), (1, "below")])
def test_the_value_that_drives_tail_from_the_mean_is_named(frame, row, side):
    frame.loc[row, "spend"] = 1234
    analysis = analysed(frame, "spend", methods="tail")
    tail, mean = analysis.to_pandas()["tau"]
    text = flat(analysis.summary())
    assert f"is {abs(tail - mean):.3f} {side} the mean's" in text
    assert f"one value: 1,234 in arm '{row}'" in text


def test_the_command_is_short_unless_asked(frame, tmp_path, capsys):
    frame.to_csv(tmp_path / "a.csv", index=False)
    line = ["analyze", str(tmp_path / "a.csv"), "--arm", "arm"]
    line += ["--outcome=spend", "--outcome=time", "--outcome=bought"]
    main(line)
    short = capsys.readouterr().out
    assert "assumes" not in short
    assert "Use --details" in short
    main([*line, "--details"])
    assert capsys.readouterr().out.count("  assumes\n") == 3


def test_folding_hides_no_warning(frame):
    # Only eif's model fails on the first; one segment of the second has hardly an event.
    frame["scaled"] = frame["spend"] * (1 + 2 * frame["arm"])
    frame["rare"] = np.where(frame["device"] == "desk", np.arange(N) < 8, frame["bought"])
    analysis = analysed(frame, ["scaled", "rare", "bought"], by="device")
    severe = [note for note in analysis.diagnostics if note.severe]
    assert {note.code for note in severe} >= {"model_fit", "few_events"}
    for shown in (analysis.summary(), unfolded(analysis._repr_html_())):
        assert "the same amount at every quantile<" not in shown
        assert [note for note in severe if note.message not in flat(shown)] == []


def test_a_warning_on_another_method_names_every_outcome_that_has_it(frame):
    scaled = {name: frame["spend"] * (1 + k * frame["arm"]) for k, name in enumerate("abc", 2)}
    text = flat(analysed(frame.assign(**scaled), list(scaled)).summary())
    assert text.count("Warning (model_fit, for eif): For 'a'") == text.count("Warning") == 1
    assert "also stands for 'b', 'c'" in text


def test_segments_differ_only_if_the_adjusted_test_says_so(frame):
    analysis = analysed(frame, ["spend", "time", "bought"], by="device")
    text = analysis.summary()
    assert "differ in 1 of 3 comparisons: 'time'" in text
    assert re.findall(r"^(\w+): .*, by device$", text, re.MULTILINE) == ["time"]
    every = re.findall(r"^(\w+): .*, by device$", analysis.summary(details=True), re.MULTILINE)
    assert every == ["time", "spend", "bought"]

    # At a level between the test's own p-value and its adjusted one, nothing is claimed.
    pvalue = analysis.segments.groupby("outcome")["pvalue_segments"].first()[["spend", "bought"]]
    options = {"by": "device", "confidence_level": 1 - min(1.01 * pvalue.min(), 0.999)}
    assert "lifts differ" not in analysed(frame, ["spend", "bought"], **options).summary()
    assert "lifts differ" in analysed(frame, pvalue.idxmin(), **options).summary()


def test_a_segment_without_an_estimate_is_named(frame):
    frame.loc[:9, "device"] = "watch"
    for outcomes in ("spend", ["spend", "time", "bought"]):
        assert "'watch' of 'device'" in flat(analysed(frame, outcomes, by="device").summary())


def test_a_ratio_does_not_pass_its_numerator_off_as_itself(frame):
    frame.loc[0, "revenue"] = 1e6
    analysis = analysed(frame, "revenue/orders")
    assert "those of the numerator, 'revenue'" in flat(analysis.summary())
    page = analysis.to_html()
    assert "The numerator alone" in page
    assert "quantile" not in page
    assert "revenue/orders" not in drawn_texts(page)[1]
    figure = analysis.plot()
    assert [axes.get_xlabel() for axes in figure.axes] == ["revenue", "effect on the ratio"]
    plt.close(figure)
    assert "points" not in analysed(frame, "bought/orders").summary()


def test_covariates_and_clusters_are_described_as_they_are(frame):
    frame["site"], frame["room"] = np.arange(N) % 10, np.arange(N) // 100
    options = {"covariates": {"spend": "before"}, "cluster": ["site", "room"]}
    text = flat(analysed(frame, ["spend", "bought"], **options).summary())
    assert "Adjusted spend for before. No other outcome is adjusted." in text
    assert "Each combination of 'site' and 'room' is taken as randomized" in text
    assert text.count("unadjusted mean") == 1


@pytest.mark.parametrize("outcomes", [["spend"], ["spend", "time", "bought"]])
def test_rows_left_out_for_an_unusual_reason_are_named_near_the_answer(frame, outcomes):
    frame["block"] = np.arange(N) // 100.0
    frame.loc[0, "block"], frame.loc[2, "block"] = np.nan, 999
    text = flat(analysed(frame, outcomes, strata="block").summary())
    before_the_rest = re.split(r"assumes|Every outcome", text)[0]
    assert "Left out 1 row without a unit, cluster or stratum" in before_the_rest
    assert "in 1 stratum that lacks one of the two arms" in before_the_rest


def test_labels_of_segments_stay_text(frame):
    column, label = '"><script>x</script>\x1b[2J', r"$\bad$ <img src=x>"
    frame[column] = frame["device"].replace({"phone": label})
    analysis = analysed(frame, ["time", "bought", "orders"], by=column)
    page = analysis.to_html()
    for html in (page, analysis._repr_html_()):
        assert "&lt;img src=x&gt;" in html
        assert not re.search("<script|<img src=x|\x1b", html)
    assert sum(text.count(label) for text in drawn_texts(page)) == 3
    assert "\x1b" not in analysis.summary(details=True)
    figure = analysed(frame, "bought", by=column).plot()
    figure.canvas.draw()
    assert label in [text.get_text() for text in figure.axes[-1].texts]
    plt.close(figure)


def test_the_forest_names_the_outcomes_that_it_cannot_draw(rng, tmp_path):
    data = {"arm": np.arange(600) % 2, "spend": rng.gamma(4, size=600)}
    data["loss"] = rng.normal(-1, size=600)
    pt.analyze(data, outcome=["spend", "loss"], arm="arm").to_html(tmp_path / "report.html")
    page = unescape((tmp_path / "report.html").read_text("utf-8"))
    assert "for want of a lift: 'loss'" in page
