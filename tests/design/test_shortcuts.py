"""The short cuts for many rows and many zeros, each against the long way."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._base.arrays import median, numbered_as_seen
from partreat_py._base.threads import each
from partreat_py._design.rows import Rows
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._samples.outcomes import outcomes_of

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


@pytest.mark.parametrize("amounts", [(1.0,), (-2.5, -1.0, 1.0, 7.0), (0.0,)])
def test_an_arm_of_many_zeros_is_its_tally(rng, amounts):
    values = rng.choice(amounts, 60_000) * (rng.random(60_000) < 0.1)
    sample = outcomes_of(values.copy()).sample(compressed=False, by_sign=True)
    distinct, counts = np.unique(values, return_counts=True)
    assert (list(sample.values), list(sample.counts)) == (list(distinct), list(counts))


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
    _, measured = experiment.measured(0.1)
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


@pytest.mark.parametrize("size", [1, 2, 7, 1000, 1001])
def test_the_median_is_numpys(rng, size):
    values = rng.normal(size=size).round(2)
    assert median(values) == np.median(values)


@pytest.mark.parametrize("kind", [np.int16, np.int32, np.int64])
def test_ids_numbered_by_a_table_are_numbered_as_pandas_does(rng, kind):
    ids = np.append(rng.integers(2**15, size=40_000), 2**15 - 1).astype(kind)
    for found, wanted in zip(numbered_as_seen(ids), pd.factorize(ids), strict=True):
        assert found.tolist() == wanted.tolist()
    assert numbered_as_seen(np.append(ids, -1)) is None
    assert numbered_as_seen(np.append(ids, 10**12)) is None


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
