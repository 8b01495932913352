"""Generated tables give in an engine what they give in memory."""

import pytest

import partreat_py as pt
from tests.sources.engines.generated import generated

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
# These rest on a threshold or name an estimate, and that of an engine differs a little.
APPROXIMATE = ("model_", "outlier", "no_estimate", "small_sample", "ties", "point_mass")


def about_the_data(analysis):
    notes = [note for note in analysis["diagnostics"] if not note["code"].startswith(APPROXIMATE)]
    return [note["code"] == "covariate_balance" or note["message"] for note in notes]


def assert_same_row(row, wanted, options):
    is_adjusted = bool(options["covariates"])
    sizes = ("outcome", "treated", "method", "n_control", "n_treated")
    assert [row[key] for key in sizes] == [wanted[key] for key in sizes]
    assert row["control_mean"] == pytest.approx(wanted["control_mean"], rel=1e-6)
    if row["method"] == "mean" and not is_adjusted:
        assert (row["tau"], row["se"]) == pytest.approx((wanted["tau"], wanted["se"]), rel=1e-6)
        return
    assert abs(row["tau"] - wanted["tau"]) < 0.02 * wanted["se"]
    # In memory the adjusted mean of independent units has HC2's error, which needs every row.
    is_hc2 = row["method"] == "mean" and not {"cluster", "strata"} & set(options)
    assert row["se"] == pytest.approx(wanted["se"], rel=0.2 if is_hc2 else 0.02)


@pytest.mark.parametrize(
    "case", [pytest.param(k, marks=[pytest.mark.sampled] * (k < 5)) for k in range(28)]
)
def test_a_generated_table(lazy, case):
    table, options = generated(case)
    wanted, found = (pt.analyze(data, **options).to_dict() for data in (table, lazy(table)))
    assert found["rows"] == wanted["rows"]
    assert about_the_data(found) == about_the_data(wanted)
    for key in ("effects", "segments"):
        for row, wanted_row in zip(found[key], wanted[key], strict=True):
            assert_same_row(row, wanted_row, options)
    results = {(row["outcome"], row["treated"], row["method"]): row for row in wanted["results"]}
    for row in found["results"]:
        assert_same_row(row, results[row["outcome"], row["treated"], row["method"]], options)
