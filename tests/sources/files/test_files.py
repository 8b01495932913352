"""A file as people save it gives what the clean table gives."""

import bz2
import gzip
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rdata

import partreat_py as pt
from partreat_py._sources.columns.number_text import parse_number

SPEND = (np.random.default_rng(1).standard_t(3, 400) * 900 + 1000).round(2)
CLEAN = pd.DataFrame({"id": range(400), "group": ["control", "café"] * 200, "spend": SPEND})


def results(data, **options):
    options = {"outcome": "spend", "arm": "group", "methods": "mean"} | options
    return pt.analyze(data, **options).to_dict()


def assert_clean(data, **options):
    [found] = (whole := results(data, **options))["results"]
    assert found["tau"] == pytest.approx(SPEND[1::2].mean() - SPEND[::2].mean(), rel=1e-12)
    assert (found["n_control"], found["n_treated"], found["treated"]) == (200, 200, "café")
    return whole


def text(write=str, delimiter=",", header=("id", "group", "spend")):
    rows = [header, *((str(i), group, write(y)) for i, group, y in CLEAN.to_numpy())]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def european(y):
    return f"{y:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture(params=["small", "large", "duckdb"])
def either_size(request, monkeypatch):
    """Send a file down the paths for large files too."""
    if request.param == "large":
        monkeypatch.setattr("partreat_py._sources.files.delimited.LARGE_FILE", 0)
    if request.param == "duckdb":
        monkeypatch.setattr("partreat_py._sources.engines.duckdb_files.usable_memory", lambda: 1)


