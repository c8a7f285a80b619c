"""The model data: the survey rows as arrays, and the constants that depend on them."""

from collections.abc import Iterable

import numpy as np

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.nouns import COUNTRIES, Nouns
from smokecast.core.settings import Settings
from smokecast.core.spelling import place_key
from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.model_io.survey_rows import Surveys
from smokecast.models import Array
from smokecast.models.numerics.age_bands import POPULATION_FLOOR, quadrature
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import BOTH, JointRows, across_sexes


def read_surveys(
    connection: sql.Connection, settings: Settings, relation: str = "observations"
) -> dict[str, Surveys]:
    """Read the survey rows and the quadrature of their age bands, keyed by sex.

    The extended model also gets any rows for both sexes together, whose nodes span the sexes.
    """
    nodes = settings.extended.quadrature_nodes
    surveys = {sex: _read(connection, relation, sex, sex, nodes)[0] for sex in SEXES}
    query = "select count(*) from observations where sex = ?"
    if settings.model == "extended" and sql.value(connection, query, BOTH):
        by_sex, adults = zip(
            *(_read(connection, relation, BOTH, sex, nodes) for sex in SEXES), strict=True
        )
        surveys[BOTH] = Surveys(
            by_sex[0].rows, across_sexes([each.bands for each in by_sex], adults)
        )
    return surveys


def build_design(surveys: dict[str, Surveys], settings: Settings) -> Design:
    """Build the model's design from both sexes' rows, or refuse data that cannot support one."""
    for sex in SEXES:
        if not len(surveys[sex].rows.year):
            raise InputError(f"No {sex} survey row is left to fit; the model needs both sexes.")
    year, age = np.hstack([(surveys[sex].rows.year, surveys[sex].rows.age) for sex in SEXES])
    if np.ptp(year - age) == 0:
        raise InputError("The surveys describe a single birth cohort; the model needs more.")
    design = Design.from_rows(year, age, settings.design)
    if settings.model == "reference":
        return design
    years = settings.projection.first_year, settings.projection.last_year
    return ExtendedDesign.extending(
        design, JointRows.stack(surveys).rows, *years, settings.extended
    )


def projection_years(connection: sql.Connection) -> range:
    """Return the years that the run projects."""
    return range(*connection.sql("select min(year), max(year) + 1 from population").fetchall()[0])


def standard_shares(connection: sql.Connection) -> Array:
    """Return the standard population's share in each age group."""
    return np.array(
        sql.column(connection, "select share from standard_population order by age_group")
    )


def _read(
    connection: sql.Connection, relation: str, sex: str, people_of: str, max_nodes: int
) -> tuple[Surveys, Array]:
    """Return the rows of `sex`, weighted by the sex `people_of`, and that sex's adults for each."""
    codes: dict[str, sql.Value] = {
        "rows": relation,
        "definitions": DEFINITIONS,
        "products": PRODUCTS,
    }
    table = connection.sql(
        sql.read("staging/fitted_rows", sex=sex, people_of=people_of, num_ages=len(AGES), **codes)
    ).pl()
    rows = Rows._make(np.array(table[name].to_list()) for name in Rows._fields)
    people = np.array(table["people"].to_list()).reshape(len(table), len(AGES))
    ends = table["start_age"].to_numpy(), table["end_age"].to_numpy()
    adults = np.sum(people + POPULATION_FLOOR, axis=1)
    return Surveys(rows, quadrature(*ends, people, max_nodes)), adults


def codes_of(connection: sql.Connection, texts: Iterable[str]) -> list[str]:
    """Return the code in `regions` that each code or name stands for, or else the text itself."""
    names = dict(connection.execute("select country, name from regions").fetchall())

    def code_of(text: str) -> str:
        if text.lower() in names:
            return text.lower()
        found = [code for code in names if place_key(text) in map(place_key, (code, names[code]))]
        return found[0] if len(found) == 1 else text.lower()

    return list(map(code_of, texts))


def known_countries(
    connection: sql.Connection, codes: Iterable[str], flag: str, nouns: Nouns = COUNTRIES
) -> list[str]:
    """Return the sorted codes of some codes or names, refusing any not in the published run."""
    chosen = sorted(set(codes_of(connection, codes)))
    known = sql.column(connection, "select area from areas where level = 'country' order by 1")
    if wrong := [code for code in chosen if code not in known]:
        fix = "ISO3 codes, as gbr" if nouns == COUNTRIES else f"names or codes, as {known[0]}"
        cause = nouns.say("not a country of the published run")
        raise InputError(f"{flag} {', '.join(wrong)}: {cause}. Give {fix}.")
    return chosen


def check_breaks(connection: sql.Connection, settings: Settings) -> None:
    """Refuse `extended.breaks` if it names an area that is not World or a known country."""
    known = ["World", *sql.column(connection, "select country from regions")]
    if wrong := [area for area in settings.extended.breaks if area not in known]:
        fix = "World, or a lower-case code from the region table"
        if settings.areas.nation:
            fix = f"World for the whole nation, or one {settings.areas.noun}'s code, as {known[1]}"
        raise InputError(f"extended.breaks names {', '.join(wrong)}. Give {fix}.")
