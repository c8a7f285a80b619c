"""Tells a publisher's download by its headings, and hands it to that publisher's reader."""

from collections.abc import Sequence
from pathlib import Path

from smokecast.inputs.formats.opening import opened
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import cdc, dhs, eurostat, oecd, owid, who, world_bank
from smokecast.inputs.publishers.figures import Published

READERS = (eurostat.read, oecd.read, who.read, dhs.read, cdc.read, world_bank.read, owid.read)


def read(sheets: Sequence[Sheet], file_name: str) -> list[Published]:
    """Read each visible sheet that is in a publisher's layout."""
    found: list[Published] = []
    for sheet in (each for each in sheets if not each.is_hidden):
        if published := next(
            filter(None, (read_fn(sheet, file_name) for read_fn in READERS)), None
        ):
            found.append(published)
            if sheet.delimiter:  # The other sheets are the same text, split in other ways.
                break
    return found


def read_file(path: Path, name: str | None = None, encoding: str | None = None) -> Published | None:
    """Read a file's first table in a publisher's layout, if it has one. `name` is the file's."""
    with opened(path, encoding) as sheets:
        return next(iter(read(sheets, name or path.name)), None)
