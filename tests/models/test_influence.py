"""Influence values say how an estimate moves when units are left out."""

import numpy as np
import pytest

import partreat_py as pt
from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of

pytestmark = [
    pytest.mark.simulation,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
N, GROUPS = 1500, 20
CUTS = {"trim_left": 0.1, "trim_right": 0.15}


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"method": "mean"}, 0.9999),
        ({"method": "tail"}, 0.98),
        ({"method": "trimmed", **CUTS}, 0.999),
        ({"method": "winsorized", **CUTS}, 0.9),
        ({"method": "hodges_lehmann"}, 0.98),
        ({"method": "median"}, 0.75),
        ({"method": "eif"}, 0.9),
        ({"method": "waq"}, 0.9),
        ({"method": "spline"}, 0.8),
        ({"method": "mean", "model": "multiplicative"}, 0.999),
        ({"method": "mean", "model": "two_part"}, 0.999),
        ({"method": "eif", "model": "two_part"}, 0.9),
        ({"model": "location_scale"}, 0.85),
    ],
    ids=str,
)
@pytest.mark.parametrize("adjusts", [False, True])
def test_they_predict_the_jackknife(rng, options, least, adjusts):
    x = rng.normal(size=(2, N))
    y = np.exp(0.15 * x + 0.15 * rng.logistic(size=(2, N))) * [[1], [1.05]]
    if options.get("model") == "two_part":
        y *= rng.choice([0, 1, -1], (2, N), p=[0.3, 0.6, 0.1]) * 1.0
    covariates = adjusts and options.get("model") != "location_scale"

    def fitted(keep):
        given = [arm[keep] for arm in x] if covariates else None
        return run(experiment_of(y[0][keep], y[1][keep], "raise", given), make_spec(**options))[1]

    group = np.arange(N) % GROUPS
    fit = fitted(group >= 0)
    control, treated = (fit.influence(z, y[z], slice(z * N, (z + 1) * N)) for z in (0, 1))
    moved = np.array([fitted(group != g).values for g in range(GROUPS)])
    said = np.array([(treated - control)[:, group != g].mean(axis=1) for g in range(GROUPS)])
    # With covariates the slopes move too, and the other estimates rest on them.
    least = min(least, 0.97) - 0.05 * (least < 0.97) if covariates else least
    for k in range(moved.shape[1]):
        assert np.corrcoef(moved[:, k], said[:, k])[0, 1] > least
        assert moved[:, k].std() == pytest.approx(said[:, k].std(), rel=0.05 + 3 * (1 - least))


@pytest.mark.parametrize(
    "options", [{}, {"method": "waq", "model": "two_part"}, {"model": "location_scale"}]
)
def test_clusters_of_one_give_the_robust_error(rng, options):
    arms = rng.lognormal(size=(2, 800))
    plain = pt.estimate(*arms, **options)
    summed = pt.estimate(*arms, clusters=np.arange(1600).reshape(2, -1).tolist(), **options)
    assert summed.tau == plain.tau
    assert summed.se == pytest.approx(plain.se, rel=0.01)
