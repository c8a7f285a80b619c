"""The types that every group of settings shares."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
Proportion = Annotated[float, Field(gt=0, lt=1)]
Year = Annotated[int, Field(ge=1900, le=2100)]
Text = Annotated[str, Field(pattern=r"\S")]
Normal = tuple[float, Positive]  # mean, sd
Gamma = tuple[Positive, Positive]  # shape, rate
LogNormal = tuple[Positive, Positive]  # median, sd of the logarithm


class Group(BaseModel):
    """A group of settings is immutable, and refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
