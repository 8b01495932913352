import io
import sys
import time

import numpy as np
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._inference.replicates import replicate


@pytest.mark.parametrize("size", [None, 1000])
@pytest.mark.parametrize("method", ["mean", "eif"])
def test_the_bootstrap_finds_the_known_error(rng, method, size):
    arms = rng.normal(size=(2, 2000))
    ours = pt.estimate(
        *arms, method=method, se="bootstrap", n_resamples=300, resample_size=size, rng=1
    )
    assert ours.se == pytest.approx(np.sqrt(2 / 2000), rel=0.13)


def test_workers_do_not_change_the_result(rng):
    arms = rng.standard_cauchy((2, 300))
    one, two = (
        pt.estimate(*arms, se="bootstrap", n_resamples=60, rng=3, workers=w) for w in (1, 2)
    )
    assert one.se == two.se


def test_randomization_is_scipys_permutation_test(rng):
    control, treated = rng.lognormal(size=7), rng.lognormal(size=6) + 1

    def distance(one, other, axis):
        return np.abs(one.mean(axis) - other.mean(axis))

    exact = stats.permutation_test((control, treated), distance, alternative="greater").pvalue
    ours = pt.randomization_test(control, treated, method="mean", n_resamples=3999, rng=rng)
    assert ours.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 4000))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(rng, monkeypatch, is_terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: is_terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    replicate(lambda rng: time.sleep(0.025), 30, rng, label="bootstrap")
    assert ("bootstrap" in stream.getvalue()) == is_terminal
