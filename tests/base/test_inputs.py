from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from partreat_py import PartreatError, eif_additive, waq

WHOLE = [int(value) for value in np.arange(60) ** 1.17]
DECIMALS = [Decimal(value) for value in WHOLE]


@pytest.mark.parametrize(
    "arm",
    [
        WHOLE,
        tuple(WHOLE),
        *[np.array(WHOLE, dtype) for dtype in ("i1", "u1", ">i4", "u8", "f2", "f4", "g", "O")],
        np.array(WHOLE)[:, None],
        np.ma.masked_array(WHOLE),
        *[pd.Series(WHOLE, dtype=dtype) for dtype in ("int64", "Int64", "Float32")],
        pd.Series(DECIMALS),
        pl.Series(WHOLE),
        pl.Series(DECIMALS),
    ],
)
def test_every_kind_of_vector_gives_the_float64_answer(arm):
    treated = np.array(WHOLE) * 1.1
    assert waq(arm, treated) == waq(np.array(WHOLE, float), treated)


@pytest.mark.parametrize(
    "arm",
    [
        np.ma.masked_equal([*WHOLE, -1], -1),
        pd.Series([*WHOLE, None], dtype="Int64"),
        pd.Series([*DECIMALS, pd.NA]),
        pl.Series([*WHOLE, None]),
        pl.Series([*DECIMALS, None]),
    ],
)
def test_every_kind_of_missing_value_is_counted(arm):
    with pytest.raises(PartreatError, match="1 missing"):
        eif_additive(arm, WHOLE)


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        (["1", "2"], "text"),
        (pd.Series([1, "x"]), "'x' at position 1"),
        (np.ones((3, 2)), "shape"),
        ([[1], [2, 3]], "ragged"),
        ([1j, 2], "complex"),
        (np.array(["2020-01-01"], "datetime64[D]"), "datetime"),
    ],
)
def test_what_is_not_a_vector_of_numbers_is_refused(arm, message):
    with pytest.raises(PartreatError, match=message):
        eif_additive(arm, WHOLE)


def test_inputs_are_left_alone(rng):
    x, y = rng.normal(size=(2, 100))
    before = x.copy(), y.copy()
    waq(x, y)
    np.testing.assert_array_equal((x, y), before)
