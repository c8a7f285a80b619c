"""Splits the survey rows into training and test sets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.errors import InputError
from smokecast.core.nouns import COUNTRIES, Nouns
from smokecast.core.request import BacktestRequest
from smokecast.core.settings import Settings
from smokecast.core.vocabulary import SEXES
from smokecast.model_io import backtest_changes, model_data
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.model_data import known_countries
from smokecast.model_io.survey_rows import Surveys, row_keys
from smokecast.models import Array
from smokecast.models.prevalence.design import Rows
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task


class Split(NamedTuple):
    """A split holds the training and test rows of one cutoff year, or of held-out countries."""

    name: str
    cutoff: int | None  # None where countries are held out
    training: dict[str, Surveys]  # by sex, with any rows for both together
    testing: dict[str, Surveys]

    def fit_config(self, model: ModelName, settings: Settings) -> FitConfig:
        """Build a fit configuration that uses no information from the test rows.

        The design's constants come from the training rows, and breaks after the cutoff are dropped.
        """
        breaks = settings.extended.breaks
        known = {area: year for area, year in breaks.items() if year <= (self.cutoff or year)}
        extended = settings.extended.model_copy(update={"breaks": known})
        settings = settings.model_copy(update={"model": model, "extended": extended})
        return FitConfig.from_settings(model_data.build_design(self.training, settings), settings)


class CaseKey(NamedTuple):
    """The key identifies one global fit of a backtest."""

    split: str
    model: ModelName
    sex: str


class Case(NamedTuple):
    """A case holds one sex's training and test rows, and the configuration of one model."""

    training: Surveys
    testing: Surveys
    config: FitConfig

    def country_stage_rows(self, region_of: Mapping[str, str]) -> dict[str, Rows]:
        """Return, by region, the training rows of the countries that need a country fit."""
        if self.config.extended:
            return {}
        rows = self.training.rows
        rows = rows.where(np.isin(rows.country, self.testing.rows.country))
        regions = np.array([region_of[code] for code in rows.country], str)
        return {region: rows.where(regions == region) for region in np.unique(regions).tolist()}


class BacktestPlan(NamedTuple):
    """The plan lists a backtest's splits and the fits that they need."""

    splits: list[Split]
    cases: dict[CaseKey, Case]
    region_of: dict[str, str]
    change_bands: dict[str, pl.DataFrame]  # by split: the changes to forecast, of both sexes


@task(name="prepare backtest")
def prepare(
    analysis: Analysis, request: BacktestRequest, files: Sequence[str] | None = None
) -> BacktestPlan:
    """Split the published run's rows as the request asks, and list the fits that are needed.

    `files` are the survey files whose rows will be scored, if not all. They affect no fit.
    """
    settings = analysis.settings
    with sql.connect(analysis.workspace.candidate) as connection:
        model_data.check_breaks(connection, settings)
        splits = plan(connection, request, settings)
        region_of = dict(connection.sql("select country, region from regions").fetchall())
        if files:
            _check_scored(connection, splits, files)
        bands = {
            split.name: backtest_changes.read_bands(connection, split.cutoff, files)
            for split in splits
        }
    models = [request.model] if request.model else get_args(ModelName)
    # The slowest fits go first: the extended model's, and those with most rows.
    cases = {
        CaseKey(split.name, model, sex): Case(
            split.training[sex], split.testing[sex], split.fit_config(model, settings)
        )
        for model in reversed(models)
        for split in reversed(splits)
        for sex in SEXES
        if len(split.testing[sex].rows.year)
    }
    return BacktestPlan(splits, cases, region_of, bands)


def plan(connection: sql.Connection, request: BacktestRequest, settings: Settings) -> list[Split]:
    """Return a split for each cutoff, and one for the held-out countries if there are any."""
    extended, nouns = settings.model_copy(update={"model": "extended"}), settings.areas.nouns
    sql.create(connection, "backtest/backtest_rows", "temp view")
    surveys, tested = (
        model_data.read_surveys(connection, extended, rows)
        for rows in ("observations", "backtest_rows")
    )
    splits = [at_cutoff(surveys, cutoff, tested, nouns) for cutoff in sorted(set(request.cutoffs))]
    if request.hold_out:
        held = _held_out(connection, request.hold_out, settings)
        training = {
            sex: each.where(~np.isin(each.rows.country, held)) for sex, each in surveys.items()
        }
        testing = {sex: tested[sex].where(np.isin(tested[sex].rows.country, held)) for sex in SEXES}
        splits.append(Split("held out", None, training, testing))
    return splits


def at_cutoff(
    surveys: dict[str, Surveys],
    cutoff: int,
    tested: dict[str, Surveys] | None = None,
    nouns: Nouns = COUNTRIES,
) -> Split:
    """Train on the rows up to `cutoff`, and test on the later rows of the same countries.

    `tested` are the rows that may be tested, if there are more of them than may be fitted.
    """
    tested = tested or surveys
    training = {sex: each.where(each.rows.year <= cutoff) for sex, each in surveys.items()}
    training_countries = np.concatenate([each.rows.country for each in training.values()])

    def is_tested(rows: Rows) -> Array:
        return (rows.year > cutoff) & np.isin(rows.country, training_countries)

    testing = {sex: tested[sex].where(is_tested(tested[sex].rows)) for sex in SEXES}
    if not any(len(each.rows.year) for each in testing.values()):
        raise InputError(
            f"--cutoff {cutoff}: no {nouns.singular} has surveys both up to it and after it."
        )
    return Split(str(cutoff), cutoff, training, testing)


def _check_scored(connection: sql.Connection, splits: list[Split], files: Sequence[str]) -> None:
    """Refuse a split in which none of the test rows is from the scored files."""
    scored = connection.sql(sql.read("backtest/scored_rows", files=files)).pl()
    for split in splits:
        tested = pl.concat(
            row_keys(sex, each.rows) for sex, each in split.testing.items() if len(each.rows.year)
        )
        if tested.join(scored, on=tested.columns, how="semi").is_empty():
            flag = "--hold-out" if split.cutoff is None else f"--cutoff {split.cutoff}"
            raise InputError(f"--score-only {', '.join(files)}: no row to score with {flag}.")


def _held_out(
    connection: sql.Connection, requested: list[str] | int, settings: Settings
) -> list[str]:
    """Return the countries to hold out: those named, or a random sample of the given size."""
    query = "select distinct country from observations where sex != 'both' order by 1"
    surveyed, nouns = sql.column(connection, query), settings.areas.nouns
    if isinstance(requested, int):
        if not 0 < requested < len(surveyed):
            raise InputError(
                f"--hold-out {requested}: {len(surveyed)} {nouns.plural} have surveys."
            )
        rng = np.random.default_rng(settings.seed)
        return rng.choice(surveyed, requested, replace=False).tolist()
    held = known_countries(connection, requested, "--hold-out", nouns)
    if unsurveyed := [code for code in held if code not in surveyed]:
        raise InputError(f"--hold-out {', '.join(unsurveyed)}: no surveys by sex to forecast.")
    return held
