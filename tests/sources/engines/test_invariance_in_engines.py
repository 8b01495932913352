"""In an engine too, one experiment has one answer however its data are written."""

import pyarrow as pa
import pytest

from tests.inference.test_invariance import answers, assert_same, drawn, forms

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]


@pytest.mark.parametrize(
    ("outcome", "design", "seed"),
    [
        ("rate", "plain", 0),
        pytest.param("successes", "plain", 0, marks=pytest.mark.sampled),
        ("prices", "strata", 2),
        ("buyers", "clusters", 0),
    ],
)
def test_every_form_gives_one_answer(lazy, outcome, design, seed):
    def in_engine(table, options, scale=1.0):
        return answers(lazy(pa.Table.from_pandas(table, preserve_index=False)), options, scale)

    table, options = drawn(outcome, design, seed)
    wanted = in_engine(table, options)
    assert_same(wanted, answers(table, options), "in memory")
    for name, form in forms(outcome, table, options).items():
        assert_same(in_engine(*form), wanted, name)
