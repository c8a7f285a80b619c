"""Hashes the code and library versions, so that a change to either invalidates the cache."""

import dis
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType

from smokecast.core import vocabulary
from smokecast.core.errors import SmokecastError

PACKAGE = Path(vocabulary.__file__).parents[1]
LIBRARIES = ("blackjax", "duckdb", "jax", "jaxlib", "numba", "numpy", "polars", "pyarrow", "scipy")
RESOURCES = (".csv", ".sql", ".toml")


@cache
def library_versions() -> dict[str, str]:
    """Return the installed versions of the libraries that can affect the numbers."""
    return {name: metadata.version(name) for name in LIBRARIES}


@cache
def digest(module: str = "smokecast.flows.refresh") -> str:
    """Hash the library versions, a module, our modules that it imports, and their resources.

    So an upgrade that changes only the SQL, say, refits nothing.
    """
    sources = source_files(module)
    hashed = hashlib.sha256(repr(library_versions()).encode())
    for path in sorted(sources):
        hashed.update(hashlib.sha256(path.read_bytes()).digest())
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
                for name in _imports(compile(path.read_bytes(), path, "exec")):
                    _sources(name, seen)
    return seen


def _imports(code: CodeType) -> Iterator[str]:
    """Yield the names that the code imports.

    They are read from the bytecode, because Python 3.11's `ast.parse` fails when two threads call
    it.
    """
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := instruction.argval)
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"
        elif isinstance(instruction.argval, CodeType):
            yield from _imports(instruction.argval)
