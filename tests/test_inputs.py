import csv
import math
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smokecast import InputError, sql
from smokecast.settings import Settings
from smokecast.tasks.inputs.loading import load
from tests.support import cli

GOOD = {
    "wb_country_abv": "nor",
    "survey_year": 2010,
    "title_pri": "A survey",
    "sex_name": "male",
    "start_age": 25,
    "end_age": 34,
    "def_code": "cd.0112",
    "type_code": "tt.002",
    "prevalence": 23.5,
}


def write_surveys(path, *changes):
    """One row for each change to GOOD, from row 3 on."""
    rows = [["A title"], list(GOOD), *(list((GOOD | change).values()) for change in changes)]
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    else:
        workbook = openpyxl.Workbook()
        workbook.active.append(["Notes come first"])
        sheet = workbook.create_sheet("reshape.dta")
        for row in rows:
            sheet.append(row)
        workbook.save(path)
    return path


def write_population(path, edit=lambda table: table):
    keys = [("nor", year, sex) for year in range(1990, 2046) for sex in ("male", "female")]
    table = pl.DataFrame(keys, ["area", "year", "sex"], orient="row")
    edit(table.with_columns(pl.lit("10").alias(str(age)) for age in range(15, 101))).write_csv(path)
    return path


def tables(surveys, population=(), **options):
    with sql.connect() as connection:
        summary = load(connection, surveys, population, Settings(), **options)
        return (
            summary,
            connection.table("observations").pl(),
            connection.table("excluded_rows").pl(),
        )


def problems(*arguments):
    with pytest.raises(InputError) as caught:
        tables(*arguments)
    return caught.value.problems


WRONG = [
    ("prevalence", 130, "is outside 0 to 100"),
    ("prevalence", -1, "is outside 0 to 100"),
    ("prevalence", "<0.1", "is not a number"),
    ("prevalence", "inf", "is not a number"),
    ("wb_country_abv", "xxx", "is not a country in the region table"),
    ("wb_country_abv", None, "is blank"),
    ("end_age", 24, "is below start_age"),
    ("end_age", 2000, "is outside 0 to 120"),
    ("start_age", 25.5, "is not a whole number"),
    ("survey_year", 2210, "is outside 1950 to 2045"),
    ("survey_year", "last year", "is not a whole number"),
    ("sex_name", "mael", "is not male, female or both"),
    ("title_pri", None, "is blank"),
    ("def_code", None, "is blank"),
    ("type_code", None, "is blank"),
]


@pytest.mark.parametrize("name", ["s.xlsx", "s.csv"])
def test_every_wrong_value_is_listed_with_its_place(tmp_path, name):
    changes = [{"title_pri": f"t{n}", column: value} for n, (column, value, _) in enumerate(WRONG)]
    path = write_surveys(tmp_path / name, {}, *changes)
    sheet = "reshape.dta" if name == "s.xlsx" else None
    assert problems([path]) == [
        (str(path), sheet, row, column, None if value is None else str(value), cause)
        for row, (column, value, cause) in enumerate(WRONG, start=4)
    ]


def test_late_text_in_a_numeric_column_is_not_lost(tmp_path):
    rows = [{"title_pri": f"t{number}", "prevalence": 5} for number in range(1500)]
    (problem,) = problems([write_surveys(tmp_path / "s.xlsx", *rows, {"prevalence": "<5"})])
    assert (problem.row, problem.value) == (1503, "<5")


def test_two_values_for_one_row_and_proportions_are_errors(tmp_path):
    found = problems([write_surveys(tmp_path / "s.csv", {}, {"prevalence": 24})])
    assert [(each.row, each.cause[:7]) for each in found] == [(3, "differs"), (4, "differs")]
    (problem,) = problems([write_surveys(tmp_path / "s.csv", {"prevalence": 0.235})])
    assert "proportion" in problem.cause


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
        ({"survey_year": 2011, "prevalence": None}, "no prevalence"),
    ]
    summary, _, excluded = tables([write_surveys(tmp_path / "s.xlsx", *(row for row, _ in cases))])
    expected = [(row, reason) for row, (_, reason) in enumerate(cases, start=3) if reason]
    assert excluded.select("source_row", "reason").rows() == expected
    assert summary.excluded["no prevalence"] == 2


def test_cleaning_translates_codes_and_bounds_the_logit(tmp_path):
    path = write_surveys(
        tmp_path / "s.csv",
        {"wb_country_abv": "ROM", "sex_name": "Males", "def_code": "CD.0101", "prevalence": 0},
        {"wb_country_abv": "nam", "type_code": "tt.001", "prevalence": 100},
        {"type_code": "tt.003", "prevalence": 0.05},
    )
    _, kept, _ = tables([path])
    assert kept.select("country", "sex", "survey", "age", "definition", "product").rows() == [
        ("rou", "male", "a survey", 29.5, "daily", "smoked"),
        ("nam", "male", "a survey", 29.5, "current", "any"),
        ("nor", "male", "a survey", 29.5, "current", "cigarettes"),
    ]
    assert kept["logit"].to_list() == pytest.approx(
        [-math.log(999), math.log(999), -math.log(1999)]
    )


