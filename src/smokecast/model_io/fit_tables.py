"""Converts a fit's draws and diagnostics to data frames, and back."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.core.settings import SamplerSettings
from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS, Stage
from smokecast.models import Array
from smokecast.models.inference.mcmc.sampling import Fit
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.monte_carlo.diagnostics import diagnose, sorted_quantile
from smokecast.models.monte_carlo.thinning import thin
from smokecast.models.prevalence import naming, predictive, projection
from smokecast.models.prevalence.design import Design, Rows

REPLICATES = 200  # of the surveys, for each predictive check
RHAT_DRAWS = 300  # per chain: enough for the R-hat of each country's coefficients
PRIOR_COLUMNS = {"parameter": pl.String, "mean": pl.Float64, "sd": pl.Float64}
FIT_COLUMNS = {
    "seconds": pl.Float64,
    "divergences": pl.Int32,
    "transitions": pl.Int32,
    "attempts": pl.Int32,
    "meets_standard": pl.Boolean,
    "num_modes": pl.Int32,
    "mode_margin": pl.Float64,
    "failure": pl.String,
}


class FitTables:
    """This class collects the tables of one stage and sex. Country None is the global fit."""

    def __init__(self, sex: str, stage: Stage, num_draws: int) -> None:
        self._sex, self._stage, self._num_draws = sex, stage, num_draws
        self._frames: dict[str, list[pl.DataFrame]] = {}

    def add(self, table: str, country: str | None, frame: pl.DataFrame) -> None:
        """Append rows to a table, labelled with their country, sex and stage."""
        keys = {"country": country, "sex": self._sex, "stage": self._stage}
        labels = (pl.lit(value, pl.String).alias(name) for name, value in keys.items())
        self._frames.setdefault(table, []).append(
            frame.with_columns(labels).select(*keys, *frame.columns)
        )

    def add_failure(self, country: str, failure: str, seconds: float) -> None:
        """Record that a country's fit failed, and why."""
        record = {"seconds": seconds, "meets_standard": False, "failure": failure}
        self.add("fits", country, pl.DataFrame([record], FIT_COLUMNS))

    def add_diagnostics(
        self,
        country: str | None,
        fit: Fit,
        variables: Mapping[str, naming.Variable],
        settings: SamplerSettings,
        seconds: float,
    ) -> None:
        """Record a fit's sampler statistics, and each parameter's summary and thinned draws."""
        best, *others = fit.log_masses
        record = {
            "seconds": seconds,
            "divergences": fit.divergences,
            "transitions": fit.transitions,
            "attempts": fit.attempts,
            "meets_standard": fit.meets(settings),
            "num_modes": len(fit.log_masses),
            "mode_margin": best - others[0] if others else None,
        }
        self.add("fits", country, pl.DataFrame([record], FIT_COLUMNS))

        groups, names, labels = zip(*naming.labels(variables), strict=True)
        by_chain = naming.columns(variables)
        draws = by_chain.reshape(-1, len(names))
        ordered = np.sort(np.ascontiguousarray(draws.T))
        lower, median, upper = (
            sorted_quantile(ordered, level).astype(float) for level in (0.025, 0.5, 0.975)
        )
        columns = {"parameter_group": groups, "parameter": names}
        summaries = {
            "mean": draws.mean(axis=0, dtype=float),
            "sd": draws.std(axis=0, ddof=1, dtype=float),
        }
        quantiles = {"lower": lower, "median": median, "upper": upper}
        frame = pl.DataFrame({**columns, **summaries, **quantiles, **fit.diagnostics._asdict()})
        self.add("parameters", country, frame)
        kept = pl.Series(thin(by_chain, self._num_draws).T.astype(np.float32)).arr.to_list()
        labelled = pl.Series(labels, dtype=pl.List(pl.String))
        self.add("posterior", country, pl.DataFrame({**columns, "labels": labelled, "draws": kept}))

    def add_draws(
        self,
        country: str,
        coefficients: Array,
        design: Design,
        rows: Rows | None = None,
    ) -> None:
        """Keep evenly spaced draws of (chains, samples, names), and their mean at each row."""
        draws = thin(coefficients, self._num_draws)
        number = np.arange(len(draws), dtype=np.int32)
        columns = dict(zip(design.names, draws.T.astype(np.float32), strict=True))
        self.add(
            "draws",
            country,
            pl.DataFrame(
                {"chain": number * len(coefficients) // len(draws), "draw": number} | columns
            ),
        )
        if rows and len(rows.year):
            self.add_fitted(country, rows, _midpoint_means(design, draws, rows))

    def add_fitted(self, country: str, rows: Rows, means: Array) -> None:
        """Record each row's posterior mean, without its survey's effects."""
        columns = {
            "year": rows.year.astype(np.int32),
            "age": rows.age,
            "start_age": rows.start_age.astype(np.int32),
            "definition": np.take(DEFINITIONS, rows.definition),
            "product": np.take(PRODUCTS, rows.product),
            "mean": means,
        }
        frame = pl.DataFrame(columns)
        self.add(
            "fitted", country, frame.unique(list(columns)[:-1], keep="first", maintain_order=True)
        )

    def add_rhat(self, country: str, coefficients: Array) -> None:
        """Record the largest R-hat among a country's coefficients (chains, samples, names)."""
        rhat = diagnose(coefficients[:, :: max(1, coefficients.shape[1] // RHAT_DRAWS)]).rhat
        self.add("rhats", country, pl.DataFrame({"rhat": rhat.max()}))

    def add_predictive_checks(
        self,
        likelihood: predictive.Replicable,
        rows: Rows,
        prior: Hierarchy,
        draws: Parameters,
        rng: np.random.Generator,
    ) -> None:
        """Record the prior and the posterior predictive check of the rows."""
        posterior = Parameters(*(thin(field, REPLICATES) for field in draws))
        for source, points in {
            "prior": prior.draw(rng, REPLICATES),
            "posterior": posterior,
        }.items():
            check = predictive.check(likelihood, rows, points, rng)
            self.add("predictive", None, pl.DataFrame({"drawn_from": source} | check._asdict()))

    def write(self, folder: Path, *others: "FitTables") -> None:
        """Write each table, with the rows that `others` have for it, to a file in `folder`."""
        for table in self._frames.keys() | {name for each in others for name in each._frames}:
            frames = [frame for each in (self, *others) for frame in each._frames.get(table, [])]
            # With a row group for each country and sex, a reader of one skips the others.
            rows = len(frames[0]) if table == "draws" else None
            pl.concat(frames).write_parquet(folder / f"{table}.parquet", row_group_size=rows)


def read_draws(files: list[Path], country: str, sex: str) -> dict[str, Array]:
    """Read one country and sex's coefficients as (draws, names), for each stage that has them."""
    return read_coefficients(files, [country]).get((country, sex), {})


def read_coefficients(
    files: list[Path], countries: list[str]
) -> dict[tuple[str, str], dict[str, Array]]:
    """Read some countries' coefficients as (draws, names), by country and sex and then by stage."""
    frame = pl.scan_parquet(files, glob=False).filter(pl.col("country").is_in(countries)).collect()
    found: dict[tuple[str, str], dict[str, Array]] = {}
    parts = frame.partition_by("country", "sex", "stage", include_key=False, as_dict=True)
    for (country, sex, stage), part in sorted(parts.items()):
        draws = part.drop("chain", "draw").to_numpy()[part["draw"].arg_sort()]
        found.setdefault((country, sex), {})[stage] = draws
    return found


def _midpoint_means(design: Design, draws: Array, rows: Rows) -> Array:
    """Return each row's posterior mean at the midpoint of its age band."""
    keys = np.c_[rows.year, rows.age, rows.band_width]
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    means = projection.mean_at_rows(design, draws, rows.year[first], rows.age[first])
    return means[rows.definition, rows.product, inverse]
