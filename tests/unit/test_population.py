"""Population in each of its layouts. The counts are made up."""

import gzip

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from smokecast.models.numerics.graduation import graduate
from tests.support.commands import cli
from tests.support.forms import write_sheets
from tests.support.inputs import loaded, problems, write_surveys

LOCATIONS = {"nor": 578, "xkx": 412, "World": 900}
YEARS = range(1989, 2047)
KEYS = ["country", "sex", "year", "age"]


def people(countries=("nor", "xkx"), years=YEARS):
    """Every cell differs, and those of the oldest are under a thousand."""
    axes = {"country": countries, "sex": ["female", "male"], "year": years, "age": range(101)}
    table = pl.DataFrame({"country": countries})
    for name in KEYS[1:]:
        table = table.join(pl.DataFrame({name: axes[name]}), how="cross")
    scale = (
        pl.col("country").str.len_chars()
        + (pl.col("country") == "nor")
        + (pl.col("sex") == "male") / 8
    )
    count = scale * (103 - pl.col("age")) ** 2 * 2 + pl.col("year") - 1980
    return table.with_columns(population=count.round())


EXPECTED = people(years=range(1990, 2046)).filter(pl.col("age") >= 15).sort(KEYS)
WITH_WORLD = people(tuple(LOCATIONS))


def wide(table=EXPECTED):
    table = table.with_columns(pl.col("population").cast(pl.Int64))
    table = table.pivot("age", index=["country", "year", "sex"], values="population")
    return table.rename({"country": "area"}).sort("area", "year", "sex").cast(pl.String)


def un_long(table=WITH_WORLD, variant="Medium", span=1):
    start = pl.col("age") - pl.col("age") % span
    table = table.group_by("country", "sex", "year", start, maintain_order=True).agg(
        pl.col("population").sum() / 1000
    )
    return table.pivot("sex", values="population").select(
        LocID=pl.col("country").replace_strict(LOCATIONS),
        ISO3_code=pl.col("country").replace("World", None).str.to_uppercase(),
        Location=pl.lit("A name, with a comma"),
        Variant=pl.lit(variant),
        Time="year",
        AgeGrp=pl.lit("05-Sep"),  # what a spreadsheet makes of 5-9
        AgeGrpStart="age",
        AgeGrpSpan=pl.when(pl.col("age") < 100).then(span).otherwise(-1),
        PopMale="male",
        PopFemale="female",
    )


def un_sheet(sex, variant, years, factor=1):
    title = f"File POP/01: {sex.title()} population by single age, region and country (thousands)"
    header = ["Index", "Variant", "Region, subregion, country or area *", "Location code"]
    header += ["ISO3 Alpha-code", "Year", *range(100), "100+"]
    lines = [
        *[[]] * 9,
        [None, title],
        *[[]] * 6,
        header,
        [1, variant, "Regions", 1828, *[None] * 2, *["..."] * 101],
    ]
    table = wide(WITH_WORLD.filter(pl.col("year").is_in(years), sex=sex))
    for area, year, _, *counts in table.rows():
        keys = [2, variant, area, LOCATIONS[area], area.upper() if area != "World" else None]
        lines.append([*keys, int(year), *(factor * int(count) / 1000 for count in counts)])
    return lines


@pytest.fixture
def read(tmp_path):
    """Writes tables as CSV files, and gives them to `loaded` or `problems`."""

    def run(*tables, through=loaded, separator=",", **inputs):
        paths = []
        for number, table in enumerate(tables):
            if isinstance(table, pl.DataFrame):
                table.write_csv(path := tmp_path / f"{number}.csv", separator=separator)
            paths.append(path if isinstance(table, pl.DataFrame) else table)
        return through([write_surveys(tmp_path / "s.csv", {})], paths, **inputs)

    return run


def assert_is_expected(found, expected=EXPECTED):
    table = found.population.select(*KEYS, "population")
    assert_frame_equal(table, expected, check_dtypes=False, rel_tol=1e-9)


def grouped(mark):
    spell = (
        pl.col(r"^\d+$")
        .cast(pl.Int64)
        .map_elements(lambda n: f"{n:,}".replace(",", mark), pl.String)
    )
    return wide().with_columns(spell)


@pytest.mark.parametrize(
    ("tables_fn", "options"),
    [
        (lambda: [wide().rename({"100": "100+"})], {}),
        (lambda: [wide().rename(lambda name: f"X{name}" if name.isdigit() else name)], {}),
        (lambda: [wide(people()), wide().head(3)], {}),
        (lambda: [wide().with_columns(pl.col("area").replace({"nor": "578", "xkx": "KSV"}))], {}),
        (lambda: [grouped(" ")], {"separator": ";"}),
        (lambda: [grouped(",")], {}),
        (lambda: [grouped(".")], {"separator": ";", "decimal_mark": ","}),
        (lambda: [people().rename({"country": "area"})], {}),
        (lambda: [un_long().drop("ISO3_code")], {}),
        (lambda: [un_long(), un_long(people(years=[2030]), "High").with_columns(PopMale=1)], {}),
        (
            lambda: [
                un_long().with_columns(pl.col("^Pop.*$").cast(pl.String).str.replace(r"\.", ","))
            ],
            {"separator": ";"},
        ),
    ],
    ids=[
        *("100+", "R's headings", "children and repeats", "codes", "spaces", "commas", "points"),
        *("plain long", "numbers only", "variants", "decimal commas"),
    ],
)
def test_each_layout_gives_the_same_people(read, tables_fn, options):
    assert_is_expected(read(*tables_fn(), **options))


