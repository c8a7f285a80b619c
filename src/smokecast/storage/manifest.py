"""The list of a folder's Parquet files and their hashes, by which damage is noticed."""

import hashlib
import json
from pathlib import Path

NAME = "manifest.json"


def write(folder: Path) -> dict[str, str]:
    """Write the manifest of a folder's Parquet files, and return their hashes by name."""
    digests = _digests(folder)
    (folder / NAME).write_text(json.dumps(digests))
    return digests


def verify(folder: Path) -> dict[str, str] | None:
    """Return the hashes by file name, or None if the folder or any file is missing or changed."""
    try:
        digests = _digests(folder)
        return digests if digests == json.loads((folder / NAME).read_bytes()) else None
    except (OSError, ValueError):
        return None


def file_digest(path: Path) -> str:
    """Return the SHA-256 hash of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digests(folder: Path) -> dict[str, str]:
    return {path.name: file_digest(path) for path in sorted(folder.glob("*.parquet"))}
