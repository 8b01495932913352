"""What `simulate` finds, what it advises, and its command."""

import copy
import json
import pickle
import re
import shlex
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import partreat_py as pt
from partreat_py._cli.main import main
from partreat_py._planning.scorer import CAP, MockScore, Performance
from partreat_py._planning.simulate.recommendation import advice, dangers, recommended

LEVELS = (np.arange(2000) + 0.5) / 2000
QUICK = {"outcome": "y", "methods": "tail", "draws": 20, "rng": 0, "lift": 0.2}


@pytest.fixture(scope="module")
def past():
    rng = np.random.default_rng(0)
    orders = rng.poisson(1.5, 1200)
    return pd.DataFrame(
        {
            "y": orders * rng.lognormal(size=1200),
            "orders": orders,
            "before": rng.normal(size=1200),
            "user_id": np.arange(1200) // 4,
            "site": np.arange(1200) // 400,
            "arm": np.arange(1200) // 4 % 2,
        }
    )


@pytest.mark.simulation
def test_the_mean_of_normal_outcomes_does_as_theory_says():
    y = 20 + stats.norm.ppf(LEVELS)
    table = pt.simulate({"y": y}, outcome="y", n=200, methods="mean", draws=200, rng=0).to_pandas()
    mean = table[table["method"] == "mean"].set_index("shape")
    assert mean.loc["shift", "effect"] == pytest.approx(1.96 * np.sqrt(2 / 200), rel=0.02)
    assert mean.loc["shift", "lift"] == pytest.approx(mean.loc["shift", "effect"] / 20)
    for shape, wanted in (("none", 0.05), ("shift", 0.5)):
        error = np.sqrt(wanted * (1 - wanted) / 200)
        assert mean.loc[shape, "rejections"] == pytest.approx(wanted, abs=3 * error)
    assert (abs(mean["coverage"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200)).all()


@pytest.mark.simulation
def test_a_heavy_tail_speaks_for_tail_and_against_eif():
    simulation = pt.simulate({"y": LEVELS**-0.8}, outcome="y", lift=0.3, n=400, draws=60, rng=0)
    assert "Use tail" in simulation.to_dict()["recommendations"][0]["text"]
    assert re.search("^eif +can mislead", simulation.summary(), re.MULTILINE)
    assert "cannot show values rarer" in " ".join(simulation.summary(details=True).split())


def with_scores(run, **methods):
    """Give each method an error, and a share of misses under no effect and under any."""

    def performance(error, misses):
        hits = np.arange(1000) >= 1000 * misses
        return Performance.of([MockScore(error, hit, not hit) for hit in hits])

    by_shape = {
        shape: {name: performance(own[0], own[1 + k]) for name, own in methods.items()}
        for k, shape in enumerate(("none", "ratio"))
    }
    return replace(run, performance=by_shape, settings=replace(run.settings, draws=1000))


@pytest.mark.parametrize(
    ("tail", "eif", "mean", "chosen", "words"),
    [
        (
            (0.7, 0.05, 0.06),
            (0.2, 0.05, 0.5),
            (1, 0.05, 0.05),
            "tail",
            "error is 70% of the mean's",
        ),
        ((0.7, 0.05, 0.06), (0.2, 0.05, 0.05), (1, 0.05, 0.05), "eif", "Use eif"),
        ((0.7, 0.05, 0.06), (0.69, 0.05, 0.05), (1, 0.05, 0.05), "tail", "Use tail"),
        ((0.7, 0.05, 0.08), (0.2, 0.05, 0.09), (1, 0.05, 0.05), "tail", "eif held the true"),
        ((0.99, 0.05, 0.05), (0.2, 0.2, 0.2), (1, 0.05, 0.05), "tail", "nothing to gain"),
        ((0.7, 0.05, 0.12), (0.2, 0.2, 0.2), (1, 0.05, 0.05), "mean", "effect only 88% of"),
        ((1.15, 0.05, 0.05), (0.2, 0.2, 0.2), (1, 0.05, 0.05), "mean", "Use the mean"),
        ((0.7, 0.1, 0.05), (0.2, 0.2, 0.2), (1, 0.1, 0.05), None, "No method can"),
    ],
)
def test_the_advice_follows_the_figures(small, tail, eif, mean, chosen, words):
    run = with_scores(small._runs[0], tail=tail, eif=eif, mean=mean)
    assert recommended(run) == chosen
    assert words in " ".join([advice(run), *dangers(run)])


@pytest.fixture(scope="module")
def small(past):
    return pt.simulate(past[["y"]], **QUICK | {"draws": 30})


def test_workers_do_not_change_the_result_and_the_seed_does(past, small):
    options = QUICK | {"draws": 30}
    assert pt.simulate(past[["y"]], workers=2, **options).to_dict() == small.to_dict()
    assert pt.simulate(past[["y"]], **options | {"rng": 1}).to_dict() != small.to_dict()


def test_the_command_follows_the_design_as_the_call_does(past, tmp_path, capsys):
    past.rename(columns={"y": "<y>"}).to_csv(file := tmp_path / "past.csv", index=False)
    flags = "--outcome <y>/orders --arm arm --cluster user_id --strata site --covariate before"
    flags += " --lift 0.2 --json"
    more = ["--draws", "20", "--workers", "1", "--report", str(page := tmp_path / "a.html")]
    assert main(["simulate", str(file), *flags.split(), *more]) == 0
    printed = json.loads(capsys.readouterr().out)
    design = {"arm": "arm", "cluster": "user_id", "strata": "site", "covariates": "before"}
    wanted = pt.simulate(file, outcome="<y>/orders", lift=0.2, draws=20, rng=0, **design)
    assert printed == wanted.to_dict()
    [sizes] = printed["recommendations"]
    assert (sizes["n_control"], sizes["n_past"], sizes["randomized"]) == (75, 150, "clusters")
    control = past[past["arm"] == 0]
    effect = 0.2 * control["y"].sum() / control["orders"].sum()
    assert printed["results"][1]["effect"] == pytest.approx(effect)
    html = page.read_text("utf-8")
    assert (html.count("<img"), "<y>" in html, "&lt;y&gt;" in html) == (3, False, True)

    assert main(["power", str(file), *flags.split(), "--n", "3000", "--sequential"]) == 0
    plan = pt.power(
        control["y"],
        lift=0.2,
        n=3000,
        denominator=control["orders"],
        covariates=control["before"],
        clusters=control["user_id"],
        strata=control["site"],
        sequential=True,
    )
    assert json.loads(capsys.readouterr().out)["tail"] == pytest.approx(plan.tail._asdict())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": 7000}, "at most n=6000"),
        ({"n": 10, "ratio": 0.01}, "fewer than two"),
        ({"draws": 5}, "at least 20"),
        ({"lift": 0}, "always tried"),
        ({"alternative": "less"}, "never detects"),
        ({"effect": 1}, "Pass one"),
        ({"methods": "tale"}, "Did you mean 'tail'"),
        ({"outcome": "y/orders", "methods": "eif"}, "methods='tail'"),
        ({"outcome": "arm", "lift": 1.5}, "No shape can"),
        ({"control": 0}, "arm"),
    ],
)
def test_what_cannot_be_simulated_is_refused(past, options, words):
    with pytest.raises(pt.PartreatError, match=words):
        pt.simulate(past, **QUICK | options)


