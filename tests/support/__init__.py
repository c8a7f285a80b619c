"""A small simulated world, and plain restatements of the model for checking against."""

import contextlib
import io
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from polars.testing import assert_frame_equal
from scipy.special import expit, logit

import smokecast
from smokecast.cli import main
from smokecast.core.settings import DesignSettings
from smokecast.inputs import reference
from smokecast.models.prevalence import simulation
from smokecast.models.prevalence.design import Design
from smokecast.synthetic import simulated_surveys

ROOT = Path(__file__).parents[2]
# Added to every seed. A stochastic test must pass with any value.
SEED = int(os.environ.get("SMOKECAST_TEST_SEED", 0))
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


def seeded(stream=0):
    return np.random.default_rng(stream + 100 * SEED)


def target(level):
    """Settings that change the results and need no fit."""
    return f"[[targets]]\nname = 'low'\nyears = [2030]\nlevel = {level}\n"


class Launcher:
    """Starts commands, and can find every process that descends from them, even an orphan."""

    def __init__(self, folder):
        self._folder, self._mark = folder, secrets.token_hex(8)

    def start(self, *arguments, module="smokecast", prefix=(), **environment):
        """A variable that is None is unset. The output goes to the file `process.log`."""
        environment = os.environ | environment | {"SMOKECAST_TEST_MARK": self._mark}
        log = self._folder / f"{secrets.token_hex(4)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*prefix, sys.executable, "-m", module, *map(str, arguments)],
                env={name: value for name, value in environment.items() if value is not None},
                cwd=self._folder,
                stdout=file,
                stderr=file,
                start_new_session=True,
                # A test run in the background would pass on its deafness to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.log = log
        return process

    def survivors(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("SMOKECAST_TEST_MARK") == self._mark
        ]

    def assert_loopback_only(self):
        sockets = [each for process in self.survivors() for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        assert {each.raddr.ip for each in sockets if each.raddr} <= {"127.0.0.1"}


def wait_for(condition, process=None, seconds=300, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        output = process.log.read_text() if process else ""
        assert process is None or process.poll() is None, f"it ended first:\n{output}"
        assert time.monotonic() < deadline, f"timed out:\n{output}"
        time.sleep(pause)
    return result


def run_id(workspace):
    return query(workspace, "select run_id from runs where is_current").item()


def assert_same_results(first, second):
    for table in ("prevalence", "targets", "age_prevalence", "model_selection", "parameter_draws"):
        frames = (query(each, f"from {table} order by all") for each in (first, second))
        assert_frame_equal(*frames, check_exact=True)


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


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARK = "<!-- The rest of this page is generated by `make docs`. -->\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def assert_generated(name, lines):
    page = ROOT / "docs" / name
    expected = page.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"
    if os.environ.get("SMOKECAST_WRITE_DOCS"):
        page.write_text(expected)
    assert page.read_text() == expected, "run `make docs`"
