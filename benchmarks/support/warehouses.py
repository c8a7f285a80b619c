"""What the benchmarks read from a finished run, with plain DuckDB."""

import threading
import time
from pathlib import Path

import duckdb
import polars as pl

REPEATS, ENOUGH_SECONDS, LIMIT_SECONDS = 5, 3, 120
# `$one` is the country with the most survey rows. Each query reads values, and not only row counts.
QUERIES = {
    "`prevalence`: one area": "from prevalence where area = $one",
    "`prevalence`: all rows": "select area, year, avg(mean) from prevalence group by all",
    "`targets`: joined to `prevalence`": """
        select area, avg(mean), avg(probability)
        from prevalence join targets using (area, sex, year, definition, product, weighting)
        group by all""",
    "`age_prevalence`: one country and year": """
        from age_prevalence where country = $one and year = 2025 and is_selected""",
    "`age_prevalence`: all rows": """
        select age, avg(upper - lower) from age_prevalence where is_selected group by age""",
    "`parameter_draws`: one country": "from parameter_draws where country = $one",
    "`parameter_draws`: one column": """
        select country, sex, stage, stddev(cig_intercept) from parameter_draws group by all""",
    "`prediction_draws`: one country and year": """
        from prediction_draws where country = $one and year = 2025""",
    "`prediction_draws`: one country": """
        select year, avg(columns('age_.*')) from prediction_draws
        where country = $one group by 1""",
    "`prediction_draws`: one year and indicator": """
        select country, sex, avg(columns('age_.*')) from prediction_draws
        where year = 2025 and definition = 'current' and product = 'any' group by 1, 2""",
    "`prediction_draws`: one column": """
        select year, avg(age_15_19) from prediction_draws group by 1""",
    "`age_draws`: one country and year": """
        select age, avg(prevalence) from age_draws($one, 2025) group by 1""",
    "`own_target`: all areas": "from own_target(2010, 2030, 0.4)",
}


def connect(warehouse: Path) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(warehouse, read_only=True, config={"autoinstall_known_extensions": False})


def time_queries(warehouse: Path) -> dict[str, float | str]:
    """Return each query's least wall time on a new connection, or else the error that it gave."""
    with connect(warehouse) as connection:
        most = "select country from observations group by 1 order by count(*) desc, 1"
        (one,) = connection.sql(most).fetchall()[0]
    return {
        name: _time(warehouse, sql.replace("$one", f"'{one}'")) for name, sql in QUERIES.items()
    }


def _time(warehouse: Path, query: str) -> float | str:
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        with connect(warehouse) as connection:
            (timer := threading.Timer(LIMIT_SECONDS, connection.interrupt)).start()
            started = time.perf_counter()
            try:
                rows = connection.sql(query).to_arrow_table().num_rows
            except duckdb.InterruptException:
                return f"over {LIMIT_SECONDS} s"
            except duckdb.Error as error:
                return str(error).splitlines()[0]
            finally:
                timer.cancel()
            times.append(time.perf_counter() - started)
    return min(times) if rows else "no rows"


def converged_fits(warehouse: Path) -> str:
    with connect(warehouse) as connection:
        query = "select count(*) filter (meets_standard), count(*) from convergence"
        return "{:,} of {:,}".format(*connection.sql(query).fetchall()[0])


def fitted_rows(warehouse: Path) -> set[tuple]:
    with connect(warehouse) as connection:
        return set(
            connection.sql("select country, source_row, prevalence from observations").fetchall()
        )


def estimates(warehouse: Path) -> pl.DataFrame:
    """Return the countries' posterior means, with their Monte Carlo standard errors."""
    query = """
        select area, sex, year, definition, product, stage, mean, sd / sqrt(ess) as error
        from prevalence where level = 'country' and weighting = 'crude' and sex != 'both'"""
    with connect(warehouse) as connection:
        return connection.sql(query).pl()


def agreement(first: pl.DataFrame, second: pl.DataFrame) -> dict[str, float]:
    """Compare the means of two runs, in standard errors of their difference.

    The runs may select different stages for a country, and those estimates are only counted.
    """
    pairs = first.join(second, ["area", "sex", "year", "definition", "product"])
    is_alike = pl.col("stage").eq_missing(pl.col("stage_right"))
    error = (pl.col("error") ** 2 + pl.col("error_right") ** 2).sqrt()
    size = ((pl.col("mean") - pl.col("mean_right")) / error).abs().filter(is_alike)
    return pairs.select(
        count=size.len(),
        rms=(size**2).mean().sqrt(),
        over_three=(size > 3).mean(),
        largest=size.max(),
        other_stage=pl.col("area").filter(~is_alike).n_unique(),
    ).row(0, named=True)
