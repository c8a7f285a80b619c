"""The main job: from surveys and population to a published warehouse."""

import os
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from prefect import flow
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from smokecast import progress
from smokecast.request import Request
from smokecast.results import RunSummary
from smokecast.tasks.aggregate import Summary, build_marts, weigh
from smokecast.tasks.fit import Recipe, fit_countries, fit_global
from smokecast.tasks.inputs import reference
from smokecast.tasks.prepare import Plan, group_population, hash_inputs, population, prepare
from smokecast.tasks.project import project
from smokecast.tasks.publish import Run, guard_published, publish
from smokecast.tasks.select import record_fits, select_stages
from smokecast.tasks.store import Stored
from smokecast.vocabulary import SEXES
from smokecast.workspace import Workspace

Key = TypeVar("Key")

MAX_WORKERS = 8  # each can need a gigabyte
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@flow(name="refresh", task_runner=ThreadPoolTaskRunner(max_workers=min(CORES, MAX_WORKERS)))
def refresh(request: Request) -> RunSummary:
    """Check the inputs, fit both stages, project, weigh, and publish."""
    run, workspace = Run(request, request.settings()), Workspace.at(request.workspace)
    # The tasks share the cores already, and one BLAS thread always gives the same digits.
    with workspace.claimed(), threadpool_limits(1):
        run.input_hashes = hash_inputs(request, run.settings)
        plan = prepare(workspace, request, run.settings)
        guard_published(workspace, request, plan.inputs)
        if request.reaches("global"):
            global_fits = _fit_global(workspace, run, plan)
            has_country_stage = request.reaches("country") and not request.global_only
            country_fits = (
                _fit_countries(workspace, run, plan, global_fits) if has_country_stage else {}
            )
            run.fits = [*global_fits.values(), *country_fits.values()]
            record_fits(workspace, run.fits)
        if request.reaches("eval"):
            selection = select_stages(workspace)
        if request.reaches("agg"):
            projections = _project(workspace, run, plan, global_fits, country_fits, selection)
            run.projections = list(projections.values())
            run.summaries = _weigh(workspace, run, plan, projections)
            build_marts(workspace, run.fits, run.projections, run.summaries, run.settings)
        return publish(workspace, run, plan.inputs)


def _fit_global(workspace: Workspace, run: Run, plan: Plan) -> dict[str, Stored]:
    recipe = Recipe.of(plan.design, run.settings)
    futures = {
        sex: fit_global.submit(workspace, sex, plan.rows[sex], plan.region_of, recipe)
        for sex in SEXES
    }
    return {sex: future.result() for sex, future in futures.items()}


def _fit_countries(
    workspace: Workspace, run: Run, plan: Plan, global_fits: dict[str, Stored]
) -> dict[tuple[str, str], Stored]:
    recipe, futures = Recipe.of(plan.design, run.settings), {}
    for region, countries in plan.regions.items():
        for sex in SEXES:
            rows = plan.rows[sex].where(np.isin(plan.rows[sex].country, countries))
            if len(rows.country):
                futures[region, sex] = fit_countries.submit(
                    workspace, region, sex, rows, global_fits[sex], recipe
                )
    return _gather("Country fits", futures, [len(plan.regions[region]) for region, _ in futures])


def _project(
    workspace: Workspace,
    run: Run,
    plan: Plan,
    global_fits: dict[str, Stored],
    country_fits: dict[tuple[str, str], Stored],
    selection: dict[tuple[str, str], str],
) -> dict[str, Stored]:
    futures = {
        region: project.submit(
            workspace,
            region,
            [
                *global_fits.values(),
                *(fit for key, fit in country_fits.items() if key[0] == region),
            ],
            {key: stage for key, stage in selection.items() if key[0] in countries},
            population(workspace, countries),
            plan.design,
            run.settings.projection.interval,
        )
        for region, countries in plan.regions.items()
    }
    return _gather("Projection", futures, [len(countries) for countries in plan.regions.values()])


def _weigh(
    workspace: Workspace, run: Run, plan: Plan, projections: dict[str, Stored]
) -> list[Stored]:
    settings = run.settings
    standard = reference.standard_population(settings.projection)
    summary = Summary(
        standard, settings.targets, settings.projection.interval, settings.sampler.chains
    )
    # The world goes first, as the longest task. Each region goes with its countries.
    batches = {"World": ["World"]} if "World" in plan.areas else {}
    batches |= {region: [region, *countries] for region, countries in plan.regions.items()}
    futures, sizes = {}, []
    for name, members in batches.items():
        areas = {area: plan.areas[area] for area in members if area in plan.areas}
        sources = [projections[name]] if name in projections else list(projections.values())
        people = group_population(workspace, sorted(set().union(*areas.values())))
        futures[name] = weigh.submit(workspace, name, areas, sources, people, summary)
        sizes.append(sum(map(len, areas.values())))
    return list(_gather("Weighting and targets", futures, sizes).values())


def _gather(
    step: str, futures: dict[Key, PrefectFuture[Stored]], sizes: Sequence[int]
) -> dict[Key, Stored]:
    size_of, done = dict(zip(futures.values(), sizes, strict=True)), 0
    with progress.step(step) as update:
        update(0, "")
        for future in as_completed(list(futures.values())):
            future.result()
            done += size_of[future]
            update(done / sum(sizes), "")
    return {key: future.result() for key, future in futures.items()}
