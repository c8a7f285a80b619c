"""Builds the backtest's tables from the stored forecasts."""

from collections.abc import Mapping, Sequence

import polars as pl

from smokecast import sql
from smokecast.core import progress
from smokecast.core.formatting import name_some
from smokecast.model_io import backtest_scores
from smokecast.storage.analysis_record import Analysis
from smokecast.storage.step_cache import Stored, paths
from smokecast.tasks.backtest.splits import CaseKey, Split
from smokecast.tasks.tracking import task

Steps = Mapping[CaseKey, Sequence[Stored]]


@task(name="score forecasts")
def record_scores(
    analysis: Analysis, splits: Sequence[Split], steps: Steps, files: Sequence[str] | None = None
) -> None:
    """Add the scores and the fits' diagnostics to the candidate, and record the analysis."""

    def read_all(table: str) -> pl.DataFrame:
        return pl.concat(
            pl.read_parquet(path, glob=False)
            .filter(sex=sex)  # the extended model's one fit holds both sexes
            .with_columns(split=pl.lit(split), model=pl.lit(model))
            for (split, model, sex), each in steps.items()
            for path in paths(each, table)
        )

    with progress.step("Score"), sql.connect(analysis.workspace.candidate) as connection:
        score(connection, splits, read_all("forecasts"), read_all("changes"), files)
        sql.store(connection, "split_fits", read_all("fits"), "temp table")
        worst = read_all("parameters").group_by("split", "model", "country", "sex")
        worst_values = worst.agg(
            max_rhat=pl.max("rhat"), min_ess=pl.min_horizontal("ess_bulk", "ess_tail").min()
        )
        sql.store(connection, "split_diagnostics", worst_values, "temp table")
        sql.create(connection, "backtest/backtest_fits")
        query = """
            select concat_ws(' ', split, model, country, sex) from backtest_fits
            where not meets_standard order by country nulls first, split, model, sex
        """
        if unconverged := sql.column(connection, query):
            analysis.warnings.append(
                f"These fits miss the convergence criteria: {name_some(unconverged)}."
            )
        query = "select max(max_rhat) from backtest_fits where stage = 'global'"
        if sql.value(connection, query) > analysis.settings.gate.max_rhat:
            analysis.warnings.append(
                "A global fit has an R-hat above gate.max_rhat. "
                "Increase sampler.global_samples or sampler.attempts."
            )
            analysis.is_converged = False
        analysis.record(connection)


def score(
    connection: sql.Connection,
    splits: Sequence[Split],
    forecasts: pl.DataFrame,
    changes: pl.DataFrame | None = None,
    files: Sequence[str] | None = None,
) -> None:
    """Create the tables that score the forecasts of rows, and those of changes if any are given."""
    cutoffs = {split.name: split.cutoff for split in splits}
    backtest_scores.score_rows(connection, cutoffs, forecasts, files)
    if changes is not None:
        backtest_scores.score_changes(connection, cutoffs, changes, files)
