"""Credits the publishers and the files that a run and its analyses drew on."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from smokecast import sql
from smokecast.core import downloads
from smokecast.core.errors import InputError
from smokecast.core.formatting import name_some
from smokecast.storage import analysis_registry, warehouse

# Several publishers' terms require that a reader is told of both.
CHANGED = "smokecast has changed the data, and no publisher has endorsed the estimates."
MAX_FILES = 3  # in a brief credit


class Credit(NamedTuple):
    """Describes one input table. The analyst's own have no publisher."""

    file: str  # without its folder, because a report is passed around
    use: str
    rows_kept: int | None = None
    publisher: str | None = None
    dataset: str | None = None
    citation: str | None = None
    terms: str | None = None
    url: str | None = None
    fetched_at: datetime | None = None

    @property
    def address(self) -> str | None:
        """Return the address that the file was fetched from, without any user name or password."""
        return self.url and re.sub(r"//[^/]*@", "//", self.url)

    @property
    def fetched(self) -> str | None:
        """Return the date on which the file was fetched."""
        return f"{self.fetched_at.day} {self.fetched_at:%B %Y}" if self.fetched_at else None


def of_run(connection: sql.Connection) -> list[Credit]:
    """List the run's tables of surveys and population, and then its other files."""
    rows = sql.records(connection, "from sources")
    listed = [
        Credit(
            ", sheet ".join(filter(None, [Path(row["source_file"]).name, row["source_sheet"]])),
            row["role"].capitalize(),
            *(row[name] for name in Credit._fields[2:]),
        )
        for row in rows
    ]
    run = warehouse.find_run(connection)
    request, settings = (json.loads(run[column]) for column in ("request", "settings"))
    areas = settings.get("areas", {})
    uses = {
        **dict.fromkeys(request["surveys"], "Surveys"),
        **dict.fromkeys(request["population"], "Population"),
        settings["projection"]["regions"]: "Table of regions",
        areas.get("table"): "Table of areas",
        areas.get("map"): "Map",
    }
    known = {Path(row["source_file"]).name for row in rows}
    others = [path for path in uses if path and Path(path).name not in known]
    digests = json.loads(run["input_hashes"])
    return listed + [_unlisted(Path(path), uses[path], digests.get(path)) for path in others]


def of_analyses(connection: sql.Connection) -> Iterator[Credit]:
    """Yield the files of the current analyses."""
    for kind, analysis in analysis_registry.current(connection).items():
        for name, digest in json.loads(analysis["input_hashes"]).items():
            yield _unlisted(Path(name), f"smokecast {kind}", digest)


def in_brief(connection: sql.Connection) -> str:
    """Name the publishers and the analyst's files that gave the run any data, in two sentences."""
    used = [
        each
        for each in of_run(connection)
        if each.use in ("Surveys", "Population") and each.rows_kept != 0
    ]
    publishers = list(dict.fromkeys(each.publisher for each in used if each.publisher))
    files = dict.fromkeys(each.file.partition(", sheet ")[0] for each in used if not each.publisher)
    names = [*publishers, name_some(list(files), MAX_FILES)]
    return f"Data: {'; '.join(filter(None, names))}. {CHANGED}"


def _unlisted(path: Path, use: str, digest: str | None) -> Credit:
    """Credit a file that `sources` lacks, from the record that `fetch` may have left beside it."""
    with suppress(InputError, OSError):
        found = downloads.read(path.parent).get(path.name)
        if found and found.sha256 == digest:
            details = found.model_dump(include={"publisher", "terms", "url", "fetched_at"})
            return Credit(path.name, use, **details)
    return Credit(path.name, use)
