"""Identifies the published run's survey files, of which `--score-only` names some."""

from collections.abc import Sequence
from pathlib import Path

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task


@task(name="list survey files")
def read_digests(analysis: Analysis) -> dict[str, str]:
    """Map each survey file to a hash of which observations came from it.

    The hash of the inputs ignores their files, but a backtest's tables depend on them.
    """
    with sql.connect(analysis.workspace.candidate) as connection:
        sql.create(connection, "backtest/backtest_rows", "temp view")
        return dict(connection.sql(sql.read("backtest/file_digests")).fetchall())


def match(names: Sequence[Path] | None, files: Sequence[str]) -> list[str] | None:
    """Return the files that the names stand for, or None if there are no names.

    A name is a file's path as the run recorded it, or else the end of just one such path.
    """
    return sorted({_match_one(name, files) for name in names}) if names else None


def _match_one(name: Path, files: Sequence[str]) -> str:
    found = [file for file in files if Path(file) == name] or [
        file for file in files if Path(file).parts[-len(name.parts) :] == name.parts
    ]
    if not found:
        raise InputError(
            f"--score-only {name}: no fitted row of the published run is from that file. "
            f"Its survey files are {', '.join(files)}."
        )
    if len(found) > 1:
        raise InputError(
            f"--score-only {name}: that could be {' or '.join(found)}. Give more of its path."
        )
    return found[0]
