"""Downloads one file: only if it has changed, and from where an earlier attempt was cut off."""

import gzip
import os
import re
import shutil
import zlib
from pathlib import Path
from typing import NamedTuple, Self
from zipfile import BadZipFile, ZipFile

import httpx
from pydantic import BaseModel

from smokecast.core.progress import Update
from smokecast.fetching.client import GZIP, Client
from smokecast.fetching.failures import Advanced, Failure, Transient, quote, refuse_markup

MEGABYTE = 10**6
MAX_BYTES = 4_000 * MEGABYTE  # packed or unpacked, which is as much as the readers take
ZIP = b"PK\x03\x04"


class Version(BaseModel):
    """A version is what a service said about a file, by which we can ask if it has changed."""

    url: str = ""
    etag: str = ""
    modified: str = ""
    size: int | None = None
    sha256: str = ""  # of our copy, once that is in the input folder

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a saved version. One that is lost or damaged costs only a download."""
        try:
            return cls.model_validate_json(path.read_bytes())
        except (FileNotFoundError, ValueError):
            return cls()

    def save(self, path: Path) -> None:
        """Write the version, unless the file has it already."""
        if self != self.load(path):
            path.write_text(self.model_dump_json(), encoding="utf-8")


class Job(NamedTuple):
    """A job is to write the file at `url` to `draft`, unless it is still the `known` version."""

    base: str
    url: str
    draft: Path
    known: Version
    show_fn: Update


def download(client: Client, job: Job) -> Version | None:
    """Do a job, and return the file's version, or None if it has not changed.

    A gzipped body is unpacked, unless the draft's name says that it should be gzipped.
    """
    return client.retried(_Transfer(client, job).attempt)


class _Transfer:
    """A transfer keeps the bytes that have arrived beside the draft, where they survive a kill."""

    def __init__(self, client: Client, job: Job) -> None:
        self._client, self._job = client, job
        self._part = job.draft.with_name(f"{job.draft.name}.part")
        self._part_version = job.draft.with_name(f"{job.draft.name}.part.json")
        self._furthest = 0

    def attempt(self) -> Version | None:
        """Ask for what is still missing, and finish the draft if it all comes."""
        version = Version.load(self._part_version)
        offset = self._resumable_bytes(version)
        self._furthest = max(self._furthest, offset)
        try:
            with self._client.get(self._job.url, self._headers(version, offset)) as response:
                if response.status_code == 304 and not offset:
                    return None
                if response.status_code in (200, 202, 203, 204):
                    version, offset = _version_of(self._job.url, response), 0
                elif not (offset and _continues(response, version, offset)):
                    self._discard()
                    raise Transient("The service did not resume the download where it stopped.")
                self._receive(response, version, offset)
                is_framed = bool(version.size) or "Transfer-Encoding" in response.headers
        except Transient as failure:
            if self._resumable_bytes(version) > self._furthest:
                raise Advanced(str(failure)) from None
            raise
        try:
            self._finish(is_framed)
        finally:
            self._discard()
        return version

    def _resumable_bytes(self, version: Version) -> int:
        """Count the bytes that can be kept, which is none unless a changed file would be noticed.

        The service notices it by If-Range, or else we do by the checksum inside an archive.
        """
        if version.url != self._job.url or not self._part.exists():
            return 0
        if not (_if_range(version) or _start(self._part).startswith((GZIP, ZIP))):
            return 0
        # The last byte is asked for again, since a range must not be empty.
        return min(self._part.stat().st_size, (version.size or MAX_BYTES) - 1)

    def _headers(self, version: Version, offset: int) -> dict[str, str]:
        """Ask for the rest of the file, or else for the whole on condition that it has changed."""
        known = self._job.known
        if offset:
            headers = {"Range": f"bytes={offset}-", "If-Range": _if_range(version)}
        elif known.etag:
            headers = {"If-None-Match": known.etag}
        else:
            headers = {"If-Modified-Since": known.modified}
        return {name: value for name, value in headers.items() if value and value.isascii()}

    def _receive(self, response: httpx.Response, version: Version, offset: int) -> None:
        """Write a body to the part, from an offset on."""
        with self._part.open("ab") as file:
            # In this order, old bytes are never taken for the start of a new version.
            file.truncate(offset)
            version.save(self._part_version)
            for chunk in response.iter_raw():
                offset += file.write(chunk)
                _check_size(offset)
                done = offset / version.size if version.size else 0
                self._job.show_fn(done, f"{offset / MEGABYTE:.1f} MB")
        if version.size and offset < version.size:
            raise Transient("The answer was cut off.")

    def _finish(self, is_framed: bool) -> None:
        """Check that the part is whole and is no error message, and make it the draft.

        A body that is not framed, by a length or in chunks, ends wherever the connection does.
        """
        draft, start = self._job.draft, _start(self._part)
        try:
            if start.startswith(ZIP):
                ZipFile(self._part).close()
            elif start.startswith(GZIP):
                with gzip.open(self._part) as content:
                    while content.read(MEGABYTE):
                        _check_size(content.tell())
        except (EOFError, zlib.error, gzip.BadGzipFile, BadZipFile):
            raise Transient("The file arrived cut short or damaged.") from None

        if start.startswith(GZIP) and draft.suffix != ".gz":
            with gzip.open(self._part) as content, draft.open("wb") as file:
                shutil.copyfileobj(content, file)
        else:
            self._part.replace(draft)
        refuse_messages(_start(draft))
        if not (is_framed or start.startswith((GZIP, ZIP)) or _ends_a_line(draft)):
            raise Transient("The answer was cut off.")

    def _discard(self) -> None:
        for path in (self._part, self._part_version):
            path.unlink(missing_ok=True)


def refuse_messages(start: bytes) -> None:
    """Raise a failure if what should be delimited text or an archive is markup or JSON."""
    refuse_markup(start)
    if start.lstrip().startswith((b"{", b"[")):
        raise Failure(f"The service answered with an error: {quote(start)}")


def _version_of(url: str, response: httpx.Response) -> Version:
    length = response.headers.get("Content-Length", "")
    return Version(
        url=url,
        etag=response.headers.get("ETag", ""),
        modified=response.headers.get("Last-Modified", ""),
        size=int(length) if length.isdecimal() else None,
    )


def _if_range(version: Version) -> str:
    """Return what identifies a version byte for byte, which a weak tag does not."""
    return "" if version.etag.startswith("W/") else version.etag or version.modified


def _continues(response: httpx.Response, version: Version, offset: int) -> bool:
    """Return whether a response is the rest of this version. Some servers ignore If-Range."""
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
    if response.status_code != 206 or not span or int(span[1]) != offset:
        return False
    sent = _version_of(version.url, response)
    size = None if span[2] == "*" else int(span[2])
    pairs = [(size, version.size), (sent.etag, version.etag), (sent.modified, version.modified)]
    return all(new == old for new, old in pairs if new and old)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(20_000)


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Failure(f"The file takes over {MAX_BYTES // MEGABYTE:,} MB, as no such table does.")
