"""Each step's Parquet files, in a folder named after everything that went into them.

Prefect's own cache hashes a path and not its bytes, misses edits to imported code, and reports a
hit for a file that is gone. This one keys on content, and checks the files before it trusts them.
"""

import dataclasses
import hashlib
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Concatenate, NamedTuple, ParamSpec

import numpy as np
import polars as pl
from pydantic import BaseModel
from threadpoolctl import threadpool_limits

from smokecast.core.errors import SmokecastError
from smokecast.storage import code_hash, manifest
from smokecast.storage.workspace import LockedWorkspace, move_into_place

Arguments = ParamSpec("Arguments")


class File(NamedTuple):
    """A stored file enters cache keys by its hash, and not by its path."""

    path: Path
    digest: str


class StartFile(File):
    """A file of an earlier step, from which a later one of the same kind may begin."""


class Threads(NamedTuple):
    """The number of threads that a step may use changes no result, and so enters no cache key."""

    number: int


@dataclasses.dataclass(frozen=True)
class Stored:
    """A finished step is a folder of Parquet files with their hashes."""

    folder: Path
    digests: dict[str, str]  # by file name
    was_reused: bool

    @property
    def kind(self) -> str:
        """Return the name of the step's function, without `write_`."""
        return self.folder.name.rpartition("-")[0]

    @property
    def is_warm(self) -> bool:
        """Return whether the step was given a warm start, in this run or when it was computed."""
        return bool(self.folder.suffix)


@dataclasses.dataclass(frozen=True)
class Store:
    """The store caches steps in the workspace, from whichever machine runs the task."""

    workspace: LockedWorkspace
    software_digest: str = dataclasses.field(default_factory=code_hash.digest)

    def get(
        self,
        write_fn: Callable[Concatenate[Path, Arguments], None],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Stored:
        """Have `write_fn` fill a folder, unless an intact one exists for the same arguments.

        A step with a `StartFile` among its positional arguments has a folder of its own, which is
        never served without one. It is not computed if the step that it would start from had the
        same other arguments, or if a cold step had.
        """
        if code_hash.digest() != self.software_digest:
            raise SmokecastError("A worker has other versions of smokecast or its libraries.")
        stop_if_abandoned(self.workspace.scratch)
        kind = write_fn.__name__.removeprefix("write_")
        key = fingerprint([arguments, keywords, code_hash.digest(write_fn.__module__)])
        folders = [self.workspace.draws / f"{kind}-{key[:20]}"]
        if start := next((each for each in arguments if isinstance(each, StartFile)), None):
            cold, earlier = folders[0], start.path.parent
            folders = [earlier] if earlier.stem == cold.name else []
            folders += [cold, cold.with_suffix(f".{start.digest[:12]}")]
        for folder in folders:
            if (digests := manifest.verify(folder)) is not None:
                return Stored(folder, digests, was_reused=True)

        draft = self.workspace.scratch / f"{kind}-{secrets.token_hex(4)}"
        draft.mkdir()
        # Steps share the cores already, and one BLAS thread always gives the same digits.
        threadpool_limits(1)
        write_fn(draft, *arguments, **keywords)
        digests = manifest.write(draft)
        shutil.rmtree(folders[-1], ignore_errors=True)
        move_into_place(draft, folders[-1])
        return Stored(folders[-1], digests, was_reused=False)


def stop_if_abandoned(folder: Path) -> None:
    """Raise an error if `folder` is gone, which means that the run has ended.

    Long steps call this often, since nothing else can interrupt a thread or a remote worker.
    """
    if not folder.exists():
        raise SmokecastError(f"{folder} is gone: the run has ended, or this worker cannot see it.")


def files(steps: Iterable[Stored], pattern: str) -> list[File]:
    """Return the steps' files that match `pattern`. A step whose fits all failed has no draws."""
    return [
        File(step.folder / name, digest)
        for step in steps
        for name, digest in step.digests.items()
        if fnmatchcase(name, f"{pattern}.parquet")
    ]


def paths(steps: Iterable[Stored], pattern: str) -> list[Path]:
    """Return the paths of the steps' files that match `pattern`."""
    return [file.path for file in files(steps, pattern)]


def fingerprint(value: object) -> str:
    """Hash a nested value by its content."""
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


def _parts(value: object) -> Iterator[bytes]:
    """Serialise a value unambiguously. An unknown type is an error, never a stale cache hit."""
    match value:
        case None | str() | int() | float() | range():
            yield repr(value).encode()
        case Threads():
            yield b""
        case StartFile():
            yield from _parts(None)  # as in a cold step, since the folder's suffix tells them apart
        case File():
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
