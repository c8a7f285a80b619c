"""Simulating the health impact of policies."""

from collections.abc import Callable, Sequence

from smokecast.api.analyses.common import absolute_files, launch, published_run
from smokecast.api.arguments import (
    PathLike,
    Paths,
    Tables,
    country_codes,
    names,
)
from smokecast.core.choices import Profile
from smokecast.core.results import AnalysisSummary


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

    run = published_run(workspace)
    rates = absolute_files(mortality, "mortality", workspace)
    if not rates and not folder_files.has_death_rates(workspace):
        rates = folder_files.life_tables(inputs, encoding)
    options = {
        "countries": country_codes(countries),
        "scenarios": names(scenarios),
        "mortality": rates,
        "disease_rates": absolute_files(disease_rates, "disease_rates", workspace),
        "relative_risks": absolute_files(relative_risks, "relative_risks", workspace),
        "risk_decay": absolute_files(risk_decay, "risk_decay", workspace),
        "people": people,
        "iterations": iterations,
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return launch(import_flow, ImpactRequest, options, run)
