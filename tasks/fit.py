"""The global and country phases."""

import time
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast.models.diagnostics import diagnose
from smokecast.models.inference import sampling
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.inference.hmc import thin
from smokecast.models.prevalence import naming, predictive
from smokecast.models.prevalence.bands import Bands
from smokecast.models.prevalence.country_stage import CountryPrior, CountryStage, extract_prior
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.global_stage import GlobalStage
from smokecast.settings import (
    CountrySettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
    Settings,
)
from smokecast.tasks.fit_tables import FitTables
from smokecast.tasks.store import Store, Stored, paths, stop_if_abandoned
from smokecast.tasks.tracking import task, tracked

FAILED_RHAT = 2
REPLICATES = 200  # of the surveys, for each predictive check
RHAT_DRAWS = 300  # a chain: enough to judge each country's coefficients for the gate
PRIOR_COLUMNS = {"parameter": pl.String, "mean": pl.Float64, "sd": pl.Float64}


class Recipe(NamedTuple):
    """All that a fit may know of the settings. A change to the others therefore refits nothing."""

    design: Design
    priors: PriorSettings
    country: CountrySettings
    extended: ExtendedSettings | None
    sampler: SamplerSettings
    draws: int
    seed: int

    @classmethod
    def of(cls, design: Design, settings: Settings) -> "Recipe":
        draws, seed = settings.projection.draws, settings.seed
        extended = settings.extended if settings.model == "extended" else None
        return cls(
            design, settings.priors, settings.country, extended, settings.sampler, draws, seed
        )

    def rng(self, *names: str) -> np.random.Generator:
        """A stream for one fit, which does not depend on what else runs, or in what order."""
        return np.random.default_rng([self.seed, *(zlib.crc32(name.encode()) for name in names)])


@task(name="fit global stage", task_run_name="global fit: {sex}")
def fit_global(
    store: Store, sex: str, rows: Rows, bands: Bands, region_of: dict[str, str], recipe: Recipe
) -> Stored:
    # The reference model needs no population, and so is not fitted again when that changes.
    needed = bands if recipe.extended else None
    return store.get(write_global_fit, sex, rows, needed, region_of, recipe)


@task(name="fit country stage", task_run_name="country fits: {region}, {sex}")
def fit_countries(
    store: Store, region: str, sex: str, rows: Rows, global_fit: Stored, recipe: Recipe
) -> Stored:
    priors = pl.read_parquet(paths([global_fit], "country_priors"), glob=False)
    priors = priors.filter(pl.col("country").is_in(np.unique(rows.country).tolist()))
    return store.get(write_country_fits, sex, rows, priors, recipe)


def global_stage(
    rows: Rows, bands: Bands | None, region_of: dict[str, str], recipe: Recipe
) -> GlobalStage:
    if bands and recipe.extended:
        return ExtendedStage(rows, bands, recipe.design, region_of, recipe.priors, recipe.extended)
    return GlobalStage(rows, recipe.design, region_of, recipe.priors)


def write_global_fit(
    folder: Path,
    sex: str,
    rows: Rows,
    bands: Bands | None,
    region_of: dict[str, str],
    recipe: Recipe,
) -> None:
    started, sampler, rng = time.monotonic(), recipe.sampler, recipe.rng("global", sex)
    design, stage = recipe.design, global_stage(rows, bands, region_of, recipe)
    tables, effort = FitTables(sex, "global", recipe.draws), sampling.Effort.of("global", sampler)
    with tracked(f"Global fit, {sex}") as update:

        def report(done: float, phase: str) -> None:
            stop_if_abandoned(folder)
            update(done, phase)

        fit = sampling.fit(
            stage.posterior,
            lambda draws: naming.columns(stage.variables(draws)),
            effort.extended() if recipe.extended else effort,
            sampler,
            rng,
            report,
        )
        seconds = time.monotonic() - started
        tables.add_diagnostics(None, fit, stage.variables(fit.draws), sampler, seconds)
        for country, draws in stage.coefficients(fit.draws, rng):
            report(1, "saving")
            is_own = rows.country == country
            tables.add_draws(
                country, draws, design, rows.where(is_own), bands and bands.where(is_own)
            )
            rhat = diagnose(draws[:, :: max(1, draws.shape[1] // RHAT_DRAWS)]).rhat
            tables.add("rhats", country, pl.DataFrame({"rhat": rhat.max()}))
            prior = (
                None if recipe.extended else [design.names, *extract_prior(draws, recipe.country)]
            )
            tables.add("country_priors", country, pl.DataFrame(prior, PRIOR_COLUMNS, orient="col"))
        posterior = Parameters(*(thin(field, REPLICATES) for field in fit.draws))
        sources = {"prior": stage.posterior.prior.draw(rng, REPLICATES), "posterior": posterior}
        for source, points in sources.items():
            check = predictive.check(stage.likelihood, rows, points, rng)
            tables.add("predictive", None, pl.DataFrame({"drawn_from": source} | check._asdict()))
        tables.write(folder)


def write_country_fits(
    folder: Path, sex: str, rows: Rows, priors: pl.DataFrame, recipe: Recipe
) -> None:
    tables = FitTables(sex, "country", recipe.draws)
    for (country,), prior in priors.group_by("country", maintain_order=True):
        stop_if_abandoned(folder)
        started = time.monotonic()
        own_rows = rows.where(rows.country == country)
        own_prior = CountryPrior(prior["mean"].to_numpy(), prior["sd"].to_numpy())
        try:
            stage, fit = _fit_country(
                own_rows, own_prior, recipe, recipe.rng("country", sex, country)
            )
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            tables.add_failure(country, str(error), time.monotonic() - started)
            continue
        seconds = time.monotonic() - started
        tables.add_diagnostics(country, fit, stage.variables(fit.draws), recipe.sampler, seconds)
        tables.add_draws(country, stage.coefficients(fit.draws), recipe.design, own_rows)
    tables.write(folder)


def _fit_country(
    rows: Rows, prior: CountryPrior, recipe: Recipe, rng: np.random.Generator
) -> tuple[CountryStage, sampling.Fit]:
    stage = CountryStage(rows, recipe.design, prior, recipe.priors, recipe.country)
    fit = sampling.fit(
        stage.posterior,
        lambda draws: naming.columns(stage.variables(draws)),
        sampling.Effort.of("country", recipe.sampler),
        recipe.sampler,
        rng,
    )
    if (rhat := fit.diagnostics.rhat.max()) >= FAILED_RHAT:
        raise FloatingPointError(f"the chains never agreed (R-hat {rhat:.1f})")
    return stage, fit
