"""Which rows a fit may see, and which it must forecast."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

import numpy as np

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.errors import InputError
from smokecast.core.request import BacktestRequest
from smokecast.core.settings import Settings
from smokecast.core.vocabulary import SEXES
from smokecast.model_io import model_data
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.model_data import known_countries
from smokecast.model_io.survey_rows import Surveys
from smokecast.models import Array
from smokecast.models.prevalence.design import Rows
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task


class Split(NamedTuple):
    name: str
    cutoff: int | None  # None where countries are held out
    training: dict[str, Surveys]  # by sex
    testing: dict[str, Surveys]

    def fit_config(self, model: ModelName, settings: Settings) -> FitConfig:
        """The design's constants come from the training rows, and a later break is unknown."""
        breaks = settings.extended.breaks
        known = {area: year for area, year in breaks.items() if year <= (self.cutoff or year)}
        extended = settings.extended.model_copy(update={"breaks": known})
        settings = settings.model_copy(update={"model": model, "extended": extended})
        return FitConfig.from_settings(model_data.build_design(self.training, settings), settings)


class CaseKey(NamedTuple):
    split: str
    model: ModelName
    sex: str


class Case(NamedTuple):
    """One model's fit to one sex's training rows, and the rows that it must forecast."""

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
    splits: list[Split]
    cases: dict[CaseKey, Case]
    region_of: dict[str, str]


@task(name="prepare backtest")
def prepare(analysis: Analysis, request: BacktestRequest) -> BacktestPlan:
    """Split the published run's rows as the request asks, and list the fits that are needed."""
    settings = analysis.settings
    with sql.connect(analysis.workspace.candidate) as connection:
        model_data.check_breaks(connection, settings)
        splits = plan(connection, request, settings)
        region_of = dict(connection.sql("select country, region from regions").fetchall())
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
    return BacktestPlan(splits, cases, region_of)


def plan(connection: sql.Connection, request: BacktestRequest, settings: Settings) -> list[Split]:
    surveys = model_data.read_surveys(connection, settings)
    splits = [at_cutoff(surveys, cutoff) for cutoff in sorted(set(request.cutoffs))]
    if request.hold_out:
        held = _held_out(connection, request.hold_out, settings.seed)
        training, testing = (
            {
                sex: each.where(np.isin(each.rows.country, held) == is_held)
                for sex, each in surveys.items()
            }
            for is_held in (False, True)
        )
        splits.append(Split("held out", None, training, testing))
    return splits


def at_cutoff(surveys: dict[str, Surveys], cutoff: int) -> Split:
    training = {sex: each.where(each.rows.year <= cutoff) for sex, each in surveys.items()}
    seen = np.concatenate([each.rows.country for each in training.values()])

    def is_tested(rows: Rows) -> Array:
        return (rows.year > cutoff) & np.isin(rows.country, seen)

    testing = {sex: each.where(is_tested(each.rows)) for sex, each in surveys.items()}
    if not any(len(each.rows.year) for each in testing.values()):
        raise InputError(f"--cutoff {cutoff}: no country has surveys both up to it and after it.")
    return Split(str(cutoff), cutoff, training, testing)


def _held_out(connection: sql.Connection, wanted: list[str] | int, seed: int) -> list[str]:
    surveyed = sql.column(connection, "select distinct country from observations order by 1")
    if isinstance(wanted, int):
        if not 0 < wanted < len(surveyed):
            raise InputError(f"--hold-out {wanted}: {len(surveyed)} countries have surveys.")
        return np.random.default_rng(seed).choice(surveyed, wanted, replace=False).tolist()
    held = known_countries(connection, wanted, "--hold-out")
    if bare := [code for code in held if code not in surveyed]:
        raise InputError(f"--hold-out {', '.join(bare)}: no surveys to forecast.")
    return held
