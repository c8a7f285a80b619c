"""Divides each heavy phase into parallel tasks, by sex or by region."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from prefect.futures import PrefectFuture

from smokecast.core.settings import Settings
from smokecast.core.vocabulary import SEXES
from smokecast.flows.support.runners import Workers, gather
from smokecast.inputs import reference
from smokecast.model_io import batches, fit_config
from smokecast.model_io.survey_rows import Surveys
from smokecast.models import Array
from smokecast.models.prevalence.extended.joint_rows import BOTH
from smokecast.storage.step_cache import StartFile, Stored, files
from smokecast.tasks.estimates import aggregate, fit, fit_extended, prepare, project
from smokecast.tasks.estimates.prepare import RunPlan

Fits = dict[tuple[str | None, str], Stored]  # by region, or None for the global stage, and sex


def fit_stages(
    workers: Workers,
    plan: RunPlan,
    settings: Settings,
    starts: Mapping[str, StartFile],
    has_country_stage: bool,
) -> Fits:
    """Fit the model. A sex's country fits start as soon as its own global fit has ended."""
    config = fit_config.FitConfig.from_settings(plan.design, settings)
    futures: dict[tuple[str, str], PrefectFuture[Stored]] = {}

    def go_on(sex: str, global_fit: Stored) -> None:
        if has_country_stage and not config.extended:
            futures.update(fit_country_stage(workers, plan, config, sex, global_fit))

    by_sex = gather("Global stage", fit_global_stage(workers, plan, config, starts), then_fn=go_on)
    fits: Fits = {(None, sex): step for sex, step in by_sex.items()}
    if futures:
        done = gather("Country stage", futures, lambda key: len(plan.regions[key[0]]))
        # The order of the steps must not depend on which sex finished first.
        fits |= {key: done[key] for key in product(plan.regions, SEXES) if key in done}
    return fits


def fit_global_stage(
    workers: Workers, plan: RunPlan, config: fit_config.FitConfig, starts: Mapping[str, StartFile]
) -> dict[str, PrefectFuture[Stored]]:
    """Start the global stage, with a task for each sex, or one for both in the extended model."""
    return {
        sex: submit_global_fit(
            workers, sex, plan.surveys, plan.region_of, config, workers.threads, starts.get(sex)
        )
        for sex in ([BOTH] if config.extended else SEXES)
    }


def submit_global_fit(
    workers: Workers,
    sex: str,
    surveys: Mapping[str, Surveys],
    region_of: dict[str, str],
    config: fit_config.FitConfig,
    threads: int,
    start: StartFile | None = None,
) -> PrefectFuture[Stored]:
    """Start the reference model's fit of one sex, or the extended model's of BOTH."""
    store = workers.store
    if sex == BOTH:
        return workers.submit(
            fit_extended.fit_joint, store, surveys, region_of, config, threads, start
        )
    return workers.submit(fit.fit_global, store, sex, surveys[sex].rows, region_of, config, start)


def fit_country_stage(
    workers: Workers, plan: RunPlan, config: fit_config.FitConfig, sex: str, global_fit: Stored
) -> dict[tuple[str, str], PrefectFuture[Stored]]:
    """Start one sex's fits of the countries that have surveys, with a task for each region."""
    rows, futures = plan.surveys[sex].rows, {}
    for region, countries in plan.regions.items():
        own = rows.where(np.isin(rows.country, countries))
        if len(own.country):
            futures[region, sex] = workers.submit(
                fit.fit_countries, workers.store, region, sex, own, global_fit, config
            )
    return futures


def divide_areas(
    workers: Workers,
    plan: RunPlan,
    settings: Settings,
    fits: Fits,
    selection: dict[tuple[str, str], str],
) -> dict[str, batches.Batch]:
    """Gather what is needed to project each region, and the world."""
    options = batches.SummaryOptions(
        reference.standard_population(settings.projection),
        settings.projection.interval,
        settings.sampler.chains,
    )
    population: dict[str, Array] = {}
    for countries in plan.regions.values():
        population |= prepare.population(workers.store.workspace, countries)

    def batch(areas: Mapping[str, Sequence[str]]) -> batches.Batch:
        countries = sorted(set().union(*areas.values()))
        regions = {None, *(plan.region_of[country] for country in countries)}
        return batches.Batch(
            areas,
            files([step for (region, _), step in fits.items() if region in regions], "draws"),
            {key: selection[key] for key in product(countries, SEXES)},
            {country: population[country] for country in countries},
            plan.inputs.years,
            plan.design,
            options,
        )

    divided = batches.divide(plan.areas, plan.regions, plan.pool)
    return {name: batch(areas) for name, areas in divided.items()}


def project_draws(workers: Workers, divided: Mapping[str, batches.Batch]) -> list[Stored]:
    """Project, weight and summarise the draws, with a task for each batch of areas."""
    futures = {
        name: workers.submit(project.project, workers.store, name, batch)
        for name, batch in divided.items()
    }
    return list(gather("Projection", futures, lambda name: len(divided[name].population)).values())


def aggregate_draws(
    workers: Workers, divided: Mapping[str, batches.Batch], settings: Settings
) -> list[Stored]:
    """Find the probabilities of meeting the targets, with a task for each batch of areas."""
    futures = {
        name: workers.submit(aggregate.assess_targets, workers.store, name, batch, settings.targets)
        for name, batch in divided.items()
    }
    done = gather("Weighting and targets", futures, lambda name: len(divided[name].population))
    return list(done.values())
