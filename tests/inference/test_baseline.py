"""What every estimate is held against."""

import numpy as np
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import make_spec
from partreat_py._estimate.unit_table import experiment_of
from partreat_py._inference.baseline import Baseline

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")


def test_the_control_mean_weights_the_strata_by_size(rng):
    strata = np.repeat([0, 1], [80, 20]), np.repeat([0, 1], [40, 60])
    control, treated = (rng.normal(10 * own + 5 * z) for z, own in enumerate(strata))
    result = pt.estimate(control, treated, method="tail", strata=strata)
    wanted = 0.6 * control[:80].mean() + 0.4 * control[80:].mean()
    assert result.control_mean == pytest.approx(wanted)


def test_few_clusters_are_counted_by_arm(rng):
    clusters = np.arange(60) % 12, 12 + np.arange(60) % 15
    result = pt.estimate(*rng.normal(size=(2, 60)), method="tail", clusters=clusters)
    [note] = [note for note in result.diagnostics if note.code == "few_clusters"]
    assert "12 control and 15 treated clusters" in note.message
    assert not note.severe


def test_the_distance_from_the_tail_estimate_is_in_jackknife_errors_of_the_difference(rng):
    # These are too few for a tail, so the tail estimate is the difference in means.
    arms = 50 * rng.lognormal(size=(2, 95))

    def apart(control, treated):
        ratio = stats.gmean(treated) / stats.gmean(control)
        by_ratio = (ratio - 1) * np.append(control, treated / ratio).mean()
        return by_ratio - (treated.mean() - control.mean())

    without_control = [apart(np.delete(arms[0], k), arms[1]) for k in range(95)]
    without_treated = [apart(arms[0], np.delete(arms[1], k)) for k in range(95)]
    sd = np.sqrt(94 * (np.var(without_control) + np.var(without_treated)))
    experiment = experiment_of(*arms, "raise")
    fit = run(experiment, make_spec(method="mean", model="multiplicative"))[1]
    distance = Baseline.of(experiment).relate(experiment, fit).from_tail
    assert distance == pytest.approx(abs(apart(*arms)) / sd, rel=0.03)


def test_a_shift_implies_the_treated_quantiles(rng):
    control = rng.normal(size=200)
    fit = run(experiment_of(control, control + 2, "raise"), make_spec(method="median"))[1]
    assert fit.quantile_map(control, np.zeros(200)) == pytest.approx(control + 2)
