"""Why prevalence moves: the rates of starting and quitting."""

from prefect import flow

from smokecast import sql
from smokecast.core.request import TransitionsRequest
from smokecast.core.results import AnalysisSummary
from smokecast.flows.support import runners
from smokecast.flows.support.locking import locked_workspace
from smokecast.model_io.model_data import known_countries
from smokecast.models.transitions.specification import Specification
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks import artifacts
from smokecast.tasks.transitions import fit, inputs, tables


@flow(name="smokecast-transitions")
def transitions(request: TransitionsRequest) -> AnalysisSummary:
    with locked_workspace(request.workspace) as workspace:
        analysis = Analysis.begin("transitions", workspace, request)
        with sql.connect(workspace.candidate) as connection:
            description = inputs.read_specification(connection, request.description)
            chosen = request.countries and known_countries(
                connection, request.countries, "--countries"
            )
        analysis.note_files(filter(None, [request.description]))
        inputs.prepare(analysis, description, request.mortality)
        estimate(analysis, description, chosen)
        summary = analysis.publish()
    artifacts.note_analysis(summary)
    return summary


def estimate(analysis: Analysis, description: Specification, countries: list[str] | None) -> None:
    """Into the candidate warehouse, unless it has these rates already."""
    regions = {region.name: region for region in inputs.split_by_region(analysis, countries)}
    if analysis.is_published():
        return
    with runners.started(analysis.settings.compute, analysis.workspace) as workers:
        futures = {
            name: workers.submit(
                fit.fit_region, workers.store, region, description, analysis.settings.seed
            )
            for name, region in regions.items()
        }
        done = runners.gather("Transitions", futures, lambda name: len(regions[name].children))
    analysis.steps += done.values()
    tables.record(analysis)
