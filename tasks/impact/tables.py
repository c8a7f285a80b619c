"""Builds the impact tables from the iterations' files, one country at a time."""

from collections.abc import Iterator, Mapping, Sequence

from smokecast import sql
from smokecast.core import progress
from smokecast.core.formatting import name_some
from smokecast.core.settings import ImpactSettings
from smokecast.core.vocabulary import AGES, SEXES
from smokecast.models.impact.iteration import MAX_INTENSITY
from smokecast.models.monte_carlo.intervals import quantile_levels
from smokecast.storage import analysis_registry
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored, paths
from smokecast.tasks.impact.inputs import ImpactPlan
from smokecast.tasks.tracking import task

MEMORY = "700MB"  # past which DuckDB spills to disk
BROAD_AGES = 15
FEW_DEATHS = 10  # simulated, in one iteration


@task(name="build impact tables")
def record(analysis: Analysis, plan: ImpactPlan, steps: Mapping[str, Sequence[Stored]]) -> None:
    """Add the impact tables to the candidate, collect the warnings, and record the analysis."""
    results = analysis_registry.RELATIONS["impact"].results
    lower_level, upper_level = quantile_levels(analysis.settings.projection.interval)
    values: dict[str, sql.Value] = {
        "lower_level": lower_level,
        "upper_level": upper_level,
        "first_year": plan.years[0],
        "last_year": plan.years[-1],
        "group_size": analysis.settings.impact.people * BROAD_AGES / (len(SEXES) * len(AGES)),
    }
    with progress.step("Build tables"), sql.connect(analysis.workspace.candidate) as connection:
        connection.execute(f"set threads = 2; set memory_limit = '{MEMORY}'")
        sql.define(connection, "broad_age")
        sql.store(connection, "disease_targets", plan.disease_rates, "temp table")
        for table in results:
            connection.execute(f"drop table if exists {table}")
        for country, country_steps in steps.items():
            for name in ("people", "diseases", "lives", "intensities"):
                sql.scan(connection, f"{name}_files", paths(country_steps, name))
            for name in ("scenario_effects", "validation_targets"):
                sql.create(connection, f"impact/{name}", "temp table", country=country, **values)
            for table in results:
                sql.append(connection, f"impact/{table}", "table", **values)
            analysis.warnings += _target_warnings(connection, country, plan)
        analysis.warnings += _noise_warnings(connection, analysis.settings.impact, lower_level)
        for name in ("people", "diseases"):
            sql.create(connection, f"impact/impact_{name}", "view", files=analysis.files(name))

        query = """
            select distinct
                concat_ws(' ', country, nullif(disease, 'all_cause'), measure, sex, ages)
            from impact_validation where not is_met order by 1
        """
        if miscalibrated := sql.column(connection, query):
            analysis.warnings.append(
                f"The baseline deviates from its inputs for {name_some(miscalibrated, 6)}."
            )
        analysis.record(connection)


def _target_warnings(connection: sql.Connection, country: str, plan: ImpactPlan) -> Iterator[str]:
    """Warn of iterations in which a target cannot be met, or is met with no intervention."""
    query = """
        select avg((intensity >= ?)::integer), avg((intensity = 0)::integer)
        from intensities_files where scenario = ?
    """
    for scenario in (each for each in plan.scenarios if each.by):
        ((unmet, already_met),) = connection.execute(
            query, [MAX_INTENSITY, scenario.name]
        ).fetchall()
        target = f"{scenario.name}'s target for smoking in {scenario.by}"
        if unmet:
            yield f"In {country}, no intervention meets {target} in {unmet:.0%} of the iterations."
        if already_met:
            yield (
                f"In {country}, {already_met:.0%} of the iterations meet {target} anyway, "
                "and so avert no deaths."
            )


def _noise_warnings(
    connection: sql.Connection, settings: ImpactSettings, lower_level: float
) -> Iterator[str]:
    """Warn if too few iterations or simulated deaths leave a large Monte Carlo error."""
    # With fewer iterations, none is expected beyond either end of the interval.
    if settings.iterations * lower_level < 1:
        yield f"Intervals from {settings.iterations} iterations are too narrow. Raise --iterations."
    query = sql.read("impact/noisy_scenarios", people=settings.people, few=FEW_DEATHS)
    if noisy := sql.column(connection, query):
        yield (
            f"The deaths averted by {name_some(noisy)} rest on under {FEW_DEATHS} simulated deaths "
            "an iteration, so they are largely Monte Carlo error. Raise --people."
        )
