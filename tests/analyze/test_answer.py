"""The answer, its lift, and its one-sided and always-valid readings."""

import json
import re

import matplotlib
import numpy as np
import pytest
from scipy import stats

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


@pytest.fixture
def arms(rng):
    return rng.lognormal(size=(2, 3000)) * [[1], [1.15]]


def analysed(arms, **options):
    data = {"arm": np.repeat([0, 1], [len(arm) for arm in arms]), "y": np.concatenate(arms)}
    return pt.analyze(data, outcome="y", arm="arm", **options)


@pytest.mark.parametrize(
    ("named", "same"),
    [
        ({}, {"method": "tail"}),
        ({"model": "auto"}, {"method": "tail"}),
        ({"methods": ("eif",)}, {}),
        ({"methods": ["mean", "waq"]}, {"method": "mean"}),
        ({"model": "multiplicative"}, {"model": "multiplicative"}),
    ],
)
def test_tail_answers_unless_something_is_named(arms, named, same):
    analysis, wanted = analysed(arms, **named), pt.estimate(*arms, **same).to_dict()
    [row] = analysis.to_dict()["effects"]
    assert {key: row[key] for key in row if key in wanted} == {
        key: wanted[key] for key in row if key in wanted
    }
    assert analysis.effects.to_dict("records") == [row]
    assert "tail" not in analysis.to_pandas()["method"].tolist()
    assert re.match(rf"Arm '1' \w+ .*{row['tau']:.3f}"[:-1], " ".join(analysis.summary().split()))


def test_the_lift_of_the_mean_is_the_delta_methods(arms):
    means, variances = arms.mean(axis=1), arms.var(axis=1, ddof=1) / 3000
    lift, ratio = pt.estimate(*arms, method="mean").lift, means[1] / means[0]
    assert (lift.tau, lift.se) == pytest.approx(
        (ratio - 1, ratio * np.sqrt((variances / means**2).sum()))
    )


@pytest.mark.parametrize(
    "options", [{"method": "tail"}, {"model": "multiplicative"}, {"model": "two_part"}]
)
@pytest.mark.simulation
def test_the_lifts_error_is_its_spread(rng, options):
    lifts = [
        pt.estimate(*rng.lognormal(size=(2, 800)) * [[1], [2]], **options).lift for _ in range(250)
    ]
    assert np.mean([lift.se for lift in lifts]) == pytest.approx(
        np.std([lift.tau for lift in lifts]), rel=0.15
    )


def test_there_is_no_lift_on_a_mean_near_zero(rng):
    analysis = analysed(rng.normal(size=(2, 500)))
    assert analysis.to_dict()["effects"][0]["lift"] is None
    assert analysis.effects[["lift", "lift_low", "lift_high"]].isna().all(axis=None)
    assert "<img" in analysis.to_html()


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_side_is_scipys(arms, alternative):
    theirs = stats.ttest_ind(arms[1], arms[0], equal_var=False, alternative=alternative)
    analysis = analysed(arms, methods="mean", alternative=alternative)
    for table in (analysis.effects, analysis.to_pandas()):
        found = table.loc[0, ["pvalue", "ci_low", "ci_high"]].tolist()
        assert found == pytest.approx([theirs.pvalue, *theirs.confidence_interval()])
    [row], end = (
        json.loads(json.dumps(analysis.to_dict()))["effects"],
        "high" if alternative == "greater" else "low",
    )
    assert (row[f"ci_{end}"], row[f"lift_{end}"]) == (None, None)
    assert re.search("at (least|most)", analysis.to_html())


# The half-widths of GrowthBook's gbstats, in standard errors, at 95%.
@pytest.mark.parametrize(
    ("progress", "both", "one"),
    [(0.1, 3.8550546, 3.6790700), (1, 3.0352090, 2.7790942), (10, 3.2417231, 2.9886924)],
)
def test_the_confidence_sequence_is_growthbooks(arms, progress, both, one):
    for alternative, width in (("two-sided", both), ("greater", one)):
        analysis = analysed(
            arms, sequential=round(6000 / progress), alternative=alternative
        ).to_dict()
        for row in (*analysis["effects"], *analysis["results"]):
            assert (row["tau"] - row["ci_low"]) / row["se"] == pytest.approx(width, rel=1e-6)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("design", [{}, {"cluster": "g"}])
def test_the_always_valid_pvalue_is_the_level_at_which_the_interval_reaches_zero(
    rng, alternative, design
):
    data = {"g": np.arange(600) // 20, "arm": np.arange(600) // 300, "y": rng.normal(size=600)}
    options = {
        "outcome": "y",
        "arm": "arm",
        "methods": "mean",
        "sequential": 900,
        "alternative": alternative,
    }
    end = pt.analyze(data, **options, **design).effects[
        "ci_high" if alternative == "less" else "ci_low"
    ][0]
    moved = pt.analyze(data | {"y": data["y"] - end * data["arm"]}, **options, **design)
    assert moved.effects["pvalue"][0] == pytest.approx(0.05)


def test_the_report_leads_with_the_answer_and_ends_with_what_was_analysed(arms):
    arms[0, 0] = 1e9
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        page = analysed(arms).to_html()
        figure = analysed(arms).plot()
        figure.canvas.draw()
    matplotlib.pyplot.close(figure)
    assert page == analysed(arms).to_html()
    parts = [
        'class="answer"',
        "<table",
        "outlier",
        "assumes",
        "<img",
        "all 6,000 rows used",
    ]
    places = [page.index(part, page.index("<body>")) for part in parts]
    assert places == sorted(places)
    assert f"partreat-py {pt.__version__}" in page


def test_results_are_tables_in_a_notebook(arms):
    results = (
        analysed(arms),
        pt.estimate(*arms),
        pt.quantile_effects(*arms),
        pt.power(arms[0], n=999, power=0.8),
    )
    assert all("<table>" in result._repr_html_() for result in results)
