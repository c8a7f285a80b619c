"""The manifest in which `fetch` records the files that it has put in the input folder."""

import hashlib
import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Literal

import yaml
from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict, TypeAdapter

from smokecast.core.errors import InputError

MANIFEST = "downloads.yaml"
HEADING = "# `smokecast fetch` writes this record of the files that it has downloaded.\n"
# The lock, unfinished downloads and the like. Whatever lists the inputs passes over hidden names.
WORK_FOLDER = ".fetch"

# A companion says something about the survey files beside it, and has no prevalence itself.
Role = Literal["surveys", "companion", "population", "estimates", "mortality"]


class Download(BaseModel):
    """A download records where one file came from, when, and on what terms."""

    model_config = ConfigDict(frozen=True)

    source: str
    role: Role
    is_update: bool = False  # if so, its rows override those of the other files
    url: str
    fetched_at: datetime  # in UTC, when this content first arrived
    sha256: str
    size: int  # in bytes
    rows: int  # that the readers could use
    publisher: str
    terms: str


_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the first is ten times as fast
_DOWNLOADS = TypeAdapter(dict[str, Download])


def read(folder: Path) -> dict[str, Download]:
    """Return a folder's downloads by file name. A file may since have been edited or deleted."""
    path = folder / MANIFEST
    try:
        return _DOWNLOADS.validate_python(yaml.load(path.read_bytes(), _LOADER) or {})
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, yaml.YAMLError):
        raise InputError(
            f"{path} is damaged. Restore it, or delete it and run `smokecast fetch` again."
        ) from None


def find(path: Path) -> Download | None:
    """Return a file's record, if `fetch` wrote the file and it has not been changed since."""
    if (download := read(path.parent).get(path.name)) is None:
        return None
    with path.open("rb") as file:
        is_intact = hashlib.file_digest(file, "sha256").hexdigest() == download.sha256
    return download if is_intact else None


def write(folder: Path, downloads: Mapping[str, Download]) -> None:
    """Replace the manifest in one step. The caller holds the lock."""
    records = {name: downloads[name].model_dump(mode="json") for name in sorted(downloads)}
    draft = folder / WORK_FOLDER / MANIFEST
    with draft.open("w", encoding="utf-8") as file:
        file.write(HEADING + yaml.safe_dump(records, sort_keys=False, allow_unicode=True))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / MANIFEST)


def lock(folder: Path) -> FileLock:
    """Return the lock that a fetch holds from its first download to its last."""
    return FileLock(folder / WORK_FOLDER / "lock")


def is_fetching(folder: Path) -> bool:
    """Return whether a fetch is under way, so that the folder may hold half of a new release."""
    if not (folder / WORK_FOLDER).is_dir():
        return False
    try:
        with lock(folder).acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:  # a reader may not be allowed to write here
        return False
