"""A workbook's cells are read as they look, however oddly the workbook is put together."""

import re
from datetime import date

import pytest

from smokecast.inputs.formats.sheet import Unreadable
from tests.support import format_samples
from tests.support.format_files import read, unzipped, workbook, zipped
from tests.support.inputs import GOOD, loaded

NUMBERS = [
    # Digits are never rounded away, and noise is.
    ("0", 18.25, "18.25"),
    ("0%", 0.182, "18.2%"),
    ("General", 0.1 + 0.2, "0.3"),
    (r"#\ ##0;\-#\ ##0;0", 1234.5, "1234.5"),
    ("0.00E+00", 18.2, "18.2"),
    ("# ?/4", 18.5, "18.5"),
    ("@", 18.2, "18.2"),
    # A percent sign multiplies only if it is bare, and in the section that applies.
    ('0.0"%"', 0.5, "0.5%"),
    (r"0.0\%", 0.5, "0.5%"),
    ("0.0[$%-409]", 0.5, "0.5%"),
    ("0.0_%", 0.5, "0.5"),
    ("[>1]0.0;0.0%", 13.5, "13.5"),
    ("[>1]0.0;0.0%", 0.135, "13.5%"),
    ("0.0;-0.0;0%", 13.5, "13.5"),
    ('0.0";"%', 0.135, "13.5;%"),
    # Text in place of a number.
    ('0.0;-0.0;"n/a"', 0, "n/a"),
    ('0.0;-0.0;"n/a";@', 2.5, "2.5"),
    ('_(* #,##0.0_);_(* (#,##0.0);_(* "-"??_);_(@_)', 0, "-"),
    (43, 0, "-"),
    (44, 2.5, "2.5"),
    ("0.0;-0.0;", 0, ""),
    ("#,###", 0, ""),
    ("#.#%", 0, "0%"),
    (";;;", 2.5, ""),
    ('[=99]"..";0.0', 99, ".."),
    ('[<0.1]"<0.1";0.0', 0.04, "<0.1"),
    ('[=1]"Male";[=2]"Female";General', 2, "Female"),
    ('[=1]"Male";[=2]"Female";General', 3, "3"),
    # Text beside a number stays if it may change the meaning.
    ('"<"0.0', 0.1, "<0.1"),
    ('0"+"', 65, "65+"),
    ('0.0"‰"', 3, "3‰"),
    ('0.0" per 1,000"', 3, "3 per 1,000"),
    ('0" years"', 15, "15"),
    ('"("0.0")*"', 3.2, "3.2"),
    ('[Blue]0.0" a"', 3.2, "3.2"),
    ("0.0;(0.0)", -3, "-3"),
    ('0000"-"00', 201819, "2018-19"),
    ('"cd."0000', 112, "cd.0112"),
    ('"20"00', 5, "2005"),
    ("#,##0,", 1234567, "1234.567"),
    ('0.0,,"M"', 1234567, "1234567"),
    # Dates and times.
    ("yyyy", 43416, "2018-11-12"),
    ("d/m/yy h:mm", 43416.7, "2018-11-12"),
    ("[$-F800]dddd, mmmm dd, yyyy", 43416, "2018-11-12"),
    (31, 43416, "2018-11-12"),
    ("yyyy", 59, "1900-02-28"),
    ("yyyy", 0.5, "########"),
    ("yyyy", 10**7, "########"),
    ("d-mmm", 43416, "12-Nov"),
    ('m"月"d"日"', 43416, "12-Nov"),
    (16, 43416, "12-Nov"),
    ("h:mm", (18 * 60 + 2) / 1440, "18:02"),
    ("[h]:mm", (25 * 60 + 34) / 1440, "25:34"),
    ("mm:ss.0", 0.01, "0:14:24"),
    (20, 0, "0:00"),
]
# Braces hold raised text, angle brackets lowered text, and bars text that is struck out.
TEXTS = {
    "4{1}": "4",
    "27.5{2,3}": "27.5",
    "27.5{ (a)}": "27.5",
    "27.5{1*}%": "27.5%",
    "{1}4": "4",
    "4<1>": "4",
    "4{1}5": "4 5",
    "18{.25}": "18^.25",
    "1.2×10{3}": "1.2×10^3",
    "{1}": "^1",
    "65{+}": "65+",
    "25-34{2}": "25-34",
    "2018{b}": "2018",
    "Kenya{1}": "Kenya",
    "Male{a}": "Male",
    "STEPS 2018{a} round": "STEPS 2018 round",
    "2{nd} round": "2nd round",
    "3{e} enquête": "3e enquête",
    "CO<2> study": "CO2 study",
    "|4|5": "5",
    "|18.2|": "18.2",
}


