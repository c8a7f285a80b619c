"""The population's unit, size, sex ratio and dated ages. The counts are made up."""

import polars as pl
import pytest

from smokecast.inputs.population_labels import is_dated_child_band, named_unit
from tests.support.inputs import GOOD, loaded, problems

BANDS = ["15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
SHARES = [0.2, 0.2, 0.18, 0.15, 0.12, 0.09, 0.05, 0.01]
TITLES = {
    "thousands": [
        *("Population (thousands)", "Thousands of persons", "Adults ('000)", "Adults, 000s"),
        *("Population (\u2019000)", "Persons x 1,000", "in 1 000", "Population, 2000 (1000s)"),
        *(
            "Population (en milliers)",
            "Población (miles de personas)",
            "тыс. человек",
            "人口(千人)",
        ),
        "Not projections. In thousands",
    ],
    "millions": ["Population in millions", "Adults (millions)"],
    None: [
        *("Number of persons (not thousands)", "Persons, not in thousands", "Census of 2000"),
        *("Persons (not '000)", "Rounded to the nearest thousand", "Rounded to the nearest 1,000"),
        *("Persons rather than thousands", "With thousands separators", "Towns of 10,000 people"),
        *("Areas of 90 000 inhabitants", "Thousands, or for the world in millions", ""),
    ],
}


def rows(area, men, women, year=1990):
    return [
        {"area": area, "year": year, "sex": sex, "age": band, "population": adults * share}
        for sex, adults in (("male", men), ("female", women))
        for band, share in zip(BANDS, SHARES, strict=True)
    ]


def read(folder, table, title="", through=loaded, survey=None, **inputs):
    (folder / "p.csv").write_text(f"{title}\n{pl.DataFrame(table).write_csv()}".lstrip())
    pl.DataFrame([GOOD | (survey or {})]).write_csv(surveys := folder / "s.csv")
    return through([surveys], [folder / "p.csv"], carry_forward=True, **inputs)


def test_a_title_gives_a_unit_only_if_it_means_it():
    expected = {title: unit for unit, titles in TITLES.items() for title in titles}
    assert {title: named_unit(title) for title in expected} == expected


@pytest.mark.parametrize(
    ("title", "count", "said"),
    [
        ("Adults ('000)", 1700, "thousands, as the title says"),
        ("Persons (not thousands)", 1_700_000, "persons, since the file names no other unit"),
    ],
)
def test_the_unit_is_applied_and_stated(tmp_path, title, count, said):
    found = read(tmp_path, rows("Kingdom of Norway", count, count), title)
    assert set(found.population["country"]) == {"nor"}
    assert found.population.filter(year=1990)["population"].sum() == pytest.approx(3_400_000)
    assert any(f"read as {said}." in line for line in found.summary.interpretation)
    assert found.problems == []


def test_the_layout_of_the_uns_r_package_is_in_thousands(tmp_path):
    table = [
        {"country_code": 578, "name": "Norway", "year": 1990, "age": band}
        | {"popM": 1600 * share, "popF": 1700 * share, "pop": 3300 * share}
        for band, share in zip(BANDS, SHARES, strict=True)
    ]
    people = read(tmp_path, table).population.filter(year=1990, sex="female")
    assert people["population"].sum() == pytest.approx(1_700_000)


def test_sizes_ratios_and_single_counts_are_doubted_country_by_country(tmp_path):
    spiked = rows("swe", 3.4e6, 3.5e6)
    spiked[2]["population"] /= 1000
    table = [
        *rows("nor", 1.7e6, 1.7e6),
        *rows("tuv", 2800, 3100),
        *rows("qat", 240_000, 80_000),
        *rows("ner", 26e7, 27e7),
        *rows("ind", 280_000, 260_000),
        *rows("fin", 1.9e6, 0.2e6),
        *spiked,
    ]
    found = read(tmp_path, table).problems
    assert [(each.value, each.cause[-14:]) for each in found] == [
        ("ind", "its known size"),
        ("ner", "its known size"),
        ("fin", "f men to women"),
        ("612.0", " on both sides"),
    ]
    assert "It has 540,000 adults in 1990, but about 1,400,000,000" in found[0].fix


def test_a_simulated_country_has_no_known_size(tmp_path):
    table = rows("nor", 1700, 1700)
    (problem,) = read(tmp_path, table, survey={"source": "simulated"}).problems
    assert problem.cause == "looks like thousands, but is read as persons"


def test_sexes_in_different_units_are_refused(tmp_path):
    (problem,) = read(tmp_path, rows("nor", 1700, 1.7e6), through=problems)
    assert (problem.severity, problem.value) == ("fatal", "nor")
    assert problem.fix.startswith("It has 1,700 men and 1,700,000 women")


def test_dates_are_told_from_ages():
    dates = ["Oct-14", "14-Oct", "05-Sep", "9-May", "1-Apr", "Okt 14", "2014-10-01"]
    dates += ["10/14/2024", "2024-09-05 00:00:00", "41913"]
    others = ["10-14", "15-19", "Oct-19", "2019-10-01", "14", "Total", "85+", "May", "²"]
    assert [cell for cell in dates + others if is_dated_child_band(cell)] == dates


def test_a_dated_band_is_passed_over_only_if_it_is_of_children(tmp_path):
    table = rows("nor", 1.7e6, 1.7e6)
    found = read(tmp_path, [table[0] | {"age": "Oct-14"}, table[0] | {"age": "5-Sep"}, *table])
    assert found.population.filter(year=1990)["population"].sum() == pytest.approx(3_400_000)
    assert any("the ages 5-Sep, Oct-14" in line for line in found.summary.interpretation)
    (problem,) = read(tmp_path, [table[0] | {"age": "Oct-19"}, *table], through=problems)
    assert problem.fix.startswith("A spreadsheet made a date")