@pytest.mark.parametrize("command", ["power", "simulate --draws 20 --workers 1 --method tail"])
def test_every_flag_that_a_message_advises_is_accepted(past, tmp_path, capsys, command):
    past.to_csv(file := tmp_path / "past.csv", index=False)
    start = [*command.split(), str(file), "--outcome", "y", "--lift", "0.05"]
    main(start)
    said = " ".join(capsys.readouterr().out.split())
    advised = re.findall(r"--[a-z]+ user_id", said)
    assert advised == ["--unit user_id", "--cluster user_id"]
    for remedy in advised:
        assert main(start + shlex.split(remedy)) == 0
        assert "repeated_units" not in capsys.readouterr().out


def test_counts_stand_for_rows_up_to_a_limit():
    rows = pt.simulate({"y": [0] * 900 + [1] * 100}, **QUICK)
    assert (
        pt.simulate({"y": [0, 1], "k": [900, 100]}, count="k", **QUICK).to_dict() == rows.to_dict()
    )
    with pytest.raises(pt.PartreatError, match="counts of a part"):
        pt.simulate({"y": [0, 1], "k": [9e8, 1e8]}, count="k", **QUICK)


def test_a_simulation_is_plain_data(small):
    for twin in (pickle.loads(pickle.dumps(small)), copy.deepcopy(small)):
        assert twin.to_dict() == small.to_dict()
        assert twin.summary(details=True) == small.summary(details=True)
    assert twin.to_html() == small.to_html()
    figure = twin.plot()
    drawn = figure.axes[1].containers[0].lines[0].get_xdata()
    assert list(drawn) == small.to_pandas().query("method == 'tail'")["coverage"].tolist()
    plt.close(figure)