@settings(max_examples=15)
@given(
    st.lists(
        st.fixed_dictionaries(
            {
                "wb_country_abv": st.sampled_from(["nor", "zar", "??"]),
                "sex_name": st.sampled_from(["male", "female", "both", None]),
                "start_age": st.sampled_from([5, 15, 40, "x"]),
                "end_age": st.sampled_from([14, 100, 2**31 - 1]),
                "type_code": st.sampled_from(["tt.001", "tt.9"]),
                "prevalence": st.sampled_from([None, 0, 20, 20, 130, "1e99"]),
            }
        ),
        min_size=1,
        max_size=30,
    )
)
def test_every_row_ends_in_exactly_one_table(rows):
    with tempfile.TemporaryDirectory() as folder:
        _, kept, excluded = tables([write_surveys(Path(folder, "s.csv"), *rows)], skip_invalid=True)
    assert sorted([*kept["source_row"], *excluded["source_row"]]) == list(range(3, len(rows) + 3))
    assert kept["logit"].is_finite().all()


def set_cell(column, value):
    """In row 4 of the file."""
    return lambda table: table.with_columns(table[column].scatter(2, value))


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (set_cell("40", "-5"), [(4, "40", "-5", "is negative")]),
        (set_cell("40", "many"), [(4, "40", "many", "is not a number")]),
        (set_cell("100", None), [(4, "100", None, "is not a number")]),
        (
            lambda table: table.remove(pl.col("year").is_in([2010, 2011, 2030]), sex="male"),
            [(None, "year", "2010-2011, 2030", "is missing for nor, male")],
        ),
        (
            lambda table: pl.concat([table, table.head(1)]),
            [(row, "year", "1990", "is given more than once") for row in (2, 114)],
        ),
        (
            lambda table: table.with_columns(
                table[str(age)].scatter(2, "0") for age in range(15, 101)
            ),
            [(4, "area", "nor", "has nobody")],
        ),
        (lambda table: table.drop("50"), [(1, None, None, "has no header with these columns: 50")]),
        (lambda table: table.with_columns(area=pl.lit("xyz")), [(None, "area", None, "holds no")]),
    ],
)
def test_wrong_population_is_listed(tmp_path, edit, expected):
    surveys = write_surveys(tmp_path / "s.csv", {})
    found = problems([surveys], [write_population(tmp_path / "p.csv", edit)])
    assert [problem[2:5] for problem in found] == [each[:3] for each in expected]
    assert all(problem.cause.startswith(expected[0][3]) for problem in found)


def test_an_early_survey_needs_early_population(tmp_path):
    surveys = write_surveys(tmp_path / "s.csv", {"survey_year": 1988})
    assert {each.value for each in problems([surveys], [write_population(tmp_path / "p.csv")])} == {
        "1988-1989"
    }


def test_countries_without_population_are_named(tmp_path):
    population = write_population(tmp_path / "p.csv", lambda table: table.rename({"100": "100+"}))
    summary, _, _ = tables([write_surveys(tmp_path / "s.csv", {})], [population])
    (warning,) = summary.warnings
    assert warning.startswith("No population for afg, ago")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("s.xlsx", b"not a zip", "is not a readable Excel workbook"),
        ("s.csv", b"\xff\xfe\x00", "is not a UTF-8 CSV file"),
        ("s.csv", b"", "has no header"),
        ("s.csv", ",".join(GOOD).encode(), "has no rows"),
        ("s.csv", ",".join([*GOOD, "prevalence"]).encode(), "two columns named prevalence"),
        (
            "s.csv",
            ",".join(GOOD).encode() + b"\nnor,2010,t,male,25,34,a,b,23,5",
            "row 2: has 10 values",
        ),
    ],
)
def test_unreadable_files_are_refused_plainly(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    status, out, err = cli("validate", "--surveys", tmp_path / name)
    assert (status, out) == (2, "")
    assert name in err
    assert cause in err


def test_cleaned_rows_keep_text_as_text_and_never_overwrite_an_input(tmp_path):
    surveys = write_surveys(tmp_path / "s.csv", {"title_pri": "=1+1"})
    assert cli("validate", "--surveys", surveys, "--cleaned", tmp_path / "c.csv")[0] == 0
    assert (tmp_path / "c.csv").read_text().splitlines()[1] == (
        "nor,male,2010,'=1+1,current,smoked,25,34,0.235"
    )
    assert cli("validate", "--surveys", surveys, "--cleaned", surveys)[0] == 2


def test_wrong_region_table_is_listed(tmp_path):
    (tmp_path / "r.csv").write_text("country,name,region\nnor,N,World\nNOR,N,x\n../a,A,nor\n")
    (tmp_path / "c.toml").write_text('projection.regions = "r.csv"')
    surveys = write_surveys(tmp_path / "s.csv", {})
    status, _, err = cli("validate", "--surveys", surveys, "--config", tmp_path / "c.toml")
    assert status == 2
    for cause in ("listed twice", "sum over all regions", "only letters", "a country's code"):
        assert cause in err
