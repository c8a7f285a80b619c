"""A file that cannot be read is refused, with its name and the cause."""

import gzip
import io

import polars as pl
import pytest

from smokecast.inputs import layouts, survey_cleaning
from smokecast.inputs.formats import sheet
from tests.support.commands import cli
from tests.support.format_files import unzipped, zipped
from tests.support.inputs import GOOD, HEADER, LINE, problems, write_surveys

OPENED, CLOSED = (LINE.replace("A survey", title) for title in ('"A survey', 'A survey"'))

TEXT = f"{HEADER}\n{LINE}\n".encode()
COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500)
BINARY = '<links><link Type="a/officeDocument" Target="xl/workbook.bin"/></links>'


def parquet():
    pl.DataFrame([GOOD]).write_parquet(content := io.BytesIO())
    return content.getvalue()


def with_part(workbook, edit_fn, name="xl/worksheets/sheet2.xml"):
    parts = unzipped(workbook)
    return zipped(parts | {name: edit_fn(parts[name])})


REFUSED = [
    ("s.csv", lambda _: b"", "is empty"),
    ("s.xlsx", lambda _: TEXT, "is text, though its name ends in .xlsx"),
    ("s.csv", lambda workbook: workbook, "or a workbook, though its name ends in .csv"),
    ("s.csv", lambda _: gzip.compress(TEXT), "is gzipped text, though"),
    ("s.csv", lambda _: parquet(), "is Parquet, though"),
    ("s.xlsx", lambda workbook: workbook[:-300], "is cut short or damaged"),
    ("s.xlsx", lambda workbook: with_part(workbook, lambda xml: xml[:-99]), "is cut short"),
    ("s.xlsx", lambda book: with_part(book, lambda _: b"<a/>", "xl/sharedStrings.xml"), "damaged"),
    ("s.csv.gz", lambda _: gzip.compress(TEXT)[:-9], "is cut short or damaged"),
    ("s.parquet", lambda _: parquet()[:-9], "is cut short or damaged"),
    ("s.xlsx", lambda _: COMPOUND + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
    ("s.xls", lambda _: COMPOUND, "is cut short or damaged"),
    ("s.xlsx", lambda _: COMPOUND, "is an old workbook, though its name ends in .xlsx"),
    ("s.csv", lambda _: b"<stata_dta><header>", "is a Stata file, though"),
    ("s.sav", lambda _: TEXT, "is text, though its name ends in .sav"),
    ("s.xlsb", lambda _: zipped({"_rels/.rels": BINARY, "xl/workbook.bin": ""}), "binary .xlsb"),
    ("s.odt", lambda _: zipped({"mimetype": "text", "content.xml": ""}), "not a spreadsheet"),
    ("s.ods", lambda _: zipped({"content.xml": ""}), "not an .xlsx workbook"),
    ("s.xlsx", lambda _: b"<!DOCTYPE html><p>Please sign in", "is a web page"),
    ("s.csv", lambda _: b"%PDF-1.7", "is a PDF"),
    ("s.csv", lambda _: bytes(range(256)) * 9, "is not text"),
    ("s.csv", lambda _: b"a,b\n1,2\n", "has no header"),
    ("s.csv", lambda _: HEADER.encode(), "row 1: has no rows"),
    ("s.csv", lambda _: TEXT.replace(b"\n", b",Prevalence\n", 1), "two columns named prevalence"),
    ("s.csv", lambda _: TEXT.replace(b"survey_year", b"Yaer"), "Did you mean year for 'Yaer'"),
    ("s.csv", lambda _: b"area,year,sex,age,population\n", "holds population, not surveys"),
    ("s.csv", lambda _: TEXT + f"{LINE[:-2]},5\n{LINE}".encode(), "row 3: has too many or too few"),
    ("s.csv", lambda _: TEXT + LINE[:11].encode(), "row 3: has too many or too few"),
    ("s.csv", lambda _: f"{HEADER},n\n{LINE},9\n{LINE},9\n{LINE[:-3]}".encode(), "row 4: has too"),
    # Two stray marks would make one row of the first's country and the second's prevalence.
    ("s.csv", lambda _: f"{HEADER}\n{OPENED}\n{CLOSED}\n".encode(), "row 2: has a quotation"),
    ("s.csv", lambda _: f'{HEADER},n\n{LINE},"\n{LINE},"\n'.encode(), "row 2: has a quotation"),
    ("s.csv", lambda _: TEXT * 200 + b"x" * 3 * 10**6, "has a line of over 1 MB"),
    (
        "s.xlsx",
        lambda book: with_part(book, lambda xml: xml + b" " * 6 * 10**7),
        "200 times its size",
    ),
]


@pytest.mark.parametrize(
    ("name", "content_fn", "cause"), REFUSED, ids=[each[2] for each in REFUSED]
)
def test_unreadable_files_are_refused_plainly(tmp_path, name, content_fn, cause):
    workbook = write_surveys(tmp_path / "good.xlsx", {}).read_bytes()
    (tmp_path / name).write_bytes(content_fn(workbook))
    status, out, err = cli("validate", "--surveys", tmp_path / name, "--workspace", tmp_path)
    assert (status, out) == (2, "")
    assert name in err
    assert cause in err


def test_limits_on_size(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheet.MAX_FILE_BYTES + 1)
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(TEXT + f"{LINE}\n".encode() * 50_000))
    write_surveys(tmp_path / "long.csv", {}, {}, {})
    monkeypatch.setattr(sheet, "PACKING_CHECKED_FROM", 0)
    monkeypatch.setattr(survey_cleaning, "SURVEYS", layouts.SURVEYS._replace(max_rows=2))
    found = problems([tmp_path / name for name in ("huge.csv", "packed.csv.gz", "long.csv")])
    assert sorted(problem.cause for problem in found) == [
        "has more than the limit of 2 rows",
        "takes more than the limit of 4,000 MB",
        "unpacks to more than 200 times its size, as no table does",
    ]
