"""Turns countries' draws by age group into areas' draws of prevalence at ages 15 and over.

SQL works out the weights and applies them. Before that, an area's countries are pooled within each
age group here, since adding arrays in place takes a fraction of the time of SQL's grouping.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from smokecast import sql
from smokecast.core.vocabulary import AGE_GROUPS, DEFINITIONS, PRODUCTS, SEXES, WEIGHTINGS
from smokecast.model_io.frames import grid, lists
from smokecast.models import Array
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.models.prevalence.pooling import Pool

# For each sex, the draws of a `Projection`: (age groups, years, definitions, products, draws).
Groups = Sequence[Array]


class Weighting:
    """Weights the draws of some areas, and summarises them."""

    def __init__(
        self,
        connection: sql.Connection,
        areas: Mapping[str, Sequence[str]],
        people: Mapping[str, Array],
        years: Sequence[int],
        standard_population: pl.DataFrame,
    ) -> None:
        """`areas` lists each area's countries, whose `people` are (sexes, years, age groups)."""
        self._connection, self._areas, self._people = connection, areas, people
        axes = {"year": years, "definition": DEFINITIONS, "product": PRODUCTS}
        self._keys = grid(weighting=WEIGHTINGS, sex=(*SEXES, "both"), **axes)
        self._by_draw: Array | None = None

        # One thread adds in one order, which makes the results repeat to the last digit.
        connection.execute("set threads = 1")
        totals = [np.sum([people[code] for code in codes], axis=0) for codes in areas.values()]
        keys = grid(area=list(areas), sex=SEXES, year=years, age_group=AGE_GROUPS)
        sql.store(connection, "area_population", keys.with_columns(population=np.ravel(totals)))
        sql.store(connection, "standard_population", standard_population)
        sql.create(connection, "weighting/area_weights")
        sql.define(connection, "sorted_quantile")

    def each(self, countries: Iterable[tuple[str, Groups]]) -> Iterator[tuple[str, Array]]:
        """Yield each area with its weighted draws, (series, draws), given each country's groups."""
        pools = {
            area: Pool({country: self._people[country] for country in members})
            for area, members in self._areas.items()
            if list(members) != [area]
        }
        for country, groups in countries:
            if country in self._areas and country not in pools:
                yield country, self._weigh(country, groups)
            for pool in pools.values():
                pool.add(country, groups)
        for area, pool in pools.items():
            yield area, self._weigh(area, pool.groups())

    def summaries(self, area: str, draws: Array, interval: float) -> pl.DataFrame:
        """Return the posterior mean, standard deviation and quantiles of each series."""
        return self._query("summaries", area, np.sort(draws), interval, draws=draws.shape[1])

    def probabilities(self, area: str, draws: Array, interval: float) -> pl.DataFrame:
        """Return the probability of meeting each target in the connection's table `goals`."""
        return self._query("probabilities", area, draws, interval)

    def diagnostics(self, area: str, draws: Array, years: list[int], chains: int) -> pl.DataFrame:
        """Return the R-hat and effective sample sizes of the series in some of the years."""
        is_checked = self._keys["year"].is_in(years)
        by_chain = draws[is_checked.to_numpy()].reshape(-1, chains, draws.shape[1] // chains)
        figures = diagnose(by_chain.transpose(1, 2, 0))._asdict()
        return self._keys.filter(is_checked).with_columns(area=pl.lit(area), **figures)

    def _query(
        self, name: str, area: str, values: Array, interval: float, **others: sql.Value
    ) -> pl.DataFrame:
        """Run a query of sql/weighting/ on one area's draws."""
        table = self._keys.to_arrow().append_column("draws", lists(values))
        self._connection.register("weighted_draws", table)
        query = sql.read(f"weighting/{name}", area=area, interval=interval, **others)
        return self._connection.sql(query).pl()

    def _weigh(self, area: str, groups: Groups) -> Array:
        """Weight one area's age groups."""
        # The one buffer serves every area, as fresh memory is slow.
        by_draw = [np.moveaxis(of_sex, 0, -1) for of_sex in groups]
        if self._by_draw is None:
            self._by_draw = np.empty((len(SEXES), *by_draw[0].shape), np.float32)
        rows = np.stack(by_draw, out=self._by_draw)
        num_cells = len(SEXES) * rows.shape[1]
        place = np.arange(rows.size // len(AGE_GROUPS), dtype=np.int32)
        cell = np.arange(1, num_cells + 1).repeat(len(place) // num_cells)
        columns = {"place": place, "cell": cell, "groups": lists(rows.reshape(len(place), -1))}
        self._connection.register("group_draws", pa.table(columns))
        query = sql.read("weighting/terms", area=area)
        found, *terms = map(np.asarray, self._connection.execute(query).fetchnumpy().values())
        # SQL promises no order, though it seldom changes one.
        order = slice(None) if np.array_equal(found, place) else np.argsort(found)
        own_crude, own_standardised, *both = (term[order].reshape(len(SEXES), -1) for term in terms)
        parts = [*own_crude, both[0].sum(axis=0), *own_standardised, both[1].sum(axis=0)]
        return np.concatenate(parts).reshape(len(self._keys), -1)
