"""The adjusted mean of an engine is that of least squares on all rows."""

import numpy as np
import pyarrow as pa
import pytest
import statsmodels.api as sm
from scipy.linalg import orth

import partreat_py as pt
from partreat_py._sources.engines import queries

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
N = 1500


def categories(rng, relation):
    shop, other = rng.integers(20, size=(2, N))
    brand = {
        "independent": other,
        "related": np.where(rng.random(N) < 0.95, shop, other),
        "nested": shop // 2,
    }[relation]
    day = (brand + rng.integers(2, size=N)) % 9
    x = rng.lognormal(shop / 10)
    y = shop % 7 + brand % 5 + day + x + rng.normal(size=N)
    columns = {"arm": rng.integers(2, size=N), "y": y, "x": x, "twice": 2 * y + day}
    for name, codes in {"shop": shop, "brand": brand, "day": day, "few": other % 3}.items():
        columns[name] = pa.array([f"c{code}x" for code in codes], mask=codes == 1)
    return pa.table(columns)


def least_squares(table, outcome, covariates):
    rows = table.to_pandas()
    columns = [rows["arm"]]
    for name in covariates:
        cells = rows[name] if name == "x" else rows[name].fillna("")
        columns += [cells] if name == "x" else [cells == level for level in cells.unique()]
    design = np.column_stack(columns).astype(float)
    # The arm, and a basis of the rest, since the indicators repeat each other.
    design = np.column_stack((design[:, 0], orth(design[:, 1:])))
    fit = sm.OLS(rows[outcome].to_numpy(), design).fit(cov_type="HC2")
    return fit.params[0], fit.bse[0]


@pytest.mark.parametrize(
    "relation", ["independent", pytest.param("related", marks=pytest.mark.sampled), "nested"]
)
@pytest.mark.many_scans
def test_several_covariates_of_many_categories_are_fitted_jointly(lazy, rng, relation):
    table = categories(rng, relation)
    covariates = {"y": ["shop", "x", "brand", "few", "day"], "twice": ["brand", "shop"]}
    options = {"outcome": list(covariates), "covariates": covariates, "methods": "mean"}
    for row in pt.analyze(lazy(table), arm="arm", **options).effects.itertuples():
        tau, se = least_squares(table, row.outcome, covariates[row.outcome])
        assert row.tau == pytest.approx(tau, abs=1e-6 * se)
        assert row.se == pytest.approx(se, rel=0.02)


def test_cross_tables_too_large_to_fetch_leave_the_mean_that_tail_would_give(
    lazy, rng, monkeypatch
):
    table = categories(rng, "independent")
    # So few values have no tail, and few buckets.
    table = table.set_column(1, "y", pa.array(table["y"].to_numpy().clip(0, 16) // 4))
    monkeypatch.setattr(queries, "MOST_ROWS", 200)
    options = {"outcome": "y", "arm": "arm", "covariates": ["shop", "brand"]}
    [mean] = pt.analyze(lazy(table), methods="mean", **options).to_dict()["results"]
    assert mean["tau"] == pytest.approx(pt.analyze(table, **options).effects["tau"][0])
    assert "many_categories" in [note["code"] for note in mean["diagnostics"]]


def test_a_joint_fit_that_does_not_converge_is_refused(lazy, rng, monkeypatch):
    monkeypatch.setattr("scipy.sparse.linalg.cg", lambda equations, sums, **_: (0 * sums, 1))
    table = lazy(categories(rng, "related"))
    with pytest.raises(pt.PartreatError, match="overlap too much"):
        pt.analyze(table, outcome="y", arm="arm", covariates=["shop", "brand"], methods="mean")


def test_memory_fits_related_covariates_of_very_many_categories_jointly(rng):
    n, covariates = 3000, ["shop", "brand", "x"]
    shop, other = rng.integers(110, size=(2, n))
    brand, x = np.where(rng.random(n) < 0.8, shop, other), rng.normal(size=n)
    columns = {"arm": rng.integers(2, size=n), "y": shop % 7 + brand % 5 + x + rng.normal(size=n)}
    names = {"shop": [f"s{k}x" for k in shop], "brand": [f"b{k}x" for k in brand]}
    table = pa.table(columns | names | {"x": x})
    options = {"outcome": "y", "arm": "arm", "covariates": covariates, "methods": "mean"}
    [row] = pt.analyze(table, **options).effects.itertuples()
    tau, se = least_squares(table, "y", covariates)
    assert row.tau == pytest.approx(tau, abs=1e-6 * se)
    assert row.se == pytest.approx(se, rel=0.02)


@pytest.mark.parametrize(("noise", "is_warned"), [(1e-4, False), (2e-6, True)])
def test_a_covariate_that_leaves_only_rounding_draws_a_warning(lazy, rng, noise, is_warned):
    x = rng.lognormal(size=6000)
    table = pa.table({"arm": [0, 1] * 3000, "x": x, "y": 3 * x + noise * rng.normal(size=6000)})
    for data in (table, lazy(table)):
        results = pt.analyze(data, outcome="y", arm="arm", covariates="x", methods="mean")
        [mean] = results.to_dict()["results"]
        assert ("rounding" in [note["code"] for note in mean["diagnostics"]]) == is_warned


@pytest.mark.parametrize(
    "design", [{}, pytest.param({"cluster": "home"}, marks=pytest.mark.sampled), {"strata": "day"}]
)
@pytest.mark.many_scans
def test_a_near_perfect_covariate_loses_no_digits(lazy, rng, design):
    k = np.arange(40_000)
    x, noise = 1e6 * rng.lognormal(size=k.size), rng.normal(size=k.size)
    columns = {"arm": k % 2, "home": k // 8 * 2 + k % 2, "day": k // 2 % 5, "x": x, "noise": noise}
    table = pa.table(columns | {"y": x + noise, "far": noise + 1e7 * (k % 2)})
    options = {"outcome": ["noise", "y", "far"], "covariates": "x", "methods": "mean"} | design
    # Adding the covariate, or a constant to one arm, leaves the residuals as they are.
    plain, *errors = pt.analyze(lazy(table), arm="arm", **options).effects["se"]
    assert errors == pytest.approx([plain, plain], rel=0.005)
