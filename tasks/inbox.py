"""Turns the contents of the input folder into a request."""

import time
from pathlib import Path

from smokecast import inbox
from smokecast.errors import InputError
from smokecast.request import Request
from smokecast.settings import load_settings
from smokecast.tasks.inputs import layouts, reading
from smokecast.tasks.tracking import task
from smokecast.vocabulary import Profile

MAX_WAIT_SECONDS = 1800


@task(name="find input files")
def read_inbox(folder: Path, workspace: Path, profile: Profile) -> tuple[Request, list[str]]:
    """Files are told apart by their headers. Also returns a warning for each one not used."""
    if not folder.is_dir():
        raise InputError(f"The input folder {folder.resolve()} does not exist.")
    # The schedule can fire in the middle of a copy.
    deadline = time.monotonic() + MAX_WAIT_SECONDS
    while arriving := [path for path in inbox.listing(folder) if inbox.is_arriving(path)]:
        if time.monotonic() > deadline:
            raise InputError(f"{arriving[0]} is still being written.")
        time.sleep(1)

    config = folder / inbox.CONFIG if (folder / inbox.CONFIG).is_file() else None
    settings = load_settings(config, profile)
    kinds = {
        path: reading.recognise(path, settings.inputs.encoding)
        for path in inbox.listing(folder)
        if path not in (config, settings.projection.regions)
    }
    surveys, population, others = (
        [path for path, found in kinds.items() if found is kind]
        for kind in (layouts.SURVEYS, layouts.POPULATION, None)
    )
    notes = [
        f"{path.name} was passed over: it is neither surveys nor population." for path in others
    ]
    for kind, paths in (("survey", surveys), ("population", population)):
        if not paths:
            raise InputError(" ".join([f"{folder.resolve()} holds no {kind} file.", *notes]))
    request = Request(
        surveys=surveys, population=population, workspace=workspace, config=config, profile=profile
    )
    return request, notes
