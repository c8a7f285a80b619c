"""The small problem, as the extended model takes it."""

from dataclasses import replace

import numpy as np

from smokecast.core.settings import PriorSettings
from smokecast.models.numerics.age_bands import quadrature
from smokecast.models.numerics.splines import UniformSpline
from smokecast.models.prevalence.extended.stage import ExtendedStage
from tests.support.model import small_problem

PEOPLE = np.linspace(1000, 10, 86)


def bands_of(rows, nodes=6):
    ends = rows.start_age, rows.start_age + rows.band_width - 1
    return quadrature(*ends, np.tile(PEOPLE, (len(rows.age), 1)), nodes)


def with_periods(design, settings):
    return replace(design, periods=UniformSpline.covering(1990, 2045, settings.knot_spacing))


def extended_problem(settings, priors=None):
    """The arguments of the stage, and of its PyMC model."""
    rows, design, region_of, _ = small_problem()
    rows = rows._replace(sample_size=np.resize([np.nan, 50, 800, np.nan, 5000], len(rows.age)))
    design = with_periods(design, settings)
    return rows, bands_of(rows, 3), design, region_of, priors or PriorSettings(), settings


def stage_of(settings):
    return ExtendedStage(*extended_problem(settings))
