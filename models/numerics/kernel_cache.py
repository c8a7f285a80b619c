"""Chooses the folder in which numba caches a module's kernels.

numba would go on using a cached kernel after a change to one that it calls in another file. So each
module's folder is named after a hash of all the source that its kernels could contain: its own, and
that of the numerical modules that it imports, directly or not.
"""

import hashlib
import os
from functools import cache
from pathlib import Path

import numba

from smokecast.core.imports import imported_names

PACKAGE = Path(__file__).parents[2]
# Kernels take functions and constants only from these.
KERNEL_SOURCES = ("smokecast.models", "smokecast.core.vocabulary")


@cache
def folder(source: Path) -> Path | None:
    """Return the folder for the kernels in a source file, or None if it cannot be written."""
    try:
        home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        chosen = Path(home, "smokecast", f"{source.stem}-{digest(source)}")
        chosen.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return chosen if os.access(chosen, os.W_OK) else None


def digest(source: Path, package: Path = PACKAGE) -> str:
    """Hash a source file and the files that it imports, directly or not, from `package`."""
    found, waiting = set(), {source}
    while waiting:
        found |= waiting
        waiting = {each for path in waiting for each in _imports(path, package)} - found
    return hashlib.sha256(b"".join(sorted(path.read_bytes() for path in found))).hexdigest()[:16]


@cache
def _imports(source: Path, package: Path) -> list[Path]:
    """Return the files of `KERNEL_SOURCES` that a source file imports."""
    names = imported_names(source.read_bytes())
    stems = [
        package.joinpath(*name.split(".")[1:]) for name in names if name.startswith(KERNEL_SOURCES)
    ]
    paths = [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [path for path in paths if path.is_file()]
