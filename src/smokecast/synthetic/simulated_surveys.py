"""Writes simulated inputs in the layouts of the real ones, each marked as simulated."""

from datetime import datetime
from pathlib import Path
from typing import get_args
from zipfile import BadZipFile

import numpy as np
import openpyxl
import polars as pl
import xlsxwriter

from smokecast.core.choices import ModelName, Size
from smokecast.core.errors import InputError
from smokecast.core.settings import DesignSettings
from smokecast.core.vocabulary import SEXES
from smokecast.inputs import reference
from smokecast.models import Array
from smokecast.models.prevalence import projection, simulation
from smokecast.models.prevalence.design import Design, Rows
from smokecast.synthetic import demo_world, dense_world, simulated_health, tables
from smokecast.synthetic.demography import YEARS
from smokecast.synthetic.tables import DEFINITION_CODES, MARK, PRODUCT_CODES

# The sizes whose data obey the reference model.
SCALES = {"who": simulation.Scale(185, 550, 22_200)}
PEAK_LOGIT = {"male": -0.7, "female": -2.1}
BANNER = "SIMULATED DATA from smokecast. No row describes a real survey."


def write_inputs(size: Size, folder: Path, seed: int) -> tuple[Path, ...]:
    """Write the simulated input files and the true values, and return their paths."""
    if size not in get_args(Size):
        raise InputError(f"The size must be one of {', '.join(get_args(Size))}.")
    paths = folder / "surveys.xlsx", folder / "weights.csv", folder / "truth.csv"
    # In a folder of their own, where a watcher of the main job's inputs does not look.
    health = {name: folder / "health" / f"{name}.csv" for name in simulated_health.NAMES}
    # The states of the dense set need a table of areas.
    settings = _settings_files(folder, size) if size == "dense" else ()
    written = (*paths, *health.values(), *settings)
    # Real inputs often have these very names.
    for path in written:
        if path.exists() and not _is_simulated(path):
            raise InputError(f"{path} exists and is not simulated. Choose another --out.")
    (folder / "health").mkdir(parents=True, exist_ok=True)
    regions, (surveys, population, truth) = _world(size, seed)
    write_workbook(surveys, paths[0])
    population.write_csv(paths[1])
    truth.write_csv(paths[2], float_precision=6)
    for name, table in simulated_health.tables(regions["country"].to_list(), seed).items():
        table.with_columns(MARK).write_csv(health[name], float_precision=8)
    if settings:
        _write_settings(folder, size, regions, "extended")
    return written


def write_demo_settings(folder: Path, model: ModelName = "extended") -> Path:
    """Write settings whose region table has only the demo's countries, so none is missing."""
    return _write_settings(folder, "demo", demo_world.regions(), model)


def _settings_files(folder: Path, size: Size) -> tuple[Path, Path]:
    """Return the paths of a size's region table and of the settings that name it."""
    return folder / f"{size}-regions.csv", folder / f"{size}.toml"


def _write_settings(folder: Path, size: Size, regions: pl.DataFrame, model: ModelName) -> Path:
    """Write a region table and the settings that name it, and return the settings' path."""
    table, settings = _settings_files(folder, size)
    regions.with_columns(MARK).write_csv(table)
    places = f'projection.regions = "{table.name}"'
    if size == "dense":
        places = f'[areas]\nnation = "{dense_world.NATION}"\nnoun = "state"\ntable = "{table.name}"'
    settings.write_text(f'# {BANNER}\nmodel = "{model}"\n{places}\n')
    return settings


def _world(size: Size, seed: int) -> tuple[pl.DataFrame, tables.Inputs]:
    """Return a size's region table and its simulated inputs."""
    if size == "demo":
        return demo_world.regions(), demo_world.simulate(seed)
    if size == "dense":
        return dense_world.regions(), dense_world.simulate(seed)
    regions = reference.regions(None)
    return regions, simulate(regions, SCALES[size], seed)


def simulate(regions: pl.DataFrame, scale: simulation.Scale, seed: int) -> tables.Inputs:
    """Simulate the surveys, the population and the true values from the reference model."""
    rng = np.random.default_rng(seed)
    region_of = dict(regions.select("country", "region").iter_rows())
    rows = simulation.rows_of(simulation.plan_surveys(list(region_of), scale, rng))
    design = Design.from_rows(rows.year, rows.age, DesignSettings())
    projector = projection.Projector(design, YEARS)
    people = np.array([simulation.population(YEARS, rng) for _ in region_of])

    surveys, crude = [], []
    for sex, adults in zip(SEXES, people.swapaxes(0, 1), strict=True):
        truth = simulation.true_coefficients(design, region_of, PEAK_LOGIT[sex], rng)
        surveys.append(_survey_table(rows, sex, simulation.observe(rows, design, truth, rng)))
        # The countries stand in for draws: (years, definitions, products, ages, countries)
        by_age = np.array(list(projector.by_year(np.array(list(truth.values())))))
        shares = adults / adults.sum(axis=-1, keepdims=True)
        crude.append(np.einsum("ydpac,cya->cydp", by_age, shares))

    return (
        tables.surveys(regions, _with_clutter(pl.concat(surveys), seed)),
        tables.population(list(region_of), people),
        tables.truth(list(region_of), np.stack(crude, axis=1)),
    )


def write_workbook(surveys: pl.DataFrame, path: Path) -> None:
    """Write the surveys as a workbook in the real layout, under a banner that marks them."""
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
        # With the time of writing in it, the same data would be a new input to every run.
        workbook.set_properties({"created": datetime(2000, 1, 1)})
        sheet = workbook.add_worksheet("reshape.dta")
        for number, row in enumerate(([BANNER], surveys.columns, *surveys.iter_rows())):
            sheet.write_row(number, 0, row)


def _survey_table(rows: Rows, sex: str, prevalence: Array) -> pl.DataFrame:
    """Tabulate one sex's rows with the real workbook's columns and codes."""
    start_age = rows.start_age.astype(int)
    columns = {
        "wb_country_abv": rows.country,
        "survey_year": rows.year,
        "title_pri": rows.survey,
        "sex_name": sex,
        "start_age": start_age,
        "end_age": start_age + rows.band_width - 1,
        "def_code": np.take(list(DEFINITION_CODES.values()), rows.definition),
        "type_code": np.take(list(PRODUCT_CODES.values()), rows.product),
        "prevalence": np.round(100 * prevalence, 2),
    }
    return pl.DataFrame(columns)


def _with_clutter(surveys: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Add the kinds of out-of-scope row that real workbooks carry."""
    sample = surveys.filter(sex_name="male").sample(fraction=0.01, seed=seed)
    both = sample.with_columns(sex_name=pl.lit("both"))
    unreported = sample.with_columns(prevalence=pl.lit(None, pl.Float64))
    smokeless = sample.with_columns(type_code=pl.lit("tt.004"))
    keys = [name for name in surveys.columns if name != "prevalence"]
    return pl.concat(
        [surveys, both, unreported, smokeless.unique(keys, keep="first", maintain_order=True)]
    )


def _is_simulated(path: Path) -> bool:
    """Return whether a file carries the mark of simulated data."""
    try:
        if path.suffix == ".toml":
            return path.read_bytes().startswith(f"# {BANNER}".encode())
        if path.suffix == ".csv":
            return pl.read_csv(path, n_rows=1, glob=False)["source"].to_list() == ["simulated"]
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True).worksheets[0]
            return sheet["A1"].value == BANNER
    except (pl.exceptions.PolarsError, BadZipFile, KeyError, IndexError):
        return False