def test_un_long_file_in_two_gzipped_parts(read, tmp_path):
    parts = (
        un_long().with_columns(part=pl.col("Time") > 2023).partition_by("part", include_key=False)
    )
    for name, part in zip("ab", parts, strict=True):
        (tmp_path / f"{name}.csv.gz").write_bytes(
            gzip.compress(part.write_csv().encode("utf-8-sig"))
        )
    found = read(tmp_path / "a.csv.gz", tmp_path / "b.csv.gz")
    assert_is_expected(found)
    (warning,) = found.summary.warnings
    assert warning.startswith("No population for afg, ago")
    assert not found.population.select(pl.col("^is_.*$").any()).to_numpy().any()


def test_un_workbooks_by_sex_and_their_variants(read, tmp_path):
    past, future = range(1989, 2024), range(2024, 2047)
    paths = [
        write_sheets(
            tmp_path / f"{number}.xlsx",
            {
                "Estimates": un_sheet(sex, "Estimates", past),
                "Medium variant": un_sheet(sex, "Medium", future),
                "High variant": un_sheet(sex, "High", future, factor=2),
                "NOTES": [["(*) Countries or areas listed individually"]],
            },
        )
        for number, sex in enumerate(["male", "female"])
    ]
    assert_is_expected(read(*paths))
    doubled = pl.col("population") * (1 + (pl.col("year") >= 2024))
    assert_is_expected(read(*paths, variant="High"), EXPECTED.with_columns(doubled))


