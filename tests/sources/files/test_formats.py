"""Generated tables give one answer, or a refusal that names the cause, through every source."""

import bz2
import zipfile

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import rdata

import partreat_py as pt

pytestmark = [
    pytest.mark.every_source,
    pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning"),
]
NAMES = [("y", "arm"), ("Net € (30d)", "a.b"), ("select", "#"), ('say "y"', "Y"), ("1", "0")]
LABELS = [("control", "B", "c"), ("1.0", "1.1", "1.10"), ("#1", "#2", "a,b"), ("NA", "None", "新")]
TYPES = [pa.float64(), pa.float32(), pa.int16(), pa.uint8(), pa.decimal128(12, 2), pa.int64()]


def generated(seed, n=300):
    """Return an Arrow table, the options for it, and each arm's outcomes as plain numbers."""
    rng = np.random.default_rng(seed)
    (outcome, arm), labels, kind = NAMES[seed % 5], LABELS[seed % 4], TYPES[seed % 6]
    y = np.minimum(rng.lognormal(2, 1, n), 250) * (rng.random(n) < 0.8)
    y = np.floor(y) if pa.types.is_integer(kind) else np.floor(4 * y) / 4
    group, absent = rng.integers(3, size=n), rng.random((4, n)) < 0.04
    arms = pa.array(np.array(labels)[group], mask=absent[0])
    table = pa.table(
        {
            "site": pa.array(
                rng.choice(["north", "south", "East"], n), mask=absent[2]
            ).dictionary_encode(),
            arm: arms.dictionary_encode() if seed % 2 else arms,
            "before": pa.array((y + rng.normal(size=n)).round(3), mask=absent[3]),
            outcome: pa.array(y, mask=absent[1]).cast(kind),
            "row": np.arange(n) + 1000,
        }
    )
    values = [y[(group == k) & ~absent[0] & ~absent[1]] for k in range(3)]
    return table, {"outcome": outcome, "arm": arm, "control": labels[0]}, values


def plain(table):
    frame = pd.DataFrame(table.to_pydict())
    numbers = [
        name
        for name, kind in zip(frame, table.schema.types, strict=True)
        if pa.types.is_decimal(kind)
    ]
    return frame.astype(dict.fromkeys(numbers, float))


def zipped(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("export/data.csv", plain(table).to_csv(index=False))


def zstd(table, path):
    with pa.output_stream(str(path), compression="zstd") as out:
        out.write(plain(table).to_csv(index=False).encode())


def feather(table, path):
    with pa.ipc.new_file(str(path), table.schema) as out:
        out.write_table(table)


def parts(table, path):
    path.mkdir()
    plain(table)[:100].to_csv(path / "1.csv", index=False)
    plain(table).iloc[100:, ::-1].to_csv(path / "2.csv", index=False)


TEXT = {
    "a.csv": lambda t, p: plain(t).to_csv(p, index=False),
    "de.csv": lambda t, p: plain(t).to_csv(p, sep=";", decimal=",", encoding="utf-16", index=False),
    "r.tsv": lambda t, p: plain(t).to_csv(p, sep="\t", index_label=False, quoting=2),
    "a.csv.bz2": lambda t, p: p.write_bytes(bz2.compress(plain(t).to_csv().encode(), 1)),
    "a.zip": zipped,
    "a.csv.zst": zstd,
    "a.parquet": pyarrow.parquet.write_table,
}
FILES = TEXT | {
    "a.feather": feather,
    "a.jsonl": lambda t, p: plain(t).to_json(p, orient="records", lines=True),
    "a.xlsx": lambda t, p: plain(t).to_excel(p, index=False),
    "a.ods": lambda t, p: plain(t).to_excel(p, index=False),
    "parts": parts,
}
# These formats restrict the names of columns.
STATISTICAL = {
    "a.dta": lambda f, p: (
        f.astype({"arm": "category"}).fillna({"site": ""}).to_stata(p, version=118)
    ),
    "a.sav": lambda f, p: pyreadstat.write_sav(f.fillna({"arm": "", "site": ""}), str(p)),
    "a.xpt": lambda f, p: pyreadstat.write_xport(f.fillna({"arm": "", "site": ""}), str(p)),
    "a.rds": lambda f, p: rdata.write_rds(p, f.astype({"arm": "category", "site": "category"})),
}
FRAMES = {
    "pandas": lambda t: t.to_pandas(),
    "pandas on Arrow": lambda t: t.to_pandas(types_mapper=pd.ArrowDtype),
    "lists": lambda t: t.to_pydict(),
    "Arrow columns": lambda t: dict(zip(t.column_names, t.columns, strict=True)),
    "batch": lambda t: t.to_batches()[0],
    "stream": lambda t: t.to_reader(),
    "Polars": pl.from_arrow,
    "lazy Polars": lambda t: pl.from_arrow(t).lazy(),
    "DuckDB": duckdb.from_arrow,
}


def assert_same(make, table, options, values, **reading):
    for covariates in ((), ("before", "site")):
        asked = options | {"methods": "mean", "covariates": covariates}
        found, wanted = (
            pt.analyze(make(), **asked, **reading).to_dict(),
            pt.analyze(table, **asked).to_dict(),
        )
        assert found["rows"] == wanted["rows"]
        assert (
            found["rows"][0]["used"]
            == sum(map(len, values))
            == len(table) - sum(found["rows"][0]["left_out"].values())
        )
        for ours, theirs in zip(found["effects"], wanted["effects"], strict=True):
            assert ours["treated"] == theirs["treated"]
            assert ours["tau"] == pytest.approx(theirs["tau"], rel=1e-6)
        if not covariates:
            differences = sorted(arm.mean() - values[0].mean() for arm in values[1:])
            assert sorted(row["tau"] for row in found["effects"]) == pytest.approx(differences)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("library", FRAMES)
def test_frames(seed, library):
    table, *rest = generated(seed + 3 * list(FRAMES).index(library))
    assert_same(lambda: FRAMES[library](table), table, *rest)


@pytest.mark.parametrize(
    ("name", "reader"), [(n, "auto") for n in FILES] + [(n, "duckdb") for n in TEXT]
)
def test_files(tmp_path, name, reader):
    table, *rest = generated(list(FILES).index(name) + 7 * (reader == "duckdb"))
    FILES[name](table, tmp_path / name)
    assert_same(lambda: tmp_path / name, table, *rest, engine=reader)


@pytest.mark.parametrize("seed", [0, 5, 10])
@pytest.mark.parametrize("name", STATISTICAL)
def test_statistical_files(tmp_path, seed, name):
    table, *rest = generated(seed)
    STATISTICAL[name](plain(table), tmp_path / name)
    assert_same(lambda: tmp_path / name, table, *rest)
