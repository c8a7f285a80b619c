"""A small simulated world, as input files, and runs on it."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import polars as pl

import smokecast
from tests.support import SEED

# Iceland has no surveys, Denmark none for women, and North America none at all.
COUNTRIES = ["can", "dnk", "isl", "jpn", "kor", "nor", "swe", "usa"]
# What a spreadsheet or a browser would run, if it were let.
HOSTILE_TITLES = ("<script>alert(1)</script>", "=1+1")
HOSTILE_REGION = "=\"<img src=x onerror=alert(1)> o'/../Asia"
CONFIG = f"""
seed = {1 + SEED}

[sampler]
search_starts = 4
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
        # Only here, since conftest.py imports this module in every process.
        from smokecast.inputs import reference
        from smokecast.models.prevalence import simulation
        from smokecast.synthetic import simulated_surveys

        regions = reference.regions(None).filter(pl.col("country").is_in(COUNTRIES))
        table, population, truth = simulated_surveys.simulate(
            regions, simulation.Scale(8, 16, 500), seed=5
        )
        titles = table.filter(wb_country_abv="jpn")["title_pri"].unique(maintain_order=True)
        table = table.with_columns(pl.col("title_pri").replace(titles[:2], HOSTILE_TITLES))
        regions = regions.with_columns(pl.col("region").replace("Eastern Asia", HOSTILE_REGION))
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
        simulated_surveys.write_workbook(table, world.surveys)
        population.write_csv(world.population)
        regions.write_csv(folder / "regions.csv")
        world.config.write_text(CONFIG)
        return world

    def options(self, workspace, extra_config="", **options):
        """A run stops short of the report unless it is told otherwise."""
        config = self.config
        if extra_config:
            config = self.config.with_name(f"{abs(hash(extra_config))}.toml")
            config.write_text(CONFIG + extra_config)
        files = {"surveys": self.surveys, "population": self.population, "config": config}
        return files | {"workspace": workspace, "until": "agg"} | options

    def flags(self, *arguments, **options):
        """The arguments of `smokecast run`."""
        options = self.options(*arguments, **options)
        return [part for name, value in options.items() for part in (f"--{name}", value)]

    def run(self, *arguments, **options):
        return smokecast.run(**self.options(*arguments, **options))

    def fill_inbox(self, folder):
        """With everything but the surveys."""
        folder.mkdir(exist_ok=True)
        shutil.copy(self.population, folder)
        shutil.copy(self.config.with_name("regions.csv"), folder)
        shutil.copy(self.config, folder / "smokecast.toml")
        return folder


# Settings that make a new run, every step of which is in the cache.
RELABELLED = "[gate]\nmax_share = 0.5"


def target(level):
    """Settings that change the results and need no fit."""
    return f"[[targets]]\nname = 'low'\nyears = [2030]\nlevel = {level}\n"
