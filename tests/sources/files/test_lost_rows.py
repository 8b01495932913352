"""No row or file vanishes, and ordinary files are read."""

import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import partreat_py as pt
from partreat_py._sources.files import decompression, formats, line_checks
from partreat_py._sources.files.decompression import source_of
from partreat_py._sources.files.line_checks import Dialect

pytestmark = pytest.mark.filterwarnings("ignore::partreat_py.PartreatWarning")
Y = np.random.default_rng(3).lognormal(2, 1, 40).round(2)
CLEAN = pd.DataFrame({"arm": ["control", "new"] * 20, "y": Y, "query": "shoes"})
READERS = pytest.mark.parametrize("reader", ["memory", "duckdb"])


def analysed(data, **options):
    return pt.analyze(data, outcome="y", arm="arm", methods="mean", **options).to_dict()


def assert_whole(data, y=Y, **options):
    """Check the effect and the rows, and return the severe warnings of the reader."""
    found = analysed(data, **options)
    assert found["effects"][0]["tau"] == pytest.approx(y[1::2].mean() - y[::2].mean())
    assert found["rows"][0]["used"] == len(y)
    codes = "skipped_files", "uncalculated_formulas"
    return [d["message"] for d in found["diagnostics"] if d["code"] in codes and d["severe"]]


def unquoted(path, delimiter, queries):
    rows = [["query", "again", "arm", "y"]]
    rows += [
        [*[queries.get(k, "shoes")] * 2, a, str(y)] for k, (a, y, _) in enumerate(CLEAN.values)
    ]
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
    return path


@READERS
@pytest.mark.parametrize("queries", [{3: '"red', 25: '"blue" hat'}, {39: '"red'}, {3: '"'}])
def test_an_unquoted_export_is_read_whole(tmp_path, reader, queries):
    assert_whole(unquoted(tmp_path / "a.tsv", "\t", queries), engine=reader)


@READERS
def test_a_quote_that_spans_rows(tmp_path, monkeypatch, reader):
    monkeypatch.setattr(line_checks, "_BLOCK", 50)
    text = CLEAN.assign(query=['"red' if k == 3 else '12"' if k == 25 else "a" for k in range(40)])
    lines = [list(text), *text.astype(str).values]
    (path := tmp_path / "a").write_text("".join("\t".join(line) + "\n" for line in lines))
    assert_whole(path, engine=reader)
    path.write_text(path.read_text().replace('"red\n', '"red\n\n'))
    assert_whole(path, engine=reader)
    # Rows may be shorter than the header.
    path.write_text(path.read_text().replace("query", "query\tmore"))
    assert_whole(path, engine=reader)
    with monkeypatch.context() as patch:
        patch.setattr(line_checks, "LONGEST_LINE", 100)
        assert line_checks.stray_quote(source_of(path), Dialect("utf-8", "\t", 1), [], 0, [1]) == 5
    path.write_text(path.read_text().replace("\t", ","))
    with pytest.raises(pt.PartreatError, match="Row 5 has an unclosed quote"):
        analysed(path, engine=reader)


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize("columns", [["query", "arm", "y"], ["arm", "y", "query"]])
def test_quoted_cells_may_hold_anything(tmp_path, delimiter, columns):
    cells = ["a\n", '12"', "a,b,c\nd,e,f", "a\tb", '"', "\n\nx", "a\nb\nc", ","] * 4
    cells += ["Ann, Lee, 5\n12 Main St, 62704, 1, USA", "a\t1\t2\nb\t3\t4"] * 4
    text = CLEAN.assign(query=cells)[columns].to_csv(index=False, sep=delimiter)
    (path := tmp_path / "a").write_text(text.rstrip("\n"), newline="")
    assert_whole(path)


@READERS
def test_a_last_row_that_is_cut_off(tmp_path, reader):
    text, path = CLEAN.to_csv(index=False, lineterminator="\n"), tmp_path / "a.csv"
    for ending in ("", "\n(40 rows)", "\nExported today,"):
        path.write_text(text[:-1] + ending)
        assert_whole(path, engine=reader)
    for cut in (8, 13):
        path.write_text(text[:-cut])
        with pytest.raises(pt.PartreatError, match="cut off in its last row"):
            analysed(path, engine=reader)


def test_a_stray_quote_in_a_row_without_an_arm(tmp_path):
    text = CLEAN.to_csv(index=False, sep="\t").replace("\n", '\n\t1\t"red\n', 1)
    (path := tmp_path / "a.tsv").write_text(text + '\t1\t12"\n')
    assert_whole(path)


def test_a_long_and_a_short_row_do_not_cancel(tmp_path, monkeypatch):
    monkeypatch.setattr("partreat_py._sources.files.delimited.LARGE_FILE", 0)
    rows = "arm,y,note\n" + "0,1,a\n1,2,a\n" * 600 + "0,1,234,a\n1,2\n"
    (path := tmp_path / "a.csv").write_text(rows)
    with pytest.raises(pt.PartreatError, match="Row 1202 has more cells"):
        analysed(path)


def test_a_cut_row_whose_id_is_new(tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN[["y", "arm"]].to_csv() + "1400,1234.5")
    with pytest.raises(pt.PartreatError, match="cut off"):
        analysed(path)


def test_parts_with_odd_names_and_links(tmp_path):
    CLEAN[:20].to_csv(tmp_path / "trial.csv")
    CLEAN[20:].to_csv(tmp_path / "license.csv")
    (tmp_path / "README_data.txt").write_text("Exports\n")
    assert assert_whole(tmp_path) == []
    (tmp_path / "more").symlink_to(tmp_path)
    CLEAN.to_csv(tmp_path / "_old.csv")
    assert "'_old.csv', 'more'" in assert_whole(tmp_path)[0]
    (tmp_path / "about.txt").write_text("Exports\n")
    with pytest.raises(pt.PartreatError, match=r"In 'about\.txt'"):
        analysed(tmp_path)


