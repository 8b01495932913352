import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import confint_proportions_2indep

import partreat_py as pt


@pytest.fixture
def users(rng):
    arm = np.repeat(["control", "same", "slow"], 4000)
    latency = rng.gamma(9, 10, arm.size) * np.where(arm == "slow", 1.1, 1)
    bought = rng.random(arm.size) < 0.3
    return pd.DataFrame({"arm": arm, "bought": bought, "latency": latency, "half": [0, 1] * 6000})


def on_latency(users, margin, **options):
    options = {"outcome": "bought", "lower_is_better": "latency"} | options
    return pt.analyze(users, arm="arm", guardrails={"latency": margin}, **options)


def fieller(control, treated, level):
    """Solve (t - r c)^2 = q^2 (var t + r^2 var c) for the ratio r of the means."""
    q2 = stats.norm.ppf(level) ** 2
    c, t = control.mean(), treated.mean()
    squares = [
        c * c - q2 * stats.sem(control) ** 2,
        -2 * c * t,
        t * t - q2 * stats.sem(treated) ** 2,
    ]
    return np.sort(np.roots(squares)) - 1


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_the_bound_is_fiellers_on_the_side_of_harm(users, level):
    arms = dict(list(users.groupby("arm")["latency"]))
    ends = np.array([fieller(arms["control"], arms[arm], level) for arm in ("same", "slow")])
    upper = on_latency(users, 0.03, confidence_level=level).guardrails
    lower = on_latency(users, 0.03, confidence_level=level, lower_is_better=None).guardrails
    assert list(upper) == ["outcome", "treated", "margin", "bound", "status"]
    assert upper["bound"].to_numpy() == pytest.approx(ends[:, 1], abs=2e-4)
    assert lower["bound"].to_numpy() == pytest.approx(ends[:, 0], abs=2e-4)
    assert upper["status"].tolist() == ["holds", "fails"]
    assert lower["status"].tolist() == ["holds", "holds"]


def test_the_status_turns_at_each_bound(users):
    arms = dict(list(users.groupby("arm")["latency"]))
    low, high = fieller(arms["control"], arms["slow"], 0.95)
    margins = low - 0.001, low + 0.001, high - 0.001, high + 0.001
    found = [on_latency(users, margin).guardrails["status"][1] for margin in margins]
    assert found == ["fails", "unclear", "unclear", "holds"]


def test_a_rates_bound_is_the_score_bound(users):
    found = pt.analyze(users, outcome="latency", arm="arm", guardrails={"Bought": "10%"})
    counts = users.groupby("arm")["bought"].sum()
    low, _ = confint_proportions_2indep(
        counts["same"], 4000, counts["control"], 4000, "score", "ratio", alpha=0.1
    )
    assert found.guardrails["bound"][0] == pytest.approx(low - 1, abs=5e-4)
    assert found.guardrails["margin"][0] == 0.1


def test_alternative_is_ignored_and_sequential_obeyed(users):
    fixed = on_latency(users, 0.03).guardrails
    pd.testing.assert_frame_equal(on_latency(users, 0.03, alternative="greater").guardrails, fixed)
    always = on_latency(users, 0.03, sequential=50_000, alternative="less")
    assert always.guardrails["bound"].tolist() == always.effects["lift_high"][2:].tolist()
    assert (always.guardrails["bound"] > fixed["bound"] + 0.005).all()


def test_a_guardrail_leaves_the_other_pvalues_as_they_were(users):
    alone = pt.analyze(users, outcome="bought", arm="arm", by="half")
    both = on_latency(users, 0.03, by="half")
    pd.testing.assert_frame_equal(both.effects[:2], alone.effects)
    pd.testing.assert_frame_equal(both.segments[:4], alone.segments)
    own = both.effects[2:]
    assert own["pvalue_adjusted"].to_numpy() == pytest.approx(
        multipletests(own["pvalue"], method="holm")[1]
    )


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
@pytest.mark.parametrize("amount", [False, True])
@pytest.mark.parametrize(
    ("control", "treated", "status"),
    [(0, 0, "unclear"), (0, 1, "unclear"), (0, 80, "fails"), (2, 80, "fails"), (2, 1, "unclear")],
)
def test_an_outage_fails_even_without_a_lift(rng, control, treated, status, amount):
    crashes = np.append(np.arange(2000) < control, np.arange(2000) < treated) * 1.0
    crashes *= rng.integers(1, 4, 4000) if amount else 1
    data = {"arm": np.repeat([0, 1], 2000), "y": rng.normal(size=4000), "crashes": crashes}
    found = pt.analyze(
        data, outcome="y", arm="arm", guardrails={"crashes": 0.1}, lower_is_better="crashes"
    )
    [row] = found.to_dict()["guardrails"]
    assert row["status"] == status
    if not control:
        assert row["bound"] is None
        assert ("guardrail" in [note.code for note in found.diagnostics]) == (status == "unclear")


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_a_guardrail_that_the_mean_would_not_pass_says_so(users, rng):
    users = users.query("arm != 'slow'").assign(latency=rng.lognormal(0, 1, 8000))
    users.loc[7999, "latency"] = 400
    bounds = [on_latency(users, 9, methods=m).guardrails["bound"][0] for m in ("tail", "mean")]
    assert bounds[0] < bounds[1]
    for margin, is_noted in ((np.mean(bounds), True), (bounds[1] + 0.01, False)):
        found = on_latency(users, margin)
        assert found.guardrails["status"][0] == "holds"
        assert ("guardrail" in [note.code for note in found.diagnostics]) == is_noted


def test_the_likely_slips_are_told_beside_the_verdict(users):
    def told(margin, **options):
        return " ".join(on_latency(users, margin, **options).summary().split())

    forgotten = told(0.02, lower_is_better=None)
    assert "holds. The rise in 'latency' (arm 'slow') is taken as good." in forgotten
    assert "A fall is taken as the harm in 'latency'" in forgotten
    assert "is taken as good" not in told(0.02) + told("200%")
    assert "For 'latency', that is after the cap." in told(0.02, cap={"latency": 90})
    with pytest.warns(pt.PartreatWarning, match="accepts a harm of 200%"):
        told(2)


def test_a_negative_control_mean_is_never_called_safe(users):
    found = on_latency(users.assign(latency=-users["latency"]), 0.5)
    assert found.guardrails["status"].tolist() == ["unclear", "unclear"]
    assert math.isnan(found.guardrails["bound"][0])
    assert any("the control mean is negative" in note.message for note in found.diagnostics)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"guardrails": ["latency"]}, "needs a margin"),
        ({"guardrails": {"latency": -0.02}}, "lower_is_better='latency'"),
        ({"guardrails": {"latency": 2}}, "'latency': 0.02"),
        ({"guardrails": {"latency": "some"}}, "margin of the guardrail on 'latency'"),
        ({"guardrails": {"latenzy": 0.02}}, "Did you mean 'latency'"),
        ({"lower_is_better": "bougth"}, "no outcome. Did you mean 'bought'"),
    ],
)
def test_what_is_refused(users, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.analyze(users, outcome="bought", arm="arm", **options)