@pytest.fixture
def sheets(tmp_path):
    def read_content(content, **options):
        (tmp_path / "s.xlsx").write_bytes(content)
        return read(tmp_path / "s.xlsx", **options)

    return read_content


def second_column(found):
    return ["".join(cells[1:2]) for cells in found.rows.values()]


def test_numbers_are_read_as_their_formats_show_them(sheets):
    def fill(sheet, style):
        for row, (code, value, _) in enumerate(NUMBERS):
            sheet.write(row, 0, "x")
            sheet.write(row, 1, value, style(num_format=code))

    texts = second_column(sheets(workbook(fill))[0])
    assert [(*each[:2], text) for each, text in zip(NUMBERS, texts, strict=True)] == NUMBERS


@pytest.mark.parametrize("is_inline", [False, True])
def test_footnote_marks_never_join_a_value(sheets, is_inline):
    def fill(sheet, style):
        fonts = {
            "{": style(font_script=1),
            "<": style(font_script=2),
            "|": style(font_strikeout=True),
        }
        for row, text in enumerate(TEXTS):
            sheet.write(row, 0, "x")
            runs = [
                (fonts[run[0]], run[1:-1]) if run[0] in fonts else (style(), run)
                for run in re.findall(r"[{<|].*?[}>|]|[^{<|]+", text)
            ]
            if runs[1:]:
                sheet.write_rich_string(row, 1, *(part for run in runs for part in run))
            else:
                sheet.write_string(row, 1, runs[0][1], runs[0][0])

    (found,) = sheets(workbook(fill, in_memory=not is_inline, constant_memory=is_inline))
    assert dict(zip(TEXTS, second_column(found), strict=True)) == TEXTS
    assert [note.partition(": ")[2] for note in found.notes] == [
        "B in row 21. Delete what is not wanted.",
        "B in row 20.",
        "B in rows 1-7, 12-16.",
    ]


def test_a_run_without_a_font_has_its_cells(sheets):
    def fill(sheet, style):
        sheet.write_rich_string("A1", "1", style(bold=True), "4", style(font_script=1))

    assert sheets(workbook(fill))[0].rows == {1: ["4"]}


def test_hidden_zeros_are_missing_except_among_counts(sheets):
    def fill(sheet, style):
        sheet.hide_zero()
        sheet.write_row(0, 0, [0, 7])
        sheet.write(0, 2, 0, style(num_format=41))
        sheet.write(0, 3, 0, style(num_format='0;-0;"n/a"'))

    assert sheets(workbook(fill))[0].rows == {1: ["", "7", "-", "n/a"]}
    assert sheets(workbook(fill), dash_is_zero=True)[0].rows == {1: ["0", "7", "0", "n/a"]}


def test_what_the_text_cannot_show_is_remarked_on_only_where_it_is_read(sheets):
    (found,) = sheets(format_samples.xlsx())
    assert found.notes == [
        "hidden rows were read: row 7. Delete any that are not wanted.",
        "hidden columns were read: C.",
        "conditional formatting may show numbers otherwise than they were read: I.",
        "a cell merged across columns was read in the first alone: row 7.",
        "cells that are struck out were read all the same: I in row 4. Delete what is not wanted.",
        "raised or lowered characters were taken for footnote marks, and not read: I in row 2.",
    ]
    assert found.sheet.remarks.notes(7, {0: "A", 9: "J"}) == []
    assert found.sheet.spans_fn() == [(7, 8, 9, 10)]


def test_marks_and_hidden_rows_reach_the_user_as_warnings(tmp_path):
    def fill(sheet, style):
        sheet.write_row(0, 0, GOOD)
        for row in (1, 2, 3):
            sheet.write_row(row, 0, (GOOD | {"survey_year": 2000 + row, "prevalence": 5}).values())
        sheet.write_rich_string("I2", "4", style(font_script=1), "1")
        sheet.write("I3", 0, style(num_format=43))
        sheet.set_row(3, options={"hidden": True})

    (tmp_path / "s.xlsx").write_bytes(workbook(fill))
    found = loaded([tmp_path / "s.xlsx"])
    assert found.observations.select("year", "prevalence").rows() == [(2001, 0.04), (2003, 0.05)]
    assert found.excluded["reason"].to_list() == ["no prevalence"]
    for words in ("hidden rows were read: row 4", "prevalence in row 2", "prevalence in row 3"):
        assert words in " ".join(found.summary.warnings)


