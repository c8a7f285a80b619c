"""Converts the tables of relative risks and their decay to arrays, filling in the defaults."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from smokecast.core.errors import InputError
from smokecast.core.settings import ImpactSettings
from smokecast.core.vocabulary import AGES, SEXES
from smokecast.model_io.grids import by_age
from smokecast.models import Array
from smokecast.models.impact.smoking import YEARS_SINCE, Decay

ALL_CAUSES = "all_cause"
RISK_COLUMNS = dict.fromkeys(["disease", "status", "sex"], pl.String) | {
    "age_min": pl.Int32,
    "rr": pl.Float64,
    "log_sd": pl.Float64,
    "lag_years": pl.Int32,
}
DECAY_COLUMNS = dict.fromkeys(["curve", "disease", "sex"], pl.String) | {
    "age_min": pl.Int32,
    "years_since_quit": pl.Float64,
    "remaining": pl.Float64,
}


class Risks:
    """This class looks up relative risks and their decay, and notes each default that it uses."""

    def __init__(self, risks: pl.DataFrame, decay: pl.DataFrame, settings: ImpactSettings) -> None:
        self._settings, self.notes = settings, set[str]()
        curves = sorted(set(decay["curve"]))
        if curves[1:] and settings.decay_source.lower() not in curves:
            raise InputError(f"Set impact.decay_source to one of {', '.join(curves)}.")
        self._decay = decay.filter(curve=settings.decay_source.lower()) if curves[1:] else decay
        self.curve = self._decay["curve"].first()
        if ALL_CAUSES not in risks["disease"]:
            risk, age = settings.all_cause_risk, settings.all_cause_from_age
            self.notes.add(
                f"No relative risk of {ALL_CAUSES} was given, so it is {risk:g} from age {age}."
            )
            rows = [(ALL_CAUSES, "current", sex, age, risk, 0.0, None) for sex in SEXES]
            risks = pl.concat([risks, pl.DataFrame(rows, RISK_COLUMNS, orient="row")])
        self._risks = risks

    def as_arrays(self, diseases: Sequence[str], sex: str) -> tuple[Array, Array, Decay]:
        """Return the relative risks and the sds of their logs, as (causes, ages), and the decay."""
        causes = [*diseases, ALL_CAUSES]
        tables = [self._risks.filter(disease=cause, sex=sex, status="current") for cause in causes]
        for cause, table in zip(causes, tables, strict=True):
            if table.is_empty():
                self.notes.add(
                    f"No relative risk of {cause} was given for {sex} smokers, so no scenario "
                    "prevents it. If it goes by another name, say so in impact.disease_names."
                )
        lags = [table["lag_years"].drop_nulls().to_list() for table in tables]
        lag = np.array([max(each, default=self._settings.lag_years) for each in lags])
        return (
            np.array([by_age(table, "rr", 1) for table in tables]),
            np.array([by_age(table, "log_sd", 0) for table in tables]),
            Decay(lag, np.array([self._remaining(cause, sex) for cause in causes])),
        )

    def _remaining(self, cause: str, sex: str) -> Array:
        """Return the share of the excess risk left, as (ages, years since cessation).

        It comes from the decay table if that has the cause, else from the relative risk of former
        smokers, else from the default half-life.
        """
        names = [cause]
        if cause == ALL_CAUSES:
            names.append(self._settings.other_causes_decay_as.lower())
        for name in names:
            points = self._decay.filter(disease=name, sex=sex).sort("age_min", "years_since_quit")
            if bands := points.partition_by("age_min"):
                band_index = np.searchsorted(
                    [band["age_min"][0] for band in bands[1:]], AGES, "right"
                )
                return np.array(list(map(_curve, bands)))[band_index]
        for name in names:
            current, former = (
                self._risks.filter(disease=name, sex=sex, status=status)
                for status in ("current", "former")
            )
            if len(former):
                excess, former_excess = by_age(current, "rr", 1) - 1, by_age(former, "rr", 1) - 1
                # Where the table has no risk yet, the first age that has one stands in.
                known = np.flatnonzero(excess)
                share = (
                    np.interp(range(len(AGES)), known, former_excess[known] / excess[known])
                    if len(known)
                    else excess
                )
                return np.outer(share, np.ones(len(YEARS_SINCE)))
        half_life = self._settings.half_life
        if cause in self._risks["disease"]:
            self.notes.add(
                f"No input says how the risk of {cause} declines after cessation, "
                f"so it halves every {half_life:g} years."
            )
        return np.tile(0.5 ** (np.array(YEARS_SINCE) / half_life), (len(AGES), 1))


def _curve(points: pl.DataFrame) -> Array:
    """Interpolate a decay curve linearly, starting from the whole excess risk at cessation."""
    years, remaining = points["years_since_quit"].to_list(), points["remaining"].to_list()
    if years[0] > 0:
        years, remaining = [0, *years], [1, *remaining]
    return np.interp(YEARS_SINCE, years, remaining)
