"""Exports as they arrive: each row is used or accounted for, and nothing is guessed."""

import datetime
import gzip
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import partreat_py as pt
from partreat_py._cli.main import main
from partreat_py._sources.files import decompression

Y = np.random.default_rng(2).lognormal(4, 1, 400).round()
CLEAN = pd.DataFrame({"arm": np.repeat(["control", "new"], 200), "who": range(400), "y": Y})
HEADER, *ROWS = CLEAN.to_csv(index=False, lineterminator="\n").splitlines()
EFFECT, SUMS = Y[200:].mean() - Y[:200].mean(), Y.reshape(2, -1).sum(axis=1)
ENGINES = pytest.mark.parametrize("reader", ["memory", "duckdb"])


def analysed(data, **options):
    return pt.analyze(data, **{"outcome": "y", "arm": "arm", "methods": "mean"} | options).to_dict()


def assert_clean(data, left_out=None, **options):
    found = analysed(data, **options)
    assert [row["tau"] for row in found["effects"]] == pytest.approx([EFFECT])
    assert (found["rows"][0]["used"], found["rows"][0]["left_out"]) == (400, left_out or {})
    return {note["code"] for note in found["diagnostics"]}


@pytest.fixture
def saved(tmp_path):
    def save(lines, name="a.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / name

    return save


FURNITURE = {
    "total": ([*ROWS, f",合計,{Y.sum()}"], {"total": 1}),
    "total as an arm": ([*ROWS, f"Gesamt,,{Y.sum() + 0.3}"], {"total": 1}),
    "total on top, with a remark": ([f",,{Y.sum()},Grand total", *ROWS], {"total": 1}),
    "totals of the arms": (
        [*ROWS[::2], *ROWS[1::2], f"control,Σ,{SUMS[0]}", f"new,Σ,{SUMS[1]}", f",Σ,{Y.sum()}"],
        {"total": 3},
    ),
    "sums and a mean as arms": (
        [
            *ROWS[::2],
            *ROWS[1::2],
            f"Σ control,,{SUMS[0]}",
            f"Σ new,,{SUMS[1]}",
            f"Ø,,{Y.mean():.2f}",
        ],
        {"total": 3},
    ),
    "footer": ([*ROWS, "(400 Zeilen)"], {"footer": 1}),
    "repeated header": ([*ROWS[:9], HEADER, *ROWS[9:]], {"header": 1}),
    "descriptions": (["Group,Person,How much?", '"{""a"":1}",b,"{""c"":1}"', *ROWS], {"header": 2}),
}


@ENGINES
@pytest.mark.parametrize("kind", FURNITURE)
def test_rows_that_are_no_units_are_counted(saved, kind, reader):
    lines, left_out = FURNITURE[kind]
    assert "skipped_rows" in assert_clean(saved([HEADER, *lines]), left_out, engine=reader)


@ENGINES
@pytest.mark.parametrize("order", [1, -1])
def test_subtotals_of_any_grouping(saved, order, reader):
    lines = []
    for start in range(0, 400, 50):
        lines += [
            *ROWS[start : start + 50],
            f"{CLEAN['arm'][start]},day,{Y[start : start + 50].sum()}",
        ]
    path = saved([HEADER, *[*lines, f"all,,{Y.sum()}"][::order]])
    assert_clean(path, {"total": 9}, engine=reader)


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
@pytest.mark.simulation
def test_no_unit_passes_for_a_total(rng):
    draws = rng.standard_cauchy, lambda n: rng.poisson(0.7, n), lambda n: rng.integers(-1, 2, n)
    for draw in draws * 60:
        n = int(rng.integers(20, 200))
        assert analysed({"arm": np.arange(n) % 2, "y": draw(n)})["rows"][0]["used"] == n


@pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
def test_two_outliers_and_a_common_value_are_no_totals():
    assert analysed(CLEAN.assign(y=[1e12, *Y[1:198], 1e12, *Y[199:]]))["rows"][0]["used"] == 400
    table = {"arm": [0] * 11 + [1] * 11, "y": [*range(11)] * 2, "n": [50, *[5] * 10] * 2}
    assert analysed(table, count="n")["effects"][0]["n_control"] == 100


def test_a_total_is_no_part_of_a_baseline(saved, capsys):
    outputs = []
    for lines in (ROWS, [*ROWS, f",Total,{Y.sum()}"]):
        main(["power", str(saved([HEADER, *lines])), "--outcome", "y", "--n", "5000"])
        outputs.append(capsys.readouterr().out.splitlines()[:4])
    assert outputs[0] == outputs[1]


def test_losing_many_rows_is_severe():
    with pytest.warns(pt.PartreatWarning, match="100 rows without an arm"):
        analysed(CLEAN.assign(arm=CLEAN["arm"].mask(CLEAN["who"] % 4 == 0)))


@ENGINES
def test_a_late_thousands_mark_is_not_a_decimal_point(saved, reader):
    lines = [f"{k % 2};{k % 7},5" for k in range(3000)] + ["1;1.234"]
    wanted = np.array([*(k % 7 + 0.5 for k in range(1, 3000, 2)), 1234]).mean() - np.mean(
        np.arange(0, 3000, 2) % 7 + 0.5
    )
    assert analysed(saved(["arm;y", *lines]), engine=reader)["effects"][0]["tau"] == pytest.approx(
        wanted
    )


@ENGINES
@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_durations_are_seconds(tmp_path, name, reader):
    frame = CLEAN.assign(y=pd.to_timedelta(Y, unit="s"))
    getattr(frame, f"to_{name[2:]}")(tmp_path / name, index=False)
    assert "duration" in assert_clean(tmp_path / name, engine=reader) & assert_clean(frame)


@pytest.mark.parametrize("cell", ["12%", "5k", "02:23", "<5"])
def test_no_message_advises_dropping_a_value(saved, cell):
    with pytest.raises(pt.PartreatError, match="plain number") as caught:
        analysed(saved([HEADER, *ROWS, f"new,9,{cell}"]))
    assert "missing=" not in str(caught.value)


def test_series_pair_by_their_index():
    assert_clean({"y": CLEAN["y"].sort_values(), "arm": CLEAN["arm"]})
    arms = [CLEAN[:200], CLEAN[200:]]
    found = [
        pt.estimate(
            *(arm["y"] for arm in arms),
            method="mean",
            strata=[arm["who"][::step] // 5 % 4 for arm in arms],
        ).se
        for step in (1, -1)
    ]
    assert found[0] == found[1]
    with pytest.raises(pt.PartreatError, match="indexes differ"):
        analysed({"y": CLEAN["y"].set_axis(range(1, 401)), "arm": CLEAN["arm"]})


def test_missing_codes_match_at_the_stored_precision():
    frame = pd.concat([CLEAN, pd.DataFrame({"arm": ["new"], "y": [-999.9]})]).astype(
        {"y": "float32"}
    )
    for data in (frame, duckdb.from_df(frame)):
        assert_clean(data, {"no_outcome": 1}, missing="-999.9")


@pytest.mark.parametrize("convert", [list, lambda values: np.array(values, np.int32)])
def test_rs_integer_na_is_missing(convert):
    y = convert([*map(int, Y), -(2**31)])
    assert_clean({"y": y, "arm": [*CLEAN["arm"], "new"]}, {"no_outcome": 1})
    with pytest.raises(pt.PartreatError, match="1 missing"):
        pt.waq(y, Y)


@pytest.mark.parametrize("cell", [[1], {"a": 1}])
def test_nested_cells_are_refused(cell):
    for role in ("y", "arm"):
        with pytest.raises(pt.PartreatError, match="lists or records"):
            analysed(CLEAN.assign(**{role: [cell] * 400}))


def sheet(path, change):
    book = openpyxl.Workbook()
    for row in [list(CLEAN), *CLEAN.to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.save(path)
    return path


def test_merged_cells_errors_and_formulas(tmp_path):
    def merge(cells):
        cells.merge_cells("A2:A201")
        cells.merge_cells("A202:A401")
        for row in range(2, 402):
            cells.cell(row, 3, datetime.timedelta(seconds=Y[row - 2]))

    path = tmp_path / "a.xlsx"
    assert_clean(sheet(path, merge))
    for cell, words in (
        ("#DIV/0!", "Row 7 of column 'y' holds '#DIV/0!'"),
        ("=B7*2", "recalculate"),
    ):
        with pytest.raises(pt.PartreatError, match=words):
            analysed(sheet(path, lambda cells, cell=cell: cells.cell(7, 3, cell)))
    with pytest.raises(pt.PartreatError, match="limit"):
        analysed(sheet(path, lambda cells: cells.cell(1_000_000, 16_000, 1)))


def test_value_labels_and_declared_missing_codes(tmp_path):
    frame = CLEAN.assign(arm=np.repeat([1, 0], 200), who=np.minimum(CLEAN["who"] % 120, 99))
    labels = {"arm": {0: "new", 1: "control"}, "who": {99: "99 or older"}}
    frame.to_stata(tmp_path / "a.dta", value_labels=labels)
    wanted = analysed(frame, control=1, covariates="who")["effects"][0]["tau"]
    assert analysed(tmp_path / "a.dta", covariates="who")["effects"][0]["tau"] == pytest.approx(
        wanted
    )
    frame.loc[400] = 0, 0, 99999
    pyreadstat.write_sav(
        frame, str(tmp_path / "a.sav"), variable_value_labels=labels, missing_ranges={"y": [99999]}
    )
    assert_clean(tmp_path / "a.sav", {"no_outcome": 1})
    assert_clean(tmp_path / "a.sav", {"no_outcome": 1}, control=1)


def test_r_columns_by_their_class(request):
    """classes.R wrote the file."""
    path = request.path.with_name("classes.RData")
    for options in (
        {},
        {"outcome": "big"},
        {"outcome": "minutes"},
        {"arm": "labelled"},
        {"outcome": "scaled"},
    ):
        found = analysed(path, **options)
        assert (found["effects"][0]["tau"], found["rows"][0]["used"]) == pytest.approx((30, 60))


def test_files_that_are_no_part_of_the_table_are_skipped_or_refused(tmp_path, saved):
    folder = tmp_path / "arm=other"
    for name in ("day=1/a.parquet", "_temporary/0/b.parquet"):
        (folder / name).parent.mkdir(parents=True)
        CLEAN.to_parquet(folder / name)
    (folder / "_SUCCESS").touch()
    assert_clean(folder)
    assert_clean(folder / "**" / "*")
    (folder / "_delta_log").mkdir()
    for source in (folder, folder / "day=1" / "*.parquet"):
        with pytest.raises(pt.PartreatError, match="Delta"):
            analysed(source)
    saved([HEADER, *ROWS[::2]], "parts/a.csv")
    with pytest.raises(pt.PartreatError, match=r"In 'b\.csv'.*needs the header"):
        analysed(saved(ROWS[1::2], "parts/b.csv").with_name("*.csv"))


@ENGINES
def test_a_file_that_is_cut_off_is_refused(tmp_path, reader):
    packed = gzip.compress("\n".join([HEADER, *ROWS * 200]).encode())
    (tmp_path / "a.csv.gz").write_bytes(packed[: len(packed) * 4 // 5])
    with pytest.raises(pt.PartreatError, match="whole"):
        analysed(tmp_path / "a.csv.gz", engine=reader)


def test_what_is_no_long_table_is_named(tmp_path, saved):
    with closing(sqlite3.connect(tmp_path / "a.db")) as db:
        db.execute("CREATE TABLE t (y)")
    duckdb.connect(str(tmp_path / "b.db")).close()
    wide = saved(["control,treatment", "1,2", "3,4"])
    for path, words in (
        (tmp_path / "a.db", "SQLite"),
        (tmp_path / "b.db", "DuckDB data"),
        (wide, "melt"),
    ):
        with pytest.raises(pt.PartreatError, match=words):
            analysed(path)


def test_limits_are_named(tmp_path, saved, monkeypatch):
    spare = ",1" * 20_000
    assert_clean(
        saved([HEADER + "".join(f",c{k}" for k in range(20_000)), *(row + spare for row in ROWS)])
    )
    for lines, words in (
        ([HEADER + ",c" * 200_000], "200,000 columns"),
        ([HEADER, "x" * 2**25], "16 MB"),
    ):
        with pytest.raises(pt.PartreatError, match=words):
            analysed(saved(lines))
    monkeypatch.setattr(decompression, "_ALWAYS_UNPACKED", 10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"arm,y\n" + b"0,1\n" * 10**6))
    with pytest.raises(pt.PartreatError, match="100 times"):
        analysed(tmp_path / "a.gz")
    with pytest.raises(pt.PartreatError, match="limit of 1,000,000"):
        pt.randomization_test(Y, Y, n_resamples=10**9)
    with pytest.raises(pt.PartreatError, match="limit"):
        pt.power(Y, effect=1e-200, power=0.8)


def test_a_label_that_looks_like_an_option_is_printed_as_it_is(saved, capsys):
    path = saved(
        [
            HEADER,
            *(row.replace("new", "model='x'").replace("control", "exact=True") for row in ROWS),
        ]
    )
    command = ["analyze", str(path), "--outcome", "y", "--arm", "arm"]
    for extra in ([], ["--control", "exact=True"]):
        main(command + extra)
        said = " ".join("".join(capsys.readouterr()).split())
        assert "model='x'" in said
        assert "--exact" not in said