def test_five_year_ages_are_graduated_and_recorded(read):
    found = read(un_long(span=5))
    both = found.population.join(EXPECTED, on=KEYS, suffix="_true")
    assert len(both) == len(EXPECTED)
    assert both["is_graduated"].all()
    sums = both.group_by(*KEYS[:3], pl.col("age") // 5).agg(pl.col("^population.*$").sum())
    assert sums["population"].to_numpy() == pytest.approx(sums["population_true"].to_numpy())
    # An even split would be 5% out at 15 and 30% at 89.
    younger = both.filter(pl.col("age") < 90)
    assert (younger["population"] / younger["population_true"] - 1).abs().max() < 0.04
    assert "graduated to single ages for nor, xkx" in found.summary.warnings[-1]


@given(st.lists(st.floats(0, 1e8), min_size=18, max_size=18))
def test_graduation_keeps_each_bands_sum_and_is_never_negative(counts):
    edges = np.array([*range(15, 101, 5), 101])
    (single,) = graduate(edges, np.array([counts]).round(3))
    assert single.min() >= 0
    assert np.add.reduceat(single, edges[:-1] - 15) == pytest.approx(counts, abs=1e-3)


def test_years_past_the_end_are_carried_forward_only_on_request(read, tmp_path):
    short = wide(EXPECTED.filter(pl.col("year") <= 2040))
    found = read(short, through=problems)
    assert found[0].fix == "Add nor, female, for 2041-2045, or repeat 2040 with --carry-forward."
    files = ["--surveys", tmp_path / "s.csv", "--population", tmp_path / "0.csv"]
    status, out, _ = cli("validate", *files, "--carry-forward", "--workspace", tmp_path)
    assert status == 0
    assert "carried forward, unchanged, for nor from 2040, xkx from 2040" in out

    carried = read(short, carry_forward=True).population.filter("is_carried_forward")
    assert carried["year"].unique().sort().to_list() == [2041, 2042, 2043, 2044, 2045]
    last = EXPECTED.filter(year=2040)["population"].to_list()
    assert carried.filter(year=2045)["population"].to_list() == last


def test_an_island_that_rounds_to_nothing_is_left_out_and_named(read):
    island = wide(people(["niu"]).with_columns(population=(pl.col("year") == 2000).cast(pl.Int64)))
    found = read(wide(), island, unit="persons")
    assert_is_expected(found)
    assert any("population of niu rounds to nothing" in text for text in found.summary.warnings)


def test_thousands_that_are_not_declared_are_warned_of(read):
    table = wide().with_columns(pl.col(r"^\d+$").cast(pl.Float64) / 1000)
    assert {(problem.value, problem.cause) for problem in read(table).problems} == {
        (code, "is a country whose population is far from its known size")
        for code in ("nor", "xkx")
    }
    assert_is_expected(read(table, unit="thousands"))


def set_cells(value, *columns):
    """In row 4 of the file."""
    table = wide()
    return table.with_columns(table[column].scatter(2, value) for column in columns)


ADULTS = list(map(str, range(15, 101)))
SHARES = people(["nor", "swe", "dnk", "fin", "isl"]).with_columns(population=0.9)


@pytest.mark.parametrize(
    ("table_fn", "expected"),
    [
        (lambda: set_cells("-5", "40"), [(4, "40", "-5", "is negative")]),
        (lambda: set_cells("many", "40"), [(4, "40", "many", "is not a number")]),
        (lambda: set_cells(None, "100"), [(4, "100", None, "is not a number")]),
        (lambda: set_cells("0", *ADULTS), [(4, "area", "nor", "has nobody")]),
        (lambda: set_cells("1", *ADULTS), [(4, "year", "1991", "has over five times")]),
        (
            lambda: set_cells("femal", "sex"),
            [(None, None, None, "Add nor, female, for 1991."), (4, "sex", "femal", "mean female?")],
        ),
        (
            lambda: wide().remove(
                pl.col("year").is_in(["2010", "2011", "2030"]), area="nor", sex="male"
            ),
            [(None, None, None, "Add nor, male, for 2010-2011, 2030.")],
        ),
        (
            lambda: pl.concat([wide(), set_cells("7", "40")[2]]),
            [(4, "40", "31763", "differs from another"), (226, "40", "7", "differs from another")],
        ),
        (lambda: wide().head(112).drop("50"), [(2, "area", "nor", "Give age 50 once")]),
        (
            lambda: wide().drop(ADULTS[51:]).rename({"65": "65+"}),
            [(2, "area", "nor", "too wide to graduate")],
        ),
        (lambda: wide().with_columns(area=pl.lit("xyz")), [(None, None, None, "holds no country")]),
        (lambda: wide().drop("sex"), [(None, None, None, "does not say which sex")]),
        (lambda: SHARES.rename({"country": "area"}), [(None, None, None, "like percentages")]),
        (
            lambda: un_long().with_columns(pl.col("^Pop.*$") * 1e4),
            [(118, "ISO3_code", "nor", "over 2 billion")],
        ),
    ],
)
def test_wrong_population_is_listed(read, table_fn, expected):
    found = [each for each in read(table_fn(), through=problems) if each.severity == "fatal"]
    assert [problem[2:5] for problem in found] == [each[:3] for each in expected]
    for problem, (*_, words) in zip(found, expected, strict=True):
        assert words in f"{problem.cause} {problem.fix}"


def test_ambiguous_marks_and_absent_variants_are_not_guessed(read):
    (problem, *_) = read(grouped("."), separator=";", through=problems)
    assert (problem.value, problem.cause) == ("61.962", "may have either decimals or thousands")
    fixes = [each.fix for each in read(un_long(variant="High"), through=problems)]
    assert "Set inputs.variant to one of high." in fixes


def with_early_rows(folder, table, *rows, through=loaded, **inputs):
    """Beside thirty Norwegian rows from 1995 on."""
    later = [{"survey_year": year} for year in range(1995, 2025)]
    wide(table).write_csv(folder / "p.csv")
    return through([write_surveys(folder / "s.csv", *rows, *later)], [folder / "p.csv"], **inputs)


def losses(found):
    return [text for text in found.summary.warnings if "before the population starts" in text]


@pytest.mark.parametrize("carry_forward", [False, True])
def test_rows_older_than_the_population_are_set_aside(tmp_path, carry_forward):
    rows = {"survey_year": 1984}, {"survey_year": 1987}
    table = people(years=range(1985, 2046))
    found = with_early_rows(tmp_path, table, *rows, carry_forward=carry_forward)
    assert found.excluded.select("source_row", "reason").rows() == [
        (3, "before the population starts")
    ]
    # As if the row had not been given.
    assert found.summary.first_year == found.population["year"].min() == 1987
    assert losses(found) == []


@pytest.mark.parametrize(
    ("table_fn", "rows", "words"),
    [
        (people, [{"survey_year": 1987}, {"survey_year": 1988}], "2 of 32 survey rows"),
        (people, [{"survey_year": 1988, "wb_country_abv": "xkx"}], "No row is left for xkx."),
        (
            lambda: pl.concat([people(["nor"], range(1980, 2046)), people(["xkx"])]),
            [{"survey_year": 1988}],
            "The population starts earlier for all but xkx.",
        ),
    ],
    ids=["many rows", "a country's only rows", "one late country"],
)
def test_a_loss_of_early_rows_that_matters_is_warned_of(tmp_path, table_fn, rows, words):
    (warning,) = losses(with_early_rows(tmp_path, table_fn(), *rows))
    assert words in warning


def test_population_must_still_reach_back_to_the_projections_first_year(tmp_path):
    late = people(years=range(1993, 2046))
    found = with_early_rows(tmp_path, late, {"survey_year": 1988}, through=problems)
    assert {each.fix.partition(" for ")[2] for each in found} == {
        "1990-1992, or repeat 1993 with --carry-back."
    }
