"""What the readers of all publishers give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smokecast.core.publishers import Publisher
from smokecast.core.vocabulary import AGES
from smokecast.inputs.publishers.tables import Table
from smokecast.inputs.words.ages import Band

ALL_ADULTS = "15+"
NOT_TOBACCO = "other measure"
DESCRIPTION = "survey description"
UNLISTED = "not in the region table"
BREAK = "break in series"


class Figure(NamedTuple):
    """A figure is one value of a download, in our words. Its numbers are still text."""

    row: int
    place: str  # a country's code or name
    year: str
    value: str  # in percent
    heading: str  # of the value's column
    sex: str = ""
    ages: str = ""  # as 15-24 or 15+
    definition: str = ""
    product: str = ""
    lower: str = ""
    upper: str = ""
    flag: str = ""  # the publisher's own, in words
    assumed: str = ""  # what the file does not say, as a sentence
    reason: str = ""  # not to use the figure, if there is one
    detail: str = ""  # the code or the words that gave the reason

    # Of a survey's figure.
    title: str = ""
    state: str = ""  # its name, if the figure is for a part of the country
    state_code: str = ""
    sample_size: str = ""
    starts_series: bool = False  # if so, it cannot be compared with the country's earlier years
    is_unnamed: bool = False  # if so, the title is ours, and the survey may be any
    is_age_assumed: bool = False
    is_product_assumed: bool = False

    # Of a model's estimate.
    is_estimate: bool = False
    is_standardised: bool = False
    is_substituted: bool | None = None  # whether smoking stands in for any tobacco, if it is known

    def unless(self, *tests: tuple[object, str, str]) -> "Figure":
        """Give the figure the reason and the detail of the first test that is true."""
        for is_true, reason, detail in tests:
            if is_true and not self.reason:
                return self._replace(reason=reason, detail=detail)
        return self


@dataclass
class Published:
    """This is one table of a publisher's, with a figure for each of its values."""

    publisher: Publisher
    dataset: str
    table: Table
    figures: list[Figure]
    is_superseded: bool = False  # if so, the layout is that of a site which has closed
    # What a companion file says about the publisher's other files, and how those take it in.
    facts: dict[Any, Any] = field(default_factory=dict)
    complete_fn: Callable[[Figure, Mapping[Any, Any]], Figure] | None = None

    @property
    def usable(self) -> list[Figure]:
        """Return the figures that could be fitted or compared."""
        return [each for each in self.figures if each.value and not each.reason]

    @property
    def num_usable(self) -> int:
        """Count those figures, and a companion's entries."""
        return len(self.usable) + len(self.facts)

    @property
    def holds(self) -> frozenset[str]:
        """Return the roles that the table can play in a run."""
        roles = {
            "estimates" if each.is_estimate else f"{'state' if each.state else 'country'} surveys"
            for each in self.usable
        }
        return frozenset(roles | ({"companion"} if self.facts else set()) or {"no figures"})

    @property
    def has_tobacco(self) -> bool:
        """Return whether any figure is about the prevalence of tobacco use, usable or not."""
        return any(each.reason not in (NOT_TOBACCO, DESCRIPTION) for each in self.figures)


def band_text(band: Band) -> str:
    """Write a band as a figure has it."""
    return f"{band.start}+" if band.end == AGES[-1] else f"{band.start}-{band.end}"


def in_words(flags: list[str], meanings: Mapping[str, str]) -> str:
    """Spell out a value's flags. One that is not known stays as it is."""
    return "; ".join(dict.fromkeys(filter(None, (meanings.get(each, each) for each in flags))))
