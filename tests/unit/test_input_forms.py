"""An ordinary file gives the rows of a clean one."""

import tempfile
import unicodedata
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from smokecast.inputs import reading
from tests.support.commands import cli
from tests.support.forms import FORMS, Document, write_sheets
from tests.support.inputs import GOOD, HEADER, LINE, loaded, problems, write_surveys

TITLES = ['Enquête santé; "Tabac", vague 2', "NA", "A survey"]
CLEAN = Document(
    [
        GOOD | {"title_pri": TITLES[0], "prevalence": 23.7},
        GOOD | {"wb_country_abv": "rou", "start_age": 65, "end_age": 100, "prevalence": 0.57},
        GOOD | {"wb_country_abv": "nam", "title_pri": "NA", "sex_name": "female", "prevalence": 7},
    ]
)
CLEANED = """\
country,sex,year,title,definition,product,start_age,end_age,prevalence
nam,female,2010,NA,current,smoked,25,34,0.07
nor,male,2010,"Enquête santé; ""Tabac"", vague 2",current,smoked,25,34,0.237
rou,male,2010,A survey,current,smoked,65,100,0.0057
"""
EACH_FORM = {name: form for group in FORMS.values() for name, form in group.items()}
IN_WORKBOOKS = ["percent format", "numbers as text", "footnotes", "titles", "blank rows", "no end"]
CASES = [[name] for name in EACH_FORM] + [["xlsx", name] for name in IN_WORKBOOKS]
CASES += [[], ["semicolon", "decimal comma", "cp1252"], ["tab", "utf-16"]]


@pytest.mark.parametrize("names", CASES, ids=" + ".join)
def test_each_form_gives_the_clean_rows(tmp_path, names):
    document = CLEAN
    for name in names:
        document = EACH_FORM[name](document)
    path, out = document.write(tmp_path / "s"), tmp_path / "cleaned.csv"
    status, _, err = cli("validate", "--surveys", path, "--cleaned", out, "--workspace", tmp_path)
    assert (status, err) == (0, "")
    assert out.read_text(encoding="utf-8") == CLEANED


KEYS = st.tuples(
    st.sampled_from(["nor", "rou", "cod", "nam"]),
    st.integers(1990, 2024),
    st.sampled_from(TITLES),
    st.sampled_from(["male", "female"]),
    st.sampled_from([(15, 24), (25, 64), (65, 100), (18, 100)]),
    st.sampled_from([("cd.0101", "daily"), ("cd.0112", "current")]),
)
MIXES = st.tuples(*(st.sampled_from([None, *group]) for group in FORMS.values()))


@settings(max_examples=20)
@given(st.dictionaries(KEYS, st.integers(101, 10_000), min_size=2, max_size=12), MIXES, MIXES)
def test_any_table_survives_any_mix_of_forms_in_two_files(table, first, second):
    rows, expected = [], set()
    for (country, year, title, sex, band, (code, definition)), value in table.items():
        cells = (country, year, title, sex, *band, code, "tt.001", value / 100)
        rows.append(dict(zip(GOOD, cells, strict=True)))
        expected.add((country, year, title, sex, *band, definition, value))

    with tempfile.TemporaryDirectory() as folder:
        paths, num_rows = [], 0
        for name, part, mix in (("a", rows[:-1], first), ("b", rows[1:], second)):
            document = Document(part)
            for form in filter(None, mix):
                document = EACH_FORM[form](document)
            paths.append(document.write(Path(folder, name)))
            num_rows += len(document.rows)
        found = loaded(paths)
    kept = found.observations
    keys = kept.select("country", "year", "title", "sex", "start_age", "end_age", "definition")
    values = (kept["prevalence"] * 10_000).round(6)
    assert sorted(keys.with_columns(values).rows()) == sorted(expected)
    assert found.excluded["reason"].to_list() == ["duplicate"] * (num_rows - len(expected))


@pytest.mark.parametrize(
    ("encoding", "title"),
    [("cp1251", "Глобальный опрос взрослого населения"), ("cp1250", "Badanie dorosłych Polaków")],
)
def test_other_code_pages_are_guessed_aloud_or_given(tmp_path, encoding, title):
    path = Document([GOOD | {"title_pri": title}], encoding=encoding).write(tmp_path / "s")
    guessed, given = loaded([path]), loaded([path], encoding=encoding)
    assert guessed.observations["title"].item() == given.observations["title"].item() == title
    assert "--encoding" in guessed.summary.warnings[0]
    assert given.summary.warnings == []


