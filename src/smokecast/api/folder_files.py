"""Finds in the input folder the files that a function was not given."""

from pathlib import Path

from smokecast import sql
from smokecast.api.arguments import PathLike
from smokecast.core import progress
from smokecast.core.errors import InputError
from smokecast.core.formatting import name_some
from smokecast.core.request import InputRequest
from smokecast.core.settings import InputSettings, parse
from smokecast.storage import input_folder, warehouse
from smokecast.storage.workspace import Workspace


def completed(
    request: InputRequest, inputs: PathLike | None, needs_population: bool
) -> InputRequest:
    """Add the folder's files to a request, unless it has all that it needs and names no folder."""
    folder = _folder(inputs)
    if inputs is None and request.surveys and (request.population or not needs_population):
        if request.config or not (config := folder / input_folder.CONFIG).is_file():
            return request
        # A user in a project is likely to expect its model, and may be about to get the other.
        note = f"{config} was not read, since the files were named. Give --config to read it."
        progress.say(note)  # at once, since it may explain an error, or save a long fit
        return request.model_copy(update={"notes": [note]})
    # The readers are slow to import, and a run with nothing to do may not need them.
    from smokecast.inputs.project import folder as sorting

    notes = [
        f"{path.name} is open in another program. It was read as it was last saved."
        for path in input_folder.wait(folder, is_attended=True)
    ]
    return sorting.complete(request.model_copy(update={"notes": notes}), folder, needs_population)


def estimates(inputs: PathLike | None, encoding: str | None) -> list[Path]:
    """Return the folder's files of modelled estimates."""
    if not (paths := _holding("estimates", inputs, encoding)):
        raise InputError(
            f"{_folder(inputs).resolve()} holds no modelled estimates. Name a file, or download "
            "WHO's with `smokecast fetch who-estimates`."
        )
    progress.say(f"Comparing with {name_some([path.name for path in paths])}.")
    return paths


def life_tables(inputs: PathLike | None, encoding: str | None) -> list[Path]:
    """Return the folder's files of death rates, if it has any."""
    paths = _holding("mortality", inputs, encoding)
    # The UN gives the same rates by single ages and by bands, and the two cannot be joined.
    if any("Life_Table_Complete" in path.name for path in paths):
        paths = [path for path in paths if "Life_Table_Abridged" not in path.name]
    if paths:
        progress.say(f"Taking the death rates from {name_some([path.name for path in paths])}.")
    return paths


def has_death_rates(workspace: PathLike) -> bool:
    """Return whether the published transitions were given any death rates."""
    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        has_table = "mortality" in sql.column(connection, "show tables")
        return has_table and sql.value(connection, "select count(*) > 0 from mortality")


def _holding(role: str, inputs: PathLike | None, encoding: str | None) -> list[Path]:
    from smokecast.inputs.project import folder as sorting

    folder = _folder(inputs)
    if inputs is not None and not folder.is_dir():
        raise InputError(f"The input folder {folder.resolve()} does not exist.")
    input_folder.wait(folder, is_attended=True)
    settings = parse(InputSettings, {"encoding": encoding}, "Wrong options")
    return [path.resolve() for path in sorting.holding(role, folder, settings)]


def _folder(inputs: PathLike | None) -> Path:
    return Path(input_folder.NAME if inputs is None else inputs).expanduser()
