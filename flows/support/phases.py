"""Divides each heavy phase into parallel tasks, by sex or by region."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from prefect.futures import PrefectFuture

from smokecast.core.settings import Settings
from smokecast.core.vocabulary import SEXES
from smokecast.flows.support.runners import Workers, gather
from smokecast.inputs import reference
from smokecast.model_io import fit_config
from smokecast.model_io.survey_rows import Surveys
from smokecast.models.prevalence.extended.joint_rows import BOTH
from smokecast.storage.step_cache import Stored, WarmStart, files
from smokecast.tasks.estimates import aggregate, fit, fit_extended, prepare, project
from smokecast.tasks.estimates.prepare import RunPlan

Fits = dict[tuple[str | None, str], Stored]  # by region, or None for the global stage, and sex


def fit_stages(
    workers: Workers,
    plan: RunPlan,
    settings: Settings,
    starts: Mapping[str, WarmStart],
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
    workers: Workers, plan: RunPlan, config: fit_config.FitConfig, starts: Mapping[str, WarmStart]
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
    start: WarmStart | None = None,
) -> PrefectFuture[Stored]:
    """Start the reference model's fit of one sex, or the extended model's of BOTH."""
    store = workers.store
    if sex == BOTH:
        return workers.submit(fit_extended.fit_joint, store, surveys, region_of, config, threads)
    return workers.submit(fit.fit_global, store, sex, surveys[sex].rows, region_of, config)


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


def project_draws(
    workers: Workers,
    plan: RunPlan,
    settings: Settings,
    fits: Fits,
    selection: dict[tuple[str, str], str],
) -> list[Stored]:
    """Project the countries' draws over ages and years, with a task for each region."""
    futures = {
        region: workers.submit(
            project.project,
            workers.store,
            region,
            files(
                [step for (fit_region, _), step in fits.items() if fit_region in (None, region)],
                "draws",
            ),
            {key: stage for key, stage in selection.items() if key[0] in countries},
            prepare.population(workers.store.workspace, countries),
            plan.design,
            settings.projection.interval,
        )
        for region, countries in plan.regions.items()
    }
    return list(gather("Projection", futures, lambda region: len(plan.regions[region])).values())


def aggregate_draws(
    workers: Workers, plan: RunPlan, settings: Settings, projections: list[Stored]
) -> list[Stored]:
    """Aggregate and summarise the draws, with a task for each region and one for the world."""
    summary = aggregate.SummaryOptions(
        reference.standard_population(settings.projection),
        settings.targets,
        settings.projection.interval,
        settings.sampler.chains,
        settings.projection.draws,
    )
    predictions = {
        file.path.stem.removeprefix("predictions-"): file
        for file in files(projections, "predictions-*")
    }
    # The world goes first, as the longest task. Each region goes with its countries.
    batches = {plan.pool: [plan.pool]} if plan.pool else {}
    batches |= {region: [region, *countries] for region, countries in plan.regions.items()}
    futures, sizes = {}, {}
    for name, members in batches.items():
        areas = {area: plan.areas[area] for area in members if area in plan.areas}
        countries = sorted(set().union(*areas.values()))
        futures[name] = workers.submit(
            aggregate.aggregate_draws,
            workers.store,
            name,
            areas,
            {country: predictions[country] for country in countries},
            prepare.group_population(workers.store.workspace, countries),
            summary,
        )
        sizes[name] = sum(map(len, areas.values()))
    return list(gather("Weighting and targets", futures, sizes.__getitem__).values())
