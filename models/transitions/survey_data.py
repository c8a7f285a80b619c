"""Converts survey rows to the compartment model's data."""

import numpy as np

from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.extended import noise, survey_series
from smokecast.models.transitions.integrands import Data
from smokecast.models.transitions.specification import DataShape


def as_data(rows: Rows, bands: Bands, shape: DataShape) -> Data:
    """Return the rows as observations of prevalence, with binomial sds and indicator covariates."""
    size = noise.sample_size(rows, bands, shape.assumed_sample_size)
    effective = 1 / (1 / size + 1 / shape.sample_size_cap)
    # Adding two successes and two failures (Agresti and Coull, 1998) keeps a reported 0 from having
    # an sd of 0.
    share = (rows.prevalence * effective + 2) / (effective + 4)
    sd = np.sqrt(share * (1 - share) / effective)
    covariates = {
        "one": np.ones(len(sd)),
        "daily": rows.definition == DEFINITIONS.index("daily"),
        **{name: rows.product == PRODUCTS.index(name) for name in ("cigarettes", "any")},
    }
    return Data(
        integrand=np.full(len(sd), "prevalence"),
        node=rows.country,
        subgroup=survey_series.series_of(rows),
        year=rows.year,
        bands=bands,
        covariates=covariates,
        value=rows.prevalence,
        sd=sd / (share + shape.eta) if shape.is_log else sd,
    )
