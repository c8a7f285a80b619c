"""OpenDocument, .xls, Stata, SPSS and Parquet files are read as their own programs show them."""

import io
import re
import struct
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlwt

from smokecast.inputs.formats import isolation, labelled, old_workbook
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.storage import code_hash
from tests.support import format_samples as samples
from tests.support.format_files import opendocument, read, read_sheet, unzipped, zipped
from tests.support.inputs import GOOD, loaded


def written(path, content):
    path.write_bytes(content)
    return path


def records(path, encoding=None):
    """Read in this process, which is quicker than starting another."""
    (contents,) = labelled.read(path, encoding, is_stata=path.suffix == ".dta")
    rows, notes, sheet = read_sheet(contents.as_sheet())
    header, *cells = rows.values()
    return dict(zip(header, map(list, zip(*cells, strict=True)), strict=True)), notes, sheet


def test_opendocument(tmp_path):
    data, old = read(written(tmp_path / "s.ods", samples.ods()))
    assert data.rows == {
        1: list(GOOD),
        2: ["18.2%", "18.2%", "0.5%"],
        3: ["-", "2.25", "1.5", "25%"],
        4: ["2018-11-12", "12-Nov", "18:02"],
        8: ["4", "A survey", "#UNCALCULATED =1+1", "#N/A"],
        9: ["x", "x"],
        10: ["x", "x"],
        11: ["nor", "1"],
        12: ["nor", "2"],
    }
    assert data.notes[:2] == [
        "hidden rows were read: rows 9-10. Delete any that are not wanted.",
        "hidden columns were read: D.",
    ]
    assert [(each.sheet.name, each.sheet.is_hidden) for each in (data, old)] == [
        ("Data", False),
        ("Old", True),
    ]


def test_opendocument_may_hide_zeros_on_all_sheets_but_one(tmp_path):
    zero = '<table:table-cell office:value-type="float" office:value="0"/>'
    tables = "".join(
        f'<table:table table:name="{name}"><table:table-row>{zero}</table:table-row></table:table>'
        for name in "ab"
    )
    item = '<c:config-item c:name="ShowZeroValues">{}</c:config-item>'.format
    settings = (
        f'<c:set xmlns:c="urn:oasis:names:tc:opendocument:xmlns:config:1.0">{item("false")}'
        f'<c:map c:name="Tables"><c:entry c:name="b">{item("true")}</c:entry></c:map></c:set>'
    )
    content = zipped(unzipped(opendocument(tables)) | {"settings.xml": settings})
    assert [each.rows for each in read(written(tmp_path / "s.ods", content))] == [{}, {1: ["0"]}]


def test_opendocument_that_is_encrypted_or_repeats_without_end(tmp_path):
    manifest = {"META-INF/manifest.xml": "<manifest><entry><encryption-data/></entry></manifest>"}
    endless = (
        '<table:table><table:table-row table:number-rows-repeated="999999999">'
        "<table:table-cell><text:p>x</text:p></table:table-cell></table:table-row></table:table>"
    )
    for cause, content in {
        "is encrypted": zipped(unzipped(samples.ods()) | manifest),
        "more than the limit": opendocument(endless),
    }.items():
        with pytest.raises(Unreadable, match=cause):
            read(written(tmp_path / "s.ods", content))


def test_old_workbook(tmp_path):
    data, old = old_workbook.read(written(tmp_path / "s.xls", samples.xls()), None, False)
    found = read_sheet(data.as_sheet())
    assert found.rows == {
        1: list(GOOD),
        2: ["18.2%", "n/a", "18:00", "12-Nov", "2018-11-12"],
        3: ["4", "#DIV/0!"],
        4: ["nor"],
        5: ["nor", "2018"],
    }
    assert found.notes[:2] == [
        "hidden rows were read: row 5. Delete any that are not wanted.",
        "hidden columns were read: B.",
    ]
    assert (data.is_hidden, old.is_hidden) == (False, True)


def test_old_workbook_warns_of_a_formula_stored_as_zero(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("First").write(0, 0, 0)
    book.add_sheet("Second").write(1, 2, xlwt.Formula('"n/a"'))
    book.save(content := io.BytesIO())
    zeroed = content.getvalue().replace(b"\3\0\0\0\0\0\xff\xff", bytes(8))
    sheets = old_workbook.read(written(tmp_path / "s.xls", zeroed), None, False)
    first, second = (read_sheet(each.as_sheet()) for each in sheets)
    assert (first.rows, first.notes) == ({1: ["0"]}, [])
    assert re.match("formulas were read as 0.*: C in row 2", second.notes[0])


def test_exports_that_are_only_named_xls(tmp_path):
    assert read(written(tmp_path / "a.xls", samples.xlsx()))[0].rows[1] == list(GOOD)
    assert read(written(tmp_path / "b.xls", samples.texts()[0]))[0].rows[2] == list(GOOD)


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata(tmp_path, version):
    columns, _, sheet = records(written(tmp_path / "s.dta", samples.stata(version)))
    assert columns["sex_name"] == ["Male", "Female", "3"]
    assert columns["prevalence"] == ["18.2", "", "0.07"]
    assert columns["widened"] == ["18.2", "1234567.125", "16777216"]
    assert [columns[name][0] for name in ("title_pri", "survey_year", "month", "start_age")] == [
        *("Enquête", "2018-11-12", "2018-11-01", "25")
    ]
    assert (sheet.labels[8], sheet.notes) == ("Prevalence (%)", ())


def test_stata_extended_missing_values_are_blank_whatever_their_labels(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"value": [1.5, "a", "z"]}),
        tmp_path / "s.dta",
        missing_user_values={"value": ["a", "z"]},
        variable_value_labels={"value": {"a": "Refused"}},
    )
    columns, notes, _ = records(tmp_path / "s.dta")
    assert columns == {"value": ["1.5", "", ""]}
    assert notes == [
        "values that the file declares to be missing were read as blank: A in rows 2-3."
    ]


