"""Jinja, set up so that users' text is always escaped."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from smokecast.reports.text import run_summary, verdicts


def asset(name: str) -> str:
    """Read a text file from the package's assets."""
    return (files("smokecast.reports") / "assets" / name).read_text(encoding="utf-8")


def render(template: str, **values: object) -> str:
    """Render a template with the given values."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    """Create the Jinja environment, with autoescaping and the report's filters."""
    environment = Environment(
        loader=PackageLoader("smokecast.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "basis": verdicts.basis,
        "cell": run_summary.cell,
        "count": "{:,}".format,
        "numbered": enumerate,
        "paired": lambda values: zip(values, values, strict=True),
    }
    return environment
