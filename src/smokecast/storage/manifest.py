"""The list of a folder's Parquet files and their checksums, by which damage is noticed."""

import hashlib
import json
import time
from functools import lru_cache
from pathlib import Path

from xxhash import xxh3_128

NAME = "manifest.json"
SHA256_LENGTH = 64  # the checksums of earlier releases
SETTLED_SECONDS = 3  # longer than the tick of any file system's clock


def write(folder: Path) -> dict[str, str]:
    """Write the manifest of a folder's Parquet files, and return their checksums by name."""
    digests = {path.name: checksum(path) for path in _files(folder)}
    (folder / NAME).write_text(json.dumps(digests))
    return digests


def verify(folder: Path) -> dict[str, str] | None:
    """Return the checksums by name, or None if the folder or any file is missing or changed."""
    try:
        listed = dict(json.loads((folder / NAME).read_bytes()))
        is_old = any(len(digest) == SHA256_LENGTH for digest in listed.values())
        digest_fn = _sha256 if is_old else checksum
        digests = {path.name: digest_fn(path) for path in _files(folder)}
    except (OSError, TypeError, ValueError):
        return None
    return digests if digests == listed else None


def checksum(path: Path) -> str:
    """Return the XXH3 hash of a file that smokecast wrote. It is far quicker than SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, xxh3_128).hexdigest()


def file_digest(path: Path) -> str:
    """Return the SHA-256 hash of an input file, which a process reads again only if it changes."""
    status = path.stat()
    # A second edit within one tick of the clock would leave a fresh file's times as they are.
    if time.time() - max(status.st_mtime, status.st_ctime) < SETTLED_SECONDS:
        return _sha256(path)
    state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _settled_digest(path.resolve(), state)


@lru_cache(maxsize=1024)
def _settled_digest(path: Path, state: tuple[int, ...]) -> str:
    return _sha256(path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))
