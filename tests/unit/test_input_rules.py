"""What is refused, what is warned of, and what is set aside."""

import csv
import math
import tempfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from smokecast import sql
from smokecast.core.settings import Settings
from smokecast.tasks.estimates.prepare import create_areas
from tests.support.commands import cli
from tests.support.forms import Document, Percent
from tests.support.inputs import GOOD, loaded, problems, write_surveys

WRONG = [
    ("prevalence", 130, "is outside 0 to 100", "Give a percentage"),
    ("prevalence", -1, "is outside 0 to 100", "Give a percentage"),
    ("prevalence", "<0.1", "is not a number", "A bound cannot be fitted"),
    ("prevalence", "inf", "is not a number", "Give a percentage"),
    ("prevalence", "2024-05-23", "is not a number", "for a date"),
    ("prevalence", "#DIV/0!", "is a spreadsheet's error", "Correct the formula"),
    ("title_pri", "#REF!", "is a spreadsheet's error", "Correct the formula"),
    ("wb_country_abv", "xxx", "is not a country in the region table", "Give its ISO3"),
    ("wb_country_abv", "nro", "is not a country in the region table", "mean nor (Norway)?"),
    ("wb_country_abv", "Germny", "is not a country in the region table", "mean deu (Germany)?"),
    ("wb_country_abv", None, "is blank", "Give its ISO3"),
    ("end_age", 24, "is below start_age", "younger age first"),
    ("end_age", "20+", "is below start_age", "younger age first"),
    ("end_age", 2000, "is outside 0 to 120", "whole years"),
    ("start_age", 25.5, "is not an age", "whole years"),
    ("start_age", "25-34", "is not an age", "start_age 25 and end_age 34?"),
    ("survey_year", 2210, "is outside 1950 to 2045", "2018-19"),
    ("survey_year", "2018-2015", "is not a year", "2018-19"),
    ("survey_year", "last year", "is not a year", "2018-19"),
    ("sex_name", "mael", "is not a sex", "Did you mean male?"),
    ("sex_name", 1, "is not a sex", "male, female or both"),
    ("title_pri", None, "is blank", "title in every row"),
    ("def_code", None, "is blank", "cd.0101 (daily)"),
    ("def_code", "cd.112", "is a misspelt or misplaced code", "mean cd.0112 (current)?"),
    ("type_code", "cd.0112", "is a misspelt or misplaced code", "tt.003 (cigarettes)"),
    ("type_code", None, "is blank", "tt.003 (cigarettes)"),
]


@pytest.mark.parametrize("name", ["s.xlsx", "s.csv"])
def test_every_wrong_value_is_listed_with_its_place_and_remedy(tmp_path, name):
    changes = [{"title_pri": f"t{n}", column: value} for n, (column, value, *_) in enumerate(WRONG)]
    path = write_surveys(tmp_path / name, {}, *changes)
    sheet = "reshape.dta" if name == "s.xlsx" else None
    found = sorted(problems([path]), key=lambda problem: problem.row)
    assert [problem[:6] for problem in found] == [
        (str(path), sheet, row, column, None if value is None else str(value), cause)
        for row, (column, value, cause, _) in enumerate(WRONG, start=4)
    ]
    for problem, (*_, fix) in zip(found, WRONG, strict=True):
        assert fix in problem.fix


def test_late_text_in_a_numeric_column_is_not_lost(tmp_path):
    rows = [{"title_pri": f"t{number}", "prevalence": 5} for number in range(1500)]
    (problem,) = problems([write_surveys(tmp_path / "s.xlsx", *rows, {"prevalence": "<5"})])
    assert (problem.row, problem.value) == (1503, "<5")


