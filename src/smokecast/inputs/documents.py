"""Reads model specifications and scenarios from TOML, and reports each fault with its line."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from smokecast.core.errors import InputError
from smokecast.core.settings import Model, read_toml

Place = Sequence[str | int]


def read(path: Path, model: type[Model]) -> Model:
    """Read a TOML file as `model`, or raise an InputError that locates each fault."""
    values = read_toml(path)
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = [(fault["loc"], _cause(fault)) for fault in _first_causes(error.errors())]
        raise refusal(path, faults) from None


def refusal(path: Path, faults: Sequence[tuple[Place, str]]) -> InputError:
    """Build the InputError that lists each fault with its line and key."""
    values, lines = read_toml(path), path.read_text(encoding="utf-8-sig").splitlines()
    texts = []
    for place, cause in faults:
        found = _found(values, place)
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in found)
        where = f", line {_line(lines, found)}, {keys[1:]}" if found else ""
        texts.append(f"\n  {path}{where}: {cause}")
    return InputError(f"{path} cannot be used:{''.join(texts)}")


def _first_causes(faults: list[Any]) -> list[Any]:
    """Keep the innermost faults: a list whose only item is wrong is also reported as short."""
    inner = {fault["loc"][:depth] for fault in faults for depth in range(len(fault["loc"]))}
    return [fault for fault in faults if fault["loc"] not in inner]


def _cause(fault: Any) -> str:
    """Reword one of pydantic's errors for the user."""
    if fault["type"] == "extra_forbidden":
        is_rate = fault["loc"][:-1] == ("rates",)
        return "no such rate: give pini, iota, rho, chi or omega" if is_rate else "no such key"
    if fault["type"] == "missing":
        return f"{fault['loc'][-1]} is missing"
    return fault["msg"].removeprefix("Value error, ")


def _found(values: Any, place: Place) -> list[str | int]:
    """Return the keys of `place` that the file has. A lone prior stands for a list, unindexed."""
    found = []
    for key in place:
        if isinstance(values, list):
            values = dict(enumerate(values))
        if isinstance(values, dict) and key in values:
            found.append(key)
            values = values[key]
    return found


def _line(lines: Sequence[str], place: Place) -> int:
    """Return the line on which the TOML statement that first defines `place` starts."""
    start = 0
    for stop in range(1, len(lines) + 1):
        with suppress(tomllib.TOMLDecodeError):
            if _found(tomllib.loads("\n".join(lines[:stop])), place) == place:
                break
            start = stop
    return start + 1
