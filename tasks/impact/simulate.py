"""Runs the microsimulation, and stores each iteration so that a stopped analysis can resume."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.core.vocabulary import AGE_GROUPS, SEXES
from smokecast.model_io.frames import grid
from smokecast.models.impact import iteration
from smokecast.models.impact.iteration import Country, Draw
from smokecast.models.impact.scenarios import Scenario
from smokecast.models.monte_carlo.streams import rng_for
from smokecast.storage.step_cache import Store, Stored
from smokecast.tasks.tracking import task

PEOPLE = ("people", "entries", "migration", "deaths", "current", "former")
DISEASES = {"prevalent": "prevalent", "cases": "cases", "deaths": "disease_deaths"}


@task(name="simulate people", task_run_name="impact: {code}, from iteration {first}")
def simulate(
    store: Store,
    code: str,
    country: Country,
    first: int,
    draws: Sequence[Draw],
    scenarios: Sequence[Scenario],
    people: int,
    seed: int,
) -> list[Stored]:
    """Return a batch of stored iterations, numbered from `first`, running any not cached."""
    return [
        store.get(write_iteration, code, country, number, draw, scenarios, people, seed)
        for number, draw in enumerate(draws, first)
    ]


def write_iteration(
    folder: Path,
    code: str,
    country: Country,
    number: int,
    draw: Draw,
    scenarios: Sequence[Scenario],
    people: int,
    seed: int,
) -> None:
    """Simulate every scenario for one posterior draw, and write the counts."""
    rng = rng_for(seed, code, number)
    counts, intensities, lives = iteration.run(country, draw, scenarios, people, rng)
    keys, names = grid(country=[code], iteration=[number]), [each.name for each in scenarios]
    axes = {"scenario": names, "sex": SEXES, "year": country.years, "age_group": AGE_GROUPS}
    diseases = grid(**axes, disease=country.diseases).cast({"disease": pl.String})
    tables = {
        "people": grid(**axes).with_columns(**{name: counts[name].ravel() for name in PEOPLE}),
        "diseases": diseases.with_columns(
            **{name: counts[kind].ravel() for name, kind in DISEASES.items()}
        ),
        "lives": grid(sex=SEXES).with_columns(never=lives[:, 0], smokers=lives[:, 1]),
        "intensities": grid(scenario=names).with_columns(intensity=np.array(intensities, float)),
    }
    for name, table in tables.items():
        keys.join(table, how="cross", maintain_order="left_right").write_parquet(
            folder / f"{name}.parquet"
        )
