"""The arrays that the extended model's compiled log likelihood reads.

A *date* is a country, sex and year, and a *node* is one of its quadrature ages. A *band* is a set
of nodes over which survey rows are averaged. Each of the six indicators has a *slot*. Dates, nodes,
bands and rows are sorted by country.
"""

from typing import NamedTuple

from smokecast.models.inference.priors.autoregression import Process
from smokecast.models.numerics.compiled import (
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
)

# The terms that do not depend on age add up to these values on each date.
PERIOD, YOUNG_PERIOD, INTERCEPT, SMKEXTRA, ANYEXTRA, CURRENT, LOG_YOUNG, LATE, LATE_YOUNG = range(9)
NUM_VALUES = 9


class Terms(NamedTuple):
    """The linear map from a flat point to each country and sex's coefficients.

    The coefficients are those of the nodes' features, then the second and third components' age
    splines, then those of the dates' features. Fields that end in `_at` are indices into the point.
    """

    parts_at: IndexMatrix  # (countries, coefficients * 2): the two parts' latents, or -1
    loadings: Matrix  # (sexes, coefficients * 2)
    means: Vector  # (coefficients,)


class Dates(NamedTuple):
    """The features of the dates, and the data of the AR(2) curves."""

    process: Process
    log_distance_at: Indices  # (1,): the log scaled PC distance of the process's first variant
    curve_at: IndexMatrix  # (countries, 2): the first innovation of its region's total and its own
    variant: IndexMatrix  # (countries, 2): of the process, for those two
    basis: Matrix  # (dates, innovations)
    features: Matrix  # (features, dates)
    value: Indices  # (features,): which of the date's values each adds to
    lateness: Vector  # (dates,)
    unit: Indices  # (dates,): 2 * country + sex
    starts: Indices  # (dates + 1,), among the nodes


class Nodes(NamedTuple):
    """The covariates and quadrature weights of the nodes, which are sorted by date."""

    current_loadings: Vector  # (slots,)
    features: Matrix  # (nodes, features), starting with the age spline
    band: Indices  # (nodes,), as are the rest
    weight: Vector
    youth: Vector
    centred_youth: Vector


class Observations(NamedTuple):
    """The survey rows on the arcsine-square-root scale, and their survey effects."""

    effects_at: IndexMatrix  # (rows, effects)
    loadings: Matrix  # (rows, effects)
    band: Indices  # (rows,), as are the next three
    slot: Indices
    transformed: Vector
    scale: Vector
    degrees_of_freedom: Vector  # (1,)


class DensityData(NamedTuple):
    """Everything that the log likelihood needs apart from the parameters."""

    terms: Terms
    dates: Dates
    nodes: Nodes
    observations: Observations
    batches: IndexMatrix  # (batches + 1, 3): the first date, band and row of each
