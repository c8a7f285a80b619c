"""Fits one region, and writes its countries' rates."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from smokecast.core.errors import SmokecastError
from smokecast.core.settings import SamplerSettings, Settings
from smokecast.core.vocabulary import AGES, SEXES
from smokecast.model_io import transition_variables
from smokecast.model_io.frames import grid
from smokecast.model_io.survey_rows import row_keys
from smokecast.model_io.transition_region import Region
from smokecast.models import Array
from smokecast.models.monte_carlo.diagnostics import sorted_quantile
from smokecast.models.monte_carlo.intervals import quantile_levels
from smokecast.models.monte_carlo.streams import rng_for
from smokecast.models.transitions import fitting, projection, sampling, survey_data
from smokecast.models.transitions.cohorts import NO_DEATHS
from smokecast.models.transitions.posterior import TransitionPosterior
from smokecast.models.transitions.specification import Specification
from smokecast.models.transitions.variables import VariableIndex
from smokecast.storage.step_cache import Store, Stored, stop_if_abandoned
from smokecast.tasks.tracking import task

# The draws are stored at every fifth age and year, from when today's oldest were young.
STORED_AGES, FIRST_STORED_YEAR = range(AGES[0], AGES[-1] + 1, 5), 1935
SAMPLER_KEYS = {"chains", "max_rhat", "min_ess", "max_divergent_share"}


class TransitionConfig(NamedTuple):
    """A fit sees only these settings, so a change to any other causes no refit."""

    specification: Specification
    seed: int
    interval: float
    sampler: SamplerSettings  # the chains and the convergence criteria of a sampled fit

    @classmethod
    def from_settings(cls, specification: Specification, settings: Settings) -> "TransitionConfig":
        """Select the settings that this specification's method of fitting uses."""
        used = SAMPLER_KEYS if specification.fit.method == "sampled" else set()
        sampler = SamplerSettings(**settings.sampler.model_dump(include=used))
        return cls(specification, settings.seed, settings.projection.interval, sampler)

    def as_options(self) -> dict[str, Any]:
        """Return the settings in the form that `studies.settings` records."""
        sampler = self.sampler.model_dump(include=SAMPLER_KEYS)
        return {"seed": self.seed, "interval": self.interval, "sampler": sampler}


@task(name="fit transitions", task_run_name="transitions: {region.name}")
def fit_region(store: Store, region: Region, config: TransitionConfig) -> Stored:
    """Return a region's stored transition rates, fitting them unless they are cached."""
    return store.get(write_transitions, region, config)


def write_transitions(folder: Path, region: Region, config: TransitionConfig) -> None:
    """Fit both sexes, and write each country's rates, smoking shares and decomposition.

    The decomposition attributes the reduction in age-standardised prevalence between the two
    compared years to its components.
    """
    fits = {sex: _fit(folder, region, sex, config) for sex in SEXES}
    specification, interval = config.specification, config.interval
    stored_years = range(FIRST_STORED_YEAR, region.years[-1] + 5, 5)
    for country, male_share in region.male_shares.items():
        stop_if_abandoned(folder)
        decomposition = {}
        for sex, (layout, draws) in fits.items():
            death_rates = region.death_rates.get((country, sex), NO_DEATHS)
            child = projection.Child(
                layout.grids(country), draws, death_rates, specification.mortality
            )
            keys = {"country": [country], "sex": [sex]}
            axes = {"year": region.years, "age": AGES}
            rates, shares = child.rates(region.years, AGES)[:2], child.shares(region.years)
            stored = child.rates(stored_years, STORED_AGES).reshape(-1, len(draws))
            lattice = grid(**keys, rate=projection.RATES, year=stored_years, age=STORED_AGES)
            lattice = lattice.with_columns(pl.Series("draws", stored).arr.to_list())
            tables = {
                "rates": _summary(rates, interval, **keys, rate=projection.RATES[:2], **axes),
                "shares": _summary(shares, interval, **keys, status=projection.STATUSES, **axes),
                "draws": lattice.remove(pl.col("age") > AGES[0], rate="initial"),
            }
            for name, table in tables.items():
                table.write_parquet(folder / f"{name}-{country}-{sex}.parquet")
            decomposition[sex] = child.decompose(*region.compared_years)

        decomposition["both"] = (
            male_share[:, None] * decomposition["male"]
            + (1 - male_share[:, None]) * decomposition["female"]
        )
        # (sexes, components, draws)
        reductions = region.standard_shares @ np.array(list(decomposition.values()))
        reductions = np.concatenate([reductions, reductions.sum(axis=1, keepdims=True)], axis=1)
        base_year, year = ([each] for each in region.compared_years)
        names = [*projection.CONTRIBUTIONS, "total"]
        table = _summary(
            reductions,
            interval,
            country=[country],
            base_year=base_year,
            year=year,
            sex=list(decomposition),
            part=names,
        )
        table.write_parquet(folder / f"parts-{country}.parquet")


def _fit(
    folder: Path, region: Region, sex: str, config: TransitionConfig
) -> tuple[VariableIndex, Array]:
    """Fit one region and sex, write the fit's tables, and return the variables' index and draws."""
    started = time.monotonic()
    specification, rng = config.specification, rng_for(config.seed, region.name, sex)
    rows, bands = region.surveys[sex]
    data = survey_data.as_data(rows, bands, specification.data)
    subgroups = {
        code: np.unique(data.subgroup[data.node == code]).tolist() for code in region.children
    }
    layout = VariableIndex(specification, region.name, subgroups)
    death_rates = {
        code: each for (code, of_sex), each in region.death_rates.items() if of_sex == sex
    }
    posterior = TransitionPosterior(specification, layout, data, death_rates)
    try:
        mode = fitting.find_mode(posterior)
    except np.linalg.LinAlgError:
        raise SmokecastError(
            f"The model of {region.name} ({sex}) has no mode. Give its variables proper priors."
        ) from None

    rhat, is_converged = None, mode.is_converged
    if specification.fit.method == "sampled":
        positions, convergence = sampling.sample(
            posterior,
            mode,
            specification.fit.draws,
            rng,
            lambda: stop_if_abandoned(folder),
            config.sampler.chains,
        )
        rhat = float(convergence.diagnostics.rhat.max())
        is_converged = convergence.meets(config.sampler)
    else:
        positions = fitting.draw(posterior, mode, specification.fit.draws, rng)
    draws = np.array(list(map(posterior.values, positions)))

    fit = {
        "num_observations": posterior.num_rows,
        "num_variables": len(layout.variables),
        "is_converged": is_converged,
        "max_rhat": pl.Series([rhat], dtype=pl.Float64),
        "seconds": time.monotonic() - started,
    }
    tables = {
        "fits": pl.DataFrame(fit),
        "variables": transition_variables.table(posterior, mode, draws),
    }
    for name, table in tables.items():
        table = table.select(
            pl.lit(region.name).alias("region"), pl.lit(sex).alias("sex"), pl.all()
        )
        table.write_parquet(folder / f"{name}-{sex}.parquet")
    row_keys(sex, rows).with_columns(mean=mode.linearised.expected).write_parquet(
        folder / f"fitted-{sex}.parquet"
    )
    return layout, draws


def _summary(draws: Array, interval: float, **axes: Sequence[object]) -> pl.DataFrame:
    """Tabulate the mean and credible interval over the last axis; `axes` label the others."""
    ordered = np.sort(draws.reshape(-1, draws.shape[-1]))
    lower, upper = (sorted_quantile(ordered, level) for level in quantile_levels(interval))
    return grid(**axes).with_columns(mean=ordered.mean(axis=1), lower=lower, upper=upper)
