"""A result is plain data, and a remedy keeps the option that it advises."""

import copy
import pickle

import numpy as np
import pytest

import partreat_py as pt
from partreat_py._base.remedy import message_of, spelled

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")

_SCALED = pt.Model(lambda y, t: y * t, lambda y, t: y / t, start=1.0)
_CALLS = {
    "thin cells": lambda a, b: pt.estimate(a, b, method="tail"),
    "a rate": lambda a, b: pt.estimate(a > 2, b > 2, model="auto"),
    "two parts": lambda a, b: pt.estimate(a * (a > 1), b * (b > 1), model="two_part"),
    "a model of lambdas": lambda a, b: pt.estimate(a, b, model=_SCALED),
    "weights": lambda a, b: pt.weighted_quantile_effect(a, b, lambda u: u),
    "a lift": lambda a, b: pt.estimate(a, b, method="tail").lift,
    "quantiles": pt.quantile_effects,
    "a test": lambda a, b: pt.randomization_test(a, b, method="mean", n_resamples=9, rng=0),
}


@pytest.mark.parametrize("call", _CALLS.values(), ids=_CALLS)
def test_a_result_survives_pickling_and_copying(rng, call):
    result = call(rng.lognormal(size=100), rng.lognormal(size=1000))
    for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert repr(again) == repr(result)
        if isinstance(result, pt.Effect):
            assert again.confidence_interval(0.8) == result.confidence_interval(0.8)


def as_flags(text):
    return spelled(text, lambda option: f"--{option.name} {option.value}")


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"model": "multiplicative"}, "Use --model two_part."),
        ({"method": "mean", "nonnegative": True}, "with --method mean. Use --method waq."),
        ({"resample_size": 9}, "Pass --se bootstrap too."),
    ],
)
def test_an_error_keeps_its_options(options, wanted):
    with pytest.raises(pt.PartreatError) as caught:
        pt.estimate(np.arange(50), np.arange(50), **options)
    assert as_flags(message_of(caught.value)).endswith(wanted)


def test_a_note_keeps_its_options(rng):
    result = pt.estimate(rng.lognormal(size=3000), 2 * rng.lognormal(size=3000))
    assert any("Try --model multiplicative" in as_flags(n.message) for n in result.diagnostics)
