"""Says what a run of areas has set aside, and what its estimates will lack."""

from collections.abc import Iterator

from smokecast import sql
from smokecast.core.formatting import counted, name_some, people
from smokecast.core.settings import Settings
from smokecast.inputs import area_totals
from smokecast.inputs.words.areas import NATIONAL, NO_POPULATION, OTHER_NATION, SUM, Areas


def exclusions(connection: sql.Connection, areas: Areas) -> Iterator[str]:
    """Say whose survey rows were excluded for the place that they describe."""
    singular, plural, _ = areas.nouns
    texts = {
        OTHER_NATION: f"other nations than {areas.nation.name}",
        NATIONAL: f"the whole nation, and no one {singular}",
        SUM: f"several {plural} together",
        NO_POPULATION: f"{plural} that have no population",
    }
    query = """
        select count(*), list(distinct wb_country_abv_cell order by wb_country_abv_cell)
        from sorted_rows where reason = ?
    """
    for reason, text in texts.items():
        count, cells = connection.execute(query, [reason]).fetchall()[0]
        if count:
            names = name_some([cell or "blank" for cell in cells])
            yield f"Set aside {counted(count, 'survey row')} for {text}: {names}."


def advice(connection: sql.Connection, areas: Areas) -> list[str]:
    """Explain why no survey row is left."""
    lines = list(exclusions(connection, areas))
    if NO_POPULATION in areas.set_aside.values():
        names = name_some([area.name for area in areas.members if areas.has(area.code)])
        lines.append(
            f"The population is that of {names}. If the surveys have codes where it has names, or "
            "the reverse, set areas.table to a table with the columns name and code."
        )
    return lines


def limits(connection: sql.Connection, areas: Areas, settings: Settings) -> Iterator[str]:
    """Warn of the estimates that the data cannot support, with no other country to lend to them."""
    products = sql.column(connection, "select distinct product from observations")
    if "any" not in products:
        measured = "smoking" if "smoked" in products else "cigarette smoking"
        yield (
            f"The surveys measure only {measured}, so quote that. The estimates of broader "
            "indicators add to it what the model's priors assume."
        )
    first = sql.value(connection, "select min(year) from observations")
    for target in settings.targets:
        if target.base_year and target.base_year < first:
            yield (
                f"The target {target.name} starts from {target.base_year}, before the first "
                f"survey, of {first}, so its baseline is extrapolated. Set your own in [[targets]]."
            )
    if sql.exists(connection, "population"):
        yield from _too_few_people(connection, areas)


def _too_few_people(connection: sql.Connection, areas: Areas) -> Iterator[str]:
    """Warn if the pool is far too small to be the nation whose name it bears."""
    query = """
        select count(distinct country), sum(population) from population
        group by year order by sum(population) desc limit 1
    """
    count, adults = connection.execute(query).fetchall()[0]
    inhabitants = area_totals.inhabitants(areas)
    if inhabitants and adults < area_totals.MIN_ADULT_SHARE * inhabitants:
        yield (
            f"The figures for {areas.nation.name} describe only {areas.nouns.counted(count)} "
            f"with {people(adults)} adults, though about {people(inhabitants)} people live in "
            "the nation. Check that none is missing, and the population's unit."
        )
