"""Tests the forecasts: fit on some of the published run's surveys, and predict the others."""

from typing import get_args

import numpy as np
from prefect import flow

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.request import BacktestRequest
from smokecast.core.results import AnalysisSummary
from smokecast.core.vocabulary import SEXES
from smokecast.flows.support import runners
from smokecast.flows.support.locking import locked_workspace
from smokecast.flows.support.runners import Workers, gather
from smokecast.model_io.model_data import check_breaks
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored
from smokecast.tasks import artifacts
from smokecast.tasks.backtest import forecasts, splits, tables
from smokecast.tasks.backtest.splits import Split
from smokecast.tasks.estimates import fit

USED = {"seed", "design", "priors", "country", "extended", "sampler", "projection", "gate"}


@flow(name="smokecast-backtest")
def backtest(request: BacktestRequest) -> AnalysisSummary:
    with locked_workspace(request.workspace) as workspace:
        analysis = Analysis.begin("backtest", workspace, request)
        analysis.options = analysis.settings.model_dump(mode="json", include=USED)
        analysis.options |= request.model_dump(include={"cutoffs", "hold_out", "model"})
        if not analysis.is_published():
            with sql.connect(workspace.candidate) as connection:
                check_breaks(connection, analysis.settings)
                planned = splits.plan(connection, request, analysis.settings)
                region_of = dict(connection.sql("select country, region from regions").fetchall())
            models = [request.model] if request.model else list(get_args(ModelName))
            with runners.started(analysis.settings.compute, workspace) as workers:
                steps = _forecast(workers, analysis, planned, models, region_of)
            analysis.steps += [step for each in steps.values() for step in each]
            tables.record_scores(analysis, planned, steps)
        summary = analysis.publish()
    artifacts.note_analysis(summary)
    return summary


def _forecast(
    workers: Workers,
    analysis: Analysis,
    planned: list[Split],
    models: list[ModelName],
    region_of: dict[str, str],
) -> tables.Steps:
    store, by_name = workers.store, {split.name: split for split in planned}
    # The slowest fits go first: the extended model's, and those with most rows.
    configs = {
        (split.name, model, sex): split.fit_config(model, analysis.settings)
        for model in models[::-1]
        for split in planned[::-1]
        for sex in SEXES
        if len(split.testing[sex].rows.year)
    }

    futures = {
        (name, model, sex): workers.submit(
            fit.fit_global, store, sex, *by_name[name].training[sex], region_of, config
        )
        for (name, model, sex), config in configs.items()
    }
    fits = {key: [step] for key, step in gather("Global fits", futures).items()}

    by_region = {}
    for key, config in configs.items():
        name, model, sex = key
        rows, tested = by_name[name].training[sex].rows, by_name[name].testing[sex].rows.country
        needed = sorted(set(rows.country) & set(tested)) if model == "reference" else []
        for region in sorted({region_of[code] for code in needed}):
            own = rows.where(np.isin(rows.country, [c for c in needed if region_of[c] == region]))
            by_region[key, region] = workers.submit(
                fit.fit_countries, store, region, sex, own, fits[key][0], config
            )
    for (key, _), step in gather("Country fits", by_region).items():
        fits[key].append(step)

    futures = {}
    for key, config in configs.items():
        name, model, sex = key
        rows, testing = by_name[name].training[sex].rows, by_name[name].testing[sex]
        futures[key] = workers.submit(
            forecasts.predict, store, f"{name}, {model}", sex, rows, testing, fits[key], config
        )
    steps: dict[tuple[str, str], list[Stored]] = {}
    for key, step in gather("Forecasts", futures).items():
        steps.setdefault(key[:2], []).extend([*fits[key], step])
    return steps
