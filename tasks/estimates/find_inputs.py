"""Turns the contents of the input folder into a request."""

import time
from pathlib import Path

from smokecast.core.choices import Profile
from smokecast.core.errors import InputError
from smokecast.core.request import Request
from smokecast.core.settings import load_settings
from smokecast.inputs import layouts, reading
from smokecast.storage import input_folder
from smokecast.tasks.tracking import task

MAX_WAIT_SECONDS = 1800


@task(name="find input files")
def read_inbox(folder: Path, workspace: Path, profile: Profile) -> tuple[Request, list[str]]:
    """Build a request from a folder's files, which are told apart by their headers.

    Also return a warning for each file that is not used.
    """
    if not folder.is_dir():
        raise InputError(f"The input folder {folder.resolve()} does not exist.")
    # The schedule can fire in the middle of a copy.
    deadline = time.monotonic() + MAX_WAIT_SECONDS
    while arriving := [
        path for path in input_folder.listing(folder) if input_folder.is_arriving(path)
    ]:
        if time.monotonic() > deadline:
            raise InputError(f"{arriving[0]} is still being written.")
        time.sleep(1)

    config = folder / input_folder.CONFIG if (folder / input_folder.CONFIG).is_file() else None
    settings = load_settings(config, profile)
    kinds = {
        path: reading.recognise(path, settings.inputs)
        for path in input_folder.listing(folder)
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
