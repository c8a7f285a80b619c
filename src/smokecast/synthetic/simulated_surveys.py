"""Writes simulated inputs in the layouts of the real ones, each marked as simulated."""

from datetime import datetime
from pathlib import Path
from typing import get_args
from zipfile import BadZipFile

import numpy as np
import openpyxl
import polars as pl
import xlsxwriter

from smokecast.core.choices import Size
from smokecast.core.errors import InputError
from smokecast.core.settings import DesignSettings
from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.inputs import reference
from smokecast.model_io.frames import grid
from smokecast.models import Array
from smokecast.models.prevalence import projection, simulation
from smokecast.models.prevalence.design import Design, Rows
from smokecast.synthetic import simulated_health

SCALES = {"demo": simulation.Scale(33, 70, 2_000), "who": simulation.Scale(185, 550, 22_200)}
# Few enough to run quickly, and large enough to fill a map.
DEMO_COUNTRIES = (
    *("ago", "arg", "aus", "bra", "can", "chn", "cod", "col", "deu", "dza", "egy", "esp"),
    *("eth", "fji", "fra", "gbr", "idn", "ind", "irn", "ita", "jpn", "kaz", "lby", "mex"),
    *("mli", "mng", "nga", "nor", "per", "rus", "sau", "swe", "tha", "tur", "usa", "zaf"),
)
PEAK_LOGIT = {"male": -0.7, "female": -2.1}
YEARS = range(1980, 2051)
BANNER = "SIMULATED DATA from smokecast. No row describes a real survey."
MARK = pl.lit("simulated").alias("source")


def write_inputs(size: Size, folder: Path, seed: int) -> tuple[Path, ...]:
    """Write the simulated input files and the true values, and return their paths."""
    if size not in SCALES:
        raise InputError(f"The size must be one of {', '.join(get_args(Size))}.")
    paths = folder / "surveys.xlsx", folder / "weights.csv", folder / "truth.csv"
    # In a folder of their own, where a watcher of the main job's inputs does not look.
    health = {name: folder / "health" / f"{name}.csv" for name in simulated_health.NAMES}
    # Real inputs often have these very names.
    for path in (*paths, *health.values()):
        if path.exists() and not _is_simulated(path):
            raise InputError(f"{path} exists and is not simulated. Choose another --out.")
    (folder / "health").mkdir(parents=True, exist_ok=True)
    surveys, population, truth = simulate(_regions(size), SCALES[size], seed)
    write_workbook(surveys, paths[0])
    population.write_csv(paths[1])
    truth.write_csv(paths[2], float_precision=6)
    for name, table in simulated_health.tables(_regions(size)["country"].to_list(), seed).items():
        table.with_columns(MARK).write_csv(health[name], float_precision=8)
    return (*paths, *health.values())


def write_demo_settings(folder: Path) -> Path:
    """Write settings whose region table has only the demo's countries, so none is missing."""
    _regions("demo").write_csv(folder / "demo-regions.csv")
    (folder / "demo.toml").write_text('projection.regions = "demo-regions.csv"\n')
    return folder / "demo.toml"


def _regions(size: Size) -> pl.DataFrame:
    regions = reference.regions(None)
    return regions.filter(pl.col("country").is_in(DEMO_COUNTRIES)) if size == "demo" else regions


def simulate(
    regions: pl.DataFrame, scale: simulation.Scale, seed: int
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Simulate the surveys, the population and the true crude prevalences."""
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

    keys = grid(country=list(region_of), sex=SEXES, year=YEARS)
    counts = pl.DataFrame(people.reshape(-1, len(AGES)).astype(int), list(map(str, AGES)))
    population = keys.select(area="country", year="year", sex="sex").hstack(counts)
    indicators = keys.join(
        grid(definition=DEFINITIONS, product=PRODUCTS), how="cross", maintain_order="left_right"
    )
    true_values = indicators.with_columns(prevalence=np.stack(crude, axis=1).ravel())
    names = regions.select(un_name="name", wb_country_abv="country", un_region="region")
    table = names.join(
        _with_clutter(pl.concat(surveys), seed), on="wb_country_abv", maintain_order="left_right"
    )
    return table.with_columns(MARK), population.with_columns(MARK), true_values.with_columns(MARK)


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
        "def_code": np.take(["cd.0101", "cd.0112"], rows.definition),
        "type_code": np.take(["tt.003", "tt.002", "tt.001"], rows.product),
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
        if path.suffix == ".csv":
            return pl.read_csv(path, n_rows=1, glob=False)["source"].to_list() == ["simulated"]
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True).worksheets[0]
            return sheet["A1"].value == BANNER
    except (pl.exceptions.PolarsError, BadZipFile, KeyError, IndexError):
        return False
