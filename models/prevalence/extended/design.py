"""The extended model's design matrices, at any age and year.

Its curves in calendar time and in birth year are random walks, smoothed by cubic B-splines: the
P-spline prior with first differences (Lang and Brezger, 2004, Journal of Computational and
Graphical Statistics 13). A walk's coefficients are its *increments*. One that no survey informs has
mean 0, so beyond the surveys the curve stays flat while its variance grows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from smokecast.core.settings import ExtendedSettings
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.models.numerics.splines import UniformSpline
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows

# Every curve is 0 in this year and birth year, to which the intercepts therefore refer.
ORIGIN_YEAR, ORIGIN_COHORT = 2010, 1968
FIRST_COHORT = 1910  # earlier cohorts share its effect
# Years between knots. The differences between the sexes are smoother, and take the coarse knots.
COHORT_SPACING, COARSE_COHORT_SPACING, COARSE_PERIOD_SPACING = 10, 20, 10
TREND_AGE = 20  # the linear cohort trend stops at those who were this old in the last survey year
YOUTH = 15  # years of age over which an effect on the young decays by 1 / e
LATE_YEAR, LATE_WIDTH = 2012, 6  # the centre and scale of `lateness`
# Functions of age are centred on their mean in this schematic adult population.
CENTRING_AGES, CENTRING_WEIGHTS = np.arange(15.0, 80), np.linspace(4, 1, 65)

# The terms, by the covariates that they need. The compiled likelihood relies on these orders.
BY_AGE_AND_COHORT = ("age", "tail_slope", "cohort_trend", "cohort", "coarse_cohort")
BY_AGE = ("smkextra_age", "anyextra_age")
BY_YEAR = (
    "drift",
    "damped_drift",
    "period",
    "coarse_period",
    "young_period",
    "break_step",
    "anyextra_drift",
)
# The current-use effect and its excess in the young, before and after the rise of occasional use.
CURRENT_USE = ("current", "current_young", "late_current", "late_current_young")
CONSTANT = ("intercept", "smkextra_intercept", "anyextra_intercept", *CURRENT_USE)


@dataclass(frozen=True)
class ExtendedDesign(Design):
    """The knots and constants of the extended model's features.

    Its coefficients start with the reference model's 47. The cohort splines, the interaction and
    the other components' old-age slopes among those are not used, and are always 0.
    """

    first_year: int
    last_year: int
    last_surveyed: int  # the year from which the damped drift decays
    knot_spacing: int
    damping_years: float
    break_years: tuple[int, ...]  # in the alphabetical order of their areas
    base_definition: int  # the index into DEFINITIONS of the use that the predictors describe

    @classmethod
    def extending(
        cls, design: Design, rows: Rows, first_year: int, last_year: int, settings: ExtendedSettings
    ) -> "ExtendedDesign":
        """Extend a design to cover the rows, and the years that are to be projected.

        The predictors describe current use, unless no row reports it. Surveys of one definition
        then do not depend on the current-use effect, which would bend their posterior.
        """
        return cls(
            **vars(design),
            first_year=min(first_year, int(rows.year.min())),
            last_year=max(last_year, int(rows.year.max())),
            last_surveyed=int(rows.year.max()),
            knot_spacing=settings.knot_spacing,
            damping_years=settings.damping_years,
            break_years=tuple(year for _, year in sorted(settings.breaks.items())),
            base_definition=int(rows.definition.max()),
        )

    @property
    def periods(self) -> UniformSpline:
        """Return the spline of the period effects."""
        return self._period_spline(self.knot_spacing)

    @property
    def columns(self) -> dict[str, Array]:
        """Return the indices of each term's coefficients."""
        index = {name: place for place, name in enumerate(self.names)}
        return {
            term: np.array([index[name] for name in names], int)
            for term, names in self._term_names().items()
        }

    @property
    def current_columns(self) -> Array:
        """Return the indices of the coefficients of CURRENT_USE."""
        columns = self.columns
        return np.concatenate([columns[term] for term in CURRENT_USE])

    @property
    def names(self) -> tuple[str, ...]:
        """Return the coefficients' names."""
        added = (name for names in self._term_names().values() for name in names)
        return tuple(dict.fromkeys([*coef.NAMES, *added]))

    @property
    def by_component(self) -> list[Array]:
        """Return the indices of the coefficients in each component's predictor of daily use."""
        return [
            np.concatenate([self.columns[term] for term in (*terms, *CURRENT_USE)])
            for terms in _COMPONENT_TERMS
        ]

    def by_age_and_cohort(self, year: Array, age: Array) -> dict[str, Array]:
        """Return the features (points, coefficients) of the terms that depend on age."""
        main, cohort = self.features(year, age).main, year - age
        centre = self.features(ORIGIN_YEAR + 0 * CENTRING_AGES, CENTRING_AGES).main
        spline = slice(2, 2 + coef.SPLINE_SIZE)
        ages = main[:, spline] - np.average(centre[:, spline], 0, CENTRING_WEIGHTS)
        trend = np.minimum(cohort, self.last_surveyed - TREND_AGE) - ORIGIN_COHORT
        bounded = np.maximum(cohort, FIRST_COHORT)
        return dict.fromkeys(("age", *BY_AGE), ages) | {
            "tail_slope": main[:, 1:2],
            "cohort_trend": trend[:, None] / 10,
            "cohort": _walk(self._cohort_spline_at(COHORT_SPACING), bounded, ORIGIN_COHORT),
            "coarse_cohort": _walk(
                self._cohort_spline_at(COARSE_COHORT_SPACING), bounded, ORIGIN_COHORT
            ),
        }

    def by_year(self, year: Array) -> dict[str, Array]:
        """Return the features (points, coefficients) of the terms that do not depend on age.

        `young_period` is yet to be multiplied by `centred_youth`. A damped drift is linear up to
        the last survey, after which its slope decays exponentially (Gardner and McKenzie, 1985,
        Management Science 31).
        """
        ahead = np.maximum(year - self.last_surveyed, 0)
        damped_year = year - ahead - self.damping_years * np.expm1(-ahead / self.damping_years)
        damped = (damped_year[:, None] - ORIGIN_YEAR) / 10
        coarse = _walk(self._period_spline(COARSE_PERIOD_SPACING), year, ORIGIN_YEAR)
        return dict.fromkeys(CONSTANT, np.ones((len(year), 1))) | {
            "drift": (year[:, None] - ORIGIN_YEAR) / 10,
            "damped_drift": damped,
            "anyextra_drift": damped,
            "period": _walk(self.periods, year, ORIGIN_YEAR),
            "coarse_period": coarse,
            "young_period": coarse,
            "break_step": 1.0 * (year[:, None] >= self.break_years)
            - (np.array(self.break_years) <= ORIGIN_YEAR),
        }

    def current_effect(self, year: Array, age: Array, coefficients: Array) -> Array:
        """Return the logit difference between current and daily use: (points, draws)."""
        return _current_features(year, age) @ coefficients[:, self.current_columns].T

    def matrices(self, year: Array, age: Array, definition: Array) -> Array:
        """Return each component's design matrix: (components, points, names)."""
        features = self.by_age_and_cohort(year, age) | self.by_year(year)
        features["young_period"] = features["young_period"] * centred_youth(age)[:, None]
        columns = self.columns
        matrices = np.zeros((len(coef.COMPONENTS), len(age), len(self.names)))
        for matrix, terms in zip(matrices, _COMPONENT_TERMS, strict=True):
            for term in terms:
                matrix[:, columns[term]] = features[term]
        current = np.outer(self.current_loadings, definition - self.base_definition)
        matrices[:, :, self.current_columns] = current[..., None] * _current_features(year, age)
        return matrices

    def _period_spline(self, spacing: int) -> UniformSpline:
        first, last = min(self.first_year, ORIGIN_YEAR), max(self.last_year, ORIGIN_YEAR)
        return UniformSpline.covering(first, last, spacing)

    def _cohort_spline_at(self, spacing: int) -> UniformSpline:
        last = max(self.last_year - AGES[0], ORIGIN_COHORT)
        return UniformSpline.covering(FIRST_COHORT, last, spacing)

    def _term_names(self) -> dict[str, list[str]]:
        """Return the names of each term's coefficients. `age_draws` finds them by their prefix."""

        def increments(stem: str, spline: UniformSpline) -> list[str]:
            return [f"{stem}_{number}" for number in range(1, spline.size)]

        shared = {
            "intercept": coef.INTERCEPT[:1],
            "smkextra_intercept": coef.INTERCEPT[1:2],
            "anyextra_intercept": coef.INTERCEPT[2:],
            "tail_slope": coef.TAIL[:1],
            "current": np.array([coef.CURRENT]),
        } | dict(zip(("age", *BY_AGE), coef.AGE, strict=True))
        coarse = self._period_spline(COARSE_PERIOD_SPACING)
        return {term: [coef.NAMES[at] for at in each] for term, each in shared.items()} | {
            "current_young": ["cig_def_code_young"],
            "late_current": ["cig_def_code_late"],
            "late_current_young": ["cig_def_code_late_young"],
            "drift": ["period_drift"],
            "period": increments("period_spline", self.periods),
            "coarse_period": increments("period_coarse", coarse),
            "young_period": increments("period_young", coarse),
            "break_step": [f"period_break_{number + 1}" for number in range(len(self.break_years))],
            "damped_drift": ["period_damped_drift"],
            "cohort_trend": ["cig_cohort_trend"],
            "cohort": increments("cig_cohort_walk", self._cohort_spline_at(COHORT_SPACING)),
            "coarse_cohort": increments(
                "cig_cohort_coarse", self._cohort_spline_at(COARSE_COHORT_SPACING)
            ),
            "anyextra_drift": ["anyextra_drift"],
        }


