"""What `diff` finds in two runs' surveys and population. The values are made up."""

import pytest

from smokecast import InputError, sql
from smokecast.reports.text import input_changes
from smokecast.reports.text.run_diff import Comparison
from smokecast.reports.text.wording import WORLDWIDE


@pytest.fixture
def connection():
    """Two runs, of which the first has a population and forty survey rows."""
    with sql.connect() as connection:
        connection.execute("""
            create table runs as select *, '{}' as settings, run_id = 'b' as is_current
            from (values ('a', null), ('b', 'a')) t(run_id, replaced_run_id);
            create table population as
            select 'c' || lpad(c::text, 2, '0') as country, sex, year, age, 1000 / 3 as population
            from range(12) t(c), unnest(['male', 'female']) u(sex), range(2010, 2013) v(year),
                range(15, 25) w(age);
            create table observations_history as
            select 'a' as run_id, '/data/f.tsv' as source_file, n as source_row,
                'c' || n % 4 as country, 'male' as sex, 2000 + n as year, 'Health' as title,
                'health' as survey, 15 as start_age, 100 as end_age, 'daily' as definition,
                'any' as product, 0.3::double as prevalence, 500 as sample_size
            from range(40) t(n)
        """)
        sql.create(connection, "marts/population_totals_history")
        connection.execute("update population_totals_history set run_id = 'a'")
        yield connection


def population_after(connection, edits):
    connection.execute(edits)
    sql.append(connection, "marts/population_totals_history")
    return Comparison(connection).listing("population")


def test_a_new_release_shows_only_the_rows_that_changed(connection):
    connection.execute("""
        insert into observations_history
        select * replace (
            'b' as run_id, 99 - source_row as source_row, '/data/new.tsv' as source_file,
            if(year = 2001, 0.25, 0.1::double + 0.2) as prevalence,
            if(year = 2002, 600, 500) as sample_size, if(year = 2003, 2050, year) as year
        ) from observations_history
    """)
    tally, surveys, rows = input_changes.surveys(Comparison(connection).listing("rows"), WORLDWIDE)
    assert tally == "Survey rows: 1 added, 1 removed, 2 changed"
    assert surveys.rows == [["Health", "3 countries", "2001-2050", 1, 1, 2]]
    assert [row[:3] for row in rows.rows] == [
        ("changed", "new.tsv", 98),
        ("sample size", "new.tsv", 97),
        ("removed", "f.tsv", 3),
        ("added", "new.tsv", 96),
    ]


def test_the_same_population_in_another_order_is_unchanged(connection):
    edit = "create or replace table population as from population order by age desc"
    changes = population_after(connection, edit)
    assert input_changes.population(changes, WORLDWIDE) == ["Population: unchanged"]


def test_each_kind_of_change_in_population_is_found(connection):
    edits = """
        delete from population where country = 'c00';
        insert into population select * replace ('new' as country) from population
            where country = 'c01';
        update population set population = population + 1
            where (country, sex, year, age) = ('c02', 'male', 2011, 20);
        update population set population = population + if(age = 15, 5, -5)
            where country = 'c03' and year = 2012 and age <= 16;
    """
    tally, table = input_changes.population(population_after(connection, edits), WORLDWIDE)
    assert tally == "Population, in countries: 1 added, 1 removed, 2 changed"
    assert table.rows == [
        ["removed", "c00", "2010-2012", "female", 2010, "3,333", None, None],
        ["added", "new", "2010-2012", "female", 2010, None, "3,333", None],
        ["changed", "c02", "2011", "male", 2011, "3,333", "3,334", "+0.03%"],
        ["changed", "c03", "2012", "female", 2012, "3,333", "3,333", "ages only"],
    ]


def test_a_revision_of_every_cell_takes_one_row_for_each_area(connection):
    edit = "update population set population = population * (1 + (country[2:]::int + 1) / 100)"
    changes = population_after(connection, edit)
    _, table = input_changes.population(changes, WORLDWIDE)
    assert len(changes.fetchall()) == 12
    assert table.title.endswith("the first 10 of 12")
    assert (table.rows[0][1], table.rows[0][-1]) == ("c11", "+12.00%")


def test_a_run_with_no_record_of_its_population_is_not_called_unchanged(connection):
    with pytest.raises(InputError, match="run b is from a release that kept no record"):
        Comparison(connection).listing("population")
