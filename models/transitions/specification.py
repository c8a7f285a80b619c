"""The model specification: the grids and priors in the TOML file given to `--description`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from smokecast.core.settings import Group, Positive

Rate = Literal["pini", "iota", "rho", "chi", "omega"]
Integrand = Literal["prevalence", "iota", "rho", "chi", "omega"]
Density = Literal[
    "uniform", "gaussian", "laplace", "student", "log_gaussian", "log_laplace", "log_student"
]
INFINITY = float("inf")


class Shape(Group):
    """A family of densities. A log form applies to ln(x + eta), and so does its sd."""

    density: Density = "gaussian"
    eta: float = Field(0, ge=0)
    nu: float = Field(5, gt=2)

    @property
    def is_log(self) -> bool:
        """Return whether the density is on the log scale."""
        return self.density.startswith("log_")


class Prior(Shape):
    """The prior of one variable or difference: a density with optional bounds, or a constant."""

    mean: float = 0
    sd: Positive | None = None
    lower: float | None = None
    upper: float | None = None
    constant: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """Return the lower and upper bounds, which are equal for a constant."""
        if self.constant is not None:
            return self.constant, self.constant
        lower, upper = self.lower, self.upper
        return -INFINITY if lower is None else lower, INFINITY if upper is None else upper

    @property
    def is_known(self) -> bool:
        """Return whether the bounds fix the value."""
        return self.bounds[0] == self.bounds[1]

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        """Refuse keys that contradict each other."""
        lower, upper = self.bounds
        if self.constant is not None and self.model_fields_set != {"constant"}:
            raise ValueError("a constant takes no other key")
        if lower > upper:
            raise ValueError("lower is above upper")
        if not lower <= self.mean <= upper and (
            not self.is_known or "mean" in self.model_fields_set
        ):
            raise ValueError(f"the mean {self.mean:g} is outside its bounds")
        if not self.is_known and (self.sd is None) != (self.density == "uniform"):
            raise ValueError('give either an sd, or density = "uniform"')
        return self


def _check_value_prior(prior: Prior) -> Prior:
    """Refuse a log density whose argument could be negative."""
    if prior.is_log and (prior.bounds[0] + prior.eta < 0 or prior.mean + prior.eta <= 0):
        raise ValueError("a log density needs lower + eta of at least 0, and mean + eta above it")
    return prior


def _check_difference_prior(prior: Prior) -> Prior:
    """Refuse bounds on a difference."""
    if prior.bounds != (-INFINITY, INFINITY):
        raise ValueError("a difference cannot have bounds or be a constant")
    return prior


def _check_scale_prior(prior: Prior) -> Prior:
    """Refuse a scale that could reach 0."""
    if prior.bounds[0] <= 0:
        raise ValueError("a scale needs a lower bound above 0")
    return _check_value_prior(prior)


def _listed(given: Any) -> Any:
    """Wrap a single item in a list."""
    return given if isinstance(given, list | tuple) else [given]


def _increasing(knots: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(knots)):
        raise ValueError("the grid is out of order: each point must exceed the one before")
    return knots


Knots = Annotated[tuple[float, ...], Field(min_length=1), AfterValidator(_increasing)]
# One prior for all points, or a list by age whose items may be lists by time.
Listed = BeforeValidator(_listed)
Values = Annotated[
    tuple[Annotated[tuple[Annotated[Prior, AfterValidator(_check_value_prior)], ...], Listed], ...],
    Listed,
]
Differences = Annotated[
    tuple[
        Annotated[tuple[Annotated[Prior, AfterValidator(_check_difference_prior)], ...], Listed],
        ...,
    ],
    Listed,
]
Scale = Annotated[Prior, AfterValidator(_check_scale_prior)]
FLAT = ((Prior(density="uniform"),),)


class Smoothing(Group):
    """A function of age and time, with priors: bilinear within its grid, constant outside."""

    ages: Knots = (15,)
    times: Knots = (2000,)
    value: Values
    age_difference: Differences = FLAT
    time_difference: Differences = FLAT
    value_scale: Scale | None = None
    age_scale: Scale | None = None
    time_scale: Scale | None = None

    def priors(self, name: str, age: int, time: int) -> Prior:
        """Return the prior `name` at a grid point. A difference runs to the next point."""
        by_age = getattr(self, name)
        by_time = by_age[min(age, len(by_age) - 1)]
        return by_time[min(time, len(by_time) - 1)]

    def each(self, *names: str) -> Iterator[Prior]:
        """Iterate over all priors of the named kinds."""
        return (prior for name in names for by_time in getattr(self, name) for prior in by_time)

    @model_validator(mode="after")
    def _priors_fit_the_grid(self) -> Self:
        """Refuse lists of the wrong length, and log differences that could be undefined."""
        ages, times = len(self.ages), len(self.times)
        shapes = {
            "value": (ages, times),
            "age_difference": (ages - 1, times),
            "time_difference": (ages, times - 1),
        }
        for name, (by_age, by_time) in shapes.items():
            given = getattr(self, name)
            if len(given) not in (1, by_age) or any(
                len(each) not in (1, by_time) for each in given
            ):
                raise ValueError(
                    f"{name} needs one prior, or {by_age} by age, each one or {by_time} by time"
                )
        lower = min(prior.bounds[0] for prior in self.each("value"))
        known = [prior.bounds[0] for prior in self.each("value") if prior.is_known]
        for prior in self.each("age_difference", "time_difference"):
            if prior.is_log and (lower + prior.eta < 0 or -prior.eta in known):
                raise ValueError("differences of logs need values that stay above -eta")
        return self


class RateGrids(Group):
    """The smoothings of one rate: the parent's rate and the children's log-scale effects."""

    parent: Smoothing
    children: Smoothing | None = None  # for every child that has none of its own
    child: dict[str, Smoothing] = Field(default_factory=dict)
    zero_sum: bool = False

    @model_validator(mode="after")
    def _is_a_rate(self) -> Self:
        """Refuse a rate that could be negative, or a zero sum over different smoothings."""
        if any(prior.bounds[0] < 0 for prior in self.parent.each("value")):
            raise ValueError("parent.value needs a lower bound of 0 or more")
        if self.zero_sum and (self.child or not self.children):
            raise ValueError("zero_sum needs one smoothing for all children")
        return self


def _has_one_age(grids: RateGrids) -> RateGrids:
    """Refuse a pini that varies with age or could exceed 1."""
    smoothings = [grids.parent, grids.children, *grids.child.values()]
    if any(len(each.ages) > 1 for each in filter(None, smoothings)):
        raise ValueError("pini is the prevalence at 15, so its grids can have only one age")
    if any(prior.bounds[1] > 1 for prior in grids.parent.each("value")):
        raise ValueError("parent.value needs an upper bound of 1 or less")
    return grids


class Rates(Group):
    """The model's rates. An omitted one is 0, but chi and omega then follow any death rates."""

    pini: Annotated[RateGrids, AfterValidator(_has_one_age)] | None = None
    iota: RateGrids | None = None
    rho: RateGrids | None = None
    chi: RateGrids | None = None
    omega: RateGrids | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_one(cls, given: Any) -> Any:
        if not given:
            raise ValueError("give at least one rate")
        return given