def test_both_calendars_give_the_same_date(sheets):
    def fill(sheet, style):
        sheet.write(0, 0, date(2018, 11, 12), style(num_format=14))

    for is_1904 in (False, True):
        assert sheets(workbook(fill, date_1904=is_1904))[0].rows == {1: ["2018-11-12"]}


BOOK, SHEET, STRINGS = "xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
LINKS = "xl/_rels/workbook.xml.rels"


def editing(name, pattern, replacement):
    def edit(parts):
        edited, count = re.subn(pattern, replacement, parts[name])
        assert count
        return parts | {name: edited}

    return edit


def renaming(rename_fn):
    return lambda parts: {rename_fn(name): data for name, data in parts.items()}


def everywhere(old, new):
    return lambda parts: {
        name.replace(old, new): data.replace(old.encode(), new.encode())
        for name, data in parts.items()
    }


def prefixed(parts):
    xml = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", parts[SHEET]).replace(b"xmlns=", b"xmlns:x=")
    return parts | {SHEET: xml}


def in_utf16(parts):
    return parts | {SHEET: parts[SHEET].decode().replace("UTF-8", "UTF-16").encode("utf-16")}


ODD = {
    "backslashes": renaming(lambda name: name.replace("/", "\\")),
    "another case": renaming(str.upper),
    "leading slashes": renaming("/{}".format),
    "another main part": everywhere("workbook.xml", "book2.xml"),
    "another folder": everywhere("xl/", "book/"),
    "strict": everywhere("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml"),
    "absolute links": editing(LINKS, b'Target="', b'Target="/xl/'),
    "backslashes in links": editing(LINKS, b"worksheets/", rb"worksheets\\"),
    "escapes in links": editing(LINKS, b"sheet1", b"sheet%31"),
    "strings not linked": editing(LINKS, b"<[^<]*sharedStrings[^>]*>", b""),
    "sheet not linked": editing(BOOK, b' r:id="rId1"', b""),
    "macro module": editing(
        BOOK, b"<sheets>", b'<sheets><sheet name="M" sheetId="1" state="veryHidden" r:id=""/>'
    ),
    "module with no link": editing(BOOK, b"</sheets>", b'<sheet name="M" sheetId="2"/></sheets>'),
    "prefixes": prefixed,
    "UTF-16": in_utf16,
    "no references": editing(SHEET, rb' r="\w+"', b""),
    "small letters": editing(SHEET, rb' r="\w+"', lambda match: match[0].lower()),
    "cells out of order": editing(SHEET, rb'(<c r="A1".*?</c>)(<c r="B1".*?</c>)', rb"\2\1"),
    "single quotes": editing(SHEET, b'"', b"'"),
    "date as text": editing(SHEET, b"><v>43416<", b' t="d"><v>2018-11-12T00:00:00Z<'),
}


def small_workbook(**options):
    def fill(sheet, style):
        sheet.write_row(0, 0, ["country", "value"])
        sheet.write(1, 1, 0.182, style(num_format="0%"))
        sheet.merge_range("A2:A3", "nor", style(bold=True))
        sheet.write(2, 1, 43416, style(num_format=14))

    return unzipped(workbook(fill, **options))


@pytest.mark.parametrize("oddity", ODD)
def test_odd_workbooks_give_the_same_rows(sheets, oddity):
    found = sheets(zipped(ODD[oddity](small_workbook())))
    assert [each.rows for each in found if each.rows] == [
        {1: ["country", "value"], 2: ["nor", "18.2%"], 3: ["nor", "2018-11-12"]}
    ]


def test_a_missing_part_matters_only_if_cells_need_it(sheets):
    parts = small_workbook()
    for name in (STRINGS, SHEET):
        with pytest.raises(Unreadable, match="damaged"):
            sheets(zipped({each: data for each, data in parts.items() if each != name}))
    del parts[STRINGS]
    inline = editing(SHEET, rb't="s"><v>(\d)</v>', rb't="inlineStr"><is><t>text \1</t></is>')
    assert sheets(zipped(inline(parts)))[0].rows[1] == ["text 0", "text 1"]


def test_escapes_are_units_of_utf16(sheets):
    edit = editing(STRINGS, b"country", b"_xD83D__xDE00_ _xD83D_ _x005F_x0041_")
    assert sheets(zipped(edit(small_workbook())))[0].rows[1][0] == "😀 \ufffd _x0041_"
