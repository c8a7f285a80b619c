"""Lists the files in the input folder, and tells whether each has finished arriving."""

import fcntl
import signal
import sys
import time
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from zipfile import is_zipfile

from smokecast.core import downloads, progress
from smokecast.core.errors import InputError
from smokecast.core.file_types import SUFFIXES

NAME = "data"  # in a project's folder
CONFIG = "smokecast.toml"
QUIET_SECONDS = 5.0
MAX_WAIT_SECONDS = 1800
# Spreadsheets that we cannot read count too: a refusal is better than silence.
DATA_SUFFIXES = (*chain(*SUFFIXES.values()), ".xlsb")
ZIPPED_SUFFIXES = (*SUFFIXES["a workbook"], *SUFFIXES["an OpenDocument spreadsheet"])
# Notes and unfinished downloads, which nobody would expect to be fitted.
QUIET_SUFFIXES = (".md", ".part", ".crdownload", ".tmp")
WHY_UNLISTED = {
    ".toml": f"the settings are read from {CONFIG}",
    ".geojson": "a map is read only if areas.map names it",
    ".zip": "an archive must be unpacked",
}
NO_TABLE = "the name does not end as a table's does, in .csv, .xlsx or the like"
HIDDEN = ("~$", ".")


def listing(folder: Path) -> list[Path]:
    """List the input files, leaving out Office's lock files, hidden files and partial downloads."""
    return [
        path
        for path in sorted(folder.iterdir())
        if (path.suffix.lower() in DATA_SUFFIXES or path.name == CONFIG)
        and not path.name.startswith(HIDDEN)
        and path.is_file()
    ]


def unlisted(folder: Path, known: Sequence[Path | None]) -> dict[str, str]:
    """Say, by name, why each subfolder or other file that might hold data is not listed."""
    used = [
        path.resolve() for path in (*listing(folder), folder / downloads.MANIFEST, *known) if path
    ]
    reasons = {}
    for path in sorted(folder.iterdir()):
        is_quiet = path.name.startswith(HIDDEN) or path.suffix.lower() in QUIET_SUFFIXES
        if is_quiet or any(each.is_relative_to(path.resolve()) for each in used):
            continue
        if path.is_dir():
            reasons[f"{path.name}/"] = "subfolders are not read"
        else:
            reasons[path.name] = WHY_UNLISTED.get(path.suffix.lower(), NO_TABLE)
    return reasons


def fetched(folder: Path) -> dict[Path, downloads.Download]:
    """Return the records of the files that `fetch` wrote, and that still have the same size."""
    return {
        path: download
        for name, download in downloads.read(folder).items()
        if (path := folder / name).is_file() and path.stat().st_size == download.size
    }


def wait(folder: Path, is_attended: bool = False) -> list[Path]:
    """Wait until no fetch is under way, and until every other file has finished arriving.

    A person at the keyboard, who may simply have left a spreadsheet open, is not kept waiting for
    a file that has stopped changing. Such files are returned.
    """
    if not folder.is_dir():
        return []
    if downloads.is_fetching(folder):
        with progress.step("Wait for the fetch"):
            while downloads.is_fetching(folder):
                time.sleep(1)

    def copied() -> list[Path]:
        whole = fetched(folder)  # fetch renames a file into place only once it is whole
        return [path for path in listing(folder) if path not in whole]

    deadline = time.monotonic() + MAX_WAIT_SECONDS
    while arriving := list(filter(_is_fresh if is_attended else is_arriving, copied())):
        if time.monotonic() > deadline:
            raise InputError(f"{arriving[0]} is still being written.")
        time.sleep(0.5)
    return list(filter(_is_open_for_writing, copied()))


def is_arriving(path: Path) -> bool:
    """Return whether something is still writing the file, as far as can be told."""
    return _is_fresh(path) or _is_open_for_writing(path)


def is_cut_short(path: Path) -> bool:
    """Return whether a data file is empty, or a workbook lacks the index at its very end."""
    is_workbook = path.suffix.lower() in ZIPPED_SUFFIXES
    return not is_zipfile(path) if is_workbook else path.name != CONFIG and not path.stat().st_size


def _is_fresh(path: Path) -> bool:
    # A copy may set the modification time to anything, but not the change time.
    return abs(time.time() - path.stat().st_ctime) < QUIET_SECONDS


def _is_open_for_writing(path: Path) -> bool:
    """Return whether any process has the file open for writing. Only Linux can tell."""
    if sys.platform != "linux":
        return False
    try:
        with path.open("rb") as file:
            # Linux grants a read lease only if nobody has the file open to write. A writer who
            # comes while we hold it signals us, so pick a signal that does nothing.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except OSError:
        pass  # the file is another user's, or its file system has no leases
    return False
