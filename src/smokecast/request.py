"""What a user asks of one run."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from smokecast.settings import Settings, load_settings
from smokecast.vocabulary import PHASES, Phase, Profile


class Request(BaseModel):
    """The fields are the flags of `smokecast run`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    surveys: list[Path] = Field(min_length=1)
    population: list[Path] = Field(min_length=1)
    workspace: Path = Path("workspace")
    config: Path | None = None
    model: str | None = None
    profile: Profile = "full"
    seed: int | None = None
    global_only: bool = False
    countries: list[str] | None = Field(None, min_length=1)
    until: Phase = PHASES[-1]
    skip_invalid: bool = False
    encoding: str | None = None
    carry_forward: bool = False
    allow_unconverged: bool = False
    replace: bool = False

    def settings(self) -> Settings:
        flags = self.model_dump(include={"seed", "model", "encoding", "carry_forward"})
        return load_settings(self.config, self.profile, **flags)

    def reaches(self, phase: Phase) -> bool:
        return PHASES.index(phase) <= PHASES.index(self.until)

    def limits(self) -> list[str]:
        """How the run falls short of a full one."""
        limits = {
            "quick profile": self.profile == "quick",
            "chosen countries only": self.countries is not None,
            f"stopped after {self.until}": not self.reaches("agg"),
        }
        return [limit for limit, applies in limits.items() if applies]
