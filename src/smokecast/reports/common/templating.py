"""Jinja, set up so that users' text is always escaped."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from smokecast.reports.text import run_summary


def asset(name: str) -> str:
    return (files("smokecast.reports") / "assets" / name).read_text(encoding="utf-8")


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("smokecast.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "cell": run_summary.cell,
        "count": "{:,}".format,
        "numbered": enumerate,
        "paired": lambda values: zip(values, values, strict=True),
    }
    return environment
