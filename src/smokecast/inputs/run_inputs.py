"""Checks a run's files together with its options, without needing Prefect."""

from typing import TYPE_CHECKING, NamedTuple

from smokecast import sql
from smokecast.core import startup
from smokecast.core.errors import InputError, TransientError
from smokecast.core.request import Request
from smokecast.core.results import InputSummary
from smokecast.core.settings import Settings
from smokecast.inputs import loading
from smokecast.storage.published_run import hash_inputs
from smokecast.storage.step_cache import fingerprint
from smokecast.storage.workspace import Workspace

if TYPE_CHECKING:
    from smokecast.model_io.survey_rows import Surveys
    from smokecast.models.prevalence.design import Design


class Checked(NamedTuple):
    """Inputs that passed every check are held in memory, with the model data made from them."""

    connection: sql.Connection
    summary: InputSummary
    hashes: dict[str, str]
    countries: list[str] | None  # to publish, if not all
    surveys: dict[str, "Surveys"]  # by sex
    design: "Design"


def check(workspace: Workspace, request: Request, settings: Settings) -> Checked:
    """Read and check the inputs, or raise an `InputError`."""
    connection, hashes = sql.connect(), hash_inputs(request, settings)
    try:
        summary = loading.load_and_list(
            workspace,
            connection,
            request.surveys,
            request.population,
            settings,
            request.skip_invalid,
        )
    finally:
        # If a file changed while it was read, neither a result nor an error can be trusted.
        if hash_inputs(request, settings) != hashes:
            raise TransientError("An input file kept changing while it was being read.")
    # The models load JAX, for which the refusal of a wrong file need not wait.
    with startup.long_lived():
        from smokecast.model_io import model_data

    countries = _chosen(connection, request, settings)
    model_data.check_breaks(connection, settings)
    surveys = model_data.read_surveys(connection, settings)
    design = model_data.build_design(surveys, settings)
    return Checked(connection, summary, hashes, countries, surveys, design)


def key(request: Request, settings: Settings, hashes: dict[str, str]) -> str:
    """Hash everything that `check` depends on."""
    return fingerprint([request.model_dump_json(), settings.model_dump_json(), hashes])


def _chosen(connection: sql.Connection, request: Request, settings: Settings) -> list[str] | None:
    """Return the checked codes of `--countries`, or None if all countries are to be published."""
    if request.countries is None:
        return None
    from smokecast.model_io.model_data import codes_of

    chosen = codes_of(connection, request.countries)
    unknown = (
        f"no such {settings.areas.noun}" if settings.areas.nation else "not in the region table"
    )
    for table, cause in (("regions", unknown), ("population", "no population")):
        known = sql.column(connection, f"select distinct country from {table}")
        if wrong := [code for code in chosen if code not in known]:
            raise InputError(f"--countries {', '.join(wrong)}: {cause}.")
    return chosen
