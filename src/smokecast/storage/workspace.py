"""The folder that holds a team's results, and the rules that keep them whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from smokecast.core import progress
from smokecast.core.errors import InputError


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
    def history(self) -> Path:
        """The warehouses of earlier runs, for as long as their draws are kept."""
        return self.root / "history"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def exports(self) -> Path:
        return self.root / "exports"

    @property
    def validation(self) -> Path:
        """The problems of the inputs that were checked last."""
        return self.root / "validation"

    @property
    def frames(self) -> Path:
        """The data frames that were given to the Python functions, as Parquet files."""
        return self.root / "frames"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    def archived(self, run_id: str) -> Path:
        return self.history / f"{run_id}.duckdb"

    def create(self) -> None:
        marker = self.root / ".smokecast"
        # Runs delete from these folders, so they must be our own.
        ours = [self.draws, self.history, self.prefect, self.root / "scratch"]
        strangers = [folder for folder in (*ours, self.report, self.exports) if folder.exists()]
        if strangers and not marker.exists() and not self.warehouse.exists():
            raise InputError(f"{strangers[0]} was not made by smokecast. Use another --workspace.")
        self.root.mkdir(parents=True, exist_ok=True)
        marker.touch()
        for folder in ours:
            folder.mkdir(exist_ok=True)

    @contextmanager
    def locked(self) -> Iterator["LockedWorkspace"]:
        """Wait for the sole right to write. The system releases it if the process dies."""
        self.create()
        lock = FileLock(self.root / ".run.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            with progress.step("Wait for another run"):
                lock.acquire()
        try:
            for debris in (self.root / "scratch").iterdir():
                shutil.rmtree(debris, ignore_errors=True)
            locked = LockedWorkspace(self.root, self.root / "scratch" / secrets.token_hex(4))
            locked.scratch.mkdir()
            try:
                yield locked
            finally:
                locked.revoke()
        finally:
            lock.release()


@dataclass(frozen=True)
class LockedWorkspace(Workspace):
    """A workspace that is being written to. It lasts as long as its scratch folder exists."""

    scratch: Path

    @property
    def candidate(self) -> Path:
        return self.scratch / "candidate.duckdb"

    def revoke(self) -> None:
        """Tasks look for their folders as they go, so this stops them wherever they run."""
        if self.scratch.exists():
            # Renaming first keeps a busy task from adding files while the rest are deleted.
            shutil.rmtree(self.scratch.rename(f"{self.scratch}-ended"), ignore_errors=True)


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
