"""Reads the settings from a profile, a TOML file and flags."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from smokecast.core.choices import Profile
from smokecast.core.errors import InputError
from smokecast.core.settings.run import Settings

Model = TypeVar("Model", bound=BaseModel)

PATHS = (("projection", "regions"), ("areas", "table"), ("areas", "map"))
PROFILES: dict[Profile, dict[str, dict[str, Any]]] = {
    "full": {},
    "quick": {
        "sampler": {
            "global_warmup": 200,
            "global_samples": 400,
            "country_samples": 200,
            "attempts": 2,
            "min_ess": 100,
        },
        "projection": {"draws": 400},
    },
}


def load_settings(
    config: Path | None = None,
    profile: Profile = "full",
    *,
    encoding: str | None = None,
    carry_forward: bool = False,
    carry_back: bool = False,
    updates: Sequence[str] = (),
    base: dict[str, Any] | None = None,
    **overrides: Any,
) -> Settings:
    """Override `base` in turn by the profile, the TOML file and the overrides that are not None."""
    carried = {"carry_forward": carry_forward, "carry_back": carry_back}
    flags = {"encoding": encoding, "updates": updates, **carried}
    inputs = {"inputs": {name: value for name, value in flags.items() if value}}
    values = dict(base or {})
    for layer in (PROFILES[profile], _read_config(config) if config else {}, inputs):
        for name, given in layer.items():
            if not isinstance(given, dict):
                values[name] = given
            elif isinstance(group := values.get(name, {}), dict):
                values[name] = group | given
            elif given:
                values[name] = given
    values |= {name: value for name, value in overrides.items() if value is not None}
    return parse(Settings, values, f"Wrong settings in {config}" if config else "Wrong settings")


def parse(model: type[Model], values: dict[str, Any], heading: str) -> Model:
    """Validate `values` as `model`, or raise an InputError that lists every fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"{heading}:{faults}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, or raise an InputError that says why it cannot be read."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _read_config(config: Path) -> dict[str, Any]:
    """Read a settings file, and resolve the paths in it."""
    values = read_toml(config)
    # A path in the file is relative to the file, so that a run does not depend on where it starts.
    for name, key in PATHS:
        if isinstance(group := values.get(name), dict) and isinstance(group.get(key), str):
            group[key] = config.parent / group[key]
    return values


def _describe(fault: Any) -> str:
    """Format one of pydantic's errors as `key: cause`."""
    place = ".".join(map(str, fault["loc"]))
    cause = "no such setting" if fault["type"] == "extra_forbidden" else fault["msg"]
    return f"{place}: {cause}".removeprefix(": ").replace("Value error, ", "")
