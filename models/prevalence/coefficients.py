"""The 47 coefficients that determine prevalence at every age and year, for one country and sex.

Both stages, the stored draws and the projection use this order. The names are those of WHO's R
pipeline. The extended model appends its own coefficients.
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
    *(f"{component}_{term}" for component in COMPONENTS[1:] for term in _TERMS),
)

# Indices into NAMES. CURRENT is the effect of current (against daily) use, and TAIL the linear age
# slope in old age.
CURRENT = 0
INTERACTION = np.array([NAMES.index(name) for name in _INTERACTIONS])  # (16,)
MAIN = np.array(
    [[NAMES.index(f"{component}_{term}") for term in _TERMS] for component in COMPONENTS]
)  # (3, 10)
BY_COMPONENT = (np.r_[MAIN[0], INTERACTION], *MAIN[1:])  # in the order of the features
INTERCEPT = MAIN[:, 0]  # (components,)
TAIL = MAIN[:, 1]  # (components,)
AGE = MAIN[:, 2 : 2 + SPLINE_SIZE]  # (components, 4)
COHORT = MAIN[:, 2 + SPLINE_SIZE :]  # (components, 4)


def declare(builder: HierarchyBuilder, mean: Array, sd: Array) -> Array:
    """Declare 47 independent normal priors, the truncated ones first, and return their indices."""
    order = np.r_[TAIL, np.delete(np.arange(len(NAMES)), TAIL)]
    return builder.normals(order.shape, mean=mean[order], sd=sd[order])[np.argsort(order)]
