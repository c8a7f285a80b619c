"""The countries and states that a download's figures are for."""

from collections.abc import Iterable

from smokecast.inputs.publishers.figures import NOT_TOBACCO, UNLISTED, Figure
from smokecast.inputs.words.areas import NATIONAL, OTHER_NATION, Areas
from smokecast.inputs.words.countries import Countries

OF_STATES = "a state, in a run of countries"


def codes(figures: Iterable[Figure], countries: Countries) -> dict[str, str]:
    """Return the code of each place that is a country, whether the region table has it or not.

    Two letters are ISO's or Eurostat's: the readers let no DHS code and no state's through.
    """
    cells = {each.place for each in figures if each.reason not in (NOT_TOBACCO, "aggregate")}
    found = {cell: countries.read(cell, is_alpha_2=True, others=cells) for cell in cells if cell}
    return {cell: code for cell, code in found.items() if isinstance(code, str)}


def settle(figures: list[Figure], gazetteer: Countries | Areas) -> list[Figure]:
    """Give each figure its country's code, and set aside those of places that the run lacks."""
    found = codes(figures, gazetteer.countries if isinstance(gazetteer, Areas) else gazetteer)

    def settled(figure: Figure) -> Figure:
        figure = figure._replace(place=found.get(figure.place, figure.place))
        if figure.reason:
            return figure
        if isinstance(gazetteer, Areas):
            return _among_areas(figure, gazetteer)
        return figure.unless(
            (figure.state, "subnational", OF_STATES),
            (figure.place not in gazetteer.names, UNLISTED, ""),
        )

    return list(map(settled, figures))


def _among_areas(figure: Figure, areas: Areas) -> Figure:
    """Name a state as the run does. A code counts only in its own nation: WA is Australia's too."""
    figure = figure.unless(
        (figure.place != areas.nation.code, OTHER_NATION, ""), (not figure.state, NATIONAL, "")
    )
    if figure.reason or areas.has(figure.state):
        return figure
    if areas.has(figure.state_code):
        return figure._replace(state=figure.state_code)
    return figure.unless((not isinstance(areas.read(figure.state), str), UNLISTED, ""))