class Multiplier(Group):
    """A covariate effect: exp(multiplier * covariate) scales a rate, an expected value or an sd."""

    covariate: Literal["one", "daily", "cigarettes", "any"]
    on: Literal[Rate, "value", "noise"]
    integrand: Integrand = "prevalence"  # of the rows whose value or noise it is on
    group: Smoothing | None = None
    subgroups: Smoothing | None = None  # each one's deviation from the group's

    @model_validator(mode="after")
    def _has_a_grid(self) -> Self:
        """Refuse a multiplier with no smoothing, or with one that its target cannot have."""
        if not self.group and not self.subgroups:
            raise ValueError("give a group or subgroups")
        if self.on == "noise" and self.subgroups:
            raise ValueError("a multiplier on the noise cannot vary by subgroup")
        if self.on == "pini" and any(len(x.ages) > 1 for x in (self.group, self.subgroups) if x):
            raise ValueError("pini is the prevalence at 15, so its grids can have only one age")
        return self


class DataShape(Shape):
    """The likelihood of the survey rows, and the sample sizes that set their sds."""

    assumed_sample_size: Positive = 3000
    sample_size_cap: Positive = 1000

    @model_validator(mode="after")
    def _can_hold_a_row(self) -> Self:
        """Refuse a density that cannot serve as the likelihood of every row."""
        if self.density == "uniform" or (self.is_log and not self.eta):
            raise ValueError("the data need a density that is not uniform, and an eta if it is log")
        return self


class Deaths(Group):
    """Smokers' relative risk of death, and the age from which it applies."""

    relative_risk: float = Field(2, ge=1)
    from_age: float = 30


class FitOptions(Group):
    """The method of inference, and the number of posterior draws to keep."""

    method: Literal["laplace", "sampled"] = "laplace"
    draws: int = Field(200, ge=40, multiple_of=4)


class Specification(Group):
    """A complete transition model, as one TOML file specifies it."""

    rates: Rates
    multipliers: tuple[Multiplier, ...] = ()
    data: DataShape = DataShape()
    mortality: Deaths = Deaths()
    fit: FitOptions = FitOptions()
