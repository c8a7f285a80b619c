"""Lists the files in the input folder, and tells whether each has finished arriving."""

import fcntl
import signal
import sys
import time
from itertools import chain
from pathlib import Path
from zipfile import is_zipfile

from smokecast.core.file_types import SUFFIXES

CONFIG = "smokecast.toml"
QUIET_SECONDS = 5.0
# Spreadsheets that we cannot read count too: a refusal is better than silence.
DATA_SUFFIXES = (*chain(*SUFFIXES.values()), ".xlsb")
ZIPPED_SUFFIXES = (*SUFFIXES["a workbook"], *SUFFIXES["an OpenDocument spreadsheet"])


def listing(folder: Path) -> list[Path]:
    """List the input files, leaving out Office's lock files, hidden files and partial downloads."""
    return [
        path
        for path in sorted(folder.iterdir())
        if (path.suffix.lower() in DATA_SUFFIXES or path.name == CONFIG)
        and not path.name.startswith(("~$", "."))
        and path.is_file()
    ]


def is_arriving(path: Path) -> bool:
    """Return whether something is still writing the file, as far as can be told."""
    # A copy may set the modification time to anything, but not the change time.
    is_fresh = abs(time.time() - path.stat().st_ctime) < QUIET_SECONDS
    return is_fresh or _is_open_for_writing(path)


def is_cut_short(path: Path) -> bool:
    """Return whether a data file is empty, or a workbook lacks the index at its very end."""
    is_workbook = path.suffix.lower() in ZIPPED_SUFFIXES
    return not is_zipfile(path) if is_workbook else path.name != CONFIG and not path.stat().st_size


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
