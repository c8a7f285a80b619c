"""The folder that holds a team's results, and the rules that keep them whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from smokecast.errors import InputError, SmokecastError

MARKER = ".smokecast"


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, path: Path | str) -> "Workspace":
        return cls(Path(path).expanduser().resolve())

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def unpublished(self) -> Path:
        """The tables of a run that was stopped early or held back."""
        return self.root / "unpublished.duckdb"

    @property
    def draws(self) -> Path:
        return self.root / "draws"

    @property
    def scratch(self) -> Path:
        return self.root / "scratch"

    @property
    def candidate(self) -> Path:
        return self.scratch / "candidate.duckdb"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the workspace for one run, with an empty scratch folder."""
        # Runs delete from these two folders, so they must be our own.
        if not (self.root / MARKER).exists() and not self.warehouse.exists():
            for folder in (self.draws, self.scratch):
                if folder.exists():
                    raise InputError(
                        f"{folder} was not made by smokecast. Use another --workspace."
                    )
        self.draws.mkdir(parents=True, exist_ok=True)
        (self.root / MARKER).touch()
        try:
            lock = FileLock(self.root / ".run.lock").acquire(blocking=False)
        except Timeout:
            raise SmokecastError(f"Another run is using {self.root}.") from None
        with lock:
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir()
            try:
                yield
            finally:
                shutil.rmtree(self.scratch, ignore_errors=True)


def move_into_place(source: Path, destination: Path) -> None:
    """Rename a file or a flat folder in one step, once its bytes are safely on disk."""
    for path in [*source.iterdir(), source] if source.is_dir() else [source]:
        _flush(path)
    source.replace(destination)
    _flush(destination.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
