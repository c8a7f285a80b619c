"""The settings of `fetch`."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from smokecast.core.settings.base import Group, Positive, Text

SourceName = Literal[
    "eurostat",
    "oecd",
    "who",
    "who-estimates",
    "dhs",
    "cdc",
    "un-population",
    "un-life-tables",
    "un-complete-life-tables",
]


class AddressSettings(Group):
    """Each setting is the base address of a service, to which `fetch` appends its paths."""

    eurostat: str = "https://ec.europa.eu/eurostat/api/dissemination/"
    oecd: str = "https://sdmx.oecd.org/public/rest/"
    who: str = "https://ghoapi.azureedge.net/api/"
    dhs: str = "https://api.dhsprogram.com/rest/dhs/"
    cdc: str = "https://data.cdc.gov/"
    un: str = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/"

    @field_validator("*")
    @classmethod
    def _is_a_base(cls, address: str) -> str:
        parts = urlsplit(address := address.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("must be an address that starts with https:// or http://")
        if "?" in address or "#" in address:
            raise ValueError("must end with its path, since more is appended to it")
        if parts.username is not None:
            raise ValueError("must not hold a password, since the report shows the address")
        return address.rstrip("/") + "/"


class FetchSettings(Group):
    """These settings say what to download, and from where. They have no effect on the numbers."""

    sources: tuple[SourceName, ...] | None = Field(None, min_length=1)
    schedule: Text | None = None  # a cron expression in UTC, on which `serve` fetches
    attempts: int = Field(5, ge=1, le=20)
    timeout: Positive = 60  # the seconds for which a service may be silent
    max_wait: float = Field(600, ge=0)  # the seconds for which it may ask us to wait
    addresses: AddressSettings = AddressSettings()
