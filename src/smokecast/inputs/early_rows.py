"""Finds where the population starts, and says what is lost with the survey rows before it."""

from smokecast import sql
from smokecast.core.formatting import name_some

REASON = "before the population starts"
NOTABLE_SHARE = 0.05  # of the rows that could otherwise be fitted


def population_start(connection: sql.Connection, first_year: int) -> int | None:
    """Return the first year in which every country has staged population, or None without any.

    The year is never after the projection's `first_year`. A population that starts later than
    that is refused for the years that it lacks.
    """
    if not sql.exists(connection, "population_rows"):
        return None
    sql.create(connection, "staging/population_starts", "temp table")
    start: int | None = sql.value(connection, "select max(first_year) from population_starts")
    return None if start is None else min(start, first_year)


def notes(connection: sql.Connection, start: int | None) -> list[str]:
    """Warn of the rows before `start`, if their loss matters.

    It does if they are many, if they are all that a country has, or if only some countries'
    population starts so late.
    """
    lost = sql.column(connection, "select country from sorted_rows where reason = ?", REASON)
    if not lost:
        return []
    kept = sql.column(connection, "select country from observations")
    total = len(lost) + len(kept)
    starts = dict(connection.execute("from population_starts").fetchall())
    latest = sorted(country for country, year in starts.items() if year == start)

    details = []
    if emptied := sorted(set(lost) - set(kept)):
        details.append(f"No row is left for {name_some(emptied)}.")
    if len(latest) < len(starts):
        details.append(f"The population starts earlier for all but {name_some(latest)}.")
    if not details and len(lost) < NOTABLE_SHARE * total:
        return []
    loss = f"{len(lost):,} of {total:,} survey rows are excluded as {REASON}, in {start}."
    return [" ".join([loss, *details, "Give the population of earlier years to fit them."])]
