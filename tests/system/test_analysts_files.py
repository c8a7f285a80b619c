"""Files that look right and are easily misread, given to `validate` as a user would give them."""

import csv
from datetime import date, datetime

import pytest
import xlsxwriter

from tests.support.commands import cli
from tests.support.forms import write_sheets

CODED = "wb_country_abv,survey_year,title_pri,sex_name,start_age,end_age,def_code,type_code"
HEADER = f"{CODED},prevalence"
MEN = "per,2016,ENDES,male,20,39,cd.0101,tt.003,12.5"
WOMEN = "per,2016,ENDES,female,20,39,cd.0101,tt.003,4.5"
BOTH = [
    "per,female,2016,ENDES,daily,cigarettes,20,39,0.045",
    "per,male,2016,ENDES,daily,cigarettes,20,39,0.125",
]


def both(old, new, header=HEADER):
    return [header, MEN.replace(old, new), WOMEN.replace(old, new)]


def women(old, new):
    return [HEADER, MEN, WOMEN.replace(old, new)]


@pytest.fixture
def validate(tmp_path):
    """Returns the exit status, all that was printed on one line, and the cleaned rows."""

    def run(table, *flags):
        path, out = table, tmp_path / "cleaned.csv"
        if isinstance(table, list):
            (path := tmp_path / "s.csv").write_text("\n".join(table), encoding="utf-8")
        status, *printed = cli(
            "validate", "--surveys", path, "--cleaned", out, "--workspace", tmp_path, *flags
        )
        rows = out.read_text(encoding="utf-8").splitlines()[1:] if out.exists() else None
        return status, " ".join(" ".join(printed).split()), rows

    return run


READ = {
    "plain headings": ["Country,Year,Survey,Sex,Age from,Age to,Definition,Product,%", MEN, WOMEN],
    "a band in one cell": both("20,39", "20 - 39", HEADER.replace("start_age,end_age", "Age")),
    "a column for each sex": [
        f"{CODED.replace(',sex_name', '')},Women,Men",
        "per,2016,ENDES,20,39,cd.0101,tt.003,4.5,12.5",
    ],
    "definitions in words": [HEADER, MEN, *both("cd.0101", "Daily smoker")[1:]],
    "a formal name": both("per", "Republic of Peru"),
    "a name in Russian": both("per", "Перу"),
    "sexes in other words": [HEADER, MEN.replace("male", "SEX_MLE"), women("female", "Mulher")[2]],
    "all at once": [
        "País;Año;Encuesta;Sexo;Grupo de edad;Indicador;Prevalencia (%)",
        "Perú;2016;ENDES;Hombres;20 a 39 años;Fumadores diarios de cigarrillos;12,5 (11,0–14,0)",
        "Perú;2016;ENDES;Mujeres;20–39;Daily cigarette smoking;4,5%",
    ],
}


@pytest.mark.parametrize("name", READ)
def test_an_analysts_table_gives_the_coded_tables_rows(validate, name):
    status, printed, rows = validate(READ[name])
    assert (status, rows) == (0, BOTH)
    assert "= daily cigarette smoking" in printed


def test_iso_numbers_keep_their_leading_zeros(validate):
    _, _, rows = validate([HEADER, *(MEN.replace("per", code) for code in ("068", "008", "604"))])
    assert [row[:3] for row in rows] == ["alb", "bol", "per"]


REFUSED = {
    "swapped digits": (women("cd.0101", "cd.0110"), "'cd.0110' is a misspelt or misplaced code"),
    "a letter for a digit": (women("tt.003", "tt.0O3"), "'tt.0O3' is a misspelt or misplaced"),
    "a wrong prefix": (women("cd.0101", "dc.0101"), "'dc.0101' is a misspelt or misplaced code"),
    "next year": (women("2016", str(date.today().year + 1)), "is in the future"),
    "an ambiguous name": (women("per", "Congo"), "'Congo' is ambiguous. It may be cod"),
    "a near name": (women("per", "Perru"), "'Perru' is not a country in the region table"),
    "another scheme's code": (women("per", "BAR"), "region table. Give its ISO3 code"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_cell_is_refused_and_named(validate, name):
    table, message = REFUSED[name]
    status, printed, rows = validate(table)
    assert (status, rows) == (2, None)
    assert message in printed


def test_m_beside_h_is_never_kept_as_men(validate, tmp_path):
    table = [HEADER, MEN.replace("male", "H"), WOMEN.replace("female", "M")]
    assert validate(table, "--skip-invalid")[2] == BOTH[1:]
    (tmp_path / "c.toml").write_text('inputs.words.sex.M = "female"')
    assert validate(table, "--config", tmp_path / "c.toml")[2] == BOTH


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([f"un_name,{HEADER}", f"Paraguay,{MEN}"], "names another country"),
        (both(".5", ",5", f"{HEADER},sample_size"), "at a decimal comma"),
    ],
)
def test_a_row_that_may_be_misread_is_warned_of(validate, table, message):
    status, printed, _ = validate(table)
    assert (status, message in printed) == (0, True)


def test_no_sheet_is_passed_over_in_silence(validate, tmp_path):
    plain = HEADER.replace("wb_country_abv,survey_year,title_pri", "ISO3,Year,Survey")
    sheets = {"a": [HEADER, MEN], "b": [plain, WOMEN], "c": [MEN.replace("2016", "2019")]}
    cells = {name: list(csv.reader(lines)) for name, lines in sheets.items()}
    status, printed, rows = validate(write_sheets(tmp_path / "s.xlsx", cells))
    assert (status, rows) == (0, BOTH)
    assert "passed over the sheet c" in printed


def test_merged_headings_are_read_and_a_year_that_became_a_day_is_not(validate, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "s.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for place, name in enumerate(HEADER.split(",")):
            sheet.merge_range(0, place, 1, place, name)
        sheet.merge_range("J1:K1", "95% CI")
        sheet.write_row("J2", ["low", "high"])
        for row, line in enumerate([f"{MEN},11,14", f"{WOMEN},3,6", f"{MEN},11,14"], start=2):
            sheet.write_row(row, 0, line.split(","))
        sheet.write("B5", datetime(2020, 9, 10), workbook.add_format({"num_format": "d-mmm"}))
    status, printed, _ = validate(path)
    assert (status, "row 5, column survey_year: '10-Sep' is not a year" in printed) == (2, True)
    _, printed, rows = validate(path, "--skip-invalid")
    assert rows == BOTH
    assert "the effective size of 2 values" in printed
