"""Checking the inputs, and estimating prevalence from them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smokecast.api.arguments import PathLike, Paths, Tables, country_codes, names, table_files
from smokecast.api.launching import run_flow
from smokecast.core import startup
from smokecast.core.choices import ModelName, Phase, Profile
from smokecast.core.errors import InputError
from smokecast.core.results import InputSummary, RunSummary

if TYPE_CHECKING:
    from smokecast.core.request import InputRequest


def run(
    surveys: Tables | None = None,
    population: Tables | None = None,
    workspace: PathLike = "workspace",
    *,
    config: PathLike | None = None,
    model: ModelName | None = None,
    profile: Profile = "full",
    seed: int | None = None,
    global_only: bool = False,
    countries: str | Sequence[str] | None = None,
    until: Phase = "viz",
    skip_invalid: bool = False,
    encoding: str | None = None,
    carry_forward: bool = False,
    allow_unconverged: bool = False,
    replace: bool = False,
    updates: Paths = (),
    carry_back: bool = False,
    inputs: PathLike | None = None,
    warm_start: bool = False,
) -> RunSummary:
    """Check the inputs, fit the model, project prevalence, and publish the tables and the report.

    Without `surveys` or `population`, it takes them from the input folder, with the settings there.
    A step whose inputs have not changed since an earlier run in the workspace is not repeated.

    Parameters
    ----------
    surveys
        The survey rows: a path, a Polars or pandas data frame, or a list of those.
    population
        The population by country, sex, year and age, in the same forms.
    workspace
        The folder that holds the results. It is created if need be.
    config
        A TOML file of settings. The other options override it.
    model
        "reference" for WHO's model, or "extended". The default is the settings', "reference".
    profile
        "quick" takes fewer draws, and labels the results as a partial run.
    seed
        The seed of every random stream. The default is the settings', 1.
    global_only
        Whether to skip the reference model's country stage.
    countries
        The codes of the only countries or areas to publish. The fit still uses every survey.
    until
        The last phase to run. "agg" publishes the tables, and "viz" also writes the report.
    skip_invalid
        Whether to move wrong survey rows to `excluded_rows` instead of stopping.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".
    carry_forward
        Whether to repeat the last year of population up to the last projected year.
    allow_unconverged
        Whether to publish a run that fails the convergence gate, labelled NOT CONVERGED.
    replace
        Whether a partial run may replace a full one, or simulated results real ones.
    updates
        The names of those survey or population files whose rows override the other files' rows.
    carry_back
        Whether to repeat the first year of population for the years before it.
    inputs
        The input folder, "data" by default. If it is given, it supplies whichever of `surveys`,
        `population` and `config` are not.
    warm_start
        Whether the global fits begin from the last run's modes and adaptation. That is quicker,
        but the numbers then agree with a cold start's only to within Monte Carlo error.

    Returns
    -------
    RunSummary
        The run's identifier, outcome, caveat and warnings, and the paths of its results.

    Raises
    ------
    InputError
        If a table, a setting or an option is wrong. Its `problems` give each row and cause.
    ConvergenceError
        If too many countries fail the convergence gate. Nothing is published.

    Examples
    --------
    >>> import polars as pl
    >>> summary = smokecast.run(
    ...     "workspace/simulated/surveys.xlsx",
    ...     pl.read_csv("workspace/simulated/weights.csv"),
    ...     config="workspace/simulated/demo.toml",
    ...     profile="quick",
    ...     countries=["aus", "fji"],
    ...     until="agg",
    ... )
    >>> summary.outcome, summary.caveat
    ('published', 'SIMULATED DATA; PARTIAL RUN (quick profile, chosen countries only)')
    """
    from smokecast.api import unchanged
    from smokecast.core.request import Request
    from smokecast.core.settings import parse

    flags = {
        "config": config,
        "model": model,
        "profile": profile,
        "seed": seed,
        "skip_invalid": skip_invalid,
        "encoding": encoding,
        "carry_forward": carry_forward,
        "carry_back": carry_back,
        "updates": names(updates),
    }
    found = _find(surveys, population, workspace, inputs, flags, needs_population=True)
    options = {
        "global_only": global_only,
        "countries": country_codes(countries),
        "until": until,
        "allow_unconverged": allow_unconverged,
        "replace": replace,
        "warm_start": warm_start,
    }
    request = parse(Request, dict(found) | options, "Wrong options")
    settings = request.settings()
    if summary := unchanged.answer(request, settings):
        return summary

    def check() -> None:
        with startup.long_lived():
            from smokecast.api.prechecks import check_run
        check_run(request, settings)

    def import_flow() -> Callable[[Request], RunSummary]:
        from smokecast.flows import refresh

        return refresh.run

    return run_flow(import_flow, request, request.workspace, check)


def validate(
    surveys: Tables | None = None,
    population: Tables = (),
    workspace: PathLike = "workspace",
    *,
    cleaned: PathLike | None = None,
    config: PathLike | None = None,
    skip_invalid: bool = False,
    encoding: str | None = None,
    carry_forward: bool = False,
    model: ModelName | None = None,
    updates: Paths = (),
    carry_back: bool = False,
    inputs: PathLike | None = None,
) -> InputSummary:
    """Check the inputs as `run` does, without fitting anything.

    Without `surveys`, it reads the input folder, with the settings there.

    Parameters
    ----------
    surveys
        The survey rows: a path, a Polars or pandas data frame, or a list of those.
    population
        The population, in the same forms. Where there is none, only the surveys are checked.
    workspace
        The folder that receives the list of problems, if there are any, and any data frames.
    cleaned
        A CSV file to which to write the rows that would be fitted.
    config
        A TOML file of settings.
    skip_invalid
        Whether to count wrong survey rows as excluded instead of raising an error.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".
    carry_forward
        Whether to repeat the last year of population up to the last projected year.
    model
        The model that the rows are for. Only "extended" keeps rows for both sexes together. The
        default is the settings', "reference".
    updates
        The names of those survey or population files whose rows override the other files' rows.
    carry_back
        Whether to repeat the first year of population for the years before it.
    inputs
        The input folder, "data" by default. If it is given, it supplies whichever of `surveys`,
        `population` and `config` are not.

    Returns
    -------
    InputSummary
        The numbers of rows, countries and surveys, the exclusions by reason, and the warnings.

    Raises
    ------
    InputError
        If a table, a setting or an option is wrong. Its `problems` give each row and cause.

    Examples
    --------
    >>> import pandas as pd
    >>> surveys = pd.DataFrame(
    ...     {
    ...         "wb_country_abv": "nor",
    ...         "survey_year": 2019,
    ...         "title_pri": "An invented survey",
    ...         "sex_name": ["male", "female", "both"],
    ...         "start_age": 15,
    ...         "end_age": 100,
    ...         "def_code": "cd.0112",
    ...         "type_code": "tt.002",
    ...         "prevalence": [21.0, 17.0, 19.0],
    ...     }
    ... )
    >>> summary = smokecast.validate(surveys)
    >>> summary.observations, sum(summary.excluded.values())
    (2, 1)
    """
    flags = {
        "config": config or None,
        "model": model,
        "encoding": encoding,
        "carry_forward": carry_forward,
        "carry_back": carry_back,
        "updates": names(updates),
    }
    request = _find(surveys, population, workspace, inputs, flags, needs_population=False)
    settings, files = request.settings(), request.surveys + request.population
    if cleaned and Path(cleaned).exists() and any(map(Path(cleaned).samefile, files)):
        raise InputError(f"{cleaned} is an input. Give the cleaned rows another name.")
    if cleaned and surveys is None and Path(cleaned).parent.resolve() == files[0].parent.resolve():
        raise InputError(f"A run would read {cleaned} as surveys. Write it to another folder.")

    with startup.long_lived():
        from smokecast import sql
        from smokecast.inputs.loading import load_and_list
        from smokecast.storage.safe_csv import write_csv
        from smokecast.storage.workspace import Workspace

    with sql.connect() as connection:
        summary = load_and_list(
            Workspace.at(workspace),
            connection,
            request.surveys,
            request.population,
            settings,
            skip_invalid,
        )
        if cleaned:
            with Path(cleaned).open("w", encoding="utf-8", newline="") as file:
                write_csv(connection.sql(sql.read("staging/cleaned_rows")), file)
    request.annotate(summary)
    return summary


def _find(
    surveys: Tables | None,
    population: Tables | None,
    workspace: PathLike,
    inputs: PathLike | None,
    flags: dict[str, Any],
    needs_population: bool,
) -> "InputRequest":
    """Return a request for the given tables, and for the input folder's in place of the others."""
    from smokecast.api import folder_files
    from smokecast.core.request import InputRequest
    from smokecast.core.settings import parse

    files = {}
    for role, tables in (("surveys", surveys), ("population", population)):
        if tables is not None:
            files[role] = table_files(tables, role, workspace)
            # A search that found no file must not be taken as a wish for the folder's.
            if not files[role] and (role == "surveys" or needs_population):
                raise InputError(f"{role}: the list of tables is empty.")
    request = parse(InputRequest, files | flags | {"workspace": workspace}, "Wrong options")
    return folder_files.completed(request, inputs, needs_population)
