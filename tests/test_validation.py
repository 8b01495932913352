"""The harness itself: its errors, its verdicts, and the pages made from its results."""

import numpy as np
import pytest

from partreat_py import eif_additive, log_to_level
from validation import paper
from validation.catalogue import filled_pages
from validation.pages import ROOT
from validation.populations import DISTRIBUTIONS, INFORMATION, SCORES, two_arms
from validation.runner import COVERAGE, Draws, Run, using
from validation.studies.paper_tables import in_levels
from validation.tables import Figure, Table


def test_the_pages_show_the_stored_results():
    for path, page in filled_pages().items():
        assert (ROOT / path).read_text("utf-8") == page, "run: python -m validation docs"


@pytest.mark.parametrize("name", ["bias", "sd", "rmse", "mad", "coverage", "length", "se_over_sd"])
def test_a_monte_carlo_error_is_the_spread_over_reruns(rng, name):
    def rerun():
        tau, se = rng.normal(size=1000), rng.lognormal(0, 0.1, 1000)
        return getattr(Draws(tau, se, tau, tau), name)()

    figures = [rerun() for _ in range(400)]
    spread = np.std([figure.value for figure in figures])
    assert np.mean([figure.error for figure in figures]) == pytest.approx(spread, rel=0.15)


def test_a_verdict_allows_for_rounding_and_error_and_no_more():
    assert not Figure(0.01449, 1e-6, paper="0.014").fails
    assert not Figure(0.0148, 1e-4, paper="0.014").fails
    assert Figure(0.0150, 1e-4, paper="0.014").fails
    assert Figure(np.nan, low=0).fails


def test_an_overconfident_estimator_fails_its_study():
    def halved(arms, rng):
        tau, se, *_ = using(method="mean")(arms, rng)
        return tau, se / 2

    estimators = {"honest": using(method="mean"), "halved": halved}
    found = Run(workers=1).simulate(
        "x", two_arms(DISTRIBUTIONS["normal"], 200, 200), estimators, 300
    )
    rows = [[name, draws.coverage().within(*COVERAGE)] for name, draws in found.items()]
    assert [line[:6] for line in Table("", ["", "coverage"], rows).failures()] == ["halved"]


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_true_scores_integrate_by_parts_and_give_the_information(rng, name):
    x, score = DISTRIBUTIONS[name](rng, 2_000_000), SCORES[name]
    assert np.mean(score(x) ** 2) == pytest.approx(INFORMATION[name], rel=0.06)
    assert np.mean(score(x) * np.arctan(x)) == pytest.approx(np.mean(1 / (1 + x**2)), rel=0.01)


def test_the_third_panel_takes_logs_to_levels_as_r_does(rng):
    x, y = rng.lognormal(0, 1, 900), rng.lognormal(0.3, 1, 300)
    logs = eif_additive(np.log(x), np.log(y))
    draws = Draws(*np.array([[logs.tau], [logs.se], [0], [0]]))
    ours, wanted = in_levels(draws, (x.mean(), y.mean()), 1 / 4), log_to_level(logs, x, y)
    assert [*ours.tau, *ours.se] == pytest.approx([wanted.tau_level, wanted.se_level])


@pytest.mark.parametrize("printed", [paper.TABLE1, paper.TABLE2, paper.TABLE3])
def test_the_papers_figures_stand_in_their_own_columns(printed):
    for row in printed.values():
        bias, sd, rmse = (float(row[column]) for column in ("bias", "sd", "RMSE"))
        assert np.hypot(bias, sd) == pytest.approx(rmse, rel=0.01)
