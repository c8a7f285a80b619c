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
    """A workspace names the files and folders under one root."""

    root: Path

    @classmethod
    def at(cls, path: Path | str) -> "Workspace":
        """Return the workspace at `path`, made absolute."""
        return cls(Path(path).expanduser().resolve())

    @property
    def warehouse(self) -> Path:
        """The published tables."""
        return self.root / "warehouse.duckdb"

    @property
    def unpublished(self) -> Path:
        """Return the warehouse of a run that was stopped early or held back."""
        return self.root / "unpublished.duckdb"

    @property
    def draws(self) -> Path:
        """The cached steps, each a folder of Parquet files."""
        return self.root / "draws"

    @property
    def history(self) -> Path:
        """Return the folder of earlier runs' warehouses, which last as long as their draws."""
        return self.root / "history"

    @property
    def report(self) -> Path:
        """The report of the published run."""
        return self.root / "report"

    @property
    def exports(self) -> Path:
        """The published run in the R pipeline's and ArviZ's formats."""
        return self.root / "exports"

    @property
    def validation(self) -> Path:
        """Return the folder that lists the problems of the inputs checked last."""
        return self.root / "validation"

    @property
    def frames(self) -> Path:
        """Return the folder of the data frames given to the Python functions, as Parquet."""
        return self.root / "frames"

    @property
    def prefect(self) -> Path:
        """The database and logs of the local Prefect server."""
        return self.root / "prefect"

    def archived(self, run_id: str) -> Path:
        """Return the path of an earlier run's warehouse."""
        return self.history / f"{run_id}.duckdb"

    def create(self) -> None:
        """Create the workspace's folders, refusing to adopt any that smokecast did not make."""
        marker = self.root / ".smokecast"
        # Runs delete from these folders, so they must be our own.
        ours = [self.draws, self.history, self.prefect, self.root / "scratch"]
        existing = [folder for folder in (*ours, self.report, self.exports) if folder.exists()]
        if existing and not marker.exists() and not self.warehouse.exists():
            raise InputError(f"{existing[0]} was not made by smokecast. Use another --workspace.")
        self.root.mkdir(parents=True, exist_ok=True)
        marker.touch()
        for folder in ours:
            folder.mkdir(exist_ok=True)

    @contextmanager
    def locked(self) -> Iterator["LockedWorkspace"]:
        """Wait for the workspace lock and hold it. The system releases it if the process dies."""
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
    """A locked workspace may be written to for as long as its scratch folder exists."""

    scratch: Path

    @property
    def candidate(self) -> Path:
        """Return the warehouse that is being built, before it is moved into place."""
        return self.scratch / "candidate.duckdb"

    def revoke(self) -> None:
        """Delete the scratch folder. Tasks check for it, so this stops them wherever they run."""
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
