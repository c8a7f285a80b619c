"""Checking the inputs, and estimating prevalence from them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from smokecast.api.arguments import PathLike, Paths, Tables, country_codes, names, table_files
from smokecast.api.launching import run_flow
from smokecast.core import startup
from smokecast.core.choices import ModelName, Phase, Profile
from smokecast.core.errors import InputError
from smokecast.core.results import InputSummary, RunSummary


def run(
    surveys: Tables,
    population: Tables,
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
) -> RunSummary:
    """Check the inputs, fit the model, project prevalence, and publish the tables and the report.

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
        The ISO3 codes of the only countries to publish. The global fit still uses every survey.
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
    from smokecast.core.request import Request
    from smokecast.core.settings import parse

    options = {
        "surveys": table_files(surveys, "surveys", workspace),
        "population": table_files(population, "population", workspace),
        "workspace": workspace,
        "config": config,
        "model": model,
        "profile": profile,
        "seed": seed,
        "global_only": global_only,
        "countries": country_codes(countries),
        "until": until,
        "skip_invalid": skip_invalid,
        "encoding": encoding,
        "carry_forward": carry_forward,
        "allow_unconverged": allow_unconverged,
        "replace": replace,
        "updates": names(updates),
    }
    request = parse(Request, options, "Wrong options")
    settings = request.settings()

    def check() -> None:
        with startup.long_lived():
            from smokecast.api.prechecks import check_run
        check_run(request, settings)

    def import_flow() -> Callable[[Request], RunSummary]:
        from smokecast.flows import refresh

        return refresh.run

    return run_flow(import_flow, request, request.workspace, check)


def validate(
    surveys: Tables,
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
) -> InputSummary:
    """Check the inputs as `run` does, without fitting anything.

    Parameters
    ----------
    surveys
        The survey rows: a path, a Polars or pandas data frame, or a list of those.
    population
        The population, in the same forms. Without it, only the surveys are checked.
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
    from smokecast.core.settings import load_settings

    survey_files = table_files(surveys, "surveys", workspace)
    population_files = table_files(population, "population", workspace)
    settings = load_settings(
        Path(config) if config else None,
        encoding=encoding,
        carry_forward=carry_forward,
        model=model,
        updates=names(updates),
    )
    if (
        cleaned
        and Path(cleaned).exists()
        and any(map(Path(cleaned).samefile, survey_files + population_files))
    ):
        raise InputError(f"{cleaned} is an input. Give the cleaned rows another name.")

    with startup.long_lived():
        from smokecast import sql
        from smokecast.inputs.loading import load_and_list
        from smokecast.storage.safe_csv import write_csv
        from smokecast.storage.workspace import Workspace

    with sql.connect() as connection:
        summary = load_and_list(
            Workspace.at(workspace),
            connection,
            survey_files,
            population_files,
            settings,
            skip_invalid,
        )
        if cleaned:
            with Path(cleaned).open("w", encoding="utf-8", newline="") as file:
                write_csv(connection.sql(sql.read("staging/cleaned_rows")), file)
    return summary
