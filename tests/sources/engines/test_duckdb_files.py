import sys

import numpy as np
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._sources.engines import duckdb_files

Y = np.random.default_rng(0).lognormal(size=12_000).round(4)
FRAME = pd.DataFrame({"arm": ["NA", "new"] * 6000, "y": Y})


def effect(data, **options):
    analysis = pt.analyze(data, outcome="y", arm="arm", control="NA", **options)
    return analysis.estimates["y", "new", "mean"].tau


def test_a_partitioned_folder_and_a_glob(tmp_path):
    FRAME.to_parquet(folder := tmp_path / "it's [all]", partition_cols=["arm"])
    (folder / "_SUCCESS").touch()
    for k in range(2):
        FRAME[6000 * k : 6000 * (k + 1)].to_parquet(tmp_path / f"{k}.parquet")
    for source in (folder, tmp_path / "*.parquet"):
        assert effect(source) == pytest.approx(Y[1::2].mean() - Y[::2].mean())


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_a_csv_too_large_for_memory(tmp_path, monkeypatch, options):
    monkeypatch.setattr(duckdb_files, "usable_memory", lambda: 1000)
    blank = pd.DataFrame({"arm": ["new"], "y": [np.nan]})
    body = pd.concat([FRAME, blank]).to_csv(index=False, na_rep="N/A", **options)
    (path := tmp_path / "a.csv").write_text(f"Title\n{body}")
    assert effect(path) == pytest.approx(Y[1::2].mean() - Y[::2].mean())
    with pytest.raises(pt.PartreatError, match="only a summary"):
        effect(path, methods="median")
    path.write_text(f"{body}new{options.get('sep', ',')}refund\n")
    with pytest.raises(pt.PartreatError, match="refund"):
        effect(path)


def test_nothing_to_read_and_no_engine(tmp_path, monkeypatch):
    with pytest.raises(pt.PartreatError, match="matches no file"):
        effect(tmp_path)
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(pt.PartreatError, match=r'pip install ".\[duckdb\]"'):
        effect(tmp_path)


@pytest.mark.parametrize(("last", "words"), [("1.500", "could be"), ("1.5\nNA;2,5", "mixes")])
def test_an_open_decimal_mark_is_not_guessed(tmp_path, last, words):
    (path := tmp_path / "a.csv").write_text(f"arm;y\nNA;1.250\nnew;{last}\n")
    with pytest.raises(pt.PartreatError, match=words):
        effect(path, engine="duckdb")
