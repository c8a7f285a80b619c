"""The settings that say how to read the input files."""

from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from smokecast.core.settings.base import Group, Text


class WordSettings(Group):
    """Each table maps a word in one kind of column to words that smokecast knows."""

    country: dict[str, Text] = Field(default_factory=dict)
    sex: dict[str, Literal["male", "female", "both"]] = Field(default_factory=dict)
    age: dict[str, Text] = Field(default_factory=dict)
    indicator: dict[str, Text] = Field(default_factory=dict)
    unit: dict[str, Literal["percent", "proportion"]] = Field(default_factory=dict)
    subgroup: dict[str, Literal["all", "part"]] = Field(default_factory=dict)


class DefaultSettings(Group):
    """Each setting holds for every row of a survey table that has no such column."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    country: Text | None = None
    year: Text | None = None
    survey: Text | None = None
    sex: Text | None = None
    age: Text | None = None
    indicator: Text | None = None


class InputSettings(Group):
    """These settings supply what the input files do not state themselves."""

    encoding: str | None = None
    variant: str = Field("medium", min_length=1)
    unit: Literal["persons", "thousands"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    carry_forward: bool = False
    carry_back: bool = False
    interpolate: bool = False  # the population between the years that are given
    # Names or paths of the input files that override the others. A later one overrides an earlier.
    updates: tuple[str, ...] = ()
    columns: dict[str, Text] = Field(default_factory=dict)  # a heading, and one that is known
    words: WordSettings = WordSettings()
    defaults: DefaultSettings = DefaultSettings()

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "utf-8", "ignore")
        except LookupError:
            raise ValueError(f"{name} is not an encoding, as cp1251 is") from None
        return name
