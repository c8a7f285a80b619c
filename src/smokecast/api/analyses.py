"""The analyses that add tables and report pages to a published run."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from smokecast.api.arguments import (
    PathLike,
    Paths,
    Tables,
    country_codes,
    existing_file,
    names,
    table_files,
)
from smokecast.api.launching import run_flow
from smokecast.core.choices import ModelName, Profile
from smokecast.core.results import AnalysisSummary

if TYPE_CHECKING:
    from smokecast.core.request import AnalysisRequest

Request = TypeVar("Request", bound="AnalysisRequest")


def backtest(
    cutoffs: int | Sequence[int] = (),
    workspace: PathLike = "workspace",
    *,
    hold_out: str | Sequence[str] | int | None = None,
    model: ModelName | None = None,
    score_only: Paths | None = None,
    config: PathLike | None = None,
    profile: Profile = "full",
    seed: int | None = None,
    encoding: str | None = None,
) -> AnalysisSummary:
    """Score the models' forecasts of survey rows, and of changes, that their fits have not seen.

    The results for rows are the tables `backtest_scores` and `backtest_predictions`. Those for
    changes within a survey series are `backtest_change_scores`, `backtest_brier_scores`,
    `backtest_reliability`, `backtest_changes` and `backtest_falls`. `backtest_fits` has the fits'
    diagnostics.

    Parameters
    ----------
    cutoffs
        One or more years. For each, the models are fitted to the rows up to it and scored on the
        later rows.
    workspace
        The folder that holds the published run.
    hold_out
        The ISO3 codes of countries to leave out and forecast, or how many to choose at random.
    model
        The only model to score, "reference" or "extended". The default is both.
    score_only
        One or more of the published run's survey files, each by its path or the end of its path.
        Only their rows are scored, but every file's rows are still fitted.
    config
        A TOML file of settings, which override those of the published run.
    profile
        "quick" takes fewer draws, and labels the results as partial.
    seed
        The seed of every random stream. The default is the published run's.
    encoding
        It has no effect, since a backtest reads no table from a file.

    Returns
    -------
    AnalysisSummary
        The analysis' identifier, outcome, caveat and warnings, and the path of its page.

    Raises
    ------
    InputError
        If there is no published run, or an input, a setting or an option is wrong.

    Examples
    --------
    >>> summary = smokecast.backtest(2010, model="reference", profile="quick")
    >>> methods = smokecast.query("select distinct method from backtest_scores order by 1")
    >>> methods["method"].to_list()
    ['band mean', 'global stage', 'last value', 'reference']
    """
    from smokecast.core.request import BacktestRequest

    def import_flow() -> Callable[[BacktestRequest], AnalysisSummary]:
        from smokecast.flows.backtest import backtest as flow

        return flow

    run = _published_run(workspace)
    options = {
        "cutoffs": cutoffs if isinstance(cutoffs, Iterable) else [cutoffs],
        "hold_out": country_codes(hold_out) if isinstance(hold_out, Iterable) else hold_out,
        "model": model,
        "score_only": [score_only] if isinstance(score_only, str | Path) else score_only,
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return _launch(import_flow, BacktestRequest, options, run)


def compare(
    estimates: Tables | None = None,
    workspace: PathLike = "workspace",
    *,
    config: PathLike | None = None,
    profile: Profile = "full",
    seed: int | None = None,
    encoding: str | None = None,
    inputs: PathLike | None = None,
) -> AnalysisSummary:
    """Compare someone else's estimates of prevalence with the published ones.

    The results are the table `outside_estimates` and the view `comparison`.

    Parameters
    ----------
    estimates
        Their estimates, in percent: a path, a Polars or pandas data frame, or a list of those. The
        default is the modelled estimates in the input folder.
    workspace
        The folder that holds the published run.
    config
        A TOML file of settings, which override those of the published run.
    profile
        "quick" labels the results as partial.
    seed
        It has no effect, since a comparison draws nothing.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".
    inputs
        The input folder. The default is "data".

    Returns
    -------
    AnalysisSummary
        The analysis' identifier, outcome, caveat and warnings, and the path of its page.

    Raises
    ------
    InputError
        If there is no published run, or an input, a setting or an option is wrong.

    Examples
    --------
    >>> import polars as pl
    >>> invented = pl.DataFrame(
    ...     {
    ...         "country": ["aus", "fji"],
    ...         "sex": "both",
    ...         "year": 2020,
    ...         "definition": "current",
    ...         "product": "any",
    ...         "age_standardised": True,
    ...         "prevalence": [16.0, 24.0],
    ...     }
    ... )
    >>> smokecast.compare(invented).report.name
    'compare.html'
    >>> smokecast.query("select country, their_mean from comparison order by 1").rows()
    [('aus', 0.16), ('fji', 0.24)]
    """
    from smokecast.api import folder_files
    from smokecast.core.request import CompareRequest

    def import_flow() -> Callable[[CompareRequest], AnalysisSummary]:
        from smokecast.flows.compare import compare as flow

        return flow

    run = _published_run(workspace)
    if estimates is None:
        estimates = folder_files.estimates(inputs, encoding)
    options = {
        "estimates": _files(estimates, "estimates", workspace),
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return _launch(import_flow, CompareRequest, options, run)


def transitions(
    workspace: PathLike = "workspace",
    *,
    mortality: Tables = (),
    description: PathLike | None = None,
    countries: str | Sequence[str] | None = None,
    config: PathLike | None = None,
    profile: Profile = "full",
    seed: int | None = None,
    encoding: str | None = None,
    inputs: PathLike | None = None,
) -> AnalysisSummary:
    """Estimate the rates of smoking initiation and cessation from the published run's surveys.

    The main results are the tables `transition_rates`, `smoking_shares` and `fall_parts`.

    Parameters
    ----------
    workspace
        The folder that holds the published run.
    mortality
        All-cause death rates: a path, a Polars or pandas data frame, or a list of those. The
        default is the life tables in the input folder. Without any, smokers' excess mortality is
        taken as zero, which overstates cessation in old age.
    description
        A TOML file with the specification of the compartment model, in place of the default.
    countries
        The ISO3 codes of the countries to publish. The default is all those of the run.
    config
        A TOML file of settings, which override those of the published run.
    profile
        "quick" labels the results as partial.
    seed
        The seed of every random stream. The default is the published run's.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".
    inputs
        The input folder. The default is "data".

    Returns
    -------
    AnalysisSummary
        The analysis' identifier, outcome, caveat and warnings, and the path of its page.

    Raises
    ------
    InputError
        If there is no published run, or an input, a setting or an option is wrong.

    Examples
    --------
    >>> summary = smokecast.transitions(
    ...     mortality="workspace/simulated/health/mortality.csv", countries="aus"
    ... )
    >>> smokecast.query("select distinct country, rate from transition_rates order by 2").rows()
    [('aus', 'quitting'), ('aus', 'uptake')]
    """
    from smokecast.api import folder_files
    from smokecast.core.request import TransitionsRequest

    def import_flow() -> Callable[[TransitionsRequest], AnalysisSummary]:
        from smokecast.flows.transitions import transitions as flow

        return flow

    run = _published_run(workspace)
    rates = _files(mortality, "mortality", workspace) or folder_files.life_tables(inputs, encoding)
    options = {
        "mortality": rates,
        "description": existing_file(description).resolve() if description else None,
        "countries": country_codes(countries),
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return _launch(import_flow, TransitionsRequest, options, run)


def impact(
    countries: str | Sequence[str],
    workspace: PathLike = "workspace",
    *,
    scenarios: Paths = (),
    mortality: Tables = (),
    disease_rates: Tables = (),
    relative_risks: Tables = (),
    risk_decay: Tables = (),
    people: int | None = None,
    iterations: int | None = None,
    config: PathLike | None = None,
    profile: Profile = "full",
    seed: int | None = None,
    encoding: str | None = None,
    inputs: PathLike | None = None,
) -> AnalysisSummary:
    """Simulate the cases and deaths that policies would avert, and the years of life gained.

    It first estimates the transition rates, unless they are current. The main results are the
    tables `impact`, `impact_totals` and `impact_validation`.

    Parameters
    ----------
    countries
        The ISO3 codes of the countries to simulate.
    workspace
        The folder that holds the published run.
    scenarios
        The names of built-in scenarios, or TOML files of your own. The default is "reduction_30"
        and "endgame".
    mortality
        All-cause death rates: a path, a Polars or pandas data frame, or a list of those. The
        default is the rates that `transitions` was last given, or else the input folder's.
    disease_rates
        Incidence, prevalence and deaths by disease, in the same forms. Without them, only deaths
        from all causes are simulated.
    relative_risks
        The relative risks of current and former smokers, in the same forms.
    risk_decay
        The share of the excess risk that is left by years since cessation, in the same forms.
    people
        The size of each country's simulated population. The default is the settings', 200,000.
    iterations
        The number of Monte Carlo iterations. The default is the settings', 100.
    config
        A TOML file of settings, which override those of the published run.
    profile
        "quick" labels the results as partial.
    seed
        The seed of every random stream. The default is the published run's.
    encoding
        The code page of text files that are not Unicode, such as "cp1251".
    inputs
        The input folder. The default is "data".

    Returns
    -------
    AnalysisSummary
        The analysis' identifier, outcome, caveat and warnings, and the path of its page.

    Raises
    ------
    InputError
        If there is no published run, or an input, a setting or an option is wrong.

    Examples
    --------
    >>> summary = smokecast.impact(
    ...     "aus",
    ...     scenarios="endgame",
    ...     mortality="workspace/simulated/health/mortality.csv",
    ...     people=20_000,
    ...     iterations=5,
    ... )
    >>> smokecast.query("select distinct scenario, measure from impact_totals order by 2").rows()
    [('endgame', 'deaths'), ('endgame', 'life_years')]
    """
    from smokecast.api import folder_files
    from smokecast.core.request import ImpactRequest

    def import_flow() -> Callable[[ImpactRequest], AnalysisSummary]:
        from smokecast.flows.impact import impact as flow

        return flow

    run = _published_run(workspace)
    rates = _files(mortality, "mortality", workspace)
    if not rates and not folder_files.has_death_rates(workspace):
        rates = folder_files.life_tables(inputs, encoding)
    options = {
        "countries": country_codes(countries),
        "scenarios": names(scenarios),
        "mortality": rates,
        "disease_rates": _files(disease_rates, "disease_rates", workspace),
        "relative_risks": _files(relative_risks, "relative_risks", workspace),
        "risk_decay": _files(risk_decay, "risk_decay", workspace),
        "people": people,
        "iterations": iterations,
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return _launch(import_flow, ImpactRequest, options, run)


def _files(tables: Tables, role: str, workspace: PathLike) -> list[Path]:
    """Return absolute paths, since a later analysis may read them again from another folder."""
    return [path.resolve() for path in table_files(tables, role, workspace)]


def _published_run(workspace: PathLike) -> dict[str, Any]:
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        return warehouse.find_run(connection)


def _launch(
    import_fn: Callable[[], Callable[[Request], AnalysisSummary]],
    kind: type[Request],
    options: dict[str, Any],
    run: dict[str, Any],
) -> AnalysisSummary:
    from smokecast.core.settings import parse

    request = parse(kind, options, "Wrong options")
    request.settings(run)  # a wrong setting need not wait for the slow imports

    def check() -> None:
        from smokecast.api.prechecks import check_analysis

        check_analysis(request)

    return run_flow(import_fn, request, request.workspace, check)