def test_formulas_that_were_never_calculated_are_errors(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (GOOD, (GOOD | {"end_age": "=30+4", "prevalence": "=20+3.5"}).values()):
        workbook.active.append(list(row))
    workbook.save(tmp_path / "blank.xlsx")
    with xlsxwriter.Workbook(tmp_path / "zero.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, GOOD)
        sheet.write_row(1, 0, (GOOD | {"prevalence": "=20+3.5"}).values())
    found = problems([tmp_path / "blank.xlsx", tmp_path / "zero.xlsx"])
    assert sorted(each.column for each in found) == ["end_age", "prevalence", "prevalence"]
    assert {each.cause for each in found} == {"is a formula with no stored value"}


def test_two_values_for_one_row_point_at_each_other(tmp_path):
    first = write_surveys(tmp_path / "a.csv", {})
    second = write_surveys(tmp_path / "b.csv", {"sex_name": "F"}, {"prevalence": 24})
    assert [(each.row, each.fix) for each in problems([first, second])] == [
        (3, f"Row 4 of {second} has 24 at ages 25-34. Keep one of them."),
        (4, f"Row 3 of {first} has 23.5 at ages 25-34. Keep one of them."),
    ]


@pytest.mark.parametrize("other", [0.4, 1, 999, Percent(30)])
def test_proportions_are_an_error_even_beside_a_sound_file(tmp_path, other):
    sound = write_surveys(tmp_path / "a.csv", {"wb_country_abv": "swe"})
    path = write_surveys(
        tmp_path / "b.xlsx", {"prevalence": 0.235}, {"sex_name": "F", "prevalence": other}
    )
    (problem,) = [each for each in problems([sound, path]) if "proportion" in each.cause]
    assert (problem.file, problem.row) == (str(path), 3)


def test_an_open_band_with_an_end_is_an_error_and_small_percentages_are_not(tmp_path):
    (problem,) = problems([write_surveys(tmp_path / "s.csv", {"start_age": "25+"})])
    assert problem.cause == "ends a band that is open"
    found = loaded([write_surveys(tmp_path / "s.csv", {"prevalence": "0.5%"})])
    assert (found.observations["prevalence"].item(), found.problems) == (0.005, [])


def test_oddities_of_published_tables_are_warned_of_and_kept(tmp_path):
    rows = [
        {},
        {"start_age": 30, "end_age": 39},
        {"def_code": "cd.0101", "prevalence": 24},
        {"type_code": "tt.003", "prevalence": 25},
        {"start_age": 40, "end_age": 49, "prevalence": 22},
        {"title_pri": "low", "prevalence": 0.3},
        {"title_pri": "low", "prevalence": 0.2, "sex_name": "female"},
        {"title_pri": "other", "prevalence": 9},
        {"title_pri": "other", "prevalence": 8, "type_code": "tt.001"},
    ]
    found = loaded([write_surveys(tmp_path / "s.csv", *rows)])
    assert len(found.observations) == len(rows)
    assert sorted((each.row, each.cause) for each in found.problems) == [
        (4, "starts inside another age band of its survey"),
        (5, "puts daily use above current use"),
        (6, "puts cigarettes above all smoked tobacco"),
        (8, "is in a survey whose every value is under 1"),
        (10, "puts smoking above any tobacco use"),
    ]
    assert len(found.summary.warnings) == 5


def test_all_problems_come_at_once_worst_first_and_are_written_out(tmp_path):
    rows = [GOOD | {"survey_year": 1990 + n, "sex_name": "=1+1"} for n in range(25)]
    rows += [GOOD, GOOD | {"start_age": 30}, GOOD | {"wb_country_abv": "<script>alert(1)</script>"}]
    surveys = Document(rows).write(tmp_path / "s")
    (tmp_path / "p.xlsx").write_text("no")
    flags = ["--surveys", surveys, "--workspace", tmp_path / "w"]
    status, _, err = cli("validate", *flags, "--population", tmp_path / "p.xlsx")
    assert status == 2
    places = [
        err.index(words)
        for words in (
            "is text",
            "Error: A value is not a sex (25 cases).",
            "a country",
            "starts in",
        )
    ]
    assert places == sorted(places)

    page, table = (tmp_path / "w" / "validation" / f"problems.{end}" for end in ("html", "csv"))
    assert str(page) in err
    listed = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [each["severity"] for each in listed] == ["fatal", *["error"] * 26, "warning"]
    assert (listed[25]["row"], listed[25]["value"]) == ("26", "'=1+1")
    html = page.read_text()
    assert html.count("<tr><td>") == 28
    assert "&lt;script&gt;" in html
    assert not any(mark in html for mark in ("<script", "http", "src="))

    status, out, _ = cli("validate", *flags, "--skip-invalid")
    assert (status, "26 invalid" in out) == (0, True)
    write_surveys(surveys, {})
    assert cli("validate", *flags)[0] == 0
    assert not page.exists()


def test_a_file_with_nothing_to_fit_is_an_error(tmp_path):
    path = write_surveys(tmp_path / "s.csv", {"sex_name": "both"})
    status, _, err = cli("validate", "--surveys", path, "--workspace", tmp_path)
    assert (status, err) == (2, "Error: No survey row is left to fit: 1 both sexes.\n")


def test_out_of_scope_rows_are_set_aside_with_their_reason(tmp_path):
    total = {"start_age": 15, "end_age": 99}
    cases = [
        ({}, None),
        ({"prevalence": None}, "no prevalence"),
        ({"start_age": 13, "end_age": 16}, "under 15"),
        ({"start_age": 13, "end_age": 17}, None),
        ({"def_code": "cd.0200"}, "other definition"),
        ({"type_code": "tt.009"}, "other product"),
        ({"sex_name": "Both sexes"}, "both sexes"),
        ({}, "duplicate"),
        (total | {"title_pri": "Another survey"}, "total beside age bands"),
        (total | {"sex_name": "females"}, None),
        (total | {"def_code": "cd.0101"}, None),
        (total | {"end_age": 98}, None),
        # Only rows that survive the first step can displace a total.
        (total | {"survey_year": 2011}, None),
        ({"survey_year": 2011, "prevalence": "n/a"}, "no prevalence"),
    ]
    summary, _, _, excluded, _ = loaded(
        [write_surveys(tmp_path / "s.xlsx", *(row for row, _ in cases))]
    )
    expected = [(row, reason) for row, (_, reason) in enumerate(cases, start=3) if reason]
    assert excluded.select("source_row", "reason").rows() == expected
    assert summary.excluded["no prevalence"] == 2


def test_a_total_gives_way_only_to_bands_that_hold_every_age_from_21_to_49(tmp_path):
    is_total_kept = {
        ((15, 24),): True,
        ((15, 24), (45, 100)): True,
        ((15, 29), (31, 64)): True,
        ((22, 100),): True,
        ((15, 48),): True,
        ((21, 49),): False,
        ((18, 30), (30, 44), (45, 54)): False,
        ((15, 17), (20, 49), (65, 100)): False,
    }
    rows = [
        {"survey_year": year, "title_pri": f"From {start}", "start_age": start, "end_age": end}
        for year, bands in enumerate(is_total_kept, start=2000)
        for start, end in bands
    ]
    years = range(2000, 2000 + len(is_total_kept))
    totals = [{"survey_year": year, "start_age": 15, "end_age": 100} for year in years]
    found = loaded([write_surveys(tmp_path / "s.csv", *rows, *totals)])
    kept = set(found.observations.filter(title="A survey")["year"])
    assert [year in kept for year in years] == list(is_total_kept.values())
    assert found.summary.excluded == {"total beside age bands": 3}


def test_a_total_is_warned_of_beside_several_bands_of_its_survey_but_not_beside_one(tmp_path):
    total, young = {"start_age": 15, "end_age": None}, {"start_age": 15, "end_age": 24}
    women = [
        {"sex_name": "F"} | ages
        for ages in (total, {"prevalence": 25}, {"start_age": 35, "end_age": 64})
    ]
    found = loaded([write_surveys(tmp_path / "s.csv", total, young, *women)])
    assert len(found.observations) == 5
    assert [(each.row, each.cause) for each in found.problems] == [
        (5, "is blank, which makes an open-ended band where the other bands suggest an end"),
        *((row, "starts inside another age band of its survey") for row in (6, 7)),
    ]


def test_cleaning_translates_codes_and_bounds_the_logit(tmp_path):
    path = write_surveys(
        tmp_path / "s.csv",
        {"wb_country_abv": "ROM", "sex_name": "Males", "def_code": "CD.0101", "prevalence": 0},
        {"wb_country_abv": "nam", "type_code": "tt.001", "prevalence": 100},
        {"type_code": "tt.003", "prevalence": 0.05},
    )
    kept = loaded([path]).observations
    assert kept.select("country", "sex", "survey", "age", "definition", "product").rows() == [
        ("rou", "male", "a survey", 29.5, "daily", "smoked"),
        ("nam", "male", "a survey", 29.5, "current", "any"),
        ("nor", "male", "a survey", 29.5, "current", "cigarettes"),
    ]
    assert kept["logit"].to_list() == pytest.approx(
        [-math.log(999), math.log(999), -math.log(1999)]
    )


@settings(max_examples=12)
@given(
    st.lists(
        st.fixed_dictionaries(
            {
                "wb_country_abv": st.sampled_from(["nor", "zar", "??"]),
                "sex_name": st.sampled_from(["male", "female", "both", None]),
                "start_age": st.sampled_from([5, 15, 40, "x"]),
                "end_age": st.sampled_from([14, 100, None, "65+", 2**31 - 1]),
                "type_code": st.sampled_from(["tt.001", "tt.9"]),
                "prevalence": st.sampled_from([None, 0, 20, 20, 130, "1e99", "n/a", "<1", "#REF!"]),
            }
        ),
        min_size=1,
        max_size=30,
    )
)
def test_every_row_ends_in_exactly_one_table(rows):
    with tempfile.TemporaryDirectory() as folder:
        path = write_surveys(Path(folder, "s.csv"), {"title_pri": "sound"}, *rows)
        _, _, kept, excluded, _ = loaded([path], skip_invalid=True)
    assert sorted([*kept["source_row"], *excluded["source_row"]]) == list(range(3, len(rows) + 4))
    assert kept["logit"].is_finite().all()


def test_wrong_region_table_is_listed(tmp_path):
    (tmp_path / "r.csv").write_text("country,name,region\nnor,N,World\nNOR,N,x\n../a,A,nor\n")
    (tmp_path / "c.toml").write_text('projection.regions = "r.csv"')
    surveys = write_surveys(tmp_path / "s.csv", {})
    status, _, err = cli(
        "validate", "--surveys", surveys, "--config", tmp_path / "c.toml", "--workspace", tmp_path
    )
    assert status == 2
    for cause in ("listed twice", "sum over all regions", "only letters", "a country's code"):
        assert cause in err


def test_areas_that_share_a_name_are_told_apart():
    with sql.connect() as connection:
        connection.execute(
            """create table regions as from values ('a', 'Central', 'X'), ('b', 'Central', 'Y'),
            ('c', 'Coast', 'Y') as each (country, name, region);
            create view population as from regions"""
        )
        create_areas(connection, Settings(), None)
        names = sql.column(connection, "select area_name from areas where level = 'country'")
    assert names == ["Central (a)", "Central (b)", "Coast"]
