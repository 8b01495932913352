import inspect
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._cli.flags import flags_of
from partreat_py._cli.main import main

# What scorecard.toml means, as flags.
FLAGS = """
    --title 'Coupons, März' --outcome revenue --outcome revenue/orders --arm variant --control 0
    --method tail --method mean --lower-is-better latency --where 'age>=18' --where 'country!=DE'
    --by device --unit user --strata device --correction fdr_bh --confidence-level 0.9
    --sequential 10000 --decimal . --missing -999 --pool coupon=1 --pool coupon=2
    --planned-split 0=1 --planned-split coupon=2 --aggregate latency=mean
    --covariate revenue=revenue.before --fill revenue=0 --fill orders=0 --cap revenue=500
    --cap latency=99% --guardrail latency=2% --guardrail orders=0.05
"""


@pytest.fixture
def shop(rng, tmp_path, monkeypatch):
    n = 3000
    orders = rng.poisson(1, n)
    users = pd.DataFrame(
        {
            "user": range(n),
            "variant": rng.integers(3, size=n),
            "device": rng.choice(["desktop", "phone"], n),
            "country": rng.choice(["DE", "FR", "US"], n),
            "age": rng.integers(10, 70, n),
            "revenue.before": rng.lognormal(3, 1, n),
            "orders": np.where(orders, orders, np.nan),
            "revenue": np.where(orders, orders * rng.lognormal(4, 1, n), np.nan),
            "latency": np.append(-999, rng.gamma(9, 10, n - 1)),
        }
    )
    (tmp_path / "daily").mkdir()
    users.to_csv(tmp_path / "daily" / "shop.csv", index=False)
    shutil.copy(Path(__file__).with_name("scorecard.toml"), tmp_path / "daily")
    monkeypatch.chdir(tmp_path)
    return users


def printed(capsys, line):
    status, (out, err) = main([*shlex.split(line), "--json"]), capsys.readouterr()
    assert (status, err) == (0, "")
    return json.loads(out)


def test_the_stored_file_means_what_its_flags_do(shop, capsys):
    stored = printed(capsys, "analyze --config daily/scorecard.toml")
    assert stored == printed(capsys, f"analyze daily/shop.csv {FLAGS}")
    kept = shop.query("age >= 18 and country != 'DE'")
    assert stored["rows"][0]["used"] == len(kept)
    assert stored["title"] == "Coupons, März"
    margins = [(row["outcome"], row["margin"]) for row in stored["guardrails"]]
    assert margins == [("latency", 0.02), ("orders", 0.05)]


def test_a_flag_replaces_the_whole_of_its_key(shop, capsys):
    shop[:2000].to_csv("today.csv", index=False)
    line = "analyze --config daily/scorecard.toml --where country=US --correction holm today.csv"
    found = printed(capsys, line)
    assert found["rows"][0]["used"] == (shop["country"][:2000] == "US").sum()
    assert (found["correction"], found["confidence_level"]) == ("holm", 0.9)


@pytest.mark.parametrize("command", ["power", "simulate --draws 20 --workers 1 --method mean"])
def test_plans_take_a_file_and_the_options_for_reading(shop, capsys, command):
    text = 'outcome = "revenue"\nn = 500\nwhere = "age>=18"\nfill.revenue = 0\ncap.revenue = 100'
    Path("plan.toml").write_text(text, "utf-8-sig")
    adults = shop.query("age >= 18")
    adults.assign(revenue=adults["revenue"].fillna(0).clip(upper=100)).to_csv("by_hand.csv")
    found = printed(capsys, f"{command} daily/shop.csv --config plan.toml --lift 10%")
    wanted = printed(capsys, f"{command} by_hand.csv --outcome revenue --n 500 --lift 10%")
    key = "results" if "results" in found else "difference_in_means"
    pd.testing.assert_frame_equal(pd.json_normalize(found[key]), pd.json_normalize(wanted[key]))


@pytest.mark.parametrize("call", [pt.analyze, pt.simulate])
def test_the_keys_are_the_keywords_of_the_call(call):
    assert {"data", *flags_of(call.__name__)} == set(inspect.signature(call).parameters)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("outcomes = ['a']", "Unknown key 'outcomes' in 'o.toml'. Did you mean 'outcome'?"),
        ("lower-is-better = 'a'", "Did you mean 'lower_is_better'?"),
        ("method = 'eif'", "Did you mean 'methods'?"),
        ("file = 'a.csv'", "Did you mean 'data'?"),
        ("zzz = 1", "The keys are data, outcome,"),
        ("draws = 10", "an option of 'partreat simulate'"),
        ("report = 'a.md'", "pass --report"),
        ("exact = 'false'", "true or false"),
        ("arm = ['a', 'b']", "arm takes one value"),
        ("table = 1", "table must be text"),
        ("[outcome]\nrevenue = 1", "not a table"),
        ("where.post.ama = false", "in quotes"),
        ("arm = variant", "line 1, column 7"),
        ("arm = 'variant'", "required: FILE, --outcome."),
        (None, "Cannot read 'o.toml'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, monkeypatch, capsys, text, words):
    monkeypatch.chdir(tmp_path)
    if text:
        Path("o.toml").write_text(text)
    assert main(["analyze", "--config", "o.toml"]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(("key", "flag"), [("effect", "--lift 0.1"), ("lift", "--effect 9")])
def test_effect_and_lift_replace_each_other(shop, capsys, key, flag):
    Path("plan.toml").write_text(f"{key} = 0.5")
    line = f"power daily/shop.csv --outcome revenue --method mean {flag}"
    assert printed(capsys, f"{line} --config plan.toml") == printed(capsys, line)
