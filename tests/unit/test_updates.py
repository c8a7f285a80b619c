"""An update overrides other files' rows, but only when the user says so."""

import polars as pl
import pytest

from smokecast import InputError
from smokecast.inputs.updates import check_names
from tests.support.commands import cli
from tests.support.inputs import loaded, problems, write_surveys


def test_survey_rows_are_overridden_and_accounted_for(tmp_path):
    women, later = {"sex_name": "F", "prevalence": 130}, {"survey_year": 2011}
    base = write_surveys(tmp_path / "base.csv", {}, women, later)
    first = write_surveys(tmp_path / "z.csv", {"prevalence": 24}, women | {"prevalence": 13})
    second = write_surveys(tmp_path / "a.csv", {"prevalence": 25}, later | {"prevalence": None})
    assert any("differs from another" in each.cause for each in problems([base, first]))

    found = loaded([second, first, base], updates=["z.csv", str(second)])
    assert sorted(found.observations["prevalence"]) == pytest.approx([0.13, 0.235, 0.25])
    assert found.excluded.select("source_file", "source_row", "reason", "detail").rows() == [
        (str(second), 4, "no prevalence", None),
        (str(first), 3, "overridden", "overridden by row 3 of a.csv"),
        (str(base), 3, "overridden", "overridden by row 3 of a.csv"),
        (str(base), 4, "overridden", "overridden by row 4 of z.csv"),
    ]


def test_the_flag_names_an_update_and_an_idle_one_is_warned_of(tmp_path):
    base = write_surveys(tmp_path / "base.csv", {})
    update = write_surveys(tmp_path / "new.csv", {"title_pri": "Renamed", "prevalence": 24})
    flags = ["--surveys", base, update, "--updates", update, "--workspace", tmp_path]
    status, out, _ = cli("validate", *flags)
    assert (status, "new.csv overrides no row" in out) == (0, True)


def write_population(path, areas, width, per_age):
    lines = ["area,year,sex,age,population"] + [
        f"{area},1990,{sex},{age}-{age + width - 1},{per_age * width}"
        for area in areas
        for sex in ("male", "female")
        for age in range(15, 105, width)
    ]
    path.write_text("\n".join(lines))
    return path


def test_one_countrys_population_is_overridden_even_in_other_bands(tmp_path):
    surveys = [write_surveys(tmp_path / "s.csv", {})]
    base = write_population(tmp_path / "base.csv", ["nor", "tgo"], 5, 20_000)
    update = write_population(tmp_path / "revision.csv", ["tgo"], 10, 15_000)
    assert problems(surveys, [base, update], carry_forward=True)

    found = loaded(surveys, [update, base], carry_forward=True, updates=["revision.csv"])
    adults = found.population.filter(year=1990).group_by("country").agg(pl.sum("population"))
    assert dict(adults.rows()) == pytest.approx({"nor": 3_600_000, "tgo": 2_700_000})
    assert (
        f"The update {update} overrides 36 rows of {base}: tgo in 1990." in found.summary.warnings
    )


@pytest.mark.parametrize(
    ("name", "message"), [("t.csv", "not among the input"), ("s.csv", "more of its path")]
)
def test_a_name_must_stand_for_one_input(tmp_path, name, message):
    paths = [tmp_path / "old" / "s.csv", tmp_path / "new" / "s.csv"]
    check_names(["new/s.csv"], paths)
    with pytest.raises(InputError, match=message):
        check_names([name], paths)
