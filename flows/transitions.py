"""Why prevalence moves: the rates of starting and quitting."""

from prefect import flow

from smokecast import sql
from smokecast.flows import runners
from smokecast.flows.claims import claimed
from smokecast.models.transitions.description import Description
from smokecast.request import TransitionsRequest
from smokecast.results import StudySummary
from smokecast.tasks import artifacts
from smokecast.tasks.study import Study, known_countries
from smokecast.tasks.transitions import fit, plan, tables


@flow(name="smokecast-transitions")
def transitions(request: TransitionsRequest) -> StudySummary:
    with claimed(request.workspace) as claim:
        study = Study.begin("transitions", claim, request)
        with sql.connect(claim.candidate) as connection:
            description = plan.read_description(connection, request.description)
            chosen = request.countries and known_countries(
                connection, request.countries, "--countries"
            )
        study.note_files(filter(None, [request.description]))
        plan.prepare(study, description, request.mortality)
        estimate(study, description, chosen)
        summary = study.publish()
    artifacts.note_study(summary)
    return summary


def estimate(study: Study, description: Description, countries: list[str] | None) -> None:
    """Into the candidate warehouse, unless it has these rates already."""
    regions = {region.name: region for region in plan.cut(study, countries)}
    if study.is_published():
        return
    with runners.started(study.settings.compute, study.claim) as workers:
        futures = {
            name: workers.submit(
                fit.fit_region, workers.store, region, description, study.settings.seed
            )
            for name, region in regions.items()
        }
        done = runners.gather("Transitions", futures, lambda name: len(regions[name].children))
    study.steps += done.values()
    tables.record(study)
