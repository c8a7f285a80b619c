"""Fetches from the replay server without Prefect, and without sleeping."""

import polars as pl

from smokecast.core.settings import FetchSettings
from smokecast.fetching import catalogue, updating
from smokecast.inputs import reference
from tests.support import releases
from tests.support.analyses import SHORT
from tests.support.commands import cli

YEARS = (2005, 2030)
SMALL = f"""
targets = [{{ name = "reduction_30", years = [2030], reduction = 0.3, base_year = 2010 }}]

[projection]
regions = "regions.csv"
draws = 40
first_year = {YEARS[0]}
last_year = {YEARS[1]}
"""


def snapshot(folder):
    """What the watcher and a run would see."""
    paths = [path for path in folder.iterdir() if path.is_file()]
    return {path.name: (path.read_bytes(), path.stat().st_ctime_ns) for path in paths}


class Fetcher:
    def __init__(self, replay, folder):
        self.replay, self.folder, self.waits = replay, folder, []

    def settings(self, **changes):
        return FetchSettings(addresses=self.replay.addresses, **changes)

    def __call__(self, name, **changes):
        """The outcomes of one source."""
        with updating.turn(self.folder):
            return updating.update(catalogue.SOURCES[name], self.folder, self.settings(**changes))

    def statuses(self, name, **changes):
        return [outcome.status for outcome in self(name, **changes)]


def start_project(replay, folder):
    """`init`, with the replay server's addresses, its four countries, and very short chains."""
    assert cli("init", folder)[0] == 0
    codes = [country[0].lower() for country in (*releases.EUROPE, *releases.AFRICA)]
    regions = reference.regions(None).filter(pl.col("country").is_in(codes))
    regions.with_columns(region=pl.lit("Anywhere")).write_csv(folder / "data" / "regions.csv")
    with (folder / "data" / "smokecast.toml").open("a") as config:
        config.write(SMALL + SHORT + replay.settings())
