"""The folders that are made from the published warehouse: the report and the exports.

Each lists its files. Only those are ever removed, so what a user keeps beside them is safe.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from smokecast.storage.manifest import checksum

LISTING = ".contents.json"


class _Listing(NamedTuple):
    edition: str | None = None  # the version, once every file is in place
    files: Sequence[str] = ()
    checksums: Mapping[str, str] = {}


def install(draft: Path, folder: Path, version: str, is_revision: bool = False) -> None:
    """Move the draft's files into `folder`, and record them with their version.

    A revision replaces only the draft's files. Otherwise all the earlier files are removed first.
    """
    names = [str(path.relative_to(draft)) for path in sorted(draft.rglob("*")) if path.is_file()]
    # The entry page is installed last, and so is the first to be removed.
    names.sort(key=lambda name: name in ("index.html", "README.txt"))
    if not is_revision:
        withdraw(folder)
    folder.mkdir(exist_ok=True)
    earlier = _listing(folder)
    listing = _Listing(
        files=names + [name for name in earlier.files if name not in names],
        checksums={**earlier.checksums, **{name: checksum(draft / name) for name in names}},
    )._asdict()
    (folder / LISTING).write_text(json.dumps(listing))
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(folder / name)
    (folder / LISTING).write_text(json.dumps(listing | {"edition": version}))


def withdraw(folder: Path) -> None:
    """Remove the files that were installed in `folder`, and any subfolders left empty."""
    paths = [folder / name for name in reversed(_listing(folder).files)]
    for path in [*paths, folder / LISTING]:
        path.unlink(missing_ok=True)
    for inner in sorted(
        {each for path in paths for each in path.parents if folder in each.parents}
    )[::-1]:
        with suppress(OSError):  # it holds a user's file
            inner.rmdir()


def is_whole(folder: Path, version: str) -> bool:
    """Return whether `folder` holds every file of this version, undamaged."""
    edition, names, checksums = _listing(folder)
    try:
        return edition == version and all(
            checksum(folder / name) == checksums.get(name) for name in names
        )
    except OSError:
        return False


def _listing(folder: Path) -> _Listing:
    """Return what was installed, ignoring any path outside `folder`."""
    try:
        listing = json.loads((folder / LISTING).read_bytes())
    except (FileNotFoundError, ValueError):
        return _Listing()
    root = folder.resolve()
    names = [name for name in listing["files"] if root in (root / name).resolve().parents]
    return _Listing(listing.get("edition"), names, listing.get("checksums", {}))
