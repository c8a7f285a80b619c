"""Fits the extended model, to both sexes at once."""

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.core.vocabulary import SEXES
from smokecast.model_io import warm_start_file
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.fit_tables import PRIOR_COLUMNS, FitTables
from smokecast.model_io.survey_rows import Surveys
from smokecast.models import Array
from smokecast.models.inference.mcmc import sampling
from smokecast.models.monte_carlo.diagnostics import Diagnostics
from smokecast.models.monte_carlo.thinning import thin
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import BOTH, JointRows
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.storage.step_cache import File, Store, Stored, Threads, stop_if_abandoned
from smokecast.tasks.tracking import task, tracked


@task(name="fit extended model", task_run_name="global fit: both sexes")
def fit_joint(
    store: Store,
    surveys: Mapping[str, Surveys],
    region_of: dict[str, str],
    config: FitConfig,
    threads: int,
    warm_start: File | None = None,
) -> Stored:
    """Return the stored fit of the extended model, sampling it unless it is cached."""
    return store.get(
        write_joint_fit, JointRows.stack(surveys), region_of, config, Threads(threads), warm_start
    )


def write_joint_fit(
    folder: Path,
    surveys: JointRows,
    region_of: dict[str, str],
    config: FitConfig,
    threads: Threads,
    warm_start: File | None = None,
) -> None:
    """Sample the extended model, and write each sex's draws, diagnostics and predictive checks."""
    design, started, rng = config.design, time.monotonic(), config.rng("global", BOTH)
    assert isinstance(design, ExtendedDesign)
    assert config.extended
    stage = ExtendedStage(surveys, design, region_of, config.priors, config.extended)
    tables = {sex: FitTables(sex, "global", config.draws) for sex in (*SEXES, BOTH)}
    sampler_config = sampling.SamplerConfig.for_stage("global", config.sampler)
    layout = warm_start_file.layout(stage.posterior.prior, lambda draws: stage.variables(draws, 0))
    with tracked("Global fit, both sexes") as update:

        def report(done: float, phase: str) -> None:
            stop_if_abandoned(folder)
            update(done, phase)

        fit = sampling.fit(
            stage.posterior,
            stage.reported,
            sampler_config.extended(threads.number),
            config.sampler,
            rng,
            report,
            warm_start_file.read(warm_start.path, layout) if warm_start else None,
        )
        seconds = time.monotonic() - started
        warm_start_file.write(folder, fit, layout)
        by_sex = np.reshape(fit.diagnostics, (len(fit.diagnostics), len(SEXES), -1))
        for index, sex in enumerate(SEXES):
            report(1, "saving")
            own, is_own = (
                fit._replace(diagnostics=Diagnostics(*by_sex[:, index])),
                surveys.sex == sex,
            )
            variables = stage.variables(fit.draws, index)
            tables[sex].add_diagnostics(None, own, variables, config.sampler, seconds)
            tables[sex].add_predictive_checks(
                stage.likelihood.where(is_own),
                surveys.rows.where(is_own),
                stage.posterior.prior,
                fit.draws,
                rng,
            )
        for country, coefficients in stage.coefficients(fit.draws, rng):
            report(1, "saving")
            _add_country(tables, country, coefficients, surveys, design, config.draws)
    tables[BOTH].add("country_priors", None, pl.DataFrame(schema=PRIOR_COLUMNS))
    first, *others = tables.values()
    first.write(folder, *others)


def _add_country(
    tables: Mapping[str, FitTables],
    country: str,
    coefficients: Array,  # (sexes, chains, samples, names)
    surveys: JointRows,
    design: ExtendedDesign,
    num_draws: int,
) -> None:
    """Record a country's draws, their R-hat and its rows' fitted values."""
    is_used = np.unique(np.concatenate(design.by_component))
    for sex, draws in zip(SEXES, coefficients, strict=True):
        tables[sex].add_draws(country, draws, design)
        tables[sex].add_rhat(country, draws[..., is_used])
    kept = np.array([thin(draws, num_draws) for draws in coefficients])
    for sex, table in tables.items():
        own = surveys.where((surveys.rows.country == country) & (surveys.sex == sex))
        if len(own.sex):
            table.add_fitted(country, own.rows, own.expected(design, kept).mean(axis=1))
