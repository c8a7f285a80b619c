"""The small problem, as the extended model takes it."""

import numpy as np

from smokecast.core.settings import PriorSettings
from smokecast.models.numerics.age_bands import quadrature
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import JointRows, across_sexes
from smokecast.models.prevalence.extended.stage import ExtendedStage
from tests.support.model import small_problem

PEOPLE = np.linspace(1000, 10, 86)
WOMEN = np.linspace(1500, 600, 86)


def bands_of(rows, nodes=6, people=PEOPLE):
    ends = rows.start_age, rows.start_age + rows.band_width - 1
    return quadrature(*ends, np.tile(people, (len(rows.age), 1)), nodes)


def joint(nodes=3, **rows_by_sex):
    by_sex = {}
    for sex, rows in rows_by_sex.items():
        men, women = (bands_of(rows, nodes, people) for people in (PEOPLE, WOMEN))
        both = across_sexes([men, women], [PEOPLE.sum(), WOMEN.sum()])
        by_sex[sex] = rows, {"male": men, "female": women, "both": both}[sex]
    return JointRows.stack(by_sex)


def extended_problem(settings, priors=None):
    """The arguments of the stage, and of its PyMC model.

    Country b reports only current use, and f only cigarettes, so some effects are not sampled.
    """
    rows, design, region_of, _ = small_problem()
    rows = rows._replace(
        sample_size=np.resize([np.nan, 50, 800, np.nan, 5000], len(rows.age)),
        definition=np.where(rows.country == "b", 1, rows.definition),
        product=np.where(rows.country == "f", 0, rows.product),
    )
    men, women, both = (
        rows.where(part) for part in (slice(0, None, 4), slice(1, None, 4), slice(2, None, 12))
    )
    surveys = joint(male=men, female=women._replace(logit=women.logit - 0.5), both=both)
    design = ExtendedDesign.extending(design, surveys.rows, 1990, 2045, settings)
    return surveys, design, region_of, priors or PriorSettings(), settings


def stage_of(settings):
    return ExtendedStage(*extended_problem(settings))


class FixedNormals:
    """Stands in for a generator, and gives every draw the same standard normals."""

    def __init__(self, scale=1):
        self._rng, self._scale = np.random.default_rng(0), scale

    def standard_normal(self, shape):
        return np.broadcast_to(self._scale * self._rng.standard_normal(shape[-1]), shape)
