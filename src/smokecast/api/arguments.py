"""The types of the public functions' arguments, and their conversion to files and lists."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from smokecast.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    DataFrame: TypeAlias = pl.DataFrame | pl.LazyFrame | pd.DataFrame
else:

    class DataFrame:
        """Stands for Polars' and pandas' frames, since those libraries are slow to import."""


PathLike: TypeAlias = str | Path
Paths: TypeAlias = PathLike | Sequence[PathLike]
Table: TypeAlias = PathLike | DataFrame
Tables: TypeAlias = Table | Sequence[Table]


def table_files(tables: Tables, role: str, workspace: PathLike) -> list[Path]:
    """Return a file for each table. A data frame is saved in the workspace, named after `role`."""
    listed: list[object] = [tables]
    # A frame is iterable too, over its columns.
    if isinstance(tables, Iterable) and not isinstance(tables, str) and not _is_frame(tables):
        listed = list(tables)
    files = []
    for number, table in enumerate(listed, start=1):
        if isinstance(table, str | os.PathLike):
            files.append(existing_file(Path(table)))
        elif _is_frame(table):
            from smokecast.storage import data_frames

            name = role if len(listed) == 1 else f"{role}-{number}"
            files.append(data_frames.save(table, name, workspace))
        else:
            raise InputError(
                f"{role}: give a path, or a Polars or pandas data frame, "
                f"and not a value of type {type(table).__name__}."
            )
    return files


def existing_file(path: PathLike) -> Path:
    """Return the path of a file, or raise an `InputError` if there is none."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}.")
    return path


def names(paths: Paths) -> list[str]:
    """Return one name or path, or several, as a list of strings."""
    return [str(paths)] if isinstance(paths, str | os.PathLike) else list(map(str, paths))


def country_codes(codes: str | Iterable[str] | None) -> list[str] | None:
    """Return a list of codes or names, which one string may hold with commas between them.

    Spaces separate ISO3 codes too, but not the words of a name such as New York.
    """
    if not isinstance(codes, str):
        return None if codes is None else list(codes)
    words = codes.replace(",", " ").split()
    if all(re.fullmatch("[A-Za-z]{3}", word) for word in words):
        return words
    return [name.strip() for name in codes.split(",") if name.strip()]


def _is_frame(value: object) -> bool:
    return any(
        kind.__module__.partition(".")[0] in ("polars", "pandas")
        and kind.__name__ in ("DataFrame", "LazyFrame")
        for kind in type(value).__mro__
    )
