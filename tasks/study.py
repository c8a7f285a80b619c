"""One study's record, and how its tables come to be published."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from smokecast import history, labelling, manifest, progress, sql, studies, warehouse
from smokecast.errors import InputError
from smokecast.reports import building
from smokecast.request import StudyRequest
from smokecast.results import StudySummary
from smokecast.settings import Settings
from smokecast.tasks import software
from smokecast.tasks.run import Timed
from smokecast.tasks.store import Stored, fingerprint, paths
from smokecast.vocabulary import StudyKind
from smokecast.wording import PARTIAL, UNCONVERGED
from smokecast.workspace import Claim


@dataclass(kw_only=True)
class Study(Timed):
    """It works on the claim's candidate, which starts as a copy of the published warehouse."""

    kind: StudyKind
    claim: Claim
    request: StudyRequest
    settings: Settings
    recipe: dict[str, Any] = field(default_factory=dict)  # all else that its numbers depend on
    input_hashes: dict[str, str] = field(default_factory=dict)
    steps: list[Stored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # those that are known before it runs
    is_converged: bool = True

    @classmethod
    def begin(cls, kind: StudyKind, claim: Claim, request: StudyRequest) -> "Study":
        if not claim.candidate.exists():
            history.mend(claim)
            history.renew(claim, claim.warehouse)
        with sql.connect(claim.candidate) as connection:
            run = warehouse.find_run(connection)
        study = cls(kind=kind, claim=claim, request=request, settings=request.settings(run))
        study.caveats += run["caveat"].split("; ") if run["caveat"] and kind != "compare" else []
        study.caveats += [f"{PARTIAL} (quick profile)"] * (request.profile == "quick")
        return study

    def note_files(self, files: Iterable[Path]) -> None:
        self.input_hashes |= {str(path.resolve()): manifest.file_digest(path) for path in files}

    def key(self, connection: sql.Connection) -> str:
        digests, basis = sorted(self.input_hashes.values()), studies.basis(connection, self.kind)
        code = software.digest(f"smokecast.flows.{self.kind}")
        return fingerprint([basis, self.recipe, digests, sorted(set(self.caveats)), code])

    def is_published(self) -> bool:
        with sql.connect(self.claim.candidate) as connection:
            row, key = studies.current(connection).get(self.kind), self.key(connection)
        if row is None or row["study_key"] != key or row["is_stale"]:
            return False
        return all(manifest.verify(self.claim.draws / name) for name in row["draw_folders"])

    def files(self, pattern: str) -> list[str]:
        """As a view names them."""
        return [str(path.relative_to(self.claim.root)) for path in paths(self.steps, pattern)]

    def record(self, connection: sql.Connection) -> None:
        """Once its tables are made."""
        relations = studies.RELATIONS[self.kind]
        labelling.refuse_nan(connection, relations.all)
        caveats = [*self.caveats, *[UNCONVERGED] * (not self.is_converged)]
        row = {
            "study_id": self.name,
            "kind": self.kind,
            "run_id": warehouse.find_run(connection)["run_id"],
            "started_at": self.started_at,
            "seconds": self.seconds,
            "input_hashes": json.dumps(self.input_hashes),
            "request": self.request.model_dump_json(),
            "settings": json.dumps(self.recipe),
            "warnings": self.warnings,
            "own_caveat": "; ".join(dict.fromkeys(caveats)) or None,
            "draw_folders": [step.folder.name for step in self.steps],
            "basis": studies.basis(connection, self.kind),
            "study_key": self.key(connection),
        }
        sql.store(connection, "this_study", pl.DataFrame([row]), "temp table")
        if studies.current(connection):
            connection.execute("update studies set is_current = false where kind = ?", [self.kind])
        sql.append(connection, "studies/studies", "table")
        if relations.kept:
            labelling.set_caveat(connection, relations.kept, row["own_caveat"])
            sql.append(connection, f"studies/{relations.kept}_history", "table", study=self.name)
        studies.label(connection)

    def publish(self) -> StudySummary:
        """Swap the candidate in if it has anything new, and bring the report up to date."""
        claim = self.claim
        with warehouse.reading(claim.warehouse) as connection:
            before, edition = studies.current(connection), studies.edition(connection)
        with sql.connect(claim.candidate) as connection:
            after = studies.current(connection)
        if after != before:
            with progress.step("Publish"):
                history.replace(claim, claim.warehouse)
                history.prune_studies(claim, self.settings.retention.runs)
        changed = [kind for kind in after if after[kind] != before.get(kind)]
        row = after[self.kind]
        return StudySummary(
            study_id=row["study_id"],
            kind=self.kind,
            warehouse=claim.warehouse,
            outcome="published" if self.kind in changed else "unchanged",
            computed=[step.kind for step in self.steps if not step.was_reused],
            caveat=row["caveat"],
            warnings=row["warnings"],
            report=building.revised_report(claim, edition, changed, self.kind),
        )


def known_countries(connection: sql.Connection, codes: Iterable[str], flag: str) -> list[str]:
    chosen = sorted({code.lower() for code in codes})
    known = sql.column(connection, "select area from areas where level = 'country'")
    if wrong := [code for code in chosen if code not in known]:
        raise InputError(
            f"{flag} {', '.join(wrong)}: not a country of the published run. "
            "Give ISO3 codes, as gbr."
        )
    return chosen
