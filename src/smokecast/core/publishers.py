"""The publishers whose downloads smokecast knows, with how to cite each and on what terms.

The terms are a summary, and not legal advice. The publisher's own page is what holds.
"""

from typing import NamedTuple


class Publisher(NamedTuple):
    """A publisher's citation has a place for the name of the data set."""

    name: str
    citation: str
    terms: str

    def cite(self, dataset: str) -> str:
        """Return the citation of one of the publisher's data sets."""
        return self.citation.format(dataset=dataset)


_AS_WHO = "The figures are WHO's and keep WHO's terms, though the site's own work is CC BY 4.0."

EUROSTAT = Publisher(
    "Eurostat",
    "Eurostat. {dataset}. Luxembourg: European Commission.",
    "Free to reuse with credit, if changes are stated. Figures for countries outside the EU, EFTA "
    "and the candidate countries may not be reused commercially.",
)
OECD = Publisher(
    "OECD",
    "OECD. OECD Health Statistics: {dataset}. Paris: OECD.",
    "Free to reuse for any purpose under the OECD's terms of July 2024, with credit. Whoever "
    "receives the data must be bound to give credit too.",
)
WHO = Publisher(
    "World Health Organization",
    "World Health Organization. {dataset}. Geneva: WHO.",
    "The terms differ by site. The Health Inequality Data Repository and WHO's files on HDX are "
    "CC BY-NC-SA 3.0 IGO, which forbids commercial use. data.who.int is CC BY 4.0 with further "
    "conditions, and WHO's data policy allows use for public health purposes.",
)
DHS = Publisher(
    "The DHS Program",
    "ICF. The DHS Program: {dataset}. Funded by USAID.",
    "The API's terms ask for a citation, and name no licence. The copies on HDX are CC BY-ND 4.0. "
    "Ask before passing the files on.",
)
CDC = Publisher(
    "US Centers for Disease Control and Prevention",
    "Centers for Disease Control and Prevention. {dataset}. Atlanta: CDC.",
    "The table for 2011 onwards is in the public domain. The one for earlier years is marked with "
    "the Open Database License, which asks for credit and that adaptations be shared alike.",
)
OWID = Publisher(
    "Our World in Data", "World Health Organization, through Our World in Data. {dataset}.", _AS_WHO
)
WORLD_BANK = Publisher(
    "World Bank", "World Health Organization, through the World Bank. {dataset}.", _AS_WHO
)
UN = Publisher(
    "United Nations",
    "United Nations, Department of Economic and Social Affairs, Population Division. {dataset}.",
    "CC BY 3.0 IGO: free to reuse with credit, if changes are stated.",
)
