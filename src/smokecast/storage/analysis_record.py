"""Records one analysis, and publishes its tables."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from smokecast import sql
from smokecast.core import progress
from smokecast.core.choices import AnalysisKind
from smokecast.core.formatting import PARTIAL, UNCONVERGED
from smokecast.core.request import AnalysisRequest
from smokecast.core.results import AnalysisSummary
from smokecast.core.settings import Settings
from smokecast.storage import (
    analysis_registry,
    candidate,
    code_hash,
    manifest,
    retention,
    table_metadata,
    warehouse,
)
from smokecast.storage.step_cache import Stored, fingerprint, paths
from smokecast.storage.timing import Timed
from smokecast.storage.workspace import LockedWorkspace


class Publication(NamedTuple):
    """A publication says what changed when an analysis was published."""

    summary: AnalysisSummary
    old_version: str  # of the report that matched the warehouse before
    kinds: list[AnalysisKind]  # of the analyses that changed


@dataclass(kw_only=True)
class Analysis(Timed):
    """An analysis in progress collects its inputs, steps and warnings.

    It works on the locked workspace's candidate, which starts as a copy of the published warehouse.
    """

    kind: AnalysisKind
    workspace: LockedWorkspace
    request: AnalysisRequest
    settings: Settings
    options: dict[str, Any] = field(default_factory=dict)  # all else that its numbers depend on
    input_hashes: dict[str, str] = field(default_factory=dict)
    steps: list[Stored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # those that are known before it runs
    is_converged: bool = True

    @classmethod
    def begin(
        cls, kind: AnalysisKind, workspace: LockedWorkspace, request: AnalysisRequest
    ) -> "Analysis":
        """Start an analysis of the published run, with that run's settings and caveats."""
        if not workspace.candidate.exists():
            candidate.migrate(workspace)
            candidate.copy_from(workspace, workspace.warehouse)
        with sql.connect(workspace.candidate) as connection:
            run = warehouse.find_run(connection)
        analysis = cls(
            kind=kind, workspace=workspace, request=request, settings=request.settings(run)
        )
        analysis.caveats += run["caveat"].split("; ") if run["caveat"] and kind != "compare" else []
        if request.profile == "quick":
            analysis.caveats.append(f"{PARTIAL} (quick profile)")
        return analysis

    def note_files(self, files: Iterable[Path]) -> None:
        """Record the hashes of input files on which the analysis depends."""
        self.input_hashes |= {str(path.resolve()): manifest.file_digest(path) for path in files}

    def inherit_caveats(self, kind: AnalysisKind) -> None:
        """Take on the caveats of another analysis, on whose results this one rests."""
        with sql.connect(self.workspace.candidate) as connection:
            if caveat := analysis_registry.current(connection)[kind]["own_caveat"]:
                self.caveats += caveat.split("; ")

    def key(self, connection: sql.Connection) -> str:
        """Hash everything that the results depend on: data, options, files, caveats and code."""
        digests = sorted(self.input_hashes.values())
        basis = analysis_registry.inputs_hash(connection, self.kind)
        code = code_hash.digest(f"smokecast.flows.{self.kind}")
        return fingerprint([basis, self.options, digests, sorted(set(self.caveats)), code])

    def is_published(self) -> bool:
        """Return whether the same analysis is already current, with its stored files intact."""
        with sql.connect(self.workspace.candidate) as connection:
            row, key = analysis_registry.current(connection).get(self.kind), self.key(connection)
        if row is None or row["study_key"] != key or row["is_stale"]:
            return False
        return all(manifest.verify(self.workspace.draws / name) for name in row["draw_folders"])

    def files(self, pattern: str) -> list[str]:
        """Return the steps' matching files relative to the workspace, as a view names them."""
        return [str(path.relative_to(self.workspace.root)) for path in paths(self.steps, pattern)]

    def record(self, connection: sql.Connection) -> None:
        """Add the analysis to `studies` and the history. Its tables must already exist."""
        relations = analysis_registry.RELATIONS[self.kind]
        table_metadata.refuse_nan(connection, relations.all)
        caveats = self.caveats if self.is_converged else [*self.caveats, UNCONVERGED]
        row = {
            "study_id": self.name,
            "kind": self.kind,
            "run_id": warehouse.find_run(connection)["run_id"],
            "started_at": self.started_at,
            "seconds": self.seconds,
            "input_hashes": json.dumps(self.input_hashes),
            "request": self.request.model_dump_json(),
            "settings": json.dumps(self.options),
            "warnings": self.warnings,
            "own_caveat": "; ".join(dict.fromkeys(caveats)) or None,
            "draw_folders": [step.folder.name for step in self.steps],
            "basis": analysis_registry.inputs_hash(connection, self.kind),
            "study_key": self.key(connection),
        }
        sql.store(connection, "this_study", pl.DataFrame([row]), "temp table")
        if analysis_registry.current(connection):
            connection.execute("update studies set is_current = false where kind = ?", [self.kind])
        sql.append(connection, "analyses/studies", "table")
        if relations.kept:
            table_metadata.set_caveat(connection, relations.kept, row["own_caveat"])
            sql.append(connection, f"analyses/{relations.kept}_history", "table", study=self.name)
        analysis_registry.refresh_caveats(connection)

    def publish(self) -> Publication:
        """Replace the published warehouse with the candidate, if that has anything new."""
        workspace = self.workspace
        with warehouse.reading(workspace.warehouse) as connection:
            before = analysis_registry.current(connection)
            version = analysis_registry.report_version(connection)
        with sql.connect(workspace.candidate) as connection:
            after = analysis_registry.current(connection)
        if after != before:
            with progress.step("Publish"):
                candidate.move_to(workspace, workspace.warehouse)
                retention.prune_analyses(workspace, self.settings.retention.runs)
        changed = [kind for kind in after if after[kind] != before.get(kind)]
        row = after[self.kind]
        summary = AnalysisSummary(
            study_id=row["study_id"],
            kind=self.kind,
            warehouse=workspace.warehouse,
            outcome="published" if self.kind in changed else "unchanged",
            computed=[step.kind for step in self.steps if not step.was_reused],
            caveat=row["caveat"],
            warnings=row["warnings"],
            report=None,
        )
        return Publication(summary, version, changed)