def test_one_title_spelt_in_two_ways_is_one_survey(tmp_path):
    titles = ["Santé publique", unicodedata.normalize("NFD", "SANTÉ\u202f publique\u200b")]
    rows = [{"title_pri": title, "survey_year": 2000 + n} for n, title in enumerate(titles)]
    assert loaded([write_surveys(tmp_path / "s.csv", *rows)]).summary.surveys == 1


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n{LINE}\n{HEADER}\n{LINE.replace('nor', 'swe')}",
        f"{HEADER}\n{LINE},\n{LINE.replace('nor', 'swe')},\n",
        f"{HEADER},note\n{LINE}\n{LINE.replace('nor', 'swe')},x\n",
        f'{HEADER},note\n{LINE},"two\nlines"\n{LINE.replace("nor", "swe")},\n',
    ],
    ids=["joined files", "trailing commas", "short row", "line break in a cell"],
)
def test_untidy_text(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    found = loaded([tmp_path / "s.csv"])
    assert found.observations.select("country", "prevalence").rows() == [
        ("nor", 0.235),
        ("swe", 0.235),
    ]
    assert found.excluded.is_empty()


@pytest.mark.parametrize("num_rows", [3, 4, 5, 6])
def test_batches_lose_no_row_and_keep_footnotes_out(tmp_path, monkeypatch, num_rows):
    monkeypatch.setattr(reading, "BATCH_CELLS", 3 * len(GOOD))
    rows = [GOOD | {"survey_year": 2000 + number} for number in range(num_rows)]
    found = loaded([Document(rows, below=(["Notes"], ["See p. 4"])).write(tmp_path / "s")])
    assert found.observations["source_row"].to_list() == list(range(2, num_rows + 2))
    assert f"not as data: row {num_rows + 2}, {num_rows + 3}." in found.summary.warnings[0]


def test_workbook_is_read_as_it_looks(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, GOOD)
        for row in range(1, 5):
            sheet.write_row(row, 1, list((GOOD | {"survey_year": 2000 + row}).values())[1:])
        sheet.merge_range("A2:A5", "swe")
        sheet.write_rich_string("C2", "A ", workbook.add_format({"bold": True}), "survey")
        sheet.write("I2", 12.5, workbook.add_format({"num_format": '0.0"%"'}))
        sheet.write_formula("I3", "=20+4.5", value=24.5)
        sheet.write_formula("I4", "=NA()", value="#N/A")
        sheet.write("B5", 40483, workbook.add_format({"num_format": "yyyy-mm"}))  # typed 2010-11
    found = loaded([tmp_path / "s.xlsx"])
    assert found.observations.select("country", "year", "title", "prevalence").rows() == [
        ("swe", 2001, "A survey", 0.125),
        ("swe", 2002, "A survey", 0.245),
        ("swe", 2010, "A survey", 0.235),
    ]
    assert found.excluded["reason"].to_list() == ["no prevalence"]


def test_every_visible_sheet_is_read_unless_one_is_whos(tmp_path):
    def sheet(country, header=tuple(GOOD)):
        return [header, list((GOOD | {"wb_country_abv": country}).values())]

    def countries(sheets, hidden=None):
        workbook = openpyxl.load_workbook(path := write_sheets(tmp_path / "s.xlsx", sheets))
        if hidden:
            workbook[hidden].sheet_state = "hidden"
        workbook.save(path)
        found = loaded([path])
        return found.observations["country"].to_list(), found.summary.warnings[0].split(": ")[1]

    assert countries({"a": sheet("nor"), "b": sheet("swe")}) == (
        ["nor", "swe"],
        "read the sheets a, b as one table.",
    )
    assert countries({"a": sheet("nor"), "b": sheet("swe")}, hidden="b")[0] == ["nor"]
    assert countries({"old": sheet("nor"), "reshape.dta": sheet("swe")}) == (
        ["swe"],
        "read the sheet reshape.dta, and passed over old.",
    )
    misspelt = sheet("swe", [*list(GOOD)[:-1], "Prevalance"])
    (problem,) = problems([write_sheets(tmp_path / "s.xlsx", {"a": sheet("nor"), "b": misspelt})])
    fix = "Did you mean prevalence for 'Prevalance'? If the sheet is not to be read, hide it."
    assert (problem.sheet, problem.fix) == ("b", fix)


def test_cleaned_rows_keep_text_as_text_and_never_overwrite_an_input(tmp_path):
    surveys = replace(CLEAN, rows=[GOOD | {"title_pri": "=1+1"}], suffix=".xlsx").write(
        tmp_path / "s"
    )
    assert cli("validate", "--surveys", surveys, "--cleaned", tmp_path / "c.csv")[0] == 0
    assert (tmp_path / "c.csv").read_text().splitlines()[1] == (
        "nor,male,2010,'=1+1,current,smoked,25,34,0.235"
    )
    assert cli("validate", "--surveys", surveys, "--cleaned", surveys)[0] == 2
