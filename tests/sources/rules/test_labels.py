"""Arms, segments and covariates: what a cell means, in every call."""

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
N = 1200


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options)


def said(result, code):
    return " ".join(note.message for note in result.diagnostics if note.code == code)


@pytest.fixture
def users(rng):
    zone = rng.integers(4, size=N)
    y = np.array([0, 9, 1, 8])[zone] + rng.normal(size=N)
    return pd.DataFrame({"arm": np.arange(N) % 2, "y": y, "zone": zone})


@pytest.mark.parametrize(
    ("cells", "taken", "in_csv"),
    [
        (["yes", "no", "former", "never"], "categories", "categories"),
        (["yes", "no", "YES", "former"], "categories", "categories"),
        (["02139", "10001", "30301", "60601"], "categories", "categories"),
        (["94110", "10001", "30301", "60601"], "categories", "categories"),
        (["0", "1", "2", "3+"], "categories", "categories"),
        (["1.1", "1.10", "1.2", "1.3"], "categories", "categories"),
        (["1", "2", "3", "4"], "categories", "numbers"),
        (["20000", "30000", "40000", "50000"], "categories", "numbers"),
        (["-1.5", "-0.5", "0.5", "1.5"], "numbers", "numbers"),
        (["-$1,000.00", "$0.00", "$1,000.00", "$2,000.00"], "numbers", "numbers"),
        (["-5%", "0%", "5%", "10%"], "numbers", "numbers"),
    ],
)
def test_a_covariate_of_text_is_one_thing_in_every_call(users, tmp_path, cells, taken, in_csv):
    users["x"] = np.array(cells)[users["zone"]]
    users["level"] = users["x"].str.lower()

    def lin(kind):
        x = (
            pd.get_dummies(users["level"], drop_first=True)
            if kind == "categories"
            else users[["zone"]]
        )
        x = (x - x.mean()).to_numpy(float)
        arm = users[["arm"]].to_numpy(float)
        return np.linalg.lstsq(np.hstack([arm, arm**0, x, arm * x]), users["y"], rcond=None)[0][0]

    analysis = analysed(users, covariates="x")
    arms = [users[users["arm"] == k] for k in (0, 1)]
    estimate = pt.estimate(
        *(own["y"] for own in arms), method="mean", covariates=[own[["x"]] for own in arms]
    )
    assert analysis.effects["tau"][0] == pytest.approx(estimate.tau)
    assert estimate.tau == pytest.approx(lin(taken), abs=0.001)
    assert said(analysis, "text_covariates") == said(estimate, "text_covariates")
    assert f"'x' as {taken}" in said(analysis, "text_covariates")
    users.to_csv(tmp_path / "users.csv", index=False)
    for engine in ("memory", "duckdb"):
        from_file = analysed(tmp_path / "users.csv", covariates="x", engine=engine)
        assert from_file.effects["tau"][0] == pytest.approx(lin(in_csv), abs=0.001)
        assert bool(said(from_file, "text_covariates")) == (in_csv == "categories")


@pytest.mark.parametrize("decimals", [0, 2])
def test_amounts_written_as_text_stay_amounts(users, rng, decimals):
    users["x"] = rng.lognormal(3, 1, N).round(decimals)
    as_text = users.assign(x=users["x"].map(f"{{:.{decimals}f}}".format))
    found, wanted = (analysed(own, covariates="x") for own in (as_text, users))
    pd.testing.assert_frame_equal(found.effects, wanted.effects)
    as_text.loc[7, "x"] = "12O"
    with pytest.raises(pt.PartreatError, match="'12O', which is not a number"):
        analysed(as_text, covariates="x")


