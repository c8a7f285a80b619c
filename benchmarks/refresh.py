"""Times a cold run at WHO size, and then the same command with nothing changed.

    python benchmarks/refresh.py [FOLDER]

Both use one Prefect server that is started beforehand. Without a folder, nothing is kept.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import smokecast
from smokecast.service.server import Server, free_port
from smokecast.workspace import Workspace


def measure(folder: Path) -> None:
    surveys, population, _ = smokecast.simulate("who", folder)
    workspace = Workspace.at(tempfile.mkdtemp(prefix="workspace-", dir=folder))
    workspace.create()
    server = Server(workspace, free_port())
    command = [sys.executable, "-m", "smokecast", "run", "--workspace", str(workspace.root)]
    command += ["--surveys", str(surveys), "--population", str(population)]

    def seconds() -> float:
        started = time.monotonic()
        subprocess.run(command, env=os.environ | {"PREFECT_API_URL": server.url}, check=True)
        return time.monotonic() - started

    with server.running(has_ui=False):
        cold, unchanged = seconds(), seconds()
    print(f"Cold {cold:.0f} s, unchanged {unchanged:.1f} s: {unchanged / cold:.1%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(sys.argv[1] if sys.argv[1:] else scratch))
