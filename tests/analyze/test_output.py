"""What a person reads: the terminal, the notebook, the report and the figure."""

import base64
import re
from html import unescape
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
    html = html.partition("</style>")[2]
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
    assert "For 'spend' and 'time', the effect is the median estimate" in text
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


def test_notes_on_eif_are_a_few_words_in_its_row_and_whole_in_the_details(frame):
    frame["scaled"] = frame["spend"] * (1 + 2 * frame["arm"])
    analysis = analysed(frame, "scaled")
    [note] = [note for note in analysis.diagnostics if note.severe]
    assert re.search(r"^eif .* \(fits poorly\)$", analysis.summary(), re.MULTILINE)
    assert note.message in flat(analysis.summary(details=True))
    for shown in (analysis.summary(), unfolded(analysis._repr_html_())):
        assert "arning" not in shown


def test_an_estimate_that_is_not_shown_draws_no_warning(frame):
    # Only eif's model fails on the first; one segment of the second has hardly an event.
    frame["scaled"] = frame["spend"] * (1 + 2 * frame["arm"])
    frame["rare"] = np.where(frame["device"] == "desk", np.arange(N) < 8, frame["bought"])
    analysis = analysed(frame, ["scaled", "rare", "bought"], by="device")
    severe = [note for note in analysis.diagnostics if note.severe]
    assert {note.code for note in severe} >= {"model_fit", "few_events"}
    assert "arning" not in analysis.summary()
    assert [n for n in severe if n.message not in flat(analysis.summary(details=True))] == []


def test_repeated_warnings_are_folded_and_every_outcome_is_named(frame):
    rare = {name: np.arange(N) < 2 * k for k, name in enumerate("abcd", 1)}
    analysis = analysed(frame.assign(**rare), ["bought", *rare])
    for shown in (analysis.summary(), unfolded(analysis._repr_html_())):
        assert shown.count("Warning (few_events): For 'a'") == shown.count("Warning") == 1
        assert "more of this kind, for 'b', 'c' and 'd'." in flat(shown)
        assert "Read the warnings first." in flat(shown)
    assert analysis.summary(details=True).count("Warning (few_events)") == 4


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


def test_a_segment_too_small_to_test_shows_its_count_and_means(frame):
    frame.loc[:9, "device"] = "watch"
    frame.loc[:9, "bought"] = 1 - frame["arm"]
    text = analysed(frame, "bought", by="device").summary()
    assert re.search(r"^watch +10 +100.0% +0.0% +not tested$", text, re.MULTILINE)
    assert "Segment 'watch' was not tested, as it has only 5 control" in text
    assert "go by the overall answer" not in flat(text)
    text = flat(analysed(frame, ["spend", "time", "bought"], by="device").summary())
    assert "Not tested, for too little data on 'spend', 'time' and 'bought': 'watch'." in text


def test_a_ratio_does_not_pass_its_numerator_off_as_itself(frame):
    frame.loc[0, "revenue"] = 1e6
    analysis = analysed(frame, "revenue/orders")
    assert "those of the numerator, 'revenue'" in flat(analysis.summary())
    page = analysis.to_html()
    assert "The numerator alone" in page
    assert "quantile" not in page
    assert "revenue/orders" not in drawn_texts(page)[0]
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
    assert "\x1b" not in analysis.summary(details=True)
    figure = analysed(frame, "bought", by=column).plot()
    figure.canvas.draw()
    assert label in [text.get_text() for text in figure.axes[-1].get_yticklabels()]
    plt.close(figure)


def test_a_row_without_a_lift_says_that_its_interval_is_the_effects(frame):
    frame["loss"] = frame["before"] - 1
    analysis = analysed(frame, ["bought", "loss"])
    assert re.search(r"^loss .* none +effect: ", analysis.summary(), re.MULTILINE)
    assert "For 'loss', there is no lift, as the control mean is negative." in analysis.summary()
    assert "effect's 95% interval" in analysed(frame, "loss").summary()
    figure = analysis.plot()
    assert figure.axes[0].get_xlabel() == "No lift to draw for 'loss'"
    plt.close(figure)


def test_the_title_the_first_outcome_the_guardrails_and_the_arms_lead(frame):
    options = {"guardrails": {"time": 0.02, "orders": 0.5}, "lower_is_better": "time"}
    options |= {"title": "New menu", "planned_split": "equal"}
    frame["clearest"] = frame["before"] + 10 * frame["arm"]
    text = analysed(
        frame[100:].drop(range(100, 200, 2)), ["bought", "clearest"], **options
    ).summary()
    title, opening, *_ = map(flat, text.split("\n\n"))
    assert title == "New menu"
    assert re.match(r"Arm '1' [a-z ]+ bought against '0'", opening)
    assert "The guardrail on 'time' fails. The guardrail on 'orders' holds." in opening
    assert "1,900 in '0' (control) and 1,950 in '1'" in opening
    assert f"p = {stats.chisquare([1900, 1950]).pvalue:.4f}" in opening


