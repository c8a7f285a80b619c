"""Brings one source's files up to date in the input folder, and never loses a good one."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from filelock import Timeout

from smokecast.core import downloads, progress
from smokecast.core.downloads import Download
from smokecast.core.fetch_results import FetchOutcome, Status
from smokecast.core.settings import FetchSettings
from smokecast.fetching import acceptance, content, quota
from smokecast.fetching.client import Client
from smokecast.fetching.failures import Absent, Failure
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import Job, Version
from smokecast.storage.manifest import file_digest

Step = Callable[[str], AbstractContextManager[progress.Update]]
BRIEF_SECONDS = 1  # the watcher holds the lock for a moment, to see whether it is free
YOURS = "You wrote or edited this file, so it was left alone. Move it away to have it fetched."


@contextmanager
def turn(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, once any other fetch has finished with it."""
    (folder / downloads.WORK_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = downloads.lock(folder)
    try:
        lock.acquire(timeout=BRIEF_SECONDS)
    except Timeout:
        progress.say(f"Waiting for another fetch into {folder}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def update(
    source: Source, folder: Path, settings: FetchSettings, step_fn: Step = progress.step
) -> list[FetchOutcome]:
    """Download and check a source's files, and install the good ones. The caller has the turn."""
    base = getattr(settings.addresses, source.service)
    files = [_File(source, item, base, folder) for item in source.items]
    for file in files:
        if file.item.megabytes:
            when = ", if it has changed" if file.path.exists() else ""
            progress.say(f"Fetching {file.item.name}: about {file.item.megabytes} MB{when}.")
    with step_fn(f"Fetch {source.name}") as show_fn:
        spend_fn, say_fn = partial(quota.spend, folder, source), partial(_say, source)
        with Client(settings, spend_fn, say_fn) as client:
            for number, file in enumerate(files):
                with file.catching():
                    file.prepare(client, _share(show_fn, number, files))
        _judge_together(source, files)
        for file in files:
            with file.catching():
                file.install()
            file.draft.unlink(missing_ok=True)
    return [file.outcome() for file in files]


@dataclass
class _File:
    """This class follows one item from the request to its place in the input folder."""

    source: Source
    item: Item
    base: str
    folder: Path
    status: Status = "unchanged"
    note: str = ""
    rows: int = 0  # in the draft
    digest: str | None = None  # of the file that is in place
    version: Version = field(default_factory=Version)

    def __post_init__(self) -> None:
        self.url, self.path = self.base + self.item.path, self.folder / self.item.name
        self.draft = self.folder / downloads.WORK_FOLDER / self.item.name
        self._version_file = self.draft.with_name(f"{self.item.name}.version.json")
        self._record = downloads.read(self.folder).get(self.item.name)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Turn a failure into this file's outcome, so that the other files go on."""
        try:
            yield
        except Failure as failure:
            is_spared = isinstance(failure, Absent) and self.item.is_optional and not self.digest
            self.status, self.note = "not offered" if is_spared else "failed", str(failure)
            if isinstance(failure, Absent) and self.item.is_optional and self.digest:
                self.note += " If the table has been withdrawn, delete the file."
        except OSError as error:
            self.status, self.note = "failed", f"{self.folder}: {error.strerror or error}."

    def prepare(self, client: Client, show_fn: progress.Update) -> None:
        """Download a draft, and decide whether it is to be installed."""
        saved, self.digest = Version.load(self._version_file), self._digest_now()
        if self._record and self._record.sha256 != self.digest:
            self._record = None
        # The saved version also vouches for a file whose fetch was killed before it was recorded.
        if self.digest and not self._record and self.digest != saved.sha256:
            self.status, self.note = "yours", YOURS
            return
        is_known = self._record and (saved.url, saved.sha256) == (self.url, self.digest)
        job = Job(self.base, self.url, self.draft, saved if is_known else Version(), show_fn)
        if (version := self.item.get_fn(client, job)) is None:
            return
        self.version = version

        show_fn(1, "checking")
        if self._record and content.is_same(self.path, self.draft):
            self._remember(self._record.sha256)
            return
        self.rows = acceptance.usable_rows(self.source, self.item, self.draft, bool(self._record))
        if self._record and self.rows < self._record.rows / 2:
            raise Failure(
                f"The new file has {self.rows:,} usable rows, and the old one "
                f"{self._record.rows:,}. If that is right, delete the old one and fetch again."
            )
        self.status = "updated" if self.digest else "new"
        if self.item.md5 and self.item.md5 != _md5(self.draft):
            self.note = "The MD5 differs from the first issue's, so this may be a reissue."

    def install(self) -> None:
        """Put an accepted draft in place, in one step, and record it."""
        if self.status not in ("new", "updated"):
            return
        if self._digest_now() != self.digest:
            self.status, self.note, self._record = "yours", YOURS, None
            return
        record = Download(
            source=self.source.name,
            role=self.item.role,
            is_update=self.item.is_update,
            url=self.url,
            fetched_at=datetime.now(UTC).replace(microsecond=0),
            sha256=file_digest(self.draft),
            size=self.draft.stat().st_size,
            rows=self.rows,
            publisher=self.source.publisher.name,
            terms=self.source.publisher.terms,
        )
        with self.draft.open("r+b") as file:
            os.fsync(file.fileno())
        self._remember(record.sha256)
        self.draft.replace(self.path)
        self._record = record
        downloads.write(self.folder, downloads.read(self.folder) | {self.item.name: record})

    def outcome(self) -> FetchOutcome:
        """Say what became of the file."""
        rows = self._record.rows if self._record else None
        return FetchOutcome(
            self.source.name, self.item.name, self.url, self.status, self.note, rows
        )

    def _digest_now(self) -> str | None:
        """Hash the file that is in place. Anything else of its name is the user's."""
        if self.path.is_file():
            return file_digest(self.path)
        return "no file" if os.path.lexists(self.path) else None

    def _remember(self, sha256: str) -> None:
        self.version.model_copy(update={"sha256": sha256}).save(self._version_file)


def _judge_together(source: Source, files: list[_File]) -> None:
    """Fail a source that offers no table at all, and hold back half of an edition."""
    tables = [file for file in files if file.item.role != "companion"]
    if all(file.status == "not offered" for file in tables):
        for file in tables:
            file.status = "failed"
    stale = [file.item.name for file in files if file.status == "failed" and file.digest]
    for file in files:
        if source.is_one_edition and stale and file.status in ("new", "updated"):
            file.status = "failed"
            file.note = f"It was held back, because {stale[0]} may be of an older edition."


def _share(show_fn: progress.Update, number: int, files: list[_File]) -> progress.Update:
    """Show one file's progress as its part of the source's."""
    name = files[number].item.name
    return lambda done, note: show_fn((number + min(done, 1)) / len(files), f"{name}: {note}")


def _say(source: Source, message: str) -> None:
    progress.say(f"{source.name}: {message}")


def _md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
