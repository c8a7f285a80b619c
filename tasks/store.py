"""Each step's Parquet files, in a folder named after everything that went into them.

Prefect's own cache hashes a path and not its bytes, misses edits to imported code, and reports a
hit for a file that is gone. This one keys on content, and checks the files before it trusts them.
"""

import dataclasses
import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Concatenate, ParamSpec

import numpy as np
import polars as pl
from pydantic import BaseModel

from smokecast import vocabulary
from smokecast.workspace import Workspace, move_into_place

MANIFEST = "manifest.json"
LIBRARIES = ("blackjax", "duckdb", "jax", "jaxlib", "numpy", "polars", "pyarrow", "scipy")

Arguments = ParamSpec("Arguments")


@dataclasses.dataclass(frozen=True)
class Stored:
    """A finished step."""

    folder: Path
    digest: str  # of its files' bytes
    was_reused: bool

    def file(self, name: str) -> Path:
        return self.folder / f"{name}.parquet"


def stored(
    workspace: Workspace,
    write_fn: Callable[Concatenate[Path, Arguments], None],
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> Stored:
    """Have `write_fn` fill a folder, unless a sound one exists for the same arguments and code."""
    key = fingerprint([write_fn.__name__, arguments, keywords, code_digest(), library_versions()])
    folder = workspace.draws / f"{write_fn.__name__.removeprefix('write_')}-{key[:20]}"
    if (digest := verified_digest(folder)) is not None:
        return Stored(folder, digest, was_reused=True)

    draft = Path(tempfile.mkdtemp(dir=workspace.scratch)) / folder.name
    draft.mkdir()
    write_fn(draft, *arguments, **keywords)
    digests = _file_digests(draft)
    (draft / MANIFEST).write_text(json.dumps(digests))
    shutil.rmtree(folder, ignore_errors=True)
    move_into_place(draft, folder)
    return Stored(folder, fingerprint(digests), was_reused=False)


def files(steps: Iterable[Stored], name: str) -> list[Path]:
    """The steps' files of one name or pattern. A step in which every fit failed has no draws."""
    return [path for step in steps for path in sorted(step.folder.glob(f"{name}.parquet"))]


def verified_digest(folder: Path) -> str | None:
    """None if the folder is absent, or any of its files is missing or changed."""
    try:
        digests = _file_digests(folder)
        is_sound = digests == json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    return fingerprint(digests) if is_sound else None


def prune(workspace: Workspace, keep: Collection[str]) -> None:
    for folder in workspace.draws.iterdir():
        if folder.name not in keep:
            shutil.rmtree(folder, ignore_errors=True)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


@cache
def code_digest() -> str:
    root = Path(vocabulary.__file__).parent
    sources = [root / "vocabulary.py"]
    for package in ("expectations", "flows", "models", "reference", "sql", "tasks"):
        sources += sorted((root / package).rglob("*.*"))
    kinds = (".csv", ".py", ".sql", ".toml")
    return fingerprint([file_digest(path) for path in sources if path.suffix in kinds])


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


def _file_digests(folder: Path) -> dict[str, str]:
    return {path.name: file_digest(path) for path in sorted(folder.glob("*.parquet"))}


def _parts(value: object) -> Iterator[bytes]:
    """An unambiguous spelling of a value. An unknown type is an error, never a stale hit."""
    match value:
        case None | str() | int() | float() | range():
            yield repr(value).encode()
        case Stored():
            yield value.digest.encode()
        case np.ndarray() if value.dtype != object:
            yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
        case pl.DataFrame():
            yield value.write_csv().encode()
        case BaseModel():
            yield from _parts(dict(value))
        case Mapping():
            yield from _parts(sorted(value.items()))
        case list() | tuple():
            yield f"[{len(value)}".encode()
            for item in value:
                yield from _parts(item)
        case _ if dataclasses.is_dataclass(value):
            yield from _parts(vars(value))
        case _:
            raise TypeError(f"cannot fingerprint a {type(value).__name__}")
