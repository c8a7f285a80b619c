"""Comparing external estimates with the published ones."""

from collections.abc import Callable

from smokecast.api.analyses.common import absolute_files, launch, published_run
from smokecast.api.arguments import (
    PathLike,
    Tables,
)
from smokecast.core.choices import Profile
from smokecast.core.results import AnalysisSummary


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

    run = published_run(workspace)
    if estimates is None:
        estimates = folder_files.estimates(inputs, encoding)
    options = {
        "estimates": absolute_files(estimates, "estimates", workspace),
        "workspace": workspace,
        "config": config,
        "profile": profile,
        "seed": seed,
        "encoding": encoding,
    }
    return launch(import_flow, CompareRequest, options, run)
