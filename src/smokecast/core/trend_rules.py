"""The constants that decide whether surveys can show a trend, and whether a fit follows it.

docs/report.md explains both rules.
"""

from typing import NamedTuple


class EvidenceRule(NamedTuple):
    """Says which surveys can show a trend towards a target."""

    min_span: int = 5  # years from the first survey to the last
    years_after_base: int = 3  # from the target's base year to the last survey
    base_year: int = 2010  # that of WHO's target, which stands in for an absolute target's
    min_coverage: float = 0.5  # the share of a region's adults in countries with such surveys


class ConflictRule(NamedTuple):
    """Says how far the change within a survey series may stray from the fitted change."""

    preferred_span: int = 10  # years between the two waves, at least, where the series allows
    assumed_sample_size: int = 3000  # of one sex at all ages, where a row gives none
    design_effect: float = 1.5
    wave_error: float = 0.05  # the SD of a wave's non-sampling error, in log prevalence
    standard_errors: float = 3.0


EVIDENCE, CONFLICT = EvidenceRule(), ConflictRule()
