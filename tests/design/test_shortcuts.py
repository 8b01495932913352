"""The short cuts for many rows and many zeros, each against the long way."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._base.threads import each
from partreat_py._design.rows import Rows
from partreat_py._estimate.unit_table import experiment_of

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    """Make these tables span several blocks."""
    monkeypatch.setattr("partreat_py._base.arrays._BLOCK", 1 << 14)


def users(rng, n):
    home, before = rng.integers(n // 4, size=n), rng.lognormal(size=n)
    amounts = before * rng.lognormal(size=(3, n)) * (rng.random((3, n)) < 0.2)
    columns = {"arm": home % 2, "home": home, "day": home // 2 % 7, "block": home // 2 % 50}
    columns |= {"before": before, "spend": amounts[0], "net": amounts[1] - amounts[2]}
    return pd.DataFrame(columns | {"bought": amounts[0] > 0})


@pytest.mark.parametrize("outcome", ["spend", "net", "bought"])
@pytest.mark.parametrize(
    "design", [{"cluster": "home"}, {"strata": "day"}, {"strata": "block", "cluster": "home"}]
)
def test_skipping_zeros_changes_no_number(rng, monkeypatch, outcome, design):
    data = users(rng, 6000)
    short = pt.analyze(data, outcome=outcome, arm="arm", **design).to_pandas()
    monkeypatch.setattr(Rows, "_amounts", None)
    long = pt.analyze(data, outcome=outcome, arm="arm", **design).to_pandas()
    pd.testing.assert_frame_equal(short, long, rtol=1e-8)


def test_outcomes_side_by_side_are_the_outcomes_one_by_one(rng):
    data = users(rng, 210_000)
    data.loc[::9, "net"] = np.nan
    outcomes, options = ["spend", "net", "bought"], {"arm": "arm", "covariates": "before"}
    together = pt.analyze(data, outcome=outcomes, **options).effects
    alone = pd.concat(pt.analyze(data, outcome=one, **options).effects for one in outcomes)
    assert together[["tau", "se"]].to_numpy() == pytest.approx(alone[["tau", "se"]].to_numpy())


@pytest.mark.parametrize("outcome", ["spend", "net", "bought", "far", "moved"])
def test_the_terms_summed_where_they_are_not_zero_have_the_moments_of_all_rows(rng, outcome):
    data = users(rng, 80_000)
    data["far"] = 1e9 + data["before"] * rng.lognormal(size=len(data))
    data["moved"] = data["spend"] + 1e6 * data["arm"]
    data["device"] = (data["day"] % 3).astype(str)
    arms = [own for _, own in data.groupby("arm")]
    covariates = [own[["before", "device"]] for own in arms]
    experiment = experiment_of(*(own[outcome] for own in arms), "raise", covariates)
    _, measured = experiment.sufficient_statistics(0.1)
    for z, arm in enumerate(experiment.rows.arms):
        values = measured.features(z, experiment.rows.outcome[arm], arm)
        sd = values.std(axis=1) + 1e-12
        assert measured.moments.means[z] == pytest.approx(values.mean(axis=1), rel=1e-10, abs=1e-12)
        error = measured.moments.block(z, z) * values.shape[1] - np.cov(values)
        assert np.abs(error / np.outer(sd, sd)).max() < 1e-9


def test_arms_side_by_side_are_the_arms_one_by_one(rng, monkeypatch):
    data = users(rng, 210_000)
    options = {"outcome": "spend", "arm": "arm", "covariates": "before"}
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    side_by_side = pt.analyze(data, **options).to_pandas()
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    one_by_one = pt.analyze(data, **options).to_pandas()
    pd.testing.assert_frame_equal(side_by_side, one_by_one, check_exact=True)


def test_a_thread_keeps_the_callers_handling_of_overflow(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        each(np.square, [np.array([1e200])] * 2, rows=10**6)


def test_an_analysis_keeps_no_copy_of_its_rows(rng):
    data = users(rng, 400_000)
    options = {"outcome": ["spend", "net", "bought"], "arm": "arm", "covariates": "before"}
    pt.analyze(data[:9000], **options)
    tracemalloc.start()
    analysis = pt.analyze(data, by="day", **options)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(analysis.segments) == 21
    assert held < data["spend"].to_numpy().nbytes
