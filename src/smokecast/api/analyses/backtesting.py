"""Scoring the models' forecasts of held-out surveys."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from smokecast.api.analyses.common import launch, published_run
from smokecast.api.arguments import (
    PathLike,
    Paths,
    country_codes,
)
from smokecast.core.choices import ModelName, Profile
from smokecast.core.results import AnalysisSummary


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

    run = published_run(workspace)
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
    return launch(import_flow, BacktestRequest, options, run)