FORMS = {
    "tabs": text(delimiter="\t"),
    "pipes": text(delimiter="|"),
    "decimal commas": text(lambda y: str(y).replace(".", ","), ";"),
    "quoted decimal commas": text(lambda y: f'"{y}"'.replace(".", ",")),
    "european thousands": text(lambda y: f"{european(y)} €", ";"),
    "french thousands": text(lambda y: european(y).replace(".", "\u202f"), ";"),
    "swiss thousands": text(lambda y: f"CHF {y:,.2f}".replace(",", "'"), ";"),
    "dollars": text(lambda y: f'"{"-" * (y < 0)}${abs(y):,.2f}"'),
    "accounting": text(lambda y: f'" $ {y:,.2f} "' if y > 0 else f'" $ ({-y:,.2f})"'),
    "trailing minus": text(lambda y: f"{abs(y)}{'-' * (y < 0)}"),
    "unicode minus": text().replace("-", "\u2212"),
    "exponents": text(lambda y: f"{y:.8E}"),
    "title rows": "Spend, by group\n\nExported;today\n" + text(),
    "separator line": "sep=;\n" + text(delimiter=";"),
    "blank rows": text().replace("\n7,", "\n\n,,\n7,") + "\n\n",
    "stray spaces": text(lambda y: f" {y} ", " , "),
    "letter case": text(header=("ID", " Group", "SPEND ")).replace("\n2,control", "\n2,Control "),
    "windows line ends": text().replace("\n", "\r\n"),
    "old mac line ends": text().replace("\n", "\r"),
    "spare delimiters": text().replace("\n", ",\n").replace(",\n", "\n", 1),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    **{
        code: text().encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("either_size")
@pytest.mark.every_source
def test_text_forms(saved, form):
    assert not assert_clean(saved(FORMS[form]))["rows"][0]["left_out"]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.parquet", CLEAN.to_parquet),
        ("a.xlsx", lambda path: CLEAN.to_excel(path, startrow=3, startcol=1)),
        ("a.dta", lambda path: CLEAN.astype({"group": "category"}).to_stata(path, version=118)),
        ("a.rds", lambda path: rdata.write_rds(path, CLEAN.astype({"group": "category"}))),
        (
            "a.RData",
            lambda path: rdata.write_rda(path, {"n": 1, "d": CLEAN.astype({"group": "category"})}),
        ),
    ],
)
def test_binary_formats_whole_and_cut_short(tmp_path, name, write):
    write(path := tmp_path / name)
    assert_clean(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(pt.PartreatError, match="Cannot read"):
        results(path)


@pytest.mark.parametrize(
    "table",
    [
        CLEAN.convert_dtypes(),
        CLEAN.set_index("id").sample(frac=1, random_state=0).astype({"group": "category"}),
        CLEAN.to_dict("list"),
        pl.DataFrame(CLEAN.to_dict("list")).cast({"group": pl.Categorical}),
        pl.DataFrame(CLEAN.astype(str).to_dict("list")).cast({"spend": pl.Decimal(12, 2)}),
        pa.table(CLEAN.to_dict("list")),
    ],
)
def test_tables_in_memory(table):
    assert_clean(table)


def test_several_sheets_need_a_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        CLEAN.head(9).to_excel(book, sheet_name="May")
        CLEAN.to_excel(book, sheet_name="June")
    with pytest.raises(pt.PartreatError, match=r"'May', 'June'.*table="):
        results(path)
    assert_clean(path, table="june")


def test_a_missing_reader_gives_its_install_command(tmp_path, monkeypatch):
    CLEAN.to_excel(path := tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(pt.PartreatError, match=r'pip install ".\[excel\]"'):
        results(path)


def test_missing_cells_are_counted(saved):
    spellings = ["", "NA", "n/a", "#N/A", "NULL", "nan", " None ", ".", "-", "-999"]
    path = saved(text() + "".join(f"0,control,{cell}\n" for cell in spellings) + "1,,5\n2,,\n\n")
    assert_clean(path, missing="-999")
    messages = " ".join(found["message"] for found in results(path, missing=-999)["diagnostics"])
    assert "2 rows without an arm" in messages
    assert "10 rows without 'spend'" in messages


@pytest.mark.parametrize("label", ["None", "NA", "null", "nan"])
def test_a_label_that_looks_missing_is_an_arm(saved, label):
    assert_clean(saved(text().replace("control", label)), control=label)


def test_na_among_zeros_and_ones_is_missing(saved):
    found = results(saved(text().replace("control", "0").replace("café", "1.0") + "9,NA,1\n"))
    assert [(row["control"], row["treated"]) for row in found["results"]] == [("0", "1")]


def test_a_late_byte_of_another_code_page(saved):
    filler = "x" * 300_000
    content = text().replace("\n1,café", f"\n{filler[:100_000]},café").replace("café", "b")
    content = content.replace("\n3,", f"\n{filler[:100_000]},").replace(
        "\n5,", f"\n{filler[:100_000]},"
    )
    [found] = results(saved((content + "é,b,1\n").encode("cp1252")))["results"]
    assert found["n_treated"] == 201


def test_the_code_page_is_found_from_the_column_name(saved):
    content = text(header=("id", "group", "выручка")).replace("café", "новый").encode("cp1251")
    assert results(saved(content), outcome="Выручка")["results"][0]["treated"] == "новый"


@pytest.mark.parametrize(("mark", "factor"), [(".", 1), (",", 1000)])
def test_an_open_decimal_mark_is_asked_for(saved, mark, factor):
    path = saved("group;spend\n0;1.250\n0;2.750\n1;3.500\n1;4.500\n")
    with pytest.raises(pt.PartreatError, match=r"could be 1.250 or 1250.*decimal="):
        results(path)
    assert results(path, decimal=mark)["results"][0]["tau"] == 2 * factor


def test_whole_thousands_in_a_comma_file(saved):
    path = saved('group,spend\n0,900\n0,"1,100"\n1,"2,000"\n1,"4,000"\n')
    assert results(path)["results"][0]["tau"] == 2000


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "Title\n\n" + text() + "\n9,control,refunded\n",
            "Row 405 of column 'spend' holds 'refunded'",
        ),
        (text() + "9,control,12%\n", "'12%'"),
        (text() + "9,control,1,234.50\n", "Row 402 has more cells"),
        (text() + "9,control,1\n" * 40_000 + "9,control,1,234\n", "Row 40402 has more cells"),
        (text() + '9,control,"12,5"\n', "mixes decimal points"),
        (text() + "9,control,$5\n9,control,€5\n", "mixes currencies"),
        (text() + "9,control,$5\n9,control, - \n", "accountant's zero"),
        (text() + "9,control,inf\n", "1 infinite"),
        (text() + '9,"control,1\n', "unclosed quote"),
        (text(header=("id", "group", "spent")), "Did you mean 'spent'"),
        (text(european, ";", ("id", "group", "spent")), "Did you mean 'spent'"),
        (text(header=("Spend", "group", "SPEND")), "2 columns are called"),
        (text(header=("group", "id", "spend")), "looks like an id"),
        ("group,spend\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
    ids=lambda value: str(value)[-20:],
)
@pytest.mark.usefixtures("either_size")
@pytest.mark.every_source
def test_faults_are_named(saved, content, words, request):
    if "duckdb" in request.node.name:
        words = words.replace("Row 405 of column", "Column")
    with pytest.raises(pt.PartreatError, match=words):
        results(saved(content))


@pytest.mark.parametrize(
    ("cell", "value"),
    [("12,34,567.5", 1234567.5), ("\uff11\uff12", 12), ("'7", 7), ("$-", 0), ("(.5)", -0.5)],
)
def test_rarer_ways_to_write_a_number(cell, value):
    assert float(parse_number(cell).plain(".")) == value


@pytest.mark.parametrize(
    "cell", ["1.2.3", "1-2", "2024-01-02", "(5", "--5", "1 2", "5k", "1_000", "$"]
)
def test_what_is_no_number(cell):
    assert parse_number(cell) is None
