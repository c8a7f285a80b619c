"""Estimating the rates of smoking initiation and cessation."""

from collections.abc import Callable, Sequence

from smokecast.api.analyses.common import absolute_files, launch, published_run
from smokecast.api.arguments import (
    PathLike,
    Tables,
    country_codes,
    existing_file,
)
from smokecast.core.choices import Profile
from smokecast.core.results import AnalysisSummary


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

    run = published_run(workspace)
    rates = absolute_files(mortality, "mortality", workspace) or folder_files.life_tables(
        inputs, encoding
    )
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
    return launch(import_flow, TransitionsRequest, options, run)
