"""All the sources, and which of them a project needs."""

from collections.abc import Sequence
from pathlib import Path

from smokecast.core.errors import InputError
from smokecast.core.settings import Settings, load_settings
from smokecast.core.spelling import place_key
from smokecast.fetching.services import cdc, dhs, eurostat, oecd, un, who
from smokecast.fetching.source import Source
from smokecast.storage.input_folder import CONFIG

# The small ones come first, so that a user who gives up on the large ones still has them.
OF_COUNTRIES = (
    *(eurostat.SURVEYS, oecd.SURVEYS, who.SURVEYS, who.ESTIMATES, dhs.SURVEYS),
    *(un.POPULATION, un.LIFE_TABLES),
)
SOURCES = {source.name: source for source in (*OF_COUNTRIES, un.COMPLETE_LIFE_TABLES, cdc.SURVEYS)}
UNITED_STATES = ("usa", "us", "840", "United States", "United States of America")


def folder_settings(folder: Path, config: str | Path | None) -> Settings:
    """Load the settings file that is given, or else the input folder's, if it has one."""
    if not config and not (folder / CONFIG).exists():
        return Settings()
    return load_settings(Path(config or folder / CONFIG))


def choose(names: Sequence[str] | None, settings: Settings) -> list[Source]:
    """Return the sources that are named, or else set, or else of use to the project."""
    given = " ".join(names or settings.fetch.sources or ()).replace(",", " ").lower().split()
    if unknown := [name for name in given if name not in SOURCES]:
        raise InputError(
            f"There is no source named {', '.join(unknown)}. The sources are {', '.join(SOURCES)}."
        )
    if given:
        return [source for name, source in SOURCES.items() if name in given]
    if (nation := settings.areas.nation) is None:
        return list(OF_COUNTRIES)
    if place_key(nation) in map(place_key, UNITED_STATES):
        return [cdc.SURVEYS]
    raise InputError(
        f"No source has surveys of the {settings.areas.nouns.plural} of {nation}. "
        "Put your own in the input folder, or name the sources to fetch."
    )
