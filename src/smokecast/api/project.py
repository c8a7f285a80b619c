"""Starting a project."""

from pathlib import Path

from smokecast.api.arguments import PathLike
from smokecast.core.results import ProjectSummary


def init(
    folder: PathLike = ".", *, nation: str | None = None, noun: str | None = None
) -> ProjectSummary:
    """Make a project folder, with settings for the extended model and a template workbook.

    Both files are written to its `data` folder. Nothing is ever overwritten, so it is safe to
    call this again.

    Parameters
    ----------
    folder
        The project's folder. It is created if need be.
    nation
        The name or ISO3 code of a country, if the project is to estimate the areas within it.
    noun
        What one of those areas is called, such as "state". The default is "region".

    Returns
    -------
    ProjectSummary
        The paths of the settings and the template, and which of them are new.

    Raises
    ------
    InputError
        If the folder cannot be made, or `nation` differs from that of the existing settings.

    Examples
    --------
    >>> project = smokecast.init("tobacco")
    >>> [path.as_posix() for path in project.created]
    ['tobacco/data/smokecast.toml', 'tobacco/data/my_surveys.xlsx']
    >>> smokecast.init("tobacco").created
    []
    """
    from smokecast.core.settings import AreaSettings, parse
    from smokecast.inputs.project.creation import create

    given = {name: text for name, text in (("nation", nation), ("noun", noun)) if text is not None}
    return create(Path(folder).expanduser(), parse(AreaSettings, given, "Wrong options"))