# All components share one surface in age, cohort and time. Left free, the later ones would act as
# spare splines wherever surveys do not report them.
_SURFACE = (*BY_AGE_AND_COHORT, *BY_YEAR[:-1])
_COMPONENT_TERMS = (
    (*_SURFACE, "intercept"),
    (*_SURFACE, "intercept", "smkextra_intercept", "smkextra_age"),
    (*_SURFACE, "anyextra_intercept", "anyextra_age", "anyextra_drift"),
)


def youth(age: Array) -> Array:
    """Return the covariate of effects on the young: 1 at 15, decaying with age."""
    return np.exp((AGES[0] - age) / YOUTH)


def centred_youth(age: Array) -> Array:
    """Return `youth` less its mean among adults."""
    return youth(age) - np.average(youth(CENTRING_AGES), weights=CENTRING_WEIGHTS)


def lateness(year: Array) -> Array:
    """Return the weight of the late current-use effect, which rises from 0 to 1 over the years."""
    return expit((year - LATE_YEAR) / LATE_WIDTH)


def _current_features(year: Array, age: Array) -> Array:
    """Return the features of CURRENT_USE, none of which is negative: (points, 4)."""
    late, young = lateness(year), youth(age)
    return np.column_stack([1 - late, (1 - late) * young, late, late * young])


def _walk(spline: UniformSpline, x: Array, origin: int) -> Array:
    """Return the features of a random walk's increments: (points,) -> (points, knots - 1).

    They are scaled so that increments of sd 1 give the walk a variance of about 1 a decade. Beyond
    the spline's range the walk is flat.
    """
    basis = spline.basis(np.clip(np.append(x, origin), *spline.centres[[1, -2]]))
    later_sums = np.cumsum(basis[:, :0:-1], axis=1)[:, ::-1]
    # Rounding makes the features of increments that do not lie between x and the origin exactly 0.
    return np.round(later_sums[:-1] - later_sums[-1], 12) * np.sqrt(spline.spacing / 10)
