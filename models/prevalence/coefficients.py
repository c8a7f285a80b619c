"""The 47 coefficients that fix one country and sex's prevalence at every age and year.

Both stages, the stored draws and the projection use this order. The names are the R pipeline's.
The extended model's own coefficients follow them.
"""

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder

COMPONENTS = ("cig", "smkextra", "anyextra")
SPLINE_SIZE = 4
SPLINE_COLUMNS = range(1, SPLINE_SIZE + 1)
INTERACTION_COLUMNS = range(1, SPLINE_SIZE**2 + 1)

_TERMS = (
    "intercept",
    "age_linear_smooth_effect",
    *(f"{axis}_spline_{k}" for axis in ("age", "cohort") for k in SPLINE_COLUMNS),
)
_INTERACTIONS = tuple(f"cig_age_cohort_interaction_{k}" for k in INTERACTION_COLUMNS)

NAMES = (
    "cig_def_code_shared",
    *(f"cig_{term}" for term in _TERMS),
    *_INTERACTIONS,
    *(f"{head}_{term}" for head in COMPONENTS[1:] for term in _TERMS),
)

# Positions in NAMES.
CURRENT = 0
INTERACTION = np.array([NAMES.index(name) for name in _INTERACTIONS])  # (16,)
MAIN = np.array(
    [[NAMES.index(f"{head}_{term}") for term in _TERMS] for head in COMPONENTS]
)  # (3, 10)
BY_COMPONENT = (np.r_[MAIN[0], INTERACTION], *MAIN[1:])  # in the order of the features
INTERCEPT = MAIN[:, 0]  # (heads,)
TAIL = MAIN[:, 1]  # (heads,)
AGE = MAIN[:, 2 : 2 + SPLINE_SIZE]  # (heads, 4)
COHORT = MAIN[:, 2 + SPLINE_SIZE :]  # (heads, 4)
YOUNG, DRIFT, FIRST_PERIOD = range(len(NAMES), len(NAMES) + 3)


def extended_names(num_periods: int) -> tuple[str, ...]:
    splines = (f"period_spline_{k}" for k in range(1, num_periods + 1))
    return (*NAMES, "cig_def_code_young", "period_drift", *splines)


def declare(builder: HierarchyBuilder, mean: Array, sd: Array) -> Array:
    """Declare 47 independent normals, the truncated ones first. Returns their positions."""
    order = np.r_[TAIL, np.delete(np.arange(len(NAMES)), TAIL)]
    return builder.normals(order.shape, mean=mean[order], sd=sd[order])[np.argsort(order)]
