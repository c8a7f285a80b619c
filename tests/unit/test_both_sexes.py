"""Which rows for both sexes together are kept, and what the tables make of them."""

import polars as pl
import pytest

from smokecast import sql
from tests.support.commands import cli
from tests.support.inputs import loaded, problems, write_surveys

BY_SEX, BY_AGE = "both sexes beside rows by sex", "total beside age bands"
BANDS = ((18, 24), (25, 44), (45, 64), (65, 100))


def rows(sexes, *bands, **changes):
    return [
        {"sex_name": sex, "start_age": start, "end_age": end, "prevalence": 20 + start / 10}
        | changes
        for sex in sexes.split()
        for start, end in bands
    ]


# The ages of a row for both sexes, the rows beside it, and the reason to exclude it.
CASES = {
    "alone": ((25, 44), [], None),
    "the same band": ((25, 44), rows("M F", (25, 44)), BY_SEX),
    "another survey's": ((25, 44), rows("M F", (25, 44), title_pri="B"), BY_SEX),
    "tiled unalike": ((25, 44), rows("M", (25, 34), (35, 44)) + rows("F", (25, 44)), BY_SEX),
    "another open end": ((65, 100), rows("M F", (65, 74), (75, 99)), BY_SEX),
    "men only": ((25, 44), rows("M", (25, 44)), None),
    "a half for each sex": ((25, 44), rows("M", (25, 34)) + rows("F", (35, 44)), None),
    "a gap": ((25, 44), rows("M F", (25, 33), (35, 44)), None),
    "bands that straddle it": ((25, 44), rows("M F", (20, 34), (35, 49)), None),
    "totals by sex": ((25, 44), rows("M F", (18, 100)), None),
    "another indicator": ((25, 44), rows("M F", (25, 44), type_code="tt.001"), None),
    "another country": ((25, 44), rows("M F", (25, 44), wb_country_abv="swe"), None),
    "blank rows": ((25, 44), rows("M F", (25, 44), prevalence=None), None),
    "its survey's finer bands": ((25, 44), rows("both", (25, 34), (35, 44)), BY_AGE),
    "another's finer bands": ((25, 44), rows("both", (25, 34), (35, 44), title_pri="B"), None),
    "total, totals by sex": ((15, 100), rows("M F", (15, 99)), BY_SEX),
    "total, bands by sex": ((15, 100), rows("M F", *BANDS), BY_SEX),
    "total, the young by sex": ((15, 100), rows("M F", (15, 24)), None),
    "total, men's bands": ((15, 100), rows("M", *BANDS), None),
    "total, bands": ((15, 100), rows("both", *BANDS), BY_AGE),
    "total, the young": ((15, 100), rows("both", (15, 24)), None),
    "total, mixed bands": ((15, 100), rows("M F", (15, 24)) + rows("both", (25, 64)), BY_AGE),
    "total, another total": ((15, 100), rows("both", (15, 99), title_pri="B"), None),
    "adults, bands": ((18, 100), rows("both", *BANDS), BY_AGE),
    "adults, bands by sex": ((18, 100), rows("M F", (15, 24), (25, 100)), BY_SEX),
}


def test_a_row_is_kept_unless_others_describe_its_ages_as_finely(tmp_path):
    tested, others = [], []
    for year, (ages, beside, _) in enumerate(CASES.values(), start=1995):
        tested += rows("both", ages, survey_year=year)
        others += [row | {"survey_year": year} for row in beside]
    for row in tested + others:  # or else one year's survey would seem a copy of another's
        row["prevalence"] = (
            row["prevalence"] and row["prevalence"] + (row["survey_year"] - 1995) / 10
        )
    found = loaded([write_surveys(tmp_path / "s.csv", *tested, *others)], model="extended")
    reasons = dict(found.excluded.select("source_row", "reason").rows())
    assert {name: reasons.pop(row, None) for row, name in enumerate(CASES, start=3)} == {
        name: reason for name, (*_, reason) in CASES.items()
    }
    assert set(reasons.values()) == {"no prevalence"}
    assert found.problems == []


def test_duplicates_conflicts_and_warnings_apply_to_them(tmp_path):
    both = {"sex_name": "both"}
    daily = both | {"def_code": "cd.0101", "prevalence": 30}
    path = write_surveys(tmp_path / "s.csv", both, both, daily, *rows("both", (30, 39)))
    found = loaded([path], model="extended")
    assert found.excluded.select("source_row", "reason").rows() == [(4, "duplicate")]
    assert sorted((each.row, each.cause) for each in found.problems) == [
        (5, "puts daily use above current use"),
        (6, "starts inside another age band of its survey"),
    ]
    path = write_surveys(tmp_path / "s.csv", both, both | {"prevalence": 30})
    assert [each.cause[:20] for each in problems([path], model="extended")] == [
        "differs from another"
    ] * 2


@pytest.mark.parametrize(
    ("setting", "flags", "expected"),
    [
        ("", [], "1 rows kept"),
        ("", ["--model", "extended"], "2 rows kept"),
        ('model = "extended"', [], "2 rows kept"),
        ('model = "extended"', ["--model", "reference"], "(1 both sexes)"),
    ],
)
def test_validate_keeps_them_for_the_extended_model_only(tmp_path, setting, flags, expected):
    surveys = write_surveys(tmp_path / "s.csv", {}, {"sex_name": "both"})
    (config := tmp_path / "c.toml").write_text(setting)
    files = ["--surveys", surveys, "--config", config, "--workspace", tmp_path]
    status, out, _ = cli("validate", *files, *flags)
    assert status == 0
    assert expected in out


def test_they_are_survey_data_for_each_sex():
    observations = pl.DataFrame(
        {"country": ["a", "b", "b", "c"], "sex": ["both", "both", "male", "male"]}
    ).with_columns(
        year=2010, age=30, start_age=25, definition=pl.lit("daily"), product=pl.lit("any")
    )
    with sql.connect() as connection:
        sql.store(connection, "observations", observations.with_columns(prevalence=0.2))
        sql.store(connection, "fitted", observations.with_columns(stage=pl.lit("global"), mean=0.3))
        sql.store(connection, "areas", pl.DataFrame({"area": list("abc"), "level": "country"}))
        sql.create(connection, "marts/indicator_rmse")
        stages = connection.sql(sql.read("marts/published_stages")).pl()
    assert stages["sex"].to_list() == ["female", "male"] * 3
    assert stages["num_observations"].to_list() == [1, 1, 1, 2, 0, 1]
    assert stages["has_survey_data"].to_list() == [True, True, True, True, False, True]
    assert stages["rmse_global"].drop_nulls().to_list() == pytest.approx([0.1] * 5)
