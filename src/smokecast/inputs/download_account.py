"""Says what was assumed of the downloads' rows that are kept, and how they are flagged."""

from smokecast import sql
from smokecast.core.formatting import counted
from smokecast.inputs.reading import Reading


def add(connection: sql.Connection, reading: Reading) -> None:
    """Add to the account that `validate` gives, and sum up all assumptions in one warning."""
    query = """
        select assumed, count(*) from sorted_rows where reason is null and assumed is not null
        group by assumed order by 2 desc, assumed
    """
    assumed = [
        f"{text.removesuffix('.')} ({counted(count, 'row')})."
        for text, count in connection.execute(query).fetchall()
    ]
    reading.interpretation += [f"Assumed: {text}" for text in assumed]
    if assumed:
        reading.notes.append(" ".join(["Some downloads leave things to be assumed.", *assumed]))

    query = """
        select flag, count(*) from (select unnest(split(flag, '; ')) as flag from observations)
        group by flag order by 2 desc, flag
    """
    if flags := connection.execute(query).fetchall():
        listed = ", ".join(f"{flag} ({count:,})" for flag, count in flags)
        reading.interpretation.append(f"Kept with a publisher's flag, in observations: {listed}.")

    query = """
        select count(*) from sorted_rows
        inner join scoped_rows using (row_id)
        where reason is null and sorted_rows.survey != scoped_rows.survey
    """
    if count := sql.value(connection, query):
        reading.interpretation.append(
            f"Titles: the title, year and assumed ages of {counted(count, 'value')} come from "
            "another table, which has the same survey."
        )
