"""Generated tables give in an engine what they give in memory, in any role and in any call."""

import pyarrow.csv
import pytest

import partreat_py as pt
from tests.sources.engines.generated import TRAITS, generated, with_a_trait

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


def in_many_roles(case, source):
    """Check a column in several roles at once, against a column of its own for each."""
    table, meant = with_a_trait(case)
    cells, _ = TRAITS[case]
    own = table.append_column("x", [meant]).append_column("part", table["trait"])
    common = {"outcome": "y", "arm": "arm", "methods": "mean", "by": "trait"}
    for role, other in (("where", f"{{}}!={cells[3]}"), ("strata", "{}")):
        wanted = pt.analyze(own, covariates="x", **{role: other.format("part")}, **common).to_dict()
        options = {"covariates": "trait", role: other.format("TRAIT")}
        found = source(table, common | options).to_dict()
        assert [row["segment"] for row in found["segments"]] == [
            row["segment"] for row in wanted["segments"]
        ]
        for key in ("effects", "segments"):
            for row, wanted_row in zip(found[key], wanted[key], strict=True):
                assert_same_row(row, wanted_row, options)


@pytest.mark.parametrize("case", [pytest.param(0, marks=pytest.mark.sampled), 1, 5])
def test_a_column_plays_several_roles_in_an_engine(lazy, case):
    in_many_roles(case, lambda table, options: pt.analyze(lazy(table), **options))


@pytest.mark.parametrize("case", range(len(TRAITS)))
@pytest.mark.parametrize("reader", ["memory", "duckdb"])
def test_a_column_plays_several_roles_in_a_file(tmp_path, reader, case):
    def from_a_file(table, options):
        pyarrow.csv.write_csv(table, tmp_path / "a.csv")
        return pt.analyze(tmp_path / "a.csv", engine=reader, **options)

    in_many_roles(case, from_a_file)


@pytest.mark.parametrize("case", range(len(TRAITS)))
def test_every_call_reads_a_column_alike(case):
    table, meant = with_a_trait(case)
    rows = table.to_pandas().assign(meant=meant)
    control, treated = (rows[rows["arm"] == k] for k in (0, 1))

    def results(name):
        analysis = pt.analyze(rows, outcome="y", arm="arm", methods="mean", covariates=name)
        pair = control[name], treated[name]
        estimate = pt.estimate(control["y"], treated["y"], method="mean", covariates=pair)
        assert estimate.se == pytest.approx(analysis.effects["se"][0])
        plan = pt.power(control["y"], effect=0.1, power=0.8, covariates=control[name])
        return [estimate.tau, estimate.se, plan.to_dict()["difference_in_means"]["n"]]

    assert results("trait") == pytest.approx(results("meant"))