@pytest.mark.parametrize(
    ("name", "write", "taken"),
    [
        ("age", lambda k: f"{18 + k % 60}", "numbers"),
        ("site", lambda k: f"{18 + k % 60}", "categories"),
        ("order_id", lambda k: f"{18 + k % 60}", "categories"),
        ("x", lambda k: f"{k * k:08}", "numbers"),
    ],
)
def test_whole_numbers_as_text(users, name, write, taken):
    users[name] = list(map(write, np.arange(N) // 2))
    assert f"as {taken}" in said(analysed(users, covariates=name), "text_covariates")


def test_estimate_reads_ids_as_a_table_does(users):
    ids = pd.Series(np.arange(N) % 80).map(str) + np.where(np.arange(N) < 400, ".0", " ")
    arms = [users.assign(id=ids)[users["arm"] == k] for k in (0, 1)]
    found = pt.estimate(
        *(own["y"] for own in arms), method="mean", clusters=[own["id"] for own in arms]
    )
    wanted = analysed(users.assign(id=np.arange(N) % 80), cluster="id")
    assert found.se == pytest.approx(wanted.effects["se"][0])


def test_percentages_are_shares(users):
    shares = users.assign(y=users["y"].round(1) / 100)
    written = users.assign(y=users["y"].map("{:.1f} %".format).str.replace(".", ","))
    pd.testing.assert_frame_equal(analysed(written).effects, analysed(shares).effects)
    written.loc[3, "y"] = "15"
    with pytest.raises(pt.PartreatError, match="'15', which is not a percentage"):
        analysed(written)


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_spreadsheets_error_is_no_label(users, error):
    users = users.assign(
        arm=np.array(["control", "new"])[users["arm"]], site=users["zone"].map(str)
    )
    users.loc[:49, "arm"], users.loc[50:99, "site"] = error, error
    assert analysed(users).to_dict()["rows"][0]["left_out"] == {"no_arm": 50}
    assert analysed(users, strata="site").to_dict()["rows"][0]["used"] == N - 100
    assert error not in list(analysed(users, by="site").segments["segment"])


@pytest.mark.parametrize("arms", [[2, 0, 1], ["0", "1", "2", "NA"], [0, 25, 50]])
def test_zero_is_the_control_among_numbers(users, arms):
    found = analysed(users.assign(arm=np.resize(arms, N))).effects
    assert (list(found["control"]), len(found)) == (["0", "0"], 2)


@pytest.mark.parametrize("arms", [[1, 2, 3], [-1, 0, 1], ["0", "a", "b"]])
def test_no_other_control_is_guessed(users, arms):
    with pytest.raises(pt.PartreatError, match="not plain which arm"):
        analysed(users.assign(arm=np.resize(arms, N)))


@pytest.mark.parametrize("ordered", [True, False])
def test_ordered_categories_keep_their_order(users, ordered):
    order = ["low", "mid", "high", "extreme"]
    users["tier"] = pd.Categorical.from_codes(users["zone"], order, ordered)
    assert list(analysed(users, by="tier").segments["segment"]) == (
        order if ordered else sorted(order)
    )


@pytest.mark.parametrize("form", ["rows", "unit", "count"])
def test_the_segments_with_most_units_are_kept(rng, form):
    city = np.repeat(np.arange(70), np.where(np.arange(70) < 21, 10, 64))
    users = pd.DataFrame({"arm": np.arange(city.size) % 2, "city": city, "n": 1})
    users = users.assign(y=rng.integers(3, size=city.size), user=users.index)
    # In the other forms, the small cities have the most rows.
    padding = [users[users["city"] < 21].assign(y=0, n=0)] * 9 * (form != "rows")
    options = {"unit": {"unit": "user"}, "count": {"count": "n"}}.get(form, {})
    found = analysed(pd.concat([users, *padding]), by="city", **options)
    assert list(found.segments["segment"]) == [*map(str, range(21, 70)), "(other)"]
    wanted = users[users["city"] < 21].groupby("arm")["y"].mean().diff()[1]
    assert found.segments["tau"].iloc[-1] == pytest.approx(wanted)
    assert "joined as '(other)'" in said(found, "segments")


def test_segments_are_counted_after_the_filter(users):
    users["city"] = np.arange(N) // 2 % 60
    found = analysed(users, by="city", where="city<50")
    assert "(other)" not in said(found, "segments")
    with pytest.raises(pt.PartreatError, match="too few rows share"):
        analysed(users.assign(city=np.arange(N)), by="city")
