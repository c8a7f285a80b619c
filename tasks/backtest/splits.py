"""Which rows a fit may see, and which it must forecast."""

from typing import NamedTuple

import numpy as np

from smokecast import sql
from smokecast.core.choices import ModelName
from smokecast.core.errors import InputError
from smokecast.core.request import BacktestRequest
from smokecast.core.settings import Settings
from smokecast.model_io import model_data
from smokecast.model_io.fit_config import FitConfig
from smokecast.model_io.model_data import known_countries
from smokecast.model_io.survey_rows import Surveys
from smokecast.models import Array
from smokecast.models.prevalence.design import Rows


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
