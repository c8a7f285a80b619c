"""A small simulated world, and plain restatements of the model for checking against."""

import contextlib
import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logit

import smokecast
from smokecast.cli import main
from smokecast.models.prevalence import simulation
from smokecast.models.prevalence.design import Design
from smokecast.settings import DesignSettings
from smokecast.tasks import simulate
from smokecast.tasks.inputs import reference

ROOT = Path(__file__).parent.parent
# Iceland has no surveys, Denmark none for women, and North America none at all.
COUNTRIES = ["can", "dnk", "isl", "jpn", "kor", "nor", "swe", "usa"]
CONFIG = """
[sampler]
search_starts = 2
global_warmup = 200
global_samples = 300
country_samples = 200
min_ess = 100

[projection]
regions = "regions.csv"
draws = 200
first_year = 2005
last_year = 2040
"""


@dataclass(frozen=True)
class World:
    surveys: Path
    population: Path
    config: Path
    table: pl.DataFrame
    truth: pl.DataFrame

    @classmethod
    def write(cls, folder):
        regions = reference.regions(None).filter(pl.col("country").is_in(COUNTRIES))
        table, population, truth = simulate.simulate(regions, simulation.Scale(8, 16, 500), seed=5)
        country, is_female = pl.col("wb_country_abv"), pl.col("sex_name") == "female"
        table = table.remove(
            country.is_in(["can", "isl", "usa"]) | ((country == "dnk") & is_female)
        )
        # Iceland gets an empty age group.
        population = population.with_columns(
            pl.col(map(str, range(80, 101))) * (pl.col("area") != "isl")
        )
        world = cls(
            folder / "surveys.xlsx", folder / "weights.csv", folder / "run.toml", table, truth
        )
        simulate.write_workbook(table, world.surveys)
        population.write_csv(world.population)
        regions.write_csv(folder / "regions.csv")
        world.config.write_text(CONFIG)
        return world

    def flags(self, workspace, extra_config="", **files):
        """The arguments of `smokecast run`."""
        config = self.config
        if extra_config:
            config = self.config.with_name(f"{abs(hash(extra_config))}.toml")
            config.write_text(CONFIG + extra_config)
        files = {"surveys": self.surveys, "population": self.population, "config": config} | files
        named = [part for name, path in files.items() for part in (f"--{name}", path)]
        return [*named, "--workspace", workspace]


def cli(*arguments):
    """Exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            status = exit_.code
    return status, out.getvalue(), err.getvalue()


def query(where, sql, **options):
    """`where` is a workspace, or the summary of a run."""
    workspace = where if isinstance(where, Path) else where.warehouse.parent
    with warnings.catch_warnings(action="ignore"):
        return smokecast.query(sql, workspace, **options)


def small_problem(seed=0):
    """Rows, design, regions and true coefficients for six countries in three regions."""
    rng = np.random.default_rng(seed)
    region_of = {"a": "x", "b": "x", "c": "y", "d": "y", "e": "y", "f": "z"}
    rows = simulation.rows_of(
        simulation.plan_surveys(list(region_of), simulation.Scale(6, 14, 500), rng)
    )
    design = Design.from_rows(rows.year, rows.age, DesignSettings())
    truth = simulation.true_coefficients(design, region_of, -0.7, rng)
    rows = rows._replace(logit=logit(simulation.observe(rows, design, truth, rng)))
    return rows, design, region_of, truth


def plain_prevalence(design, coefficients, year, age, is_current, survey=0.0):
    """The model's equations by position and in double precision: (products, points, draws)."""
    main, products = design.features(np.asarray(year, float), np.asarray(age, float))
    current = np.outer(is_current, coefficients[:, 0])
    m1 = main @ coefficients[:, 1:11].T + products @ coefficients[:, 11:27].T + current + survey
    m2 = main @ coefficients[:, 27:37].T + 0.3 * current
    m3 = main @ coefficients[:, 37:47].T + 0.3 * current
    cigarettes = expit(m1)
    smoked = cigarettes + expit(m2) * (1 - cigarettes)
    return np.array([cigarettes, smoked, smoked + expit(m3) * (1 - smoked)])


def assert_matches_reference(estimates, real_data):
    """`estimates` holds men's crude current use: area, product, year, mean, sd and probability."""
    expected = pl.read_csv(real_data / "expected" / "reference_global_men.csv")
    both = expected.rename({"country": "area"}).join(
        estimates, on=["area", "product", "year"], suffix="_ours"
    )
    assert len(both) == len(expected) == 187 * 6
    means = ((both["mean_ours"] - both["mean"]).abs() < 0.2 * both["sd"]).mean()
    sds = ((both["sd_ours"] / both["sd"] - 1).abs() < 0.15).mean()
    gap = (both["probability"] - both["prob_30pct_fall"]).abs().mean()
    print(f"means within 0.2 sd: {means:.1%}; sds within 15%: {sds:.1%}; probability gap {gap:.4f}")
    assert means >= 0.99
    assert sds >= 0.95
    assert gap <= 0.03
