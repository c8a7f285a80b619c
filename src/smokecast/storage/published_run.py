"""Compares a requested run with the published one: would it repeat that, and may it replace it?

A run with nothing to do is answered from here, so this module must stay quick to import.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.request import Request
from smokecast.core.results import InputSummary, RunSummary
from smokecast.core.settings import Settings
from smokecast.storage import code_hash, manifest, warehouse
from smokecast.storage.timing import Timed
from smokecast.storage.workspace import Workspace

WARM = "-warm"  # ends the key of a run whose numbers a cold start would not repeat
OPTIONS = {"profile", "global_only", "countries", "skip_invalid"}
# These change no table, or name files that enter the key by their contents.
UNUSED_SETTINGS: Any = {
    **dict.fromkeys(["compute", "retention", "impact", "fetch"], True),
    "areas": {"table", "map"},
    "projection": {"regions"},
}


def hash_inputs(request: Request, settings: Settings) -> dict[str, str]:
    """Return the SHA-256 hash of each input file that exists, keyed by path."""
    paths = [path for role in _files_by_role(request, settings) for path in role]
    return {str(path): manifest.file_digest(path) for path in paths if path.is_file()}


def run_key(request: Request, settings: Settings, hashes: dict[str, str]) -> str:
    """Hash everything that can change the published tables, but not the files' locations."""
    # An update can be named by its folder, which then decides whose rows count.
    has_paths = any(len(Path(name).parts) > 1 for name in settings.inputs.updates)
    inputs = [
        [(str(path) if has_paths else path.name, hashes.get(str(path))) for path in role]
        for role in _files_by_role(request, settings)
    ]
    parts = [
        inputs,
        request.model_dump_json(include=OPTIONS),
        settings.model_dump(mode="json", exclude=UNUSED_SETTINGS),
        code_hash.digest(),
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def is_repeated(workspace: Workspace, request: Request, settings: Settings) -> bool:
    """Return whether the published run had the same files, options, settings and code."""
    current = warehouse.current_run(workspace.warehouse)
    return current is not None and current["run_key"] in _keys(request, settings)


def find_unchanged(
    workspace: Workspace, request: Request, settings: Settings, keeps_rollback: bool = False
) -> RunSummary | None:
    """Return the published run's summary if it is intact and the request would only repeat it.

    With `keeps_rollback`, repeating the newest run does not undo the republishing of an older one.
    The caller must hold the workspace's lock.
    """
    clock = Timed()
    if not workspace.warehouse.exists():
        return None
    with warehouse.reading(workspace.warehouse) as connection:
        current = warehouse.find_run(connection)
        newest = sql.value(connection, "select arg_max(run_key, started_at) from runs")
    keys = _keys(request, settings)
    if current["run_key"] in keys:
        if not all(manifest.verify(workspace.draws / name) for name in current["draw_folders"]):
            return None
    elif not (keeps_rollback and newest in keys):
        return None
    # A new file that is passed over changes no result, but the user must still hear of it.
    inputs = json.loads(current["inputs"]) | {"passed_over": request.passed_over}
    notes = [note for note in request.notes if note not in current["warnings"]]
    return RunSummary(
        run_id=current["run_id"],
        warehouse=workspace.warehouse,
        outcome="unchanged",
        seconds=clock.seconds,
        inputs=InputSummary(**inputs),
        computed=[],
        caveat=current["caveat"],
        warnings=current["warnings"] + notes,
    )


def guard_published(workspace: Workspace, request: Request, inputs: InputSummary) -> None:
    """Stop a partial or simulated run, before it fits, from replacing better results unasked."""
    current = warehouse.current_run(workspace.warehouse)
    if current is None or request.replace or not request.reaches("agg"):
        return
    if inputs.is_simulated and not current["is_simulated"]:
        clash = "results from real data, and this run's data are simulated"
    elif request.limits() and not current["is_partial"]:
        clash = f"a full run, and this one is partial ({', '.join(request.limits())})"
    else:
        return
    raise InputError(f"{workspace.root} holds {clash}. Use another --workspace, or --replace.")


def _keys(request: Request, settings: Settings) -> list[str]:
    """List the keys of the runs that would answer the request. A warm one answers no cold one."""
    if not request.reaches("agg"):
        return []
    key = run_key(request, settings, hash_inputs(request, settings))
    return [key, key + WARM] if request.warm_start else [key]


def _files_by_role(request: Request, settings: Settings) -> list[list[Path]]:
    named = (settings.projection.regions, settings.areas.table, settings.areas.map)
    return [request.surveys, request.population, *([path] if path else [] for path in named)]