@pytest.mark.parametrize(("lower", "result"), [(None, "better"), ("time", "worse")])
def test_a_row_has_both_means_and_a_bar_that_follows_the_direction(frame, lower, result):
    analysis = analysed(frame, "time", lower_is_better=lower)
    row = re.search(r"^time  .*", analysis.summary(), re.MULTILINE)[0].split()
    assert list(map(float, row[1:3])) == pytest.approx(
        frame.groupby("arm")["time"].mean(), abs=1e-4
    )
    assert row[-1] == result
    assert re.findall(r'<svg class="(\w+)"', analysis._repr_html_()) == [result]


def test_an_interval_that_excludes_zero_and_is_unclear_is_explained(frame):
    outcomes = ["bought", "spend", "orders"]
    effects = analysed(frame, outcomes).effects.set_index("outcome")
    least = effects["pvalue"].idxmin()
    text = analysed(frame, outcomes, confidence_level=1 - 1.01 * effects["pvalue"][least]).summary()
    assert f"For {least!r}, the interval leaves out zero" in text
    assert "leaves out zero" not in analysed(frame, outcomes).summary()


def test_a_gain_that_is_all_the_covariates_is_credited_to_them(frame, rng):
    frame["y"] = 20 + frame["before"] + rng.normal(size=N) * 0.6
    text = analysed(frame, "y", covariates="before").summary()
    gain = int(re.search(r"The covariates make the mean's interval (\d+)% narrower", text)[1])
    assert gain == pytest.approx(100 * (1 - 0.6 / np.hypot(1, 0.6)), abs=3)
    assert "tail interval" not in text


def test_a_winsorized_mean_says_once_how_much_it_cuts(frame):
    analysis = analysed(frame, "spend", methods="winsorized")
    beta = analysis.estimates["spend", "1", "winsorized"].details["beta"]
    assert flat(analysis.summary()).count(f"winsorized cuts the top {beta:.1%}") == 1
    assert "use cap" in flat(analysis.summary())
    text = analysed(frame, ["spend", "time", "bought"], methods="winsorized").summary()
    assert "For 'spend': Here winsorized cuts the top" in text


def test_a_capped_outcome_is_called_so_and_each_arms_cut_is_shown(frame):
    text = flat(analysed(frame, ["spend", "time", "bought"], cap={"spend": 5}).summary())
    assert re.match(r"Arm '1' [a-z ]+ capped spend against", text)
    for _, spend in frame.groupby("arm")["spend"]:
        assert f"{1 - spend.clip(upper=5).sum() / spend.sum():.1%}" in text


def test_an_uncertain_control_mean_is_named_where_it_bends_the_lifts_interval(frame):
    frame["rare"] = np.arange(N) < np.where(frame["arm"], 400, 50)
    assert "itself uncertain" in flat(analysed(frame, "rare").summary())
    assert "itself uncertain" not in flat(analysed(frame, "bought").summary())


def test_the_plot_of_a_scorecard_fits_a_screen_and_the_rest_is_on_request(frame):
    many = {f"y{k}": frame["bought"].sample(frac=1, random_state=k).to_numpy() for k in range(30)}
    figure = analysed(frame.assign(**many), ["spend", *many], methods="mean").plot()
    assert figure.get_size_inches()[1] <= 9
    assert len(figure.axes[0].get_yticklabels()) == 31
    # An outcome of two values has no panel of quantiles.
    figure = analysed(frame, ["spend", "bought"]).plot(details=True)
    assert len(figure.axes) == 4 + 1
    plt.close("all")


def test_a_ratio_counted_from_its_usual_value_says_so(rng):
    sessions = rng.poisson(3, 4000) + 1
    data = {"arm": [0, 1] * 2000, "all": sessions, "good": rng.binomial(sessions, 0.98)}
    figure = pt.analyze(data, outcome="good/all", arm="arm").plot()
    plt.close(figure)
    assert figure.axes[0].get_xlabel() == "good - all"
    assert set(figure.axes[0].lines[0].get_xdata()) == set((data["good"] - sessions)[::2])


def test_an_untested_segment_keeps_its_place(rng):
    size = pd.Categorical(np.repeat(["S", "M", "L"], [20, 400, 400]), ["S", "M", "L"], ordered=True)
    data = pd.DataFrame({"arm": [0, 1] * 410, "size": size, "y": rng.normal(9, 1, 820)})
    text = pt.analyze(data, outcome="y", arm="arm", by="size", cap={"y": 11}).summary()
    assert re.findall(r"^([SML])  ", text, re.MULTILINE) == ["S", "M", "L"]
    assert "capped y: 1 against 0, by size" in text
