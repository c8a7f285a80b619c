"""Projects every draw over ages and years, one country at a time so that memory stays flat."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from smokecast.core.vocabulary import AGE_GROUPS, AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.model_io.fit_tables import read_draws
from smokecast.models import Array
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.storage.step_cache import File, Store, Stored, stop_if_abandoned
from smokecast.tasks.tracking import task


@task(name="project draws", task_run_name="projection: {region}")
def project(
    store: Store,
    region: str,
    draws: Sequence[File],
    selection: Mapping[tuple[str, str], str],
    population: pl.DataFrame,
    design: Design,
    interval: float,
) -> Stored:
    """Return a region's stored projections, computing them unless they are cached.

    `population` holds the countries to project, sorted by country, sex, year and age.
    """
    return store.get(write_projection, draws, selection, population, design, interval)


def write_projection(
    folder: Path,
    draws: Sequence[File],
    selection: Mapping[tuple[str, str], str],
    population: pl.DataFrame,
    design: Design | ExtendedDesign,  # importing both puts their code in the cache key
    interval: float,
) -> None:
    """Write each country's summaries by age, and its selected stage's draws by age group."""
    years = range(population["year"][0], population["year"][-1] + 1)
    projector = projection.Projector(design, years)
    for (country,), people in population.group_by("country", maintain_order=True):
        stop_if_abandoned(folder)
        age_tables, draw_tables = [], []
        for sex in SEXES:
            adults = people.filter(sex=sex)["population"].to_numpy().reshape(len(years), len(AGES))
            for stage, coefficients in read_draws(
                [file.path for file in draws], country, sex
            ).items():
                is_selected = stage == selection[country, sex]
                summaries, groups = projector.summarise(coefficients, adults, interval)
                keys = {"country": [country], "sex": [sex]}
                age_tables.append(_age_table(keys, stage, is_selected, years, summaries))
                if is_selected:
                    draw_tables.append(_draw_table(keys, years, groups))
        _write_draws(pa.concat_tables(draw_tables), folder / f"predictions-{country}.parquet")
        _write_ages(pa.concat_tables(age_tables), folder / f"ages-{country}.parquet")


def _age_table(
    keys: Mapping[str, Sequence[str]],
    stage: str,
    is_selected: bool,
    years: range,
    summaries: Array,
) -> pa.Table:
    """Tabulate the posterior mean and credible interval at each indicator, year and age."""
    axes = {"definition": DEFINITIONS, "product": PRODUCTS, "year": years, "age": AGES}
    mean, lower, upper = summaries.transpose(1, 2, 3, 0, 4).reshape(3, -1)
    labels = _grid({**keys, "stage": [stage], **axes})
    flags = np.full(len(mean), is_selected)
    return pa.table(labels | {"is_selected": flags, "mean": mean, "lower": lower, "upper": upper})


def _draw_table(keys: Mapping[str, Sequence[str]], years: range, groups: Array) -> pa.Table:
    """Tabulate the draws by age group. Years vary fastest, as their small steps compress well."""
    values = np.moveaxis(groups, 0, -1)
    draws = range(values.shape[3])
    axes = {"definition": DEFINITIONS, "product": PRODUCTS, "draw": draws, "year": years}
    columns = dict(zip(AGE_GROUPS, values.reshape(len(AGE_GROUPS), -1), strict=True))
    return pa.table(_grid({**keys, **axes}) | columns)


def _grid(axes: Mapping[str, Sequence[object]]) -> dict[str, pa.Array]:
    """Return every combination of the axes' labels as columns, the last varying fastest."""
    indices = np.indices([len(labels) for labels in axes.values()], dtype=np.int16)
    return {
        name: pa.array(index.ravel() + labels.start)
        if isinstance(labels, range)
        else pa.DictionaryArray.from_arrays(index.ravel(), list(labels))
        for (name, labels), index in zip(axes.items(), indices, strict=True)
    }


def _write_ages(table: pa.Table, path: Path) -> None:
    """Write the summaries by age, in an encoding that compresses floats."""
    figures = ["mean", "lower", "upper"]
    pq.write_table(
        table,
        path,
        use_dictionary=[name for name in table.column_names if name not in figures],
        column_encoding=dict.fromkeys(figures, "BYTE_STREAM_SPLIT"),
        compression="zstd",
        store_schema=False,
    )


def _write_draws(table: pa.Table, path: Path) -> None:
    """Write the draws delta-encoded, with a row group for each sex and indicator."""
    packed = [*AGE_GROUPS, "draw", "year"]
    pq.write_table(
        table,
        path,
        row_group_size=len(table) // (len(SEXES) * len(DEFINITIONS) * len(PRODUCTS)),
        use_dictionary=[name for name in table.column_names if name not in packed],
        column_encoding=dict.fromkeys(packed, "DELTA_BINARY_PACKED"),
        compression="zstd",
        write_statistics=["country", "sex", "definition", "product"],
        store_schema=False,
    )
