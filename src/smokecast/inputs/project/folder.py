"""Tells the input folder's files apart, and gives each command those that it needs."""

from pathlib import Path

from smokecast.core import downloads
from smokecast.core.errors import InputError
from smokecast.core.request import InputRequest
from smokecast.core.settings import InputSettings, Settings
from smokecast.inputs import reading
from smokecast.inputs.project import template
from smokecast.storage import input_folder

UNFILLED = "unfilled template"
# What a file holds, in the words that say why a run does not use it. The first that applies counts.
DESCRIPTIONS = {
    "surveys": "surveys",
    "country surveys": "surveys of countries",
    "state surveys": "surveys of US states",
    "population": "population",
    "country population": "population of countries",
    "companion": "notes on surveys that are not used",
    "estimates": "modelled estimates, for compare",
    "mortality": "life tables, for transitions and impact",
    "disease_rates": "disease rates, for impact",
    "no figures": "no usable tobacco figures",
}
# A file that the user put there in the hope of seeing it fitted deserves a warning.
WARNINGS = {
    "country surveys": "it holds surveys of countries, and this run is of the areas within one",
    "state surveys": "it holds surveys of US states, which need a nation under [areas]",
    "no figures": "it holds no tobacco figures that smokecast can use",
    None: "it is neither surveys nor population",
}
START = "`smokecast init` starts a project, and `smokecast fetch` downloads real data into it."


def complete(request: InputRequest, folder: Path, needs_population: bool = True) -> InputRequest:
    """Take from the folder whichever of the surveys, population and settings are not named."""
    if not folder.is_dir():
        raise _absent(folder)
    if request.config is None and (config := folder / input_folder.CONFIG).is_file():
        request = request.model_copy(update={"config": config})
    settings, fetched = request.settings(), input_folder.fetched(folder)
    named = [*request.surveys, *request.population]
    roles = _roles(folder, settings.inputs, [*named, *_named_in(settings)])

    def having(*wanted: str) -> list[Path]:
        return [path for path, found in roles.items() if not found.isdisjoint(wanted)]

    if settings.areas.nation:
        surveys, population = having("surveys", "state surveys"), having("population")
    else:
        surveys = having("surveys", "country surveys")
        surveys += having("companion") if having("country surveys") else []
        population = having("population", "country population")
    surveys, population = request.surveys or surveys, request.population or population
    unused = {path: _main(roles[path]) for path in roles if path not in (*surveys, *population)}
    passed_over = {
        path.name: DESCRIPTIONS.get(role or "", "neither surveys nor population")
        for path, role in unused.items()
        if role != UNFILLED
    } | input_folder.unlisted(folder, [request.config, *named, *_named_in(settings)])
    if not surveys or (needs_population and not population):
        raise _lacking(folder, "population" if surveys else "survey", passed_over, settings)

    notes = [
        f"{path.name} was passed over: {WARNINGS[role]}."
        for path, role in unused.items()
        if role in WARNINGS and path not in fetched and not request.surveys
    ]
    if request.surveys:
        notes.append(f"Only the named surveys were read, and no others from {folder}.")
    used = {path.resolve() for path in (*surveys, *population)}
    updates = [
        path.name for path, each in fetched.items() if each.is_update and path.resolve() in used
    ]
    return request.model_copy(
        update={
            "surveys": surveys,
            "population": population,
            "updates": [*updates, *settings.inputs.updates],  # a later one wins
            "passed_over": passed_over,
            "notes": [*request.notes, *notes],
        }
    )


def holding(role: str, folder: Path, settings: InputSettings) -> list[Path]:
    """List the files that hold modelled estimates or life tables, if there is such a folder."""
    roles = _roles(folder, settings, []) if folder.is_dir() else {}
    return [path for path, found in roles.items() if role in found]


def _roles(folder: Path, settings: InputSettings, known: list[Path]) -> dict[Path, frozenset[str]]:
    """Say what each file holds, but for the `known`. Those that `fetch` wrote are not opened."""
    fetched, skipped = input_folder.fetched(folder), {path.resolve() for path in known}
    roles = {}
    for path in input_folder.listing(folder):
        if path.name == input_folder.CONFIG or path.resolve() in skipped:
            continue
        if path in fetched:
            roles[path] = frozenset([_role_of(fetched[path])])
        elif template.is_unfilled(path):
            roles[path] = frozenset([UNFILLED])
        else:
            roles[path] = reading.contents(path, settings)
    return roles


def _role_of(download: downloads.Download) -> str:
    """Return a download's role, with the kind of area that it covers."""
    if download.role in ("surveys", "population"):
        return f"{'state' if download.source == 'cdc' else 'country'} {download.role}"
    return download.role


def _main(roles: frozenset[str]) -> str | None:
    return next((role for role in (*DESCRIPTIONS, UNFILLED) if role in roles), None)


def _named_in(settings: Settings) -> list[Path]:
    """List the files that the settings name, which are read for that reason."""
    paths = (settings.projection.regions, settings.areas.table, settings.areas.map)
    return [path for path in paths if path]


def _absent(folder: Path) -> InputError:
    """Say that there is no such folder, and what the user may have meant."""
    if folder.exists():
        return InputError(f"{folder} is a file, and no input folder. Give it to --surveys.")
    advice = f"{START} To read files elsewhere, give --inputs, or --surveys and --population."
    if (folder.parent / input_folder.CONFIG).is_file():
        advice = f"If {folder.resolve().parent} is your input folder, work from the one above it."
    return InputError(f"The input folder {folder.resolve()} does not exist. {advice}")


def _lacking(
    folder: Path, kind: str, passed_over: dict[str, str], settings: Settings
) -> InputError:
    """Say that the folder has no file of one kind, what it has instead, and what to do."""
    if (folder / input_folder.NAME / input_folder.CONFIG).is_file():
        advice = f"It is a project's folder, so give --inputs {folder / input_folder.NAME}."
    elif not (folder / input_folder.CONFIG).is_file():
        advice = START
    elif kind == "survey":
        advice = f"Run `smokecast fetch`, fill in {template.NAME}, or put your own files there."
    elif settings.areas.nation:
        advice = "Put one there, with the columns area, year, sex, age and population."
    else:
        advice = "Run `smokecast fetch un-population`, or put your own file there."
    others = [f"  {name} was passed over: {what}." for name, what in passed_over.items()]
    return InputError("\n".join([f"{folder.resolve()} holds no {kind} file. {advice}", *others]))
