"""Hashes the code and library versions, so that a change to either invalidates the cache."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from smokecast.core import vocabulary
from smokecast.core.errors import SmokecastError
from smokecast.core.imports import imported_names

PACKAGE = Path(vocabulary.__file__).parents[1]
LIBRARIES = ("blackjax", "duckdb", "jax", "jaxlib", "numba", "numpy", "polars", "pyarrow", "scipy")
RESOURCES = (".csv", ".sql", ".toml")
REPORT_ASSETS = (".css", ".html", ".js", ".json")


@cache
def library_versions() -> dict[str, str]:
    """Return the installed versions of the libraries that can affect the numbers."""
    return {name: metadata.version(name) for name in LIBRARIES}


@cache
def digest(module: str | None = None) -> str:
    """Hash the library versions, a module, our modules that it imports, and their resources.

    So an upgrade that changes only the SQL, say, refits nothing. Without a module, the hash covers
    the whole package, with the report's templates and scripts.
    """
    hashed = hashlib.sha256(repr(library_versions()).encode())
    for path in sorted(map(str, source_files(module) if module else _package_files())):
        hashed.update(hashlib.sha256(Path(path).read_bytes()).digest())
    return hashed.hexdigest()


def source_files(module: str) -> set[Path]:
    """Return the module's file, those of ours that it imports, and the resources that they read."""
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    sources = _sources(module, set())
    # A key that covered no source would serve stale results after any edit.
    if sources.isdisjoint([stem.with_suffix(".py"), stem / "__init__.py"]):
        raise SmokecastError(f"The source of {module} is not in {PACKAGE}. Reinstall smokecast.")
    if PACKAGE / "sql" / "__init__.py" in sources:
        for folder in ("sql", "reference"):
            sources |= {path for path in (PACKAGE / folder).rglob("*") if path.suffix in RESOURCES}
    return sources


def _package_files() -> Iterator[Path]:
    suffixes = (".py", *RESOURCES, *REPORT_ASSETS)
    # In a checkout some of the package's folders are links. An editor's lock files are hidden.
    for folder, _, names in os.walk(PACKAGE, followlinks=True):
        for name in names:
            if name.endswith(suffixes) and not name.startswith("."):
                yield Path(folder, name)


def _sources(module: str, seen: set[Path]) -> set[Path]:
    """Add to `seen` the module's file, its packages' files and, recursively, its imports."""
    top, *parts = module.split(".")
    if top != "smokecast":
        return seen
    for depth in range(1, len(parts) + 1):
        stem = PACKAGE.joinpath(*parts[:depth])
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path not in seen and path.is_file():
                seen.add(path)
                for name in imported_names(path.read_bytes()):
                    _sources(name, seen)
    return seen
