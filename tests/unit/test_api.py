"""The Python functions' signatures, docstrings and data frames."""

import inspect
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import smokecast
from smokecast import InputError
from smokecast.api.arguments import country_codes, table_files
from tests.support.inputs import GOOD, loaded, write_surveys

FUNCTIONS = [name for name in smokecast.__all__ if inspect.isfunction(getattr(smokecast, name))]
CHANGES = [{}, {"wb_country_abv": "nam", "title_pri": "NA"}, {"end_age": 44, "prevalence": None}]
ROWS = [GOOD | change for change in CHANGES]
FRAMES = {
    "polars": pl.DataFrame(ROWS),
    "lazy": pl.LazyFrame(ROWS),
    "single precision": pl.DataFrame(ROWS).cast({"prevalence": pl.Float32}),
    "polars NaN": pl.DataFrame(ROWS).fill_null(np.nan),
    "polars objects": pl.DataFrame(ROWS).with_columns(
        pl.Series("survey_year", [2010, "2010", 2010], pl.Object)
    ),
    "pandas": pd.DataFrame(ROWS),
    "years as floats": pd.DataFrame(ROWS).astype({"survey_year": float}),
    "categories": pd.DataFrame(ROWS).astype({"sex_name": "category", "start_age": "category"}),
    "nullable": pd.DataFrame(ROWS).convert_dtypes(),
    "objects": pd.DataFrame(ROWS, dtype=object),
    "named index": pd.DataFrame(ROWS).set_index(["wb_country_abv", "survey_year"]),
    "index that is also a column": pd.DataFrame(ROWS).set_index("title_pri", drop=False),
    "unnamed index": pd.DataFrame(ROWS, index=[7, 3, 3]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_option_is_a_typed_and_documented_keyword(name):
    function = getattr(smokecast, name)
    parameters, text = inspect.signature(function).parameters, inspect.getdoc(function)
    for each in parameters.values():
        assert each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        assert each.annotation is not each.empty
    described = re.search(r"Parameters\n-+\n(.*?)\n\nReturns\n-+\n.*Examples\n", text, re.DOTALL)[1]
    assert re.findall(r"^\w+", described, re.MULTILINE) == list(parameters)


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    return loaded([write_surveys(tmp_path_factory.mktemp("file") / "s.csv", *CHANGES)])


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_gives_the_rows_of_a_file(from_file, tmp_path, name):
    found = loaded(table_files(FRAMES[name], "surveys", tmp_path))
    values = pl.exclude("^source_.*$")
    assert len(found.observations) == 2
    assert found.observations.select(values).equals(from_file.observations.select(values))
    assert found.excluded["reason"].to_list() == ["no prevalence"]


def test_frames_and_files_mix_and_ages_may_be_numbers(world, tmp_path):
    population = pd.read_csv(world.population).rename(columns={str(n): n for n in range(15, 101)})
    surveys = [world.table[:100].to_pandas(), world.table[100:200], tmp_path / "rest.csv"]
    world.table[200:].write_csv(surveys[2])
    summaries = []
    for name, tables in {
        "a": (world.surveys, world.population),
        "b": (surveys, population),
    }.items():
        options = {"config": world.config, "cleaned": tmp_path / name}
        summaries.append(smokecast.validate(*tables, tmp_path, **options))
    # What follows a warning's count, and the account of the reading, name the files.
    first, second = (
        replace(each, warnings=[text.split("). ")[0] for text in each.warnings], interpretation=[])
        for each in summaries
    )
    assert first == second
    assert summaries[1].is_simulated
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


def test_a_wrong_cell_of_a_frame_is_named(tmp_path):
    frame = pd.DataFrame([GOOD, GOOD | {"survey_year": 2011, "prevalence": "<5"}])
    with pytest.raises(InputError) as caught:
        smokecast.validate(frame, workspace=tmp_path)
    (problem,) = caught.value.problems
    assert (problem.row, problem.column, problem.value) == (2, "prevalence", "<5")
    assert pl.read_parquet(problem.file)["prevalence"].to_list() == ["23.5", "<5"]


@pytest.mark.parametrize(
    ("surveys", "message"),
    [
        (GOOD, "wb_country_abv: no such file"),
        ([], "the list of tables is empty"),
        (3, "not a value of type int"),
        (pd.Series([1.5]), "not a value of type float"),
        (pd.concat({"top": pd.DataFrame(ROWS)}, axis=1), "several header rows"),
        (pl.LazyFrame(ROWS).select("absent"), "data frame of surveys cannot be read"),
        (pd.DataFrame(), "cannot be used"),
        (pd.DataFrame(ROWS).iloc[:, [*range(9), 8]], "cannot be used"),
    ],
)
def test_what_is_no_table_is_refused_plainly(tmp_path, surveys, message):
    with pytest.raises(InputError, match=message):
        smokecast.validate(surveys, workspace=tmp_path)


def test_equal_frames_share_a_file_and_others_do_not(tmp_path):
    whole = pl.DataFrame(ROWS)
    in_chunks = pl.concat([whole[:1], whole[1:]], rechunk=False)
    first, second, third = (
        table_files(frame, "surveys", tmp_path) for frame in (whole, in_chunks, whole[1:])
    )
    assert first == second != third


def test_country_codes_may_be_one_string():
    assert country_codes("gbr, ind") == country_codes(("gbr", "ind")) == ["gbr", "ind"]
    assert country_codes("gbr ind,fji") == ["gbr", "ind", "fji"]
    assert country_codes("New York") == ["New York"]
    assert country_codes("New York, al,") == ["New York", "al"]
