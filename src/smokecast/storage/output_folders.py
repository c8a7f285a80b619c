"""The folders that are made from the published warehouse: the report and the exports.

Each lists its files. Only those are ever removed, so what a user keeps beside them is safe.
"""

import json
from contextlib import suppress
from itertools import compress
from pathlib import Path

LISTING = ".contents.json"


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
    listed = [name for name in _listing(folder)[1] if name not in names]
    listing = {"edition": None, "files": names + listed}
    (folder / LISTING).write_text(json.dumps(listing))
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(folder / name)
    (folder / LISTING).write_text(json.dumps(listing | {"edition": version}))


def withdraw(folder: Path) -> None:
    """Remove the files that were installed in `folder`, and any subfolders left empty."""
    paths = [folder / name for name in reversed(_listing(folder)[1])]
    for path in [*paths, folder / LISTING]:
        path.unlink(missing_ok=True)
    for inner in sorted(
        {each for path in paths for each in path.parents if folder in each.parents}
    )[::-1]:
        with suppress(OSError):  # it holds a user's file
            inner.rmdir()


def is_whole(folder: Path, version: str) -> bool:
    """Return whether `folder` holds every file of this version."""
    installed, names = _listing(folder)
    return installed == version and all((folder / name).is_file() for name in names)


def _listing(folder: Path) -> tuple[str | None, list[str]]:
    """Return the installed version and its files, ignoring any path outside `folder`."""
    try:
        listing = json.loads((folder / LISTING).read_bytes())
    except (FileNotFoundError, ValueError):
        return None, []
    is_inside = (folder.resolve() in (folder / name).resolve().parents for name in listing["files"])
    return listing.get("edition"), list(compress(listing["files"], is_inside))