def test_parts_that_store_a_month_in_two_ways(tmp_path):
    for name, month in (("a", "2024-01"), ("b", pd.Period("2024-02"))):
        CLEAN.assign(month=month).to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(pt.PartreatError, match="Store it in one way"):
        analysed(tmp_path, by="month")


def test_the_parts_of_a_folder(tmp_path):
    CLEAN[:20].to_csv(tmp_path / "jan.csv", index=False)
    CLEAN[20:].to_csv(tmp_path / "feb.csv.zip", index=False)
    for name in ("README", "readme.txt", "notes.md"):
        (tmp_path / name).write_text("Exports\n")
    assert assert_whole(tmp_path) == assert_whole(tmp_path / "*") == []
    CLEAN.to_excel(tmp_path / "mar.xlsx")
    CLEAN[:20].to_csv(tmp_path / "jan.csv.gz", index=False)
    [warning] = assert_whole(tmp_path)
    assert "'jan.csv.gz', 'mar.xlsx'" in warning
    CLEAN[:10].to_parquet(tmp_path / "apr.parquet")
    [warning] = assert_whole(tmp_path, Y[:10])
    assert "'feb.csv.zip', 'jan.csv'" in warning


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_part_that_lacks_a_column_is_named(tmp_path, kind):
    for name, part in (("a", CLEAN[:20]), ("b", CLEAN[20:].drop(columns="query"))):
        getattr(part, f"to_{kind}")(tmp_path / f"{name}.{kind}", index=False)
    assert_whole(tmp_path)
    with pytest.raises(pt.PartreatError, match=rf"In 'b\.{kind}': There is no column 'query'"):
        analysed(tmp_path, by="query")


def test_a_file_of_an_archive_is_named(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN.to_csv())
        archive.writestr("b.csv", "arm,y\n")
    assert_whole(path, table="a.csv")
    with pytest.raises(pt.PartreatError, match="table=NAME"):
        analysed(path)


@READERS
def test_unpacked_bytes_are_counted_before_parsing(tmp_path, monkeypatch, reader):
    monkeypatch.setattr(decompression, "_ALWAYS_UNPACKED", 10**6)
    monkeypatch.delattr(pd, "read_csv")
    members = gzip.compress(b"arm,y\n") + gzip.compress(b"0,1.5\n1,2.5\n" * 10**4) * 50
    (path := tmp_path / "a.gz").write_bytes(members)
    with pytest.raises(pt.PartreatError, match="100 times its packed size"):
        analysed(path, engine=reader)


@READERS
def test_percent_signs_and_a_hundred_title_rows(tmp_path, reader):
    text = CLEAN.assign(y=CLEAN["y"].map("{}%".format)).to_csv(index=False)
    (path := tmp_path / "a.csv").write_text("title\n" * 100 + text)
    assert_whole(path, Y / 100, engine=reader)


def test_a_key_that_first_appears_late(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "_RECORDS_FOR_NAMES", 5)
    records = [{"arm": "control"}] * 6 + CLEAN.to_dict("records")
    (path := tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert_whole(path)


@pytest.mark.parametrize("lines", [False, True])
def test_json_as_it_is_pasted(tmp_path, lines):
    text = CLEAN.to_json(orient="records", lines=lines).replace("\n", "\r")
    (path := tmp_path / "a").write_text(f"```json\n// rows\n{text}\n```\n", "utf-8-sig", newline="")
    assert_whole(path)


def test_a_far_cell_on_another_sheet(tmp_path):
    CLEAN.to_excel(path := tmp_path / "a.xlsx", startrow=100)
    book = openpyxl.load_workbook(path)
    notes = book.create_sheet("notes")
    notes["A1"] = notes["XFD100000"] = "arm"
    book.save(path)
    assert_whole(path)
    notes["B1"] = "y"
    book.save(path)
    with pytest.raises(pt.PartreatError, match="More than one sheet"):
        analysed(path)


@pytest.mark.parametrize("is_calculated", [False, True])
def test_formulas_that_are_stored_as_zero(tmp_path, is_calculated):
    def with_formulas(count):
        CLEAN.assign(y=["=2-2"] * count + list(Y[count:])).to_excel(path, engine="openpyxl")
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, xml in members.items():
                saved = xml.replace("<v />", "<v>0</v>").replace("<v></v>", "<v>0</v>")
                archive.writestr(name, saved.replace('Load="1"', f'Load="{1 - is_calculated}"'))
        return path

    path = tmp_path / "a.xlsx"
    assert len(assert_whole(with_formulas(1), np.append(0, Y[1:]))) == (not is_calculated)
    with pytest.raises(pt.PartreatError, match="recalculate"):
        analysed(with_formulas(40))


@pytest.mark.parametrize("name", ["_feb.csv.gz", "_late/feb.csv", "k=1/_late/more/part-0"])
def test_data_under_an_underscore_is_named_but_a_writers_own_is_not(tmp_path, name):
    own = ["_SUCCESS", "_committed_1", "_temporary/0/a.csv", "_spark_metadata/0", "_late/.a.crc"]
    for file in ["_k=1/jan.csv", *own, name]:
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        CLEAN.to_csv(tmp_path / file, index=False)
    [warning] = assert_whole(tmp_path)
    assert f"and not {name!r}. If" in warning