@pytest.mark.parametrize(("stored", "given"), [("cp1251", "cp1251"), ("utf-8", None)])
def test_old_stata_files_do_not_state_their_encoding(tmp_path, stored, given):
    title = "Мир".encode(stored).ljust(7, b"\0")
    content = samples.stata(114).replace("Enquête".encode("cp1252"), title)
    assert records(written(tmp_path / "s.dta", content), given)[0]["title_pri"][0] == "Мир"


@pytest.mark.parametrize("options", [{}, {"row_compress": True}, {"compress": True}])
def test_spss(tmp_path, options):
    samples.spss(tmp_path / "s.sav", **options)
    columns, notes, _ = records(tmp_path / "s.sav")
    assert columns["sex_name"] == ["Men", "Women", "Women"]
    assert columns["prevalence"] == ["18.2%", "", ""]
    assert columns["wb_country_abv"] == ["nor", "Sweden", ""]
    assert (columns["survey_year"][0], columns["title_pri"][0]) == ("2018-11-12", "Enquête")
    assert notes[0].endswith("A, I in rows 2-3.")


def test_parquet(tmp_path):
    cells = read(written(tmp_path / "s.parquet", samples.parquet()))[0].rows[1]
    assert (cells[1], cells[3], cells[8]) == ("2018-11-12", "male", "18.2")


def test_parquet_with_an_impossible_date_is_refused(tmp_path):
    pl.DataFrame({"day": [2**31 - 1]}).cast(pl.Date).write_parquet(tmp_path / "s.parquet")
    with pytest.raises(Unreadable, match="damaged"):
        read(tmp_path / "s.parquet")


def test_labelled_records_become_observations(tmp_path):
    table = pd.DataFrame([GOOD] * 2).assign(sex_name=[2, 1], prevalence=[18.2, 1.4])
    table = table.astype({"prevalence": "float32", "survey_year": "float32"})
    labels = {"sex_name": {1: "Female", 2: "Male"}}
    table.to_stata(tmp_path / "s.dta", value_labels=labels, write_index=False)
    found = loaded([tmp_path / "s.dta"]).observations.sort("source_row")
    assert found.select("sex", "year").rows() == [("male", 2010), ("female", 2010)]
    assert found["prevalence"].to_list() == pytest.approx([0.182, 0.014], abs=1e-15)


def test_a_file_cut_short_never_gives_fewer_records(tmp_path):
    content = samples.spss(tmp_path / "s.sav", row_compress=True)
    with pytest.raises(Unreadable, match="cut short"):
        read(written(tmp_path / "s.sav", content[: content.rindex("Enquête".encode())]))


def test_value_labels_are_never_lost_unseen(tmp_path):
    old, new = (each[: each.rindex(b"Male")] for each in map(samples.stata, (114, 118)))
    (note,) = records(written(tmp_path / "s.dta", old))[2].notes
    assert note.startswith("lacks the value labels of sex_name")
    with pytest.raises(Unreadable, match="cut short"):
        records(written(tmp_path / "s.dta", new))


def test_a_library_that_hangs_is_stopped(tmp_path, monkeypatch):
    """Its first short sector is made its own successor, and the workbook a short stream."""
    content = bytearray(samples.xls())
    root = content.index("Root Entry".encode("utf-16-le"))
    struct.pack_into("<ii", content, root + 128 + 116, 0, 100)
    struct.pack_into("<ii", content, root + 116, 0, 512)
    struct.pack_into("<ii", content, 60, 1, 1)
    (table,) = struct.unpack_from("<i", content, 76)
    struct.pack_into("<ii", content, 512 * (table + 1), -2, -2)
    struct.pack_into("<i", content, 1024, 0)
    monkeypatch.setattr(isolation, "SECONDS", 1)
    with pytest.raises(Unreadable, match="was not read in 1 seconds"):
        read(written(tmp_path / "s.xls", content))


def test_the_cache_key_covers_every_reader():
    readers = set(Path(isolation.__file__).parent.glob("*.py"))
    assert readers <= code_hash.source_files("smokecast.inputs.formats.opening")


def test_no_library_is_imported_for_a_format_that_is_not_met(tmp_path):
    script = """
import pathlib, sys
from smokecast.inputs.formats.opening import opened
for name in sys.argv[1:]:
    with opened(pathlib.Path(name), None) as sheets:
        assert list(sheets[0].lines_fn())
print(*sys.modules)
"""
    paths = written(tmp_path / "s.xlsx", samples.xlsx()), written(tmp_path / "s.csv", b"a,b")
    modules = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split()
    heavy = {"openpyxl", "odfdo", "pyreadstat", "xlrd", "pyarrow", "charset_normalizer", "numpy"}
    assert heavy.isdisjoint(modules)
