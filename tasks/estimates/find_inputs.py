"""Turns the contents of the input folder into a request."""

from pathlib import Path

from smokecast.core.choices import Profile
from smokecast.core.request import InputRequest, Request
from smokecast.inputs.project.folder import complete
from smokecast.storage import input_folder
from smokecast.tasks.tracking import task


@task(name="find input files")
def read_inbox(folder: Path, workspace: Path, profile: Profile) -> tuple[Request, list[str]]:
    """Build a request from a folder's files, and also return its warnings about unused ones."""
    input_folder.wait(folder)  # the schedule can fire in the middle of a copy
    found = complete(InputRequest(workspace=workspace, profile=profile), folder)
    return Request(**dict(found)), found.notes
