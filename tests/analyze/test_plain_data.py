"""An analysis holds no function, engine or connection."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

SCORECARD = {
    "outcome": ["spend", "spend/bought"],
    "guardrails": {"bought": 0.05},
    "by": "device",
    "where": "visits>0",
    "cap": {"spend": "99.9%"},
    "cluster": "home",
    "planned_split": "equal",
}
CASES = {
    "scorecard": SCORECARD,
    "design": {"outcome": "spend", "cluster": "home", "strata": "device", "covariates": "visits"},
    "sequential": {"outcome": "spend", "unit": "home", "sequential": 5000},
}


@pytest.fixture
def users(rng):
    home, bought = np.arange(4000) // 2, rng.random(4000) < 0.4
    return pd.DataFrame(
        {
            "home": home,
            "arm": home % 2,
            "device": np.where(home < 10, "watch", np.where(home % 3, "phone", "desktop")),
            "bought": bought,
            "spend": bought * rng.lognormal(3, 1.2, 4000),
            "visits": rng.poisson(3, 4000) + 1,
        }
    )


def assert_same(found, wanted):
    assert found.to_dict() == wanted.to_dict()
    assert found.summary(details=True) == wanted.summary(details=True)
    pd.testing.assert_frame_equal(found.tidy(), wanted.tidy())


@pytest.mark.parametrize("case", CASES)
def test_a_pickle_and_a_copy_tell_the_same(users, case):
    analysis = pt.analyze(users, arm="arm", **CASES[case])
    assert_same(pickle.loads(pickle.dumps(analysis)), analysis)
    assert_same(copy.deepcopy(analysis), analysis)
    estimates = pickle.loads(pickle.dumps(analysis.estimates))
    assert estimates["spend", "1", "tail"].tau == analysis.effects["tau"][0]


@pytest.mark.parametrize("case", ["scorecard", "design"])
@pytest.mark.parametrize("source", ["duckdb", "polars"])
def test_it_keeps_nothing_of_an_engine(users, source, case):
    module = pytest.importorskip(source)
    table = module.from_df(users) if source == "duckdb" else module.from_pandas(users).lazy()
    analysis = pt.analyze(table, arm="arm", **CASES[case])
    stored = pickle.dumps(analysis)
    assert_same(pickle.loads(stored), analysis)
    assert [word for word in (source, "narwhals", "engines") if word.encode() in stored] == []


def test_a_pickle_draws_what_a_users_own_model_implies(users, rng):
    users = users.assign(spend=rng.lognormal(3, 0.5, 4000) * (1 + users["arm"]))
    ratio = pt.Model(lambda y, t: y * t, lambda y, t: y / t, start=1.0)
    analysis = pt.analyze(users, outcome="spend", arm="arm", model=ratio, cluster="home")
    restored = pickle.loads(pickle.dumps(analysis))
    assert restored.to_html() == analysis.to_html()
    figure = restored.plot(details=True)
    [line] = [line for axes in figure.axes for line in axes.lines if "model" in line.get_label()]
    plt.close(figure)
    levels, effects = line.get_data()
    quantiles = np.quantile(users["spend"][users["arm"] == 0], levels)
    theta = restored.estimates["spend", "1", "eif"].theta
    assert effects == pytest.approx((theta - 1) * quantiles, rel=0.03)


@pytest.mark.every_source
def test_it_comes_back_from_another_process_and_from_a_cache(users, tmp_path):
    options = {"arm": "arm", **SCORECARD}
    wanted = pt.analyze(users, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(pool.submit(partial(pt.analyze, users, **options)).result(), wanted)
    cached = joblib.Memory(tmp_path, verbose=0).cache(pt.analyze)
    cached(users, **options)
    assert cached.check_call_in_cache(users, **options)
    assert_same(cached(users, **options), wanted)
