"""Writes a new project's settings and template."""

import json
import re
from importlib.resources import files
from pathlib import Path

from smokecast.core.errors import InputError
from smokecast.core.results import ProjectSummary
from smokecast.core.settings import AreaSettings, load_settings
from smokecast.inputs.project import template
from smokecast.storage import input_folder


def create(root: Path, areas: AreaSettings) -> ProjectSummary:
    """Write whichever of the project's files are missing, and leave the others as they are."""
    folder = root / input_folder.NAME
    config, workbook = folder / input_folder.CONFIG, folder / template.NAME
    if config.is_file():
        asked, areas = areas, load_settings(config).areas
        wanted = asked.model_dump(exclude_unset=True)
        if wanted != areas.model_dump(include=set(wanted)):
            raise InputError(f"{config} exists, and is never overwritten. Edit [areas] in it.")
    contents = {
        config: settings_text(areas).encode(),
        workbook: template.workbook(of_areas=bool(areas.nation)),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"The folder {folder} cannot be made, as a file is in the way.") from None
    created = [path for path, content in contents.items() if _write_new(path, content)]
    return ProjectSummary(root, config, workbook, created, areas.nation)


def settings_text(areas: AreaSettings) -> str:
    """Return the commented settings, in which those of `areas` that were given are switched on."""
    text = (files(__package__) / "starter.toml").read_text(encoding="utf-8")
    for name, value in areas.model_dump(include={"nation", "noun"}, exclude_unset=True).items():
        (line,) = re.findall(rf'^# {name} = "\w+"', text, re.MULTILINE)
        text = text.replace(line, f"{name} = {json.dumps(value, ensure_ascii=False)}")
    return text.replace("# [areas]", "[areas]") if areas.nation else text


def _write_new(path: Path, content: bytes) -> bool:
    """Write a file unless it exists, and return whether it was written."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    except OSError:
        path.unlink(missing_ok=True)  # or the next attempt would keep half a file
        raise
    return True
