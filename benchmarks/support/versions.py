"""Installs versions of smokecast side by side, on this environment's libraries, and runs them."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from support import data, processes
from support.processes import Cost
from support.results import ROOT, git

RELEASE = "cd664e3"
PACKAGED = ("src", "flows", "tasks", "models", "sql", "expectations", "data", "prefect.yaml")
PRIMING_AREAS = 4


class Version:
    """The files of a commit, or else of the checkout as it is now, installed when first run.

    Edits to the checkout therefore cannot disturb a benchmark that is under way.
    """

    def __init__(self, folder: Path, commit: str | None = None) -> None:
        self.name, self._commit, self._folder = commit or "this version", commit, folder
        self._home = folder / "versions" / (commit or _checkout_digest())
        if not commit:
            self._install()

    @contextmanager
    def project(self, compiled: str | None) -> Iterator["Project"]:
        """Yield a new project. Its compile caches hold the model `compiled`, or else are empty.

        Each project has its own copy of the caches, so no run inherits from another.
        """
        self._install()
        with tempfile.TemporaryDirectory(dir=self._folder, prefix="project-") as root:
            project = Project(self._home / "site", Path(root))
            if compiled:
                shutil.copytree(self._caches(compiled), project.caches)
            yield project

    def _install(self) -> None:
        if (site := self._home / "site").exists():
            return
        self._home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._home) as scratch:
            source, draft = ROOT, Path(scratch, "site")
            if self._commit:
                git("archive", "--output", f"{scratch}/source.tar", self._commit)
                source = Path(scratch, "source")
                shutil.unpack_archive(f"{scratch}/source.tar", source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
            subprocess.run([*pip, "--no-build-isolation", "--target", draft, source], check=True)
            draft.rename(site)

    def _caches(self, model: str) -> Path:
        """Return the caches that a quick run of this model leaves, on a few simulated areas."""
        if not (caches := self._home / f"caches-{model}").exists():
            print(f"Compiling the {model} model of {self.name}", file=sys.stderr, flush=True)
            files = data.areas(self._folder, PRIMING_AREAS)
            with self.project(None) as project:
                flags = "--model", model, "--profile", "quick", "--allow-unconverged"
                project.run("run", *files.flags, *flags)
                project.caches.rename(caches)
        return caches


class Project:
    """A folder in which a user runs one version's commands."""

    def __init__(self, site: Path, root: Path) -> None:
        self.root, self.workspace, self.caches = root, root / "workspace", root / "caches"
        self.warehouse = self.workspace / "warehouse.duckdb"
        # A Prefect server of the user's own would do work that could not be counted.
        foreign = ("PREFECT_", "NUMBA_", "JAX_", "XLA_")
        self._environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(foreign)},
            "PYTHONPATH": str(site),
            "XDG_CACHE_HOME": str(self.caches),
            "PREFECT_HOME": str(root / "prefect"),
        }

    def run(self, *arguments: object) -> Cost:
        """Run a command, and return its cost with the size of the workspace that it leaves."""
        command = [sys.executable, "-m", "smokecast", *arguments, "--workspace", self.workspace]
        cost = processes.measure(command, self._environment, self.root)
        return cost | {"disk": processes.gigabytes_in(self.workspace)}


def _checkout_digest() -> str:
    names = git("ls-files", "--cached", "--others", "--exclude-standard", *PACKAGED).splitlines()
    digest = hashlib.sha256()
    for name in sorted(name for name in names if (ROOT / name).is_file()):
        digest.update(name.encode() + (ROOT / name).read_bytes())
    return digest.hexdigest()[:12]
