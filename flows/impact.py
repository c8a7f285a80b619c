"""What a target is worth: cases, deaths and years of life."""

from prefect import flow

from smokecast import sql, studies
from smokecast.errors import InputError
from smokecast.flows import runners, transitions
from smokecast.flows.claims import claimed
from smokecast.request import ImpactRequest
from smokecast.results import StudySummary
from smokecast.tasks import artifacts
from smokecast.tasks.impact import inputs, simulate, tables
from smokecast.tasks.impact.inputs import Plan
from smokecast.tasks.store import Stored
from smokecast.tasks.study import Study
from smokecast.tasks.transitions import plan as transitions_plan

BATCH = 5  # iterations a task


@flow(name="smokecast-impact")
def impact(request: ImpactRequest) -> StudySummary:
    with claimed(request.workspace) as claim:
        study = Study.begin("impact", claim, request)
        plan = inputs.prepare(study, request)
        _need_transitions(study, request, plan.countries)
        if not study.is_published():
            steps = _simulate(study, plan)
            study.steps += [step for each in steps.values() for step in each]
            study.warnings += sorted(plan.risks.notes)
            tables.record(study, plan, steps)
        summary = study.publish()
    artifacts.note_study(summary)
    return summary


def _need_transitions(study: Study, request: ImpactRequest, countries: list[str]) -> None:
    """Compute them, unless they are there, fresh, and from the same death rates."""
    rates, description, chosen = transitions_plan.as_before(study, request.mortality)
    with sql.connect(study.claim.candidate) as connection:
        known = sql.column(connection, "select distinct country from mortality")
    if lacking := [country for country in countries if country not in known]:
        raise InputError(
            f"There are no death rates for {', '.join(lacking)}. Give them to --mortality."
        )
    transitions.estimate(rates, description, [*chosen, *countries])
    with sql.connect(study.claim.candidate) as connection:
        theirs = studies.current(connection)["transitions"]["own_caveat"]
    study.caveats += theirs.split("; ") if theirs else []


def _simulate(study: Study, plan: Plan) -> dict[str, list[Stored]]:
    settings, seed, steps = study.settings.impact, study.settings.seed, {}
    with runners.started(study.settings.compute, study.claim) as workers:
        for code in plan.countries:
            with sql.connect(study.claim.candidate) as connection:
                country = inputs.country(connection, code, plan, settings)
                draws = inputs.draws(connection, code, plan, settings.iterations, seed)
            futures = {
                first: workers.submit(
                    simulate.simulate,
                    workers.store,
                    code,
                    country,
                    first,
                    draws[first : first + BATCH],
                    plan.scenarios,
                    settings.people,
                    seed,
                )
                for first in range(0, len(draws), BATCH)
            }
            done = runners.gather(f"Simulate {code}", futures)
            steps[code] = [step for each in done.values() for step in each]
    return steps