def test_a_simulation_leads_with_its_verdict_and_one_table(small, tmp_path):
    text, table = small.summary(), small.to_pandas().query("method == 'mean'")
    assert text.startswith(f"y: {advice(small._runs[0])[:40]}")
    assert "Coverage" not in text
    alarms, *powers = table["rejections"]
    row = f"{alarms:.1%} +{min(powers):.0%} to {max(powers):.0%} +{table['coverage'][1:].min():.0%}"
    assert re.search(f"^mean .* {row}", text, re.MULTILINE)
    assert f"{alarms:.1%} ±{100 * table['rejections_se'].iloc[0]:.1f}" in small.summary(
        details=True
    )
    markdown = small.to_markdown(tmp_path / "a.md")
    assert markdown == (tmp_path / "a.md").read_text("utf-8")
    assert markdown.startswith("**y")
    assert markdown.index("| method |") < markdown.index("<details>") < markdown.index("Coverage")


def test_the_options_for_reading_act_as_on_a_prepared_table(past, tmp_path, capsys):
    blanks = past[["before"]].assign(y=past["y"].where(past["orders"] > 0))
    kept = past[past["before"] >= -1]
    prepared = kept["y"].clip(upper=kept["y"].quantile(0.95))
    reading = {"where": "before>=-1", "fill": {"y": 0}, "cap": {"y": "95%"}}
    found = pt.simulate(blanks, **reading, **QUICK)
    pd.testing.assert_frame_equal(
        found.to_pandas(), pt.simulate({"y": prepared}, **QUICK).to_pandas()
    )
    assert "capped" in [note.code for note in found.diagnostics]

    blanks.to_csv(file := tmp_path / "past.csv", index=False)
    flags = "--outcome y --where before>=-1 --fill y=0 --cap y=95% --lift 5% --method tail --json"
    assert main(["power", str(file), *flags.split()]) == 0
    wanted = pt.power(prepared, lift=0.05, power=0.8, method="tail")
    assert json.loads(capsys.readouterr().out)["n"] == wanted.n


def test_the_units_needed_follow_from_the_powers(small):
    def powered(z, error):
        rejects = np.arange(1000) < 1000 * stats.norm.cdf(z - 1.96)
        return Performance.of([MockScore(error, True, hit) for hit in rejects])

    quiet, ratio = powered(0, 1), {"tail": powered(3, 0.5), "mean": powered(2, 1)}
    run = replace(small._runs[0], performance={"none": dict.fromkeys(ratio, quiet), "ratio": ratio})
    assert "needs 44% of the units that the mean needs." in advice(run)
    assert "chance" not in advice(run)


def test_a_shape_or_a_method_that_fails_gets_a_note():
    y = np.append(np.zeros(990), np.geomspace(1, 100, 10))
    simulation = pt.simulate({"y": y}, **QUICK | {"lift": -0.5, "n": 400})
    said, table = " ".join(note.message for note in simulation.diagnostics), simulation.to_pandas()
    assert f"in {table['refusals'][table['method'] == CAP].mean():.0%} of the mocks" in said
    assert table.groupby(table["shape"] == "none")["lift"].max().tolist() == [-0.5, 0]
    assert "In 20 draws a fault can go unseen" in simulation.summary()
    assert "The shape 'shift' was not tried. So large a loss" in said
    assert re.search(
        r"no 99% cap estimate in \d\d% of the mocks, which count as misses. It l", said
    )


def test_a_share_is_simulated_by_its_events(past):
    shares = pd.DataFrame({"good": 100 * past["orders"], "all": past["orders"] + past["site"]})
    simulation = pt.simulate(shares, **QUICK | {"outcome": "good/all", "lift": -0.3, "ratio": 2})
    table = simulation.to_pandas()
    assert (set(table["shape"]), set(table["method"])) == ({"none", "events"}, {"tail", "mean"})
    assert (table.query("shape == 'events'")["rejections"] == 1).all()
    assert table["coverage"].min() >= 0.8
    assert simulation.to_dict()["recommendations"][0]["n_treated"] == 800


def test_the_units_needed_are_left_out_if_no_method_has_any(past):
    for lift, is_shown in ((1e-6, False), (0.2, True)):
        text = pt.simulate(past[["y"]], **QUICK | {"lift": lift}).to_markdown()
        assert ("units needed |" in text) == is_shown


def test_a_folder_is_simulated_alike_in_any_order(past, tmp_path):
    tables, options = [], QUICK | {"arm": "arm", "covariates": "before"}
    for rows in (past, past[::-1]):
        rows.drop(columns="user_id").to_parquet(tmp_path / "a.parquet")
        tables.append(pt.simulate(tmp_path, **options).to_pandas())
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["effect"].max() == pytest.approx(0.2 * past.query("arm == 0")["y"].mean())
