"""The words of the columns that qualify a value: its unit, and the people whom it describes."""

from smokecast.core.spelling import glossary, squeeze
from smokecast.inputs.words.unclear import Unclear

_UNITS = glossary(
    {
        "percent": "%, percent, percentage, pct, pc, per 100, percent of population,"
        "percentage of population, % of population, % of adults, pourcentage, porcentaje",
        "proportion": "proportion, fraction",
    }
)
_SUBGROUPS = glossary(
    {
        "all": "all, total, national, overall, both, nationwide, whole country, all areas,"
        "urban and rural, all levels, general population, ensemble, nacional, none, n/a, -",
        "part": "part, urban, rural, urbain, urbano, urbana, subnational",
    }
)


def unit(cell: str) -> str | Unclear:
    """Return percent or proportion."""
    is_sign_but_not_percent = not squeeze(cell) and "%" not in cell
    return _UNITS.get("‰" if is_sign_but_not_percent else squeeze(cell)) or Unclear("unknown")


def subgroup(cell: str) -> str | Unclear:
    """Return whether a row describes `all` the country's people, or a `part` of them."""
    return _SUBGROUPS.get(squeeze(cell)) or Unclear("unknown")


def locality(cell: str) -> str | None:
    """Read a column that may hold anything, and that matters only if it says urban or the like."""
    return _SUBGROUPS.get(squeeze(cell))
