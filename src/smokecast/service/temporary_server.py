"""Prefect's server, with only what a single run needs: `python temporary_server.py HOST PORT`

`prefect server start` also registers blocks, and polls for schedules, late runs and workers. This
one answers the API, and records the tasks and events in the database that `serve` uses too.
"""

import asyncio
import gc
import os
import signal
import sqlite3
import sys
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock


async def serve(host: str, port: int) -> None:
    """Serve until terminated."""
    gc.disable()  # the imports make much, and no garbage
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.services.base import RunInEphemeralServers

    app = create_app(ephemeral=True)
    home = Path(os.environ["PREFECT_HOME"])
    with FileLock(home / "start.lock"):  # two servers must not create the same database at once
        await _migrate(home / "prefect.db")
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(app, host, port, lifespan="off", log_level="warning")
    server = uvicorn.Server(config)
    # uvicorn repeats a signal once it has stopped, which must not keep the services from flushing.
    signal.signal(signal.SIGTERM, server.handle_exit)
    async with RunInEphemeralServers.running():
        await server.serve()


async def _migrate(database: Path) -> None:
    """Bring the database up to date, starting a new one from the user's cached empty one.

    Migrating from nothing takes longer than all the rest of the start.
    """
    from prefect.server.database import provide_database_interface

    if not database.exists():
        with suppress(OSError, RuntimeError, sqlite3.Error):
            _copy(_template(), database)
    if database.exists():
        await provide_database_interface().create_db()
        return

    def abandon(*_: object) -> None:
        database.unlink(missing_ok=True)
        os._exit(1)

    # A run whose inputs are refused stops its server at once, and must leave no half-made database.
    handler = signal.signal(signal.SIGTERM, abandon)
    await provide_database_interface().create_db()
    signal.signal(signal.SIGTERM, handler)
    with suppress(OSError, RuntimeError, sqlite3.Error):
        _copy(database, _template())


def _template() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "smokecast", f"prefect-{metadata.version('prefect')}.db")


def _copy(source: Path, destination: Path) -> None:
    """Copy a sound SQLite database, so that nobody can see half of the copy."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=destination.parent) as folder:
        draft = Path(folder, destination.name)
        with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as connection:
            connection.execute("vacuum into ?", [str(draft)])
        # SQLite would apply the log of a deleted database to the new one.
        Path(f"{destination}-wal").unlink(missing_ok=True)
        draft.replace(destination)


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
    os._exit(0)  # everything is written, and unloading the modules takes a second
