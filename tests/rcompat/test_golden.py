import inspect
from dataclasses import replace

import numpy as np
import pytest

from partreat_py._rcompat.tolerances import FUNCTIONS
from r_reference import cases, golden

VECTORS, RECORDS = golden.load()


@pytest.mark.parametrize("record", RECORDS, ids=lambda r: f"{r.case.function}-{r.case.name}")
def test_keeps_the_promise(record):
    compared = golden.judge(record, VECTORS)
    assert bool(compared) == (record.usable and record.case.expect != "error")


def test_the_stored_calls_are_the_listed_ones():
    assert [record.case for record in RECORDS] == cases.build(np.random.default_rng(0))[1]
    assert sum(record.usable for record in RECORDS) >= 300
    assert sum(file.stat().st_size for file in golden.FOLDER.iterdir()) < 3e6


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_recorded(name):
    used = {key for r in RECORDS if r.case.function == name for key in r.case.arguments}
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - used <= {"options", "corrected"}


@pytest.mark.parametrize(("field", "factor"), [("tau", 1e-6), ("se", 1e-7), ("w", 1e-8)])
def test_a_small_error_is_caught(field, factor):
    record = next(r for r in RECORDS if r.case.function == "waq")
    wrong = record.fields | {field: record.fields[field] * (1 + factor)}
    with pytest.raises(AssertionError, match=field):
        golden.judge(replace(record, fields=wrong), VECTORS)
