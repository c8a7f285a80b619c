"""Scores forecasts out of sample: fits some of the published run's surveys, predicts the rest."""

from prefect import flow

from smokecast.core.request import BacktestRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support import phases, runners
from smokecast.flows.support.analysis import run_analysis
from smokecast.flows.support.runners import Workers, gather
from smokecast.models.prevalence.extended.joint_rows import BOTH
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored
from smokecast.tasks.backtest import forecasts, sources, splits, tables
from smokecast.tasks.backtest.splits import BacktestPlan, CaseKey
from smokecast.tasks.estimates import fit

# The groups of settings on which the scores depend.
USED = {"seed", "design", "priors", "country", "extended", "sampler", "projection", "gate"}

Steps = dict[CaseKey, list[Stored]]


@flow(name="smokecast-backtest")
def backtest(request: BacktestRequest) -> AnalysisSummary:
    """Fit each model to each training set, and publish the scores of its forecasts."""
    return run_analysis("backtest", request, _compute)


def _compute(analysis: Analysis, request: BacktestRequest) -> None:
    """Fit, forecast and score, unless the same backtest is already published."""
    analysis.options = analysis.settings.model_dump(mode="json", include=USED)
    analysis.options |= request.model_dump(include={"cutoffs", "hold_out", "model"})
    digests = sources.read_digests(analysis)
    files = sources.match(request.score_only, list(digests))
    analysis.options |= {"survey_files": digests, "score_only": files}
    if analysis.is_published():
        return
    plan = splits.prepare(analysis, request, files)
    with runners.started(analysis.settings.compute, analysis.workspace) as workers:
        global_fits = _fit_global_stage(workers, plan)
        fits = _add_country_stage(workers, plan, global_fits)
        steps = _add_forecasts(workers, plan, fits)
    analysis.steps += {step.folder: step for each in steps.values() for step in each}.values()
    tables.record_scores(analysis, plan.splits, steps, files)


def _fit_global_stage(workers: Workers, plan: BacktestPlan) -> dict[CaseKey, Stored]:
    """Fit the global stage of every case in parallel. In the extended model the sexes share one."""
    training = {split.name: split.training for split in plan.splits}
    fit_of = {key: key._replace(sex=BOTH) if key.model == "extended" else key for key in plan.cases}
    cases = {fit_key: plan.cases[key] for key, fit_key in fit_of.items()}
    threads = max(1, workers.threads // len(plan.splits))
    futures = {
        key: phases.submit_global_fit(
            workers, key.sex, training[key.split], plan.region_of, case.config, threads
        )
        for key, case in cases.items()
    }
    fits = gather("Global fits", futures)
    return {key: fits[fit_key] for key, fit_key in fit_of.items()}


def _add_country_stage(
    workers: Workers, plan: BacktestPlan, global_fits: dict[CaseKey, Stored]
) -> Steps:
    """Run the country fits that each case needs, and return them after its global fit."""
    futures = {
        (key, region): workers.submit(
            fit.fit_countries, workers.store, region, key.sex, rows, global_fits[key], case.config
        )
        for key, case in plan.cases.items()
        for region, rows in case.country_stage_rows(plan.region_of).items()
    }
    fits = {key: [step] for key, step in global_fits.items()}
    for (key, _), step in gather("Country fits", futures).items():
        fits[key].append(step)
    return fits


def _add_forecasts(workers: Workers, plan: BacktestPlan, fits: Steps) -> Steps:
    """Forecast each case's test rows and changes, and return the forecasts after its fits."""
    futures = {
        key: workers.submit(
            forecasts.predict,
            workers.store,
            f"{key.split}, {key.model}",
            key.sex,
            case.training.rows,
            case.testing,
            fits[key],
            case.config,
            plan.change_bands[key.split],
        )
        for key, case in plan.cases.items()
    }
    return {key: [*fits[key], step] for key, step in gather("Forecasts", futures).items()}
