"""Tests the forecasts: fit on some of the published run's surveys, and predict the others."""

from typing import get_args

import numpy as np
from prefect import flow

from smokecast import sql
from smokecast.flows import runners
from smokecast.flows.claims import claimed
from smokecast.flows.runners import Workers, gather
from smokecast.request import BacktestRequest
from smokecast.results import StudySummary
from smokecast.tasks import artifacts, fit
from smokecast.tasks.backtest import forecasts, scores, splits
from smokecast.tasks.backtest.splits import Split
from smokecast.tasks.prepare import check_breaks
from smokecast.tasks.store import Stored
from smokecast.tasks.study import Study
from smokecast.vocabulary import SEXES, ModelName

USED = {"seed", "design", "priors", "country", "extended", "sampler", "projection", "gate"}


@flow(name="smokecast-backtest")
def backtest(request: BacktestRequest) -> StudySummary:
    with claimed(request.workspace) as claim:
        study = Study.begin("backtest", claim, request)
        study.recipe = study.settings.model_dump(mode="json", include=USED)
        study.recipe |= request.model_dump(include={"cutoffs", "hold_out", "model"})
        if not study.is_published():
            with sql.connect(claim.candidate) as connection:
                check_breaks(connection, study.settings)
                planned = splits.plan(connection, request, study.settings)
                region_of = dict(connection.sql("select country, region from regions").fetchall())
            models = [request.model] if request.model else list(get_args(ModelName))
            with runners.started(study.settings.compute, claim) as workers:
                steps = _forecast(workers, study, planned, models, region_of)
            study.steps += [step for each in steps.values() for step in each]
            scores.record_scores(study, planned, steps)
        summary = study.publish()
    artifacts.note_study(summary)
    return summary


def _forecast(
    workers: Workers,
    study: Study,
    planned: list[Split],
    models: list[ModelName],
    region_of: dict[str, str],
) -> scores.Steps:
    store, by_name = workers.store, {split.name: split for split in planned}
    # The slowest fits go first: the extended model's, and those with most rows.
    recipes = {
        (split.name, model, sex): split.recipe(model, study.settings)
        for model in models[::-1]
        for split in planned[::-1]
        for sex in SEXES
        if len(split.testing[sex].rows.year)
    }

    futures = {
        (name, model, sex): workers.submit(
            fit.fit_global, store, sex, *by_name[name].training[sex], region_of, recipe
        )
        for (name, model, sex), recipe in recipes.items()
    }
    fits = {key: [step] for key, step in gather("Global fits", futures).items()}

    by_region = {}
    for key, recipe in recipes.items():
        name, model, sex = key
        rows, tested = by_name[name].training[sex].rows, by_name[name].testing[sex].rows.country
        needed = sorted(set(rows.country) & set(tested)) if model == "reference" else []
        for region in sorted({region_of[code] for code in needed}):
            own = rows.where(np.isin(rows.country, [c for c in needed if region_of[c] == region]))
            by_region[key, region] = workers.submit(
                fit.fit_countries, store, region, sex, own, fits[key][0], recipe
            )
    for (key, _), step in gather("Country fits", by_region).items():
        fits[key].append(step)

    futures = {}
    for key, recipe in recipes.items():
        name, model, sex = key
        rows, testing = by_name[name].training[sex].rows, by_name[name].testing[sex]
        futures[key] = workers.submit(
            forecasts.predict, store, f"{name}, {model}", sex, rows, testing, fits[key], recipe
        )
    steps: dict[tuple[str, str], list[Stored]] = {}
    for key, step in gather("Forecasts", futures).items():
        steps.setdefault(key[:2], []).extend([*fits[key], step])
    return steps
