"""Fits the global stage and the country stage of the reference model."""

import time
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.model_io import warm_start_file
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.fit_tables import PRIOR_COLUMNS, FitTables
from smokecast.models.inference.mcmc import sampling
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.reference.country_stage import (
    CountryPrior,
    CountryStage,
    extract_prior,
)
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from smokecast.storage.step_cache import File, Store, Stored, paths, stop_if_abandoned
from smokecast.tasks.tracking import task, tracked

FAILED_RHAT = 2


@task(name="fit global stage", task_run_name="global fit: {sex}")
def fit_global(
    store: Store,
    sex: str,
    rows: Rows,
    region_of: dict[str, str],
    config: FitConfig,
    warm_start: File | None = None,
) -> Stored:
    """Return one sex's stored global fit, sampling it unless it is cached."""
    return store.get(write_global_fit, sex, rows, region_of, config, warm_start)


@task(name="fit country stage", task_run_name="country fits: {region}, {sex}")
def fit_countries(
    store: Store, region: str, sex: str, rows: Rows, global_fit: Stored, config: FitConfig
) -> Stored:
    """Return the stored country fits of one region and sex, sampling them unless cached."""
    priors = pl.read_parquet(paths([global_fit], "country_priors"), glob=False)
    priors = priors.filter(pl.col("country").is_in(np.unique(rows.country).tolist()))
    return store.get(write_country_fits, sex, rows, priors, config)


def write_global_fit(
    folder: Path,
    sex: str,
    rows: Rows,
    region_of: dict[str, str],
    config: FitConfig,
    warm_start: File | None = None,
) -> None:
    """Sample the global stage, and write its draws, diagnostics and predictive checks.

    Also write the priors that the country stage starts from.
    """
    started, sampler, rng = time.monotonic(), config.sampler, config.rng("global", sex)
    design, stage = config.design, GlobalStage(rows, config.design, region_of, config.priors)
    tables = FitTables(sex, "global", config.draws)
    sampler_config = sampling.SamplerConfig.for_stage("global", sampler)
    layout = warm_start_file.layout(stage.posterior.prior, stage.variables)
    with tracked(f"Global fit, {sex}") as update:

        def report(done: float, phase: str) -> None:
            stop_if_abandoned(folder)
            update(done, phase)

        fit = sampling.fit(
            stage.posterior,
            lambda draws: naming.columns(stage.variables(draws)),
            sampler_config,
            sampler,
            rng,
            report,
            warm_start_file.read(warm_start.path, layout) if warm_start else None,
        )
        seconds = time.monotonic() - started
        warm_start_file.write(folder, fit, layout)
        tables.add_diagnostics(None, fit, stage.variables(fit.draws), sampler, seconds)
        for country, draws in stage.coefficients(fit.draws, rng):
            report(1, "saving")
            tables.add_draws(country, draws, design, rows.where(rows.country == country))
            tables.add_rhat(country, draws)
            prior = [design.names, *extract_prior(draws, config.country)]
            tables.add("country_priors", country, pl.DataFrame(prior, PRIOR_COLUMNS, orient="col"))
        tables.add_predictive_checks(stage.likelihood, rows, stage.posterior.prior, fit.draws, rng)
        tables.write(folder)


def write_country_fits(
    folder: Path, sex: str, rows: Rows, priors: pl.DataFrame, config: FitConfig
) -> None:
    """Fit each country in `priors`, and write its draws and diagnostics, or why it failed."""
    tables = FitTables(sex, "country", config.draws)
    for (country,), prior in priors.group_by("country", maintain_order=True):
        stop_if_abandoned(folder)
        started = time.monotonic()
        country_rows = rows.where(rows.country == country)
        country_prior = CountryPrior(prior["mean"].to_numpy(), prior["sd"].to_numpy())
        try:
            stage, fit = _fit_country(
                country_rows, country_prior, config, config.rng("country", sex, country)
            )
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            tables.add_failure(country, str(error), time.monotonic() - started)
            continue
        seconds = time.monotonic() - started
        tables.add_diagnostics(country, fit, stage.variables(fit.draws), config.sampler, seconds)
        tables.add_draws(country, stage.coefficients(fit.draws), config.design, country_rows)
    tables.write(folder)


def _fit_country(
    rows: Rows, prior: CountryPrior, config: FitConfig, rng: np.random.Generator
) -> tuple[CountryStage, sampling.Fit]:
    """Sample one country's posterior. Raise FloatingPointError if R-hat reaches FAILED_RHAT."""
    stage = CountryStage(rows, config.design, prior, config.priors, config.country)
    fit = sampling.fit(
        stage.posterior,
        lambda draws: naming.columns(stage.variables(draws)),
        sampling.SamplerConfig.for_stage("country", config.sampler),
        config.sampler,
        rng,
    )
    if (rhat := fit.diagnostics.rhat.max()) >= FAILED_RHAT:
        raise FloatingPointError(f"the chains never agreed (R-hat {rhat:.1f})")
    return stage, fit
